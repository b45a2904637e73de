"""``emostream wearers``, and ``calibrate --wearer`` in real processes."""

import json
import shutil
import signal
import subprocess
import zipfile
from pathlib import Path

import pytest

from emostream.models.model import Model
from emostream.server.calibration.wearer_protocols import usual_protocol
from emostream.server.wearers.store import WearerStore
from support import ROOT
from support.service import TIMEOUT_S, eventually, program
from support.studies import record_study, run, write_manifest

FORMAT_1 = ROOT / "tests" / "server" / "wearers" / "format-1"
CALIBRATE = ("calibrate", "--wearer", "Sam", "--seconds", "6")
STORE = WearerStore(Path("emostream-data"))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Two sessions of two trials each of calm and stress."""
    return record_study(tmp_path_factory.mktemp("study"), sessions=2, trials=2)


def listed(*options):
    return {each["name"]: each for each in map(json.loads, run("wearers", "--json", *options).out.splitlines())}


def add(name, rows, *options):
    return run("wearers", "add", name, write_manifest(Path("manifest.csv"), rows), *options)


def test_added_trials_are_copied_scored_and_never_doubled(rows, tmp_path):
    (tmp_path / "copies").mkdir()
    copies = [row | {"file": shutil.copy(row["file"], "copies"), "start": 1.3} for row in rows]
    assert add("Sam", copies[:4]).status == 0
    shutil.rmtree("copies")
    ran = add("SAM", rows)
    assert "Added 4 trials. 4 that they have already" in ran.err
    assert ran.out.startswith("Sam: 8 trials of calm, stress on 2 days\n")
    sam = listed()["Sam"]
    assert (sam["score"]["trials"], sam["score"]["accuracy"] > 0.8, sam["protocol"]) == (8, True, "stress")
    assert (add("Sam", rows).status, listed()) == (0, {"Sam": sam})


def test_labels_of_no_built_in_protocol_get_cues_of_their_own(rows):
    assert add("Sam", [row | {"label": "-1" if row["label"] == "calm" else "1"} for row in rows[:4]]).status == 0
    name, protocol = usual_protocol(STORE.get("Sam").read())
    cues = protocol.labelled_as(listed()["Sam"]["classes"]).classes
    assert (name, [(cue.label, cue.cue.split()[-1]) for cue in cues]) == ("own", [("-1", "-1"), ("1", "1")])


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda row: {"subject": row["session"]}, (), "has 2 people"),
        (lambda row: {"label": "calm"}, (), "only one class"),
        (lambda row: {"label": f"={row['label']}"}, (), "formula"),
        (lambda row: {"file": "absent.edf"}, (), "there is no file"),
        (lambda row: {"end": 99}, (), "beyond the end"),
        (lambda row: {"end": 2}, (), "shorter than one window"),
        (lambda row: {}, ("--protocol", "valence"), "no class 'calm'"),
    ],
)
def test_bad_trials_leave_nothing_behind(rows, change, options, cause):
    ran = add("Sam", [row | change(row) for row in rows], *options)
    assert (ran.status, cause in ran.err, Path("emostream-data").exists()) == (2, True, False), ran.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("wearers", "erase", "Sam"), "Choose from add, export, forget"),
        (("wearers", "add", "Sam"), "add NAME MANIFEST"),
        (("wearers", "add", "Sam", "absent.zip"), "no such file"),
        (("wearers", "export", "Sam"), "-o FILE.zip"),
        (("wearers", "export", "Sam", "-o", "sam.zip"), "no wearer 'Sam'"),
        (("wearers", "forget", "Sam", "Smith", "--yes"), "in quotes"),
        (("wearers", "forget", "Sam", "--yes"), "no wearer 'Sam'"),
        (("calibrate", "--source", "simulated:muse"), "--wearer NAME"),
        (("calibrate", "--source", "simulated:muse", "--wearer", ""), "cannot name a wearer"),
    ],
)
def test_a_mistaken_command_is_refused(arguments, cause):
    ran = run(*arguments)
    assert (ran.status, cause in ran.err, list(Path().iterdir())) == (2, True, [])


def test_an_export_trains_and_comes_back_with_its_days_and_track_record():
    export = ("wearers", "export", "zoë", "-o", "zoe.zip", "--data-dir", FORMAT_1)
    assert [run(*export).status, run(*export).status, run(*export, "--yes").status] == [0, 2, 0]
    with zipfile.ZipFile("zoe.zip") as archive:
        archive.extractall("unpacked")
    assert run("train", "unpacked/manifest.csv", "--recipe", "auto", "-o", "me.onnx").status == 0
    assert [run("wearers", "add", "Ann", source).status for source in ("zoe.zip", "unpacked")] == [0, 0]
    zoe, ann = listed("--data-dir", FORMAT_1)["Zoë"], listed()["Ann"]
    for key in ("classes", "days", "trials", "last_day", "protocol", "track_record"):
        assert ann[key] == zoe[key]
    assert ann["score"]["trials"] == 5  # The stated feeling is fitted on now.
    Path("cut.zip").write_bytes(Path("zoe.zip").read_bytes()[:-100])
    assert (run("wearers", "add", "Bo", "cut.zip").status, list(listed())) == (2, ["Ann"])


def test_forgetting_needs_yes_and_leaves_no_byte():
    shutil.copytree(FORMAT_1, "emostream-data")
    ran = run("wearers", "forget", "Zoë")
    assert (ran.status, "--yes" in ran.err, list(listed())) == (2, True, ["Zoë"])
    assert run("wearers", "forget", "Zoë", "--yes").status == 0
    assert [path for path in Path().rglob("*") if path.is_file() and path.stat().st_size] == []


def test_trials_outlast_kill_9_and_two_top_ups_at_once_lose_nothing(rows):
    def start(seed, *options):
        command = [*program(), *CALIBRATE, "--source", f"simulated:insight?seed={seed}", *map(str, options)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, text=True, **pipes)

    assert add("Sam", rows[:4]).status == 0
    with start(101, "--speed", 20, "--trials", 100) as killed:
        try:
            eventually(lambda: len(STORE.get("Sam").read().trials) >= 6)
        finally:
            killed.kill()
    kept = listed()["Sam"]["trials"]
    with start(102, "--speed", 0, "-o", "me.onnx") as one, start(103, "--speed", 0) as other:
        (out, err), _ = one.communicate(timeout=TIMEOUT_S), other.communicate(timeout=TIMEOUT_S)
    assert (killed.returncode, one.returncode, other.returncode) == (-signal.SIGKILL, 0, 0), err
    assert "A top-up: 1 trial of 6 s for each of calm, stress" in err
    assert out.startswith("Your earlier model was right") and "not of this sitting alone" in out
    sam = listed()["Sam"]
    assert (sam["trials"], sam["score"]["trials"], sam["days"]) == (kept + 4, kept + 4, 2)
    assert Model("me.onnx").classes == ("calm", "stress")
    assert sorted(path.name for path in Path().iterdir()) == ["emostream-data", "manifest.csv", "me.onnx"]


def test_piped_answers_repeat_and_drop_trials_and_the_end_of_input_keeps_them():
    options = ("--source", "simulated:muse", "--speed", "0", "--protocol", "valence", "--trials", "1", "--ask")
    ran = subprocess.run(
        [*program(), *CALIBRATE, *options], input="r\nwhat\ny\nd\n", capture_output=True, text=True, check=False
    )
    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.index("even a perfect score cannot") < ran.stderr.index("Trial 1 of 3")
    assert (ran.stderr.count("Did you feel"), ran.stderr.count("Trial 1 of 3"), ran.stderr.count("Trial ")) == (5, 2, 4)
    sam = listed()["Sam"]
    (dropped,) = {"positive", "neutral", "negative"} - set(sam["classes"])
    assert (sam["trials"], f"Every trial of {dropped} was dropped" in ran.stdout) == (2, True)
    assert "electrodes" not in ran.stdout
