"""Wearers and the starter model on a real server."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from emostream.server.config import ServeConfig, load_config
from support.service import eventually, running
from support.serving import eeg, save, serving
from support.studies import run

FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    shutil.copytree(FORMAT_1, folder / "emostream-data")
    sources = {
        "a": {"source": "simulated:muse", "speed": 30},
        "own": {"source": "simulated:F3,F4,O1", "wearer": "zoë"},
        "other": {"source": "simulated:muse", "wearer": "Zoë"},
        "starter": {
            "source": "simulated:epoc",
            "model": "starter",
            "baseline": save(folder / "r.xdf", eeg(20, "rest")),
        },
        "few": {"source": "simulated:O1,O2", "model": "starter"},
        "absent": {},
    }
    with serving(folder, sources) as server:
        eventually(lambda: sum(bool(each["rate"]) for each in server.streams().values()) == 5)
        yield server


def choose(server, name, stream="a"):
    return server.request("PUT", f"/api/streams/{stream}/wearer", json={"wearer": name})


def feel(server, label):
    return server.post("/api/streams/a/feeling", json={"label": label})


def test_a_configured_wearers_model_is_served_only_on_a_headset_that_can_run_it(server):
    own, other, plain = (server.streams()[name] for name in ("own", "other", "a"))
    assert (own["wearer"], own["classes"], own["model"]["starter"]) == ("Zoë", ["rest", "stress"], False)
    assert (other["wearer"], other["state"], other["model"]) == ("Zoë", "live", None)
    assert "needs F3 F4 O1, which this headset lacks" in other["detail"]
    assert (plain["wearer"], plain["model"]) == (None, None)
    assert "from 2025-03-14. Top up" in choose(server, "Zoë", "own").json()["detail"]


def test_the_starter_is_matched_to_each_montage_or_refuses_it(server):
    starter, few = server.streams()["starter"], server.streams()["few"]
    assert (starter["model"]["starter"], starter["model"]["baseline"], starter["score"]["split"]) == (
        True,
        "taken",
        "lab",
    )
    assert "not a model of feelings" in starter["model"]["verdict"]
    assert (few["state"], few["score"], "no variant for the electrodes O1 O2" in few["detail"]) == ("error", None, True)
    assert [server.get(f"/api/streams/{name}/starter").status_code for name in ("few", "absent", "x")] == [
        409,
        409,
        404,
    ]
    assert server.get("/api/streams/a/starter").json()["channels"] == ["TP9", "AF7", "AF8", "TP10"]
    assert server.streams()["a"]["model"] is None


@pytest.mark.parametrize(
    ("method", "path", "body", "status"),
    [
        ("PUT", "streams/a/wearer", {"wearer": " "}, 422),
        ("PUT", "streams/a/wearer", {}, 422),
        ("PUT", "streams/x/wearer", {"wearer": "Sam"}, 404),
        ("POST", "streams/a/feeling", {"label": "rest"}, 409),
        ("POST", "streams/own/feeling", {"label": "bored"}, 422),
        ("POST", "streams/a/calibration", {"top_up": True}, 409),
        ("POST", "streams/a/calibration/answer", {"answer": "felt"}, 409),
        ("POST", "streams/a/calibration/answer", {"answer": "maybe"}, 422),
        ("DELETE", "wearers?name=Nobody", None, 404),
        ("DELETE", "wearers", None, 422),
    ],
)
def test_a_request_that_cannot_work_is_refused(server, method, path, body, status):
    answer = server.request(method, f"/api/{path}", json=body)
    assert (answer.status_code, "--" in answer.json()["detail"]) == (status, False)
    assert [each["name"] for each in server.get("/api/wearers").json()["wearers"]] == ["Zoë"]


def test_from_the_starter_to_a_top_up_a_feeling_and_being_forgotten(server):
    name, data = "Sam/../1", server.folder / "emostream-data"
    before = {path for path in data.rglob("*") if path.is_file()}
    with server.subscribe("stream=a&types=prediction,status,calibration") as subscriber:
        assert server.post("/api/streams/a/starter").json()["baseline_seconds"] >= 20
        server.post("/api/streams/a/baseline", json={"seconds": 4})
        seen = subscriber.until(lambda message: message.get("label"))
        assert choose(server, name).json()["wearer"]["trials"] == 0
        assert server.streams()["a"]["model"]["baseline"] == "taken"

        first = server.post("/api/streams/a/calibration", json={"adapt": True, "trials": 2, "seconds": 6}).json()
        assert (first["wearer"], first["top_up"], "That takes 4 a class" in first["warning"]) == (name, False, True)
        assert (choose(server, None).status_code, feel(server, "rest").status_code) == (409, 409)
        seen += subscriber.until(lambda message: message.get("phase") in ("done", "failed"))
        assert (seen[-1]["result"]["earlier_model"], server.streams()["a"]["model"]["starter"]) == (None, False)

        second = server.post("/api/streams/a/calibration", json={"seconds": 6}).json()
        assert (second["top_up"], second["trials"], second["protocol"]) == (True, 2, "stress")
        seen += subscriber.until(lambda message: message.get("phase") in ("done", "failed"))
        result = seen[-1]["result"]
        assert (result["earlier_model"]["trials"], result["score"]["trials"]) == (2, 6)

        file = server.post("/api/streams/a/recording").json()["file"]
        felt = eventually(lambda: (answer := feel(server, "stress")).status_code == 200 and answer.json())
        assert (felt["trials"], felt["track_record"]["judged"]) == (7, 1)
        assert felt["right"] == (felt["predicted"] == "stress")
        listed = server.get("/api/wearers").json()["wearers"]
        assert listed == [json.loads(line) for line in run("wearers", "--json", "--data-dir", data).out.splitlines()]
        assert [(each["trials"], each["earlier_model"]) for each in listed[0]["sittings"]] == [
            (4, None),
            (3, result["earlier_model"]),
        ]
        assert run("wearers", "export", name, "-o", server.folder / "sam.zip", "--data-dir", data).status == 0
        with zipfile.ZipFile(server.folder / "sam.zip") as export:
            assert f"recordings/{file}" in export.namelist()
            assert [each["population"] for each in json.loads(export.read("wearer.json"))["models"]] == ["starter"] * 2

        # Forgotten in the middle of a calibration whose question waits.
        server.post("/api/streams/a/calibration", json={"protocol": "valence", "seconds": 5, "ask": True})
        seen += subscriber.until(lambda message: message.get("question"))
        state = server.post("/api/streams/a/calibration/answer", json={"answer": "felt"}).json()
        assert (state["question"], state["trial"], state["top_up"]) == (None, 2, False)
        seen += subscriber.until(lambda message: message.get("question"))
        assert server.request("DELETE", "/api/wearers", params={"name": name}).json() == {"forgotten": name}
        status = server.streams()["a"]
        assert (status["wearer"], status["model"], status["recording"]) == (None, None, None)
        assert server.get("/api/streams/a/calibration").status_code == 404
    assert {path for path in data.rglob("*") if path.is_file()} - before <= {data / "wearers" / ".lock"}
    numbers = [each["seq"] for each in seen if each["type"] == "prediction"]
    assert numbers == list(range(len(numbers)))
    assert "Traceback" not in server.log


def test_serving_nobody_creates_no_file():
    with running("serve", "--source", "a=simulated:muse") as server:
        assert (server.get("/api/wearers").json(), choose(server, None).json()["wearer"]) == ({"wearers": []}, None)
        assert [path.suffix for path in server.folder.iterdir()] == [".log"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--wearer", "Sam"), "no wearer 'Sam'"),
        (("--wearer", "Zoë", "--model", "starter"), "both --model and --wearer"),
    ],
)
def test_serve_refuses_an_unknown_wearer_or_one_with_a_model(options, cause):
    ran = run("serve", "--source", "simulated:muse", "--port", 0, "--data-dir", FORMAT_1, *options)
    assert (ran.status, cause in ran.err) == (2, True)


def test_a_model_and_a_wearer_override_each_other_and_a_file_called_starter_wins(tmp_path):
    def chosen(**flags):
        config = load_config(tmp_path / "serve.toml", ServeConfig.from_flags(**flags))
        return [each.wearer or each.model for each in config.sources() if not (each.wearer and each.model)]

    sources = '[{source = "a"}, {source = "b", wearer = "Sam"}, {source = "c", model = "c.onnx"}]'
    (tmp_path / "serve.toml").write_text(f'model = "starter"\nsource = {sources}')
    assert chosen() == [Path("starter"), "Sam", tmp_path / "c.onnx"]
    assert chosen(wearer="Ann") == ["Ann", "Sam", tmp_path / "c.onnx"]
    (tmp_path / "starter").touch()
    assert chosen()[0] == tmp_path / "starter"
