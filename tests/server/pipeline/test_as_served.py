"""A recording that began in mid-stream gives, when it is replayed, what was served."""

import json
import time
from itertools import cycle

import numpy as np
import pytest
import pyxdf

from emostream.models.baseline import baseline_in_file
from emostream.models.model import Model
from emostream.server.pipeline.load_shedding import LoadShedder
from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Chunk
from support.pipeline import Fed
from support.reviews import report_rows
from support.serving import eeg, headset, predictions_until, save, serving
from support.studies import run

BEFORE = 14 * 128 + 13  # samples, so the file starts between two hops
SIGNAL = np.concatenate([eeg(11, "neutral"), eeg(7, "negative"), eeg(8, "positive"), eeg(7, "neutral"), eeg(9)])
LABEL = "=clip <1>, “first”"


@pytest.fixture(scope="module")
def model(tmp_path_factory, simulated_model):
    """It needs a baseline, and smooths over longer than the recording lasts."""
    path = tmp_path_factory.mktemp("as-served") / "me.onnx"
    options = ("--recipe", "de-lda-svm", "--baseline", "neutral", "--set", "smoothing=30")
    assert run("train", simulated_model.with_suffix(".csv"), "-o", path, *options).status == 0
    return path


@pytest.fixture(scope="module")
def sitting(model):
    """One baseline is taken before the recording starts, and another during it."""
    with (
        serving(model.parent, {"a": {"model": model}}) as server,
        server.subscribe("types=prediction,marker") as subscriber,
        headset(server, "a") as sender,
    ):
        server.request("PUT", "/api/streams/a/wearer", json={"wearer": "Zoë"})
        server.post("/api/streams/a/baseline", json={"seconds": 6})
        sender.push(SIGNAL[: BEFORE - 13])
        predictions_until(subscriber, 14)
        sender.push(SIGNAL[BEFORE - 13 : BEFORE])
        time.sleep(0.5)  # No message says that these few samples have been processed.
        started = time.time()
        file = server.post("/api/streams/a/recording", json={"name": " Three\tclips/.. "}).json()["file"]
        status = server.streams()["a"]
        server.post("/api/streams/a/markers", json={"label": LABEL, "duration": 8})
        marker = subscriber.first("marker")
        sender.push_in_chunks(SIGNAL[BEFORE : 26 * 128])
        served = predictions_until(subscriber, 26)
        server.post("/api/streams/a/baseline", json={"seconds": 6})
        sender.push_in_chunks(SIGNAL[26 * 128 :])
        served += predictions_until(subscriber, 42)
        server.request("DELETE", "/api/streams/a/recording")
        after = server.streams()["a"]
    path = model.parent / "emostream-data" / "recordings" / file
    return {"path": path, "served": served, "status": status, "after": after, "marker": marker, "started": started}


def predicted(*arguments):
    ran = run("predict", *arguments)
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()], ran.err


def assert_as_served(replayed, served, from_s):
    """They agree closely at once, and to six places once the filters have settled."""
    by_position = {round(each["recording_t"], 6): each for each in served}
    assert len(replayed) > 20
    for each in replayed:
        original = by_position[round(each["position"], 6)]
        assert (each["reason"], each["lsl_time"]) == (original["reason"], original["lsl_time"])
        tolerance = 1e-6 if each["position"] > from_s + 10 else 1e-2
        assert each["probabilities"] == pytest.approx(original["probabilities"], abs=tolerance)


def test_the_status_and_the_messages_say_where_they_are_in_the_file(sitting):
    status, after, start_s = sitting["status"], sitting["after"], sitting["status"]["recording_start"]
    assert (status["recording_name"], status["recording"][:12]) == ("Three clips/..", "Three_clips-")
    assert 14 <= start_s <= BEFORE / 128
    assert (after["recording_name"], after["recording_start"]) == (None, None)
    for message in (*sitting["served"], sitting["marker"]):
        assert message["recording_t"] == pytest.approx(message["t"] - start_s)
        assert "position" not in message


