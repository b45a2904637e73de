"""Connects calibration and wearers to training, because `server` may not import `training` itself."""

import re
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path

from ..server.calibration.calibration import RECIPE
from ..server.calibration.intake import ForeignTrial
from ..server.calibration.routes import calibration_routes
from ..server.calibration.worker import FitJob
from ..streaming.columns.overrides import SignalOverrides
from ..streaming.errors import DatasetError, MismatchError
from ..streaming.recordings.recording import Recording


def fit_calibration(job: FitJob) -> None:
    """Train a personal model on a calibration's trials, and write it to ``job.output``."""
    from ..training.fitting.request import Request
    from ..training.train import train

    recipes = () if job.population else (job.recipe or RECIPE,)
    request = Request(str(job.manifest), recipes, pick=job.pick, population=job.population)
    train(request, job.output, job.resting_label)


def fit_here(job: FitJob) -> bool:
    """Fit in this process, for a command that serves nothing meanwhile."""
    fit_calibration(job)
    return True


def read_trials(manifest: Path, overrides: SignalOverrides) -> list[ForeignTrial]:
    """Read one person's trials as `train` does, and open their recordings."""
    from ..training.datasets import load_dataset
    from ..training.parallel.notices import collect_warnings
    from ..training.preparation.inventory import DatasetInventory
    from ..training.preparation.splits import trial_groups

    dataset = load_dataset(str(manifest), overrides)
    if len(people := {trial.subject for trial in dataset.trials}) > 1:
        raise DatasetError(f"{manifest} has {len(people)} people, and a wearer is one. Keep one person's rows.")
    inventory = DatasetInventory.of(dataset)
    if unnamed := [trial for info, trial in inventory.infos.items() if not info.named]:
        raise MismatchError(f"{unnamed[0].origin}: its recording has no electrode names. Name them with --channels.")
    trials, groups = inventory.dataset.trials, trial_groups(inventory.dataset.trials)
    with collect_warnings():  # The inventory has shown them.
        opened = {key: ref.open() for key, ref in {each.recording.key: each.recording for each in trials}.items()}
    return [
        ForeignTrial(
            recording=(recording := opened[trial.recording.key]),
            label=trial.label,
            session=trial.session,
            day=_date_in(trial.session) if trial.session else _recorded_on(recording),
            block=str(groups.index(group)),
            start_s=trial.start_s,
            end_s=trial.end_s or recording.seconds,
        )
        for trial, group in zip(trials, groups, strict=True)
    ]


def _recorded_on(recording: Recording) -> date | None:
    """Return the date of an XDF file, such as a calibration's. Other formats often have a made-up one."""
    return recording.started.date() if recording.started and recording.format == "XDF" else None


def _date_in(text: str) -> date | None:
    """Return the date with which a text starts, such as 2025-03-14, if it does."""
    with suppress(ValueError):
        return date.fromisoformat(match[0]) if (match := re.match(r"\d{4}-\d\d-\d\d", text)) else None
    return None


CALIBRATION_ROUTES = (partial(calibration_routes, fit_calibration),)
