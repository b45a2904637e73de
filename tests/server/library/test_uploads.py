"""Uploads to a real server: what is kept, what is refused, and that a refusal leaves nothing."""

import os
import shutil
import signal
import socket
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote

import numpy as np
import psutil
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.io import savemat

from emostream.server.library.uploads import find_uploads, safe_file_name
from support.file_formats import noise, write_brainvision, write_edf
from support.library import everything_in, listed, serving_library, upload, zipped
from support.service import TIMEOUT_S, eventually

FORMAT_1 = Path(__file__).parent / "format-1"
LIMIT = 300_000
SMALL_LIMIT = f"from emostream.server.library import receiving\nreceiving.UPLOAD_LIMIT = {LIMIT}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my uploads")
    shutil.copytree(FORMAT_1, folder / "data" / "uploads")
    with serving_library(folder, prelude=SMALL_LIMIT) as server:
        yield server
    assert "Traceback" not in server.log


@pytest.fixture
def edf(tmp_path):
    return write_edf(tmp_path / "a.edf", noise(128 * 60, 5), annotations=[(1, 2, "=clip")]).read_bytes()


@contextmanager
def leaving_nothing(server):
    before = everything_in(server.folder / "data")
    yield
    assert everything_in(server.folder / "data") == before


def refusal(server, answer, status=422):
    assert answer.status_code == status, answer.text
    assert not any(part in answer.text for part in ("my uploads", server.folder.parent.name, "emostream-", "--"))
    return answer.json()["detail"]


@contextmanager
def half_sent(server, length):
    with socket.create_connection(("127.0.0.1", server.port), TIMEOUT_S) as connection:
        head = f"POST /api/recordings?name=half.edf HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
        connection.sendall(head.encode() + bytes(20_000))
        yield connection


def test_an_upload_of_format_1_is_read_with_its_overrides(server):
    entry = listed(server)["rest: 1?.csv"]
    assert (entry["id"], entry["name"], entry["uploaded"]) == ("0123456789abcdef0123", "rest: 1?", True)
    assert (entry["rate"], entry["channels"], entry["seconds"]) == (128, ["O1", "O2"], 0.5)


def test_an_upload_is_shown_as_named_downloads_unchanged_and_is_deleted_alone(server, edf):
    name = '../../<b>"é\r\n: 試験.edf'
    assert len(edf) > 64 * 1024
    with leaving_nothing(server):
        answer = upload(server, name, edf)
        entry = answer.json()
        assert (answer.status_code, entry) == (201, listed(server)[name])
        assert (entry["name"], entry["bytes"], entry["seconds"], entry["markers"]) == (name[:-4], len(edf), 60, 1)
        address = f"/api/recordings/{entry['id']}"
        assert server.get(address).json() == entry | {"events": [{"t": 1, "duration": 2, "label": "=clip"}]}
        download = server.get(f"{address}/download")
        assert download.content == edf
        assert download.headers["content-disposition"].isascii()
        assert unquote(download.headers["content-disposition"]).endswith("_b__é___ 試験.edf")
        assert (download.headers["cache-control"], download.headers["x-content-type-options"]) == (
            "no-store",
            "nosniff",
        )
        assert server.request("DELETE", address).json() == {"deleted": entry["id"]}
    assert server.get(address).status_code == 404


def test_what_cannot_be_read_is_refused_in_the_terms_of_the_query(server, edf):
    bare = "\n".join(",".join(map(str, row)) for row in noise().round(2)).encode()
    with leaving_nothing(server):
        assert refusal(server, upload(server, "cut.edf", edf[:300])).startswith("cut.edf: it ")
        assert "empty" in refusal(server, upload(server, "none.edf", b""))
        assert "`rate`" in refusal(server, upload(server, "bare.csv", bare))
        assert "`unit`" in refusal(server, upload(server, "bare.csv", bare, unit="miles"))
        assert "speed" in refusal(server, upload(server, "a.edf", edf, speed=2))
        assert "form" in refusal(server, server.post("/api/recordings?name=a.edf", files={"file": edf[:99]}), 415)


def test_the_limit_holds_by_the_stated_length_and_while_streaming_and_other_routes_keep_theirs(server):
    assert server.get("/api/recordings").json()["upload_limit"] == LIMIT
    with leaving_nothing(server):
        with half_sent(server, LIMIT + 1) as connection:
            assert connection.recv(12).endswith(b"413")
        assert "at most" in refusal(server, upload(server, "a.edf", iter([bytes(LIMIT), b"1"])), 413)
        assert server.post("/api/recordings/x/replay", content=bytes(70_000)).status_code == 413


def test_an_upload_that_is_broken_off_leaves_nothing(server):
    with leaving_nothing(server):
        with half_sent(server, LIMIT):
            partial = eventually(lambda: next(server.folder.glob("data/.*/*/half.edf"), None))
        eventually(lambda: not partial.parents[1].exists())


