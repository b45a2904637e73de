"""Fits a model on all of a wearer's sittings that suit one of them, and stores it with them."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ...models.model import Model
from ...models.starter import STARTER, open_model
from ...streaming.errors import EmostreamError
from ...streaming.files.writing import write_atomically
from ...streaming.recordings.readers import open_recording
from ..wearers.record import STARTER_NAME, Record, Sitting, StoredModel, new_file_name
from ..wearers.selection import Selection, manifest_bytes, select
from .worker import FitJob, RunFit

_SLACK_S = 0.01


@dataclass(frozen=True)
class Method:
    """How to fit. `labels` is as for `select`, and `resting` is the class that a baseline stands for."""

    labels: Mapping[str, str]
    resting: str | None
    recipe: str | None = None
    population: Model | None = None

    def select(self, sittings: Sequence[Sitting], target: Sitting) -> Selection:
        """Return the trials and electrodes that this method can use to fit for `target`."""
        return select(sittings, target, self.labels, self.population.card.channels if self.population else ())


@dataclass(frozen=True)
class FittedModel:
    """A model that is not stored yet: its file's content, its entry for the record, and the model that it adapted."""

    content: bytes
    entry: StoredModel
    population: Model | None

    def store(self, folder: Path, record: Record) -> Path:
        """Add the model to a record that is being edited, with a copy of its population model. Return its path."""
        population = None
        if self.population and self.population.is_starter:
            population = STARTER_NAME
        elif self.population and self.population.path.parent == folder:
            population = self.population.path.name
        elif self.population:
            write_atomically(folder / (population := new_file_name("population")), self.population.path.read_bytes())
        write_atomically(folder / self.entry.file, self.content)
        record.add_model(self.entry.model_copy(update={"population": population}))
        return folder / self.entry.file


def open_population(stored: StoredModel | None, path_of: Callable[[str], Path]) -> Model | None:
    """Load the model that a stored one was adapted from, if there is one."""
    if stored is None or stored.population is None:
        return None
    return open_model(STARTER) if stored.population == STARTER_NAME else Model(path_of(stored.population))


def readable(sittings: Sequence[Sitting], path_of: Callable[[str], Path]) -> tuple[list[Sitting], list[str]]:
    """Return the sittings without the trials whose recording is lost or cut short, and a sentence if there are any."""

    @cache
    def length_s(file: str) -> float:
        try:
            return open_recording(path_of(file)).seconds
        except EmostreamError:
            return 0.0

    kept = [
        each.model_copy(update={"trials": [one for one in each.trials if one.end_s <= length_s(one.file) + _SLACK_S]})
        for each in sittings
    ]
    lost = sum(len(each.trials) for each in sittings) - sum(len(each.trials) for each in kept)
    return kept, [f"The recording of {lost} of the trials is damaged or missing, so those are left out."] * bool(lost)


def fit_selection(
    selection: Selection, method: Method, known_trials: int, path_of: Callable[[str], Path], run: RunFit
) -> FittedModel | None:
    """Fit a model for the last sitting of a selection, or return None if that is cancelled.

    It is fitted outside the wearer's folder, so that the worker cannot bring back somebody who has been forgotten.
    """
    with tempfile.TemporaryDirectory(prefix="emostream-fit-") as scratch:
        manifest, output = Path(scratch, "manifest.csv"), Path(scratch, "model.onnx")
        manifest.write_bytes(manifest_bytes(selection.sittings, lambda file: path_of(file).absolute()))
        job = FitJob(
            manifest,
            output,
            recipe=method.recipe,
            population=method.population and method.population.path,
            pick=None if method.population else ",".join(selection.channels),
            resting_label=method.resting if method.resting in selection.counts else None,
        )
        if not run(job):
            return None
        card = Model(output).card
        entry = StoredModel(
            file=new_file_name("model"),
            sitting=selection.sittings[-1].id,
            channels=list(card.channels),
            classes=list(card.classes),
            score=card.score,
            known_trials=known_trials,
        )
        return FittedModel(output.read_bytes(), entry, method.population)
