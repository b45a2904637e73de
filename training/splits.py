"""Ways to hold trials out. A splitter gives indices and fits nothing."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from .datasets.base import Trial

SUBJECT_FOLDS = 4
MAX_FOLDS_A_PERSON = 10


@dataclass(frozen=True)
class Fold:
    train: tuple[int, ...]
    test: tuple[int, ...]


def by_trial(trials: Sequence[Trial], folds: int | None = None) -> list[Fold]:
    """For each person's own model, one group of their trials at a time."""
    groups = trial_groups(trials)
    return [
        fold for own in _people(trials) for fold in _deal(trials, own, groups.__getitem__, folds or MAX_FOLDS_A_PERSON)
    ]


def by_session(trials: Sequence[Trial], folds: int | None = None) -> list[Fold]:
    """For each person's own model, one session at a time."""
    return [
        fold
        for own in _people(trials)
        for fold in _deal(trials, own, lambda index: trials[index].session, folds or MAX_FOLDS_A_PERSON)
    ]


def by_subject(trials: Sequence[Trial], folds: int | None = None) -> list[Fold]:
    """A share of the people at a time."""
    return _deal(trials, range(len(trials)), lambda index: trials[index].subject, folds or SUBJECT_FOLDS)


SPLITTERS = {"trial": by_trial, "session": by_session, "subject": by_subject}


def trial_groups(trials: Sequence[Trial]) -> list[Hashable]:
    """What each trial is held out with: its `trial` value, or else its rank among the trials of its label."""
    seen: Counter[tuple[str, str, str]] = Counter()
    groups: list[Hashable] = []
    for trial in trials:
        kind = (trial.subject, trial.session, trial.label)
        seen[kind] += 1
        groups.append((trial.subject, trial.group or seen[kind]))
    return groups


def overlap(trials: Sequence[Trial], fold: Fold) -> tuple[Trial, Trial] | None:
    """A training trial and a test trial that share samples."""
    training = defaultdict(list)
    for index in fold.train:
        training[trials[index].take.key].append(trials[index])
    for tested in (trials[index] for index in fold.test):
        for trained in training[tested.take.key]:
            if min(trained.end_s or 0.0, tested.end_s or 0.0) - max(trained.start_s, tested.start_s) > 1e-3:
                return trained, tested
    return None


def _people(trials: Sequence[Trial]) -> list[list[int]]:
    return _grouped(range(len(trials)), lambda index: trials[index].subject)


def _grouped(indices: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in indices:
        groups[key(index)].append(index)
    return list(groups.values())


def _deal(trials: Sequence[Trial], indices: Sequence[int], key: Callable[[int], Hashable], folds: int) -> list[Fold]:
    """Deal whole groups into folds like cards, sorted by their labels so that each fold gets a fair mix."""
    groups = sorted(_grouped(indices, key), key=lambda group: sorted({trials[index].label for index in group}))
    hands = [{index for group in groups[first::folds] for index in group} for first in range(min(folds, len(groups)))]
    return [Fold(tuple(index for index in indices if index not in hand), tuple(sorted(hand))) for hand in hands]
