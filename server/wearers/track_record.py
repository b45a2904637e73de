"""Sums up how often a model agreed with what its wearer then said that they felt."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from .record import Trial

_SIGNIFICANCE = 0.05


class TrackRecord(TypedDict):
    """Counts of statements: all of them, those on which the model gave an answer, and those on which it was right.

    `chance` is what always naming the wearer's commonest feeling would have scored.
    """

    stated: int
    judged: int
    right: int
    chance: float | None
    above_chance: bool
    verdict: str


def track_record(trials: Iterable[Trial]) -> TrackRecord:
    """Return the track record of the stated trials among these, tested by statements and never by windows."""
    stated = right = 0
    felt: dict[frozenset[str], Counter[str]] = defaultdict(Counter)  # for each set of classes
    for trial in trials:
        if statement := trial.statement:
            stated += 1
            right += statement.predicted == trial.label
            if statement.predicted is not None:
                felt[frozenset(statement.classes)][trial.label] += 1
    judged = sum(counts.total() for counts in felt.values())
    if not judged:
        verdict = (
            "The model gave no answer when you said how you felt." if stated else "No feeling has been stated yet."
        )
        return TrackRecord(stated=stated, judged=0, right=0, chance=None, above_chance=False, verdict=verdict)
    chance = sum(max(counts.values()) for counts in felt.values()) / judged
    above_chance = _at_least(right, judged, chance) < _SIGNIFICANCE
    if chance == 1:
        claim = "That shows nothing until you have stated another feeling too."
    else:
        claim = f"Always naming your commonest feeling would be right {chance:.0%} of the time. " + (
            "The model has done better than that." if above_chance else "The model has not been shown to beat that."
        )
    verdict = f"The model agreed with {right} of your {judged} statement{'s' * (judged > 1)}. {claim}"
    return TrackRecord(
        stated=stated, judged=judged, right=right, chance=chance, above_chance=above_chance, verdict=verdict
    )


def _at_least(hits: int, tries: int, chance: float) -> float:
    """Return the binomial probability of this many hits or more. It is by hand, since serving loads no SciPy."""
    if chance == 1:
        return 1.0
    hit, miss = math.log(chance), math.log1p(-chance)
    return sum(
        math.exp(
            math.lgamma(tries + 1) - math.lgamma(k + 1) - math.lgamma(tries - k + 1) + k * hit + (tries - k) * miss
        )
        for k in range(hits, tries + 1)
    )
