"""Measures the delay from a simulated LSL headset, through a server, to the server's clients."""

import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal

import numpy as np

from ...streaming.settings import Extraction
from ...streaming.sources.lsl.config import configure_lsl
from ...streaming.sources.simulation import Simulator
from .clients import Client, ClientGroup
from .processes import TIMEOUT_S, ChildProcess, run_emostream_serve, run_server
from .workbench import HEADSET, BenchError, Workbench

Side = Literal["emostream", "relay", "mne-lsl"]
"""Which server is measured: ours, or one of the two in `peers`."""

_WINDOWS = Extraction.of(HEADSET)
_CHUNKS_PER_HOP = 4


class Sender:
    """A simulated headset's LSL outlet, which records when each window's last sample is pushed.

    Every sender has the same samples, and stamps them at the headset's rate however fast they are pushed.
    """

    def __init__(self) -> None:
        pylsl = configure_lsl("machine")
        self.name = f"bench-{uuid.uuid4().hex[:8]}"
        info = pylsl.StreamInfo(self.name, "EEG", len(HEADSET.channels), HEADSET.rate_hz, "float32", self.name)
        info.set_channel_labels(list(HEADSET.channels))
        info.set_channel_units("microvolts")
        self.outlet = pylsl.StreamOutlet(info)
        self.pushed: list[float] = []
        """For each window, the `time.perf_counter` just before its last sample was pushed."""
        self._simulator = Simulator(HEADSET.channels, HEADSET.rate_hz)
        self._start_s, self._count = pylsl.local_clock(), 0

    def push(self, count: int) -> None:
        """Push the next `count` samples, and record the time for each window that they complete."""
        samples = self._simulator.generate(count).astype(np.float32)
        self._count += count
        now = time.perf_counter()
        self.outlet.push_chunk(samples, self._start_s + self._count / HEADSET.rate_hz)
        self.pushed += [now] * ((self._count - _WINDOWS.window) // _WINDOWS.hop + 1 - len(self.pushed))


class Rig:
    """A sender, the server that reads it, and one client of that server."""

    def __init__(self, sender: Sender, child: ChildProcess, clients: ClientGroup) -> None:
        self.sender, self.child, self._clients = sender, child, clients
        self.client = clients.connect(child.port)
        self.first_measured = 0
        """The `seq` of the first window whose delay is measured."""

    def send_unmeasured(self, windows: int) -> None:
        """Send at least this many windows as fast as the server answers, and leave them out of the delays."""
        sender, target = self.sender, len(self.sender.pushed) + windows
        while len(sender.pushed) < target:
            sender.push(_WINDOWS.window)
            self.wait_for_last_prediction()
        self.first_measured = len(sender.pushed)

    def wait_for_last_prediction(self) -> None:
        """Wait until the client has the prediction for the last window sent."""
        last = len(self.sender.pushed) - 1
        self._clients.wait_for(lambda: any(m["seq"] == last for m in self.client.predictions()[-1:]), "a prediction")

    def delays_ms(self, client: Client) -> list[float]:
        """Return each measured window's delay, from the push of its last sample to its arrival at `client`."""
        counted = (message for message in client.predictions() if message["seq"] >= self.first_measured)
        return [(message["arrived"] - self.sender.pushed[message["seq"]]) * 1000 for message in counted]


@contextmanager
def open_rig(workbench: Workbench, side: Side, clients: ClientGroup) -> Iterator[Rig]:
    """Start a sender, a server and a client, and warm them up."""
    sender = Sender()
    if side == "emostream":
        starting = run_emostream_serve(workbench, "--source", f"lsl:{sender.name}")
    else:
        model = ("--model", workbench.model()) if side == "mne-lsl" else ()
        starting = run_server(workbench, f"{__package__}.peers", sender.name, *model)
    with starting as child:
        if not sender.outlet.wait_for_consumers(TIMEOUT_S):
            raise BenchError(f"{side} did not find an LSL stream on this machine. Run `emostream doctor`.")
        rig = Rig(sender, child, clients)
        rig.send_unmeasured(32)
        yield rig


def send_paced(rigs: Sequence[Rig], clients: ClientGroup, windows: int, speed: float = 1.0) -> None:
    """Send this many windows to each rig as `push_in_turn` does, and wait until the last predictions have arrived."""
    push_in_turn([rig.sender for rig in rigs], clients, windows, speed)
    for rig in rigs:
        rig.wait_for_last_prediction()


def push_in_turn(senders: Sequence[Sender], clients: ClientGroup, windows: int, speed: float = 1.0) -> None:
    """Push this many windows from each sender in small chunks, at `speed` times a headset's pace.

    The senders take turns, so that their readers do not compete for the CPU.
    """
    turns = [sender for _ in range(windows * _CHUNKS_PER_HOP) for sender in senders]
    turn_s, started = windows * _WINDOWS.hop_s / speed / len(turns), time.perf_counter()
    for turn, sender in enumerate(turns, 1):
        sender.push(_WINDOWS.hop // _CHUNKS_PER_HOP)
        clients.listen(started + turn * turn_s - time.perf_counter())
