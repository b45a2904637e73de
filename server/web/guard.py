"""Refuses requests from the wrong host or origin, without the right token, too often, or with too large a body."""

import hmac
import re

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, HTTPConnection, Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ...streaming.failure_log import FailureLog
from ..access import Access, host_name, is_loopback, normalise_token
from .throttle import Throttle

MAX_REQUEST_BYTES = 64 * 1024
UPLOAD_PATH = "/api/recordings"
WRONG_TOKENS = 50
"""How many wrong tokens an address may send at once. It gets one more try every `WRONG_TOKEN_S`."""
WRONG_TOKEN_S = 10.0
CONTROL_BURST_S = 6.0
"""An address may send this many seconds' worth of control requests at once."""

# What may be fetched without a token, and with the read token. Every other route, and any new one, needs the full one.
_PUBLIC = re.compile(r"/|/overlay|/healthz|/static/.*")
_READABLE = re.compile(r"/ws|/api/streams|/api/streams/.+/history|/metrics|/docs|/openapi\.json|/api/schema")


def is_upload(scope: Scope) -> bool:
    """Return whether a request is for the one route whose body is a file, and which has its own limit."""
    return scope.get("method") == "POST" and scope["path"] == UPLOAD_PATH


def is_read_only(scope: Scope) -> bool:
    """Return whether a request was let in with the read token."""
    return scope.get("read_only", False)


class Guard:
    """ASGI middleware that checks a request's host, origin, token, rate and size before any route sees it."""

    def __init__(self, app: ASGIApp, access: Access, control_rate: float) -> None:
        self._app, self._access = app, access
        self._refusals = FailureLog()  # A browser shows its page no reason, so the log must.
        self._wrong_tokens = Throttle(WRONG_TOKENS, 1 / WRONG_TOKEN_S)
        self._controls = Throttle(CONTROL_BURST_S * control_rate, control_rate)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        try:
            self._check_access(HTTPConnection(scope))
            if scope["type"] == "http" and not is_upload(scope):
                receive = _receive_with_body(await _read_limited_body(Request(scope, receive)), receive)
                # Read every body as JSON, though `curl -d` labels it a form. The origin check stops other sites' forms.
                MutableHeaders(scope=scope)["content-type"] = "application/json"
        except ClientDisconnect:
            return None
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await answer(scope, receive, send)
        await self._app(scope, receive, send)

    def _check_access(self, connection: HTTPConnection) -> None:
        """Raise `HTTPException` if a request is refused for anything but its body."""
        self._check_site(connection)
        scope, address = connection.scope, connection.client.host if connection.client else ""
        is_fetch = scope.get("method") in ("GET", "HEAD")
        if is_fetch and _PUBLIC.fullmatch(scope["path"]):
            return
        if self._access.token or self._access.read_token:
            scope["read_only"] = not self._has_full_token(connection, address)
        if (is_fetch or scope["type"] == "websocket") and _READABLE.fullmatch(scope["path"]):
            return
        if is_read_only(scope):
            raise HTTPException(403, "the read token may only subscribe and read streams. This needs the full token.")
        if not is_fetch:
            self._check_rate(self._controls, address, "control requests", "send fewer, or raise --max-control-rate")
            self._controls.count(address)

    def _check_site(self, connection: HTTPConnection) -> None:
        """Raise a 403 if the host or the origin is not allowed."""
        access, host = self._access, connection.headers.get("host", "").lower()
        name = host_name(host)
        # Otherwise a site could point a name of its own at this machine, and pass for the same origin.
        if access.hosts is not None and name and not is_loopback(name) and name not in access.hosts:
            self._refusals.failed(f"A request for the host {name[:100]!r} is refused. To admit it, give --allow-host.")
            raise HTTPException(
                403, "this service answers on loopback only. Behind a proxy, name the host with --allow-host."
            )
        origin = connection.headers.get("origin")
        if origin is not None and origin.lower() not in {f"http://{host}", f"https://{host}", *access.origins}:
            self._refusals.failed(_origin_refusal(origin))
            raise HTTPException(403, "pages of another origin are refused. Name it with --allow-origin.")

    def _has_full_token(self, connection: HTTPConnection, address: str) -> bool:
        """Return True for the full token and False for the read token. Raise `HTTPException` for anything else."""
        # Both come before the comparison, so that the answer says nothing of the guess.
        if _is_embedded_elsewhere(connection):
            raise HTTPException(
                403, "another site may not embed this. Fetch it, and name the site with --allow-origin."
            )
        self._check_rate(self._wrong_tokens, address, "wrong tokens", "check the token")
        scheme, _, bearer = connection.headers.get("authorization", "").partition(" ")
        given = bearer.strip() if scheme.lower() == "bearer" else connection.query_params.get("token", "")
        for token, is_full in ((self._access.token, True), (self._access.read_token, False)):
            if token and hmac.compare_digest(normalise_token(given), normalise_token(token)):
                return is_full  # The count stays, or a client with one token could guess at the other for ever.
        if given:
            self._wrong_tokens.count(address)
        detail = "this needs the token, as ?token= or in an `Authorization: Bearer` header."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    def _check_rate(self, throttle: Throttle, address: str, what: str, remedy: str) -> None:
        """Raise a 429 if an address has sent too many of `what`."""
        if wait_s := throttle.wait_s(address):
            self._refusals.failed(f"{address[:100]!r} has sent too many {what}, and must wait.")
            detail = f"too many {what} have come from this address. Wait {wait_s} s, and {remedy}."
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})


def _is_embedded_elsewhere(connection: HTTPConnection) -> bool:
    """Return whether a browser asks for this as an image, a script or a frame of another origin's page.

    Such a request has no ``Origin``, so any page could send wrong tokens that way until its visitor is locked out.
    """
    headers = connection.headers
    is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    return is_foreign and "origin" not in headers and headers.get("sec-fetch-dest") != "document"


def _origin_refusal(origin: str) -> str:
    """Return the log's line for a refused origin. It offers a flag to copy only for text that is safe in a shell."""
    if origin == "null":
        return (
            "A page with no origin, such as one opened from a file, is refused. Serve it with `python -m http.server`, "
            "and name that address with --allow-origin."
        )
    if re.fullmatch(r"[\w.+-]{1,30}://[\w.:\[\]-]{1,200}", origin, re.ASCII):
        return f"A page of {origin} is refused. If it is yours, give --allow-origin {origin}"
    return f"A page of the origin {origin[:100]!r} is refused. If it is yours, name it with --allow-origin."


async def _read_limited_body(request: Request) -> bytes:
    """Return the request's body, or raise a 413 as soon as it is known to exceed `MAX_REQUEST_BYTES`."""
    _check_size(int(request.headers.get("content-length", 0)))
    body = b""
    async for part in request.stream():
        _check_size(len(body := body + part))
    return body


def _check_size(size: int) -> None:
    if size > MAX_REQUEST_BYTES:
        raise HTTPException(413, f"a request may have {MAX_REQUEST_BYTES // 1024} kB at most.")


def _receive_with_body(body: bytes, receive: Receive) -> Receive:
    """Return an ASGI ``receive`` that first returns `body`, which has been read already, and then calls `receive`."""
    pending: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return pending.pop() if pending else await receive()

    return replay
