"""Parses the header and the data records of EDF and BDF files.

MNE's reader is not used, because in these cases it returns a wrong or altered signal and raises no error (as of MNE
1.13):

- It joins the records of a discontinuous file (EDF+D) end to end, so windows would span the breaks. Annotations keep
  their clock times, so those after a break are misplaced or dropped.
- It takes a unit that it does not know for volts. With ``uv``, ``UV`` or no unit, values are a million times too large.
- It applies a digital range that the samples' 16 bits cannot hold, as in some Emotiv exports, and it invents a scale
  for an empty range. Those channels get a wrong scale.
- It resamples every signal to the highest rate among those that it reads, so a faster ECG changes the EEG's rate.
- It reads a file that is shorter than its header states, with only a warning.

edfio is not used either. It loads a BDF whole, and maps an EDF into memory, where every page that was read stays
resident. The layout is simple enough to read a stretch at a time instead.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import RecordingError
from .annotations import EXPORTER, real_start

_FIELD_WIDTHS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filters": 80, "samples per record": 8, "reserved": 32,
}  # fmt: skip
_BLOCK_BYTES = 4 * 2**20
_COPY_AGAIN = "Copy or export it again."


@dataclass(frozen=True)
class EdfSignal:
    """One signal's fields in the header."""

    label: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    per_record: int
    """Its number of samples in each data record."""
    first: int
    """Where its samples begin in a record, counted in samples."""


