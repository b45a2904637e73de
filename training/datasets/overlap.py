"""Warns of trials that give one stretch of signal two classes."""

import logging
import math
from collections.abc import Iterable

from .base import Trial

log = logging.getLogger("emostream")

_TOLERANCE_S = 0.25  # Rounded durations often carry a trial a little into the next.


def warn_of_overlap(trials: Iterable[Trial]) -> None:
    """Warn of the first two trials that overlap in one recording and have different labels."""
    ending_last: dict[str, Trial] = {}
    for trial in sorted(trials, key=lambda trial: trial.start_s):
        earlier = ending_last.setdefault(trial.recording.key, trial)
        if earlier.label != trial.label and _end_s(earlier) - trial.start_s > _TOLERANCE_S:
            log.warning(
                f"{trial.origin}: {trial.label!r} starts before {earlier.label!r} ({earlier.origin}) has ended, so "
                "some signal has two classes. Give each trial its own start and end in a manifest."
            )
            return
        ending_last[trial.recording.key] = max(earlier, trial, key=_end_s)


def _end_s(trial: Trial) -> float:
    return math.inf if trial.end_s is None else trial.end_s
