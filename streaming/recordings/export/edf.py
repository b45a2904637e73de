"""Writes EDF+ and BDF+ with edfio. These hold only integers, so lost values are filled in and annotated."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import edfio
import numpy as np
from numpy.typing import NDArray

from ...signal import MAX_UV, Floats, Marker
from ..readers.annotations import EXPORTER, LOST, PADDING, ZEROS, gap_annotations
from ..recording import Recording
from . import adapting
from .edf_records import Records, annotation_words, choose_records

logger = logging.getLogger("emostream")

_LABEL_CHARACTERS = 16
_COARSE_UV = 0.5  # about the step of the coarsest headsets
_LOWEST_UV = -9_999_999  # The header has 8 characters for it.
# `HoleFinder` takes zeros for a hole only if there are this many, or if they follow a value this far from 0.
_ZEROS_SAMPLES, _OFFSET_UV = 8, 250.0
_IS_LOST, _IS_ZERO, _IS_FAR = 1, 2, 3
_KIND_AT, _DURATION_AT, _LABELS_AT = 192, 244, 256  # bytes into the header


class _Format(NamedTuple):
    name: str
    file: Any
    signal: Any
    width: int
    """Bytes per value."""

    @property
    def digital_range(self) -> tuple[int, int]:
        return -(256**self.width // 2), 256**self.width // 2 - 1


_FORMATS = {
    ".edf": _Format("EDF", edfio.Edf, edfio.EdfSignal, 2),
    ".bdf": _Format("BDF", edfio.Bdf, edfio.BdfSignal, 3),
}


def write(recording: Recording, path: Path) -> None:
    """Write a recording as EDF+, or as BDF+ if the path says so. edfio keeps all the integers in memory."""
    format = _FORMATS[path.suffix.lower()]
    names = adapting.channel_names(recording, lambda name: adapting.ascii_name(name)[:_LABEL_CHARACTERS])
    markers = adapting.relabelled(recording, lambda label: _spell_label(label, names))
    longest = max((len(marker.label.encode()) for marker in markers), default=0)
    records = choose_records(recording.length, recording.info.rate_hz, format.width * len(names), longest)
    signals, holes = _signals(recording, names, records, format)
    started = _start_in_header(recording)

    annotations = _annotations(recording, markers, holes, records)
    words = annotation_words(annotations, records, started.microsecond / 1e6 if started else 0.0, format.width)
    ranges = dict.fromkeys(("physical_range", "digital_range"), format.digital_range)
    notes = format.signal(words.ravel(), words.shape[1], **ranges)
    described = edfio.Recording(
        startdate=started and started.date(),
        equipment_code=EXPORTER,
        additional=["UTC"] if started and started.tzinfo else [],
    )
    # edfio is told of records of a second and an ordinary last signal. `edf_records` says why.
    clock = started and started.time().replace(microsecond=0)
    format.file([*signals, notes], recording=described, starttime=clock, data_record_duration=1).write(path)
    with path.open("r+b") as file:
        for place, text in (
            (_KIND_AT, f"{format.name}+C"),
            (_DURATION_AT, records.duration.ljust(8)),
            (_LABELS_AT + _LABEL_CHARACTERS * len(signals), f"{format.name} Annotations"),
        ):
            file.seek(place)
            file.write(text.encode())
    _warn_of_steps(recording, signals, format)
    adapting.warn_of_contact(recording)


def _spell_label(label: str, channels: list[str]) -> str:
    """Return a label that EDF+ can hold. MNE takes ``@@`` before a channel's name to mean that channel."""
    label = adapting.unreserved(adapting.one_line(label).strip())
    return label.replace("@@", "@ @") if "@@" in label and label.split("@@")[1] in channels else label


def _start_in_header(recording: Recording) -> datetime | None:
    """Return the start time if EDF can state it. EDF has no time zones, and MNE assumes UTC."""
    started = recording.started
    if started and started.tzinfo:
        started = started.astimezone(UTC)
    return started if started and 1985 <= started.year <= 2084 else None


def _signals(
    recording: Recording, names: list[str], records: Records, format: _Format
) -> tuple[list[Any], list[tuple[int, int, str]]]:
    """Return a signal for each channel, scaled to its own range, and the start, stop and label of each hole."""
    length, (least, most) = recording.length, format.digital_range
    signals = [
        format.signal(
            np.full(records.number * records.samples, span[0]),
            records.samples,
            label=name,
            physical_dimension="uV",
            physical_range=span,
            digital_range=(least, most),
        )
        for name, span in zip(names, _ranges(recording), strict=True)
    ]
    low, high = np.array([signal.physical_range for signal in signals]).T  # as the header rounds them
    kinds, done = np.zeros((len(names), length), np.uint8), 0
    for samples in _blocks(recording):
        rows = slice(done, done := done + len(samples))
        digital = np.nan_to_num(np.round((samples - low) * ((most - least) / (high - low))) + least).clip(least, most)
        for signal, column in zip(signals, digital.T, strict=True):
            signal.digital[rows] = column
        cases = [np.isnan(samples), samples == 0, np.abs(samples) > _OFFSET_UV]
        kinds[:, rows] = np.select(cases, [_IS_LOST, _IS_ZERO, _IS_FAR]).T

    for signal, kind in zip(signals, kinds, strict=True):
        if (is_lost := kind == _IS_LOST).any():
            lost, kept = np.flatnonzero(is_lost), np.flatnonzero(~is_lost)
            signal.digital[lost] = np.round(np.interp(lost, kept, signal.digital[kept])) if len(kept) else least
        signal.digital[length:] = signal.digital[length - 1]
    return signals, list(_holes(kinds, names))


