"""Running an acquisition in a test, and waiting for what it gives."""

import time
from contextlib import contextmanager

import numpy as np

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.signal import Chunk, Marker, SignalInfo
from emostream.streaming.sources import SourceOptions, make_source
from emostream.streaming.sources.acquisition import Acquisition, Status
from emostream.streaming.sources.lsl.streams import find_streams

WAIT_S = 60


class Taken:
    """Items from a source or an acquisition, by kind."""

    def __init__(self, items=(), acquisition=None):
        self.items, self.acquisition = list(items), acquisition

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    infos = property(lambda self: self.of(SignalInfo))
    markers = property(lambda self: self.of(Marker))
    statuses = property(lambda self: self.of(Status))
    chunks = property(lambda self: self.of(Chunk))
    count = property(lambda self: sum(len(chunk.samples) for chunk in self.chunks))
    samples = property(lambda self: np.concatenate([chunk.samples for chunk in self.chunks]))

    @property
    def gaps(self):
        """The index of each sample that follows a gap."""
        starts = np.cumsum([0, *(len(chunk.samples) for chunk in self.chunks)])
        return [int(start) for start, chunk in zip(starts, self.chunks, strict=False) if chunk.gap]

    def until(self, condition):
        deadline = time.monotonic() + WAIT_S
        while not condition():
            assert time.monotonic() < deadline, f"still waiting, after {self.count} samples and {self.statuses}"
            self.items += self.acquisition.take(0.05)
        return self

    def until_count(self, count):
        return self.until(lambda: self.count >= count)

    def until_status(self, state, text=""):
        """Wait for a further status of that state whose detail has `text`, and give the detail."""
        seen = len(self.statuses)

        def details():
            return [each.detail for each in self.statuses[seen:] if each.state == state and text in each.detail]

        self.until(details)
        return details()[0]


@contextmanager
def acquiring(source, *, speed=1.0, loop=False, buffer_s=120.0, consumer_reads=False, **overrides):
    """Acquire from a source or an address."""
    if isinstance(source, str):
        source = make_source(source, SourceOptions(SignalOverrides(**overrides), speed, loop))
    acquisition = Acquisition(source, buffer_s, consumer_reads=consumer_reads)
    acquisition.start()
    try:
        yield Taken(acquisition=acquisition)
    finally:
        acquisition.stop()


def receive(sender, rows, **overrides):
    """Send all the rows through an outlet, and return what an acquisition takes from it."""
    with sender, acquiring(sender.address, **overrides) as taken:
        sender.wait_for_consumer()
        sender.push_in_chunks(rows)
        return taken.until_count(len(rows))


def in_reach(*ours):
    """Return the streams of these senders only, since other tests have streams too."""
    while True:
        keys = {(sender.name, sender.source_id) for sender in ours}
        streams = [stream for stream in find_streams() if (stream.name, stream.source_id) in keys]
        if len(streams) == len(ours):
            return streams
