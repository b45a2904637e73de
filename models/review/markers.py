"""Sums up the windows that lie wholly within each marker."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...streaming.recordings.provenance import ServedModel
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats
from .measurements import Measurements, finite_mean
from .predictions import ROUNDING_S, Predictions


@dataclass(frozen=True, slots=True)
class MarkerSummary:
    """What happened during one marker. A mean over no windows is None, or is absent from its dictionary."""

    label: str | None
    """None for the whole of a recording that has no markers."""
    onset_s: float
    duration_s: float
    windows: int
    answered_windows: int
    models: list[ServedModel]
    """Those that answered, or if none did, those that withheld."""
    probabilities: dict[str, float]
    """Empty also if `mixes_classes`."""
    mixes_classes: bool
    """Whether models with different classes answered, so that a mean would mean nothing."""
    power: dict[str, float]
    asymmetry: float | None
    clean_windows: int
    clean: float | None
    bridged: float | None

    @property
    def answered(self) -> float | None:
        """The share of the windows that were answered."""
        return self.answered_windows / self.windows if self.windows else None


def summarise_markers(recording: Recording, predictions: Predictions, measured: Measurements) -> list[MarkerSummary]:
    """Return a summary for each marker in order of onset, or one for the whole recording if it has no markers."""
    measured_start_s = measured.start_s
    summaries = []
    for label, onset_s, duration_s in _spans(recording):
        predicted = _within(predictions.start_s, predictions.end_s, onset_s, duration_s)
        answered = predicted[predictions.answered[predicted]]
        numbers = {outcome.model for outcome in predictions.tally(answered if len(answered) else predicted)}
        models = [predictions.models[number] for number in sorted(numbers)]
        mixes_classes = len(answered) > 0 and len({frozenset(model.classes) for model in models}) > 1
        probabilities = _means(predictions.classes, predictions.probabilities[answered])
        own = _within(measured_start_s, measured.end_s, onset_s, duration_s)
        summaries.append(
            MarkerSummary(
                label=label,
                onset_s=onset_s,
                duration_s=duration_s,
                windows=len(predicted),
                answered_windows=len(answered),
                models=models,
                probabilities={} if mixes_classes else probabilities,
                mixes_classes=mixes_classes,
                power=_means(measured.bands, measured.power[own]),
                asymmetry=_mean(measured.asymmetry[own]),
                clean_windows=int(measured.clean[own].sum()),
                clean=_mean(measured.clean[own].astype(np.float64)),
                bridged=_mean(measured.bridged[own]),
            )
        )
    return summaries


def _spans(recording: Recording) -> list[tuple[str | None, float, float]]:
    """Return each marker's label, onset and duration. One with no duration lasts to the next later one, or the end."""
    markers = sorted(recording.markers, key=lambda marker: marker.onset_s)
    onsets_s = [marker.onset_s for marker in markers]
    spans: list[tuple[str | None, float, float]] = []
    for marker in markers:
        later = bisect_right(onsets_s, marker.onset_s + ROUNDING_S)
        end_s = min(onsets_s[later], recording.seconds) if later < len(markers) else recording.seconds
        duration_s = marker.duration_s if marker.duration_s > 0 else max(round(end_s - marker.onset_s, 9), 0.0)
        spans.append((marker.label, float(marker.onset_s), float(duration_s)))
    return spans or [(None, 0.0, recording.seconds)]


def _within(starts_s: Floats, ends_s: Floats, onset_s: float, duration_s: float) -> NDArray[np.intp]:
    """Return the indices of the windows that lie wholly within a span. `ends_s` is sorted."""
    first, last = np.searchsorted(ends_s, (onset_s, onset_s + duration_s + ROUNDING_S))
    return first + np.flatnonzero(starts_s[first:last] >= onset_s - ROUNDING_S)


def _means(names: list[str], values: Floats) -> dict[str, float]:
    """Return the mean of each column that has a finite value, by its name."""
    return {name: mean for name, mean in zip(names, finite_mean(values).tolist(), strict=True) if np.isfinite(mean)}


def _mean(values: Floats) -> float | None:
    """Return the mean of the finite values, or None."""
    mean = float(finite_mean(values))
    return mean if np.isfinite(mean) else None
