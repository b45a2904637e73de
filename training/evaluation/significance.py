"""Tests an accuracy against chance, and computes its confidence interval.

Windows overlap and are correlated in time, so both count trials or people and never windows.
"""

import math
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...streaming.signal import Floats
from ..datasets.base import Trial
from ..preparation.splits import group_by

SIGNIFICANCE = 0.05
_PERMUTATIONS = 9999
_NULL_WIDENING = math.sqrt(2)
_Z_95 = 1.959964


class _Unit(NamedTuple):
    """A trial, session or person with one label, which the permutation test exchanges with those of other units."""

    place: tuple[Hashable, ...]
    """The unit's person, session and trial, cut short at the level of the unit."""
    truth: int
    """The index of the true class."""
    shares: Floats
    """The share of the unit's windows that were given each class."""


def trial_key(trial: Trial) -> tuple[str, str, Hashable]:
    """Return a key that is equal for manifest rows that are parts of one trial."""
    return trial.subject, trial.session, (trial.group or trial.origin, trial.label)


def permutation_p(trials: Sequence[Trial], truth: np.ndarray, shares: Floats, *, personal: bool, seed: int) -> float:
    """Return the p-value of a permutation test: how often shuffled labels fit the predictions as well.

    The models are not fitted again, and that alone would be too lenient. When two trials of one label happen to be
    alike, each helps the other in its fold, so luck counts twice: the variance of a cross-validated score is up to
    double that of the shuffles. The shuffled scores are spread out accordingly.

    The manual's rates of false positives are of `de-lda-svm` under full cross-validation. The simulated designs, from
    ``made_up_plan`` in the tests, were one person with 2 classes x 5 trials and with 4 x 3, and 3 people by trial and
    8 by subject with 2 x 3. Each trial had a random offset, in 2 directions for half of the runs and in 20 for the
    rest. On SAM 40, labels were shuffled within each trial number, at a hop of 2 s.

    Parameters
    ----------
    trials : sequence of Trial
        The scored trials.
    truth : ``(trials,)``
        The index of each trial's true class.
    shares : ``(trials, classes)``
        The share of each trial's windows that were given each class. Further columns are ignored.
    personal : bool
        Whether each person had their own model.
    seed : int
        Seeds the shuffles.
    """
    blocks = _exchangeable_blocks(
        [_Unit(trial_key(trial), *rest) for trial, *rest in zip(trials, truth, shares, strict=True)]
    )
    random, observed, shuffled = np.random.default_rng(seed), 0.0, np.zeros(_PERMUTATIONS)
    for block in blocks:
        labels, answers = np.array([unit.truth for unit in block]), np.array([unit.shares for unit in block])
        rows = np.arange(len(block))
        observed += answers[rows, labels].sum()
        shuffled += answers[rows, random.permuted(np.tile(labels, (_PERMUTATIONS, 1)), axis=1)].sum(axis=1)
    spread = shuffled.mean() + _NULL_WIDENING * (shuffled - shuffled.mean())
    as_good = int((np.maximum(shuffled, spread) >= observed - 1e-9).sum())
    models = group_by(blocks, lambda block: block[0].place[:1] if personal else None)
    ties = math.prod(_renaming_share(own) for own in models)
    return max((1 + as_good) / (1 + _PERMUTATIONS), ties / 2)  # Ties count half, as in a mid-p value.


def accuracy_interval(hits: np.ndarray, windows: np.ndarray, trials: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for an accuracy, from the counts of each independent person or trial.

    `hits` and `windows` count each one's correct windows and all its windows. The effective sample size is that which
    their variation implies, and at most `trials`.
    """
    accuracy, units = float(hits.sum() / windows.sum()), len(hits)
    size = float(trials)
    if units > 1 and (scatter := float(((hits - accuracy * windows) ** 2).sum())) > 1e-9:
        variance = scatter * units / (units - 1) / float(windows.sum()) ** 2
        size = min(size, accuracy * (1 - accuracy) / variance * (_Z_95 / float(stdtrit(units - 1, 0.975))) ** 2)
    centre = (accuracy * size + _Z_95**2 / 2) / (size + _Z_95**2)
    half = _Z_95 * math.sqrt(accuracy * (1 - accuracy) * size + _Z_95**2 / 4) / (size + _Z_95**2)
    return max(0.0, min(accuracy, centre - half)), min(1.0, max(accuracy, centre + half))


def _exchangeable_blocks(units: list[_Unit]) -> list[list[_Unit]]:
    """Group the units into blocks within which the permutation test shuffles labels.

    A block is normally the trials of a session. A session with one label counts once and exchanges it among the
    person's other such sessions, and a person with one label likewise among people.
    """
    blocks = []
    while units and units[0].place:
        groups = group_by(units, lambda unit: unit.place)
        blocks += [group for group in groups if len({unit.truth for unit in group}) > 1]
        units = [
            _Unit(group[0].place[:-1], group[0].truth, np.mean([unit.shares for unit in group], axis=0))
            for group in groups
            if len({unit.truth for unit in group}) == 1
        ]
    return [*blocks, units] if units else blocks


def _renaming_share(blocks: list[list[_Unit]]) -> float:
    """Return the share of shuffles that only rename one model's classes.

    A model fitted on such a shuffle would do exactly as well, so these count as ties.
    """
    counts = [Counter(unit.truth for unit in block) for block in blocks]
    alike = group_by({label for count in counts for label in count}, lambda label: tuple(c[label] for c in counts))
    renamings = math.prod(math.factorial(len(labels)) for labels in alike)
    repeats = math.prod(math.factorial(size) for count in counts for size in count.values())
    return renamings * repeats / math.prod(math.factorial(len(block)) for block in blocks)
