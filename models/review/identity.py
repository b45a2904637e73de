"""Tells recordings apart: by the shortest names that do, and by their signal, so that a copy is not counted twice."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats
from .measurements import finite_mean

_PROBE_SAMPLES = 32
_MOST_ROUNDING = 0.03  # of the signal's SD, which allows for an export to 16 bits


def without_repeats(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings without those whose path came before, in whatever spelling."""
    by_path: dict[str, Recording] = {}
    for recording in recordings:
        by_path.setdefault(os.path.realpath(recording.path), recording)
    return list(by_path.values())


def short_names(paths: Sequence[Path]) -> list[str]:
    """Return each file's name, with as many of its last folders as it takes to tell it from the others."""
    parts = [Path(os.path.abspath(path)).parts for path in paths]  # noqa: PTH100 (a link keeps its own name)
    endings = Counter(each[-count:] for each in parts for count in range(1, len(each) + 1))
    unique = (next((each[-n:] for n in range(1, len(each)) if endings[each[-n:]] == 1), each) for each in parts)
    return [Path(*ending).as_posix().encode(errors="replace").decode() for ending in unique]


def find_originals(recordings: Sequence[Recording]) -> list[int]:
    """Return for each recording the index of the first that has the same signal, which may be its own.

    Samples are compared at places all over the shorter one, so an export, or a copy that was cut short, is found too.
    """
    probes = [_probes(recording) for recording in recordings] if len(recordings) > 1 else [[]]
    originals: list[int] = []
    for index, own in enumerate(probes):
        originals.append(next((other for other in dict.fromkeys(originals) if _agree(probes[other], own)), index))
    return originals


def _probes(recording: Recording) -> list[Floats]:
    """Read a few samples at places that lie ever further apart, and are the same in every recording."""
    probes, start = [], 0
    while start + _PROBE_SAMPLES <= recording.length:
        probes.append(np.array(recording.read(start, start + _PROBE_SAMPLES)))
        start += max(start // 3, 4 * _PROBE_SAMPLES)
    return probes


def _agree(these: list[Floats], those: list[Floats]) -> bool:
    """Return whether two recordings' probes are the same but for rounding, and hold some signal."""
    has_signal = False
    for one, other in zip(these, those, strict=False):
        if one.shape != other.shape:
            return False
        with np.errstate(all="ignore"):
            variance, error = (finite_mean(np.square(each).ravel()) for each in (one - finite_mean(one), one - other))
        if variance > 0 and error > _MOST_ROUNDING**2 * variance:
            return False
        has_signal |= bool(variance > 0 and np.isfinite(error))
    return has_signal
