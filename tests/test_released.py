"""What each release stored still opens and predicts the same, and all that it offered is still there."""

import json

import pytest
from typer.main import get_command

from emostream.cli.main import build_app
from support import SHARED_DATA, require
from support.service import running
from support.studies import run

RELEASED = SHARED_DATA.parent / "released"


@pytest.fixture(params=sorted(RELEASED.glob("*/")) or [None], ids=lambda folder: folder and folder.name)
def release(request):
    require(request.param, "the releases' files are not beside the reference recordings")
    return request.param


def test_its_models_predict_what_they_did(release):
    stored = json.loads((release / "predictions.json").read_text())
    assert set(stored) == {path.name for path in release.glob("*.onnx")}
    for name, expected in stored.items():
        baseline = ("--baseline", release / "rest.xdf") if name == "baseline.onnx" else ()
        ran = run("predict", release / "recording.xdf", "--model", release / name, *baseline)
        predicted = {each["t"]: each["probabilities"] for each in map(json.loads, ran.out.splitlines())}
        for each in expected:
            assert predicted[each["t"]] == pytest.approx(each["probabilities"], abs=1e-5), (name, each["t"])


def test_its_calibration_still_trains(release, tmp_path):
    manifest = release / "calibrated-trials" / "manifest.csv"
    assert run("train", manifest, "--recipe", "tangent", "-o", tmp_path / "me.onnx").status == 0
    score = json.loads(run("info", tmp_path / "me.onnx", "--json").out)["score"]
    assert (score["trials"], score["coverage"]) == (len(manifest.read_text().splitlines()) - 1, 1)


def test_its_calibration_can_be_taken_in_as_a_wearers(release, tmp_path):
    folder = release / "calibrated-trials"
    wearer = json.loads(run("wearers", "add", "Sam", folder, "--json", "--data-dir", tmp_path).out)
    trials = len((folder / "manifest.csv").read_text().splitlines()) - 1
    assert (wearer["trials"], wearer["score"]["trials"], wearer["days"]) == (trials, trials, 1)
    assert (wearer["protocol"], wearer["last_day"] is not None) == ("stress", True)


def test_every_flag_route_and_field_is_still_offered(release):
    released = set(json.loads((release / "surface.json").read_text()))
    offered = set()
    for name in {entry.split()[0] for entry in released if " --" in entry}:
        command = get_command(build_app([name])).commands[name]
        options = command.get_params(command.context_class(command))
        offered |= {f"{name} {flag}" for option in options for flag in (*option.opts, *option.secondary_opts)}
    with running("serve", "--source", "NAME=simulated:muse") as server:
        for name, definition in server.get("/api/schema").json()["$defs"].items():
            offered |= {f"{name}.{field}" for field in definition.get("properties", ())}
        for path, methods in server.get("/openapi.json").json()["paths"].items():
            offered |= {f"{method.upper()} {path.replace('{name}', 'NAME')}" for method in methods}
    assert released - offered == set()
