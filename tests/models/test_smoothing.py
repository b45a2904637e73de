import numpy as np
import pytest
from scipy import special

from emostream.models.smoothing import Smoother, softmax, window_probabilities


def test_it_is_the_mean_of_past_scores_weighted_by_their_age_also_across_withheld_windows():
    indices = np.array([0, 1, 2, 9, 10, 40, 41])
    scores = np.random.default_rng(0).normal(size=(len(indices), 3))
    smooth = Smoother(smoothing_s=2.0, hop_s=0.25)
    for count, index in enumerate(indices, 1):
        weights = np.exp(-(index - indices[:count]) * 0.25 / 2.0)
        assert smooth(index, scores[count - 1].tolist()) == pytest.approx(np.average(scores[:count], 0, weights))


def test_without_smoothing_the_past_does_not_count():
    smooth = Smoother(smoothing_s=0.0, hop_s=0.25)
    smooth(0, [9.0, 0.0])
    assert smooth(1, [1.0, 2.0]) == pytest.approx([1, 2])


@pytest.mark.parametrize("scores", [[0.5, -1.0, 2.0], [3e38, -3e38, 0.0]])
def test_softmax_equals_scipys_at_any_size(scores):
    expected = pytest.approx(special.softmax(np.array(scores) / 0.5))
    assert softmax(np.array(scores), 0.5) == expected
    assert window_probabilities(scores, 0.5) == expected
