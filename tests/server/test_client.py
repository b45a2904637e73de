"""The client through outages and refusals, against a WebSocket server that follows a script."""

import asyncio
import json
import ssl
import threading
from contextlib import aclosing, closing, contextmanager
from itertools import islice
from types import SimpleNamespace

import pytest
from websockets.sync.server import serve

from emostream.server import client
from emostream.server.client import ClientError, subscribe, subscribe_async
from support.fleet import make_secrets, prediction
from support.service import free_port

HELLO = {"type": "hello", "protocol": 1, "streams": []}


@pytest.fixture(params=["sync", "async"])
def take(request, monkeypatch):
    """A function that returns the first `count` events of the blocking client, or of the asyncio one."""
    monkeypatch.setattr(client, "_FIRST_DELAY_S", 0.01)

    def synchronously(count, url, **options):
        with closing(subscribe(url, **options)) as events:
            return list(islice(events, count))

    async def asynchronously(count, url, **options):
        async with aclosing(subscribe_async(url, **options)) as events:
            return [await anext(events) for _ in range(count)]

    return (
        synchronously if request.param == "sync" else lambda *args, **more: asyncio.run(asynchronously(*args, **more))
    )


@contextmanager
def scripted(*turns, tls=None):
    """Run a WebSocket server that follows a script, and yield its URL and the list of requests that it receives.

    Each connection gets the next turn: an HTTP status, or messages and then a close.
    """
    requests = []

    def answer(connection, request):
        requests.append(request)
        connection.turn = turns[min(len(requests), len(turns)) - 1]
        if isinstance(connection.turn, int):
            refusal = connection.respond(connection.turn, json.dumps({"detail": "the server's reason"}))
            if connection.turn == 429:
                refusal.headers["Retry-After"] = "7"
            return refusal

    def send(connection):
        for message in connection.turn:
            connection.send(json.dumps(message))

    with serve(send, "127.0.0.1", 0, process_request=answer, ssl=tls) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http{'s' * bool(tls)}://127.0.0.1:{server.socket.getsockname()[1]}", requests


def brief(event):
    """Return an event as a few words, such as "missed a 6 2"."""
    return " ".join(str(event[key]) for key in ("type", "stream", "seq", "count") if key in event)


def test_it_reconnects_and_counts_what_it_missed_also_across_a_restart(take):
    first = [HELLO, prediction("a", 5), prediction("b", 0), {"type": "newer"}, prediction("a", 8)]
    resumed = [HELLO, prediction("a", 9), prediction("b", 11)]
    restarted = [HELLO, prediction("a", 0), prediction("b", 2)]
    expected = [
        *("hello", "prediction a 5", "prediction b 0", "missed a 6 2", "prediction a 8", "disconnected"),
        *("hello", "prediction a 9", "missed b 1 10", "prediction b 11", "disconnected"),
        *("hello", "prediction a 0", "missed b 0 2", "prediction b 2"),
    ]
    with scripted(first, 503, 502, resumed, restarted) as (url, _):
        assert list(map(brief, take(len(expected), url))) == expected


@pytest.mark.parametrize(("retry_s", "waited_s"), [(100, 7), (3, 3)])
def test_it_waits_as_long_as_a_429_asks_within_its_own_limit(monkeypatch, retry_s, waited_s):
    waits = []
    monkeypatch.setattr(client, "time", SimpleNamespace(monotonic=lambda: 0.0, sleep=waits.append))
    with scripted(429, [HELLO]) as (url, _), closing(subscribe(url, retry_s=retry_s)) as events:
        assert (next(events)["detail"], next(events)) == ("HTTP 429: the server's reason", HELLO)
    assert waits == [pytest.approx(waited_s + 0.2, abs=0.1)]


def test_the_token_goes_in_a_header(take):
    with scripted([HELLO]) as (url, requests):
        take(1, url, token="one", stream="a b&c", types=["bands", "status"])
        take(1, f"{url}/behind/?token=two")
    assert [(each.path, each.headers["Authorization"]) for each in requests] == [
        ("/ws?stream=a+b%26c&types=bands%2Cstatus", "Bearer one"),
        ("/behind/ws", "Bearer two"),
    ]


@pytest.mark.parametrize(
    ("turn", "cause"),
    [(401, "401: the server's reason"), ([HELLO | {"protocol": 2}], "Upgrade"), (["text"], "not an emostream server")],
)
def test_it_gives_up_at_once_where_retrying_cannot_help(take, turn, cause):
    with scripted(turn) as (url, requests), pytest.raises(ClientError, match=cause) as error:
        take(1, f"{url}/?token=s3cret")
    assert len(requests) == 1 and "s3cret" not in str(error.value)


def test_errors_name_the_arguments_of_the_call(take, tmp_path):
    with pytest.raises(ClientError, match=r"^token is not"):
        subscribe(token="two\nlines")
    with pytest.raises(ClientError, match=r"^ca_file .* cannot be loaded"):
        subscribe("https://127.0.0.1", ca_file=tmp_path / "absent.pem")
    with scripted(401) as (url, _), pytest.raises(ClientError, match="pass it as token="):
        take(1, url)


def test_it_waits_for_an_absent_server_for_as_long_as_it_is_told(take):
    url = f"127.0.0.1:{free_port()}"
    assert take(1, url)[0]["type"] == "disconnected"
    with pytest.raises(ClientError, match=r"cannot be reached.*retry_s"):
        take(2, url, retry_s=0.1)


def test_tls(take, tmp_path):
    secrets, tls = make_secrets(tmp_path / "secrets"), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(secrets / "broker.pem", secrets / "broker.key")
    with scripted([HELLO], tls=tls) as (url, _):
        assert take(1, url, ca_file=secrets / "ca.pem") == [HELLO]
        with pytest.raises(ClientError, match="not trusted"):
            take(1, url)


@pytest.mark.parametrize("url", ["", "mqtt://127.0.0.1", "http://127.0.0.1:port", "http://[", "http://a..b"])
def test_a_bad_address_is_refused_by_the_call(url):
    for function in (subscribe, subscribe_async):
        with pytest.raises(ClientError, match="url is not a server's address"):
            function(url)
