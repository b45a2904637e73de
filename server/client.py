"""A client that subscribes to ``emostream serve`` or ``emostream gateway``, and reconnects after an outage.

Importing this module loads none of the signal libraries, not even NumPy.
"""

import asyncio
import json
import math
import random
import ssl
import sys
import time
from collections.abc import AsyncGenerator, Generator, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, TypedDict
from urllib.parse import parse_qsl, urlencode, urlsplit, urlunsplit

from websockets.asyncio.client import connect as connect_async
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import ClientConnection, connect

from ..streaming.errors import EmostreamError
from .access import is_loopback
from .messages import PROTOCOL, TYPES, Message

__all__ = ["ClientError", "Disconnected", "Event", "Missed", "subscribe", "subscribe_async"]

DEFAULT_URL = "http://127.0.0.1:8765"
_WAKE_S = 0.5
_SCHEMES = {"http": "ws", "ws": "ws", "https": "wss", "wss": "wss"}
_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.25, 2.0
_LONGEST_RETRY_AFTER_S = 60.0
_CONNECTION_ERRORS = (OSError, EOFError, WebSocketException)


class ClientError(EmostreamError):
    """The subscription failed for good: retrying cannot help, or the outage has lasted longer than `retry_s`."""


class Missed(TypedDict):
    """An event for predictions that did not arrive, yielded just before the next one that did.

    Attributes
    ----------
    type : "missed"
    stream : str
        The stream's name.
    seq : int
        The sequence number of the first missed prediction.
    count : int
        How many were missed in a row. After a restart of the server, this is a lower bound.
    """

    type: Literal["missed"]
    stream: str
    seq: int
    count: int


class Disconnected(TypedDict):
    """An event for a server that cannot be reached, yielded once for each outage. The next ``hello`` ends the outage.

    Attributes
    ----------
    type : "disconnected"
    detail : str
        Why the connection failed or closed.
    """

    type: Literal["disconnected"]
    detail: str


Event = Message | Missed | Disconnected
"""What the client yields: a dictionary whose ``"type"`` says which of these it is."""


def subscribe(
    url: str = DEFAULT_URL,
    *,
    stream: str | None = None,
    types: Iterable[str] | None = None,
    token: str | None = None,
    ca_file: str | Path | None = None,
    retry_s: float = math.inf,
) -> Generator[Event, None, None]:
    """Yield a server's messages until the caller stops, reconnecting whenever the connection is lost.

    The connection opens at the first iteration, and closes with the generator.

    Parameters
    ----------
    url : str
        The address of the dashboard (``http://``, ``https://``) or of the WebSocket (``ws://``, ``wss://``).
    stream : str, optional
        The name of the one stream to follow. The default is every stream.
    types : iterable of str, optional
        The types of message wanted, from "prediction", "status", "change", "quality", "bands", "samples", "marker"
        and "calibration". The default is "prediction" and "status".
    token : str, optional
        The server's token, or its read token. It is sent in a header, as is a ``?token=`` in `url`.
    ca_file : str or Path, optional
        A PEM certificate to trust for ``https://`` and ``wss://``, in place of the system's.
    retry_s : float
        How long to keep retrying in one outage, in seconds. The default is for ever.

    Yields
    ------
    Event
        A ``hello`` at the start of each connection, then the messages asked for, as `emostream.server.messages`
        defines them. The client adds `Missed` and `Disconnected` events, and skips types that it does not know.

    Raises
    ------
    ClientError
        From the call, if `url`, `token` or `ca_file` is malformed. While iterating, if the server refuses the token,
        the stream or a type, is not trusted, speaks another protocol, or stays unreachable for `retry_s`.
    """
    return _events(_Session(url, stream, types, token, ca_file, retry_s))


def subscribe_async(
    url: str = DEFAULT_URL,
    *,
    stream: str | None = None,
    types: Iterable[str] | None = None,
    token: str | None = None,
    ca_file: str | Path | None = None,
    retry_s: float = math.inf,
) -> AsyncGenerator[Event, None]:
    """Yield a server's messages to an ``async for`` loop, reconnecting whenever the connection is lost.

    Parameters
    ----------
    url, stream, types, token, ca_file, retry_s
        As for `subscribe`.

    Yields
    ------
    Event
        The same events as `subscribe`.

    Raises
    ------
    ClientError
        In the same cases as `subscribe`.
    """
    return _events_async(_Session(url, stream, types, token, ca_file, retry_s))


def _events(session: "_Session") -> Generator[Event, None, None]:
    """Connect, yield each event, and reconnect after a delay whenever the connection fails."""
    while True:
        try:
            with ExitStack() as stack:
                socket = stack.enter_context(connect(session.url, **session.options))
                try:
                    while True:
                        yield from session.parse(_receive(socket))
                finally:
                    if sys.is_finalizing():  # Closing would wait for ever for a thread that no longer runs.
                        stack.pop_all()
        except _CONNECTION_ERRORS as error:
            events, delay_s = session.handle_failure(error)
        yield from events
        time.sleep(delay_s)


def _receive(socket: ClientConnection) -> str | bytes:
    """Wait for the next message, in steps, because on Windows Ctrl-C cannot interrupt a wait."""
    while True:
        with suppress(TimeoutError):
            return socket.recv(_WAKE_S)


async def _events_async(session: "_Session") -> AsyncGenerator[Event, None]:
    """Connect, yield each event and reconnect, as `_events` does, with asyncio."""
    while True:
        try:
            async with connect_async(session.url, **session.options) as socket:
                while True:
                    for event in session.parse(await socket.recv()):
                        yield event
        except _CONNECTION_ERRORS as error:
            events, delay_s = session.handle_failure(error)
        for event in events:
            yield event
        await asyncio.sleep(delay_s)