def test_the_file_says_who_wore_it_and_what_was_served(sitting, model):
    recording, served = open_recording(sitting["path"]), sitting["served"]
    kept = [
        (each.seq, each.time, each.label, each.probabilities, each.reason) for each in recording.provenance.predictions
    ]
    assert kept == [tuple(map(each.get, ("seq", "time", "label", "probabilities", "reason"))) for each in served]
    assert [each.baseline_state for each in recording.provenance.servings] == ["taken", "taking", "taken"]
    assert recording.started.timestamp() == pytest.approx(sitting["started"], abs=60)
    info = json.loads(run("info", sitting["path"], "--json").out)
    assert (info["name"], info["wearer"], info["predictions"]) == ("Three clips/..", "Zoë", len(served))
    assert info["models"] == [{"name": "me.onnx", "sha256": Model(model).sha256, "verdict": Model(model).verdict}]
    assert info["events"] == [
        {"t": pytest.approx(sitting["marker"]["recording_t"], abs=1e-6), "duration": 8, "label": LABEL}
    ]
    assert "Wearer: Zoë\n" in run("info", sitting["path"]).out
    assert (
        len(pyxdf.load_xdf(sitting["path"])[0][0]["time_series"])
        == len(SIGNAL) - sitting["status"]["recording_start"] * 128
    )


def test_predict_gives_what_was_served_with_no_baseline_given(sitting, model):
    replayed, warnings = predicted(sitting["path"], "--model", model)
    assert ({each["reason"] for each in replayed}, warnings) == ({None, "no_baseline"}, "")
    assert len(replayed) == sum(each["recording_t"] >= 4 for each in sitting["served"])
    assert_as_served(replayed, sitting["served"], 0)


def test_a_replay_gives_what_was_served_after_a_seek_too(sitting, model, tmp_path):
    source = {"source": sitting["path"], "model": model, "speed": 0.01}
    with serving(tmp_path, {"r": source}) as server, server.subscribe() as subscriber:
        assert (server.streams()["r"]["model"]["baseline"], "until there is a baseline" in server.log) == (
            "taken",
            False,
        )
        server.post("/api/streams/r/playback", json={"position": 2.3, "speed": 0})
        messages = subscriber.until(lambda message: message.get("state") == "ended")
    replayed = [each for each in messages if each["type"] == "prediction" and each["reason"] != "gap"]
    assert_as_served(replayed, sitting["served"], 2.3)


def test_a_given_baseline_overrides_the_stored_one_and_another_model_does_not_get_it(sitting, model, tmp_path):
    rest = save(tmp_path / "rest.xdf", eeg(8, "neutral"))
    assert {each["reason"] for each in predicted(sitting["path"], "--model", model, "--baseline", rest)[0]} == {None}
    replayed, warnings = predicted(sitting["path"], "--model", "starter")
    assert ({each["reason"] for each in replayed}, "needs a baseline" in warnings) == ({"no_baseline"}, True)


def test_windows_that_were_skipped_for_lack_of_time_do_not_change_the_others(model, tmp_path, monkeypatch):
    turns = cycle([True, False, False])
    monkeypatch.setattr(LoadShedder, "admit", lambda *_: next(turns))
    monkeypatch.chdir(tmp_path)
    with Fed(None, live=False) as fed:
        fed.stream.use(*baseline_in_file(Model(model), save(tmp_path / "rest.xdf", eeg(8)), SignalOverrides()))
        fed.stream.record(True)
        fed.push(Chunk(SIGNAL))
        file = fed.stream.record(False)
    served = {each["t"]: each["probabilities"] for each in fed.of("prediction")}
    replayed = {each["t"]: each["probabilities"] for each in predicted(file, "--model", model)[0]}
    assert (len(served), len(replayed)) == (51, 153)
    assert {t: replayed[t] for t in served} == served


def test_a_clip_ends_on_time_although_the_radio_was_away(tmp_path, simulated_model):
    with (
        serving(tmp_path, {"a": {"model": simulated_model}}, "--record", tmp_path / "kept") as server,
        server.subscribe() as subscriber,
        headset(server, "a") as sender,
    ):
        sender.push(SIGNAL[: 5 * 128])
        predictions_until(subscriber, 5)
        server.post("/api/streams/a/markers", json={"label": "clip", "duration": 12})
        time.sleep(2)
        sender.lose(2 * 128)
        sender.push(SIGNAL[7 * 128 : 25 * 128])
        predictions_until(subscriber, 23)
        file = server.request("DELETE", "/api/streams/a/recording").json()["file"]
    (row,) = report_rows(tmp_path / "kept" / file)
    assert row["duration"] == pytest.approx(10, abs=0.05)
