"""Measures the delay from pushing a window's last sample to LSL, to its prediction at a WebSocket client."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..harness.clients import ClientGroup
from ..harness.result import Result
from ..harness.rig import Side, open_rig, send_paced
from ..harness.workbench import BenchError, Workbench

RELAY = "a bare relay"


def against_relay(workbench: Workbench, windows: int = 400) -> Iterator[Result]:
    """Measure the median and 99th percentile of our delay, against a relay that computes nothing.

    The signal runs at five times the headset's pace, to have enough windows for a 99th percentile.
    """
    with (
        ClientGroup() as clients,
        open_rig(workbench, "emostream", clients) as ours,
        open_rig(workbench, "relay", clients) as relay,
    ):
        send_paced([ours, relay], clients, windows, speed=5)
        (median, p99), (relay_median, relay_p99) = (
            np.percentile(rig.delays_ms(rig.client), (50, 99)).tolist() for rig in (ours, relay)
        )
    yield Result("Median delay from LSL to a WebSocket client", "ms", median, relay_median, RELAY, 2)
    yield Result("Its 99th percentile", "ms", p99, relay_p99, RELAY)


def against_mne_lsl(workbench: Workbench, windows: int = 60) -> Iterator[Result]:
    """Measure our delay and CPU use against the same model behind MNE-LSL, and check that the predictions agree.

    The signal runs in real time, since the cost of polling depends on the time that passes. The sides run one after
    the other, since polling would disturb a neighbour.
    """
    ours, theirs = (_run_alone(workbench, side, windows) for side in ("emostream", "mne-lsl"))
    if len(ours.probabilities) != len(theirs.probabilities) or not np.allclose(
        ours.probabilities, theirs.probabilities, equal_nan=True
    ):
        raise BenchError("the model gave other predictions behind MNE-LSL, so samples were lost. Try again.")
    against = "the same model behind MNE-LSL"
    yield Result("Median delay from LSL to a WebSocket client", "ms", ours.delay_ms, theirs.delay_ms, against, 1)
    yield Result("CPU for one headset", "% of a core", ours.cpu_percent, theirs.cpu_percent, against, 1)


class _Run(NamedTuple):
    """The figures of one run: the median delay, the server's CPU use, and each window's highest probability."""

    delay_ms: float
    cpu_percent: float
    probabilities: list[float]


def _run_alone(workbench: Workbench, side: Side, windows: int) -> _Run:
    """Run one server by itself in real time, and return its figures."""
    with ClientGroup() as clients, open_rig(workbench, side, clients) as rig:
        cpu_s, started = rig.child.cpu_s(), time.perf_counter()
        send_paced([rig], clients, windows)
        cpu_percent = 100 * (rig.child.cpu_s() - cpu_s) / (time.perf_counter() - started)
        highest = [max((each["probabilities"] or {}).values(), default=np.nan) for each in rig.client.predictions()]
        return _Run(float(np.median(rig.delays_ms(rig.client))), cpu_percent, highest)
