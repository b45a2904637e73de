"""Builds the FastAPI application, with the routes for subscribers that a box and a gateway both serve."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from importlib import metadata
from typing import Annotated, Any, Literal, NotRequired

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, WebSocket, WebSocketDisconnect
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import HTMLResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import HTTPConnection
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ...streaming.errors import DiskFullError, EmostreamError, respell
from ..access import Access
from ..config import DEFAULT_CONTROL_RATE
from ..hub import Hub, Subscription
from ..messages import DEFAULT_TYPES, TYPES, State, StreamInfo
from .answers import Refusal, deny, describing_websocket, file_answer, json_response, websocket_needed
from .api_page import api_page
from .dashboard import add_dashboard
from .guard import Guard, is_read_only, is_upload
from .schema import DescribedApp, schema_routes

SETTING_NAMES = {
    "--trials": "trials",
    "--seconds": "seconds",
    "--channels": "the server's channels setting",
    "--rate": "the server's rate setting",
    "--data-dir": "data folder to the server",
    "--baseline": "the server's baseline setting",
}
"""What the caller of a route calls each flag: a field of the request's body, or a setting of the server."""

_DESCRIPTION = """The dashboard is at `/`, and the label for streaming software at `/overlay?stream=NAME`.

If the server has a token, send it as `Authorization: Bearer TOKEN` or as `?token=TOKEN`. The read token opens only
`/ws`, `/api/streams`, a stream's `history`, `/metrics`, `/api/schema` and this reference.

Any route may answer with a `Refusal`, whose `detail` gives the cause and the remedy: 401 without the token, 403 for
another origin or host or for what the read token may not do, 404 for an unknown name, 400 or 422 for a bad request,
413 for one that is too large, 409 for what cannot be done now, and 503 or 507 when the server is full.

An address that has sent too many wrong tokens or control requests gets 429, with the seconds to wait in `Retry-After`.

Ignore fields and types of message that you do not know. A later release may add some."""
_REFUSALS: dict[int | str, dict[str, Any]] = {
    403: {"model": Refusal, "description": "Another origin or host, or the read token where the full one is needed."},
    429: {
        "model": Refusal,
        "description": "Too many wrong tokens or control requests from this address.",
        "headers": {"Retry-After": {"description": "Seconds to wait.", "schema": {"type": "integer"}}},
    },
    "default": {"model": Refusal, "description": "A refusal, with a status from 400."},
}
_TYPES_HELP = f"Any of {', '.join(sorted(TYPES))}, with commas between."

Lifespan = Callable[[FastAPI], AbstractAsyncContextManager[None]]


class Health(TypedDict):
    """That the process serves, and the state of each stream by its name."""

    status: Literal["ok"]
    streams: dict[str, State]


class Streams(TypedDict):
    """Every stream as it is now. `read_only` is there if the server has controls that the caller may not use."""

    streams: list[StreamInfo]
    read_only: NotRequired[Literal[True]]


