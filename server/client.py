"""Subscribes to a box or a gateway, and reconnects. It loads none of the signal libraries."""

import asyncio
import json
import math
import random
import ssl
import sys
import time
from collections.abc import AsyncGenerator, Generator, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, TypedDict
from urllib.parse import parse_qsl, urlencode, urlsplit, urlunsplit

from websockets.asyncio.client import connect as connect_async
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from ..streaming.errors import EmostreamError
from .access import is_loopback
from .messages import PROTOCOL, TYPES, Message

__all__ = ["ClientError", "Disconnected", "Event", "Missed", "subscribe", "subscribe_async"]

DEFAULT_URL = "http://127.0.0.1:8765"
_SCHEMES = {"http": "ws", "ws": "ws", "https": "wss", "wss": "wss"}
_FIRST_DELAY_S, _LONGEST_DELAY_S = 0.25, 2.0
_FAILURES = (OSError, EOFError, WebSocketException)


class ClientError(EmostreamError):
    """Trying again would not help, or it has been tried for as long as `retry_s` allows."""


class Missed(TypedDict):
    """The `count` predictions from `seq` on did not arrive. It comes just before the next that did."""

    type: Literal["missed"]
    stream: str
    seq: int
    count: int


class Disconnected(TypedDict):
    """The server cannot be reached. It comes once an outage, and a new hello ends that."""

    type: Literal["disconnected"]
    detail: str


Event = Message | Missed | Disconnected


def subscribe(
    url: str = DEFAULT_URL,
    *,
    stream: str | None = None,
    types: Iterable[str] | None = None,
    token: str | None = None,
    ca_file: str | Path | None = None,
    retry_s: float = math.inf,
) -> Generator[Event, None, None]:
    """Each message, for ever. `ca_file` is a certificate to trust, and `retry_s` the longest outage to sit out."""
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
    """`subscribe`, for ``async for``."""
    return _events_async(_Session(url, stream, types, token, ca_file, retry_s))


def _events(session: "_Session") -> Generator[Event, None, None]:
    while True:
        try:
            with ExitStack() as stack:
                socket = stack.enter_context(connect(session.url, **session.options))
                try:
                    while True:
                        yield from session.read(socket.recv())
                finally:
                    if sys.is_finalizing():  # Closing would wait for ever for a thread that no longer runs.
                        stack.pop_all()
        except _FAILURES as error:
            events, delay_s = session.failed(error)
        yield from events
        time.sleep(delay_s)


async def _events_async(session: "_Session") -> AsyncGenerator[Event, None]:
    while True:
        try:
            async with connect_async(session.url, **session.options) as socket:
                while True:
                    for event in session.read(await socket.recv()):
                        yield event
        except _FAILURES as error:
            events, delay_s = session.failed(error)
        for event in events:
            yield event
        await asyncio.sleep(delay_s)


class _Session:
    """All that the two clients do, but for waiting."""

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
            raise ClientError(f"that is not a server's address. Give one such as {DEFAULT_URL}.") from None
        query = dict(parse_qsl(parts.query))
        # An address ends up in logs, so a token in it moves to a header.
        token = (token or query.get("token", "")).strip()
        query.pop("token", None)
        if not (token.isascii() and token.isprintable()):
            raise ClientError("the token is not one line of ASCII. Give the one that the server was started with.")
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
                raise ClientError(f"{ca_file} cannot be loaded ({error.strerror}). Give a PEM certificate.") from None
        self._server, self._retry_s = parts.netloc, retry_s
        self._next_seq: dict[str, int] = {}
        self._down_since: float | None = None
        self._delay_s = _FIRST_DELAY_S

    def read(self, text: str | bytes) -> list[Event]:
        try:
            message = json.loads(text)
            kind = message["type"]
        except (ValueError, TypeError, KeyError):
            raise ClientError(f"{self._server} is not an emostream server. Check the address.") from None
        if kind == "hello":
            if message.get("protocol") != PROTOCOL:
                raise ClientError(f"{self._server} speaks protocol {message.get('protocol')}. Upgrade emostream.")
            self._down_since, self._delay_s = None, _FIRST_DELAY_S
        elif kind == "prediction":
            return [*self._missed(message["stream"], message["seq"]), message]
        elif kind not in TYPES:
            return []
        return [message]

    def failed(self, error: Exception) -> tuple[list[Event], float]:
        """What to tell the caller, and how long to wait."""
        detail = str(error) or type(error).__name__
        if isinstance(error, InvalidStatus):
            status = error.response.status_code
            detail = f"HTTP {status}: {_explanation(error)}"
            if status < 500 and status not in (408, 429):
                raise ClientError(f"{self._server} refuses: {detail}") from None
        elif isinstance(error, ssl.SSLCertVerificationError):
            raise ClientError(f"{self._server} is not trusted ({error.verify_message}). Give its ca_file.") from None
        elif isinstance(error, ssl.SSLError) and error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            raise ClientError(f"{self._server} does not speak TLS. Write http://, or give it --tls-cert.") from None
        events: list[Event] = []
        if self._down_since is None:
            self._down_since = time.monotonic()
            events.append(Disconnected(type="disconnected", detail=detail))
        if time.monotonic() >= self._down_since + self._retry_s:
            raise ClientError(f"{self._server} cannot be reached ({detail}). Check that it is serving.") from None
        delay_s, self._delay_s = self._delay_s, min(2 * self._delay_s, _LONGEST_DELAY_S)
        return events, delay_s * random.uniform(0.5, 1)

    def _missed(self, stream: str, seq: int) -> list[Event]:
        expected = self._next_seq.get(stream, seq)
        if seq < expected:  # The server has started again.
            expected = 0
        self._next_seq[stream] = seq + 1
        return [Missed(type="missed", stream=stream, seq=expected, count=seq - expected)] if seq > expected else []


def _explanation(error: InvalidStatus) -> str:
    try:
        return str(json.loads(error.response.body)["detail"])
    except (ValueError, TypeError, KeyError):
        return "this is not emostream's answer. Check the address."
