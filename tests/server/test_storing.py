"""What is stored leaves room on its disk, and is for its owner alone."""

import os
import shutil
import stat
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from emostream.streaming.errors import DiskFullError
from emostream.streaming.files.space import check_room
from emostream.streaming.recordings.readers import open_recording
from support.library import everything_in, listed, upload, zipped
from support.service import eventually, program, running
from support.serving import eeg, save
from support.studies import run

WEARERS = Path(__file__).parent / "wearers" / "format-1"
MB = 10**6
# Every process that starts with this sees a disk of 100 MB, which holds only what is in one folder.
SMALL_DISK = """
import os, shutil
def disk_usage(_):
    paths = [os.path.join(folder, name) for folder, _, names in os.walk({folder!r}) for name in names]
    used = sum(os.path.getsize(path) for path in paths if os.path.exists(path))
    return 10**8, used, 10**8 - used
shutil.disk_usage = disk_usage
"""

with_modes = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")


class SmallDisk:
    def __init__(self, parent):
        self.folder = shutil.copytree(WEARERS, parent / "disk")
        (parent / "sitecustomize.py").write_text(SMALL_DISK.format(folder=str(self.folder)))
        self.env = os.environ | {"PYTHONPATH": str(parent)}

    def leave(self, free):
        """Fill it, with a sparse file, until this many bytes are free."""
        with (self.folder / "ballast").open("wb") as ballast:
            ballast.truncate(100 * MB - int(free) - sum(path.stat().st_size for path in self.files()))

    def files(self):
        return [path for path in self.folder.rglob("*") if path.is_file()]

    def run(self, *arguments):
        command = [*program(), *map(str, arguments)]
        return subprocess.run(command, cwd=self.folder, env=self.env, capture_output=True, text=True)


@contextmanager
def umask(mask):
    earlier = os.umask(mask)
    try:
        yield
    finally:
        os.umask(earlier)


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    return SmallDisk(tmp_path_factory.mktemp("small"))


@pytest.fixture(scope="module")
def server(disk):
    """A fast headset, on the small disk and under a umask that hides nothing."""
    source = ("--source", "a=simulated:F3,F4,O1", "--speed", 30, "--wearer", "Zoë")
    with umask(0), running("serve", *source, "--data-dir", disk.folder, env=disk.env) as server:
        os.umask(0o022)
        eventually(lambda: server.streams()["a"]["state"] == "live")
        yield server
        assert "Traceback" not in server.log


def assert_whole(path):
    recording = open_recording(path)
    assert b"sample_count" in path.read_bytes()[-300:], "it ends with its footers"
    assert sum(len(chunk.samples) for chunk in recording.chunks()) == recording.length > 0


@pytest.mark.parametrize(("total", "spare"), [(100 * MB, 5 * MB), (10**12, 200 * MB)])
def test_a_twentieth_of_a_disk_is_kept_spare_up_to_200_mb(tmp_path, monkeypatch, total, spare):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: (total, 0, spare + MB))
    check_room(tmp_path / "new" / "file", MB)
    with pytest.raises(DiskFullError, match=f"this needs about 1.0 MB, and {spare // MB}.0 MB is kept spare"):
        check_room(tmp_path, MB + 1)


def test_record_stops_with_a_whole_file_and_export_refuses(disk):
    disk.leave(5.5 * MB)
    ran = disk.run("record", "--source", "simulated:epoc", "--speed", 30, "--seconds", 600, "-o", "long.xdf")
    assert (ran.returncode, ran.stdout) == (2, "long.xdf\n")
    assert "long.xdf ends here, because the disk is nearly full" in ran.stderr
    assert_whole(disk.folder / "long.xdf")
    assert 0.45 * MB < (disk.folder / "long.xdf").stat().st_size < 0.6 * MB
    disk.leave(5.01 * MB)
    before = disk.files()
    for arguments in (
        ("export", "long.xdf", "-o", "a.csv"),
        ("wearers", "export", "Zoë", "-o", "a.zip", "--data-dir", "."),
    ):
        ran = disk.run(*arguments)
        assert (ran.returncode, "nearly full" in ran.stderr, disk.files()) == (2, True, before)


