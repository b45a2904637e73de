import queue
import threading
import time
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.errors import SourceAbsent, SourceError
from emostream.streaming.signal import Chunk, Marker, SignalInfo
from emostream.streaming.sources import Source
from emostream.streaming.sources import acquisition as acquisition_module
from emostream.streaming.sources.acquisition import Status
from emostream.streaming.sources.rate_watch import RateWatch
from support.acquiring import acquiring
from support.service import eventually

SLOW, FAST = SignalInfo(100, ("O1",)), SignalInfo(200, ("O2",))
either_reader = pytest.mark.parametrize("consumer_reads", [False, True])


class Scripted(Source):
    """Each step is what the next `open` or `read` returns or raises."""

    name, live = "scripted", True

    def __init__(self, *steps):
        self.steps = queue.Queue()
        self.closes, self.readers = 0, []
        for step in steps:
            self.steps.put(step)

    def open(self):
        return self.read()

    def read(self):
        try:
            step = self.steps.get(timeout=0.002)
        except queue.Empty:
            return []
        if isinstance(step, Exception):
            raise step
        self.readers.append(threading.current_thread())
        return step

    def close(self):
        self.closes += 1


def counting(start, stop):
    return Chunk(np.arange(start, stop, dtype=float)[:, None])


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(acquisition_module, "_RETRY_S", 0.001)


@either_reader
def test_states_follow_the_source_and_come_only_on_change(caplog, consumer_reads):
    absent = SourceAbsent("not there")
    source = Scripted(
        *(absent, absent, SourceError("unfit"), SLOW, [counting(0, 5)]),
        *(absent, absent, KeyError("bug"), KeyError("bug"), SLOW, [counting(5, 9)], None),
    )
    with acquiring(source, consumer_reads=consumer_reads) as taken:
        taken.until_status("ended")
    states = ["connecting", "error", "live", "stalled", "error", "live", "ended"]
    assert [status.state for status in taken.statuses] == states
    assert taken.statuses[0] == Status("connecting", "not there")
    assert caplog.text.count("Traceback") == 1
    assert source.closes == 8


def test_time_goes_on_across_connections_at_different_rates():
    first = [SLOW, [counting(0, 300), Marker(1, "a")], SourceAbsent("gone")]
    second = [FAST, [Marker(0.5, "b"), counting(0, 100), counting(100, 200)], None]
    with acquiring(Scripted(*first, *second)) as taken:
        taken.until_status("ended")
    assert (taken.infos, taken.gaps) == ([SLOW, FAST], [300])
    assert taken.markers == [Marker(1, "a"), Marker(3.5, "b")]
    assert (taken.acquisition.received, taken.acquisition.received_s) == (500, 4.0)
    assert 4.0 <= taken.acquisition.onset_s() <= 5.0  # No further than the chunk that may be on its way.
    assert taken.acquisition.onset_s(age_s=1000) == 0


@given(st.lists(st.lists(st.integers(1, 150), min_size=1, max_size=15), min_size=1, max_size=3))
def test_a_slow_consumer_loses_the_oldest_samples_and_each_is_accounted_for(connections):
    steps = []
    for sizes in connections:
        edges = np.cumsum([0, *sizes])
        steps += [SLOW, *([counting(*pair)] for pair in pairwise(edges)), SourceAbsent("gone")]
    with acquiring(Scripted(*steps[:-1], None), buffer_s=3) as taken:
        eventually(lambda: taken.acquisition.status.state == "ended")
        backlog_s = taken.acquisition.backlog_s
        taken.until_status("ended")

    assert backlog_s == pytest.approx(taken.count / 100) and backlog_s < 3.05
    totals = []
    for item in taken.items:
        if isinstance(item, SignalInfo):
            totals.append(0)
        elif isinstance(item, Chunk):
            assert item.samples[0, 0] == totals[-1] + item.dropped
            assert item.gap or not item.dropped
            totals[-1] += item.dropped + len(item.samples)
    assert totals == [sum(sizes) for sizes in connections]
    assert any("dropped" in status.detail for status in taken.statuses) == (taken.count < sum(totals))


