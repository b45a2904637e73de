"""Loads one lab's recordings of rest and arithmetic, on the electrodes that stand in for a montage."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ...models.starter import stand_ins
from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DatasetError
from ...streaming.settings import Conditioning, Extraction
from ...streaming.signal import SignalInfo
from ..datasets import load_dataset
from ..fitting.fit import Baselines, Fitter
from ..preparation.inventory import DatasetInventory
from ..preparation.windows import TrialWindows, extract
from ..recipes import make_recipes

REST, STRESS = CLASSES = ("rest", "stress")
BASELINE_S = 20.0
_LABELS = {"rest": REST, "relax": REST, "arithmetic": STRESS}
_RATE_HZ = 128.0
_AFTER_BASELINE_S = 100.0  # Rest that soon follows the baseline in one recording resembles it too closely.


@dataclass(frozen=True)
class People:
    """Some people's trials with their features, and each one's baseline, which is no part of a trial."""

    trials: list[TrialWindows]
    baselines: Baselines

    def __add__(self, other: "People") -> "People":
        return People(self.trials + other.trials, self.baselines | other.baselines)

    def only(self, names: Collection[str]) -> "People":
        """Return those with these names."""
        trials = [windows for windows in self.trials if windows.trial.subject in names]
        return People(trials, {name: windows for name, windows in self.baselines.items() if name in names})


def starter_fitter(channels: tuple[str, ...]) -> Fitter:
    """Return the `auto` recipe's fitter for a starter model on these electrodes.

    It always takes the average reference, because every headset has its reference electrode somewhere else.
    """
    (recipe,) = make_recipes(["auto"], {}, seed=0)
    plain = Extraction.of(SignalInfo(_RATE_HZ, channels), *recipe.features)
    extraction = recipe.extraction(plain.with_(conditioning=Conditioning(average_reference=True)))
    return Fitter(recipe, extraction, REST, extraction_is_final=True)


def load_lab(manifest: Path, channels: tuple[str, ...], baseline_s: float = BASELINE_S) -> People:
    """Load a manifest's trials of rest and arithmetic. A baseline is the start of a person's first trial of rest."""
    dataset = load_dataset(str(manifest), SignalOverrides(), None)
    trials = tuple(
        replace(trial, label=_LABELS[trial.label], subject=f"{manifest.parent.name} {trial.subject}")
        for trial in dataset.trials
        if trial.label in _LABELS
    )
    if {trial.label for trial in trials} != set(CLASSES):
        raise DatasetError(f"{manifest} lacks trials of relax or of arithmetic. Label its rows so.")
    inventory = DatasetInventory.of(replace(dataset, trials=trials))
    if (picked := stand_ins(channels, inventory.common_signal(None).channels)) is None:
        raise DatasetError(f"{manifest} has no electrodes near {' '.join(channels)}. Give the whole data set.")
    fitter = starter_fitter(picked)
    extraction = fitter.extraction
    extracted = extract(inventory.list_windows(extraction), extraction)
    firsts, kept, baselines = fitter.find_baselines(extracted), [], {}
    for windows in extracted:
        if windows is firsts[windows.trial.subject]:
            starts_s = (windows.indices - windows.indices[0]) * extraction.hop_s
            baselines[windows.trial.subject] = windows.subset(starts_s + extraction.window_s <= baseline_s)
            windows = windows.subset(starts_s >= baseline_s + _AFTER_BASELINE_S)
        if windows.answered.any():
            kept.append(windows)
    return People(kept, baselines)
