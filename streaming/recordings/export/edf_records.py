"""Divides a signal into EDF's data records, and lays its annotations out in them.

edfio 0.4 does this well only for whole seconds. With other records it refuses some long signals, over a rounding error,
and it makes every record as large as the one with the most annotations.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...signal import Marker

_FIELD_CHARACTERS = 8
_LONGEST_RECORD_S, _MOST_PER_RECORD = 10, 60_000
_MAX_RECORD_BYTES = 10 * 2**20  # EDFlib refuses more.
_STAMP_BYTES = 20
_FREE_OVERHEAD_BYTES = 64 * 2**20  # Tiny records may add this much, or double the file, to avoid padding.
_SAME_RATE_HZ = 4e-7  # Rates are read to six decimals.


class Records(NamedTuple):
    """How a signal is divided. The last record may end in padding."""

    number: int
    samples: int
    """Per channel in each record."""
    duration: str
    """The seconds of each record, as the header states them."""

    @property
    def rate_hz(self) -> float:
        return self.samples / float(self.duration)


def choose_records(length: int, rate_hz: float, row_bytes: int, longest_label_bytes: int) -> Records:
    """Return records of about a second that keep the rate, and that need no padding if there are such.

    All records are of one size, and its duration has 8 characters. So at 256 Hz, they hold a multiple of 4 samples.
    `row_bytes` is the size of one sample of all channels.
    """
    sizes = range(1, min(math.ceil(_LONGEST_RECORD_S * rate_hz), _MOST_PER_RECORD, _MAX_RECORD_BYTES // row_bytes) + 1)
    choices = [Records(-(-length // size), size, _duration_field(size / rate_hz)) for size in sizes]
    least_error_hz = min(abs(records.rate_hz - rate_hz) for records in choices)
    allowed_hz = 1e-10 if least_error_hz < 1e-10 else max(least_error_hz, _SAME_RATE_HZ)

    def cost(records: Records) -> tuple[float, ...]:
        overhead = records.number * (2 * _STAMP_BYTES + longest_label_bytes)
        is_bloated = overhead > max(length * row_bytes, _FREE_OVERHEAD_BYTES) and records.samples < rate_hz
        padding, seconds = records.number * records.samples - length, float(records.duration)
        return is_bloated, padding > 0, padding > 0 and seconds < 0.1, padding, abs(math.log(seconds))

    return min((records for records in choices if abs(records.rate_hz - rate_hz) <= allowed_hz), key=cost)


def _duration_field(seconds: float) -> str:
    """Format seconds in 8 characters. Without its leading zero, one sample at 128 Hz fits."""
    text = np.format_float_positional(seconds, _FIELD_CHARACTERS - 1 - len(str(int(seconds) or "")), trim="-")
    return text.removeprefix("0") if len(text) > _FIELD_CHARACTERS else text


def annotation_words(annotations: Sequence[Marker], records: Records, offset_s: float, width: int) -> np.ndarray:
    """Return the annotation signal as ``(records, words)`` integers of `width` bytes.

    Each record begins with its time, and the annotations are spread evenly over them, as EDF+ allows. `offset_s` is
    the fraction of a second at which the signal began.
    """
    record_s = float(records.duration)
    contents = [f"+{_decimal(offset_s + index * record_s)}\x14\x14\0".encode() for index in range(records.number)]
    entries = [
        f"+{_decimal(offset_s + note.onset_s)}\x15{_decimal(note.duration_s)}\x14{note.label}\x14\0".encode()
        for note in sorted(annotations, key=lambda note: note.onset_s)
    ]
    done, total = 0, sum(map(len, entries))
    for entry in entries:
        contents[done * records.number // total] += entry
        done += len(entry)
    count = -(-max(map(len, contents)) // width)
    # Each word goes into the high bytes of an int32, and the shift then extends its sign.
    words = np.zeros((records.number, count, 4), np.uint8)
    words[..., -width:] = np.array(contents, f"S{count * width}").view(np.uint8).reshape(-1, count, width)
    return words.view("<i4")[..., 0] >> 8 * (4 - width)


def _decimal(seconds: float) -> str:
    return f"{abs(seconds):.9f}".rstrip("0").removesuffix(".")
