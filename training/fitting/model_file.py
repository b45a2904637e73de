"""Converts a fitted model to the bytes of one ONNX file, and reads one back to adapt it."""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ...models.card import INPUT, METADATA_KEY, PROBABILITIES, SCORES, Card
from ...models.model import Model
from ...streaming.features import FeatureSet
from ..estimators.graph import Graph
from ..estimators.steps import Classifier, Exported
from .fit import Fitted

_KEPT_PREFIX = "kept/"


def model_bytes(fitted: Fitted, card: Card) -> bytes:
    """Return the ONNX file of a fitted model, with the card in its metadata.

    The graph outputs scores and probabilities. It also stores the arrays that the classifier keeps for adapting.
    """
    features = FeatureSet(fitted.extraction)
    input_shape = features.converter(None)(np.zeros((1, len(features.names)))).shape[1:]
    graph = Graph()
    scores = fitted.classifier.step.export(graph, INPUT)
    probabilities = graph.op("Softmax", graph.op("Div", scores, card.temperature), axis=1)
    for name, array in fitted.classifier.kept.items():
        graph.constant(array, _KEPT_PREFIX + name)
    model = graph.model(input_shape, {PROBABILITIES: probabilities, SCORES: scores}, len(card.classes))
    helper.set_model_props(model, {METADATA_KEY: card.model_dump_json()})
    return model.SerializeToString()


def as_population(model: Model) -> Fitted:
    """Return a loaded model as a population model to adapt."""
    card, content = model.card, model.file.read_bytes()
    kept = {
        tensor.name.removeprefix(_KEPT_PREFIX): numpy_helper.to_array(tensor)
        for tensor in onnx.load_from_string(content).graph.initializer
        if tensor.name.startswith(_KEPT_PREFIX)
    }
    return Fitted(card.extraction, card.classes, Classifier(Exported(content), kept), None)
