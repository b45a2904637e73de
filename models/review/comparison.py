"""Compares markers of the same label, with intervals that count people or recordings and never windows."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from scipy.special import stdtrit

from .analysis import Review
from .markers import MarkerSummary

MOST_LABELS = 24
_MOST_LABELS_FOR_ALL_PAIRS = 4


class Unit(NamedTuple):
    """What an interval counts: a wearer, or a recording whose wearer is not known."""

    kind: Literal["wearer", "recording"]
    name: str


@dataclass(frozen=True)
class Estimate:
    """The mean of one value for each unit."""

    values: dict[Unit, float]

    @property
    def mean(self) -> float:
        return fmean(self.values.values())

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval of the mean from Student's t, or None for one unit."""
        if (count := len(self.values)) < 2:
            return None
        half = float(stdtrit(count - 1, 0.975)) * stdev(self.values.values()) / math.sqrt(count)
        return self.mean - half, self.mean + half

    def minus(self, other: "Estimate") -> "Estimate | None":
        """Return the paired difference over the units that both have, or None if there are none."""
        values = {unit: value - other.values[unit] for unit, value in self.values.items() if unit in other.values}
        return Estimate(values) if values else None


class Comparison:
    """Estimates any measure of a marker for each label: over its repeats in a recording, then over a wearer's."""

    def __init__(self, reviews: Sequence[Review]) -> None:
        self._reviews = reviews
        wearers = {each.original: name for each in reversed(reviews) if (name := each.recording.provenance.wearer)}
        self._units = {
            each.original: Unit("wearer", wearers[each.original])
            if each.original in wearers
            else Unit("recording", each.original)
            for each in reviews
        }
        counts = Counter(_label(review, marker) for review in reviews for marker in review.markers)
        commonest = dict(counts.most_common(MOST_LABELS))
        self.labels: list[str] = [label for label in counts if label in commonest]
        """The commonest labels, in order of first use."""
        self.left_out = len(counts) - len(self.labels)
        self.has_repeats = any(count > 1 for count in counts.values())

    @property
    def units(self) -> set[Unit]:
        return set(self._units.values())

    @property
    def class_sets(self) -> list[tuple[str, ...]]:
        """Each different set of classes that some marker has probabilities of."""
        sets: dict[frozenset[str], tuple[str, ...]] = {}
        for review in self._reviews:
            for marker in review.markers:
                sets.setdefault(frozenset(marker.probabilities), tuple(marker.probabilities))
        return [classes for classes in sets.values() if classes]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The labels to subtract, later minus earlier: all pairs of a few, or else each minus the first."""
        pairs = [(later, earlier) for earlier, later in combinations(self.labels, 2)]
        return pairs if len(self.labels) <= _MOST_LABELS_FOR_ALL_PAIRS else pairs[: len(self.labels) - 1]

    def probability(self, classes: tuple[str, ...], name: str) -> dict[str, Estimate]:
        """Estimate a class's probability, from the markers whose model had just these classes."""
        wanted = set(classes)
        return self._estimate(lambda each: each.probabilities[name] if each.probabilities.keys() == wanted else None)

    def power_db(self, band: str) -> dict[str, Estimate]:
        """Estimate a band's power in dB over 1 square microvolt, since power itself is far from normal."""
        return self._estimate(lambda each: 10 * math.log10(each.power[band]) if band in each.power else None)

    def asymmetry(self) -> dict[str, Estimate]:
        """Estimate frontal alpha asymmetry."""
        return self._estimate(lambda each: each.asymmetry)

    def _estimate(self, measure: Callable[[MarkerSummary], float | None]) -> dict[str, Estimate]:
        """Return an estimate for each label that has this measure anywhere."""
        # By onset, so that a marker which a copy repeats counts once.
        markers: dict[str, dict[str, dict[float, float]]] = {label: defaultdict(dict) for label in self.labels}
        for review in self._reviews:
            for marker in review.markers:
                if (label := _label(review, marker)) in markers and (value := measure(marker)) is not None:
                    markers[label][review.original].setdefault(round(marker.onset_s, 2), value)
        return {label: self._over_units(recordings) for label, recordings in markers.items() if recordings}

    def _over_units(self, recordings: dict[str, dict[float, float]]) -> Estimate:
        """Average each recording's markers, and then each unit's recordings."""
        by_unit = defaultdict(list)
        for name, markers in recordings.items():
            by_unit[self._units[name]].append(fmean(markers.values()))
        return Estimate({unit: fmean(means) for unit, means in by_unit.items()})


def _label(review: Review, marker: MarkerSummary) -> str:
    """Return a marker's label. A recording with no markers goes by its name, so that it stands beside the others."""
    return review.original if marker.label is None else marker.label


def describe_units(units: Iterable[Unit]) -> str:
    """Count units in words, such as "3 wearers and 1 recording"."""
    counts = Counter(unit.kind for unit in units)
    return " and ".join(f"{n} {kind}{'s' * (n != 1)}" for kind in ("wearer", "recording") if (n := counts[kind]))
