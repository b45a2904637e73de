"""Distributes each message, encoded once, to every WebSocket subscriber and output that wants it."""

import asyncio
import threading
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import cast

from ..streaming.failure_log import FailureLog
from .history import History
from .messages import DEFAULT_TYPES, PROTOCOL, Hello, Status, StreamInfo, StreamMessage, encode
from .metrics import Metrics

QUEUE_MESSAGES = 4096
QUEUE_BYTES = 8 * 2**20
_INBOX_MESSAGES = 512


class Output(ABC):
    """Base class for a destination of messages other than the WebSocket, such as LSL, OSC or MQTT.

    To add one, implement `send` and `close` in a module of ``server/outputs/``, give that module a
    ``make(address) -> Output``, and add its URL scheme to ``_OUTPUTS`` in that package. `make` runs before serving
    starts, and should raise `OptionError` for an address that cannot work.

    One instance serves every stream. If `types` includes "status", a stream's first message is a status, and another
    follows whenever its state, channels or classes change.

    Attributes
    ----------
    types : frozenset of str
        The types of message to receive, from `messages.TYPES`. The default is "prediction" and "status". The hub
        reads it when the service starts, so set it on the class or in ``__init__``. Asking for "quality", "bands" or
        "samples" makes every stream compute them.
    """

    types: frozenset[str] = DEFAULT_TYPES

    @abstractmethod
    def send(self, message: StreamMessage, text: str) -> None:
        """Pass one message on to the destination, without blocking.

        This runs on the thread that published the message, usually the stream's own, so a wait here delays
        predictions, and calls for different streams may overlap. If it raises, the hub logs the error, drops the
        message for this output, and calls again with the next one.

        Parameters
        ----------
        message : StreamMessage
            A dictionary as `messages` defines it, with a ``"type"`` from `types` and the name of its ``"stream"``.
            All outputs share it, so do not change it.
        text : str
            The same message as JSON, exactly as WebSocket subscribers receive it.
        """

    @abstractmethod
    def close(self) -> None:
        """Send anything still queued, and release sockets and threads. Called once, after the streams have stopped."""


def stream_info(status: Status) -> StreamInfo:
    """Return a status message without its ``type``, as a hello lists it."""
    return cast(StreamInfo, {key: value for key, value in status.items() if key != "type"})


def encode_hello(streams: list[StreamInfo], *, controls: bool) -> str:
    """Return the JSON of the hello message that lists `streams`."""
    return encode(Hello(type="hello", protocol=PROTOCOL, controls=controls, streams=streams))


class Subscription:
    """One subscriber's bounded queue of JSON messages, which drops the oldest when full. Use it on the event loop."""

    def __init__(self) -> None:
        self._texts: deque[str] = deque()
        self._bytes = 0
        self._ready = asyncio.Event()
        self.send_now: Callable[[str], bool] | None = None
        """An optional way around the queue, tried while the reader is idle. It returns whether it sent the message."""
        self._idle = False

    def put(self, text: str) -> int:
        """Send or queue a message, and return how many old messages were dropped to make room."""
        if self._idle and self.send_now and self.send_now(text):
            return 0
        self._idle = False
        self._texts.append(text)
        self._bytes += len(text)
        self._ready.set()
        lost = 0
        while len(self._texts) > QUEUE_MESSAGES or (self._bytes > QUEUE_BYTES and len(self._texts) > 1):
            self._bytes -= len(self._texts.popleft())
            lost += 1
        return lost

    async def get(self) -> str:
        """Wait for the oldest queued message, and return it."""
        while not self._texts:
            self._idle = True
            self._ready.clear()
            await self._ready.wait()
        text = self._texts.popleft()
        self._bytes -= len(text)
        return text


