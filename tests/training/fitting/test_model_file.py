import json
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
from scipy.special import softmax

from emostream.models.card import Card
from emostream.models.model import Model, open_session
from emostream.models.predictor import Predictor
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.training.estimators.graph import Graph
from emostream.training.estimators.steps import Affine, Blend, Chain, Exported, Select, Standardise
from emostream.training.fitting.model_file import as_population, model_bytes
from emostream.training.train import fit_all
from support.studies import INSIGHT, made_up_plan, rhythms

STORED = Path(__file__).parent / "data"
RANDOM = np.random.default_rng(0)
INPUTS = RANDOM.normal(3, 2, (20, 4)).astype(np.float32)
AFFINE = Affine(RANDOM.normal(size=(4, 4)), RANDOM.normal(size=4))


def exported(step):
    graph = Graph()
    model = graph.model((4,), {"scores": step.export(graph, "features")}, 4)
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


@pytest.mark.parametrize(
    "step",
    [
        Standardise.fit(INPUTS),
        AFFINE,
        Select(np.array([3, 1, 1, 0])),
        Chain(Standardise.fit(INPUTS), AFFINE),
        Blend((0.25, AFFINE), (2, Standardise.fit(INPUTS))),
        Chain(*[Exported(exported(Chain(Exported(exported(AFFINE)), AFFINE)))] * 2),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_step_computes_the_same_in_onnx(step):
    (scores,) = open_session(exported(step)).run(None, {"features": INPUTS})
    np.testing.assert_allclose(scores, step(INPUTS), rtol=1e-4, atol=1e-4)


def test_a_constant_feature_is_not_blown_up():
    assert not Standardise.fit(np.full((9, 2), 0.1, np.float32))(np.full((1, 2), 0.1, np.float32)).any()


@pytest.mark.parametrize("classes", [2, 4])
def test_any_onnx_tool_gets_the_fitted_models_probabilities(tmp_path, classes):
    plan = made_up_plan(np.random.default_rng(0), classes=classes, effect=0.3)
    fitted, path = fit_all(plan), tmp_path / "model.onnx"
    card = Card(**dict(fitted.extraction), classes=fitted.classes, recipe="de-lda-svm", temperature=0.4)
    path.write_bytes(model_bytes(fitted, card))
    onnx.checker.check_model(path, full_check=True)

    inputs = np.concatenate([windows.values for windows in made_up_plan(np.random.default_rng(1)).trials])
    expected = fitted.classifier.step(inputs)
    (probabilities,) = onnxruntime.InferenceSession(path).run(["probabilities"], {"features": inputs})
    np.testing.assert_allclose(probabilities, softmax(expected / 0.4, axis=1), atol=1e-3)
    read_card, population = Model(path).card, as_population(Model(path))
    assert read_card == card
    np.testing.assert_allclose(population.classifier.step(inputs), expected, atol=1e-3)


def test_a_model_of_format_1_serves_what_it_served_when_it_was_made():
    """Never make these two files again: they stand for the models that users have."""
    predictor = Predictor(Model(STORED / "format-1.onnx"))
    predictor.connect(SignalInfo(256, INSIGHT))
    signal = np.concatenate([rhythms(label, 99, 6, 256) for label in ("calm", "stress")])
    served = [(each.t, each.label, each.probabilities["calm"]) for each in predictor.push(Chunk(signal))]

    expected = json.loads((STORED / "format-1.json").read_text())
    assert predictor.model.card.format_version == 1
    assert served == [(t, label, pytest.approx(calm, abs=1e-3)) for t, label, calm in expected]
    assert (served[0][1], served[-1][1]) == ("calm", "stress")
