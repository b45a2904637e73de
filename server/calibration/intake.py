"""Takes trials that were made elsewhere into a wearer's folder: a manifest's, or those of an export."""

import math
import shutil
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

from ...streaming.errors import DatasetError, OptionError
from ...streaming.files.space import check_room
from ...streaming.files.tables import csv_line
from ...streaming.recordings.readers import open_recording
from ...streaming.recordings.recorder import Recorder
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Marker
from ..wearers.errors import UnknownWearer
from ..wearers.record import STARTER_NAME, Record, Sitting, StoredModel, Trial, new_file_name
from ..wearers.samples import KnownSignal, judge_windows, mostly_bad_channels, trial_span
from ..wearers.store import WearerStore
from .protocol import Protocol
from .wearer_fit import FittedModel, Method, fit_selection, open_population, readable
from .wearer_protocols import class_names, protocol_for_labels, protocol_of, to_store, usual_protocol
from .worker import RunFit

_SETTLE_S = 10.0  # of signal before the first trial, for the filters to settle on


@dataclass(frozen=True)
class ForeignTrial:
    """A row of a manifest. Trials of one `session` with the same `block` are held out together."""

    recording: Recording
    label: str
    session: str
    day: date | None
    block: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Intake:
    """What came of taking trials in: how many were new, how many known, and the wearer's record afterwards."""

    added: int
    known: int
    record: Record
    notes: list[str]


def stage_trials(trials: Sequence[ForeignTrial], folder: Path) -> list[Sitting]:
    """Copy the samples of these trials into a folder, and return their sittings: one for each session and headset."""
    sittings: dict[object, Sitting] = {}
    parts: dict[tuple[object, int], list[ForeignTrial]] = {}
    for trial in trials:
        if csv_line([trial.label]).lstrip('"').startswith("'") and not trial.label.startswith("'"):
            raise DatasetError(f"the label {trial.label!r} would be a formula in a spreadsheet. Rename it.")
        info = trial.recording.info
        key = (trial.session, trial.day, info.rate_hz, frozenset(info.channels))
        sittings.setdefault(key, Sitting(day=trial.day, rate_hz=info.rate_hz, channels=list(info.channels)))
        parts.setdefault((key, id(trial.recording)), []).append(trial)
    for (key, _), own in parts.items():
        sittings[key].files.append(file := new_file_name("trials"))
        sittings[key].trials += _copy_trials(own, folder / file)
    return list(sittings.values())


def _copy_trials(trials: Sequence[ForeignTrial], path: Path) -> list[Trial]:
    """Copy the part of one recording that holds these trials, and return them as timed in the copy."""
    recording = trials[0].recording
    rate_hz = recording.info.rate_hz
    first = round(math.floor(max(min(trial.start_s for trial in trials) - _SETTLE_S, 0.0)) * rate_hz)
    copied = []
    with closing(Recorder(path, recording.info)) as recorder:
        for chunk in recording.chunks(first, math.ceil(max(trial.end_s for trial in trials) * rate_hz)):
            recorder.write(replace(chunk, dropped=0))
        for trial in trials:
            start_s, end_s = max(trial.start_s - first / rate_hz, 0.0), trial.end_s - first / rate_hz
            recorder.mark(Marker(start_s, trial.label, end_s - start_s))
            chunks = recording.chunks(round(trial.start_s * rate_hz), round(trial.end_s * rate_hz))
            bad = mostly_bad_channels(judge_windows(recording.info, chunks))
            copied.append(
                Trial(
                    file=path.name, label=trial.label, block=trial.block, start_s=start_s, end_s=end_s, bad_channels=bad
                )
            )
    return copied


def take_in(
    store: WearerStore, name: str, incoming: Record, folder: Path, protocol: tuple[str, Protocol] | None, run: RunFit
) -> Intake:
    """Add the trials that a wearer does not have yet, and fit their model. If that fails, nothing is added.

    `incoming` lists the trials, and any models, whose files are in `folder`. `protocol` is for their top-ups.
    """
    first_seen = store.find(name)
    while True:
        wearer = first_seen or store.find(name)
        before = wearer.read() if wearer else Record(name=name)
        merger = _Merger(before, wearer and wearer.folder, incoming, folder, protocol)
        fitted = merger.fit(run)
        with store.adding(name) as (destination, record):
            if first_seen and destination != first_seen.folder:
                raise UnknownWearer("the wearer has been forgotten meanwhile. Add them again to start afresh.")
            # Another process may have added the same trials, and the model should have those that it did add.
            if record.trials == before.trials:
                merger.store(destination, record)
                if fitted:
                    fitted.store(destination, record)
                return Intake(merger.added, len(incoming.trials) - merger.added, record, merger.notes)


