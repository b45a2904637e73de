"""Smooths a model's scores over time, and turns them into probabilities."""

import math
from collections.abc import Sequence

import numpy as np

from ..streaming.signal import Floats


class Smoother:
    """A causal exponential moving average of scores, with the time constant `smoothing_s`.

    output = (1 - newest_share) x moving average + newest_share x newest window, which lets a long average turn sooner.
    Old scores fade with the windows' indices, so also while windows are withheld. Scores are plain numbers, since for
    so few a call to NumPy takes longer than the arithmetic.
    """

    def __init__(self, smoothing_s: float, hop_s: float, newest_share: float = 0.0) -> None:
        self._newest_share = newest_share
        self._decay = math.exp(-hop_s / smoothing_s) if smoothing_s else 0.0
        self.reset()

    def reset(self) -> None:
        """Forget every score so far. A gap needs this, because it takes up no indices however long it was."""
        self._index = -1
        self._weight = 0.0
        self._means: Sequence[float] = ()

    def earlier_scores(self, index: int) -> tuple[float, ...]:
        """Return what the window with this index would be averaged with: a weight, and then the mean scores if any."""
        weight = self._weight * self._decay ** (index - self._index)
        return (weight, *self._means) if weight else (0.0,)

    def restore(self, index: int, earlier_scores: tuple[float, ...]) -> None:
        """Average the window with this index with scores that `earlier_scores` once returned."""
        self._index, self._weight, self._means = index, earlier_scores[0], earlier_scores[1:]

    def __call__(self, index: int, scores: Sequence[float]) -> list[float]:
        """Add each class's score in the window with this index, and return the smoothed scores."""
        self._weight = self._weight * self._decay ** (index - self._index) + 1
        self._index = index
        earlier = zip(self._means or scores, scores, strict=True)
        self._means = [mean + (score - mean) / self._weight for mean, score in earlier]
        return [mean + self._newest_share * (score - mean) for mean, score in zip(self._means, scores, strict=True)]


def window_probabilities(scores: Sequence[float], temperature: float) -> list[float]:
    """Return the `softmax` of one window's scores, without the cost of NumPy."""
    best = max(scores)
    odds = [math.exp((score - best) / temperature) for score in scores]
    total = sum(odds)
    return [each / total for each in odds]


def softmax(scores: Floats, temperature: float) -> Floats:
    """Return the softmax of scores over their last axis, at a temperature."""
    odds = np.exp((scores - scores.max(axis=-1, keepdims=True)) / temperature)
    return odds / odds.sum(axis=-1, keepdims=True)