class Hub:
    """Routes the streams' messages to subscriptions and outputs, and keeps each stream's status and history.

    Any thread but the event loop's may call `publish`. Subscriptions are used only on the event loop.
    """

    def __init__(self, outputs: Sequence[Output] = ()) -> None:
        self.metrics = Metrics()
        self.history = History()
        self.subscriber_count = 0
        self.metrics.subscribers.set_function(lambda: self.subscriber_count)
        self._outputs = outputs
        self._output_types = {kind for output in outputs for kind in output.types}
        # One log for each type: otherwise a status that succeeds would reset the log of a failing prediction.
        self._failures = {(output, kind): FailureLog() for output in outputs for kind in output.types}
        self._streams: dict[str, StreamInfo] = {}
        self._subscriptions: dict[tuple[str | None, str], set[Subscription]] = defaultdict(set)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._inbox: list[tuple[str, str, str]] = []
        self._inbox_has_room = threading.Condition(threading.Lock())

    def streams(self, name: str | None = None) -> list[StreamInfo]:
        """Return the latest status of every stream, or only of the one called `name`."""
        return [info for info in list(self._streams.values()) if name in (None, info["stream"])]

    def update_stream_fields(self, name: str, **fields: object) -> None:
        """Update fields of a stream's stored status without publishing it, for values that change too often to send."""
        self._streams[name] = cast(StreamInfo, {**self._streams[name], **fields})

    def forget(self, name: str) -> None:
        """Remove a stream's stored status, its history and its metrics."""
        self._streams.pop(name, None)
        self.history.forget(name)
        self.metrics.forget(name)

    def wants(self, stream: str, kind: str) -> bool:
        """Return whether any subscriber or output takes messages of type `kind` from `stream`."""
        subscribed = self._subscriptions
        is_subscribed = (None, kind) in subscribed or (stream, kind) in subscribed
        return is_subscribed or (kind in self._output_types and self._reaches_outputs(stream))

    def publish(self, message: StreamMessage) -> None:
        """Send a message to the subscribers and outputs that want it.

        This never waits for a subscriber. It does wait for the event loop when the inbox is full, as in a fast replay,
        so do not call it on the event loop.
        """
        stream, kind = message["stream"], message["type"]
        text = None
        if message["type"] == "status":
            self._store_status(message)
        elif message["type"] == "prediction" or message["type"] == "marker":
            self.history.add(stream, message["t"], text := encode(message), in_order=kind == "prediction")
        if not self.wants(stream, kind):
            return
        text = text or encode(message)
        with self._inbox_has_room:
            while len(self._inbox) >= _INBOX_MESSAGES and self._loop:
                self._inbox_has_room.wait()
            if loop := self._loop:
                self._inbox.append((stream, kind, text))
            is_first = len(self._inbox) == 1
        if loop and is_first:  # outside the lock, or the loop would wake only to wait for it
            with suppress(RuntimeError):  # The loop has just closed.
                loop.call_soon_threadsafe(self._deliver)
        for output in self._outputs:
            if kind in output.types and self._reaches_outputs(stream):
                self._send_to_output(output, message, text)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Deliver messages to subscriptions on the current event loop, for the duration of the block."""
        self._loop = asyncio.get_running_loop()
        try:
            yield
        finally:
            with self._inbox_has_room:
                self._loop = None
                self._inbox_has_room.notify_all()

    @contextmanager
    def subscribe(self, stream: str | None, kinds: frozenset[str], *, controls: bool) -> Iterator[Subscription]:
        """Add a subscription for the duration of the block. Its first message is the hello.

        It receives the types in `kinds` from `stream`, or from every stream if that is None. `controls` tells the
        subscriber whether this server has the routes that act on a stream.
        """
        subscription, keys = Subscription(), [(stream, kind) for kind in kinds]
        for key in keys:
            self._subscriptions[key].add(subscription)
        self.subscriber_count += 1
        try:
            subscription.put(encode_hello(self.streams(stream), controls=controls))
            yield subscription
        finally:
            self.subscriber_count -= 1
            for key in keys:
                self._subscriptions[key].discard(subscription)
                if not self._subscriptions[key]:
                    del self._subscriptions[key]

    def _store_status(self, status: Status) -> None:
        """Keep a stream's status, and drop its history when a wearer leaves, so that the next one does not see it."""
        earlier = self._streams.get(stream := status["stream"])
        if earlier and earlier.get("wearer") not in (None, status.get("wearer")):
            self.history.forget(stream)
        self._streams[stream] = stream_info(status)

    def _reaches_outputs(self, stream: str) -> bool:
        """Return False for a replay from the library, which must not drive what the live headsets drive."""
        return "replay_of" not in self._streams.get(stream, ())

    def _deliver(self) -> None:
        """Move the inbox's messages to the matching subscriptions. This runs on the event loop."""
        with self._inbox_has_room:
            inbox, self._inbox = self._inbox, []
            self._inbox_has_room.notify_all()
        lost = 0
        for stream, kind, text in inbox:
            for key in ((None, kind), (stream, kind)):
                for subscription in self._subscriptions.get(key, ()):
                    lost += subscription.put(text)
        if lost:
            self.metrics.dropped_messages.inc(lost)

    def _send_to_output(self, output: Output, message: StreamMessage, text: str) -> None:
        """Send a message to one output, and log any error instead of raising it."""
        failures = self._failures[output, message["type"]]
        try:
            output.send(message, text)
        except Exception as error:
            failures.failed(f"{type(output).__name__} failed. Serving goes on, and it will be tried again.", error)
        else:
            failures.succeeded()
