"""Finds what each person's features are measured from, for a recipe that centres them on their own classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...streaming.signal import Floats
from ..datasets.base import Trial
from ..preparation.splits import group_by
from ..preparation.windows import TrialWindows

# The ridge penalty on a session's offset. Without one, sessions that each hold one class would absorb the classes.
_OFFSET_PENALTY = 0.02

Session = tuple[str, str]
"""A person and one of their sessions. The second is empty for a recipe that does not tell sessions apart."""


@dataclass(frozen=True)
class References:
    """The centres of the training trials, each ``(values,)``."""

    by_session: dict[Session, Floats]
    served: Floats
    """What the model stores: the centre of one person's last session, or the mean over several people."""
    typical_baseline: Floats | None
    """The mean of the baseline's class that goes with `served`, if anybody has that class."""


def session_of(trial: Trial, *, session_offsets: bool) -> Session:
    """Return the key of the trials that share a centre with this one."""
    return trial.subject, trial.session if session_offsets else ""


def find_references(train: Sequence[TrialWindows], baseline: str | None, *, session_offsets: bool) -> References:
    """Centre each person, or each of their sessions, on the mean of its class means."""
    by_session: dict[Session, Floats] = {}
    latest, resting, one_class = [], [], []
    for own in group_by(train, lambda windows: windows.trial.subject):
        cells = {
            (session_of(cell[0].trial, session_offsets=session_offsets), cell[0].trial.label): np.mean(
                [windows.mean() for windows in cell], axis=0
            )
            for cell in group_by(
                own, lambda each: (session_of(each.trial, session_offsets=session_offsets), each.trial.label)
            )
        }
        centres, effects = _centres_and_effects(cells)
        by_session |= centres
        last = session_of(own[-1].trial, session_offsets=session_offsets)
        latest.append(centres[last])
        if baseline is not None and baseline in effects:
            resting.append(cells.get((last, baseline), centres[last] + effects[baseline]))
        if len(effects) == 1:
            one_class += centres
    served = np.mean(latest, axis=0)
    # Subtracting their own centre from a person with one class would remove all trace of that class.
    by_session |= dict.fromkeys(one_class, served)
    return References(by_session, served, np.mean(resting, axis=0) if resting else None)


def _centres_and_effects(cells: dict[tuple[Session, str], Floats]) -> tuple[dict[Session, Floats], dict[str, Floats]]:
    """Fit one person's mean of each class in each session as that session's centre plus that class's effect.

    The effects sum to zero. So a session that has every class is centred on about the mean of its class means, and one
    that lacks a class is not pulled toward the others.
    """
    sessions, labels = (list(dict.fromkeys(keys)) for keys in zip(*cells, strict=True))
    design = np.array(
        [[*(label == each for each in labels), *(session == each for each in sessions)] for session, label in cells],
        float,
    )
    penalty = np.diag([0.0] * len(labels) + [_OFFSET_PENALTY] * len(sessions))
    fitted = np.linalg.solve(design.T @ design + penalty, design.T) @ np.array(list(cells.values()))
    levels, offsets = fitted[: len(labels)], fitted[len(labels) :]
    middle = levels.mean(axis=0)
    return dict(zip(sessions, middle + offsets, strict=True)), dict(zip(labels, levels - middle, strict=True))
