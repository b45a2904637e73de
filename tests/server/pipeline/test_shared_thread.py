"""Simulated headsets share a thread, until one of them could hold up the others."""

import threading
import time
from contextlib import ExitStack

import pytest

from emostream.models.model import Model
from emostream.server.hub import Hub, Output
from emostream.server.pipeline.recording import RecordingSwitch
from emostream.server.pipeline.shared_thread import SharedThread
from emostream.server.pipeline.stream import Stream
from emostream.streaming.sources.simulated import SimulatedSource
from emostream.streaming.sources.simulation import Simulator
from support.service import eventually
from support.serving import EPOC, assert_same, offline

SHARED = "shared-streams"


class Streams(Output):
    """Starts simulated streams, and keeps each one's predictions and the thread that made its latest."""

    types = frozenset({"prediction"})

    def __init__(self, folder, stack):
        self.folder, self.stack, self.predictions, self.threads = folder, stack, {}, {}
        self.hub = Hub([self])

    def start(self, name, model, seed=0, speed=8):
        source = SimulatedSource(Simulator(EPOC, 128, seed), speed, "positive")
        stream = Stream(name, source, self.hub, RecordingSwitch(name, self.folder, on=False))
        self.predictions[name] = []
        stream.use(model)
        stream.start()
        self.stack.callback(stream.stop)
        return stream

    def wait_until_on(self, thread, name):
        eventually(lambda: self.threads.get(name) == thread)

    def send(self, message, text):
        self.predictions[message["stream"]].append(message)
        self.threads[message["stream"]] = threading.current_thread().name

    def close(self):
        pass


@pytest.fixture
def streams(tmp_path, monkeypatch):
    monkeypatch.setattr("emostream.server.pipeline.stream._HEAVY_FOR_S", 1.0)
    with ExitStack() as stack:
        yield Streams(tmp_path, stack)
    eventually(lambda: SHARED not in {thread.name for thread in threading.enumerate()})


def test_a_stream_leaves_to_record_and_comes_back_with_the_same_predictions(streams, simulated_model):
    a, _ = (streams.start(name, Model(simulated_model), seed) for seed, name in enumerate("ab"))
    streams.wait_until_on(SHARED, "a")
    a.record(True)
    streams.wait_until_on("stream-a", "a")
    a.record(False)
    streams.wait_until_on(SHARED, "a")
    streams.wait_until_on(SHARED, "b")
    for seed, name in enumerate("ab"):
        served, simulator = streams.predictions[name][:], Simulator(EPOC, 128, seed)
        simulator.state = "positive"
        assert_same(served, offline(simulated_model, simulator.generate(round(served[-1]["t"] * 128))))


def test_a_stream_that_hangs_in_a_tap_holds_up_no_other(streams, simulated_model):
    a, _ = (streams.start(name, Model(simulated_model)) for name in "ab")
    streams.wait_until_on(SHARED, "a")
    hangs, released = threading.Event(), threading.Event()
    streams.stack.callback(released.set)
    a.taps.append(lambda _: streams.threads["a"] == "stream-a" and (hangs.set(), released.wait()))
    eventually(hangs.is_set)
    count = len(streams.predictions["b"])
    eventually(lambda: len(streams.predictions["b"]) > count + 8)


def test_a_heavy_model_takes_its_stream_to_its_own_thread(streams, simulated_model):
    model = Model(simulated_model)
    streams.start("a", model, speed=4)
    streams.wait_until_on(SHARED, "a")

    def heavy_scores(inputs, scores=model.scores):
        until = time.thread_time() + 0.03
        while time.thread_time() < until:
            pass
        return scores(inputs)

    model.scores = heavy_scores
    streams.wait_until_on("stream-a", "a")


def test_an_error_in_a_step_is_raised_to_its_owner_and_the_thread_serves_the_next():
    shared, calls = SharedThread(), []
    with pytest.raises(ZeroDivisionError):
        shared.repeat(lambda: 1 / 0)
    shared.repeat(lambda: calls.append(threading.current_thread().name) or len(calls) < 3)
    assert calls == [SHARED] * 3
