"""Gathers a recording's predictions into arrays: those that were served, or those of a given model."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...streaming.recordings.provenance import ServedModel
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats
from ..as_served import describe_served
from ..model import Model
from ..predictor import Predictor

ROUNDING_S = 1e-6
"""Times that differ by less are the same. It is well under a sample at any rate."""


class Outcome(NamedTuple):
    """What became of a window: the model that saw it, and its label or the reason why it was withheld."""

    model: int
    """An index into `Predictions.models`."""
    label: str | None
    reason: str | None


@dataclass(frozen=True)
class Predictions:
    """A recording's windows, in order of their ends. Times are in seconds into the file."""

    models: list[ServedModel]
    outcomes: list[Outcome]
    """Each different outcome, once."""
    classes: list[str]
    """The classes of all the models, each once."""
    start_s: Floats
    end_s: Floats
    outcome: NDArray[np.intp]
    """For each window, an index into `outcomes`."""
    answered: NDArray[np.bool_]
    probabilities: Floats
    """``(windows, classes)``, with NaN where a window was withheld or its model lacks the class."""

    def tally(self, windows: slice | NDArray[np.intp] = slice(None)) -> dict[Outcome, int]:
        """Return how many of these windows had each outcome that occurs among them."""
        counts = np.bincount(self.outcome[windows], minlength=len(self.outcomes)).tolist()
        return {outcome: count for outcome, count in zip(self.outcomes, counts, strict=True) if count}


class _Window(NamedTuple):
    """One prediction, whichever way it was had."""

    end_s: float
    model: int
    label: str | None
    probabilities: dict[str, float] | None
    reason: str | None


def predict(recording: Recording, model: Model, baseline: Floats | None, min_confidence: float) -> Predictions:
    """Return the predictions that ``emostream predict`` gives, with a model that is matched to the signal."""
    simulated = recording.provenance.simulated
    replayed = Predictor(model, baseline=baseline, min_confidence=min_confidence, simulated=simulated).replay(recording)
    windows = (
        _Window(recording.position_at(each.t), 0, each.label, each.probabilities, each.reason) for each in replayed
    )
    return _gather(windows, [describe_served(model)])


def stored_predictions(recording: Recording, min_confidence: float) -> Predictions:
    """Return the predictions that a recording holds, which may be none. Those below `min_confidence` are withheld."""
    servings = [serving for serving in recording.provenance.servings if serving.model]
    # The starter model's variants may share a file, so models are told apart by all that is said of them.
    models: list[ServedModel] = []
    for serving in servings:
        if serving.model and serving.model not in models:
            models.append(serving.model)
    starts_s = [serving.position_s for serving in servings]
    numbers = [models.index(serving.model) for serving in servings if serving.model]

    def windows() -> Iterator[_Window]:
        for each in recording.provenance.predictions if models else ():
            number = numbers[max(bisect_left(starts_s, each.position_s - ROUNDING_S) - 1, 0)]
            if each.probabilities and each.probabilities.keys() != set(models[number].classes):
                number = _model_with(each.probabilities, models, number)
            if each.probabilities and max(each.probabilities.values()) < min_confidence:
                yield _Window(each.position_s, number, None, None, "uncertain")
            else:
                yield _Window(each.position_s, number, each.label, each.probabilities, each.reason)

    return _gather(windows(), models)


def _model_with(classes: Iterable[str], models: list[ServedModel], near: int) -> int:
    """Return the nearest model that has these classes, for a window that ended just as the model changed."""
    fitting = [number for number, model in enumerate(models) if set(model.classes) == set(classes)]
    return min(fitting, key=lambda number: abs(number - near), default=near)


def _gather(windows: Iterable[_Window], models: list[ServedModel]) -> Predictions:
    """Pack windows into arrays as they come, so that a day of them takes little memory."""
    classes = list(dict.fromkeys(name for model in models for name in model.classes))
    numbers: dict[Outcome, int] = {}
    ends_s, outcome, values = array("d"), array("q"), array("d")
    for end_s, model, label, probabilities, reason in windows:
        result = Outcome(model, label, None) if probabilities and label else Outcome(model, None, reason or "gap")
        ends_s.append(end_s)
        outcome.append(numbers.setdefault(result, len(numbers)))
        values.extend([(probabilities or {}).get(name, math.nan) for name in classes])
    order = np.argsort(ends_s, kind="stable")
    end, codes = np.asarray(ends_s)[order], np.asarray(outcome, np.intp)[order]
    lengths_s = np.array([models[each.model].window_s for each in numbers], np.float64)
    answered = np.array([each.reason is None for each in numbers], np.bool_)
    by_window = np.asarray(values).reshape(len(end), len(classes))[order]
    return Predictions(models, list(numbers), classes, end - lengths_s[codes], end, codes, answered[codes], by_window)
