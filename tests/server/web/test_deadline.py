"""Connections that send no whole request are closed, and all others stay. The deadline is shortened to a second."""

import socket
import ssl
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from support.certificates import self_signed
from support.library import upload
from support.service import TIMEOUT_S, running
from support.serving import eeg, save

DEADLINE_S = 1.0
PRELUDE = f"""
import time
from emostream.server.web import deadline, schema
assert deadline.REQUEST_S == 15
deadline.REQUEST_S = {DEADLINE_S}
schema.schema_routes.get("/slow")(lambda: time.sleep({2 * DEADLINE_S}))
"""
HEAD = b" HTTP/1.1\r\nHost: localhost\r\n"
HEALTH = b"GET /healthz" + HEAD + b"\r\n"
UPGRADE = b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + b"A" * 22
# What is sent at once, and then again and again.
STALLS = {
    "silence": (b"", b""),
    "blank lines": (b"", b"\r\n"),
    "dribbled headers": (b"GET /healthz" + HEAD + b"X: ", b"x"),
    "silence after a request": (HEALTH, b""),
    "half of a second request": (HEALTH, b"G"),
    "a stalled body": (b"POST /api/streams/a/markers" + HEAD + b"Content-Length: 9999\r\n\r\n{", b""),
    "a dribbled body": (b"POST /api/streams/a/markers" + HEAD + b"Content-Length: 9999\r\n\r\n", b" "),
    "a refused upload that goes on": (b"POST /api/recordings" + HEAD + b"Content-Length: 9999\r\n\r\n", b"x"),
    "a stalled upload": (b"POST /api/recordings?name=a.csv" + HEAD + b"Content-Length: 9999\r\n\r\n1,", b""),
    "a handshake with a body": (b"GET /ws" + HEAD + UPGRADE + b"==\r\nContent-Length: 9999\r\n\r\n", b""),
}


@pytest.fixture(scope="module")
def server():
    with running("serve", "--source", "a=simulated:muse", prelude=PRELUDE) as server:
        yield server
        assert "Traceback" not in server.log


def is_closed_in_time(server, first, again, trust=None):
    connection = socket.create_connection(("127.0.0.1", server.port), TIMEOUT_S)
    with trust.wrap_socket(connection, server_hostname="127.0.0.1") if trust else connection as connection:
        connection.sendall(first)
        connection.settimeout(DEADLINE_S / 5)
        for _ in range(50):
            try:
                with suppress(TimeoutError):
                    while connection.recv(2**16):
                        pass
                    return True
                connection.sendall(again)
            except (ConnectionError, ssl.SSLError):
                return True
    return False


def test_a_connection_with_no_whole_request_is_closed(server):
    with ThreadPoolExecutor(len(STALLS)) as pool:
        closed = dict(
            zip(STALLS, pool.map(lambda sent: is_closed_in_time(server, *sent), STALLS.values()), strict=True)
        )
    assert closed == dict.fromkeys(STALLS, True)


def test_so_is_one_that_stalls_in_or_after_the_tls_handshake(tmp_path):
    options, trust = self_signed(tmp_path)
    with running("serve", "--source", "a=push", *options, prelude=PRELUDE) as server, ThreadPoolExecutor(3) as pool:
        stalls = [(b"", b""), (b"\x16\x03\x01\x02\x00", b"\x01"), (b"", b"", trust)]
        assert list(pool.map(lambda sent: is_closed_in_time(server, *sent), stalls)) == [True] * 3
        assert server.get("/healthz", verify=trust).status_code == 200
        assert "Traceback" not in server.log


def test_a_silent_subscriber_a_slow_upload_and_a_late_answer_go_on(server, tmp_path):
    content = save(tmp_path / "slow.xdf", eeg(2)).read_bytes()

    def slowly():
        for start in range(0, len(content), step := len(content) // 20):
            time.sleep(DEADLINE_S / 10)
            yield content[start : start + step]

    with server.subscribe("types=marker") as subscriber, ThreadPoolExecutor(1) as pool:
        late = pool.submit(server.get, "/slow")
        assert upload(server, "slow.xdf", slowly()).json()["seconds"] == 2
        assert late.result().status_code == 200
        server.post("/api/streams/a/markers")
        assert subscriber.first("marker")


def test_each_request_on_a_connection_has_its_own_time_and_a_slow_reader_gets_all(server):
    with socket.create_connection(("127.0.0.1", server.port), TIMEOUT_S) as connection:
        for _ in range(8):
            time.sleep(DEADLINE_S / 5)
            connection.sendall(HEALTH)
        connection.sendall(b"GET /static/plotly.min.js" + HEAD + b"Connection: close\r\n\r\n")
        time.sleep(1.5 * DEADLINE_S)
        with connection.makefile("rb") as answers:
            received = answers.read()
    assert received.count(b"HTTP/1.1 200 OK\r\n") == 9
    assert received.endswith(server.get("/static/plotly.min.js").content)
