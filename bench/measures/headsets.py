"""Measures one process that serves many simulated headsets in real time, with the recipe that calibration fits.

The simulation's CPU time is included.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...streaming.settings import DEFAULT_HOP_S
from ..harness.clients import Client, ClientGroup
from ..harness.processes import run_emostream_serve
from ..harness.result import Result
from ..harness.workbench import Workbench

_LATEST_S = 1.0

_Arrivals = dict[int, float]
"""The time at which each `seq` of one stream arrived."""


class _Run(NamedTuple):
    """The figures of one run: the server's CPU use, the predictions lost, and the worst lateness."""

    cpu_percent: float
    lost: int
    late_s: float


def measure(workbench: Workbench, count: int = 300, windows: int = 48) -> Iterator[Result]:
    """Measure the CPU use and lost predictions with `count` headsets, and the cost of each against a tenth as many."""
    few = count // 10
    small, large = _run(workbench, few, windows), _run(workbench, count, windows)
    yield Result(f"CPU for {count} headsets of 14 channels with auto", "% of a core", large.cpu_percent, limit=100)
    each, each_of_few = large.cpu_percent / count, small.cpu_percent / few
    yield Result("CPU for each of them", "% of a core", each, each_of_few, f"each of {few}", 1.25)
    note = f"the latest came {large.late_s:.2f} s behind its stream's pace"
    yield Result(
        f"Predictions lost or over {_LATEST_S:g} s late, of {count * windows}", "", large.lost, limit=0, note=note
    )


def _run(workbench: Workbench, count: int, windows: int) -> _Run:
    """Serve `count` headsets for this many windows, and return the figures."""
    sources = [f"--source=h{seed}=simulated:epoc?seed={seed}" for seed in range(count)]
    with run_emostream_serve(workbench, *sources, model=workbench.model("auto")) as child, ClientGroup() as clients:
        client = clients.connect(child.port)
        clients.wait_for(lambda: len(_by_stream(client)) == count, "every headset")
        cpu_s, started = child.cpu_s(), time.perf_counter()
        clients.listen(windows * DEFAULT_HOP_S)
        cpu_s, ended = child.cpu_s() - cpu_s, time.perf_counter()
        clients.wait_for(
            lambda: all(max(each) >= min(each) + windows for each in _by_stream(client)), "the last predictions"
        )
        streams = _by_stream(client)
    # Per second of signal that was answered, so that a server which falls behind does not look cheap.
    answered = sum(started < arrived <= ended for stream in streams for arrived in stream.values())
    cpu_percent = 100 * cpu_s / (max(answered, 1) * DEFAULT_HOP_S / count)
    late_s = max(max(_lateness_s(stream).values()) for stream in streams)
    return _Run(cpu_percent, sum(_count_lost(stream, windows) for stream in streams), late_s)


def _by_stream(client: Client) -> list[_Arrivals]:
    """Group the arrival times of a client's predictions by stream."""
    streams: dict[str, _Arrivals] = defaultdict(dict)
    for message in client.predictions():
        streams[message["stream"]][message["seq"]] = message["arrived"]
    return list(streams.values())


def _count_lost(arrivals: _Arrivals, windows: int) -> int:
    """Count the predictions that are missing or too late, among the `windows` that follow a stream's first."""
    first, lateness_s = min(arrivals), _lateness_s(arrivals)
    return sum(lateness_s.get(first + step, math.inf) > _LATEST_S for step in range(1, windows + 1))


def _lateness_s(arrivals: _Arrivals) -> dict[int, float]:
    """Return how far each `seq` of a stream lagged, compared with its least delayed prediction."""
    delays_s = {seq: arrived - seq * DEFAULT_HOP_S for seq, arrived in arrivals.items()}
    least_s = min(delays_s.values())
    return {seq: delay_s - least_s for seq, delay_s in delays_s.items()}
