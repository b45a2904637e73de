import json
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from sklearn.linear_model import Ridge

from emostream.models.baseline import recorded_baseline
from emostream.models.model import Model
from emostream.models.predictor import Predictor
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.settings import Extraction
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.training.evaluation.cross_validation import Protocol, cross_validate
from emostream.training.evaluation.metrics import Evaluation
from emostream.training.fitting.plan import make_plans
from emostream.training.fitting.request import Request
from emostream.training.recipes import make_recipes, trial_ridge
from emostream.training.recipes.base import Examples
from support.studies import run, write_manifest

CLASSES = ("arithmetic", "mirror", "relax", "stroop")


def examples(people, seed=0):
    """Return random examples in which each person has four one-window trials of each of two classes."""
    labels, values = np.tile([0, 1], 4 * people), np.random.default_rng(seed).normal(size=(8 * people, 10))
    extraction = Extraction.of(SignalInfo(128, ("O1", "O2")), "de")
    return Examples(
        extraction, ("a", "b"), values, labels, np.arange(len(labels)), np.arange(len(labels)) // 8, [None] * people
    )


def test_adapting_equals_a_ridge_with_shared_and_personal_weights():
    recipe, others, wearer = make_recipes(["tangent"], {}, 0)[0], examples(3), examples(1, seed=1)
    population = recipe.fit(others)
    kept, adapted = population.kept, recipe.adapt(population, np.arange(2), wearer)
    by_person = others.inputs.reshape(3, 8, 10)
    means = np.concatenate([*(by_person - by_person.mean(axis=1, keepdims=True)), wearer.inputs]) * kept["scale"]
    design = np.hstack([means, *(means * (np.arange(32) // 8 == person)[:, None] for person in range(4))])
    ridge = Ridge(float(kept["ridge"]), fit_intercept=False).fit(design, np.tile([[2, -2], [-2, 2]], (16, 1)))
    np.testing.assert_allclose(adapted.step(wearer.inputs), ridge.predict(design[24:]), atol=1e-5)


def test_a_very_large_set_is_pooled(monkeypatch):
    monkeypatch.setattr(trial_ridge, "_MOST_TRIALS", 12)
    kept = make_recipes(["tangent"], {}, 0)[0].fit(examples(3)).kept
    assert 6 <= len(kept["means"]) <= 12
    assert len(set(zip(kept["people"], kept["labels"], strict=True))) == 6


def test_it_reaches_its_accuracy_on_sam40(data):
    """At a hop of 1 s, which is quicker and scores within a point of the usual one."""
    plan = next(make_plans(Request(str(data / "sam40" / "manifest.csv"), ("tangent",), hop_s=1, baseline="relax")))

    def accuracy(plan, protocol):
        return Evaluation(
            "tangent", protocol.split, plan.fitter.extraction, cross_validate(plan, protocol, 1)
        ).accuracy()

    assert accuracy(plan, Protocol("subject", calibrate=False)) > 0.58
    plain = replace(plan, fitter=replace(plan.fitter, baseline=None), baseline=None)
    assert accuracy(plain, Protocol("trial", population=True, calibrate=False)) > 0.70


@pytest.fixture(scope="module")
def sam40(data, tmp_path_factory):
    """Return a function that trains a model on some trials of some people in SAM 40."""
    folder = tmp_path_factory.mktemp("tangent")

    def train(name, people, trials, *options, labels=CLASSES):
        rows = [
            {
                "file": data / "sam40" / f"s{person:02}" / f"{label}{trial}.edf",
                "label": label,
                "subject": person,
                "trial": trial,
            }
            for person in people
            for trial in trials
            for label in labels
        ]
        ran = run("train", write_manifest(folder / f"{name}.csv", rows), "-o", folder / f"{name}.onnx", *options)
        assert ran.status == 0, ran.err
        return folder / f"{name}.onnx"

    return train


PICK = ("--pick", "Fp1,Fp2,F7,F8,F3,F4,T7,T8,C3,C4,P7,P8,O1,O2")


def test_an_adapted_model_stands_alone_and_follows_a_change_within_8_s(data, sam40):
    population, lags_s = sam40("population", range(1, 9), (1, 2, 3), "--recipe", "tangent", *PICK), []
    models = {person: sam40(f"wearer{person}", [person], (1, 2), "--from", population) for person in (9, 10, 11)}
    two = sam40("two", [9], (1, 2), "--from", population, labels=("relax", "stroop"))
    population.unlink()
    assert Model(two).classes == ("relax", "stroop")
    for person, path in models.items():
        model = Model(path)
        trials = {label: open_recording(data / "sam40" / f"s{person:02}" / f"{label}3.edf") for label in CLASSES}
        for before, after in permutations(CLASSES, 2):
            predictor = Predictor(model)
            predictor.connect(trials[before].info)
            spliced = np.concatenate([trials[label].read(0, 3200) for label in (before, after)])
            followed = (each.t - 25 for each in predictor.push(Chunk(spliced)) if each.t > 25 and each.label == after)
            lags_s.append(next(followed, np.inf))
    assert np.median(lags_s) <= 8


def test_a_baseline_model_waits_for_one_and_does_not_mind_the_gain(data, sam40):
    path = sam40("resting", range(1, 5), (1, 2), "--recipe", "tangent", "--baseline", "relax", *PICK)
    rest, task = (data / "sam40" / "s09" / name for name in ("relax1.edf", "stroop2.edf"))
    printed = run("predict", task, "--model", path).out.splitlines()
    assert {json.loads(line)["reason"] for line in printed} == {"no_baseline"}

    def probabilities(gain):
        recordings = [open_recording(file) for file in (rest, task)]
        resting, working = (replace(each, read=lambda *span, each=each: gain * each.read(*span)) for each in recordings)
        model = Model(path)
        predictor = Predictor(model, baseline=recorded_baseline(model, resting)[1])
        return [list(each.probabilities.values()) for each in predictor.replay(working)]

    np.testing.assert_allclose(probabilities(2), probabilities(1), atol=1e-4)
