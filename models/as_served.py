"""Finds the baseline and the smoothing under which a model served a recording, so that a replay gives the same."""

import logging
from bisect import bisect_left
from typing import NamedTuple

from ..streaming.recordings.provenance import ServedModel, ServedPrediction, Serving
from ..streaming.recordings.recording import Recording
from .model import Model

_ROUNDING_S = 1e-6

logger = logging.getLogger("emostream")


def describe_served(model: Model) -> ServedModel:
    """Return what a recording keeps of the model that served."""
    card = model.card
    return ServedModel(
        name=model.path.name,
        sha256=model.sha256,
        recipe=card.recipe,
        classes=model.classes,
        channels=card.channels,
        window_s=card.window_s,
        hop_s=card.hop_s,
        score=dict(card.score) if card.score else None,
        verdict=model.verdict,
        starter=model.is_starter,
    )


def has_baseline_for(recording: Recording, model: Model) -> bool:
    """Return whether a recording holds a baseline that its wearer took for this model."""
    return any(_is_of(serving, model) and serving.baseline for serving in recording.provenance.servings)


def warn_of_missing_baseline(recording: Recording, model: Model) -> None:
    """Warn if a model that was given no baseline needs one, and the recording does not hold it."""
    if (required := model.card.required_baseline) and not has_baseline_for(recording, model):
        logger.warning(
            f"{model.path} needs a baseline, so every prediction of {recording.path} is withheld. "
            f"Give the wearer's recording of {required.label} with --baseline."
        )


def _is_of(serving: Serving, model: Model) -> bool:
    # The starter model is one file for several choices of electrodes.
    return bool(serving.model) and (serving.model.sha256, serving.model.channels) == (model.sha256, model.card.channels)


class ServedWindow(NamedTuple):
    """The state in which a model met one window. Either part is None if the recording does not have it."""

    serving: Serving | None
    earlier_scores: tuple[float, ...] | None


class AsServed:
    """Looks up each window of a recording among those that one model served. It is false if the model served none."""

    def __init__(self, recording: Recording, model: Model) -> None:
        self._servings, self._predictions = recording.provenance.servings, recording.provenance.predictions
        self._own = [number for number, serving in enumerate(self._servings) if _is_of(serving, model)]
        self._class_count = len(model.classes)
        # A resampled window can end a sample or two from the served one.
        self._reach_s = min(2.5 / model.card.rate_hz, model.card.hop_s / 2)
        self._next = 0

    def __bool__(self) -> bool:
        return bool(self._own)

    def window(self, position_s: float) -> ServedWindow:
        """Return the state for the window that ends this many seconds into the file.

        Where another model served, this one keeps its latest baseline.
        """
        served = self._prediction_at(position_s)
        end_s = (served.position_s if served else position_s) - _ROUNDING_S
        begun = bisect_left(self._servings, end_s, key=lambda serving: serving.position_s)
        if not (own_begun := bisect_left(self._own, begun)):
            return ServedWindow(None, None)
        latest = self._own[own_begun - 1]
        scores = served.earlier_scores if served and latest == begun - 1 else None
        is_whole = scores and scores[0] >= 0 and len(scores) == 1 + (self._class_count if scores[0] else 0)
        return ServedWindow(self._servings[latest], scores if is_whole else None)

    def _prediction_at(self, position_s: float) -> ServedPrediction | None:
        """Return the served prediction of the window that ends there. It is nearly always the next one."""
        if not (found := self._next_if_at(position_s)):
            self._next = bisect_left(self._predictions, position_s - self._reach_s, key=lambda each: each.position_s)
            found = self._next_if_at(position_s)
        self._next += bool(found)
        return found

    def _next_if_at(self, position_s: float) -> ServedPrediction | None:
        following = self._predictions[self._next] if self._next < len(self._predictions) else None
        return following if following and abs(following.position_s - position_s) <= self._reach_s else None
