"""Times computations side by side, and checks that they agree."""

import time
from collections.abc import Callable, Mapping, Sized
from statistics import median

import numpy as np

from ...streaming.signal import Floats
from .workbench import BenchError


def cpu_ms_per_item(sides: Mapping[str, Callable[[], Sized]], rounds: int) -> dict[str, float]:
    """Return each side's median CPU time for one item of its result, in milliseconds.

    The sides take turns, so that all meet the same disturbances.
    """
    costs: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(rounds):
        for name, side in sides.items():
            started = time.process_time()
            count = len(side())
            costs[name].append((time.process_time() - started) * 1000 / count)
    return {name: median(each) for name, each in costs.items()}


def check_agreement(ours: Floats, theirs: Floats) -> str:
    """Check that two sets of features agree, and return a phrase that says how closely."""
    difference = np.max(np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1))
    if not difference < 1e-8:
        raise BenchError(f"our features differ from the baseline's by {difference:.2g}. Please report this as a bug.")
    return f"agree within {difference:.0e}"
