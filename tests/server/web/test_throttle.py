"""The limits on wrong tokens and on control requests. Each test is a client with a loopback address of its own."""

import itertools
import socket
import sys
import time

import httpx
import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus

from emostream.server.web import throttle
from emostream.server.web.guard import WRONG_TOKENS
from emostream.server.web.throttle import Throttle
from support.browser import visiting, without_charts
from support.service import TIMEOUT_S, running
from support.studies import run

MARKERS = "/api/streams/a/markers"
PROXY = "127.0.1.1"
_BRIEF_BLOCK = "from emostream.server.web import guard\nguard.WRONG_TOKENS, guard.WRONG_TOKEN_S = 1, 3"
_ADDRESSES = (f"127.0.0.{number}" for number in itertools.count(2))

many_addresses = pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")


@pytest.fixture(scope="module")
def server():
    options = ("--token", "full", "--read-token", "read", "--trust-proxy", PROXY)
    with running("serve", "--source", "a=simulated:muse", *options) as server:
        yield server
        assert "guess" not in server.log and "Traceback" not in server.log


def client(server, address=None):
    transport = httpx.HTTPTransport(local_address=address or next(_ADDRESSES), verify=False)
    return httpx.Client(base_url=server.url, transport=transport, timeout=TIMEOUT_S, trust_env=False)


def ask(client, token, **headers):
    return client.get("/api/streams", params={"token": token}, headers=headers)


def count_until_429(statuses, usual, most=100):
    """How many of the statuses are the `usual` one, before the first 429."""
    before = list(itertools.takewhile(lambda status: status != 429, itertools.islice(statuses, most)))
    assert set(before) == {usual} and len(before) < most
    return len(before)


def connection_from(server, address):
    return socket.create_connection(("127.0.0.1", server.port), TIMEOUT_S, (address, 0))


@many_addresses
def test_a_guesser_is_blocked_learns_nothing_more_and_disturbs_nobody(server):
    address = next(_ADDRESSES)
    with (
        server.subscribe("token=read&types=marker", sock=connection_from(server, address)) as subscriber,
        client(server, address) as guesser,
        client(server) as neighbour,
    ):
        assert count_until_429((ask(guesser, f"guess{n}").status_code for n in range(100)), 401) >= WRONG_TOKENS
        answers = [ask(guesser, token) for token in ("guess", "full", "read")]
        for answer in answers:
            assert 1 <= (wait_s := int(answer.headers["retry-after"])) <= 10
            assert answer.status_code == 429
            assert answer.json()["detail"].endswith(f"Wait {wait_s} s, and check the token.")
        assert guesser.get("/healthz").status_code == 200
        assert neighbour.post(MARKERS, params={"token": "full"}, json={"label": "on"}).status_code == 200
        assert subscriber.first("marker", label="on")
    assert f"'{address}' has sent too many wrong tokens" in server.log


@many_addresses
def test_handshakes_count_with_requests_and_nothing_resets_the_count(server):
    address = next(_ADDRESSES)

    def handshake(token):
        with (
            pytest.raises(InvalidStatus) as refused,
            server.subscribe(f"token={token}", sock=connection_from(server, address)),
        ):
            pass
        return refused.value.response

    def guesses(guesser):
        while True:
            yield handshake("guess").status_code
            yield guesser.post(MARKERS, headers={"Authorization": "Bearer guess"}).status_code
            for path in ("/api/streams?token=read", "/api/streams?token=full", "/healthz"):
                assert guesser.get(path).status_code in (200, 429)

    with client(server, address) as guesser:
        count_until_429(guesses(guesser), 401)
    assert (blocked := handshake("full")).status_code == 429
    assert int(blocked.headers["Retry-After"]) >= 1


@many_addresses
def test_asking_with_no_token_and_another_sites_images_are_no_guesses(server):
    image = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"}
    with client(server) as visitor:
        assert {visitor.get("/api/streams").status_code for _ in range(WRONG_TOKENS + 5)} == {401}
        assert {ask(visitor, token, **image).status_code for token in ["guess"] * (WRONG_TOKENS + 5) + ["full"]} == {
            403
        }
        assert ask(visitor, "full", **image | {"Sec-Fetch-Dest": "document"}).status_code == 200


