"""Reads EDF, EDF+ and BDF recordings. `edf_file` parses the bytes, and explains why MNE does not."""

import logging
import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from statistics import mode

import numpy as np

from ...columns import roles
from ...columns.eeg_columns import choose_columns
from ...columns.markers import biosemi_codes, event_markers, trigger_markers
from ...columns.overrides import SignalOverrides
from ...columns.units import microvolts_per
from ...electrodes import electrode
from ...errors import RecordingError
from ...signal import Floats, Marker, SignalInfo
from ..recording import Recording
from .annotations import restore_losses
from .edf_file import EdfFile, EdfSignal
from .finishing import finish_recording
from .losses import find_losses

logger = logging.getLogger("emostream")

_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION = re.compile(r"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14(.*)", re.DOTALL)
_SCAN_SAMPLES = 2**18


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open an EDF or BDF file. EEG channels whose rate differs from the commonest one are left out."""
    file = EdfFile(path)
    labels = [signal.label for signal in file.signals]
    candidates = [index for index, signal in enumerate(file.signals) if _may_be_eeg(signal)]
    columns = choose_columns(labels, overrides, candidates, () if file.is_export else _row_blocks(file))
    labels = columns.labels
    chosen = dict(zip(columns.indices, columns.channels, strict=True))
    per_record = mode(file.signals[index].per_record for index in chosen)
    others = [name for index, name in chosen.items() if file.signals[index].per_record != per_record]
    chosen = {index: name for index, name in chosen.items() if file.signals[index].per_record == per_record}
    if others:
        logger.warning(f"{path}: left out {', '.join(others)}, whose rate differs from that of the other channels.")
    if file.surplus_records:
        logger.warning(f"{path}: left out {file.surplus_records} records beyond the {file.records} in its header.")
    if file.is_unfinished:
        logger.warning(f"{path}: it was not closed in good order. Reading the {file.records} whole records in it.")
    if overrides.rate_hz is None and not file.record_s > 0:
        raise RecordingError("its header gives its records no duration, so its rate is unknown. Give --rate.")
    info = SignalInfo(overrides.rate_hz or round(per_record / file.record_s, 6), tuple(chosen.values()), columns.named)

    eeg = [file.signals[index] for index in chosen]
    gain, offset = _checked_calibration(path, file, eeg)
    scales = [overrides.scale_uv or microvolts_per(signal.unit) for signal in eeg]
    scale_uv = np.array([scale or 1.0 for scale in scales])
    markers, breaks, offset_s = _read_annotations(file, per_record, info.rate_hz)

    def runs(index: int) -> list[Marker]:
        signal = file.signals[index]
        return trigger_markers(_code_blocks(file, signal), info.rate_hz * signal.per_record / per_record, labels[index])

    recording = Recording(
        path,
        ("BDF" if file.is_bdf else "EDF") + ("+" if file.is_plus else ""),
        info,
        file.records * per_record,
        lambda start, stop: (file.digital(eeg, start, stop) * gain + offset) * scale_uv,
        _contact_reader(file, roles.contact_columns(labels, list(chosen)), per_record),
        (*markers, *event_markers(labels, columns.indices, runs)),
        dict.fromkeys(breaks, 0),
        file.started and file.started + timedelta(seconds=offset_s if 0 < offset_s < 1 else 0),
    )
    if file.is_export:
        recording = restore_losses(recording, [signal.label for signal in eeg])
    at_eeg_rate = [labels[at] if signal.per_record == per_record else "" for at, signal in enumerate(file.signals)]
    losses = find_losses(at_eeg_rate, lambda index: _code_blocks(file, file.signals[index]))
    declared_hz = per_record / file.record_s if file.record_s > 0 else None
    return finish_recording(recording, columns, losses, scales[0] if all(scales) else None, declared_hz)


def _may_be_eeg(signal: EdfSignal) -> bool:
    """Return whether a signal is labelled as an electrode, is in a unit of voltage, or has no unit."""
    if signal.label in _ANNOTATION_LABELS:
        return False
    return bool(electrode(signal.label) or microvolts_per(signal.unit) or not signal.unit)


def _gain_and_offset(signal: EdfSignal) -> tuple[float, float]:
    """Return the gain and offset from stored integers to physical values, or NaN if the header's range is unusable."""
    (low, high), (digital_low, digital_high) = signal.physical_range, signal.digital_range
    gain = ((high - low) or math.nan) / ((digital_high - digital_low) or math.nan)
    return gain, low - gain * digital_low


