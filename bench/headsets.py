"""Many simulated headsets in one process, in real time. The simulation's own CPU time counts against us."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..streaming.extraction import DEFAULT_HOP_S
from .clients import Audience
from .processes import serve
from .result import Result
from .workbench import Workbench

_LATE_S = 1.0


class _Run(NamedTuple):
    cpu_percent: float
    due: int
    lost: int


def measure(workbench: Workbench, count: int = 100, seconds: float = 12) -> Iterator[Result]:
    few = count // 10
    small, large = _run(workbench, few, seconds), _run(workbench, count, seconds)
    yield Result(f"CPU for {count} headsets of 14 channels", "% of a core", large.cpu_percent, limit=100)
    each, each_of_few = large.cpu_percent / count, small.cpu_percent / few
    yield Result("CPU for each of them", "% of a core", each, each_of_few, f"each of {few}", 1.25)
    yield Result(f"Predictions lost or over {_LATE_S:g} s late, of {large.due}", "", large.lost, limit=0)


def _run(workbench: Workbench, count: int, seconds: float) -> _Run:
    sources = [f"--source=h{seed}=simulated:epoc?seed={seed}" for seed in range(count)]
    with serve(workbench, *sources) as child, Audience() as audience:
        client = audience.join(child.port)
        audience.wait_for(lambda: len({each["stream"] for each in client.predictions()}) == count, "every headset")
        cpu_s, started = child.cpu_s(), time.perf_counter()
        audience.listen(seconds)
        cpu_s, ended = child.cpu_s() - cpu_s, time.perf_counter()
        audience.listen(_LATE_S)
        arrivals: dict[str, dict[int, float]] = defaultdict(dict)
        for message in client.predictions():
            arrivals[message["stream"]][message["seq"]] = message["arrived"]
    # Per second of signal that was answered, so that a server which falls behind does not look cheap.
    answered = sum(started < arrived <= ended for stream in arrivals.values() for arrived in stream.values())
    cpu_percent = 100 * cpu_s / (max(answered, 1) * DEFAULT_HOP_S / count)
    windows = int(seconds / DEFAULT_HOP_S)
    timely = sum(_timely(stream, windows) for stream in arrivals.values())
    return _Run(cpu_percent, count * windows, count * windows - timely)


def _timely(arrivals: dict[int, float], windows: int) -> int:
    """How many of a stream's next windows kept to the pace set by its first."""
    first = min(arrivals)
    deadlines = {first + step: arrivals[first] + step * DEFAULT_HOP_S + _LATE_S for step in range(1, windows + 1)}
    return sum(seq in arrivals and arrivals[seq] <= deadline for seq, deadline in deadlines.items())