def test_a_served_recording_stops_and_says_why_while_predictions_go_on(disk, server):
    disk.leave(50 * MB)
    with server.subscribe() as subscriber:
        file = server.post("/api/streams/a/recording").json()["file"]
        subscriber.take("prediction", 8)
        disk.leave(4 * MB)
        status = subscriber.until(lambda message: "nearly full" in message.get("detail", ""))[-1]
        assert (status["state"], status["recording"]) == ("live", None)
        assert subscriber.first("prediction", reason=None)
    assert_whole(disk.folder / "recordings" / file)
    assert "recording stopped" in server.log
    assert "nearly full" in server.post("/api/streams/a/recording").json()["detail"]
    assert server.get(f"/api/recordings/{listed(server)[file]['id']}/download").status_code == 200
    assert os.listdir(disk.folder / "recordings") == [file]  # noqa: PTH208


def test_a_feeling_and_a_calibration_are_refused_or_stopped(disk, server):
    def feel():
        answer = server.post("/api/streams/a/feeling", json={"label": "rest"})
        return answer.status_code != 409 and answer  # It needs 20 s of signal.

    disk.leave(4 * MB)
    before = everything_in(disk.folder / "wearers")
    for answer in (eventually(feel), server.post("/api/streams/a/calibration")):
        assert (answer.status_code, "nearly full" in answer.json()["detail"]) == (507, True)
    assert set(everything_in(disk.folder / "wearers")) <= {*before, ".lock"}
    disk.leave(50 * MB)
    assert eventually(feel).status_code == 200
    with server.subscribe("types=calibration") as subscriber:
        server.post("/api/streams/a/calibration", json={"top_up": False, "trials": 20})
        subscriber.first("calibration", trial=2)
        disk.leave(4 * MB)
        detail = subscriber.first("calibration", phase="failed")["detail"]
    assert "nearly full" in detail and "Trials saved so far" in detail


def test_an_upload_or_an_export_that_would_fill_the_disk_is_refused(disk, server, tmp_path):
    content = save(tmp_path / "a.xdf", eeg(60)).read_bytes()
    disk.leave(50 * MB)
    entry = upload(server, "a.xdf", content).json()
    disk.leave(5.5 * MB)
    before = disk.files()
    for answer in (
        upload(server, "declared.xdf", content),
        upload(server, "chunked.xdf", iter([content])),
        upload(server, "packed.zip", zipped(tmp_path / "a.xdf", compressed=True)),
        server.get(f"/api/recordings/{entry['id']}/download?format=csv"),
    ):
        assert (answer.status_code, "nearly full" in answer.text, str(disk.folder) in answer.text) == (507, True, False)
    assert disk.files() == before


@with_modes
def test_all_that_a_server_and_its_children_create_is_private_and_the_rest_is_left(tmp_path):
    (data := tmp_path / "data").mkdir()
    data.chmod(0o755)
    content = zipped(save(tmp_path / "a.xdf", eeg(5)))
    source = ("--source", "a=simulated:muse", "--speed", 50, "--record", data / "own" / "recordings")
    with umask(0), running("serve", *source, "--data-dir", data) as server:
        server.post(f"/api/recordings/{upload(server, 'a.zip', content).json()['id']}/replay")
        server.request("PUT", "/api/streams/a/wearer", json={"wearer": "Sam"})
        with server.subscribe("types=calibration") as subscriber:
            assert server.post("/api/streams/a/calibration", json={"trials": 2, "seconds": 10}).status_code == 200
            assert subscriber.until(lambda state: state["phase"] in ("done", "failed"))[-1]["result"]
        modes = {path: stat.S_IMODE(path.stat().st_mode) for path in data.rglob("*")}
        assert {path for path, mode in modes.items() if mode != (0o700 if path.is_dir() else 0o600)} == set()
    assert {".lock", "a.zip", "a.xdf", "upload.json", "wearer.json", "recordings"} < {path.name for path in modes}
    assert ".onnx" in {path.suffix for path in modes}
    assert stat.S_IMODE(data.stat().st_mode) == 0o755


@with_modes
def test_a_commands_output_is_private_unless_it_is_a_model_for_a_service(tmp_path, simulated_model):
    recording, data = save(tmp_path / "a.xdf", eeg(5)), shutil.copytree(WEARERS, tmp_path / "data")
    with umask(0o022):
        for arguments, name, mode in (
            (("export", recording), "a.csv", 0o600),
            (("wearers", "export", "Zoë", "--data-dir", data), "a.zip", 0o600),
            (("train", next(simulated_model.parent.rglob("*.csv"))), "a.onnx", 0o644),
        ):
            assert run(*arguments, "-o", tmp_path / name).status == 0
            assert stat.S_IMODE((tmp_path / name).stat().st_mode) == mode
