"""Splits a feature vector into views: linear descriptions of the signal that suit different headsets and tasks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ...streaming.features import FeatureSet
from ...streaming.signal import Floats
from .trial_ridge import half_standardising_scale

SHAPE, RELATIVE_POWER, POWER = "covariance shape", "relative band power", "de"


@dataclass(frozen=True)
class View:
    """An orthogonal projection of some of the features."""

    name: str
    columns: slice
    project: Callable[[Floats], Floats]
    """Maps ``(rows, columns)`` to the same shape."""


@dataclass(frozen=True)
class ScaledView:
    """A view of some trials, scaled so that a trial's mean squared length is 1."""

    view: View
    scale: Floats
    trials: Floats
    """``(trials, columns)``, projected and scaled."""
    width: int
    """The number of features in all."""

    @classmethod
    def fit(cls, view: View, centred: Floats) -> Self:
        """Project the ``(trials, features)`` means, and fit the scale to them."""
        projected = view.project(centred[:, view.columns])
        scale = half_standardising_scale(projected)
        scale /= np.sqrt(np.mean((projected * scale) ** 2, axis=0).sum() + 1e-12)
        return cls(view, scale, projected * scale, centred.shape[1])

    def weights(self, coefficients: Floats) -> Floats:
        """Turn ``(trials, targets)`` dual coefficients into ``(features, targets)`` weights on the plain features."""
        weights = np.zeros((self.width, coefficients.shape[1]))
        weights[self.view.columns] = self.view.project(coefficients.T @ self.trials * self.scale).T
        return weights


def views_of(features: FeatureSet) -> list[View]:
    """Return the views of an extraction's features.

    Covariance is seen without its overall gain, which changes whenever a headset is put on. Band power is seen both as
    it is and relative to the channel's other bands. Any other feature is one view, under its own name.
    """
    views = []
    for feature, columns in features.slices():
        parts = [name.split(".") for name in feature.names]
        kind = parts[0][0]
        if kind == "covariance":
            diagonal = np.array([first == second for *_, first, second in parts])
            views.append(View(SHAPE, columns, partial(_without_mean_of, diagonal)))
        else:
            views.append(View(kind, columns, np.asarray))
        if kind == POWER:
            views.append(View(RELATIVE_POWER, columns, partial(_relative, len({band for _, band, _ in parts}))))
    return views


def _without_mean_of(chosen: np.ndarray, values: Floats) -> Floats:
    """Subtract each row's mean over the `chosen` columns from those columns."""
    return values - values[:, chosen].mean(axis=1, keepdims=True) * chosen


def _relative(band_count: int, values: Floats) -> Floats:
    """Subtract each channel's mean over the bands, from log powers that are ordered by band and then by channel."""
    by_band = values.reshape(len(values), band_count, -1)
    return (by_band - by_band.mean(axis=1, keepdims=True)).reshape(values.shape)