def _checked_calibration(path: Path, file: EdfFile, eeg: list[EdfSignal]) -> tuple[Floats, Floats]:
    """Return the gain and offset of each EEG signal. One whose range is empty is flat, as a dead electrode is."""
    gain, offset = np.array([_gain_and_offset(signal) for signal in eeg]).T
    bits = 8 * file.sample_bytes
    impossible = np.array([max(map(abs, signal.digital_range)) > 2**bits for signal in eeg])
    if impossible.any():
        names = ", ".join(signal.label for signal, wrong in zip(eeg, impossible, strict=True) if wrong)
        raise RecordingError(
            f"its header gives {names} a digital range that {bits} bits cannot hold, so their scale is unknown. "
            "Export it again from a newer version of the recording program, or as CSV."
        )
    is_unscaled = ~np.isfinite(offset)
    if unscaled := ", ".join(signal.label for signal, wrong in zip(eeg, is_unscaled, strict=True) if wrong):
        problem = f"its header gives {unscaled} an empty or unreadable range"
        if is_unscaled.all():
            raise RecordingError(f"{problem}, so their scale is unknown. Export it again.")
        logger.warning(f"{path}: {problem}, as converters do for a dead electrode. Each is read as a flat channel.")
    level = np.nan_to_num([signal.physical_range[0] for signal in eeg], posinf=0, neginf=0)
    return np.where(is_unscaled, 0, gain), np.where(is_unscaled, level, offset)


def _contact_reader(
    file: EdfFile, columns: roles.ContactColumns | None, per_record: int
) -> Callable[[int, int], Floats] | None:
    """Return a function that reads contact quality at the EEG's rate, or None if there is none at a single rate."""
    signals = [file.signals[index] for index in columns.indices] if columns else []
    if columns is None or len({signal.per_record for signal in signals}) > 1:
        return None
    gain, offset = np.array([_gain_and_offset(signal) for signal in signals]).T

    def read_contact(start: int, stop: int) -> Floats:
        held = np.arange(start, stop) * signals[0].per_record // per_record
        stored = file.digital(signals, int(held[0]), int(held[-1]) + 1)
        return columns.contact(np.round(stored * gain + offset))[held - held[0]]

    return read_contact


def _code_blocks(file: EdfFile, signal: EdfSignal) -> Iterator[Floats]:
    """Yield all the values of a signal that holds codes or counts, rounded, a block at a time."""
    length = file.records * signal.per_record
    gain, offset = _gain_and_offset(signal)
    for start in range(0, length, _SCAN_SAMPLES):
        stored = file.digital([signal], start, min(start + _SCAN_SAMPLES, length))[:, 0]
        is_status = file.is_bdf and signal.label.lower() == "status"
        yield biosemi_codes(stored) if is_status else np.round(stored * gain + offset).astype(np.float64)


def _row_blocks(file: EdfFile) -> Iterator[Floats]:
    """Yield the physical values of all the signals as ``(samples, signals)`` blocks, if they share one rate."""
    signals = [signal for signal in file.signals if signal.label not in _ANNOTATION_LABELS]
    if len({signal.per_record for signal in signals}) == 1 and signals == file.signals[: len(signals)]:
        gain, offset = np.array([_gain_and_offset(signal) for signal in signals]).T
        length, step = file.records * signals[0].per_record, max(_SCAN_SAMPLES // len(signals), 1)
        for start in range(0, length, step):
            yield file.digital(signals, start, min(start + step, length)) * gain + offset


def _read_annotations(file: EdfFile, per_record: int, rate_hz: float) -> tuple[list[Marker], list[int], float]:
    """Return the annotations as markers in signal time, the samples after breaks in EDF+D, and when record 0 began."""
    record_s = file.record_s if file.record_s > 0 else per_record / rate_hz
    stretch = per_record / rate_hz / record_s  # 1, unless --rate overrules the header
    stamps: dict[int, float] = {}
    notes = []
    for signal in file.signals:
        if signal.label not in _ANNOTATION_LABELS:
            continue
        for record, content in enumerate(file.record_parts(signal)):
            entries = content.rstrip(b"\0").decode(errors="replace").split("\0")
            for match in filter(None, map(_ANNOTATION.match, entries)):
                texts = match[3].split("\x14")
                if not texts[0]:  # An empty first annotation tells when the record began.
                    stamps.setdefault(record, float(match[1]))
                notes += [(float(match[1]), text.strip(), float(match[2] or 0)) for text in texts if text.strip()]

    firsts, onsets = [0], [stamps.get(0, 0.0)]  # of each unbroken run of records
    for record, stamp in stamps.items() if file.is_discontinuous else ():
        expected = stamps.get(record - 1, stamp - record_s) + record_s
        if abs(stamp - expected) > max(record_s / per_record, 1e-3):
            firsts.append(record)
            onsets.append(stamp)
    ends = [*(first * record_s for first in firsts[1:]), math.inf]

    def signal_time(clock_s: float) -> float:
        """Convert a time on the file's clock to seconds of signal, in which breaks take no time."""
        run = max(bisect_right(onsets, clock_s) - 1, 0)
        return min(firsts[run] * record_s + clock_s - onsets[run], ends[run]) * stretch

    def signal_duration(onset_s: float, duration_s: float) -> float:
        """Return a marker's seconds of signal. One that lies in a break gets a sample, or it would last to the next."""
        seconds = round(signal_time(onset_s + duration_s) - signal_time(onset_s), 9)
        return seconds if seconds or not duration_s else 1 / rate_hz

    markers = [Marker(signal_time(onset), text, signal_duration(onset, duration)) for onset, text, duration in notes]
    return markers, [first * per_record for first in firsts[1:]], onsets[0]
