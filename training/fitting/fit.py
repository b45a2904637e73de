"""Fits a recipe on some trials, and scores others as serving would."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from ...models.reference import wearer_reference
from ...models.smoothing import Smoother
from ...streaming.errors import DatasetError
from ...streaming.features import FeatureSet
from ...streaming.settings import Extraction
from ...streaming.signal import Floats
from ..estimators.steps import Chain, Classifier, Select
from ..preparation.splits import numbered, trial_groups
from ..preparation.windows import TrialWindows, extract, sample_signal, thin
from ..recipes.base import Examples, Recipe
from .references import Session, find_references, session_of

Baselines = dict[str, TrialWindows]
"""Each person's baseline trial."""


@dataclass(frozen=True)
class Fitted:
    """A fitted classifier, with the settings needed to run it.

    Most fields mean what those of the same name on `Card` do. `session_references` has, for one person's model, the
    `reference` that it would store if each session had been listed last.
    """

    extraction: Extraction
    classes: tuple[str, ...]
    classifier: Classifier
    reference: Floats | None
    typical_baseline: Floats | None = None
    smoothing_s: float = 0.0
    newest_share: float = 0.0
    session_references: dict[Session, Floats] = field(default_factory=dict)

    def scores(self, windows: TrialWindows, baselines: Baselines, batch: int) -> Floats:
        """Return a trial's smoothed ``(windows, classes)`` scores as serving computes them, NaN where withheld.

        Smoothing starts afresh with the trial, and after each gap. The classifier gets `batch` windows at a time.
        """
        baseline = baselines[windows.trial.subject].mean() if baselines else None
        features = FeatureSet(self.extraction)
        reference = self.session_references.get(session_of(windows.trial, session_offsets=True), self.reference)
        convert = features.converter(wearer_reference(features, reference, self.typical_baseline, baseline))
        smooth = Smoother(self.smoothing_s, self.extraction.hop_s, self.newest_share)
        scores = np.full((len(windows.indices), len(self.classes)), np.nan)
        answered = np.flatnonzero(windows.answered)
        stretches, stretch = np.searchsorted(windows.after_gaps, windows.indices, side="right"), 0
        for start in range(0, len(answered), batch):
            rows = answered[start : start + batch]
            raw = self.classifier.step(convert(windows.values[rows])).astype(np.float64)
            finite = np.isfinite(raw).all(axis=1)
            for row, own in zip(rows[finite], raw[finite], strict=True):
                if stretches[row] != stretch:
                    stretch = stretches[row]
                    smooth.reset()
                scores[row] = smooth(int(windows.indices[row]), own.tolist())
        return scores


