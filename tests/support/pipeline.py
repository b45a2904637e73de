"""A stream in the test's own process, which is fed chunk by chunk."""

import queue
import time
from pathlib import Path

from emostream.server import messages
from emostream.server.hub import Hub, Output
from emostream.server.pipeline.recording import RecordingSwitch
from emostream.server.pipeline.stream import Stream
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.streaming.sources import Source

from .service import TIMEOUT_S
from .serving import EPOC


class FakeClock:
    now = 0.0

    def __call__(self):
        return self.now


class _QueuedSource(Source):
    name, rate_confirmed = "fed", True

    def __init__(self, info, live, simulated):
        self.info, self.live, self.simulated, self.chunks = info, live, simulated, queue.SimpleQueue()
        self.seekable = not (live or simulated)  # It then stands for a replay.

    def open(self):
        return self.info

    def read(self):
        try:
            return [self.chunks.get(timeout=0.02)]
        except queue.Empty:
            return []


class Fed(Output):
    """Runs a stream, and keeps the messages of these `types` that it publishes."""

    def __init__(self, model, *, live=True, simulated=False, clock=time.monotonic, types=()):
        self.types, self.messages, self.clock = messages.DEFAULT_TYPES | set(types), [], clock
        self._source, self._processed = _QueuedSource(SignalInfo(128, EPOC), live, simulated), queue.Queue()
        self.hub = Hub([self])
        self.stream = Stream("fed", self._source, self.hub, RecordingSwitch("fed", Path(), on=False), clock=clock)
        self.stream.taps.append(lambda item: isinstance(item, Chunk) and self._processed.put(item))
        if model:
            self.stream.use(model)

    def __enter__(self):
        self.stream.start()
        return self

    def __exit__(self, *_):
        self.stream.stop()

    def push(self, chunk):
        """Returns once the stream has processed the chunk."""
        self._source.chunks.put(chunk)
        self._processed.get(timeout=TIMEOUT_S)
        with self.stream.lock:
            pass

    def of(self, kind):
        return [message for message in self.messages if message["type"] == kind]

    def metric(self, name):
        return self.hub.metrics.registry.get_sample_value(f"emostream_{name}", {"stream": "fed"})

    def send(self, message, text):
        self.messages.append(message)

    def close(self):
        pass
