"""``serve --record``, and the routes for markers and recording."""

import json
import signal
import sys

import pytest

from emostream.streaming.recordings.readers import open_recording
from support.senders import Sender, unique
from support.service import eventually
from support.serving import EPOC, assert_same, eeg, headset, predictions_until, serving
from support.studies import run

HOSTILE = '=1+1 <b>"é"</b>\n😀'


def replayed(file, model):
    ran = run("predict", file, "--model", model)
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def test_a_recording_has_the_markers_and_gaps_and_replays_as_it_was_served(tmp_path, simulated_model):
    cues, folder = unique("cues"), tmp_path / "saved"
    options = ("--model", simulated_model, "--record", folder, "--markers", f"lsl:{cues}")
    with serving(tmp_path, {"a": {}, "mute": {}}, *options) as server, headset(server, "mute"):
        with server.subscribe("stream=a&types=prediction,marker") as subscriber:
            with headset(server, "a") as sender, Sender(1, 0, name=cues, kind="Markers", format="string") as markers:
                sender.push_in_chunks(eeg(8))
                served = predictions_until(subscriber, 8)
                answer = server.post("/api/streams/a/markers", json={"label": HOSTILE}).json()
                assert answer["recorded"]
                assert subscriber.first("marker")["label"] == HOSTILE
                markers.wait_for_consumer()
                markers.outlet.push_sample(["cue"])
                subscriber.first("marker", label="cue")
            with headset(server, "a") as sender:
                sender.push_in_chunks(eeg(8, "negative"))
                served += predictions_until(subscriber, 16)
            with headset(server, "a", EPOC[::-1]) as sender:
                sender.push(eeg(5)[:, ::-1])
                predictions_until(subscriber, 21)
        assert server.stop(signal.SIGTERM) == 0
    recordings = {recording.seconds: recording for recording in map(open_recording, folder.iterdir())}
    assert sorted(recordings) == [5, 16], "a file for each layout, and none for the sender that never pushed"
    assert [marker.label for marker in recordings[16].markers] == [HOSTILE, "cue"]
    assert recordings[16].markers[0].onset_s == pytest.approx(answer["t"], abs=0.01)
    assert b"sample_count" in recordings[5].path.read_bytes(), "it was closed"
    assert "gap" in {each["reason"] for each in served}
    assert_same(served, replayed(recordings[16].path, simulated_model), 1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's file size")
def test_a_full_disk_and_kill_9_leave_recordings_that_replay(tmp_path, simulated_model):
    import resource

    folder = tmp_path / "saved"
    with serving(tmp_path, {"full": {}, "killed": {}}, "--model", simulated_model, "--record", folder) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (250_000, 250_000))  # about 13 s of signal
        served = {}
        for name, seconds in (("full", 20), ("killed", 10)):
            with server.subscribe(f"stream={name}") as subscriber, headset(server, name) as sender:
                samples, served[name] = eeg(seconds), []
                sender.push(samples[:384])
                for second in range(3, seconds):
                    sender.push(samples[second * 128 : (second + 1) * 128])
                    served[name] += predictions_until(subscriber, second + 1)
        full = server.streams()["full"]
        assert full["recording"] is None
        assert "recording stopped" in full["detail"]
        assert "recording stopped" in server.log
        server.stop(signal.SIGKILL)
    for name, least_s in (("full", 11), ("killed", 8)):
        (file,) = folder.glob(f"{name}-*")
        replay = replayed(file, simulated_model)
        assert replay[-1]["t"] >= least_s
        assert_same(served[name][: len(replay)], replay, 1e-9)


def test_the_routes_record_a_stretch_into_the_servers_own_folder(tmp_path):
    with (
        serving(tmp_path, {"a": {}}) as server,
        server.subscribe("types=samples") as subscriber,
        headset(server, "a") as sender,
    ):
        sender.push(eeg(3))
        subscriber.first("samples", t=3)
        assert not server.post("/api/streams/a/markers").json()["recorded"]
        assert not list(tmp_path.rglob("*.xdf")), "nothing is recorded unasked"

        (tmp_path / "emostream-data").touch()
        refused = server.post("/api/streams/a/recording")
        assert (refused.status_code, "cannot be written" in refused.text) == (409, True)
        (tmp_path / "emostream-data").unlink()

        name = server.post("/api/streams/a/recording", json={"file": "../chosen.xdf"}).json()["file"]
        assert eventually(lambda: server.streams()["a"]["recording"]) == name
        # As `curl -d` sends it.
        form = {"content-type": "application/x-www-form-urlencoded"}
        marked = server.post("/api/streams/a/markers", content='{"label": 7}', headers=form).json()
        sender.push(eeg(5))
        subscriber.first("samples", t=8)
        assert server.request("DELETE", "/api/streams/a/recording").json() == {"file": name}
    assert list(tmp_path.rglob("*.xdf")) == [tmp_path / "emostream-data" / "recordings" / name]
    recording = open_recording(tmp_path / "emostream-data" / "recordings" / name)
    assert (recording.read(0, 640) == eeg(5)).all()
    assert [(each.label, each.onset_s) for each in recording.markers] == [
        ("7", pytest.approx(marked["t"] - 3, abs=0.01))
    ]
