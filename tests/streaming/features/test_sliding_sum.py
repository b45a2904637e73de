import numpy as np
import pytest

from emostream.streaming.features.base import SlidingSum
from emostream.streaming.settings import Extraction
from emostream.streaming.signal import SignalInfo


@pytest.mark.parametrize("hop_s", [1, 0.5, 0.3, 0.25])
def test_a_huge_segment_leaves_no_trace_once_it_is_out_of_the_window(hop_s):
    extraction = Extraction.of(SignalInfo(128, ("O1",)), window_s=1, hop_s=hop_s)
    segments = np.random.default_rng(0).uniform(1, 2, (40, 2, 3))
    segments[[5, 18]] = 1e30
    sums = SlidingSum(extraction, 2, 3)
    for count, segment in enumerate(segments, 1):
        sums.add(segment)
        np.testing.assert_allclose(sums.total(), segments[:count][-extraction.segments :].sum(axis=0), rtol=1e-14)