class _Merger:
    """Works out which incoming sittings and models are new to a wearer, and fits on them before they are stored."""

    def __init__(
        self,
        before: Record,
        own_folder: Path | None,
        incoming: Record,
        folder: Path,
        protocol: tuple[str, Protocol] | None,
    ) -> None:
        self._before, self._own_folder, self._folder = before, own_folder, folder
        self._sources: dict[str, Path] = {}  # by each new file's name in the wearer's folder
        self.notes: list[str] = []
        self._sittings = self._new_sittings(incoming)
        self.added = sum(len(sitting.trials) for sitting in self._sittings)
        new_ids = {sitting.id for sitting in self._sittings if not before.sitting(sitting.id)}
        self._models = [self._renamed_model(model) for model in incoming.models if model.sitting in new_ids]
        self._give_protocols(protocol)

    def fit(self, run: RunFit) -> FittedModel | None:
        """Fit a model for the latest sitting that the new trials can help, if they leave anything to fit."""
        merged = self._before.model_copy(deep=True)
        self._merge_into(merged)
        newest = merged.sitting(self._models[-1].sitting) if self._models else None
        anchor = newest or (merged.sitting(self._sittings[-1].id) if self._sittings else None)
        if anchor is None or not (found := protocol_of(anchor) or usual_protocol(merged)):
            return None
        earlier = merged.model_for(anchor.info)
        protocol = renamed = found[1]
        own_labels = [trial.label for sitting in self._sittings for trial in sitting.trials]
        for names in (own_labels, earlier.classes if earlier else ()):  # The last that names every class counts.
            with suppress(OptionError):
                renamed = protocol.labelled_as(names)
        adapts = earlier and set(earlier.classes) == {cue.label for cue in renamed.classes}
        population = open_population(earlier, self._path_of) if adapts else None
        population = population and population.for_signal(anchor.info)
        method = Method(class_names(protocol, renamed), renamed.baseline, population=population)
        sittings, self.notes = readable(merged.sittings, self._path_of)
        labels = {each.id: {one.label for one in each.trials} for each in method.select(sittings, anchor).sittings}
        if not (suited := [sitting for sitting in sittings if sitting.id in labels]):
            return None
        # The offset of a sitting with one class, such as a stated feeling, is too uncertain to serve from.
        target = max(reversed(suited), key=lambda sitting: len(labels[sitting.id]) > 1)
        selection = method.select(sittings, target)
        self.notes += selection.notes
        if len(selection.counts) < 2:
            return None
        return fit_selection(selection, method, len(merged.trials), self._path_of, run)

    def store(self, folder: Path, record: Record) -> None:
        """Copy the new files into a wearer's folder, and add the sittings and models to the record being edited."""
        for name, source in self._sources.items():
            check_room(folder, source.stat().st_size)
            shutil.copyfile(source, folder / name)
        self._merge_into(record)

    def _merge_into(self, record: Record) -> None:
        """Add the new sittings in order of date, or last if they have none, and the new models."""
        for new in (sitting.model_copy(deep=True) for sitting in self._sittings):
            if same := record.sitting(new.id):
                same.files += new.files
                same.trials += new.trials
            else:
                later = (at for at, each in enumerate(record.sittings) if new.day and each.day and each.day > new.day)
                record.sittings.insert(next(later, len(record.sittings)), new)
        for model in self._models:
            record.add_model(model)

    def _new_sittings(self, incoming: Record) -> list[Sitting]:
        """Return the incoming sittings with only the trials whose signal the wearer does not have."""
        known = KnownSignal(self._own_folder, self._before) if self._own_folder else None
        opened, sittings = cache(lambda file: open_recording(self._folder / file)), []
        for sitting in incoming.sittings:
            trials = []
            for trial in sitting.trials:
                recording = opened(trial.file)
                if not (known and known.has(recording.read(*trial_span(recording, trial)), recording.info.rate_hz)):
                    trials.append(trial.model_copy(update={"file": self._new_name(trial.file)}))
            if trials:
                files = list(dict.fromkeys(trial.file for trial in trials))
                sittings.append(sitting.model_copy(update={"trials": trials, "files": files}))
        return sittings

    def _give_protocols(self, given: tuple[str, Protocol] | None) -> None:
        """Give the new sittings the protocol that was asked for, or else their own, the wearer's, or a plain one."""
        labels = {trial.label for sitting in self._sittings for trial in sitting.trials if not trial.statement}
        usual = usual_protocol(self._before)
        if given and (unknown := _unknown_labels(labels, given[1])):
            raise OptionError(f"--protocol has no class {unknown[0]!r}. Add it, or add it to a class's `aliases`.")
        for sitting in self._sittings:
            # Media are paths on another computer, which a top-up would open here.
            found = given or protocol_of(sitting, media=False)
            if not found and any(not trial.statement for trial in sitting.trials):
                if usual and not _unknown_labels(labels, usual[1]):
                    found = usual
                elif len(labels) < 2:
                    raise DatasetError(f"it has only one class, {min(labels)!r}. Give trials of two labels or more.")
                else:
                    found = protocol_for_labels(labels)
            sitting.protocol_name, sitting.protocol = (found[0], to_store(found[1])) if found else (None, None)

    def _renamed_model(self, model: StoredModel) -> StoredModel:
        population = model.population
        if population and population != STARTER_NAME:
            population = self._new_name(population)
        return model.model_copy(update={"file": self._new_name(model.file), "population": population})

    def _new_name(self, file: str) -> str:
        """Return the name that an incoming file will have. The wearer may have an earlier state of it under its own."""
        if not (source := self._folder / file).is_file():
            raise DatasetError(f"it lacks its file {file}. Export the wearer again.")
        name = next((name for name, path in self._sources.items() if path == source), None)
        self._sources[name := name or new_file_name(file.partition("-")[0])] = source
        return name

    def _path_of(self, file: str) -> Path:
        return self._sources.get(file) or (self._own_folder or self._folder) / file


def _unknown_labels(labels: set[str], protocol: Protocol) -> list[str]:
    """Return the labels that are no name of any of a protocol's classes."""
    return sorted(label for label in labels if label.casefold() not in class_names(protocol, protocol))
