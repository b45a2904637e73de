"""Pausing a replay, seeking in it and changing its speed, and the history that a late page asks for."""

import csv
import json
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

from emostream.streaming.recordings.recorder import Recorder
from emostream.streaming.signal import Chunk, Marker, SignalInfo
from support.service import eventually
from support.serving import EPOC, eeg, serving
from support.studies import run

MARKERS = (Marker(0, "start"), Marker(20.1, "=2+2, “clip”", 10), Marker(45, "last"))
SECONDS = 60.1  # not a whole number of hops


@pytest.fixture(scope="module")
def server(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("playback")
    with closing(Recorder(folder / "clips.xdf", SignalInfo(128, EPOC))) as recorder:
        recorder.write(Chunk(np.concatenate([eeg(20, "negative"), eeg(SECONDS - 20)])))
        for marker in MARKERS:
            recorder.mark(marker)
    replay = {"source": "clips.xdf", "model": simulated_model}
    sources = {
        "seek": replay,
        "pause": replay,
        "ended": replay | {"speed": 0},
        "simulated": {"source": "simulated:muse"},
    }
    with serving(folder, sources | {"live": {}}) as server:
        yield server


@pytest.fixture(scope="module")
def offline(server, simulated_model):
    ran = run("predict", server.folder / "clips.xdf", "--model", simulated_model, "--types", "prediction,marker")
    return [json.loads(line) for line in ran.out.splitlines()]


def control(server, name, **body):
    answer = server.post(f"/api/streams/{name}/playback", json=body)
    assert answer.status_code == 200, answer.text
    return answer.json()


def history(server, name):
    return server.get(f"/api/streams/{name}/history").json()["messages"]


def of(kind, messages):
    return [message for message in messages if message["type"] == kind]


def test_a_seek_is_a_gap_and_then_the_files_own_windows(server, offline):
    control(server, "seek", speed=8)
    eventually(lambda: of("prediction", history(server, "seek")))
    control(server, "seek", paused=True)
    earlier = history(server, "seek")
    with server.subscribe("stream=seek&types=prediction,marker,status") as subscriber:
        assert control(server, "seek", position=20.1, paused=False, speed=50)["speed"] == 50
        messages = subscriber.until(lambda message: message.get("state") == "ended")
    predictions, expected = of("prediction", messages), {each["t"]: each for each in of("prediction", offline)}
    assert [each["position"] for each in predictions] == [20.25 + number / 4 for number in range(160)]
    assert [each["reason"] for each in predictions] == ["gap"] * 16 + [None] * 144
    for each in predictions[-40:]:
        assert each["probabilities"] == pytest.approx(expected[each["position"]]["probabilities"], abs=1e-3)
    everything = of("prediction", earlier) + predictions
    assert [each["seq"] for each in everything] == list(range(len(everything)))
    assert all(one["t"] < next["t"] for one, next in pairwise(everything))
    markers, shift_s = of("marker", messages), predictions[0]["t"] - 20.25
    assert [(each["position"], each["duration"]) for each in markers] == [(20.1, 10), (45, 0)]
    assert [each["t"] - shift_s for each in markers] == pytest.approx([20.1, 45])
    assert messages[-1]["playback"]["position"] == messages[-1]["playback"]["seconds"]
    assert history(server, "seek") == earlier + [each for each in messages if each["type"] != "status"]


def test_a_pause_loses_nothing_and_the_position_alone_is_sent_once_a_second(server, offline):
    with server.subscribe("stream=pause&types=status") as subscriber:
        state = control(server, "pause", paused=True)
        assert subscriber.until(lambda status: status["playback"]["paused"])[-1]["playback"] == state
        held = history(server, "pause")
        control(server, "pause", speed=20)
        assert (server.streams()["pause"]["playback"], history(server, "pause")) == (state | {"speed": 20}, held)
        control(server, "pause", paused=False)
        statuses = subscriber.until(lambda status: status["state"] == "ended")
    assert len(statuses) < 20, "there is one a chunk"
    assert any(state["position"] + 10 < each["playback"]["position"] < 60 for each in statuses)
    fields = ("seq", "t", "position", "reason", "probabilities")
    served, expected = (of("prediction", each) for each in (history(server, "pause"), offline))
    assert [list(map(each.get, fields)) for each in served] == [list(map(each.get, fields)) for each in expected]


def test_a_replay_that_has_ended_starts_again_as_it_first_did(server, offline):
    eventually(lambda: server.streams()["ended"]["state"] == "ended")
    with server.subscribe("stream=ended&types=prediction,marker,status,bands") as subscriber:
        assert control(server, "ended", position=0, paused=True)["position"] == 0
        assert subscriber.first("status", state="live")["playback"]["paused"]
        control(server, "ended", paused=False)
        messages = subscriber.until(lambda message: message.get("state") == "ended")
    again = [
        (each["position"], each["probabilities"]) for each in of("prediction", messages) if each["reason"] != "gap"
    ]
    assert again == [(each["t"], each["probabilities"]) for each in of("prediction", offline)]
    assert [each["position"] for each in of("bands", messages)] == [position for position, _ in again]
    assert [each["label"] for each in of("marker", messages)] == [marker.label for marker in MARKERS]


def test_the_timeline_has_the_whole_files_markers(server):
    timeline = server.get("/api/streams/seek/playback").json()
    assert [Marker(each["t"], each["label"], each["duration"]) for each in timeline["markers"]] == list(MARKERS)
    assert (timeline["name"], timeline["gaps"], timeline["seconds"]) == ("clips", [], round(SECONDS * 128) / 128)


@pytest.mark.parametrize("name", ["live", "simulated"])
def test_only_a_replay_can_be_controlled(server, name):
    refused = server.post(f"/api/streams/{name}/playback", json={"paused": True})
    assert (refused.status_code, "replay the recording" in refused.text) == (409, True)
    assert (server.streams()[name]["playback"], of("prediction", history(server, name))) == (None, [])
    assert {server.get(f"/api/streams/none/{route}").status_code for route in ("history", "playback")} == {404}


@pytest.mark.parametrize(
    "body",
    ['{"position": -1}', '{"position": 61}', '{"position": NaN}', '{"position": true}', '{"speed": -1}',
     '{"speed": 1e300}', '{"speed": 1e-300}', '{"paused": "no"}', '{"seek": 3}', '{"speed": 3, "position": 99}'],
)  # fmt: skip
def test_a_bad_request_changes_nothing(server, body):
    assert server.post("/api/streams/ended/playback", content=body).status_code == 422
    assert server.streams()["ended"]["playback"]["speed"] == 0


def test_predict_puts_markers_among_the_predictions(server, offline, simulated_model):
    assert [each["t"] for each in offline] == sorted(each["t"] for each in offline)
    assert [Marker(each["t"], each["label"], each["duration"]) for each in of("marker", offline)] == list(MARKERS)
    command = ("predict", server.folder / "clips.xdf", "--model", simulated_model, "--format", "csv")
    plain, marked = (
        list(csv.reader(run(*command, *more).out.splitlines())) for more in ((), ("--types", "marker,prediction"))
    )
    assert marked[0] == [*plain[0], "marker"]
    assert [(row[2], row[4], row[-1]) for row in marked[1:] if row[-1]] == [
        ("0.0", "", "start"), ("20.1", "", "'=2+2, “clip”"), ("45.0", "", "last")
    ]  # fmt: skip
    assert [row[4:-1] for row in marked[1:] if not row[-1]] == [row[4:] for row in plain[1:]]
    refused = run(*command, "--types", "bands")
    assert (refused.status, refused.out, "Give prediction, marker or both" in refused.err) == (2, "", True)
