"""Runs the folds of a split. All that is fitted, tuned or selected is fitted inside the fold."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..streaming.errors import DatasetError
from ..streaming.signal import Floats
from .datasets.base import Trial
from .fitting import Baselines, Fitted, Fitter
from .jobs import run_jobs
from .plan import Plan
from .splits import SPLITTERS, Fold, by_subject, by_trial, overlap, trial_groups
from .survey import named
from .temperature import fit_temperature
from .windows import TrialWindows

_WINDOW_FOLDS = 5
_NOTHING_TO_HOLD_OUT = {
    "trial": "no trial can be held out, because nobody has a second trial of two classes. Record more trials of each "
    "class; with several people, use --split subject.",
    "session": "no session can be held out, because nobody has the same two classes in two sessions. Add a session "
    "column, or use --split trial.",
    "subject": "no person can be held out, because no two classes are each shared by two people. Add a subject column, "
    "or use --split trial.",
    "window": "no window can be held out. Use longer trials.",
}
log = logging.getLogger("emostream")

_Sides = tuple[list[TrialWindows], list[TrialWindows]]


class NothingHeldOut(DatasetError):
    """The data set allows no honest score by this split."""


@dataclass(frozen=True)
class Outcome:
    """How a held-out trial was scored."""

    trial: Trial
    classes: tuple[str, ...]
    """Those that its fold's model knew."""
    scores: Floats
    """Smoothed ``(windows, classes)``, NaN where withheld."""
    temperature: float


@dataclass(frozen=True)
class Protocol:
    split: str
    folds: int | None = None
    population: bool = False
    """Whether each person's model adapts one that was fitted on other people."""
    calibrate: bool = True
    cluster: str | None = None


def held_out(plan: Plan, protocol: Protocol, jobs: int) -> list[Outcome]:
    fitter, baselines = plan.fitter, plan.fitter.baselines(plan.trials)
    if protocol.split == "window":
        folds = _window_sides(plan.trials, baselines, protocol.folds or _WINDOW_FOLDS, fitter.recipe.seed)
    else:
        all_trials = [windows.trial for windows in plan.trials]
        folds = _sides(plan.trials, SPLITTERS[protocol.split](all_trials, protocol.folds), baselines, strict=True)
    tested = {windows.trial.origin: windows.trial for _, test in folds for windows in test}
    if len({trial.label for trial in tested.values()}) < 2:
        aside = " The baseline's trials do not count." * bool(baselines)
        raise NothingHeldOut(f"{plan.dataset}: {_NOTHING_TO_HOLD_OUT[protocol.split]}{aside}")
    scorable = _scorable(plan.trials, baselines)
    if unscored := [
        each.trial for index, each in enumerate(plan.trials) if scorable[index] and each.trial.origin not in tested
    ]:
        log.warning(f"{named(unscored)} not scored: with it held out, its class or all others would be left untrained.")

    description = f"Scoring {fitter.recipe.name}"
    if protocol.population:
        work = [
            (fitter, *each, baselines, protocol.calibrate) for each in _population_work(plan, folds, protocol.folds)
        ]
        results = run_jobs(description, _run_population, work, jobs, protocol.cluster)
    else:
        work = [(fitter, sides, _own(baselines, sides), plan.population, protocol.calibrate) for sides in folds]
        results = run_jobs(description, _run_fold, work, jobs, protocol.cluster)
    return [outcome for outcomes in results for outcome in outcomes]


def _run_fold(
    fitter: Fitter, sides: _Sides, baselines: Baselines, population: Fitted | None, calibrate: bool
) -> list[Outcome]:
    train, test = sides
    fitter = fitter.settle(train)
    train, test = fitter.refill(fitter.thinned(train)), fitter.refill(test)
    baselines = fitter.refill_baselines(baselines)
    temperature = _nested_temperature(fitter, train, baselines, population) if calibrate else 1.0
    fitted = fitter.fit(train, baselines, population)
    return [Outcome(each.trial, fitted.classes, fitter.scores(fitted, each, baselines), temperature) for each in test]


