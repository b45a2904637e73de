"""Who is let in, and how much they may send. Every server here listens on loopback."""

import os
import socket
from contextlib import ExitStack

import httpx
import pytest
from websockets.exceptions import ConnectionClosedError, InvalidStatus

from emostream.server.access import parse_origin
from emostream.server.config import ListenConfig
from emostream.server.mqtt.broker import parse_broker
from emostream.server.toml_file import read_toml
from emostream.streaming.errors import OptionError
from support.certificates import self_signed
from support.service import TIMEOUT_S, eventually, running
from support.studies import run

TOKEN = "a+base64/secret=="
BEARER = {"Authorization": f"Bearer {TOKEN}"}
FRIEND = "http://localhost:3000"
MARKERS = "/api/streams/a/markers"


@pytest.fixture(scope="module")
def server():
    options = ("--allow-origin", FRIEND, "--allow-host", "EEG.example:443", "--max-subscribers", 3)
    with running("serve", "--source", "a=simulated:epoc", "--token", TOKEN, *options) as server:
        yield server
        assert server.stop() == 0
        assert "secret" not in server.log
        assert "Traceback" not in server.log


def refusal(server, query="", headers=BEARER, **options):
    with pytest.raises(InvalidStatus) as refused, server.subscribe(query, additional_headers=headers, **options):
        pass
    return refused.value.response.status_code


def exchange(server, *lines, body=b""):
    """Send a raw request, with no client to tidy or finish it, and return the status of the answer."""
    with socket.create_connection(("127.0.0.1", server.port), TIMEOUT_S) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode() + body)
        return int(connection.recv(12).split()[1])


def test_it_listens_on_loopback_by_default(server):
    assert server.url.startswith("http://127.0.0.1:")


def test_the_token_guards_every_route_but_health_and_the_page(server):
    paths = server.get("/openapi.json", headers=BEARER).json()["paths"]
    routes = {(method, path.replace("{name}", "a")) for path, methods in paths.items() for method in methods}
    routes |= {("get", "/docs"), ("get", "/openapi.json"), ("post", "/healthz"), ("get", "/nowhere")}
    assert {("get", "/metrics"), ("post", MARKERS), ("delete", "/api/streams/a/calibration")} < routes
    assert {route for route in routes if server.request(*route).status_code != 401} == {("get", "/healthz")}
    assert [server.get(path).status_code for path in ("/", "/static/main.js")] == [200, 200]
    assert server.request("HEAD", "/healthz").status_code == 200
    assert refusal(server, headers={}) == 401


@pytest.mark.parametrize("path", ["/static/../api/streams", "/static/%2e%2e/access.py", "/static/..%2faccess.py"])
def test_the_public_folder_leads_nowhere_else(server, path):
    assert exchange(server, f"GET {path} HTTP/1.1", "Host: localhost") == 404


@pytest.mark.parametrize("wrong", ["", TOKEN[:-1], TOKEN + "=", TOKEN.upper(), "secreté"])
def test_a_wrong_token_is_refused_and_not_repeated(server, wrong):
    header = {b"Authorization": f"Bearer {wrong}".strip().encode()}
    for answer in (server.get("/api/streams", params={"token": wrong}), server.get("/api/streams", headers=header)):
        assert (answer.status_code, "secret" in answer.text) == (401, False)


def test_the_token_goes_in_a_header_or_in_the_address_escaped_or_not(server):
    assert server.get("/api/streams", headers=BEARER).status_code == 200
    assert server.get("/api/streams", params={"token": TOKEN}).status_code == 200
    assert MARKERS.replace("/a/", "/{name}/") in server.get(f"/docs?token={TOKEN}").text
    with server.subscribe(f"token={TOKEN}") as subscriber:
        assert subscriber.hello["protocol"] == 1


@pytest.mark.parametrize("origin", ["https://site.example", "null", "http://localhost:3001", "http://127.0.0.1"])
def test_a_page_of_another_origin_can_neither_subscribe_nor_post(server, origin):
    assert refusal(server, origin=origin) == 403
    answer = server.post(MARKERS, headers=BEARER | {"Origin": origin})
    assert (answer.status_code, "access-control-allow-origin" in answer.headers) == (403, False)


def test_its_own_page_and_an_allowed_one_can(server):
    for origin in (server.url, FRIEND):
        with server.subscribe(origin=origin, additional_headers=BEARER):
            assert server.post(MARKERS, headers=BEARER | {"Origin": origin}).status_code == 200
    asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    preflight = server.request("OPTIONS", MARKERS, headers=asking | {"Origin": FRIEND})
    assert preflight.headers["access-control-allow-origin"] == FRIEND


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("site.example", 403),
        ("127.0.0.1.site.example:80", 403),
        ("localhost:9", 200),
        ("[::1]:9", 200),
        ("eeg.example", 200),
    ],
)
def test_a_foreign_host_header_is_refused(server, host, status):
    assert server.get("/healthz", headers={"Host": host}).status_code == status


def test_a_large_request_is_refused_before_it_has_all_come(server):
    start = (f"POST {MARKERS} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {TOKEN}")
    assert exchange(server, *start, "Content-Length: 1000000000") == 413
    assert exchange(server, *start, "Transfer-Encoding: chunked", body=b"10001\r\n" + b" " * 0x10001 + b"\r\n") == 413
    assert server.post(MARKERS, headers=BEARER, content=b"{}".ljust(64 * 1024)).status_code == 200


