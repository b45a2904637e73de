"""Smooths a model's scores over time, and turns them into probabilities."""

import math

import numpy as np

from ..streaming.signal import Floats


class Smoother:
    """A causal exponential moving average of scores, with the time constant `smoothing_s`.

    output = (1 - newest_share) x moving average + newest_share x newest window, which lets a long average turn sooner.
    Old scores fade with the windows' indices, so also while windows are withheld.
    """

    def __init__(self, smoothing_s: float, hop_s: float, newest_share: float = 0.0) -> None:
        self._newest_share = newest_share
        self._decay = math.exp(-hop_s / smoothing_s) if smoothing_s else 0.0
        self.reset()

    def reset(self) -> None:
        """Forget every score so far. A gap needs this, because it takes up no indices however long it was."""
        self._index = -1
        self._weight = 0.0
        self._mean: Floats | float = 0.0

    def earlier_scores(self, index: int) -> tuple[float, ...]:
        """Return what the window with this index would be averaged with: a weight, and then the mean scores if any."""
        weight = self._weight * self._decay ** (index - self._index)
        return (weight, *np.asarray(self._mean).tolist()) if weight else (0.0,)

    def restore(self, index: int, earlier_scores: tuple[float, ...]) -> None:
        """Average the window with this index with scores that `earlier_scores` once returned."""
        self._index, self._weight = index, earlier_scores[0]
        self._mean = np.array(earlier_scores[1:]) if self._weight else 0.0

    def __call__(self, index: int, scores: Floats) -> Floats:
        """Add the ``(classes,)`` scores of the window with this index, and return the smoothed scores."""
        self._weight = self._weight * self._decay ** (index - self._index) + 1
        self._index = index
        self._mean = mean = self._mean + (scores - self._mean) / self._weight
        return mean + self._newest_share * (scores - mean)


def softmax(scores: Floats, temperature: float) -> Floats:
    """Return the softmax of scores over their last axis, at a temperature."""
    odds = np.exp((scores - scores.max(axis=-1, keepdims=True)) / temperature)
    return odds / odds.sum(axis=-1, keepdims=True)
