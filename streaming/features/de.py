"""Differential entropy."""

import numpy as np

from ..compiled import kernel
from ..extraction import Extraction
from ..signal import Floats
from .bands import BANDS_HZ, Bands, band_filters
from .base import MIN_VARIANCE, Feature, SegmentSums


class DifferentialEntropy(Feature):
    """0.5 ln(2 pi e var) of each band and channel, in nats. A sine of 10 uV within a band gives 3.375."""

    def __init__(self, extraction: Extraction, bands: Bands = BANDS_HZ) -> None:
        self.names = [f"de.{band}.{channel}" for band in bands for channel in extraction.channels]
        self._window = extraction.window
        self._filters = band_filters(extraction, bands)
        self._sums = SegmentSums(extraction, 2, len(self.names))

    def push(self, segment: Floats) -> None:
        _sum_powers(self._filters(segment), self._sums.next())

    def value(self) -> Floats:
        entropy = np.empty(len(self.names))
        _entropy(self._sums.ring, self._window, entropy)
        return entropy


@kernel
def _sum_powers(samples: Floats, out: Floats) -> None:
    out[:] = 0.0
    for row in range(len(samples)):
        for lane in range(samples.shape[1]):
            out[0, lane] += samples[row, lane]
            out[1, lane] += samples[row, lane] ** 2


@kernel
def _entropy(ring: Floats, count: int, out: Floats) -> None:
    for lane in range(len(out)):
        total = squares = 0.0
        for segment in range(len(ring)):
            total += ring[segment, 0, lane]
            squares += ring[segment, 1, lane]
        out[lane] = 0.5 * np.log(2 * np.pi * np.e * max(squares / count - (total / count) ** 2, MIN_VARIANCE))
