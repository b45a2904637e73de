"""The base class of features, and two buffers that features use to hold a window."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

import numpy as np

from ..dsp.jit import kernel
from ..settings import Extraction
from ..signal import Floats

Converter = Callable[[np.ndarray], np.ndarray]
"""A function from feature values, ``(windows, values)``, to the input of a model's ONNX graph, ``(windows, ...)``."""

MIN_VARIANCE = 1e-12
"""Stands in for the variance of a flat channel, so that logarithms and ratios stay finite."""


class Feature(ABC):
    """Base class of a feature: a vector of numbers computed from a sliding window of one signal.

    The conditioned signal arrives through `push` in consecutive segments, and the last `Extraction.segments` of them
    are the window. A subclass sets `names`, implements `push` and `value`, and has a line in ``features._FEATURES``.
    `WindowFeature` is a simpler base for a feature that is computed from all of a window's samples at once.

    A new instance is made after every gap in the signal, so the constructor should be cheap.

    Parameters
    ----------
    extraction : Extraction
        The first argument of a subclass's constructor: the channels, the rate in Hz, and the window and hop in samples.
    **options
        The `FeatureSpec.options`. A model file stores them, so they are JSON values.

    Attributes
    ----------
    names : list of str
        A name for each value, in order, such as ``de.alpha.AF3``.
    """

    names: list[str]

    @abstractmethod
    def push(self, segment: Floats) -> None:
        """Add the next segment of the signal to the window.

        Parameters
        ----------
        segment : array, shape (samples, channels)
            Conditioned EEG as float64 microvolts, with the extraction's channels and rate. It is at most a hop long.
            Other features get the same array, so do not change it.
        """

    @abstractmethod
    def value(self) -> Floats:
        """Return the feature's values for the current window.

        It is called only once a whole window has been pushed, and not for a window that is skipped.

        Returns
        -------
        array, shape (len(names),)
            Float64 in the feature's own unit, and finite even for a flat channel.
        """

    @property
    def logarithmic(self) -> np.ndarray:
        """``(len(names),)``: whether `converter` takes each value's logarithm. By default it takes none."""
        return np.zeros(len(self.names), bool)

    def converter(self, reference: Floats | None) -> Converter:
        """Return the function that turns this feature's values into a model's input.

        By default it subtracts `reference`.

        Parameters
        ----------
        reference : array, shape (len(names),), or None
            The mean of `value` over the wearer's reference period, or None if there is none.

        Returns
        -------
        Converter
            A function from ``(windows, len(names))`` to an array with the windows on its first axis.
        """
        return (lambda values: values) if reference is None else (lambda values: values - reference)

    def baseline_shift(self, difference: Floats) -> Floats:
        """Return the part of a wearer's baseline offset that is expected in their other states too.

        By default it is the whole offset.

        Parameters
        ----------
        difference : array, shape (len(names),)
            The wearer's baseline values minus those of a typical baseline.

        Returns
        -------
        array, shape (len(names),)
            In the same unit as `difference`.
        """
        return difference


class WindowSamples:
    """Keeps the samples of the current window, for a feature that needs them all."""

    def __init__(self, extraction: Extraction) -> None:
        self._segments: deque[Floats] = deque(maxlen=extraction.segments)

    def push(self, segment: Floats) -> None:
        """Add the next segment, and drop the one that leaves the window."""
        self._segments.append(segment)

    def samples(self) -> Floats:
        """Return the window as ``(samples, channels)``."""
        return np.concatenate(self._segments)


class SlidingSum:
    """Adds up an array of a given `shape` over the segments of the window.

    It never subtracts the segment that leaves, since that would drift. Each time that the ring is full, every slot
    becomes the sum of itself and the later ones. The window is then one slot, plus the segments added since.
    """

    def __init__(self, extraction: Extraction, *shape: int) -> None:
        self._shape = shape
        self._ring = np.zeros((extraction.segments, math.prod(shape)))
        self._added_since = np.zeros(self._ring.shape[1])
        self._oldest = 0

    def add(self, sums: Floats) -> None:
        """Add the next segment's array, and drop that of the segment which leaves the window."""
        self._oldest = _replace_oldest(self._ring, self._oldest, self._added_since, sums.ravel())

    def total(self) -> Floats:
        """Return the sum over the window, as a new array."""
        return (self._ring[self._oldest] + self._added_since).reshape(self._shape)


@kernel
def _replace_oldest(ring: Floats, oldest: int, added_since: Floats, sums: Floats) -> int:
    """Put `sums` in the oldest slot of a `SlidingSum`, and return the slot that is then the oldest."""
    for index in range(len(sums)):
        ring[oldest, index] = sums[index]
        added_since[index] += sums[index]
    if oldest + 1 < len(ring):
        return oldest + 1
    for slot in range(len(ring) - 2, -1, -1):
        earlier, later = ring[slot], ring[slot + 1]
        for index in range(len(sums)):
            earlier[index] += later[index]
    added_since[:] = 0.0
    return 0