@pytest.mark.parametrize(
    "body",
    [
        "{",
        "[]",
        '{"label": ""}',
        '{"label": "\\ud800"}',
        '{"\\ud800": 1}',
        f'{{"label": "{"x" * 1001}"}}',
        "[" * 60000,
        b"\xff",
    ],
    ids=range(8),
)
def test_a_bad_body_gets_a_reason(server, body):
    answer = server.post(MARKERS, headers=BEARER, content=body)
    assert answer.status_code in (400, 422)
    assert answer.json()["detail"]


def test_a_large_message_ends_its_connection_and_a_small_one_is_ignored(server):
    with server.subscribe("types=samples", additional_headers=BEARER) as subscriber:
        subscriber.websocket.send("x" * 4096)
        subscriber.take("samples", 2)
        subscriber.websocket.send("x" * 4097)
        with pytest.raises(ConnectionClosedError, match="1009"):
            subscriber.until(lambda _: False)


def test_subscribers_are_limited_and_a_place_is_given_back(server):
    def nobody():
        return "emostream_subscribers 0.0" in server.get("/metrics", headers=BEARER).text

    for _ in range(2):
        eventually(nobody)
        with ExitStack() as stack:
            for _ in range(3):
                stack.enter_context(server.subscribe(additional_headers=BEARER))
            assert not nobody()
            assert refusal(server) == 503


def test_an_unknown_stream_or_type_is_refused(server):
    assert (refusal(server, "stream=b"), refusal(server, "types=predictions")) == (404, 400)
    assert refusal(server, "stream=b&stream=a") == 400


def test_a_label_outside_a_json_body_is_refused_and_not_dropped(server):
    for request in ({"params": {"label": "clip"}}, {"content": "clip"}):
        answer = server.post(MARKERS, headers=BEARER, **request)
        assert (answer.status_code, "JSON" in answer.json()["detail"]) == (422, True)
    assert server.post(MARKERS, params={"token": TOKEN}, json={"label": "clip"}).json()["label"] == "clip"


def test_tls_with_a_token_from_the_environment(tmp_path):
    tls, trust = self_signed(tmp_path)
    options = ("--source", "simulated:epoc", *tls)
    with running("serve", *options, folder=tmp_path, env=os.environ | {"EMOSTREAM_TOKEN": TOKEN}) as server:
        assert server.get("/api/streams", verify=trust).status_code == 401
        with pytest.raises(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{server.port}/healthz", trust_env=False)
        with server.subscribe("types=samples", ssl=trust, origin=server.url, additional_headers=BEARER) as subscriber:
            subscriber.take("samples", 2)
            plain = socket.create_connection(("127.0.0.1", server.port))
            with trust.wrap_socket(plain, server_hostname="127.0.0.1") as deaf:  # It never answers the TLS close.
                deaf.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
                assert deaf.recv(12).endswith(b"200")
                assert server.stop() == 0
        assert server.log.splitlines()[1:] == ["simulated: live"]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "eeg.example"])
def test_any_other_address_needs_a_token_before_anything_is_bound(host, monkeypatch):
    monkeypatch.delenv("EMOSTREAM_TOKEN", raising=False)
    for step in ("getaddrinfo", "create_server"):
        monkeypatch.setattr(socket, step, lambda *_, **__: pytest.fail("it went on to listen"))
    ran = run("serve", "--source", "simulated:epoc", "--host", host)
    assert ran.status == 2
    assert "--token" in ran.err
    assert "--no-token" in ran.err


def test_the_token_comes_from_a_flag_or_else_a_file_or_else_the_environment(tmp_path, monkeypatch):
    def access(**settings):
        return ListenConfig(host="0.0.0.0", **settings).access()

    file = tmp_path / "token"
    file.write_text("from-file\r\n", "utf-8-sig")
    monkeypatch.setenv("EMOSTREAM_TOKEN", "from-environment")
    assert access(token="from-flag", token_file=file).token == "from-flag"
    assert access(token_file=file).token == "from-file"
    assert access(no_token=True).token == "from-environment"
    assert "from-" not in repr(access()) + repr(ListenConfig(token="from-flag"))
    assert (access().hosts, access(allow_host="eeg.example").hosts) == (None, {"eeg.example"})
    monkeypatch.setenv("EMOSTREAM_TOKEN", "")
    assert access(no_token=True).token is None
    file.write_text("\n")
    for settings in ({}, {"token": ""}, {"token_file": file}, {"token": "two\nsecret lines"}):
        with pytest.raises(OptionError) as refused:
            access(**settings)
        assert "secret" not in str(refused.value)


@pytest.mark.parametrize(
    "read",
    [
        lambda file: ListenConfig(token_file=file).access(),
        lambda file: parse_broker(f"mqtt://box@localhost?password_file={file}"),
        lambda file: read_toml(ListenConfig, file, 1),
    ],
)
def test_a_secret_in_windows_1252_is_not_quoted(tmp_path, caplog, read):
    (file := tmp_path / "file").write_text('token = "hunter2ä"', "cp1252")
    try:
        read(file)
    except OptionError as error:
        assert "hunter2" not in str(error)
    assert "not UTF-8" in caplog.text and "hunter2" not in caplog.text


def test_origins_are_spelled_as_a_browser_does():
    assert parse_origin("HTTPS://Site.example:443/") == "https://site.example"
    for text in ("*", "https://*.example", "localhost:3000", "http://site.example/page", "http://site.example:port"):
        with pytest.raises(OptionError, match="not an origin"):
            parse_origin(text)
