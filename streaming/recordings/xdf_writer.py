"""Writes the chunks of an XDF file, so that a crash or a full disk leaves all the whole ones readable."""

import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..errors import DiskFullError, RecordingError
from ..files.space import check_room
from ..signal import Floats
from .readers.xdf_file import ChunkTag

_ROOM_TO_START_BYTES = 256 * 1024


@dataclass
class _StreamTotals:
    """One XDF stream's id, and the totals for its footer."""

    id: int
    samples: int = 0
    first_s: float = 0.0
    last_s: float = 0.0


class XdfWriter:
    """Creates an XDF file, with its folders, and queues chunks until `flush`. A stream is known by its type.

    An existing file is never overwritten. Any method that writes may raise `RecordingError`. When the disk is nearly
    full, the file is finished first.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._streams: dict[str, _StreamTotals] = {}
        self._pending = bytearray(b"XDF:")
        self._intact_bytes = 0
        check_room(path, _ROOM_TO_START_BYTES)
        try:
            with suppress(FileExistsError):  # If the folder is a file, opening says so.
                path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise RecordingError(f"{path} exists, and a recording never overwrites. Choose another name.") from None
        except OSError as error:
            raise RecordingError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
        opened = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self._add_chunk(ChunkTag.FILE_HEADER, _info_xml({"version": "1.0", "datetime": opened}))

    @property
    def closed(self) -> bool:
        """Whether the file has been finished, or has failed."""
        return self._file.closed

    def count(self, kind: str) -> int:
        """Return how many samples the stream of this type has."""
        return self._streams[kind].samples if kind in self._streams else 0

    def add_stream(
        self, kind: str, columns: int, format: str, rate_hz: float = 0.0, desc: ElementTree.Element | None = None
    ) -> None:
        """Queue a stream's header and a clock offset of zero, unless the file has that stream already."""
        if kind in self._streams:
            return
        stream = self._streams[kind] = _StreamTotals(len(self._streams) + 1)
        fields = {"name": f"emostream-{kind}", "type": kind, "channel_count": columns}
        fields |= {"nominal_srate": float(rate_hz), "channel_format": format, "created_at": 0.0}
        self._add_chunk(
            ChunkTag.STREAM_HEADER, struct.pack("<I", stream.id) + _info_xml(fields, [] if desc is None else [desc])
        )
        self._add_chunk(ChunkTag.CLOCK_OFFSET, struct.pack("<Idd", stream.id, 0.0, 0.0))

    def add_rows(self, kind: str, times_s: Floats, values: Floats) -> None:
        """Queue timestamped ``(samples, columns)`` for a stream of numbers, which is added if it is new."""
        self.add_stream(kind, values.shape[1], "double64")
        rows = np.empty(len(values), [("stamp_bytes", "u1"), ("stamp", "<f8"), ("values", "<f8", values.shape[1:])])
        rows["stamp_bytes"], rows["stamp"], rows["values"] = 8, times_s, values
        self._add_samples(kind, times_s.tolist(), rows.tobytes())

    def add_text(self, kind: str, time_s: float, text: str) -> None:
        """Queue one timestamped string for a stream of text, which is added if it is new."""
        self.add_stream(kind, 1, "string")
        encoded = text.encode(errors="replace")
        self._add_samples(kind, [time_s], struct.pack("<BdBI", 8, time_s, 4, len(encoded)) + encoded)

    def flush(self) -> None:
        """Write everything that is queued to the file. If that leaves the disk nearly full, finish it and raise."""
        self._write_pending()
        try:
            check_room(self._path.parent)
        except DiskFullError as error:
            self.close()
            raise DiskFullError(f"{self._path.name} ends here, because {error}") from None

    def close(self) -> None:
        """Write the streams' footers, and close the file."""
        for stream in self._streams.values():
            totals = {
                "first_timestamp": stream.first_s,
                "last_timestamp": stream.last_s,
                "sample_count": stream.samples,
            }
            self._add_chunk(ChunkTag.STREAM_FOOTER, struct.pack("<I", stream.id) + _info_xml(totals))
        self._write_pending()
        with self._close_on_failure():
            os.fsync(self._file.fileno())
            self._file.close()

    def _write_pending(self) -> None:
        unwritten, self._pending = memoryview(self._pending), bytearray()
        if self.closed:
            raise RecordingError(f"{self._path} is closed. Start a new recording.")
        with self._close_on_failure():
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
            self._intact_bytes = self._file.tell()

    def _add_samples(self, kind: str, times_s: list[float], content: bytes) -> None:
        """Queue encoded samples as one XDF chunk, and update the stream's totals."""
        stream = self._streams[kind]
        if not stream.samples:
            stream.first_s = times_s[0]
        stream.samples += len(times_s)
        stream.last_s = times_s[-1]
        self._add_chunk(ChunkTag.SAMPLES, struct.pack("<IBI", stream.id, 4, len(times_s)) + content)

    def _add_chunk(self, tag: ChunkTag, content: bytes) -> None:
        """Queue one XDF chunk, with its length and tag."""
        self._pending += struct.pack("<BIH", 4, len(content) + 2, tag) + content

    @contextmanager
    def _close_on_failure(self) -> Iterator[None]:
        """On an `OSError`, truncate the file to its last whole chunk, close it and raise `RecordingError`."""
        try:
            yield
        except OSError as error:
            with suppress(OSError, ValueError), self._file:
                self._file.truncate(self._intact_bytes)
            raise RecordingError(
                f"{self._path} cannot be written: {error.strerror}. What was saved so far can be opened. "
                "Free some space or record to another disk."
            ) from None


def _info_xml(fields: dict[str, object], children: Iterable[ElementTree.Element] = ()) -> bytes:
    """Return an XDF ``<info>`` document with these fields and child elements."""
    info = ElementTree.Element("info")
    for tag, value in fields.items():
        ElementTree.SubElement(info, tag).text = str(value)
    info.extend(children)
    return b'<?xml version="1.0"?>' + ElementTree.tostring(info, encoding="unicode").encode()
