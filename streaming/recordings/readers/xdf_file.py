"""Parses the chunks of an XDF file.

pyxdf is not used, because it holds every stream in memory and skips what it cannot parse. Here, one pass notes where
the samples are, and they are read on demand.
"""

import re
import struct
from array import array
from bisect import bisect_left, bisect_right
from contextlib import suppress
from datetime import datetime
from enum import IntEnum
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

import numpy as np

from ...columns.stream_description import StreamDescription
from ...errors import RecordingError
from ...signal import Floats
from .timing import clock_resets

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}
_STAMP = struct.Struct("<d")
_PIECE_BYTES = 2**20
_HEADER_BYTES = 512
_MAX_COLUMNS = 2**20
_PARSE_ERRORS = (ValueError, LookupError, OverflowError, struct.error, ElementTree.ParseError)


class ChunkTag(IntEnum):
    """The kinds of chunk in an XDF file that emostream reads or writes."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    STREAM_FOOTER = 6


_STREAM_TAGS = frozenset(ChunkTag) - {ChunkTag.FILE_HEADER}


class XdfStream:
    """One stream of an XDF file. Its timestamps and text are in memory, and its numbers are read on demand."""

    def __init__(self, path: Path, header: bytes) -> None:
        info = ElementTree.fromstring(header.decode(errors="replace").rstrip("\0"))
        self.description = StreamDescription.from_xml(info)
        self.source_id = info.findtext("source_id", "")
        if not 0 < self.description.channel_count <= _MAX_COLUMNS:
            raise ValueError("channel count")
        kind = info.findtext("channel_format", "").strip()
        self.is_text = kind == "string"
        self.is_closed = False
        self.texts: list[list[str]] = []
        self._path = path
        self._type = np.dtype("u1" if self.is_text else _TYPES[kind])
        self._width = self._type.itemsize * self.description.channel_count
        self._stamps = array("d")  # NaN for a sample that has none
        self._offsets = array("d")  # pairs: when the clocks were compared, and their difference
        # Pieces of chunks: each one's place in the file, its size, and the count of samples up to its end.
        self._places, self._sizes, self._ends = array("q"), array("q"), array("q")

    @property
    def length(self) -> int:
        return len(self._stamps)

    @property
    def first_time(self) -> float:
        """The first sample's timestamp as it was written."""
        return self._stamps[0]

    def rows(self, start: int, stop: int) -> np.ndarray:
        """Read a range of samples from a numeric stream, as ``(samples, columns)`` in the stored type."""
        first, last = bisect_right(self._ends, start), bisect_left(self._ends, stop)
        begin = done = self._ends[first - 1] if first else 0
        parts = []
        with self._path.open("rb") as file:
            for piece in range(first, last + 1):
                file.seek(self._places[piece])
                try:
                    parts.append(self._parse_samples(file.read(self._sizes[piece]), 0, self._ends[piece] - done)[1])
                except _PARSE_ERRORS:
                    raise RecordingError("it changed while it was being read. Open it again.") from None
                done = self._ends[piece]
        values = np.frombuffer(b"".join(parts), self._type).reshape(-1, self.description.channel_count)
        return values[start - begin : stop - begin]

    def times(self) -> Floats:
        """Return each sample's time in seconds on the recorder's clock, with the clock offsets applied."""
        stamps = np.array(self._stamps)
        if (missing := np.isnan(stamps)).any():
            index = np.arange(len(stamps))
            stamped = np.maximum.accumulate(np.where(missing, 0, index))
            rate_hz = self.description.rate_hz
            stamps = np.nan_to_num(stamps[stamped]) + ((index - stamped) / rate_hz if rate_hz > 0 else 0)
        if any(self._offsets[1::2]) and len(stamps):
            runs, comparisons = _split_at_resets(stamps), _split_at_resets(np.array(self._offsets).reshape(-1, 2))
            if len(runs) != len(comparisons):
                everything = np.concatenate(comparisons)
                runs, comparisons = [stamps], [everything[np.argsort(everything[:, 0])]]
            for run, compared in zip(runs, comparisons, strict=True):
                run += compared[np.searchsorted((compared[1:, 0] + compared[:-1, 0]) / 2, run), 1]
        return stamps

    def add_offset(self, content: bytes) -> None:
        """Store the measurement in a clock-offset chunk."""
        self._offsets.extend(struct.unpack("<dd", content))

    def add_samples(self, content: bytes, place: int) -> None:
        """Index a chunk of samples that is at byte `place` in the file. A damaged chunk raises, and adds nothing."""
        count, at = _parse_sized_integer(content, 0)
        if self.is_text:
            self._add_texts(content, at, count)
            return
        pieces, per_piece = [], max(1, _PIECE_BYTES // self._width)
        for first in range(0, count, per_piece):
            stamps, _, end = self._parse_samples(content, at, min(per_piece, count - first))
            pieces.append((place + at, end - at, stamps))
            at = end
        if at != len(content):
            raise ValueError("chunk length")
        for piece_place, size, stamps in pieces:
            self._stamps.frombytes(stamps)
            self._places.append(piece_place)
            self._sizes.append(size)
            self._ends.append(self.length)

    def _parse_samples(self, content: bytes, at: int, count: int) -> tuple[bytes, bytes, int]:
        """Return the timestamps and the values of `count` samples as bytes, and the offset at which they end."""
        stride = 1 + _STAMP.size + self._width
        if (end := at + count * stride) <= len(content) and content[at:end:stride] == b"\x08" * count:
            table = np.frombuffer(content, np.uint8, count * stride, at).reshape(count, stride)
            return table[:, 1 : -self._width].tobytes(), table[:, -self._width :].tobytes(), end
        stamps, values = array("d"), []
        for _ in range(count):
            stamp, at = _parse_timestamp(content, at)
            stamps.append(stamp)
            values.append(content[at : at + self._width])
            at += self._width
        if at > len(content):
            raise ValueError("chunk length")
        return stamps.tobytes(), b"".join(values), at

    def _add_texts(self, content: bytes, at: int, count: int) -> None:
        """Parse and store `count` samples of a string stream."""
        stamps, texts = [], []
        for _ in range(count):
            stamp, at = _parse_timestamp(content, at)
            stamps.append(stamp)
            texts.append([])
            for _ in range(self.description.channel_count):
                size, at = _parse_sized_integer(content, at)
                texts[-1].append(content[at : at + size].decode(errors="replace"))
                at += size
        if at != len(content):
            raise ValueError("chunk length")
        self._stamps.extend(stamps)
        self.texts += texts


def read_streams(path: Path) -> list[XdfStream]:
    """Index the streams of an XDF file. If its recorder stopped abruptly, read up to the last whole chunk."""
    streams: dict[bytes, XdfStream] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise RecordingError("it does not begin as an XDF file does. Check its format and its name.")
        while (place := file.tell()) < size:
            try:
                _read_chunk(path, file, size, streams)
            except _PARSE_ERRORS:
                file.seek(max(size - 16, 0))
                if file.read().rstrip().endswith(b"</info>"):  # It has a footer, so it was written to the end.
                    raise RecordingError(f"it is damaged at byte {place}. Copy it again.") from None
                break
    return list(streams.values())


def read_opening_time(path: Path) -> datetime | None:
    """Return when an XDF file was opened for recording, if its header says so."""
    with path.open("rb") as file:
        found = re.search(rb"<datetime>([ -;=-~]{8,40})</datetime>", file.read(_HEADER_BYTES))
    with suppress(ValueError):
        return datetime.fromisoformat(found[1].decode()) if found else None


def _read_chunk(path: Path, file: BinaryIO, file_size: int, streams: dict[bytes, XdfStream]) -> None:
    """Read the next chunk of the file, and add its content to the stream that it belongs to."""
    width = file.read(1)
    size, _ = _parse_sized_integer(width + file.read(width[0]), 0)
    if not 2 <= size <= file_size - file.tell():
        raise ValueError("chunk length")
    tag = int.from_bytes(file.read(2), "little")
    if tag not in _STREAM_TAGS:
        file.seek(size - 2, 1)
        return
    if size < 6:
        raise ValueError("chunk length")
    stream, place, content = file.read(4), file.tell(), file.read(size - 6)
    if tag == ChunkTag.STREAM_HEADER:
        streams.setdefault(stream, XdfStream(path, content))
    elif tag == ChunkTag.SAMPLES:
        streams[stream].add_samples(content, place)
    elif tag == ChunkTag.CLOCK_OFFSET:
        streams[stream].add_offset(content)
    else:
        streams[stream].is_closed = True


def _parse_sized_integer(content: bytes, at: int) -> tuple[int, int]:
    """Parse an integer that follows a byte with its width. Return the integer and the offset after it."""
    (value,) = struct.unpack_from({1: "<B", 4: "<I", 8: "<Q"}[content[at]], content, at + 1)
    return value, at + 1 + content[at]


def _parse_timestamp(content: bytes, at: int) -> tuple[float, int]:
    """Parse a sample's timestamp, which is NaN if it was omitted. Return it and the offset after it."""
    if content[at] == 0:
        return np.nan, at + 1
    if content[at] != _STAMP.size:
        raise ValueError("timestamp width")
    return _STAMP.unpack_from(content, at + 1)[0], at + 1 + _STAMP.size


def _split_at_resets(timed: Floats) -> list[Floats]:
    """Split times, or rows that begin with a time, into views wherever the sender's clock restarted."""
    times = timed if timed.ndim == 1 else timed[:, 0]
    return np.split(timed, clock_resets(times))
