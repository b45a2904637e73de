"""Differential entropy."""

import numpy as np

from ..dsp.jit import kernel
from ..settings import Extraction
from ..signal import Floats
from .bands import BANDS_HZ, Bands, band_filters
from .base import MIN_VARIANCE, Feature, SlidingSum


class DifferentialEntropy(Feature):
    """The differential entropy, 0.5 ln(2 pi e var), of each band and channel, in nats.

    A sine of 10 uV within a band has 3.375.
    """

    def __init__(self, extraction: Extraction, bands: Bands = BANDS_HZ) -> None:
        self.names = [f"de.{band}.{channel}" for band in bands for channel in extraction.channels]
        self._window = extraction.window
        self._filters = band_filters(extraction, bands)
        self._sums = SlidingSum(extraction, 2, len(self.names))

    def push(self, segment: Floats) -> None:
        self._sums.add(self._filters.sum_powers(segment))

    def value(self) -> Floats:
        sums = self._sums.total()
        _to_entropies(sums, self._window)
        return sums[0]


@kernel
def _to_entropies(sums: Floats, count: int) -> None:
    """Replace ``sums[0]`` by each signal's entropy, from its sum there and its sum of squares in ``sums[1]``."""
    for signal in range(sums.shape[1]):
        variance = max(sums[1, signal] / count - (sums[0, signal] / count) ** 2, MIN_VARIANCE)
        sums[0, signal] = 0.5 * np.log(2 * np.pi * np.e * variance)
