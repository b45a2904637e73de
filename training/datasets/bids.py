"""Loads a BIDS folder or file: people and sessions from the names, and classes from the events or the tasks."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DatasetError, EmostreamError, OptionError
from ..parallel.progress import progress
from .annotated import WRITE_A_MANIFEST, Annotations, has_duration
from .base import Dataset, Trial
from .bids_files import BidsFile, find_recordings, named_files
from .spelling import SpellingUnifier, spelling_key

log = logging.getLogger("emostream")

_LISTED = 8
Recordings = dict[BidsFile, Annotations]


def is_bids(path: Path) -> bool:
    """Return whether a path is an EEG recording with a BIDS name, or a folder that has one where BIDS puts them."""
    return any(named_files(path))


def load(path: Path, overrides: SignalOverrides, labels: str | None = None) -> Dataset:
    """Return the trials of every recording. `labels` is ``events`` or ``task``, or None to choose for each task."""
    if labels not in (None, "events", "task"):
        raise OptionError(f"--set labels={labels}: BIDS trials are labelled by events or by task. Give one of those.")
    recordings = _open_all(find_recordings(path), overrides)
    by_events = _tasks_labelled_by_events(recordings, labels)
    # One label for the events of all tasks, such as "block", says when each task ran and not what it was.
    rename = labels is None and len({file.task for file in recordings}) > 1 and len(_classes(recordings.values())) == 1
    spellings = SpellingUnifier("label")
    trials: dict[BidsFile, list[Trial]] = {}
    for file, annotations in recordings.items():
        if file.task in by_events and annotations.class_markers:
            trials[file] = annotations.trials(spellings)
            if rename and file.task:
                task = spellings.unify(file.task, str(file.path))
                trials[file] = [replace(trial, label=task) for trial in trials[file]]
        elif file.task and file.task not in by_events:
            trials[file] = annotations.as_one_trial(spellings.unify(file.task, str(file.path)))
        else:
            lacking = "no events, unlike others of its task" if labels is None and file.task else "nothing to label it"
            log.warning(f"{file.path}: left out, as it has {lacking}. To use it, list the trials in a manifest.")
    if not any(trials.values()):
        raise DatasetError(f"{path}: it has no {labels or 'events or task'} to label its signal. {WRITE_A_MANIFEST}")
    if labels is None:
        _warn_of_tasks(path, trials, set() if rename else by_events)
    _warn_of_missing_durations(path, [recordings[file] for file in trials if file.task in by_events])
    if inside := next(path.glob("manifest.*"), None) if path.is_dir() else None:
        log.warning(f"{path}: it was read as BIDS. To use {inside.name} instead, give that file.")
    return Dataset(str(path), tuple(_with_people_and_groups(trials)))


def _open_all(files: Sequence[BidsFile], overrides: SignalOverrides) -> Recordings:
    """Read each recording's markers. A faulty recording is left out with a warning, unless all are faulty."""
    recordings, errors = {}, []
    with progress("Reading events", len(files)) as advance:
        for file in files:
            try:
                recordings[file] = Annotations.read(file.path, overrides)
            except EmostreamError as error:
                errors.append(error)
            advance()
    if not recordings:
        raise errors[0] if errors else DatasetError("A later part of a FIF file cannot be read alone. Give split-01.")
    for error in errors:
        log.warning(f"{error} Until then, it is left out.")
    return recordings


def _classes(recordings: Iterable[Annotations]) -> set[str]:
    """Return the classes that these recordings' markers name, each in one spelling."""
    return {spelling_key(marker.label) for each in recordings for marker in each.class_markers}


def _tasks_labelled_by_events(recordings: Recordings, labels: str | None) -> set[str]:
    """Return the tasks whose trials come from events. The recordings of other tasks are one trial each.

    The choice is made for a whole task, so that a lost events file or a stray trigger makes no class of its own. Events
    count if, for at least half of the task's people, they name two classes or have durations. A lone start trigger does
    neither. Where there is only one task, its name tells nothing apart, and any events count.
    """
    tasks: dict[str, dict[str, list[Annotations]]] = defaultdict(lambda: defaultdict(list))
    for file, annotations in recordings.items():
        tasks[file.task][file.subject].append(annotations)
    if labels is not None:
        return set(tasks) if labels == "events" else set()
    if len(tasks) == 1:
        return set(tasks) if _classes(recordings.values()) else set()

    def are_usable(own: list[Annotations]) -> bool:
        return len(_classes(own)) > 1 or any(has_duration(marker) for each in own for marker in each.class_markers)

    return {task for task, own in tasks.items() if not task or 2 * sum(map(are_usable, own.values())) >= len(own)}


def _with_people_and_groups(trials: dict[BidsFile, list[Trial]]) -> Iterable[Trial]:
    """Yield the trials with their person and session, and with a group if their run has to be held out whole.

    That is so for a run of one class in several trials, which share its drift. The k-th such run of each class is one
    group. A person's only run of a class is not grouped, since nothing could then be held out.
    """
    runs: dict[tuple[str, str], list[BidsFile]] = defaultdict(list)
    for file, own in trials.items():
        if len(own) > 1 and len({trial.label for trial in own}) == 1:
            runs[file.subject, own[0].label].append(file)
    groups = {file: f"run {rank}" for same in runs.values() if len(same) > 1 for rank, file in enumerate(same, 1)}
    for file, own in trials.items():
        for trial in own:
            yield replace(trial, subject=file.subject, session=file.session, group=groups.get(file, ""))


def _warn_of_tasks(path: Path, trials: dict[BidsFile, list[Trial]], by_events: set[str]) -> None:
    """Say which tasks became classes, and warn if the events of several tasks were pooled."""
    if by_name := [file.task for file in trials if file.task not in by_events]:
        log.warning(
            f"{path}: no events tell classes apart in the recordings of {_listed(by_name)}, so they are labelled by "
            "their task. To label by events alone, give --set labels=events."
        )
    if len(pooled := {file.task for file in trials if file.task in by_events}) > 1:
        classes = _listed(trial.label for file, own in trials.items() if file.task in pooled for trial in own)
        log.warning(
            f"{path}: the tasks {_listed(sorted(pooled))} are labelled by their events ({classes}), and a label is one "
            "class in all of them. If the tasks are the classes, give --set labels=task."
        )


def _warn_of_missing_durations(path: Path, recordings: Sequence[Annotations]) -> None:
    """Warn of events with no duration. They are often cues or key presses, and not the start of a state."""
    if moments := [marker.label for each in recordings for marker in each.class_markers if not has_duration(marker)]:
        log.warning(
            f"{path}: its events {_listed(moments)} have no duration, so each is a class that lasts to the next event. "
            "If some are only cues or responses, list the trials in a manifest."
        )


def _listed(names: Iterable[str]) -> str:
    """Join the first few distinct names, and count the others."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _LISTED} more" if len(distinct) > _LISTED else ""
    return ", ".join(map(repr, distinct[:_LISTED])) + more