def test_a_header_cannot_have_a_file_outside_its_folder_read(server, tmp_path):
    (own := tmp_path / "own").mkdir()
    private = write_brainvision(tmp_path / "private.vhdr", noise(), ["Stimulus,secret,5"])
    header = write_brainvision(own / "own.vhdr", noise(seed=1))
    whole, text = zipped(*own.iterdir()), header.read_text("utf-8")
    header.write_text(text.replace("own.vmrk", "../" * 30 + str(private.with_suffix(".vmrk"))), "utf-8")
    eeglab = {"srate": 250.0, "nbchan": 4, "pnts": 512, "trials": 1, "chanlocs": np.empty(0), "event": np.empty(0)}
    savemat(tmp_path / "private.set", {"EEG": eeglab | {"data": noise().T}})
    savemat(tmp_path / "a.set", {"EEG": eeglab | {"data": str(tmp_path / "private.set")}})
    with leaving_nothing(server):
        for name, content in {
            "a.vhdr": text.replace("own.eeg", str(private.with_suffix(".eeg"))).encode(),
            "a.zip": zipped(*own.iterdir()),
            "a.set": (tmp_path / "a.set").read_bytes(),
        }.items():
            assert "outside its own folder" in refusal(server, upload(server, name, content))
    assert upload(server, "whole.zip", whole).json()["format"] == "BrainVision"
    assert upload(server, "whole.set", (tmp_path / "private.set").read_bytes()).json()["format"] == "EEGLAB"


def test_an_upload_with_a_null_in_its_name_can_be_reported_on(server, edf):
    id = upload(server, "a\0b.edf", edf).json()["id"]
    rows = server.get("/api/report", params={"recording": id, "format": "csv"})
    assert (rows.status_code, "a_b" in rows.text) == (200, True)


def test_a_name_may_choose_among_the_recordings_of_a_zip(server, tmp_path):
    two = zipped(*(write_edf(tmp_path / f"{seconds}.edf", noise(128 * seconds, 5)) for seconds in (2, 3)))
    assert "'two.zip/3.edf'" in refusal(server, upload(server, "two.zip", two))
    assert upload(server, "two.zip/3.edf", two).json()["seconds"] == 3


def test_a_full_disk_and_a_killed_server_leave_nothing_and_the_token_comes_first(tmp_path, edf):
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (50_000, -1))"
    # Under that limit Python would cache bytecode that is cut off, and later imports would fail on it.
    with serving_library(tmp_path, prelude=full, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}) as server:
        assert "cannot store" in refusal(server, upload(server, "a.edf", edf), 507)
        assert everything_in(tmp_path / "data") == []
        with half_sent(server, LIMIT):
            eventually(lambda: list(tmp_path.glob("data/.*/*/half.edf")))
            server.stop(signal.SIGKILL)
    assert everything_in(tmp_path / "data")
    with serving_library(tmp_path, "--token", "sesame") as server:
        assert everything_in(tmp_path / "data") == []
        assert upload(server, "a.edf", edf).status_code == 401
        foreign = {"Origin": "http://example.org"}
        assert server.post("/api/recordings?name=a.edf&token=sesame", content=edf, headers=foreign).status_code == 403
        entry = upload(server, "a.zip", zipped(tmp_path / "a.edf"), token="sesame").json()
        assert server.post(f"/api/recordings/{entry['id']}/replay?token=sesame").status_code == 200
        children = psutil.Process(server.process.pid).children()
        assert children and list(tmp_path.glob("data/.*/*/a.edf"))
        server.stop(signal.SIGKILL)
        eventually(lambda: not list(tmp_path.glob("data/.*")))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "Upgrade"),
        ("rest__1_.csv", "../../x.csv", "names no file"),
        ("rest__1_.csv", "gone.csv", "missing"),
        ("{", "", "damaged"),
    ],
)
def test_an_upload_that_was_damaged_on_the_disk_says_so(tmp_path, old, new, cause):
    record = next(shutil.copytree(FORMAT_1, tmp_path / "uploads").glob("*/upload.json"))
    record.write_text(record.read_text().replace(old, new))
    (stored,) = find_uploads(tmp_path / "uploads")
    assert cause in stored.error
    assert stored.path.parent == record.parent


@given(st.text(), st.sampled_from([".edf", ".csv.gz", ".md.pm.bp.csv"]))
@example("NUL", ".edf")
@example("com1 .x", ".edf")
@example("", ".edf")
@example("..\\..\\C:a", ".edf")
@example("試" * 300, ".csv.gz")
@example("." * 300, ".csv.gz")
def test_any_name_becomes_one_plain_file_with_the_same_suffixes(stem, suffixes):
    safe = safe_file_name(stem + suffixes)
    assert safe.endswith(suffixes) and len(safe.encode()) <= 255 and safe == safe_file_name(safe)
    assert PureWindowsPath(safe).name == safe and not safe.startswith(".") and set(safe).isdisjoint('<>:"|?*\0\n')
    assert safe.split(".")[0].strip().upper() not in ("NUL", "COM1")