class EdfFile:
    """An EDF or BDF file with a validated header, whose data records are read on demand."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            head = file.read(256)
            self.is_bdf = head.startswith(b"\xffBIOSEMI")
            # Some programs write a date in place of the version. The header's size shows the format as well.
            has_its_size = _parse_number(head[184:192]) == 256 * (_parse_number(head[252:]) + 1)
            if not self.is_bdf and _parse_text(head[:8]) != "0":
                if not has_its_size:
                    raise RecordingError("it does not begin as an EDF or BDF file does. Check its format and its name.")
                self.is_bdf = head[192:].startswith((b"24BIT", b"BDF")) or path.suffix.lower() == ".bdf"
            count = _parse_count(head[252:], "number of signals") if len(head) == 256 else 1
            fields = file.read(256 * count)
        if len(fields) < 256 * count:
            raise RecordingError(f"it is cut off within its header. {_COPY_AGAIN}")
        self.is_plus = head[195:196] == b"+" and head[193:195] == b"DF"
        self.is_discontinuous = self.is_plus and head[196:197] == b"D"
        described = _parse_text(head[88:168]).split() if self.is_plus else []
        self.is_export = described[4:5] == [EXPORTER]
        self.started = _parse_start(_parse_text(head[168:184]), described)
        self.record_s = _parse_number(head[244:252])
        self.signals = _parse_signal_headers(fields, count)
        self.sample_bytes = 3 if self.is_bdf else 2
        self._header_bytes = 256 * (count + 1)
        self._record_bytes = self.sample_bytes * sum(signal.per_record for signal in self.signals)
        held = (path.stat().st_size - self._header_bytes) // self._record_bytes
        # A recorder writes -1 or 0 first, and the true count only if it is stopped properly.
        self.is_unfinished = _parse_number(head[236:244]) in (-1, 0)
        self.records = held if self.is_unfinished else _parse_count(head[236:244], "number of records")
        self.surplus_records = held - self.records
        if held < self.records:
            raise RecordingError(
                f"it is cut off: its header promises {self.records} records and it holds {held}. {_COPY_AGAIN}"
            )

    def digital(self, signals: Sequence[EdfSignal], start: int, stop: int) -> NDArray[np.int32]:
        """Return the stored integers of signals that share a rate, as ``(samples, signals)``."""
        per_record, width = signals[0].per_record, self.sample_bytes
        values = np.empty((stop - start, len(signals)), np.int32)
        records_per_block = max(1, _BLOCK_BYTES // self._record_bytes)
        done = start
        while done < stop:
            record, skip = divmod(done, per_record)
            count = min(stop - done, records_per_block * per_record - skip)
            if self._record_bytes > _BLOCK_BYTES:  # Some exporters put a whole recording in one record.
                parts = [self._read_bytes(record, (signal.first + skip) * width, count * width) for signal in signals]
            else:
                size = math.ceil((skip + count) / per_record) * self._record_bytes
                block = self._read_bytes(record, 0, size).reshape(-1, self._record_bytes)
                parts = [
                    block[:, signal.first * width :][:, : per_record * width].ravel()[skip * width :][: count * width]
                    for signal in signals
                ]
            for column, part in enumerate(parts):
                values[done - start :][:count, column] = self._decode_integers(part)
            done += count
        return values

    def record_parts(self, signal: EdfSignal) -> Iterator[bytes]:
        """Yield one signal's bytes from each data record, without reading the other signals."""
        with self._path.open("rb", buffering=0) as file:
            for record in range(self.records):
                file.seek(self._header_bytes + record * self._record_bytes + signal.first * self.sample_bytes)
                yield file.read(signal.per_record * self.sample_bytes)

    def _read_bytes(self, record: int, offset: int, size: int) -> NDArray[np.uint8]:
        """Read `size` bytes, starting `offset` bytes into a data record."""
        position = self._header_bytes + record * self._record_bytes + offset
        content = np.fromfile(self._path, np.uint8, size, offset=position)
        if len(content) < size:
            raise RecordingError("it became shorter while it was being read. Open it again.")
        return content

    def _decode_integers(self, content: NDArray[np.uint8]) -> np.ndarray:
        """Decode little-endian samples: 16 bits each in EDF, and 24 in BDF."""
        if not self.is_bdf:
            return content.view("<i2")
        padded = np.zeros((len(content) // 3, 4), np.uint8)
        padded[:, 1:] = content.reshape(-1, 3)
        return padded.view("<i4")[:, 0] >> 8


def _parse_signal_headers(fields: bytes, count: int) -> list[EdfSignal]:
    """Parse the signal headers. The file stores each field for all the signals, and then the next field."""
    signals, first = [], 0
    for index in range(count):
        field, offset = {}, 0
        for name, width in _FIELD_WIDTHS.items():
            field[name] = fields[offset + index * width : offset + (index + 1) * width]
            offset += count * width
        signals.append(
            EdfSignal(
                _parse_text(field["label"]),
                _parse_text(field["unit"]),
                (_parse_number(field["physical minimum"]), _parse_number(field["physical maximum"])),
                (_parse_number(field["digital minimum"]), _parse_number(field["digital maximum"])),
                _parse_count(field["samples per record"], "number of samples per record"),
                first,
            )
        )
        first += signals[-1].per_record
    return signals


def _parse_start(text: str, described: list[str]) -> datetime | None:
    """Parse the start date and time, or return None if they are unknown. `described` is EDF+'s recording field."""
    try:
        day, month, year, hour, minute, second = map(int, re.findall(r"\d\d?", text))
        zone = UTC if described[4:6] == [EXPORTER, "UTC"] else None
        started = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    return None if described[1:2] == ["X"] else real_start(started)


def _parse_text(field: bytes) -> str:
    """Decode a header field as UTF-8, or else as Latin-1, without its padding."""
    field = field.partition(b"\0")[0].strip()
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


def _parse_number(field: bytes) -> float:
    """Parse a header field as a number. Return NaN if it is not one, which matters only if the field is used."""
    try:
        return float(_parse_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _parse_count(field: bytes, name: str) -> int:
    """Parse a header field as a positive integer, or raise `RecordingError` with the field's `name`."""
    value = _parse_number(field)
    if not (1 <= value < 10 ** len(field) and value.is_integer()):
        raise RecordingError(f"its header is damaged: the {name} is {_parse_text(field)!r}. {_COPY_AGAIN}")
    return int(value)
