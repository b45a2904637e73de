"""Looks at the samples of trials: their quality, and whether a wearer has them already."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...streaming.errors import EmostreamError
from ...streaming.extraction.preprocessor import Preprocessor, WindowQuality
from ...streaming.recordings.readers import open_recording
from ...streaming.recordings.recording import Recording
from ...streaming.settings import Extraction
from ...streaming.signal import Chunk, Floats, SignalInfo
from .record import Record, Trial

_RUN = 16  # samples in a row that are hashed together
_WEIGHTS = np.random.default_rng(0).integers(1, 2**62, _RUN)
_STEPS_PER_UV = 1000
_SHARED_S = 0.5  # Rounded times can carry a trial a little into the next.


def judge_windows(info: SignalInfo, chunks: Iterable[Chunk]) -> list[WindowQuality]:
    """Return the quality of each window of a stretch of signal."""
    preprocessor = Preprocessor(Extraction.of(info), info)
    segments = (segment for chunk in chunks for segment in preprocessor.push(replace(chunk, dropped=0)))
    return [segment.window for segment in segments if segment.window]


def mostly_bad_channels(windows: Sequence[WindowQuality]) -> list[str]:
    """Return the channels that were bad in over half of these windows. Those in a gap do not count."""
    judged = [window for window in windows if window.reason != "gap"]
    counts = Counter(channel for window in judged for channel in window.problems)
    return [channel for channel, count in counts.items() if count > len(judged) / 2]


def trial_span(recording: Recording, trial: Trial) -> tuple[int, int]:
    """Return the index of a trial's first sample, and that after its last."""
    return round(trial.start_s * recording.info.rate_hz), round(trial.end_s * recording.info.rate_hz)


class KnownSignal:
    """Recognises the signal of a wearer's trials, whatever its file is called and wherever it is cut."""

    def __init__(self, folder: Path, record: Record) -> None:
        self._hashes = np.unique(np.concatenate([np.empty(0, np.int64), *_hashes_of_trials(folder, record.trials)]))

    def has(self, samples: Floats, rate_hz: float) -> bool:
        """Return whether some of these ``(samples, channels)`` are in one of the trials."""
        if not len(self._hashes):
            return False
        hashes = np.unique(_hash_runs(samples))
        nearest = self._hashes[np.searchsorted(self._hashes, hashes) % len(self._hashes)]
        return int((nearest == hashes).sum()) > _SHARED_S * rate_hz


def _hashes_of_trials(folder: Path, trials: Sequence[Trial]) -> Iterator[np.ndarray]:
    """Yield the hashes of each trial that can still be read."""
    for file in dict.fromkeys(trial.file for trial in trials):
        with suppress(EmostreamError):
            recording = open_recording(folder / file)
            yield from (
                _hash_runs(recording.read(*trial_span(recording, each))) for each in trials if each.file == file
            )


def _hash_runs(samples: Floats) -> np.ndarray:
    """Return a hash of every run of samples. It is in whole numbers, which wrap around and never round."""
    with np.errstate(invalid="ignore"):
        rows = np.round(np.nan_to_num(samples) * _STEPS_PER_UV).astype(np.int64).sum(axis=1)
    return np.convolve(rows, _WEIGHTS, "valid") if len(rows) >= _RUN else np.empty(0, np.int64)
