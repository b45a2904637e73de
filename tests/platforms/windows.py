"""The checks of windows.sh, which names this file to pytest. Headsets and subscribers run on the Linux side."""

import json
import os
import re
import shutil
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
from wine import Wine

from emostream.models.model import Model
from emostream.server.wearers.store import WearerStore
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import noise, write_edf
from support.library import listed, upload
from support.senders import EPOC, Sender, unique
from support.service import eventually
from support.serving import assert_same, eeg, offline, predictions_until, save

pytestmark = pytest.mark.timeout(900)
WEARER = "Zoë 王"
CALIBRATE = ("calibrate", "--seconds", 6, "--seed", 1)


@pytest.fixture(scope="module")
def wine():
    wine = Wine(os.environ["WINE_ROOT"])
    shutil.rmtree(wine.root / "w/run", ignore_errors=True)
    return wine


@pytest.fixture
def folder(wine, tmp_path):
    """The working folder, with a space and letters beyond Windows' western code page."""
    (folder := wine.root / "w/run" / f"{tmp_path.name} ë王").mkdir(parents=True)
    return folder


@pytest.fixture
def emostream(wine, folder):
    return lambda *arguments: wine.console(folder, "-m", "emostream", *arguments)


@pytest.fixture
def run(emostream):
    def run(*arguments):
        with emostream(*arguments) as console:
            return console.finished()

    return run


@pytest.fixture
def serving(emostream):
    @contextmanager
    def serving(*arguments):
        with emostream("serve", "--port", 0, *arguments) as server:
            server.wait_until_ready()
            yield server

    return serving


def samples_in(path):
    recording = open_recording(path)
    return recording.read(0, recording.length)


def is_fitting():
    """Whether a calibration's worker process has begun to work."""
    with suppress(psutil.NoSuchProcess):
        workers = (each for each in psutil.process_iter() if "--multiprocessing-fork" in each.cmdline())
        return any(worker.cpu_times().user > 1 for worker in workers)


def test_training_in_two_processes_gives_a_model_that_predicts_as_on_linux(run, folder, simulated_model):
    shutil.copytree(simulated_model.parent, folder / "trials")
    run("train", r"trials\simulated.csv", "--jobs", 2, "-o", "me.onnx")
    assert Model(folder / "me.onnx").card.score["above_chance"]
    save(folder / "new.xdf", samples := eeg(10))
    predictions = [json.loads(line) for line in re.findall("{.*}", run("predict", "new.xdf", "--model", "me.onnx"))]
    assert_same(predictions, offline(simulated_model, samples), tolerance=0.01)


def test_a_closed_pipe_is_quiet(wine, folder):
    program = """
import os, subprocess, sys
reading, writing = os.pipe()
os.close(reading)
sys.exit(subprocess.call([sys.executable, "-m", "emostream", "info", "a.xdf"], stdout=writing))
"""
    save(folder / "a.xdf", eeg(2))
    with wine.console(folder, "-c", program) as console:
        assert "Error:" not in console.finished(1)


def test_a_wearer_calibrates_tops_up_beside_a_server_and_is_forgotten(emostream, run, serving, folder):
    calibrate, store = (*CALIBRATE, "--wearer", WEARER, "--speed", 20), WearerStore(folder / "emostream-data")
    with emostream(*calibrate, "--source", "simulated:epoc", "--protocol", "valence", "--trials", 2) as console:
        console.wait_for("Press Enter")
        console.type("\r")
        for question, answer in enumerate("ryyyyyy", 1):
            console.wait_for("Did you feel", times=question)
            console.type(f"{answer}\r")
        assert "Calibrated Zoë" in console.finished()
    assert len(store.get(WEARER).read().trials) == 6

    with serving("--source", "a=simulated:epoc", "--wearer", WEARER) as server, server.subscribe() as subscriber:
        assert subscriber.first("prediction", reason=None)["label"]
        with emostream(*calibrate, "--source", "simulated:epoc?seed=2", "--no-ask") as console:
            console.wait_for("Press Enter")
            console.type("\r")
            assert "Topped up" in console.finished()
        eventually(lambda: server.streams()["a"]["score"]["trials"] == 9)
        run("wearers", "forget", WEARER, "--yes")
        assert not store.records()
        server.ctrl_c(0)


@pytest.mark.parametrize("moment", ["Trial 3 of", "Did you feel", "Fitting"])
def test_ctrl_c_keeps_a_calibrations_trials(emostream, folder, moment):
    asking = ("--protocol", "valence") if moment == "Did you feel" else ()
    length = ("--speed", 10, "--trials", 2 if moment == "Fitting" else 50)
    with emostream(*CALIBRATE, "--source", "simulated:muse", "-o", "me.onnx", *length, *asking) as console:
        console.wait_for("Press Enter")
        console.type("\r")
        console.wait_for(moment)
        if asking:
            console.type("y\r")
            console.wait_for(moment, times=2)
        elif moment == "Fitting":
            eventually(is_fitting)
        shown = console.ctrl_c(130, at_prompt=bool(asking))
        saved = len((folder / "me-trials/manifest.csv").read_text("utf-8").splitlines()) - 1
        assert saved in {"Trial 3 of": range(2, 100), "Did you feel": [1], "Fitting": [4]}[moment]
        assert f"Trials saved so far: {saved}. To fit on them: emostream train me-trials\\manifest.csv" in shown
    assert all(open_recording(path).length for path in folder.glob("me-trials/*.xdf"))
    assert not (folder / "me.onnx").exists()


