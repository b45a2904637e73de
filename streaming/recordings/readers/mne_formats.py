"""Reads BrainVision, EEGLAB and FIF recordings through MNE, a stretch at a time."""

import logging
import os
import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from ...columns import roles
from ...columns.eeg_columns import choose_columns
from ...columns.markers import sorted_by_onset, trigger_markers
from ...columns.overrides import SignalOverrides
from ...errors import RecordingError
from ...signal import Floats, Marker, SignalInfo
from ..recording import Recording
from .finishing import finish_recording
from .isolation import parse_isolated
from .losses import find_losses

logger = logging.getLogger("emostream")

_BREAK = re.compile(r"New Segment/.*|(BAD |EDGE )?boundary|BAD_ACQ_SKIP")
_SCAN_VALUES = 2**20
_FIF_TAG = struct.Struct(">8xii")  # the size of its content, and where the next tag is
_BRAINVISION_BYTES = {"short": 2, "int": 4, "single": 4}


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open a FIF, EEGLAB or BrainVision file."""
    suffix = path.suffix.lower()
    if suffix == ".fif":
        _check_fif_tags(path)
        with mne_errors("FIF"):
            raw = mne.io.read_raw_fif(path, verbose="error")
        return from_raw(path, "FIF", raw, overrides, stored_v=1.0)
    if suffix == ".set":
        with mne_errors("EEGLAB"):
            raw = parse_isolated(_open_eeglab, path)
        return from_raw(path, "EEGLAB", raw, overrides, stored_v=1e-6)
    with mne_errors("BrainVision"):
        raw = mne.io.read_raw_brainvision(path, verbose="error")
    _check_brainvision_parts(path, raw)
    return from_raw(path, "BrainVision", raw, overrides, stored_v=[channel["range"] for channel in raw.info["chs"]])


def from_raw(
    path: Path, format: str, raw: mne.io.BaseRaw, overrides: SignalOverrides, stored_v: float | Sequence[float]
) -> Recording:
    """Wrap an MNE Raw object as a `Recording`.

    `stored_v` is the unit, in volts, that MNE assumed for the stored values: one for all channels, or one for each.
    ``--unit`` replaces it.
    """
    labels, length = raw.ch_names, int(raw.n_times)
    with mne_errors(format):
        kinds = raw.get_channel_types()
    columns = choose_columns(labels, overrides, [index for index, kind in enumerate(kinds) if kind == "eeg"])
    info = SignalInfo(overrides.rate_hz or round(float(raw.info["sfreq"]), 6), columns.channels, columns.named)
    eeg = list(columns.indices)
    scale_uv = overrides.scale_uv / np.broadcast_to(stored_v, len(labels))[eeg] if overrides.scale_uv else 1e6

    def values(picks: list[int], start: int, stop: int) -> Floats:
        """Return a range of samples from these channels, as ``(samples, picks)`` in MNE's units."""
        with mne_errors(format):
            return np.asarray(raw.get_data(np.array(picks), start, stop, verbose="error")).T

    def blocks(index: int) -> Iterator[Floats]:
        """Yield the values of a counter or trigger channel as stored and rounded, a block at a time."""
        step = max(1, _SCAN_VALUES // len(labels))
        factor = 1.0 if kinds[index] != "eeg" else 1 / np.broadcast_to(stored_v, len(labels))[index]
        return (np.round(values([index], start, start + step)[:, 0] * factor) for start in range(0, length, step))

    if length:
        values(eeg, length - 1, length)  # A file that is cut off fails now, not midway through a replay.
    markers, gaps = _convert_annotations(raw, info.rate_hz)
    triggers = {*roles.event_columns(labels), *(index for index, kind in enumerate(kinds) if kind == "stim")}
    for index in sorted(triggers - set(eeg)):
        markers += trigger_markers(blocks(index), info.rate_hz)
    recording = Recording(
        path,
        format,
        info,
        length,
        lambda start, stop: values(eeg, start, stop) * scale_uv,
        markers=sorted_by_onset(markers),
        gaps=gaps,
    )
    return finish_recording(recording, columns, find_losses(labels, blocks), overrides.scale_uv or 1.0)


@contextmanager
def mne_errors(format: str) -> Iterator[None]:
    """Turn whatever MNE raises for a bad file into a `RecordingError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise RecordingError(
            f"a file that belongs to it is missing ({missing}). Keep its parts in one folder, under their first names."
        ) from None
    except (PermissionError, MemoryError):
        raise
    except Exception as error:  # MNE raises nearly every kind for a damaged file.
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        if "v7.3" in cause:
            raise RecordingError("it is in MATLAB's 7.3 format. Save it again as version 7, or as EDF.") from None
        if "number of trials" in cause or "No raw data" in cause:
            raise RecordingError(
                "it is cut into epochs, or holds other results. Give the continuous recording."
            ) from None
        raise RecordingError(f"it is cut off, damaged or no {format} recording ({cause}). Export it again.") from None


def _open_eeglab(path: Path) -> mne.io.BaseRaw:
    """Open a .set file with MNE. It is a MATLAB file, which can crash SciPy, so call this through `parse_isolated`."""
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    if raw.n_times:
        # MNE parses samples that are stored in the .set file at the first read, and then keeps them.
        raw.get_data(stop=1, verbose="error")
    return raw


def _convert_annotations(raw: mne.io.BaseRaw, rate_hz: float) -> tuple[list[Marker], dict[int, int]]:
    """Convert MNE's annotations to markers, and its boundary annotations to `Recording.gaps`."""
    stored_hz, notes = float(raw.info["sfreq"]), raw.annotations
    markers, gaps = [], {}
    for onset_s, duration_s, label in zip(notes.onset - raw.first_time, notes.duration, notes.description, strict=True):
        first, count = float(onset_s) * stored_hz, float(np.nan_to_num(duration_s)) * stored_hz
        if not np.isfinite(first):
            continue
        if _BREAK.fullmatch(label):
            # EEGLAB puts a boundary half a sample early, and its duration is what was cut out.
            gaps[round(first + 0.25)] = 0
            if label == "BAD_ACQ_SKIP":
                gaps[round(first + count)] = 0
        else:
            markers.append(Marker(first / rate_hz, str(label), count / rate_hz if count > 1.5 else 0.0))
    return markers, gaps


def _check_fif_tags(path: Path) -> None:
    """Refuse a FIF file whose chain of tags loops or is cut off.

    MNE would follow a loop for ever, and would read part of a file that is cut off.
    """
    place, seen = 0, set()
    with path.open("rb") as file:
        while place >= 0 and place not in seen:
            seen.add(place)
            file.seek(place)
            if len(tag := file.read(_FIF_TAG.size)) < _FIF_TAG.size:
                break
            size, following = _FIF_TAG.unpack(tag)
            if following < 0:
                return
            place = following or place + _FIF_TAG.size + size
    raise RecordingError("it is cut off, damaged or no FIF recording. Copy or export it again.")


def _check_brainvision_parts(path: Path, raw: mne.io.BaseRaw) -> None:
    """Refuse a BrainVision data file that is cut off, and warn if the marker file is missing.

    MNE counts the samples from the data file's size, so it does not notice a cut. It also accepts a missing marker
    file.
    """
    header = path.read_bytes()
    named = re.search(rb"^MarkerFile *= *(\S[^\r\n]*)", header, re.MULTILINE | re.IGNORECASE)
    marker_files = (path.with_suffix(".vmrk"), path.parent / named[1].decode(errors="replace").strip()) if named else ()
    if named and not len(raw.annotations) and not any(map(os.path.isfile, marker_files)):
        logger.warning(f"{path}: its marker file is missing, so its markers and breaks are unknown. Copy that too.")
    promised = re.search(rb"^DataPoints\s*=\s*(\d{1,15})", header, re.MULTILINE | re.IGNORECASE)
    data = Path(str(raw.filenames[0]))
    if promised and raw.n_times < int(promised[1]):
        raise RecordingError(
            f"{data.name} is cut off: it holds {raw.n_times} samples of {int(promised[1])}. Copy or export it again."
        )
    is_binary = not re.search(rb"^DataFormat\s*=\s*ASCII", header, re.MULTILINE | re.IGNORECASE)
    if is_binary and not promised and data.stat().st_size % (_BRAINVISION_BYTES[raw.orig_format] * len(raw.ch_names)):
        logger.warning(f"{path}: {data.name} ends within a sample, so it may be cut off. Reading what is there.")
