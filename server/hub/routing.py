"""Distributes each message, encoded once, to every WebSocket subscriber and output that wants it."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import cast

from ...streaming.failure_log import FailureLog
from ..messages import PROTOCOL, Change, Hello, Status, StreamInfo, StreamMessage, encode
from ..metrics import Metrics
from .changes import ChangeDetector, ChangeRule
from .history import History
from .output import Output
from .subscription import Subscription

_INBOX_MESSAGES = 512
# With this many streams, messages wait a moment for each other. Waking the loop for each would cost more than sending.
_MANY_STREAMS, _GATHER_S = 50, 0.01


def stream_info(status: Status) -> StreamInfo:
    """Return a status message without its ``type``, as a hello lists it."""
    return cast(StreamInfo, {key: value for key, value in status.items() if key != "type"})


def encode_hello(streams: list[StreamInfo], *, controls: bool) -> str:
    """Return the JSON of the hello message that lists `streams`."""
    return encode(Hello(type="hello", protocol=PROTOCOL, controls=controls, streams=streams))


class Hub:
    """Routes the streams' messages to subscriptions and outputs, and keeps each stream's status and history.

    It adds the ``change`` messages, by `change_rule`, so that a box and a gateway both have them. Any thread but the
    event loop's may call `publish`, one at a time for each stream. Subscriptions are used only on the event loop.
    """

    def __init__(self, outputs: Sequence[Output] = (), change_rule: ChangeRule = ChangeRule()) -> None:  # noqa: B008
        self.metrics = Metrics()
        self.history = History()
        self.subscriber_count = 0
        self.metrics.subscribers.set_function(lambda: self.subscriber_count)
        self._outputs = outputs
        self._output_types = {kind for output in outputs for kind in output.types}
        # One log for each type: otherwise a status that succeeds would reset the log of a failing prediction.
        self._failures = {(output, kind): FailureLog() for output in outputs for kind in output.types}
        self._streams: dict[str, StreamInfo] = {}
        self._detectors: dict[str, ChangeDetector] = defaultdict(lambda: ChangeDetector(change_rule))
        self._latest_changes: dict[str, str] = {}  # as delivered, for those who subscribe later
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
        """Remove a stream's stored status, its label, its history and its metrics."""
        self._streams.pop(name, None)
        self._detectors.pop(name, None)
        self._latest_changes.pop(name, None)
        self.history.forget(name)
        self.metrics.forget(name)

    def wants(self, stream: str, kind: str) -> bool:
        """Return whether any subscriber or output takes messages of type `kind` from `stream`."""
        subscribed = self._subscriptions
        is_subscribed = (None, kind) in subscribed or (stream, kind) in subscribed
        return is_subscribed or bool(self._outputs_for(stream, kind))

    def publish(self, message: StreamMessage) -> None:
        """Send a message to the subscribers and outputs that want it.

        This never waits for a subscriber. It does wait for the event loop when the inbox is full, as in a fast replay,
        so do not call it on the event loop.
        """
        stream = message["stream"]
        text = change = None
        if message["type"] == "status":
            self._store_status(message)
            change = self._detectors[stream].add_status(message)
        elif message["type"] == "prediction":
            self.history.add(stream, message["t"], text := encode(message), in_order=True)
            change = self._detectors[stream].add_prediction(message)
        elif message["type"] == "marker":
            self.history.add(stream, message["t"], text := encode(message), in_order=False)
        elif message["type"] == "change":
            return self._send_change(message if self._detectors[stream].follow(message) else None)
        if self.wants(stream, message["type"]):
            self._send(message, text or encode(message))
        self._send_change(change)

    def drop_labels(self) -> None:
        """Tell the outputs that no stream has a label any more. Call it once the streams have stopped."""
        for detector in list(self._detectors.values()):
            self._send_change(detector.drop("no_signal"))

    def _send_change(self, change: Change | None) -> None:
        """Send a change even if nobody wants it yet, so that it is kept for later subscribers."""
        if change:
            self._send(change, encode(change))

    def _send(self, message: StreamMessage, text: str) -> None:
        """Queue a message for the event loop, and hand it to the outputs that take it."""
        stream, kind = message["stream"], message["type"]
        with self._inbox_has_room:
            while len(self._inbox) >= _INBOX_MESSAGES and self._loop:
                self._inbox_has_room.wait()
            if loop := self._loop:
                self._inbox.append((stream, kind, text))
            is_first = len(self._inbox) == 1
        if loop and is_first:  # outside the lock, or the loop would wake only to wait for it
            with suppress(RuntimeError):  # The loop has just closed.
                if len(self._streams) < _MANY_STREAMS:
                    loop.call_soon_threadsafe(self._deliver)
                else:
                    loop.call_soon_threadsafe(loop.call_later, _GATHER_S, self._deliver)
        for output in self._outputs_for(stream, kind):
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
        """Add a subscription for the duration of the block. It starts with the hello and any latest changes.

        It receives the types in `kinds` from `stream`, or from every stream if that is None. `controls` tells the
        subscriber whether this server has the routes that act on a stream.
        """
        subscription, keys = Subscription(), [(stream, kind) for kind in kinds]
        for key in keys:
            self._subscriptions[key].add(subscription)
        self.subscriber_count += 1
        try:
            subscription.put(encode_hello(self.streams(stream), controls=controls))
            for name, text in list(self._latest_changes.items()) if "change" in kinds else ():
                if stream in (None, name):
                    subscription.put(text)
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

    def _outputs_for(self, stream: str, kind: str) -> list[Output]:
        """Return the outputs that take a message. A replay from the library must not drive what live headsets drive."""
        if kind not in self._output_types or ((info := self._streams.get(stream)) and "replay_of" in info):
            return []
        return [each for each in self._outputs if kind in each.types and (not info or each.takes(kind, info))]

    def _deliver(self) -> None:
        """Move the inbox's messages to the matching subscriptions. This runs on the event loop."""
        with self._inbox_has_room:
            inbox, self._inbox = self._inbox, []
            self._inbox_has_room.notify_all()
        lost = 0
        for stream, kind, text in inbox:
            if kind == "change" and stream in self._streams:
                self._latest_changes[stream] = text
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
