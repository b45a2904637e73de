"""Where a calibration's trials and model go, and how the model is fitted, for a wearer with no name."""

from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...models.model import Model
from ...streaming.errors import DatasetError
from ...streaming.files.names import command_line
from ...streaming.signal import SignalInfo
from .. import messages
from .session import Design
from .trials import SavedTrials
from .worker import FitJob, RunFit


@dataclass(frozen=True)
class Plan:
    """What a calibration will do with one headset."""

    design: Design
    population: Model | None = None
    top_up: bool = False
    earlier_trials: int = 0
    """How many trials a class the wearer has already that the model can be fitted on."""
    note: str = ""
    """Why some of what the wearer has cannot be built on."""


@dataclass(frozen=True)
class Outcome:
    """A fitted model, how many trials each class had, and what the wearer should be told."""

    model: Path
    counts: Counter[str]
    detail: str
    notes: list[str] = field(default_factory=list)
    earlier_model: messages.Tally | None = None


@dataclass(frozen=True)
class Destination:
    """A folder for the trials and a file for the model, with the recipe or population model to fit with.

    `WearerDestination` does the same for a named wearer.
    """

    folder: Path
    model: Path
    recipe: str | None = None
    population: Model | None = None

    @property
    def wearer_name(self) -> None:
        return None

    def plan(self, design: Design, info: SignalInfo | None) -> Plan:
        """Return the plan for this headset, or the likely one while the headset is unknown."""
        return adapting(design, self.population, info) if self.population else Plan(design)

    def open(self, plan: Plan, info: SignalInfo) -> SavedTrials:
        """Start saving trials."""
        return SavedTrials(self.folder, info)

    def fit(self, plan: Plan, saved: SavedTrials, run: RunFit, *, simulated: bool) -> Outcome | None:
        """Fit a model without the channels that were mostly bad. Return None if that is cancelled."""
        check_two_classes(plan.design, saved.counts)
        dropped, resting = saved.mostly_bad_channels(), plan.design.protocol.baseline
        pick = ",".join(name for name in saved.recorder.info.channels if name not in dropped)
        job = FitJob(
            saved.manifest,
            self.model,
            recipe=self.recipe,
            population=self.population and self.population.path,
            pick=pick if dropped and not self.population else None,
            resting_label=resting if resting in saved.counts else None,
        )
        detail = f"Next time, serve it with --model {command_line(self.model)}"
        return Outcome(self.model, saved.counts, detail) if run(job) else None


def adapting(design: Design, population: Model, info: SignalInfo | None) -> Plan:
    """Return the plan of adapting a population model: with its names for the classes, and its extraction."""
    population = population.for_signal(info) if info else population
    protocol = design.protocol.labelled_as(population.classes)
    return Plan(replace(design, protocol=protocol, population=population.extraction), population)


def check_two_classes(design: Design, counts: Counter[str]) -> None:
    """Raise `DatasetError` if dropped trials have left too few classes to fit on."""
    if len(counts) < 2:
        lacking = " and ".join(cue.label for cue in design.protocol.classes if cue.label not in counts)
        raise DatasetError(
            f"every trial of {lacking} was dropped, and a model needs two classes. "
            "Calibrate again with stronger material, or try the stress protocol."
        )