@many_addresses
def test_only_a_trusted_proxy_can_name_the_clients_address(server):
    with client(server) as liar, client(server, PROXY) as proxy:
        count_until_429(
            (ask(liar, "guess", **{"X-Forwarded-For": f"127.9.9.{n}"}).status_code for n in range(100)), 401
        )
        # A proxy adds the true address after whatever its client claims.
        passed_on = ({"X-Forwarded-For": f"127.9.9.{n}, 127.8.8.1"} for n in range(100))
        count_until_429((ask(proxy, "guess", **headers).status_code for headers in passed_on), 401)
        assert ask(proxy, "full", **{"X-Forwarded-For": "127.8.8.2"}).status_code == 200
    assert "not an IP address" in run("serve", "--source", "a=push", "--trust-proxy", "*").err


@many_addresses
def test_an_experiments_burst_of_markers_goes_through(server):
    with client(server) as script:
        assert {script.post(MARKERS, params={"token": "full"}).status_code for _ in range(300)} == {200}


@many_addresses
def test_a_flood_of_controls_is_refused_with_no_token_too_and_only_for_a_while():
    with (
        running("serve", "--source", "a=simulated:muse", "--max-control-rate", 2) as server,
        server.subscribe("types=marker") as subscriber,
        client(server, "127.0.0.1") as flooder,
        client(server) as neighbour,
    ):
        answers = [flooder.post(MARKERS, headers={"X-Forwarded-For": f"127.9.9.{n}"}) for n in range(60)]
        assert count_until_429((answer.status_code for answer in answers), 200) >= 12
        refused = next(answer for answer in answers if answer.status_code == 429)
        assert "--max-control-rate" in refused.json()["detail"]
        assert flooder.get("/api/streams").status_code == 200
        assert neighbour.post(MARKERS, json={"label": "last"}).status_code == 200
        marked = subscriber.until(lambda message: message["label"] == "last")
        assert [each["label"] for each in marked].count("marker") == sum(
            answer.status_code == 200 for answer in answers
        )
        time.sleep(int(refused.headers["retry-after"]))
        assert flooder.post(MARKERS).status_code == 200


def test_a_blocked_dashboard_says_why_and_comes_back_by_itself(browser):
    with (
        running("serve", "--source", "a=push", "--token", "full", prelude=_BRIEF_BLOCK) as server,
        client(server, "127.0.0.1") as guesser,
    ):

        def guess_first(route):
            count_until_429((ask(guesser, "guess").status_code for _ in range(100)), 401)
            route.continue_()

        def prepare(page):
            without_charts(page)
            page.route("**/api/streams", guess_first, times=1)

        with visiting(browser, f"{server.url}/#token=full", expected=["status of 429"], prepare=prepare) as page:
            expect(page.locator("#offline")).to_contain_text("Too many wrong tokens")
            expect(page.locator("#name")).to_have_text("a")
            expect(page.locator("#offline")).to_be_hidden()


def test_an_ipv6_address_is_limited_by_itself_and_with_its_network():
    limit = Throttle(burst=2, per_second=1e-3)
    for address in ("2001:db8::1", "2001:DB8:0::1", "::ffff:192.0.2.1", "192.0.2.1"):
        assert not limit.wait_s(address)
        limit.count(address)
    assert limit.wait_s("2001:db8::1") and limit.wait_s("192.0.2.1")
    assert not (limit.wait_s("2001:db8::2") or limit.wait_s("::ffff:192.0.2.2"))
    for number in range(2, 32):
        limit.count(f"2001:db8::{number}")
    assert limit.wait_s("2001:db8::ffff") and not limit.wait_s("2001:db8:0:1::1")


def test_the_table_forgets_the_quietest_address_when_it_is_full(monkeypatch):
    monkeypatch.setattr(throttle, "MAX_ADDRESSES", 3)
    limit = Throttle(burst=1, per_second=1e-3)
    for address in "abcad":
        limit.count(address)
    assert [address for address in "abcd" if limit.wait_s(address)] == ["a", "c", "d"]
