"""The figures of an evaluation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..models.card import Score
from ..models.smoothing import softmax
from .held_out import Outcome

LEAK_WARNING = (
    "--split window leaks: windows of one trial are on both sides, so this figure will not hold on a headset."
)
_SIGNIFICANCE = 0.05
_PERMUTATIONS = 9999
_RESAMPLES = 2000
_CONFIDENCE_BINS = 10


@dataclass(frozen=True)
class Evaluation:
    recipe: str
    split: str
    outcomes: Sequence[Outcome]
    min_confidence: float = 0.0
    seed: int = 0

    @cached_property
    def classes(self) -> tuple[str, ...]:
        return tuple(sorted({label for outcome in self.outcomes for label in outcome.classes}))

    @cached_property
    def votes(self) -> np.ndarray:
        """``(trials, classes + 1)``: how many of each trial's windows got each label, and last how many got none."""
        return np.array([np.bincount(labels, minlength=len(self.classes) + 1) for labels, _ in self._answers])

    @cached_property
    def truth(self) -> np.ndarray:
        return np.array([self.classes.index(outcome.trial.label) for outcome in self.outcomes])

    @cached_property
    def people(self) -> dict[str, np.ndarray]:
        """Each person's trials."""
        trials = defaultdict(list)
        for index, outcome in enumerate(self.outcomes):
            trials[outcome.trial.subject].append(index)
        return {person: np.array(trials[person]) for person in sorted(trials)}

    @cached_property
    def confusion(self) -> np.ndarray:
        """Windows by true class and by served label, with a last column for the withheld."""
        return np.eye(len(self.classes), dtype=int)[self.truth].T @ self.votes

    def accuracy(self, trials: np.ndarray | slice = slice(None)) -> float:
        """Over all windows; a withheld one counts as wrong."""
        return float(self._hits[trials].sum() / self.votes[trials].sum())

    @cached_property
    def reliability(self) -> list[tuple[float, float, int]]:
        """For each tenth of confidence that answers fell in: their mean confidence, their accuracy and their number."""
        labels, confidence = (np.concatenate(parts) for parts in zip(*self._answers, strict=True))
        right = labels == np.repeat(self.truth, self.votes.sum(axis=1))
        bins = np.where(labels < len(self.classes), np.minimum(confidence * _CONFIDENCE_BINS, _CONFIDENCE_BINS - 1), -1)
        members = [bins.astype(int) == number for number in range(_CONFIDENCE_BINS)]
        return [
            (float(confidence[rows].mean()), float(right[rows].mean()), int(rows.sum()))
            for rows in members
            if rows.any()
        ]

    @cached_property
    def interval(self) -> tuple[float, float]:
        """95% of the accuracy, by resampling people, or trials if there are fewer than five people."""
        units = list(self.people.values()) if len(self.people) >= 5 else np.arange(len(self.outcomes))[:, None]
        hits, windows = np.array([(self._hits[unit].sum(), self.votes[unit].sum()) for unit in units]).T
        drawn = np.random.default_rng(self.seed).integers(len(units), size=(_RESAMPLES, len(units)))
        low, high = np.percentile(hits[drawn].sum(axis=1) / windows[drawn].sum(axis=1), [2.5, 97.5])
        return float(low), float(high)

    @cached_property
    def p_value(self) -> float | None:
        """How often the answers would fit as well if labels were shuffled among each person's whole trials.

        People who have one class each exchange it among themselves instead. A leaking split has no honest test.
        """
        if self.split == "window":
            return None
        shares = self.votes / self.votes.sum(axis=1, keepdims=True)
        blocks = [(shares[own], self.truth[own]) for own in self.people.values() if np.ptp(self.truth[own])]
        if single := [own for own in self.people.values() if not np.ptp(self.truth[own])]:
            blocks.append(
                (np.array([shares[own].mean(axis=0) for own in single]), self.truth[[own[0] for own in single]])
            )
        random, observed, shuffled = np.random.default_rng(self.seed), 0.0, np.zeros(_PERMUTATIONS)
        for block, truth in blocks:
            rows = np.arange(len(block))
            observed += block[rows, truth].sum()
            shuffled += block[rows, random.permuted(np.tile(truth, (_PERMUTATIONS, 1)), axis=1)].sum(axis=1)
        return float((1 + (shuffled >= observed - 1e-9).sum()) / (1 + _PERMUTATIONS))

    @cached_property
    def chance(self) -> float:
        """What guessing among the classes that each model knew would score."""
        return float(
            np.average([1 / len(outcome.classes) for outcome in self.outcomes], weights=self.votes.sum(axis=1))
        )

    def score(self) -> Score:
        return Score.model_validate(self.summary())

    def summary(self) -> dict[str, Any]:
        """What ``evaluate --json`` prints."""
        answered, true = self.confusion[:, :-1], self.confusion.sum(axis=1)
        hits, given, total, present = answered.diagonal(), answered.sum(axis=0), int(true.sum()), true > 0
        agreement = float(true @ given) / total**2
        errors = sum(count * abs(confidence - accuracy) for confidence, accuracy, count in self.reliability)
        return {
            "recipe": self.recipe,
            "split": self.split,
            "accuracy": self.accuracy(),
            "chance": round(self.chance, 12),
            "interval": self.interval,
            "coverage": int(given.sum()) / total,
            "balanced_accuracy": float(np.mean(hits[present] / true[present])),
            "macro_f1": float(np.mean(2 * hits[present] / (true + given)[present])),
            "kappa": (self.accuracy() - agreement) / (1 - agreement),
            "majority": int(true.max()) / total,
            "calibration_error": errors / int(given.sum()) if given.any() else None,
            "p_value": self.p_value,
            "above_chance": self.p_value is not None and self.p_value < _SIGNIFICANCE,
            "people": len(self.people),
            "trials": len({outcome.trial.origin for outcome in self.outcomes}),
            "windows": total,
            "per_subject": {person or "all": self.accuracy(own) for person, own in self.people.items()},
            "classes": self.classes,
            "confusion": answered.tolist(),
            "withheld": self.confusion[:, -1].tolist(),
        } | ({"warning": LEAK_WARNING} if self.split == "window" else {})

    @cached_property
    def _hits(self) -> np.ndarray:
        return self.votes[np.arange(len(self.truth)), self.truth]

    @cached_property
    def _answers(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each trial, its windows' labels (one past the last if withheld) and their confidence."""
        answers = []
        for outcome in self.outcomes:
            probabilities = softmax(np.nan_to_num(outcome.scores), outcome.temperature)
            confidence = probabilities.max(axis=1)
            labels = np.array([self.classes.index(label) for label in outcome.classes])[probabilities.argmax(axis=1)]
            withheld = np.isnan(outcome.scores).any(axis=1) | (confidence < self.min_confidence)
            answers.append((np.where(withheld, len(self.classes), labels), confidence))
        return answers
