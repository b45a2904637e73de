"""Measures a wearer's baseline: the mean feature values over a stretch of rest."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ..streaming.columns.overrides import SignalOverrides
from ..streaming.errors import EmostreamError, MismatchError, OptionError, errors_from
from ..streaming.extraction.extractor import Window, recording_windows
from ..streaming.recordings.readers import open_recording
from ..streaming.recordings.recording import Recording
from ..streaming.signal import Floats
from .card import Baseline
from .model import Model

MAX_BASELINE_S = 600.0


def expected_baseline(model: Model) -> Baseline:
    """Return the baseline that a model asks for. Raises `OptionError` if it takes none."""
    if model.card.baseline is None:
        raise OptionError(
            f"the model {model.path.name} takes no baseline. Use it without one, or train one that does "
            "(`emostream train --baseline LABEL`)."
        )
    return model.card.baseline


def recorded_baseline(model: Model, recording: Recording) -> tuple[Model, Floats]:
    """Return the model for a recording of rest, and the mean features of all the clean windows in it."""
    expected_baseline(model)
    with errors_from(recording.path, MismatchError):
        model = model.for_signal(recording.info)
    total, count = np.zeros(()), 0
    for window in recording_windows(recording, model.extraction):
        if window.values is not None:
            total, count = total + window.values, count + 1
    if not count:
        raise MismatchError(
            f"{recording.path}: none of it is clean enough for a baseline. Check contact and record again."
        )
    return model, total / count


def baseline_in_file(model: Model, path: Path, overrides: SignalOverrides) -> tuple[Model, Floats]:
    """Open a recording of rest with the source's `overrides`, and return its `recorded_baseline`.

    If that fails, try the rate alone: a file that was recorded from the source has its unit and channels applied.
    """
    try:
        return recorded_baseline(model, open_recording(path, overrides))
    except EmostreamError:
        rate_alone = SignalOverrides(overrides.rate_hz)
        if rate_alone != overrides:
            with suppress(EmostreamError):
                return recorded_baseline(model, open_recording(path, rate_alone))
        raise


class LiveBaseline:
    """Gathers a baseline from the clean windows that start after a given moment."""

    def __init__(self, model: Model, from_s: float, seconds: float | None) -> None:
        expected, extraction = expected_baseline(model), model.extraction
        self.seconds = max(expected.seconds, extraction.window_s) if seconds is None else seconds
        if not extraction.window_s <= self.seconds <= MAX_BASELINE_S:
            raise OptionError(
                f"a baseline takes {extraction.window_s:g} to {MAX_BASELINE_S:g} s, not {self.seconds:g}. "
                "Give `seconds` in that range, or leave it out."
            )
        self._first_end_s = from_s + extraction.window_s - 1e-9
        self._needed = int((self.seconds - extraction.window_s) / extraction.hop_s) + 1
        self._total = np.zeros(())
        self._count = 0

    def add(self, window: Window) -> Floats | None:
        """Add a window if it is clean and late enough, and return the baseline once there are enough."""
        if window.values is not None and window.t >= self._first_end_s:
            self._total = self._total + window.values
            self._count += 1
        return self._total / self._count if self._count >= self._needed else None
