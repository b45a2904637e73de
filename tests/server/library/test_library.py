"""Listing, deleting, reporting, exporting and replaying on a real server."""

import io
import os
import shutil
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np
import psutil
import pytest

from emostream.server.library.catalogue import Catalogue
from emostream.server.library.folders import find_recordings
from emostream.server.wearers.export import export_wearer
from emostream.server.wearers.store import WearerStore
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import noise, write_brainvision, write_edf
from support.library import everything_in, listed, serving_library, upload
from support.service import eventually, program
from support.serving import EPOC, assert_same, eeg, offline, predictions_until, save

MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"


@pytest.fixture(scope="module")
def server(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("library")
    (folder / "data" / "recordings").mkdir(parents=True)
    with serving_library(folder, "--model", simulated_model, prelude=MODULES) as server:
        server.recordings = folder / "data" / "recordings"
        yield server
        assert server.stop() == 0
        assert "Traceback" not in server.log and "not closed" not in server.log
        assert {"mne", "pandas", "edfio"} & set(server.log.splitlines()[-1].split()) == set()
        assert not list(folder.glob("data/.*"))


def delete(server, entry, suffix=""):
    return server.request("DELETE", f"/api/recordings/{entry['id']}{suffix}")


def replay(server, entry):
    answer = server.post(f"/api/recordings/{entry['id']}/replay")
    assert answer.status_code == 200, answer.text
    return answer.json()


def command(*arguments):
    return subprocess.run([*program(), *map(str, arguments)], capture_output=True, check=True).stdout


def test_a_folder_is_listed_without_parts_or_links_and_deleting_takes_one_recording(server, tmp_path):
    folder = server.recordings
    write_brainvision(folder / "cap.vhdr", noise(), ["Stimulus,S 1,5"])
    write_edf(folder / "cap.edf", noise(256, 5))
    (folder / "cap.log").write_text("my notes")
    (folder / "broken.xdf").write_bytes(b"nonsense")
    (folder / os.fsdecode(b"caf\xe9.edf")).write_bytes((folder / "cap.edf").read_bytes())
    (folder / "link.edf").symlink_to(write_edf(tmp_path / "private.edf", noise(256, 5)))
    linked = write_brainvision(folder / "linked.vhdr", noise()).with_suffix(".eeg")
    linked.symlink_to(linked.rename(tmp_path / "private.eeg"))

    answer, entries = server.get("/api/recordings"), listed(server)
    assert set(entries) == {"cap.vhdr", "cap.edf", "broken.xdf", "caf?.edf", "linked.vhdr"}
    assert server.folder.name not in answer.text and tmp_path.name not in answer.text
    assert entries["broken.xdf"]["error"].startswith("broken.xdf: it does not begin")
    assert "outside its own folder" in entries["linked.vhdr"]["error"]
    cap = entries["cap.vhdr"]
    assert (cap["format"], cap["rate"], cap["markers"], cap["error"]) == ("BrainVision", 250, 1, None)
    assert server.post(f"/api/recordings/{entries['broken.xdf']['id']}/replay").status_code == 422
    for id in ("cap.edf", "..%2Frecordings%2Fcap.edf"):
        assert server.get(f"/api/recordings/{id}/download").status_code == 404

    packed = zipfile.ZipFile(io.BytesIO(server.get(f"/api/recordings/{cap['id']}/download").content))
    assert sorted(packed.namelist()) == ["cap.eeg", "cap.vhdr", "cap.vmrk"]
    before = set(everything_in(folder))
    assert delete(server, cap).status_code == 200
    assert before - set(everything_in(folder)) == set(packed.namelist())
    for path in folder.iterdir():
        path.unlink()
    assert listed(server) == {}


def test_a_recording_goes_from_being_written_to_its_report_its_replay_and_its_deletion(server, tmp_path):
    server.request("PUT", "/api/streams/live/wearer", json={"wearer": "Ana"})
    with server.subscribe("stream=live") as subscriber:
        file = server.post("/api/streams/live/recording", json={"name": "=Film <1>"}).json()["file"]
        server.post("/api/streams/live/markers", json={"label": "=clip"})
        subscriber.until(lambda message: message.get("recording_t", 0) > 1)
        entry = listed(server)[file]
        assert (entry["name"], entry["wearer"], entry["recording"], entry["error"]) == ("=Film <1>", "Ana", True, None)
        assert delete(server, entry).status_code == 409
        so_far = server.get(f"/api/recordings/{entry['id']}/download").content
        subscriber.until(lambda message: message.get("recording_t", 0) > 5)
        server.request("DELETE", "/api/streams/live/recording")
    server.request("PUT", "/api/streams/live/wearer", json={"wearer": None})
    path, entry = server.recordings / file, listed(server)[file]
    (tmp_path / "part.xdf").write_bytes(so_far)
    assert path.read_bytes().startswith(so_far)
    assert 0 < open_recording(tmp_path / "part.xdf").seconds < entry["seconds"] == open_recording(path).seconds
    assert (entry["recording"], entry["predictions"], entry["model"]) == (False, True, "simulated.onnx")

    table = server.get("/api/report", params={"recording": entry["id"], "format": "csv", "download": 1})
    assert table.content == command("report", path, "--format", "csv") and b"clip" in table.content
    assert table.headers["content-disposition"].endswith("-report.csv")

    started = replay(server, entry)
    assert started == replay(server, entry) and "simulated.onnx, which served" in started["detail"]
    assert server.streams()[started["stream"]]["replay_of"] == entry["id"]
    assert "Film" in started["stream"] and "Film" not in server.get("/healthz").text
    assert delete(server, entry).status_code == 200
    assert set(server.streams()) == {"live"} and not path.exists()
    wearer = WearerStore(server.folder / "data").get("Ana")
    assert wearer.read().recordings == []
    export_wearer(wearer, tmp_path / "ana.zip")
    assert server.request("DELETE", "/api/wearers?name=Ana").status_code == 200


def test_an_upload_is_reported_and_replayed_with_the_servers_model_if_that_fits(server, tmp_path, simulated_model):
    fits = write_edf(tmp_path / "=a|b.edf", eeg(12), EPOC, annotations=[(1, 10, "clip")])
    other = write_edf(tmp_path / "other.edf", noise(128 * 12, 5), annotations=[(1, 10, "clip")])
    entry, unfit = (upload(server, path.name, path.read_bytes()).json() for path in (fits, other))
    table = server.get("/api/report", params={"recording": entry["id"], "format": "csv"})
    assert table.content == command("report", fits, "--model", simulated_model, "--format", "csv")

    page = server.get("/api/report", params={"recording": [entry["id"], unfit["id"]]})
    assert "simulated.onnx" in page.text and "other.edf" in page.text and server.folder.name not in page.text
    policy = page.headers["content-security-policy"]
    assert "frame-ancestors 'self'" in policy and "sandbox" in policy and "allow-same-origin" not in policy

    (tmp_path / "export.fif").write_bytes(server.get(f"/api/recordings/{entry['id']}/download?format=fif").content)
    samples = open_recording(fits).read(0, 128 * 12)
    np.testing.assert_allclose(open_recording(tmp_path / "export.fif").read(0, 128 * 12), samples, atol=1e-3)

    assert "no model" in replay(server, unfit)["detail"]
    name = replay(server, entry)["stream"]
    server.post(f"/api/streams/{name}/playback", json={"speed": 0})
    eventually(lambda: server.streams()[name]["state"] == "ended")
    history = server.get(f"/api/streams/{name}/history").json()["messages"]
    assert_same([each for each in history if each["type"] == "prediction"], offline(simulated_model, samples))
    assert delete(server, entry, "/replay").json() == {"stream": name}
    assert name not in server.streams()
    assert [delete(server, each).status_code for each in (entry, unfit)] == [200, 200]


def test_the_replay_least_recently_asked_for_makes_way_and_one_whose_file_goes_is_closed(server):
    paths = [save(server.recordings / f"{number}.xdf", eeg(5)) for number in range(5)]
    entries = [listed(server)[path.name] for path in paths]
    names = [replay(server, entries[number])["stream"] for number in (0, 1, 2, 3, 0, 4)]
    assert set(server.streams()) == {"live", *names} - {names[1]}
    with server.subscribe(f"stream={names[0]}") as subscriber:
        for path in paths:
            path.unlink()
        subscriber.first("status", removed=True)
    eventually(lambda: set(server.streams()) == {"live"} and not psutil.Process(server.process.pid).children())
    assert "replay-" not in server.get("/metrics").text


def test_ids_and_the_model_that_served_outlast_a_restart(tmp_path, simulated_model):
    with serving_library(tmp_path, "--model", simulated_model, "--record", "kept", "--speed", 10) as server:
        with server.subscribe() as subscriber:
            predictions_until(subscriber, 5)
        (entry,) = listed(server).values()
    with serving_library(tmp_path, "--record", "kept") as server:
        assert listed(server)[entry["file"]]["id"] == entry["id"]
        assert "simulated.onnx, is no longer on the server" in replay(server, entry)["detail"]
        delete(server, entry, "/replay")
        (calibration := tmp_path / "data" / "calibrations" / "one").mkdir(parents=True)
        shutil.copy(simulated_model, calibration / "renamed.onnx")
        name = replay(server, entry)["stream"]
        assert server.streams()[name]["model"]["name"] == "renamed.onnx"


def test_reports_wait_their_turn_hold_up_no_route_and_end_with_the_server(tmp_path):
    (tmp_path / "data" / "recordings").mkdir(parents=True)
    save(tmp_path / "data" / "recordings" / "a.xdf", eeg(5))
    endless = "from emostream.server.library import child\nchild._PROGRAM = 'import time; time.sleep(300)'"
    with serving_library(tmp_path, prelude=endless) as server, ThreadPoolExecutor(45) as clients:
        (stored,) = find_recordings(tmp_path / "data" / "recordings", "data")

        def ask():
            with suppress(httpx.TransportError):
                return server.get("/api/report", params={"recording": stored.id}).status_code

        asked = [clients.submit(ask) for _ in range(45)]  # more than FastAPI has threads
        eventually(lambda: sum(each.done() for each in asked) == 11)
        assert {each.result() for each in asked if each.done()} == {503}
        assert server.post("/api/streams/live/markers").status_code == 200
        children = psutil.Process(server.process.pid).children()
        assert len(children) == 2
        assert server.stop() == 0
        assert "Traceback" not in server.log
    assert not any(child.is_running() for child in children)
    assert everything_in(tmp_path / "data") == ["recordings", "recordings/a.xdf"]


def test_a_file_is_read_once_and_a_growing_one_only_after_it_has_grown_by_a_quarter(tmp_path):
    whole, readings = save(tmp_path / "a.xdf", eeg(20)).read_bytes(), []
    catalogue = Catalogue(tmp_path, lambda stored, summary: readings.append(stored.size) or summary)
    sizes = [len(whole) * percent // 100 for percent in (50, 55, 60, 70, 75, 100)]
    for size in sizes:
        (tmp_path / "a.xdf").write_bytes(whole[:size])
        for _ in range(2):
            (stored,) = find_recordings(tmp_path, "")
            known = catalogue.look_up(stored, growing=size < len(whole))
            eventually(lambda id=stored.id: not catalogue.is_reading({id}))
    catalogue.close()
    assert readings == [sizes[0], sizes[3], sizes[5]]
    assert known.summary.seconds == 20
