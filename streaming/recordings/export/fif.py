"""Writes FIF with MNE, in double precision and a block at a time."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ...signal import Floats
from ..readers.annotations import EXPORTER, gap_annotations
from ..recording import Recording
from . import adapting

_PART_SIZE = "2GB"  # the most that FIF can address
_BUFFER_VALUES = 50_000


class _RecordingRaw(mne.io.BaseRaw):
    """A recording as MNE's Raw, which reads its samples on demand."""

    def __init__(self, recording: Recording, info: mne.Info) -> None:
        super().__init__(
            info, last_samps=[recording.length - 1], raw_extras=[{"read": recording.read}], verbose="error"
        )

    def _read_segment_file(self, data: Floats, idx: Any, fi: int, start: int, stop: int, cals: Any, mult: Any) -> None:
        data[:] = self._raw_extras[fi]["read"](int(start), int(stop)).T[idx] / 1e6


def write(recording: Recording, path: Path) -> None:
    """Write a recording as FIF. Beyond 2 GB it goes on in NAME-1.fif and so on, beside `path`."""
    rate_hz = float(np.float32(recording.info.rate_hz))  # FIF keeps the rate and all times in single precision.
    info = mne.create_info(adapting.channel_names(recording, adapting.ascii_name), rate_hz, "eeg", verbose="error")
    info["description"] = EXPORTER
    if recording.info.named:
        info.set_montage("colin27_1005", on_missing="ignore", verbose="error")
    if (started := recording.started) and 1902 <= started.year <= 2037:  # FIF counts seconds in 32 bits.
        info.set_meas_date(started.astimezone(UTC) if started.tzinfo else started.replace(tzinfo=UTC))
    raw = _RecordingRaw(recording, info)
    raw.set_annotations(_annotations(recording, rate_hz), emit_warning=False, verbose="error")
    buffer_s = max(_BUFFER_VALUES // len(info.ch_names), 1) / rate_hz
    first = path.with_suffix(".fif")  # MNE insists on lower case.
    raw.save(first, buffer_size_sec=buffer_s, fmt="double", split_size=_PART_SIZE, verbose="error")
    first.rename(path)
    adapting.warn_of_contact(recording)


def _annotations(recording: Recording, rate_hz: float) -> mne.Annotations:
    """Return the markers and the gaps, timed for the rate as the file has it."""
    stretch = recording.info.rate_hz / rate_hz
    markers = adapting.relabelled(recording, _spell_label)
    markers = [replace(each, onset_s=each.onset_s * stretch, duration_s=each.duration_s * stretch) for each in markers]
    last_s = recording.length / rate_hz
    if float(np.float32(last_s)) != last_s:  # Rounding must not put a marker beyond the end.
        last_s = last_s * (1 - 2**-23) - 1e-6
    notes = [*adapting.within_signal(recording, markers, last_s), *gap_annotations(recording.gaps, rate_hz)]
    return mne.Annotations(
        [note.onset_s for note in notes],
        [min(note.duration_s, recording.length / rate_hz) for note in notes],
        [_escape(note.label) for note in notes],
    )


def _spell_label(label: str) -> str:
    """Return a label that FIF can hold. MNE uses ``{COLON}`` as an escape."""
    return adapting.unreserved(label.replace("\0", " ").replace("{COLON}", "{colon}").strip())


def _escape(label: str) -> str:
    """Write what is not Latin-1 as character references. MNE 1.13 decodes its own only if one has six digits."""
    return re.sub(r"&|[^\0-\xff]", lambda found: f"&#{ord(found[0]):06};", label)
