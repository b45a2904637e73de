"""The read token, which may subscribe and read streams, and do nothing else."""

import os
import re
from contextlib import closing

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from emostream.server.client import subscribe
from emostream.server.config import ListenConfig, ServeConfig, load_config
from emostream.streaming.errors import OptionError
from support.browser import visiting, without_charts
from support.service import free_port, running
from support.serving import eeg, save

FULL, READ = {"Authorization": "Bearer full-secret"}, {"Authorization": "Bearer read-secret"}
READABLE = {"/healthz", "/ws", "/api/streams", "/api/streams/{name}/history", "/metrics", "/api/schema"}
# As a later release might add them.
NEW_ROUTES = """
from emostream.server.web.schema import schema_routes
for path in ("/api/new", "/api/streams/{name}/new"):
    schema_routes.get(path)(lambda: "new")
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("reading")
    (folder / "read.txt").write_text("read-secret\n")
    source = ("--source", f"a={save(folder / 'a.xdf', eeg(20))}", "--loop", "--speed", 4, "--model", simulated_model)
    tokens = ("--token", "full-secret", "--read-token-file", "read.txt")
    with running("serve", *source, *tokens, folder=folder, prelude=NEW_ROUTES) as server:
        yield server
        assert "secret" not in server.log and "Traceback" not in server.log


def test_every_route_but_the_few_that_read_streams_is_closed_to_it(server):
    paths = server.get("/openapi.json", headers=READ).json()["paths"]
    assert {"/api/new", "/api/wearers", "/api/recordings/{id}/download", "/api/streams/{name}/calibration"} < {*paths}
    admitted = set()
    for path in (*paths, "/docs", "/nowhere"):
        for method in ("GET", "POST", "PUT", "PATCH", "DELETE"):
            answer = server.request(method, path.format(name="a", id="x"), headers=READ)
            if answer.status_code == 403:
                assert "needs the full token" in answer.json()["detail"]
            else:
                admitted.add((method, path, answer.status_code))
    assert admitted == {("GET", path, 426 if path == "/ws" else 200) for path in (*READABLE, "/docs")}
    assert server.get("/api/new", headers=FULL).json() == "new"
    assert not (server.folder / "emostream-data").exists()


def test_it_cannot_push(server):
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://127.0.0.1:{server.port}/ws/push/a?token=read-secret", proxy=None)


def test_nothing_but_the_full_token_gains_more(server):
    assert "set-cookie" not in server.get("/?token=full-secret").headers
    assert "set-cookie" not in server.get("/api/streams?token=full-secret").headers
    overriding = READ | {"X-HTTP-Method-Override": "GET", "Cookie": "token=full-secret"}
    assert server.post("/api/streams/a/markers", headers=overriding).status_code == 403
    for path in ("/api/wearers?/history", "/api/wearers%3F/history", "/api/streams/%2e%2e/wearers", "/ws%0A"):
        assert server.get(path, headers=READ).status_code == 403
    assert server.get("/api/streams/a/calibration/history", headers=READ).json()["detail"].startswith("there is no st")


def test_the_client_subscribes_with_it_and_is_offered_no_controls(server):
    for token, controls in (("read-secret", False), ("full-secret", True)):
        with closing(subscribe(server.url, token=token, types=["prediction"], retry_s=0)) as events:
            assert (next(events)["controls"], next(events)["type"]) == (controls, "prediction")


def test_the_dashboard_and_the_overlay_show_the_stream_with_no_refused_request(server, browser):
    with visiting(browser, f"{server.url}/#token=read-secret", prepare=without_charts) as page:
        expect(page.locator("#label")).to_have_text("positive")
        expect(page.locator("#view-only")).to_be_visible()
        for part in ("#controls", "#player", "#to-library", "#offline", "#token-form", "#ways"):
            expect(page.locator(part)).to_be_hidden()
        assert all(re.search("CSV|Download", text) for text in page.locator("button:visible").all_inner_texts())
        page.goto(f"{server.url}/#library")
        expect(page.locator("h1")).to_have_text("The library needs the full token")
        page.goto(f"{server.url}/#token=full-secret")
        expect(page.locator("#player")).to_be_visible()
        expect(page.locator("#view-only")).to_be_hidden()
        page.goto(f"{server.url}/overlay?token=read-secret")
        expect(page.locator("#label")).to_have_text("positive")


def test_a_gateway_takes_it_alone_from_the_environment():
    environment = os.environ | {"EMOSTREAM_READ_TOKEN": "read-secret"}
    with running("gateway", f"mqtt://127.0.0.1:{free_port()}", env=environment) as gateway:
        assert gateway.get("/api/streams").status_code == 401
        assert gateway.get("/api/streams", headers=READ).json() == {"streams": []}


def test_with_it_alone_nobody_controls_a_box():
    with running("serve", "--source", "a=push", "--read-token", "read-secret") as server:
        for headers, status in (({}, 401), ({"Authorization": "Bearer"}, 401), (FULL, 401), (READ, 403)):
            assert server.post("/api/streams/a/markers", headers=headers).status_code == status
        assert "nobody can control" in server.log


def test_it_is_given_as_the_full_token_is_and_must_differ(tmp_path, monkeypatch):
    (file := tmp_path / "read.txt").write_text("from-file\n")
    (settings := tmp_path / "serve.toml").write_text('read-token = "from-settings"')
    monkeypatch.setenv("EMOSTREAM_READ_TOKEN", "from-environment")
    for path, flags, expected in (
        (settings, {"read_token": "from-flag", "read_token_file": file}, "from-flag"),
        (settings, {"read_token_file": file}, "from-file"),
        (settings, {}, "from-settings"),
        (None, {}, "from-environment"),
    ):
        config = load_config(path, ServeConfig.from_flags(**flags))
        assert config.access().read_token == expected
        assert "from-" not in repr(config) + repr(config.access())
    with pytest.raises(OptionError, match="same as --token"):
        ListenConfig(token="a+b", read_token="a b").access()
    with pytest.raises(OptionError, match="the read token is empty"):
        ListenConfig(read_token=" ").access()
