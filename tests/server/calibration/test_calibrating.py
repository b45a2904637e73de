"""Whole calibrations of a simulated wearer. They prove the plumbing, and nothing about real EEG."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

from emostream.models.model import Model
from support.senders import EPOC, Sender
from support.service import eventually, running

COMMAND = (sys.executable, "-m", "emostream", "calibrate", "-o", "me.onnx", "--seed", "1")
OWN = Path(__file__).parent / "protocol-format-1.toml"


def calibrate(folder, *options):
    command = [*COMMAND, "--speed", "0", "--seconds", "10", *map(str, options)]
    return subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)


@pytest.fixture(scope="module")
def server():
    sources = ("--source", "a=simulated:insight", "--source", "b=simulated:insight?seed=1")
    with running("serve", *sources, "--speed", 20, "--protocol", OWN) as server:
        yield server


def test_over_http_the_new_model_goes_live_for_the_same_subscriber(server):
    with server.subscribe("stream=a&types=prediction,status,calibration") as subscriber:
        assert subscriber.hello["streams"][0]["classes"] == []
        assert server.post("/api/streams/a/calibration", json={"seconds": 10}).json()["phase"] == "contact"
        assert server.post("/api/streams/a/calibration").status_code == 409
        subscriber.first("calibration", phase="fitting")
        status = subscriber.first("status", classes=["rest", "stress"])
        result = subscriber.first("calibration", phase="done")["result"]
        assert result["score"] == status["score"]
        assert (result["score"]["above_chance"], result["score"]["chance"], result["advice"]) == (True, 0.5, [])
        assert subscriber.first("prediction", seq=0)["label"] in ("rest", "stress")
        assert Model(server.folder / result["model"]).card.recipe == "auto"

        # Calibrating again, the live model follows the cues, and its successor takes over without a break in seq.
        server.post("/api/streams/a/calibration", json={"seconds": 15, "trials": 2})
        messages, cued, agreed = subscriber.until(lambda message: message.get("phase") == "done"), None, []
        for message in messages:
            if message["type"] == "calibration":
                cued = message["label"] if message["phase"] == "trial" and message["remaining"] < 5 else None
            elif message["type"] == "prediction" and cued:
                agreed.append(message["label"] == cued)
        assert sum(agreed) > 0.7 * len(agreed) > 20
        predictions = [message for message in messages if message["type"] == "prediction"] + subscriber.take(
            "prediction", 8
        )
        assert [each["seq"] - predictions[0]["seq"] for each in predictions] == list(range(len(predictions)))
        assert all(each["label"] for each in predictions)

        # On another day: a new baseline, and the same model.
        assert server.post("/api/streams/a/baseline", json={"seconds": 6}).status_code == 200
        subscriber.first("prediction", reason="no_baseline")
        subscriber.first("prediction", reason=None)


def test_stopping_keeps_the_trials(server):
    assert server.get("/api/streams/b/calibration").status_code == 404
    assert [each["name"] for each in server.get("/api/protocols").json()["protocols"]] == [
        "stress",
        "valence",
        OWN.stem,
    ]
    server.post("/api/streams/b/calibration", json={"protocol": OWN.stem, "trials": 100, "seconds": 6})
    eventually(lambda: server.get("/api/streams/b/calibration").json()["trial"] > 2)
    state = server.request("DELETE", "/api/streams/b/calibration").json()
    (manifest,) = server.folder.glob("emostream-data/calibrations/b-*/manifest.csv")
    assert state["phase"] == "stopped"
    assert f"Trials saved so far: {len(manifest.read_text().splitlines()) - 1}." in state["detail"]


@pytest.mark.parametrize(
    "body", [{"protocol": str(OWN)}, {"trials": 0}, {"seconds": 1}, {"adapt": True}, {"output": "x"}]
)
def test_a_request_that_cannot_work_is_refused_by_its_fields_name(server, body):
    answer = server.post("/api/streams/b/calibration", json=body)
    assert answer.status_code in (409, 422)
    assert next(iter(body)) in answer.text and "--" not in answer.text


def test_a_wearer_who_ignores_the_cues_is_told_so(tmp_path):
    ran = calibrate(tmp_path, "--source", "simulated:epoc?cues=ignore")
    assert ran.returncode == 0, ran.stderr
    assert "no better than chance" in ran.stdout
    assert "reseat the electrodes" in ran.stdout
    assert Model(tmp_path / "me.onnx").card.score["above_chance"] is False
    assert ran.stderr.count("\a") == 30


def test_the_terminal_adapts_a_population_model(tmp_path, simulated_model):
    ran = calibrate(
        tmp_path,
        "--source",
        "simulated:epoc?seed=99",
        "--protocol",
        "valence",
        "--trials",
        3,
        "--from",
        simulated_model,
    )
    assert ran.returncode == 0, ran.stderr
    card = Model(tmp_path / "me.onnx").card
    assert (card.recipe, card.classes, card.score["above_chance"]) == (
        "de-lda-svm",
        ("negative", "neutral", "positive"),
        True,
    )


def test_a_recording_that_ends_too_soon_is_an_error(tmp_path, simulated_model):
    (tmp_path / "me.onnx").write_text("earlier")
    ran = calibrate(tmp_path, "--source", simulated_model.with_name("neutral0.xdf"))
    assert (ran.returncode, "ended before the trials did" in ran.stderr) == (2, True)
    assert "me.onnx exists" in ran.stderr
    assert (tmp_path / "me.onnx").read_text() == "earlier"


def test_a_source_that_cannot_be_used_is_an_error(tmp_path):
    with Sender(EPOC, format="int32") as sender:
        ran = calibrate(tmp_path, "--source", sender.address)
    assert (ran.returncode, "--unit" in ran.stderr.splitlines()[-1]) == (2, True)


def test_ctrl_c_keeps_the_trials(tmp_path):
    command = [*COMMAND, "--source", "simulated:muse", "--speed", "20", "--seconds", "6", "--trials", "100"]
    with subprocess.Popen(
        command, cwd=tmp_path, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            eventually((tmp_path / "me-trials" / "manifest.csv").exists)
        finally:
            process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130
    assert "emostream train me-trials/manifest.csv" in said
    assert "Traceback" not in said
