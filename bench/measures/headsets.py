"""Measures one process that serves many simulated headsets in real time, with the recipe that calibration fits.

The simulation's CPU time is included. A few headsets are also sent over LSL, which costs more, as real ones would.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...streaming.settings import DEFAULT_HOP_S, DEFAULT_WINDOW_S
from ..harness.clients import Client, ClientGroup
from ..harness.processes import TIMEOUT_S, run_emostream_serve
from ..harness.result import Result
from ..harness.rig import Sender, push_in_turn
from ..harness.workbench import BenchError, Workbench

_LATEST_S = 1.0

_Arrivals = dict[int, float]
"""The time at which each `seq` of one stream arrived."""


class _Run(NamedTuple):
    """The figures of one run: the server's CPU use, the predictions lost, and the worst lateness."""

    cpu_percent: float
    lost: int
    late_s: float


def measure(workbench: Workbench, count: int = 300, windows: int = 48, over_lsl: int = 12) -> Iterator[Result]:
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
    what = f"CPU for each of {over_lsl} headsets over LSL"
    yield Result(
        what, "% of a core", _lsl_cpu_percent(workbench, over_lsl, windows) / over_lsl, each, "a simulated one"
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


def _lsl_cpu_percent(workbench: Workbench, count: int, windows: int) -> float:
    """Serve `count` LSL outlets for this many windows, and return the server's CPU use."""
    senders = [Sender() for _ in range(count)]
    sources = [f"--source=lsl:{sender.name}" for sender in senders]
    with run_emostream_serve(workbench, *sources, model=workbench.model("auto")) as child, ClientGroup() as clients:
        client = clients.connect(child.port)
        if not all(sender.outlet.wait_for_consumers(TIMEOUT_S) for sender in senders):
            raise BenchError("emostream did not find an LSL stream on this machine. Run `emostream doctor`.")
        push_in_turn(senders, clients, round(DEFAULT_WINDOW_S / DEFAULT_HOP_S))
        clients.wait_for(lambda: len(_by_stream(client)) == count, "every headset")
        cpu_s = child.cpu_s()
        push_in_turn(senders, clients, windows)
        clients.wait_for(lambda: all(max(each) == windows for each in _by_stream(client)), "the last predictions")
        return 100 * (child.cpu_s() - cpu_s) / (windows * DEFAULT_HOP_S)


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
