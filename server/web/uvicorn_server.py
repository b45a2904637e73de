"""Runs uvicorn, adapted to send to many subscribers, to close idle connections and to shut down promptly."""

import asyncio
import signal
import socket
import threading
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from types import FrameType
from typing import cast

import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol

from . import deadline
from .event_loop import LOOP

MAX_MESSAGE_BYTES = 4096
PUSH_PATH = "/ws/push/"
MAX_PUSH_BYTES = 2**20
STALL_S = 15.0
_SEND_BUFFER_BYTES = 128 * 1024
_CLOSE_GRACE_S = 0.3
_SHUTDOWN_S = 3


def run_uvicorn(
    app: FastAPI, listening_socket: socket.socket, tls_cert: Path | None, tls_key: Path | None, proxies: list[str]
) -> None:
    """Serve `app` on a socket that is already listening, until Ctrl-C or SIGTERM.

    ``X-Forwarded-For`` is believed only from the networks in `proxies`.
    """
    config = uvicorn.Config(
        app,
        loop=LOOP,
        ws=_SubscriberProtocol,
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,  # which would compress each message again for each subscriber
        ssl_certfile=tls_cert,
        ssl_keyfile=tls_key,
        log_config=None,
        log_level="error",  # Lower levels print addresses, and so tokens.
        access_log=False,
        server_header=False,
        proxy_headers=bool(proxies),  # By default, uvicorn believes any client on 127.0.0.1.
        forwarded_allow_ips=proxies,
        lifespan="on",
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    server = _Server(config)
    if threading.current_thread() is threading.main_thread():
        # These handlers stay afterwards, so that another signal cannot interrupt the closing of recordings.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
    server.run([listening_socket])


class _SubscriberProtocol(WebSocketsSansIOProtocol):
    """uvicorn's WebSocket protocol, with direct writes, small buffers and a timeout for a stalled subscriber.

    A subscriber that has not read for `STALL_S` is aborted, because a closing handshake would wait for it to read.
    """

    _stall_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        # Stale messages should wait in our queue, which drops the oldest, and not in buffers.
        cast(asyncio.Transport, transport).set_write_buffer_limits(high=1)
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)

    def data_received(self, data: bytes) -> None:
        """Parse what has arrived, with a higher limit on a message if the handshake is that of a sender of samples."""
        if not self.handshake_initiated and data.startswith(f"GET {PUSH_PATH}".encode()):
            self.conn = ServerProtocol(max_size=MAX_PUSH_BYTES, logger=self.logger)
        super().data_received(data)

    async def run_asgi(self) -> None:
        """Run the application, with `_send_now` in its scope as ``send_now``."""
        cast(dict[str, object], self.scope)["send_now"] = self._send_now
        await super().run_asgi()

    def _send_now(self, text: str) -> bool:
        """Write a message straight to the socket if there is room, and return whether it was written.

        Waking a task for each subscriber costs more than the write.
        """
        if not self.writable.is_set() or self.close_sent or self.transport.is_closing():
            return False
        self.transport.write(_text_frame(text))
        return True

    def pause_writing(self) -> None:
        """Start the stall timer, now that the subscriber's buffers are full."""
        super().pause_writing()
        self._stall_timer = self.loop.call_later(STALL_S, self.transport.abort)

    def resume_writing(self) -> None:
        """Cancel the stall timer."""
        super().resume_writing()
        if self._stall_timer:
            self._stall_timer.cancel()


@lru_cache(maxsize=1)
def _text_frame(text: str) -> bytes:
    """Return `text` as a WebSocket frame. The cache lets all subscribers share one frame."""
    return Frame(Opcode.TEXT, text.encode()).serialize(mask=False)


class _Server(uvicorn.Server):
    """uvicorn's server, with request deadlines, and a shutdown that no second signal or stalled client disturbs."""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        """Start the application, and accept connections. uvicorn itself has no setting for TLS's handshake timeout."""
        await super().startup([])
        config, loop = self.config, asyncio.get_running_loop()
        protocol = partial(deadline.DeadlineProtocol, config, self.server_state, self.lifespan.state)
        handshake_s = deadline.REQUEST_S if config.ssl else None
        self.servers = [
            await loop.create_server(
                protocol, sock=each, ssl=config.ssl, backlog=config.backlog, ssl_handshake_timeout=handshake_s
            )
            for each in sockets or ()
        ]

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Begin a graceful shutdown."""
        # uvicorn's own handler would raise the signal again afterwards, and abandon its shutdown at a second Ctrl-C.
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Shut down, and disconnect the clients that remain after `_CLOSE_GRACE_S`."""
        # Keep the sockets themselves, because a TLS transport that is closing can no longer be aborted.
        clients = []
        for connection in self.server_state.connections:
            with suppress(AttributeError):  # which such a transport raises
                clients.append(connection.transport.get_extra_info("socket"))
        asyncio.get_running_loop().call_later(_CLOSE_GRACE_S, _disconnect, clients)
        await super().shutdown(sockets)


def _disconnect(clients: list[socket.socket | None]) -> None:
    """Shut down the clients' sockets. A client that is still connected is not reading, or has sent half a request."""
    for client in filter(None, clients):
        with suppress(OSError):
            client.shutdown(socket.SHUT_RDWR)
