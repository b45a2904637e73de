"""Closes a connection that does not send a whole request in time. uvicorn would wait for it for ever."""

import asyncio
from typing import Any, cast

from starlette.types import Scope
from uvicorn.protocols.http.h11_impl import H11Protocol

from .guard import is_upload

REQUEST_S = 15.0


class DeadlineProtocol(H11Protocol):
    """uvicorn's HTTP protocol, which allows `REQUEST_S` for a request, from connecting or from the last answer.

    Bytes that trickle in do not extend that. An answer and a WebSocket take as long as they like, and so does an
    upload, whose route ends it if it stalls.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._accepted_at = self.loop.time()  # `connection_made` comes only after any TLS handshake.

    def connection_made(self, transport: asyncio.Transport) -> None:
        super().connection_made(transport)
        self._deadline = self.loop.call_at(self._accepted_at + REQUEST_S, self._close_if_waiting)

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(REQUEST_S, self._close_if_waiting)
        super().on_response_complete()

    def handle_websocket_upgrade(self, event: Any) -> None:
        super().handle_websocket_upgrade(event)
        # uvicorn 0.53 neither answers nor closes a handshake that its WebSocket parser rejects.
        if cast(Any, self.transport.get_protocol()).handshake_initiated:
            self._deadline.cancel()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    def _close_if_waiting(self) -> None:
        """Close the connection, unless a request is being answered or the last answer is still on its way."""
        cycle = self.cycle
        if cycle and not cycle.response_complete and (not cycle.more_body or is_upload(cast(Scope, self.scope))):
            return
        if not self.transport.is_closing():
            self.transport.abort()
