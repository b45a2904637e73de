import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.kernel_ridge import KernelRidge

from emostream.models.model import Model
from emostream.streaming.features import FeatureSet
from emostream.streaming.settings import Extraction
from emostream.streaming.signal import SignalInfo
from emostream.streaming.sources.simulation import Simulator
from emostream.training.fitting.references import find_references
from emostream.training.preparation.windows import TrialWindows
from emostream.training.recipes import make_recipes
from emostream.training.recipes.base import Examples
from emostream.training.recipes.views import views_of
from emostream.training.train import Request, train
from support.file_formats import write_edf
from support.studies import INSIGHT, made_up_trial, record_study, run, write_manifest

AUTO = make_recipes(["auto"], {}, 0)[0]
EXTRACTION = AUTO.extraction(Extraction.of(SignalInfo(128, ("O1", "O2", "Pz")), *AUTO.features))
NAMES = FeatureSet(EXTRACTION).names


def examples(values, extraction=EXTRACTION):
    count = len(values)
    labels = np.arange(count) % 2
    return Examples(extraction, ("a", "b"), values, labels, np.arange(count), np.zeros(count, int), [values.mean(0)])


def test_with_one_view_it_is_scikit_learns_kernel_ridge():
    extraction = Extraction.of(SignalInfo(128, ("O1", "O2")), "hjorth")
    trials = examples(np.random.default_rng(0).normal(size=(12, 6)) * np.arange(1, 7), extraction)
    variance = trials.inputs.var(axis=0)
    scaled = trials.inputs * (variance + 0.01 * variance.mean()) ** -0.25
    scaled *= np.sqrt(2 / scaled.var(axis=0).sum())  # Shared and personal weights double the kernel.
    expected = KernelRidge(alpha=0.15).fit(scaled, np.tile([[1, -1], [-1, 1]], (6, 1))).predict(scaled)
    np.testing.assert_allclose(AUTO.fit(trials).step(trials.inputs), expected, atol=1e-5)


def test_a_change_of_gain_shows_only_in_plain_band_power():
    louder = np.array([[name.startswith("de.") or name.split(".")[-1] == name.split(".")[-2] for name in NAMES]], float)
    seen = {view.name: np.abs(view.project(louder[:, view.columns])).max() for view in views_of(FeatureSet(EXTRACTION))}
    assert seen == pytest.approx({"covariance shape": 0, "relative band power": 0, "de": 1})


@pytest.mark.parametrize("telling", ["covariance.alpha.O", "de.alpha"])
def test_it_leans_on_the_feature_that_tells_the_classes_apart(telling):
    columns = np.char.startswith(NAMES, telling)
    values = np.random.default_rng(1).normal(size=(60, len(NAMES))) + 2 * np.outer(np.arange(60) % 2, columns)
    weights = AUTO.fit(examples(values)).step.weights[:, 1]
    own = np.char.startswith(NAMES, telling.split(".")[0])
    assert np.linalg.norm(weights[own]) > 2 * np.linalg.norm(weights[~own])


def centres(*trials):
    """Find the references of one person's trials, each given as (session, label, value)."""
    windows = [
        TrialWindows(made_up_trial(number, label, session=day), np.arange(1), np.ones(1, bool), np.array([[value]]))
        for number, (day, label, value) in enumerate(trials)
    ]
    found = find_references(windows, "a", session_offsets=True)
    return {day: centre[0] for (_, day), centre in found.by_session.items()}, found.served[0], found.typical_baseline[0]


def test_each_session_is_centred_on_its_classes_however_many_trials_each_has():
    by_day, served, resting = centres(("1", "a", 0), ("1", "a", 0), ("1", "b", 2), ("2", "a", 10), ("2", "b", 12))
    assert by_day == pytest.approx({"1": 1, "2": 11}, abs=0.1)
    assert (served, resting) == (by_day["2"], 10)


def test_a_session_with_one_class_is_centred_by_what_that_class_was_before():
    by_day, _, resting = centres(("1", "a", 0), ("1", "b", 2), ("2", "b", 12))
    assert by_day == pytest.approx({"1": 1, "2": 11}, abs=0.3)
    assert resting == pytest.approx(10, abs=0.3)


def test_sessions_of_one_class_each_keep_the_difference_between_them():
    assert centres(("1", "a", 0), ("2", "b", 2))[0] == pytest.approx({"1": 1, "2": 1})


def test_one_persons_model_is_for_the_session_listed_last(tmp_path):
    def day(placement, trials):
        rows = []
        for seed in range(2 * trials):
            wearer = Simulator(INSIGHT, 128, 10 * placement + seed, placement)
            wearer.state = ("rest", "stress")[seed % 2]
            file = write_edf(tmp_path / f"{placement}-{seed}.edf", wearer.generate(128 * 10))
            rows.append({"file": file, "label": wearer.state, "session": placement})
        return rows

    def reference(name, rows):
        card = train(Request(str(write_manifest(tmp_path / f"{name}.csv", rows)), ("auto",)), tmp_path / f"{name}.onnx")
        assert (card.window_s, card.hop_s, card.baseline) == (4, 0.25, None)
        return np.array(card.reference)

    first, second = day(0, 3), day(1, 1)
    alone = reference("first", first), reference("second", second)
    apart = np.linalg.norm(alone[0] - alone[1])
    assert np.linalg.norm(reference("forward", first + second) - alone[1]) < 0.02 * apart
    assert np.linalg.norm(reference("backward", second + first) - alone[0]) < 0.02 * apart


def test_it_adapts_from_a_population_and_keeps_an_optional_baseline(tmp_path):
    rows = record_study(tmp_path, people=3, labels=("calm", "stress", "positive"))
    others, own = rows[:18], [row for row in rows[18:] if row["label"] != "positive"]
    population = tmp_path / "others.onnx"
    assert (
        run("train", write_manifest(tmp_path / "others.csv", others), "--recipe", "auto", "-o", population).status == 0
    )
    request = Request(str(write_manifest(tmp_path / "own.csv", own)), population=population)
    card = train(request, tmp_path / "own.onnx", resting="calm")
    assert (card.recipe, card.classes, card.baseline.required) == ("auto", ("calm", "stress"), False)
    for baseline in ((), ("--baseline", own[0]["file"])):
        lines = run("predict", own[-1]["file"], "--model", tmp_path / "own.onnx", *baseline).out.splitlines()
        assert json.loads(lines[-1])["label"] == "stress"
    assert Model(tmp_path / "own.onnx").card.score["accuracy"] > 0.9


def test_a_prior_that_points_the_wrong_way_is_ignored():
    values = np.random.default_rng(2).normal(size=(8, len(NAMES)))
    trials = examples(values)
    alone = AUTO.fit(trials)
    wrong = replace(alone, kept={"prior": -alone.step.weights})
    np.testing.assert_allclose(AUTO.adapt(wrong, np.arange(2), trials).step.weights, 2 * alone.step.weights)