def create_app(
    hub: Hub,
    access: Access,
    max_subscribers: int,
    lifespan: Lifespan,
    routers: Sequence[APIRouter],
    *,
    owns_streams: bool,
    control_rate: float = DEFAULT_CONTROL_RATE,
) -> FastAPI:
    """Create the application: the WebSocket, the read-only routes and the dashboard, behind the access checks.

    Parameters
    ----------
    hub : Hub
        The source of the messages, the streams' statuses and the metrics.
    access : Access
        Who may connect.
    max_subscribers : int
        How many WebSockets may be open at once.
    lifespan : callable
        Returns the context manager that starts and stops the service's own work.
    routers : sequence of APIRouter
        Further routes.
    owns_streams : bool
        True if the streams are this process's own, so that an unknown name is refused and the hello offers controls.
        False for a gateway, where a stream may appear later.
    control_rate : float
        How many control requests a second one client address may keep up.
    """
    app = DescribedApp(
        title="emostream",
        description=_DESCRIPTION,
        version=metadata.version("emostream"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        responses=_REFUSALS,
    )
    app.add_middleware(Guard, access=access, control_rate=control_rate)
    if access.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=sorted(access.origins),
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Content-Disposition", "Retry-After"],
        )

    @app.exception_handler(EmostreamError)
    async def on_emostream_error(_: Request, error: EmostreamError) -> Response:
        """Answer 409, or 507 for a full disk, with the error's text in the terms of the routes."""
        status = 507 if isinstance(error, DiskFullError) else 409
        return json_response({"detail": respell(str(error), SETTING_NAMES)}, status)

    @app.exception_handler(RequestValidationError)
    async def on_invalid_request(_: Request, error: RequestValidationError) -> Response:
        """Answer 422 with what is wrong in each field."""
        # FastAPI's own answer repeats the input, which may not be fit for JSON.
        causes = (
            'the body is not JSON. Send an object, such as {"label": "clip 3"} for a marker.'
            if each["type"] == "json_invalid"
            else f"{'.'.join(map(str, each['loc']))}: {each['msg']}"
            for each in error.errors()
        )
        return json_response({"detail": "; ".join(causes)}, 422)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", response_model=Health)
    async def health() -> Response:
        """Answers 200 whenever the process serves, with each stream's state."""
        # This needs no token, and a replay from the library bears the name of somebody's recording.
        states = {info["stream"]: info["state"] for info in hub.streams() if "replay_of" not in info}
        return json_response({"status": "ok", "streams": states})

    @app.get("/api/streams", response_model=Streams)
    async def streams(request: Request) -> Response:
        """Every stream, as in the hello message."""
        answer = Streams(streams=hub.streams())
        if owns_streams and is_read_only(request.scope):
            answer["read_only"] = True
        return json_response(answer)

    @app.get("/metrics", response_class=Response, responses=file_answer("Prometheus's text format.", "text/plain"))
    def metrics() -> Response:
        """Latency, drops, withheld windows and subscribers, for Prometheus."""
        return Response(generate_latest(hub.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/docs", include_in_schema=False)
    def docs() -> HTMLResponse:
        return HTMLResponse(api_page(app.openapi()))

    @app.get("/ws", **describing_websocket("Message"))
    def describe_subscribing(
        stream: Annotated[str | None, Query(description="Only this stream.")] = None,
        types: Annotated[str, Query(description=_TYPES_HELP)] = ",".join(sorted(DEFAULT_TYPES)),
    ) -> None:
        """A WebSocket that sends a `Hello`, and then the messages of the types asked for."""
        raise websocket_needed()

    @app.websocket("/ws")
    async def subscribe(socket: WebSocket) -> None:
        """Send a subscriber the messages that its query asks for, or refuse the handshake with a reason."""
        stream = socket.query_params.get("stream") or None
        listed = ",".join(socket.query_params.getlist("types")).replace(",", " ").split()
        kinds = frozenset(listed) - {"hello"} if listed else DEFAULT_TYPES
        if unknown := kinds - TYPES:
            refusal = 400, f"there is no type {min(unknown)!r}. Choose from {', '.join(sorted(TYPES))}."
        elif len(set(socket.query_params.getlist("stream"))) > 1:
            refusal = 400, "stream= names one stream. Leave it out for all of them."
        elif owns_streams and stream and not hub.streams(stream):
            refusal = 404, unknown_stream_detail(stream)
        elif hub.subscriber_count >= max_subscribers:
            refusal = 503, f"there are {max_subscribers} subscribers already. Try later, or raise --max-subscribers."
        else:
            controls = owns_streams and not is_read_only(socket.scope)
            with hub.subscribe(stream, kinds, controls=controls) as subscription:
                return await _stream_to_socket(socket, subscription)
        await deny(socket, *refusal)

    for router in (schema_routes, *routers):
        app.include_router(router, dependencies=[Depends(_reject_post_query)])
    add_dashboard(app)
    return app


def unknown_stream_detail(name: str) -> str:
    """Return the text of the 404 for a stream that the service does not have."""
    return f"there is no stream {name!r}. /api/streams lists them."


async def _reject_post_query(request: HTTPConnection) -> None:
    """Refuse a POST that has query parameters other than the token, unless its body is a file.

    Otherwise ``markers?label=x`` would silently store a marker with the default label.
    """
    is_post = request.scope.get("method") == "POST"
    if is_post and set(request.query_params) - {"token"} and not is_upload(request.scope):
        raise HTTPException(422, "this route takes its fields in a JSON body, not in the address.")


async def _stream_to_socket(socket: WebSocket, subscription: Subscription) -> None:
    """Accept a WebSocket and send it the subscription's messages until it disconnects. Ignore what it sends."""

    async def write() -> None:
        with suppress(WebSocketDisconnect, RuntimeError):  # which Starlette raises once the socket has closed
            while True:
                await socket.send_text(await subscription.get())

    await socket.accept()
    subscription.send_now = socket.scope.get("send_now")
    writing = asyncio.create_task(write())
    try:
        while (await socket.receive())["type"] != "websocket.disconnect":
            pass
    finally:
        writing.cancel()
