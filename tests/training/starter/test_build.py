import numpy as np
import pytest

from emostream.models.model import Model
from emostream.models.starter import STARTER_FOLDER
from emostream.training.starter.build import STARTER_MONTAGES, _p_value, build_starter
from emostream.training.starter.labs import load_lab
from support.file_formats import write_edf
from support.studies import simulated, write_manifest


def test_rebuilding_gives_the_model_that_ships(data, tmp_path):
    card, content = build_starter(data, STARTER_MONTAGES["muse"])
    (tmp_path / "muse.onnx").write_bytes(content)
    rebuilt, shipped = Model(tmp_path / "muse.onnx"), Model(STARTER_FOLDER / "muse.onnx")
    inputs = np.random.default_rng(0).normal(size=(20, 70)).astype(np.float32)
    np.testing.assert_allclose(rebuilt.scores(inputs), shipped.scores(inputs), atol=1e-2)
    assert (card.extraction, card.note) == (shipped.extraction, shipped.card.note)
    assert card.score == pytest.approx(shipped.card.score, abs=2e-3)


def test_a_baseline_and_the_rest_that_soon_follows_it_are_never_scored(tmp_path):
    rows = [
        {"file": write_edf(tmp_path / f"{label}.edf", simulated(label, 0, seconds)), "label": label}
        for label, seconds in (("relax", 130), ("arithmetic", 10))
    ]
    people = load_lab(write_manifest(tmp_path / "manifest.csv", rows), STARTER_MONTAGES["insight"])
    (baseline,) = people.baselines.values()
    assert (baseline.indices[0], baseline.indices[-1] * 0.25 + 4) == (0, 20)
    assert [(each.trial.label, each.indices[0] * 0.25) for each in people.trials] == [("rest", 120), ("stress", 0)]


def test_a_score_that_its_mirror_image_matches_is_not_above_chance():
    random = np.random.default_rng(0)
    accuracies, noise = random.normal(0.7, 0.1, 24), np.tile([0.1, -0.1], 12)
    assert _p_value(accuracies, noise) == pytest.approx(0.5)
    assert _p_value(accuracies, noise + 0.2) < 0.001