@dataclass(frozen=True)
class Fitter:
    """Fits one recipe on trials' windows, and scores other trials with the result.

    To fit, call `thin_trials`, `fit_extraction`, `with_features` and `fit`, in that order.
    """

    recipe: Recipe[Any]
    extraction: Extraction
    baseline: str | None
    """The label of the trial that is each person's baseline, if the model takes one."""
    extraction_is_final: bool
    """False while the recipe has yet to fit the extraction. Until then, windows have no features."""
    resting: str | None = None
    """With no `baseline`: the class that a baseline would stand for, if the wearer records one later."""

    def find_baselines(self, trials: Sequence[TrialWindows]) -> Baselines:
        """Return each person's baseline trial, or nothing if the model takes none."""
        return find_baselines(trials, self.baseline)

    def thin_trials(self, trials: Sequence[TrialWindows]) -> list[TrialWindows]:
        """Keep only as many answered windows as the recipe fits on, by its `fit_hop_s` and `max_windows`."""
        return thin(trials, round(self.recipe.fit_hop_s / self.extraction.hop_s), self.recipe.max_windows)

    def fit_extraction(self, train: Sequence[TrialWindows]) -> "Fitter":
        """Return a fitter whose extraction is fitted on the training trials, if the recipe fits one.

        Windows then need `with_features` before they are used.
        """
        if self.extraction_is_final:
            return self
        extraction = self.recipe.fit_extraction(self.extraction, partial(sample_signal, train))
        return replace(self, extraction=extraction, extraction_is_final=True)

    def with_features(self, trials: Sequence[TrialWindows]) -> list[TrialWindows]:
        """Return these windows with their features, computing them unless they are there already."""
        return list(trials) if all(windows.values.shape[1] for windows in trials) else extract(trials, self.extraction)

    def baselines_with_features(self, baselines: Baselines) -> Baselines:
        """Apply `with_features` to each person's baseline trial."""
        return dict(zip(baselines, self.with_features(list(baselines.values())), strict=True))

    def fit(self, train: Sequence[TrialWindows], baselines: Baselines, population: Fitted | None = None) -> Fitted:
        """Fit the recipe on the training trials, or adapt a population model to them.

        Parameters
        ----------
        train : sequence of TrialWindows
            The training trials, thinned and with their features.
        baselines : Baselines
            A baseline trial with its features for every person in `train`, or empty if the model takes none.
        population : Fitted or None
            A model of other people to adapt. It must know every class in `train`.
        """
        recipe = self.recipe
        train = train if recipe.own_reference else _without_baselines(train, baselines)
        classes = tuple(sorted({windows.trial.label for windows in train}))
        people = list(dict.fromkeys(windows.trial.subject for windows in train))
        sessions = [session_of(windows.trial, session_offsets=recipe.session_offsets) for windows in train]
        references: dict[Session, Any] = {key: baselines[key[0]].mean() if baselines else None for key in sessions}
        stored = typical = None
        if recipe.own_reference:
            found = find_references(train, self.baseline or self.resting, session_offsets=recipe.session_offsets)
            references, stored, typical = found.by_session, found.served, found.typical_baseline
        counts = [len(windows.indices) for windows in train]
        examples = Examples(
            self.extraction,
            classes,
            values=np.concatenate([windows.values for windows in train]),
            labels=np.repeat([classes.index(windows.trial.label) for windows in train], counts),
            trials=np.repeat(np.arange(len(train)), counts),
            people=np.repeat([people.index(windows.trial.subject) for windows in train], counts),
            references=list(references.values()),
            sessions=np.repeat(list(map(list(references).index, sessions)), counts),
            groups=np.repeat(numbered(trial_groups([windows.trial for windows in train])), counts),
        )
        if population is None:
            classifier = recipe.fit(examples)
        else:
            known = np.array([population.classes.index(label) for label in classes])
            narrowed = Classifier(Chain(population.classifier.step, Select(known)), population.classifier.kept)
            classifier = recipe.adapt(narrowed, known, examples)
        asked_s = recipe.options.smoothing
        smoothing = recipe.default_smoothing(adapted=population is not None) if asked_s is None else (asked_s, 0.0)
        by_session = references if recipe.session_offsets and len(people) == 1 and not baselines else {}
        return Fitted(self.extraction, classes, classifier, stored, typical, *smoothing, by_session)

    def scores(self, fitted: Fitted, windows: TrialWindows, baselines: Baselines) -> Floats:
        """Return `Fitted.scores` of a trial, in batches of the recipe's size."""
        return fitted.scores(windows, baselines, self.recipe.batch)


def find_baselines(trials: Sequence[TrialWindows], label: str | None) -> Baselines:
    """Return each person's first usable trial with the baseline's label, or nothing if there is no such label.

    Raises `DatasetError` if a person has none.
    """
    if label is None:
        return {}
    usable = [windows for windows in trials if windows.trial.label == label and windows.answered.any()]
    found = {windows.trial.subject: windows for windows in reversed(usable)}
    if lacking := [windows.trial for windows in trials if windows.trial.subject not in found]:
        raise DatasetError(
            f"{lacking[0].origin}: this person has no usable trial labelled {label!r} to be their "
            "baseline. Add one, or leave out their rows or --baseline."
        )
    return found


def can_fit(train: Sequence[TrialWindows]) -> bool:
    """Return whether the trials have two or more classes, with at least two answered windows a class on average.

    Fewer windows could not show how a class varies.
    """
    counts: Counter[str] = Counter()
    for windows in train:
        counts[windows.trial.label] += int(windows.answered.sum())
    classes = sum(count > 0 for count in counts.values())
    return classes > 1 and counts.total() >= 2 * classes


def _without_baselines(train: Sequence[TrialWindows], baselines: Baselines) -> list[TrialWindows]:
    """Drop baseline trials from training, unless that would leave a class with no trial.

    After the baseline is subtracted, their mean is exactly zero, which no later trial's will be.
    """
    others = [
        windows
        for windows in train
        if not baselines or windows.trial.origin != baselines[windows.trial.subject].trial.origin
    ]
    enough = {windows.trial.label for windows in others} == {windows.trial.label for windows in train}
    return others if enough else list(train)