class _Session:
    """The logic that the blocking and asyncio clients share: connection options, parsing and retries."""

    def __init__(
        self,
        url: str,
        stream: str | None,
        types: Iterable[str] | None,
        token: str | None,
        ca_file: str | Path | None,
        retry_s: float,
    ) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            scheme, host = _SCHEMES[parts.scheme], parts.hostname
            if not host or not host.encode("idna") or parts.port == 0 or "@" in parts.netloc:
                raise ValueError
        except (KeyError, ValueError):
            raise ClientError(f"url is not a server's address. Give one such as {DEFAULT_URL}.") from None
        query = dict(parse_qsl(parts.query))
        # An address ends up in logs, so a token in it moves to a header.
        token = (token or query.get("token", "")).strip()
        query.pop("token", None)
        if not (token.isascii() and token.isprintable()):
            raise ClientError("token is not one line of ASCII. Give the one that the server was started with.")
        if stream is not None:
            query["stream"] = stream
        if types is not None:
            query["types"] = types if isinstance(types, str) else ",".join(types)
        path = parts.path.rstrip("/").removesuffix("/ws") + "/ws"
        self.url = urlunsplit((scheme, parts.netloc, path, urlencode(query), ""))
        self.options: dict[str, Any] = {
            "additional_headers": {"Authorization": f"Bearer {token}"} if token else {},
            "proxy": None if is_loopback(host) else True,
            "max_size": 64 * 2**20,  # A fleet's hello is large.
            "ping_interval": 5,
            "close_timeout": 0.5,
        }
        if scheme == "wss":
            try:
                self.options["ssl"] = ssl.create_default_context(cafile=ca_file)
            except OSError as error:
                raise ClientError(
                    f"ca_file {ca_file} cannot be loaded ({error.strerror}). Give a PEM certificate."
                ) from None
        self._server, self._retry_s = parts.netloc, retry_s
        self._next_seq: dict[str, int] = {}
        self._down_since: float | None = None
        self._delay_s = _FIRST_DELAY_S

    def parse(self, text: str | bytes) -> list[Event]:
        """Return the events for one received message: itself, after any `Missed`, or nothing if its type is unknown."""
        try:
            message = json.loads(text)
            kind = message["type"]
        except (ValueError, TypeError, KeyError):
            raise ClientError(f"{self._server} is not an emostream server. Check url.") from None
        if kind == "hello":
            if message.get("protocol") != PROTOCOL:
                raise ClientError(f"{self._server} speaks protocol {message.get('protocol')}. Upgrade emostream.")
            self._down_since, self._delay_s = None, _FIRST_DELAY_S
        elif kind == "prediction":
            return [*self._missed_before(message["stream"], message["seq"]), message]
        elif kind not in TYPES:
            return []
        return [message]

    def handle_failure(self, error: Exception) -> tuple[list[Event], float]:
        """Return the events to yield after a connection error, and the seconds to wait before the next attempt.

        Raise `ClientError` if retrying cannot help, or `retry_s` has passed.
        """
        detail, asked_s = str(error) or type(error).__name__, 0.0
        if isinstance(error, InvalidStatus):
            status = error.response.status_code
            detail = f"HTTP {status}: {_refusal_detail(error)}"
            if status == 401:  # The server's advice is about addresses and headers.
                raise ClientError(f"{self._server} refuses: {detail} From Python, pass it as token=.") from None
            if status < 500 and status not in (408, 429):
                raise ClientError(f"{self._server} refuses: {detail}") from None
            asked_s = _retry_after_s(error)
        elif isinstance(error, ssl.SSLCertVerificationError):
            raise ClientError(
                f"{self._server} is not trusted ({error.verify_message}). Pass its certificate as ca_file=."
            ) from None
        elif isinstance(error, ssl.SSLError) and error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            raise ClientError(
                f"{self._server} does not speak TLS. Start url with http://, or give the server a certificate."
            ) from None
        events: list[Event] = []
        if self._down_since is None:
            self._down_since = time.monotonic()
            events.append(Disconnected(type="disconnected", detail=detail))
        if (left_s := self._down_since + self._retry_s - time.monotonic()) <= 0:
            raise ClientError(
                f"{self._server} cannot be reached ({detail}). Check that it is serving, or raise retry_s."
            ) from None
        delay_s, self._delay_s = self._delay_s, min(2 * self._delay_s, _LONGEST_DELAY_S)
        return events, min(asked_s, left_s) + delay_s * random.uniform(0.5, 1)

    def _missed_before(self, stream: str, seq: int) -> list[Event]:
        """Record a prediction's `seq`, and return a `Missed` event if any before it did not arrive."""
        expected = self._next_seq.get(stream, seq)
        if seq < expected:  # The server has restarted.
            expected = 0
        self._next_seq[stream] = seq + 1
        return [Missed(type="missed", stream=stream, seq=expected, count=seq - expected)] if seq > expected else []


def _retry_after_s(error: InvalidStatus) -> float:
    """Return the seconds that a refusal asks the client to wait, up to a minute, or 0 if it names none."""
    seconds = "".join(error.response.headers.get_all("Retry-After")[:1])
    return min(float(seconds), _LONGEST_RETRY_AFTER_S) if seconds.isdecimal() else 0.0


def _refusal_detail(error: InvalidStatus) -> str:
    """Return the reason that the server gave in the body of an HTTP refusal."""
    try:
        return str(json.loads(error.response.body)["detail"])
    except (ValueError, TypeError, KeyError):
        return "this is not emostream's answer. Check url."