def test_a_live_source_is_read_for_a_busy_consumer_and_then_handed_back(monkeypatch):
    monkeypatch.setattr(acquisition_module, "_RELIEF_S", 0.3)
    source = Scripted(SLOW)
    with acquiring(source, consumer_reads=True) as taken:
        taken.until_status("live")
        source.steps.put([counting(0, 1)])
        eventually(lambda: taken.acquisition.received == 1)  # while the consumer is away
        assert source.readers[-1] is not threading.current_thread()
        for count in range(2, 10_000):
            source.steps.put([counting(count - 1, count)])
            taken.until_count(count)
            if source.readers[-1] is threading.current_thread():
                break
            time.sleep(0.005)
    assert source.readers[-1] is threading.current_thread()
    assert taken.samples.ravel().tolist() == list(range(count))


def test_no_sample_is_lost_or_reordered_however_often_the_reader_changes(monkeypatch):
    for name, seconds in (("_LOOK_EVERY_S", 0.0005), ("_BUSY_S", 0.0005), ("_RELIEF_S", 0.001)):
        monkeypatch.setattr(acquisition_module, name, seconds)
    source, random = Scripted(SLOW), np.random.default_rng(0)
    with acquiring(source, consumer_reads=True) as taken:
        for count in range(3, 600, 3):
            for start in range(count - 3, count):
                source.steps.put([counting(start, start + 1)])
            time.sleep(random.choice([0, 0.002]))
            taken.until_count(count)
    assert taken.samples.ravel().tolist() == list(range(count))
    assert (taken.gaps, source.closes) == ([], 1)


def test_a_simulation_waits_for_its_consumer():
    with acquiring("simulated:muse", speed=0) as taken:
        for _ in range(20):
            eventually(lambda: taken.acquisition.backlog_s)
            taken.until_count(taken.count + 1)
            assert taken.acquisition.received - taken.count <= 2 * 128
    assert not taken.gaps


@either_reader
def test_stopping_frees_the_source_and_a_waiting_consumer(consumer_reads):
    source = Scripted(SLOW)
    with acquiring(source, consumer_reads=consumer_reads) as taken:
        taken.until_status("live")
        consumer = threading.Thread(target=taken.acquisition.take)
        consumer.start()
    consumer.join(60)
    assert source.closes == 1 and not consumer.is_alive()


@pytest.mark.parametrize(
    ("stamped", "arriving", "suspect"),
    [(1, 1, False), (1, 2, False), (0.99, 0.99, False), (2, 2, True), (0.5, 0.5, True), (None, 2, True),
     (None, 1, False), (8, 8, False), (0.5, 1, False)],
)  # fmt: skip
def test_the_rate_is_judged_by_timestamps_or_arrivals_despite_a_pause(stamped, arriving, suspect):
    watch = RateWatch(128)
    for count in range(16, 10_000, 16):
        pause_s = 30 * (count > 4000)
        stamps = stamped and np.full(16, count / 128 / stamped + pause_s)
        watch.add(Chunk(np.zeros((16, 1)), timestamps=stamps), count / 128 / arriving + pause_s)
        assert suspect or stamped == 0.5 or not watch.suspect
    assert watch.suspect == suspect
    assert not suspect or f"--rate {128 * arriving:g};" in watch.detail


def test_the_rate_shows_in_the_timestamps_of_a_backlog():
    watch = RateWatch(256)
    watch.add(Chunk(np.zeros((1280, 1)), timestamps=np.arange(1280) / 128), 0)
    assert watch.suspect


@pytest.mark.parametrize("seed", range(5))
def test_long_uneven_chunks_that_are_stamped_early_raise_no_warning(seed):
    watch, pushed_s = RateWatch(128), 0.0
    for size in np.random.default_rng(seed).integers(1, 257, 300):
        watch.add(Chunk(np.zeros((size, 1)), timestamps=pushed_s - np.arange(size)[::-1] / 128), pushed_s)
        pushed_s += size / 128
        assert not watch.detail
