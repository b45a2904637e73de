"""Turns an MNE recording of any format into a `Recording`."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import mne
import numpy as np

from ....columns.eeg_columns import choose_columns
from ....columns.markers import event_markers, marker_label, trigger_markers
from ....columns.overrides import SignalOverrides
from ....columns.units import microvolts_per
from ....errors import RecordingError
from ....signal import Floats, Marker, SignalInfo
from ...recording import Recording
from ..annotations import BREAK, EXPORTER, PADDING, real_start
from ..finishing import finish_recording
from ..formats import format_suffix
from ..isolation import parse_isolated
from ..losses import find_losses
from . import corrected, replaced
from .corrected import Opened

logger = logging.getLogger("emostream")

# For each result of `format_suffix`: the format's name, and the function that opens it.
_FORMATS: dict[str, tuple[str, Callable[[Path], Opened]]] = {
    ".fif": ("FIF", corrected.open_fif),
    **dict.fromkeys((".vhdr", ".ahdr"), ("BrainVision", corrected.open_brainvision)),
    ".set": ("EEGLAB", corrected.open_eeglab),
    ".cnt": ("Neuroscan CNT", corrected.open_neuroscan),
    ".eep": ("ANT Neuro CNT", replaced.open_ant),
    ".gdf": ("GDF", replaced.open_gdf),
    ".dat": ("BCI2000", replaced.open_bci2000),
    ".nedf": ("NEDF", corrected.open_nedf),
    ".eeg": ("Nihon Kohden", corrected.open_nihon_kohden),
    ".lay": ("Persyst", replaced.open_persyst),
    ".data": ("Nicolet", lambda path: Opened(mne.io.read_raw_nicolet(path, "eeg"))),
    **dict.fromkeys((".raw", ".mff"), ("EGI", corrected.open_egi)),
    ".nxe": ("eXimia", corrected.open_eximia),
    ".cdt": ("Curry", corrected.open_curry),
}
_NEED_NO_CHILD = ("FIF", "BrainVision", "Neuroscan CNT", "Persyst")  # They are safe in this process.
_SCAN_VALUES = 2**20


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open a file with MNE, and wrap it as a `Recording`."""
    format, _ = _FORMATS[suffix := format_suffix(path)]
    with _mne_errors(format):
        opened = _open(path, suffix) if format in _NEED_NO_CHILD else parse_isolated(_open, path, suffix)
        raw, kinds = opened.raw, opened.raw.get_channel_types()
    for warning in opened.warnings:
        logger.warning(f"{path}: {warning}")
    labels, length = raw.ch_names, int(raw.n_times)
    mne_scale, step = np.broadcast_to(opened.mne_scale, len(labels)), max(1, _SCAN_VALUES // len(labels))

    def values(picks: Sequence[int], start: int, stop: int) -> Floats:
        """Return a range of samples from these channels, as ``(samples, picks)`` in MNE's units."""
        with _mne_errors(format):
            return np.asarray(raw.get_data(np.array(picks), start, stop, verbose="error")).T

    def stored_blocks(picks: Sequence[int]) -> Iterator[Floats]:
        """Yield the values of these channels as the file has them, a block at a time."""
        scale = [mne_scale[index] if kinds[index] == "eeg" else 1.0 for index in picks]
        return (values(picks, start, start + step) / scale for start in range(0, length, step))

    def blocks(index: int) -> Iterator[Floats]:
        return (np.round(block[:, 0]) for block in stored_blocks([index]))

    def runs(index: int) -> list[Marker]:
        if not opened.named_triggers:
            return trigger_markers(blocks(index), info.rate_hz, columns.labels[index])
        pulses = trigger_markers((np.sign(block).clip(0) for block in blocks(index)), info.rate_hz, "")
        return [replace(pulse, label=labels[index]) for pulse in pulses]

    candidates = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    is_export = raw.info["description"] == EXPORTER
    columns = choose_columns(labels, overrides, candidates, () if is_export else stored_blocks(range(len(labels))))
    info = SignalInfo(overrides.rate_hz or round(float(raw.info["sfreq"]), 6), columns.channels, columns.named)
    eeg = list(columns.indices)
    units_uv = overrides.scale_uv or [microvolts_per(unit) or np.nan for unit in opened.units] or 1e6 * mne_scale
    units_uv = np.broadcast_to(units_uv, len(labels))[eeg]
    scale_uv = np.nan_to_num(units_uv, nan=1.0) / mne_scale[eeg]
    if length:
        values(eeg, length - 1, length)  # A file that is cut off fails now, not midway through a replay.
    markers, gaps = _convert_annotations(raw, info.rate_hz, is_export)
    has_sum = not {"STI 014", "STI101"}.isdisjoint(labels)  # Neuromag's other trigger lines are the bits of that one.
    triggers = [index for index, kind in enumerate(kinds) if kind == "stim" and not has_sum]
    markers += event_markers(columns.labels, eeg, runs, triggers)
    recording = Recording(
        path, format, info, length, lambda start, stop: values(eeg, start, stop) * scale_uv, None, tuple(markers), gaps
    )
    recording = replace(recording, started=_start_time(raw, format))
    unit_uv = None if np.isnan(units_uv).any() else float(units_uv[0])
    return finish_recording(recording, columns, find_losses(columns.labels, blocks), unit_uv, float(raw.info["sfreq"]))


def _open(path: Path, suffix: str) -> Opened:
    """Call a format's function, with MNE's log silenced."""
    with mne.use_log_level("error"):
        return _FORMATS[suffix][1](path)


@contextmanager
def _mne_errors(format: str) -> Iterator[None]:
    """Turn whatever MNE raises for a bad file into a `RecordingError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise RecordingError(
            f"a file that belongs to it is missing ({missing}). Keep its parts in one folder, under their first names."
        ) from None
    except (PermissionError, MemoryError, RecordingError):
        raise
    except Exception as error:  # MNE raises nearly every kind for a damaged file.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        if "number of trials" in cause or "No raw data" in cause:
            raise RecordingError(
                "it is cut into epochs, or holds other results. Give the continuous recording."
            ) from None
        raise RecordingError(
            f"it is cut off, damaged or no {format} recording ({cause}). Export it again, or as EDF."
        ) from None


def _start_time(raw: mne.io.BaseRaw, format: str) -> datetime | None:
    """Return the time of the first sample. Only FIF's is sure to be UTC: MNE calls most formats' local time that."""
    if (stated := real_start(raw.info["meas_date"])) is None or not abs(raw.first_time) < 1e8 or stated.year > 9000:
        return None
    started = stated + timedelta(seconds=raw.first_time)
    return started if format == "FIF" else started.replace(tzinfo=None)


def _convert_annotations(raw: mne.io.BaseRaw, rate_hz: float, is_export: bool) -> tuple[list[Marker], dict[int, int]]:
    """Convert MNE's annotations to markers, and its boundary annotations to `Recording.gaps`."""
    stored_hz, notes = float(raw.info["sfreq"]), raw.annotations
    markers, gaps = [], {}
    for onset_s, duration_s, label in zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True):
        first, count = float(onset_s) * stored_hz, float(np.nan_to_num(duration_s)) * stored_hz
        if not np.isfinite(first):
            continue
        if match := BREAK.fullmatch(label):
            # EEGLAB puts a boundary half a sample early, and its duration is what was cut out.
            index = round(first if is_export else first + 0.25)
            gaps[index] = gaps.get(index) or int(match["dropped"] or 0)
            if label == PADDING:
                gaps[round(first + count + 0.25)] = 0
        elif is_export:
            markers.append(Marker(first / rate_hz, label, count / rate_hz))
        else:
            markers.append(Marker(first / rate_hz, marker_label(label), count / rate_hz if count > 1.5 else 0.0))
    return markers, gaps