def _run_population(
    fitter: Fitter, others: list[TrialWindows], folds: list[_Sides], baselines: Baselines, calibrate: bool
) -> list[Outcome]:
    fitter = fitter.settle(others)
    baselines = fitter.refill_baselines(baselines)
    population = fitter.fit(fitter.refill(fitter.thinned(others)), baselines)
    if strange := [each.trial for train, _ in folds for each in train if each.trial.label not in population.classes]:
        raise DatasetError(f"{strange[0].origin}: --population needs other people with the label {strange[0].label!r}.")
    return [outcome for sides in folds for outcome in _run_fold(fitter, sides, baselines, population, calibrate)]


def _nested_temperature(
    fitter: Fitter, train: list[TrialWindows], baselines: Baselines, population: Fitted | None
) -> float:
    trials = [windows.trial for windows in train]
    splitter = by_subject if len({trial.subject for trial in trials}) > 1 else by_trial
    folds = splitter(trials, max(3, fitter.recipe.calibration_folds))
    scored = []
    for inner_train, inner_test in _sides(train, folds, baselines, strict=False)[: fitter.recipe.calibration_folds]:
        fitted = fitter.fit(inner_train, baselines, population)
        scored += [
            (fitter.scores(fitted, each, baselines), fitted.classes.index(each.trial.label)) for each in inner_test
        ]
    return fit_temperature(scored)


def _sides(trials: Sequence[TrialWindows], folds: list[Fold], baselines: Baselines, *, strict: bool) -> list[_Sides]:
    """The folds that can be fitted, each with the trials that it can score. `strict` refuses one that would leak."""
    plain, scorable = [windows.trial for windows in trials], _scorable(trials, baselines)
    sides = []
    for fold in folds:
        train = [trials[index] for index in fold.train if trials[index].answered.any()]
        classes = {windows.trial.label for windows in train}
        test = [trials[index] for index in fold.test if scorable[index] and plain[index].label in classes]
        if len(classes) < 2 or not test:
            continue
        if not (shared := overlap(plain, fold)):
            sides.append((train, test))
        elif strict:
            raise NothingHeldOut(
                f"{shared[0].origin} and {shared[1].origin} overlap in {shared[0].take.key}, so holding one out would "
                "leak. Correct their start and end, or give them the same trial value."
            )
    return sides


def _scorable(trials: Sequence[TrialWindows], baselines: Baselines) -> list[bool]:
    """A baseline is never scored, nor what was recorded with it."""
    groups = trial_groups([windows.trial for windows in trials])
    origins = {windows.trial.origin for windows in baselines.values()}
    taken = {group for group, windows in zip(groups, trials, strict=True) if windows.trial.origin in origins}
    return [group not in taken for group in groups]


def _window_sides(trials: list[TrialWindows], baselines: Baselines, folds: int, seed: int) -> list[_Sides]:
    """Each person's windows, shuffled. Neighbours share most of their samples, so this leaks, which is its purpose."""
    random = np.random.default_rng(seed)
    usable = [each for each, scorable in zip(trials, _scorable(trials, baselines), strict=True) if scorable]
    sides = []
    for person in dict.fromkeys(windows.trial.subject for windows in usable):
        dealt = [
            (each, random.permutation(len(each.indices)) % folds) for each in usable if each.trial.subject == person
        ]
        for fold in range(folds):
            train = [part for each, hands in dealt if (part := each.subset(hands != fold)).answered.any()]
            classes = {windows.trial.label for windows in train}
            test = [
                each.subset(hands == fold) for each, hands in dealt if fold in hands and each.trial.label in classes
            ]
            if len(classes) > 1 and test:
                sides.append((train, test))
    return sides


def _population_work(
    plan: Plan, folds: list[_Sides], count: int | None
) -> list[tuple[list[TrialWindows], list[_Sides]]]:
    """For each share of the people: everybody else's trials, and the share's own folds."""
    work, plain = [], [windows.trial for windows in plan.trials]
    for others, share in _sides(plan.trials, by_subject(plain, count), {}, strict=True):
        people = {windows.trial.subject for windows in share}
        work.append((others, [sides for sides in folds if sides[1][0].trial.subject in people]))
    if not work:
        raise NothingHeldOut(
            f"{plan.dataset}: --population needs at least two people. Add a subject column, or leave it out."
        )
    return work


def _own(baselines: Baselines, sides: _Sides) -> Baselines:
    people = {windows.trial.subject for side in sides for windows in side}
    return {person: windows for person, windows in baselines.items() if person in people}
