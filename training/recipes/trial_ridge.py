"""Kernel ridge regression on trial means, with weights that everybody shares and weights for each person.

The windows of a trial are much alike, so fitting on windows would mostly learn to recognise trials.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...streaming.signal import Floats
from .base import Examples

TO_LOG_ODDS = 4.0
"""Scales the regression's outputs, which lie about 1 apart for a clear case, to roughly log-odds."""
_MOST_TRIALS = 2000
_MOST_KEPT_VALUES = 8_000_000


@dataclass(frozen=True)
class TrialMeans:
    """Each trial's mean features minus its reference, with its class and person. A model file keeps them to adapt."""

    means: Floats
    labels: np.ndarray
    people: np.ndarray

    @classmethod
    def of(cls, examples: Examples) -> Self:
        """Average the inputs of each trial.

        In a very large set, trials of one person and class are pooled, to bound the cost of the fit and the model file.
        """
        kinds = examples.people * len(examples.classes) + examples.labels
        most = min(_MOST_TRIALS, _MOST_KEPT_VALUES // examples.values.shape[1])
        groups = examples.trials
        if len(np.unique(groups)) > most:
            pools = max(1, most // len(np.unique(kinds)))
            groups = kinds * pools + groups % pools
        names, firsts = np.unique(groups, return_index=True)
        means = np.array([examples.inputs[groups == name].mean(axis=0, dtype=np.float64) for name in names])
        return cls(means, examples.labels[firsts], examples.people[firsts])

    @property
    def targets(self) -> Floats:
        """``(trials, classes)``: each trial's class as a one-hot row, shifted to sum to zero."""
        classes = self.labels.max() + 1
        return np.eye(classes)[self.labels] - 1 / classes

    def kernel(self, scaled: Floats) -> Floats:
        """Return the linear kernel of ``(trials, values)``, doubled within each person for their own weights."""
        return scaled @ scaled.T * (1 + (self.people[:, None] == self.people))


def with_population(own: TrialMeans, kept: Mapping[str, np.ndarray], known: np.ndarray) -> tuple[TrialMeans, Floats]:
    """Return a population model's `kept` trials of the `known` classes, with the wearer as one more person.

    The second result multiplies each trial's dual coefficient. It is 2 on the wearer's trials, which adds the wearer's
    own weights to the shared ones.
    """
    rows, labels = np.nonzero(kept["labels"][:, None] == known)
    means, people = kept["means"][rows].astype(np.float64), kept["people"][rows]
    # The wearer's features are centred on their classes alone, so everyone else's must be too.
    for person in np.unique(people):
        theirs = people == person
        if len(present := np.unique(labels[theirs])) > 1:
            means[theirs] -= np.mean([means[theirs & (labels == label)].mean(axis=0) for label in present], axis=0)
    everyone = TrialMeans(
        np.concatenate([means, own.means]),
        np.concatenate([labels, own.labels]),
        np.concatenate([people, own.people + kept["people"].max() + 1]),
    )
    return everyone, np.repeat([1.0, 2.0], [len(labels), len(own.labels)])


def half_standardising_scale(centred: Floats) -> Floats:
    """Return a factor for each column that goes halfway to standardising it.

    It stops there because a feature with a large variance also tends to be informative.
    """
    variance = np.mean(centred**2, axis=0)
    return (variance + 0.01 * variance.mean() + 1e-12) ** -0.25


def dual_coefficients(kernel: Floats, ridge: float, targets: Floats) -> Floats:
    """Solve a kernel ridge regression, and return a coefficient for each trial and target."""
    return np.asarray(np.linalg.solve(kernel + ridge * np.eye(len(kernel)), targets), np.float64)
