import json
import shutil

import numpy as np
import onnx
import pytest

from emostream import EmostreamError, StreamClassifier
from emostream.models.model import Model
from emostream.models.starter import STARTER_FOLDER, open_model, stand_ins
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import SignalInfo
from emostream.training.starter.build import STARTER_MONTAGES
from support.file_formats import write_edf
from support.studies import record_study, run, simulated, write_manifest


def matched(channels):
    return open_model("starter").for_signal(SignalInfo(128.0, tuple(channels)))


@pytest.mark.parametrize("name", MONTAGES)
def test_each_headset_gets_the_score_of_its_own_montage(name):
    variant = Model(STARTER_FOLDER / f"{name if name in STARTER_MONTAGES else 'cap'}.onnx")
    model = matched(reversed(MONTAGES[name]))
    assert (model.card, model.classes) == (variant.card, ("rest", "stress"))
    assert (model.card.score["split"], model.card.score["people"]) == ("lab", 48)
    assert "not a model of feelings" in model.verdict


def test_it_has_no_score_until_the_montage_is_known():
    assert open_model("starter").card.score is None


def test_a_montage_that_does_not_beat_chance_says_so():
    model = matched(("Fp1", "Fp2", "F7", "F8"))
    assert not model.card.score["above_chance"]
    assert "not been shown to beat chance" in model.verdict


def test_near_electrodes_stand_in_each_for_one():
    model = matched(("Fp1", "Fp2", "T9", "T10"))
    assert model.card.channels == ("T9", "Fp1", "Fp2", "T10")
    assert "T9 for TP9, Fp1 for AF7" in model.verdict
    assert stand_ins(("AF3", "Fp1"), ("Fp1", "O1")) is None


@pytest.mark.parametrize("name", ["epoc", "daisy", "deap32"])
def test_a_headset_that_lacks_any_one_electrode_is_still_served(name):
    for lacking in MONTAGES[name]:
        assert lacking not in matched(each for each in MONTAGES[name] if each != lacking).card.channels


@pytest.mark.parametrize("channels", ["Cz", "Fp1,Fp2", "O1,Oz,O2,POz", "F3,C3,P3,T7,O1,F7"])
def test_a_montage_that_it_cannot_serve_is_refused(channels):
    with pytest.raises(EmostreamError, match=r"no variant for the electrodes.*Calibrate"):
        StreamClassifier("starter", channels=channels, rate_hz=128)


def test_the_files_hold_pooled_weights_and_credits_and_nothing_else():
    paths = sorted(STARTER_FOLDER.iterdir())
    assert {path.stem for path in paths} == set(STARTER_MONTAGES)
    assert sum(path.stat().st_size for path in paths) < 5e6
    for path in paths:
        card = Model(path).card
        assert (card.channels, card.reference, len(card.credits)) == (STARTER_MONTAGES[path.stem], None, 2)
        shapes = {tuple(tensor.dims)[1:] for tensor in onnx.load(path).graph.initializer}
        assert shapes == {(), (2,)}  # A column for each class, and no row for any trial.


@pytest.fixture
def wearer(tmp_path):
    """Recordings of a simulated Muse at 256 Hz: 20 s of baseline, then rest and stress."""
    layout = {"channels": MONTAGES["muse"], "rate_hz": 256}
    return {
        name: write_edf(tmp_path / f"{name}.edf", simulated(state, seed, 20, **layout), **layout)
        for seed, (name, state) in enumerate((("baseline", "rest"), ("rest", "rest"), ("stress", "stress")))
    }


def predictions(*arguments):
    ran = run("predict", *arguments)
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def test_it_waits_for_a_baseline_and_then_labels(wearer):
    assert {each["reason"] for each in predictions(wearer["stress"], "--model", "starter")} == {"no_baseline"}
    for state in ("rest", "stress"):
        assert predictions(wearer[state], "--model", "starter", "--baseline", wearer["baseline"])[-1]["label"] == state


def test_the_python_api_agrees_with_the_command(wearer):
    classifier = StreamClassifier("starter", channels="muse", rate_hz=256, baseline=wearer["baseline"])
    pushed = classifier.push(open_recording(wearer["stress"]).read(0, 20 * 256))
    printed = predictions(wearer["stress"], "--model", "starter", "--baseline", wearer["baseline"])
    np.testing.assert_allclose(
        [each.probabilities["stress"] for each in pushed], [each["probabilities"]["stress"] for each in printed], 1e-3
    )


def test_a_baseline_from_another_headset_is_refused(wearer, tmp_path):
    other = write_edf(tmp_path / "insight.edf", simulated("stress", 0))
    ran = run("predict", other, "--model", "starter", "--baseline", wearer["baseline"])
    assert (ran.status, ran.out) == (2, "")


def test_info_and_features_take_it(wearer):
    described = json.loads(run("info", "starter", "--channels", "muse", "--json").out)
    assert (described["channels"], described["baseline"]["seconds"]) == (list(MONTAGES["muse"]), 20)
    assert "CC BY 4.0" in run("info", "starter").out
    assert "de.alpha.TP9" in run("features", wearer["rest"], "--model", "starter").out.splitlines()[0]


def test_a_file_of_that_name_wins_and_a_folder_does_not(simulated_model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "starter").mkdir()
    assert open_model("starter").is_starter
    (tmp_path / "starter").rmdir()
    shutil.copy(simulated_model, "starter")
    assert json.loads(run("info", "starter", "--json").out)["classes"] == ["negative", "neutral", "positive"]


def test_a_model_adapted_from_it_needs_no_baseline_and_is_no_starter(tmp_path):
    rows = record_study(tmp_path, trials=2, labels=("rest", "stress"))
    ran = run("train", write_manifest(tmp_path / "own.csv", rows), "--from", "starter", "-o", tmp_path / "me.onnx")
    assert ran.status == 0, ran.err
    card = Model(tmp_path / "me.onnx").card
    assert (card.baseline.required, card.score["split"], card.note) == (False, "trial", "")
    assert predictions(rows[-1]["file"], "--model", tmp_path / "me.onnx")[-1]["label"] == "stress"
