"""Warns of what flatters a score although the split is sound."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np

from .datasets.base import Trial
from .fitting import Fitted
from .plan import Plan
from .splits import grouped
from .survey import named
from .windows import TrialWindows

_KEY = "trial_fingerprints"
log = logging.getLogger("emostream")


def warn_of_copies(folds: Sequence[tuple[list[TrialWindows], list[TrialWindows]]]) -> None:
    fingerprint = cache(TrialWindows.fingerprint)
    for train, test in folds:
        trained = {fingerprint(windows): windows.trial for windows in train if fingerprint(windows)}
        for windows in test:
            if copy := trained.get(fingerprint(windows)):
                log.warning(
                    f"{copy.origin} and {windows.trial.origin} hold the same signal and are on opposite sides of the "
                    "split, so the score leaks. Remove the copy."
                )
                return


def warn_of_blocks(trials: Sequence[Trial]) -> None:
    """For a split by trial."""
    for own in grouped(trials, lambda trial: trial.subject):
        in_order = sorted(own, key=lambda trial: (trial.take.key, trial.start_s))
        stretches = len(list(groupby((trial.take.key, trial.label) for trial in in_order)))
        if 1 < stretches == len({trial.label for trial in own}) < len(own):
            log.warning(
                f"each class was recorded in one stretch (see {own[0].origin}), so drift can pass for a class and "
                "the score may be too high. Alternate the classes when you record."
            )
            return


def signed(fitted: Fitted, train: Sequence[TrialWindows], plan: Plan) -> Fitted:
    """The same model, keeping the fingerprints of its trials and of its population's, for `warn_if_seen`."""
    fingerprints = _seen(plan) | {fingerprint for windows in train if (fingerprint := windows.fingerprint())}
    kept = {**fitted.classifier.kept, _KEY: np.array(sorted(fingerprints), np.int64)}
    return replace(fitted, classifier=replace(fitted.classifier, kept=kept))


def warn_if_seen(plan: Plan) -> None:
    seen = _seen(plan)
    if again := [windows.trial for windows in plan.trials if windows.fingerprint() in seen]:
        log.warning(
            f"{named(again)} among those that the model given by --from was fitted on, so the score leaks. "
            "Fit that model on other people."
        )


def _seen(plan: Plan) -> set[int]:
    kept = plan.population.classifier.kept if plan.population else {}
    return set(kept[_KEY].tolist()) if _KEY in kept else set()
