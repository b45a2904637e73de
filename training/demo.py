"""Trains a model on the simulated headset, for the demo and the benchmarks."""

from contextlib import closing
from itertools import product
from pathlib import Path

from ..streaming.electrodes import MONTAGES
from ..streaming.files.tables import csv_line
from ..streaming.recordings.recorder import Recorder
from ..streaming.signal import Chunk, SignalInfo
from ..streaming.sources.simulation import STATES, Simulator
from .fitting.request import Request
from .recipes import DEFAULT_RECIPE
from .train import train

_HEADSET = SignalInfo(128.0, MONTAGES["epoc"])
_TRIALS = 4
_TRIAL_S = 20


def train_on_simulation(output: Path, recipe: str = DEFAULT_RECIPE, info: SignalInfo = _HEADSET) -> None:
    """Record simulated trials and train a model on them. The recordings and manifest go beside `output`."""
    rows = [("file", "label")]
    for seed, (trial, state) in enumerate(product(range(_TRIALS), STATES), 1):
        simulator = Simulator(info.channels, info.rate_hz, seed)
        simulator.state = state
        with closing(Recorder(output.with_name(f"{state}{trial}.xdf"), info)) as recorder:
            recorder.write(Chunk(simulator.generate(round(_TRIAL_S * info.rate_hz))))
        rows.append((recorder.path.name, state))
    manifest = output.with_name("simulated.csv")
    manifest.write_text("".join(map(csv_line, rows)), encoding="utf-8")
    train(Request(str(manifest), (recipe,)), output)
