"""A model remembers its trials by fingerprint, so that `--from` can tell when it is scored on what it has seen."""

import logging
from dataclasses import replace

import numpy as np

from .fitting import Fitted
from .plan import Plan
from .survey import named

_KEY = "trial_fingerprints"
log = logging.getLogger("emostream")


def signed(fitted: Fitted, plan: Plan) -> Fitted:
    """The same model, keeping the fingerprints of the plan's trials and of its population's."""
    fingerprints = _seen(plan) | {fingerprint for windows in plan.trials if (fingerprint := windows.fingerprint())}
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
