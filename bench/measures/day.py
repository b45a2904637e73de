"""Checks for leaks and drift over a day of signal through `serve` at full speed, as subscribers come and go."""

import math
import time
from collections.abc import Iterator
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ...models.model import Model
from ...models.predictor import Predictor
from ...streaming.signal import Chunk
from ...streaming.sources.simulation import Simulator
from ..harness.clients import ClientGroup, Message
from ..harness.processes import ChildProcess, run_emostream_serve
from ..harness.result import Result
from ..harness.workbench import HEADSET, BenchError, Workbench

_STATE = "neutral"
_SETTLE_S = 120  # after this long, the filters and the smoothing no longer depend on their initial state
_LONGEST_S = 3600.0


class _Usage(NamedTuple):
    """The server's resources at one moment."""

    memory_mb: float
    threads: int
    files: int


def measure(workbench: Workbench, hours: float = 24) -> Iterator[Result]:
    """Compare memory, threads and open files late in the run with those early in it, and measure the drift."""
    usage: list[_Usage] = []
    with run_emostream_serve(workbench, "--source", f"simulated:epoc?state={_STATE}", "--speed", 0) as child:
        started = time.monotonic()
        while True:
            last = _subscribe_briefly(child)
            usage.append(_Usage(child.memory_mb(), child.process.num_threads(), child.open_files()))
            if last["t"] >= max(hours * 3600, _SETTLE_S):
                break
            if time.monotonic() > started + _LONGEST_S:
                raise BenchError(
                    f"only {last['t'] / 3600:.1f} hours of signal passed in an hour. Try a faster machine."
                )
        took_s = time.monotonic() - started
    tenth = math.ceil(len(usage) / 10)
    early, late = (_Usage(*map(median_low, zip(*part[-tenth:], strict=True))) for part in (usage[: 2 * tenth], usage))
    after, against = f"after {last['t'] / 3600:.3g} hours of signal", "the second tenth of the run"
    note = f"it took {took_s:.0f} s, with {len(usage)} visits by 4 subscribers"
    yield Result(f"Resident memory {after}", "MB", late.memory_mb, early.memory_mb, against, 1.02, note)
    yield Result("Threads", "", late.threads, early.threads, against, 1)
    yield Result("Open files", "", late.files, early.files, against, 1)
    yield Result("Drift in log probability from a fresh start", "", drift(Model(workbench.model()), last), limit=1e-4)


def drift(model: Model, served: Message) -> float:
    """Return the largest difference in log probability between a served prediction and a fresh predictor's.

    The fresh predictor is passed only the last `_SETTLE_S` seconds of the same signal.
    """
    simulator = Simulator(HEADSET.channels, HEADSET.rate_hz)
    simulator.state = _STATE
    kept = round(_SETTLE_S * HEADSET.rate_hz)
    blocks, remainder = divmod(round(served["t"] * HEADSET.rate_hz), kept)
    for count in (remainder, *[kept] * (blocks - 1)):
        simulator.generate(count)
    predictor = Predictor(model)
    predictor.connect(HEADSET)
    fresh = list(predictor.push(Chunk(simulator.generate(kept))))[-1].probabilities
    if fresh is None:
        raise BenchError("a fresh start withheld a prediction that the server made. Please report this as a bug.")
    return max(abs(float(np.log(served["probabilities"][label] / value))) for label, value in fresh.items())


def _subscribe_briefly(child: ChildProcess) -> Message:
    """Connect four subscribers briefly, and return the last labelled prediction that was received.

    One closes its connection properly, two drop theirs, and one never reads.
    """
    with ClientGroup() as clients:
        reader = clients.connect(child.port)
        clients.connect(child.port, "types=status,marker")
        clients.connect(child.port, "types=quality,bands,samples")
        clients.connect(child.port, stalled=True)
        clients.wait_for(lambda: any(each["label"] for each in reader.predictions()), "a prediction")
        reader.send_close()
        last = next(each for each in reversed(reader.predictions()) if each["label"])
    time.sleep(0.5)
    return last