@pytest.mark.parametrize("begun", [False, True])
def test_ctrl_c_ends_a_calibration_that_has_no_headset(emostream, folder, begun):
    with emostream(*CALIBRATE, "--source", f"lsl:{unique()}", "-o", "me.onnx") as console:
        console.wait_for("Press Enter")
        if begun:
            console.type("\r")
            console.wait_for("Checking that the electrodes")
        console.ctrl_c(130, at_prompt=not begun)
    assert not list(folder.iterdir())


@pytest.mark.parametrize("gone", [False, True])
def test_ctrl_c_ends_a_recording_with_every_sample(emostream, folder, gone):
    path, samples = folder / "a.xdf", eeg(10)
    with Sender(EPOC) as sender, emostream("record", "--source", sender.address, "-o", path.name) as console:
        sender.wait_for_consumer()
        sender.push_in_chunks(samples, largest=20)
        console.wait_for("is stalled")
        if gone:
            sender.close()
            console.wait_for("has gone")
        assert "Saved 10.0 s" in console.ctrl_c(0)
    np.testing.assert_array_equal(samples_in(path), samples)


def test_ctrl_c_ends_a_recording_that_has_no_headset(emostream, folder):
    with emostream("record", "--source", f"lsl:{unique()}", "-o", "a.xdf") as console:
        console.wait_for("is connecting")
        assert "No samples arrived" in console.ctrl_c(0)
    assert not list(folder.iterdir())


def test_a_server_predicts_as_on_linux_and_ctrl_c_keeps_its_recording(serving, wine, folder, simulated_model):
    shutil.copy(simulated_model, folder / "me.onnx")
    name, samples = unique(), eeg(10)
    sources = ("--source", f"a=lsl:{name}", "--source", f"absent=lsl:{unique()}")
    with (
        serving(*sources, "--model", "me.onnx", "--record", wine.path(folder / "kept")) as server,
        server.subscribe("stream=a") as subscriber,
        Sender(EPOC, name=name) as sender,
    ):
        sender.wait_for_consumer()
        sender.push_in_chunks(samples)
        assert_same(predictions_until(subscriber, 10), offline(simulated_model, samples))
        assert server.get("/static/main.js").headers["content-type"].startswith("text/javascript")
        server.ctrl_c(0)
    (path,) = folder.glob("kept/*.xdf")
    np.testing.assert_array_equal(samples_in(path), samples)


def test_ctrl_c_ends_a_server_and_a_subscriber_that_have_no_headset(serving, wine, folder):
    program = """
import sys
from emostream.server.client import subscribe
try:
    for event in subscribe(sys.argv[1], types=["prediction"]):
        print(event["type"])
except KeyboardInterrupt:
    sys.exit(130)
"""
    with serving("--source", f"lsl:{unique()}") as server:
        with wine.console(folder, "-c", program, server.url) as client:
            client.wait_for("hello")
            client.ctrl_c(130)
        server.ctrl_c(0)


def test_a_server_goes_on_listening_after_a_connection_is_reset_as_it_is_accepted(wine, folder):
    """Wine does not report such a reset as Windows does, so the first accept is made to fail in Windows' way."""
    program = """
from asyncio.windows_events import IocpProactor
accept = IocpProactor.accept
def reset_once(proactor, listener):
    IocpProactor.accept = accept
    raise OSError(22, "The specified network name is no longer available", None, 64)
IocpProactor.accept = reset_once
from emostream.cli.main import main
main()
"""
    with wine.console(folder, "-c", program, "serve", "--source", "a=push", "--port", 0) as server:
        server.wait_until_ready()
        assert list(server.streams()) == ["a"]
        server.ctrl_c(0)


def test_a_server_calibrates_records_and_keeps_a_library(serving, folder):
    with serving("--source", "a=simulated:epoc", "--speed", 10) as server, server.subscribe("stream=a") as subscriber:
        server.request("PUT", "/api/streams/a/wearer", json={"wearer": WEARER}).raise_for_status()
        server.post("/api/streams/a/calibration", json={"seconds": 6, "trials": 2}).raise_for_status()
        ended = eventually(lambda: (s := server.get("/api/streams/a/calibration").json())["result"] and s, 300)
        assert ended["phase"] == "done"
        server.post("/api/streams/a/recording", json={"name": 'con: "one" <2>?'}).raise_for_status()
        subscriber.until(lambda message: message.get("recording_t", 0) > 8)
        server.request("DELETE", "/api/streams/a/recording").raise_for_status()
        edf = write_edf(folder / "a.edf", noise(2560, 5))
        upload(server, "nul.edf", edf.read_bytes()).raise_for_status()
        np.save(folder / "a.npy", eeg(10))
        upload(
            server, "a.npy", (folder / "a.npy").read_bytes(), rate=128, channels="epoc", unit="uV"
        ).raise_for_status()
        entries = listed(server)
        assert len(entries) == 3
        for entry in entries.values():
            address = f"/api/recordings/{entry['id']}"
            assert server.get(f"{address}/download").raise_for_status().content
            server.post(f"{address}/replay").raise_for_status()
            server.request("DELETE", address).raise_for_status()
        assert not listed(server)
        server.post("/api/streams/a/recording").raise_for_status()
        subscriber.until(lambda message: 0 < message.get("recording_t", 0) < 5)
        server.request("DELETE", "/api/wearers", params={"name": WEARER}).raise_for_status()
        server.ctrl_c(0)
    assert [path for path in (folder / "emostream-data").rglob("*") if path.is_file() and path.stat().st_size] == []
