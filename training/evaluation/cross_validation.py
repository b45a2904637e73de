"""Cross-validates a recipe. Everything that is fitted, tuned or selected is fitted inside the fold."""

import logging
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...streaming.signal import Floats
from ..datasets.base import Trial
from ..fitting.fit import Baselines, Fitted, Fitter
from ..fitting.plan import Plan
from ..fitting.temperature import fit_temperature
from ..parallel.jobs import run_jobs
from ..preparation.splits import (
    by_subject,
    by_trial,
    group_by,
)
from ..preparation.windows import TrialWindows
from .folds import FoldData, make_folds, population_folds, usable_folds
from .leaks import warn_of_blocks, warn_of_copies

log = logging.getLogger("emostream")


@dataclass(frozen=True)
class Outcome:
    """The scores of one held-out trial."""

    trial: Trial
    classes: tuple[str, ...]
    """The classes that its fold's model knew, in the order of the columns of `scores`."""
    scores: Floats
    """Smoothed ``(windows, classes)`` scores, NaN where a window was withheld."""
    temperature: float
    """The softmax temperature that turns the scores into probabilities."""


@dataclass(frozen=True)
class Protocol:
    """How to cross-validate: what to hold out, and how to fit each fold."""

    split: str
    """What to hold out: ``trial``, ``session``, ``subject``, or ``window``, which leaks."""
    folds: int | None = None
    """The most folds to make: in all for a split by subject, and otherwise for each person. None is the default."""
    population: bool = False
    """Whether each person's model adapts one that was fitted on other people."""
    calibrate: bool = True
    """Whether each fold is fitted as a model for users would be: with calibrated probabilities, and its notes shown."""
    cluster: str | None = None
    """The address of a Dask scheduler to run the folds on."""
    together: bool = False
    """Whether a split by trial fits one model on everybody, rather than one for each person."""
    top_up: int = 0
    """In a split by session: how many of the held-out session's first trials of each class are fitted on, unscored."""


def cross_validate(plan: Plan, protocol: Protocol, jobs: int) -> list[Outcome]:
    """Cross-validate a plan's recipe on `jobs` processes, and return the scores of each held-out trial.

    Raises `NothingHeldOut` if the data set cannot be split as the protocol asks.
    """
    fitter, baselines = plan.fitter, plan.fitter.find_baselines(plan.trials)
    folds = make_folds(
        plan, protocol.split, protocol.folds, baselines, together=protocol.together, top_up=protocol.top_up
    )
    if protocol.split != "window":
        warn_of_copies(folds)
    if protocol.split == "trial":
        warn_of_blocks([windows.trial for windows in plan.trials])

    # A fold's training trials are thinned before they are sent to a worker, and only when its job is due.
    def fold_arguments(train: list[TrialWindows], test: list[TrialWindows]) -> tuple[Any, ...]:
        return (
            fitter,
            fitter.thin_trials(train),
            _baselines_of_fold(baselines, (train, test)),
            plan.population,
            protocol.calibrate,
        )

    def population_arguments(others: list[TrialWindows], own: list[FoldData]) -> tuple[Any, ...]:
        return fitter, fitter.thin_trials(others), own, baselines, protocol.calibrate

    run, name = partial(run_jobs, jobs=jobs, cluster=protocol.cluster), fitter.recipe.name
    if protocol.population:
        work = population_folds(plan, folds, protocol.folds)
        results = run(f"Scoring {name}", _fit_population_and_score, work, prepare=population_arguments)
    elif protocol.split == "subject":
        # A quarter of a large set is too much to copy to each worker, so people are scored one at a time.
        models = run(f"Fitting the folds of {name}", _fit_fold, folds, prepare=fold_arguments)
        people = [
            (model, own)
            for model, (_, test) in zip(models, folds, strict=True)
            for own in group_by(test, lambda windows: windows.trial.subject)
        ]
        results = run(f"Scoring {name}", _FoldModel.outcomes, people)
    else:
        results = run(
            f"Scoring {name}", _fit_and_score, folds, prepare=lambda train, test: (test, *fold_arguments(train, test))
        )
    return [outcome for outcomes in results for outcome in outcomes]


@dataclass(frozen=True)
class _FoldModel:
    """A model fitted on one fold's training trials, with what it needs to score the test trials."""

    fitter: Fitter
    fitted: Fitted
    baselines: Baselines
    temperature: float

    def outcomes(self, test: list[TrialWindows]) -> list[Outcome]:
        """Score each test trial."""
        fitter, fitted = self.fitter, self.fitted
        return [
            Outcome(each.trial, fitted.classes, fitter.scores(fitted, each, self.baselines), self.temperature)
            for each in fitter.with_features(test)
        ]


def _fit_fold(
    fitter: Fitter, train: list[TrialWindows], baselines: Baselines, population: Fitted | None, calibrate: bool
) -> _FoldModel:
    """Fit a fold's extraction, temperature and classifier on its training trials, which are already thinned."""
    fitter = fitter.fit_extraction(train)
    train, baselines = fitter.with_features(train), fitter.baselines_with_features(baselines)
    temperature = _nested_temperature(fitter, train, baselines, population) if calibrate else 1.0
    fitted = fitter.fit(train, baselines, population)
    if calibrate:
        for note in fitted.classifier.notes:
            log.warning(f"in a fold, {note}")
    return _FoldModel(fitter, fitted, baselines, temperature)


def _fit_and_score(test: list[TrialWindows], *fitting: Any) -> list[Outcome]:
    """Fit a fold, with `fitting` as the arguments of `_fit_fold`, and score its test trials."""
    return _fit_fold(*fitting).outcomes(test)


def _fit_population_and_score(
    fitter: Fitter, others: list[TrialWindows], folds: list[FoldData], baselines: Baselines, calibrate: bool
) -> list[Outcome]:
    """Fit a population model on other people's trials, then adapt and score it in each of `folds`."""
    fitter = fitter.fit_extraction(others)
    baselines = fitter.baselines_with_features(baselines)
    population = fitter.fit(fitter.with_features(others), baselines)
    return [
        outcome
        for train, test in folds
        for outcome in _fit_and_score(test, fitter, fitter.thin_trials(train), baselines, population, calibrate)
    ]


def _nested_temperature(
    fitter: Fitter, train: list[TrialWindows], baselines: Baselines, population: Fitted | None
) -> float:
    """Fit the softmax temperature by an inner cross-validation of a fold's training trials."""
    trials = [windows.trial for windows in train]
    splitter = by_subject if len({trial.subject for trial in trials}) > 1 else by_trial
    folds = splitter(trials, max(3, fitter.recipe.calibration_folds))
    scored = []
    for inner_train, inner_test in usable_folds(train, folds, baselines, strict=False)[
        : fitter.recipe.calibration_folds
    ]:
        fitted = fitter.fit(inner_train, baselines, population)
        scored += [
            (fitter.scores(fitted, each, baselines), fitted.classes.index(each.trial.label)) for each in inner_test
        ]
    return fit_temperature(scored)


def _baselines_of_fold(baselines: Baselines, fold: FoldData) -> Baselines:
    """Return the baselines of only the people who appear in a fold."""
    people = {windows.trial.subject for side in fold for windows in side}
    return {person: windows for person, windows in baselines.items() if person in people}