def _blocks(recording: Recording) -> Iterator[Floats]:
    """Yield the samples in blocks, with NaN for every value that counts as lost."""
    for chunk in replace(recording, read_contact=None).chunks():
        yield np.where(np.abs(chunk.samples) <= MAX_UV, chunk.samples, np.nan)


def _ranges(recording: Recording) -> list[tuple[float, float]]:
    """Return a range around each channel's values that is not empty, and that needs no exponent to write."""
    lows, highs = np.full((2, len(recording.info.channels)), np.nan)
    for samples in _blocks(recording):
        lows, highs = np.fmin(lows, np.fmin.reduce(samples)), np.fmax(highs, np.fmax.reduce(samples))
    lows = np.maximum(np.floor(np.nan_to_num(lows) * 1000), _LOWEST_UV * 1000) + 0.0
    highs = np.maximum(np.ceil(np.nan_to_num(highs) * 1000), lows + 1)
    return list(zip((lows / 1000).tolist(), (highs / 1000).tolist(), strict=True))


def _holes(kinds: NDArray[np.uint8], names: list[str]) -> Iterator[tuple[int, int, str]]:
    """Yield the start, stop and label of each run of lost values, and of each run of zeros that may be a hole.

    Some senders fill a hole with zeros, and rounding would make those look like signal.
    """
    channels: dict[tuple[int, int, str], list[str]] = {}
    for name, kind in zip(names, kinds, strict=True):
        runs = [(start, stop, LOST) for start, stop in _runs(kind == _IS_LOST)]
        for start, stop in _runs(kind == _IS_ZERO):
            is_flat = stop - start == len(kind)
            if not is_flat and (stop - start >= _ZEROS_SAMPLES or kind[max(start - 1, 0)] in (_IS_FAR, _IS_LOST)):
                runs.append((start, stop, ZEROS))
        for run in runs:
            channels.setdefault(run, []).append(name)
    for (start, stop, label), affected in channels.items():
        labels = [label] if len(affected) == len(names) else [f"{label}@@{name}" for name in affected]
        yield from ((start, stop, label) for label in labels)


def _runs(flags: NDArray[np.bool_]) -> list[list[int]]:
    """Return the start and stop of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def _annotations(
    recording: Recording, markers: list[Marker], holes: list[tuple[int, int, str]], records: Records
) -> list[Marker]:
    """Return the annotations for the markers, the gaps, the holes and the padding."""
    rate_hz, length, padded = records.rate_hz, recording.length, records.number * records.samples
    if padded > length:
        holes = [*holes, (length, padded, PADDING)]
        logger.warning(
            f"{recording.path}: its {length} samples do not fill whole data records, so the last is padded with "
            f"{padded - length} more, annotated as {PADDING}. A .fif or .csv export needs no padding."
        )
    # MNE rounds to microseconds. It drops what then begins after the end, and warns of what lasts beyond it.
    end_s = padded / rate_hz
    last_s = math.floor(end_s * 1e6 + 1e-3) / 1e6
    notes = adapting.within_signal(recording, markers, min(recording.seconds, last_s))
    notes += gap_annotations(recording.gaps, rate_hz)
    notes += [Marker(start / rate_hz, label, (stop - start) / rate_hz) for start, stop, label in holes]

    def ending_in_time(note: Marker) -> Marker:
        room_s = max(last_s - math.ceil(note.onset_s * 1e6 - 1e-3) / 1e6, 0.0)
        return replace(note, duration_s=room_s) if room_s < note.duration_s < room_s + 3e-6 else note

    return list(map(ending_in_time, notes))


def _warn_of_steps(recording: Recording, signals: list[Any], format: _Format) -> None:
    """Warn if a channel's range is so wide that rounding to integers may matter."""
    steps_uv = np.ptp([signal.physical_range for signal in signals], axis=1) / (256**format.width - 1)
    if coarse := np.count_nonzero(steps_uv > _COARSE_UV):
        worst = signals[steps_uv.argmax()]
        logger.warning(
            f"{recording.path}: {format.name} rounds {coarse} of its channels to steps of over {_COARSE_UV} uV, and "
            f"{worst.label}, which spans {np.ptp(worst.physical_range):,.0f} uV, to {steps_uv.max():.3g} uV. "
            f"Export as {'.bdf, ' * (format.name == 'EDF')}.fif or .csv to keep the detail."
        )
