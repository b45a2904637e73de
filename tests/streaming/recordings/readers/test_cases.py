"""Each made-up file that stands for a public recording or bug report gives the result that is listed for it."""

import json

import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.recordings.readers import open_recording
from support import SHARED_DATA
from support.studies import run

FOLDER = SHARED_DATA.parent / "cases" / "files"
CASES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {"absent": {}}


@pytest.mark.parametrize("name", CASES)
def test_a_case_gives_its_listed_result(data, name):
    case = CASES[name]
    ran = run("info", FOLDER / name, "--json", *case["args"])
    if name == "enobio-renamed.txt":  # Nothing in it says that it holds nanovolts.
        assert ran.status == 2 and "--unit nV" in ran.err
        ran = run("info", FOLDER / name, "--json", *case["args"], "--unit", "nV")
    assert ran.status == 0, ran.err
    info = json.loads(ran.out)
    assert (info["rate"], info["samples"], info["gaps"]) == (case["rate"], case["samples"], case.get("gaps", 0))
    assert case["channels"] in (info["channels"], len(info["channels"]))
    assert info["median_uv"][0] == pytest.approx(case["median_uv"], abs=0.011)
    assert info["markers"]["count"] == case.get("markers", info["markers"]["count"])
    if "marker_seconds" in case:
        markers = open_recording(FOLDER / name).markers
        assert {(each.label, each.duration_s) for each in markers} == {
            (label, case["marker_seconds"]) for label in ("calm", "tense")
        }


def test_real_emotivpro_baselines_are_two_intervals(data):
    """EmotivPRO's baseline is 15 s with the eyes open, and then 15 s with them closed."""
    markers = open_recording(data / "insight" / "P01_horror.edf").markers
    assert [(each.label, round(each.duration_s)) for each in markers] == [("1", 15), ("3", 15)]


def test_a_makers_own_file_takes_the_electrodes_of_its_board(data):
    recording = open_recording(FOLDER / "crown-headerless.csv", SignalOverrides(board="crown"))
    assert (recording.info.rate_hz, recording.info.channels[:3]) == (256, ("CP3", "C3", "F5"))
