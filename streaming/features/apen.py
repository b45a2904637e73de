"""Computes exact approximate entropy (ApEn), in memory proportional to the window.

Once a window is sorted, the samples within r of any one of them are a run of consecutive ranks. A template of two or
three samples is then a box in rank space, and its matches are the points in that box. Only the run of its first sample
has to be searched, ranks are small integers of which a processor compares dozens at once, and most of the sorted order
carries over from one window to the next.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from ..dsp.jit import kernel, long_kernel
from ..dsp.simd import broadcast, load, store
from ..settings import Extraction
from ..signal import Floats
from .base import MIN_VARIANCE, Feature

_Ranks = NDArray[np.unsignedinteger]

_RADIUS_SDS = 0.2
_RANK_LANES, _VALUE_LANES = 16, 8  # More ranks than fill one AVX2 register take twice as long.
# Rows of the table of templates, whose columns are in the order of their first samples. For each of a template's three
# samples, there is its rank, and the start and the length of its run of neighbours.
_RANK, _START, _LENGTH = 0, 3, 6
_END, _PAIRS, _TRIPLES = 9, 10, 11  # of the first sample's run; the matches of the first two samples, and of all three
_BY_TIME, _ROWS = 12, 13  # the ranks again, in time order


class ApproximateEntropy(Feature):
    """The approximate entropy of each channel, as `approximate_entropy` defines it."""

    def __init__(self, extraction: Extraction) -> None:
        self.names = [f"apen.{channel}" for channel in extraction.channels]
        self._window = _SortedWindow(extraction.window, len(extraction.channels))
        self._unsorted: deque[Floats] = deque(maxlen=extraction.segments)

    def push(self, segment: Floats) -> None:
        self._unsorted.append(segment)

    def value(self) -> Floats:
        if self._unsorted:
            self._window.slide(np.concatenate(self._unsorted))
            self._unsorted.clear()
        return self._window.entropy(MIN_VARIANCE)


def approximate_entropy(samples: Floats) -> Floats:
    """Return Pincus's ApEn of each column of ``(samples, channels)``, with m = 2, r = 0.2 SD and Chebyshev distance.

    It is phi(2) - phi(3), where phi(m) is the mean over all templates of m samples of the logarithm of the share of
    templates within r of it, itself included. A flat channel gives 0, and 800 samples of white noise about 1.57.
    """
    if len(samples) < 3:
        raise ValueError(f"approximate entropy needs at least 3 samples, not {len(samples)}")
    window = _SortedWindow(*samples.shape)
    window.slide(samples)
    return window.entropy(0.0)


class _SortedWindow:
    """A sliding window of each channel, ``(channels, samples)``, kept both in time order and sorted by value."""

    def __init__(self, length: int, channel_count: int) -> None:
        rank_type = np.uint16 if length < 2**16 else np.uint32
        self._samples = np.zeros((channel_count, length))
        self._rising = np.zeros((channel_count, length + _VALUE_LANES))
        self._order = np.tile(np.arange(length, dtype=rank_type), (channel_count, 1))
        self._logarithms = np.log(np.arange(length).clip(min=1))

    def slide(self, samples: Floats) -> None:
        """Append ``(samples, channels)`` to the window, and drop as many of its oldest samples."""
        fresh = np.array(samples[-self._samples.shape[1] :].T, np.float64, order="C")
        _merge(fresh, np.argsort(fresh).astype(self._order.dtype), self._samples, self._order, self._rising)

    def entropy(self, flat_variance: float) -> Floats:
        """Return each channel's ApEn, or 0 where its variance is at most `flat_variance`."""
        # NumPy's own order of summing, since in a quantised signal the last bit of r can decide a match.
        variance = self._samples.var(axis=1)
        radius = np.where(variance > flat_variance, _RADIUS_SDS * np.sqrt(variance), np.inf)
        length, entropy = self._order.shape[1], np.zeros(len(radius))
        table = np.zeros((_ROWS, length + _RANK_LANES), self._order.dtype)
        table[_RANK, :length] = np.arange(length)
        _entropies(self._rising, self._order, radius, self._logarithms, table, entropy)
        return entropy


# Indices in these kernels are unsigned where it matters, which spares Numba's test for a negative one.


@kernel
def _merge(fresh: Floats, fresh_order: _Ranks, samples: Floats, order: _Ranks, rising: Floats) -> None:
    """Drop each channel's oldest samples, and merge the fresh ones into its sorted order.

    `order` holds the time index of each rank, and `rising` its value.
    """
    one, count, length = np.uint64(1), np.uint64(fresh.shape[1]), np.uint64(samples.shape[1])
    kept = length - count
    survivors = np.empty(samples.shape[1] + 1, order.dtype)
    for channel in range(len(samples)):
        x, times, values, arrivals = samples[channel], order[channel], rising[channel], fresh_order[channel]
        later = x[count:]
        for time in range(kept):
            x[time] = later[time]
        for time in range(count):
            x[kept + time] = fresh[channel, time]
        old = np.uint64(0)
        for time in times:
            survivors[old] = time - count
            old += np.uint64(time >= count)
        old = np.uint64(0)
        for new in range(count + one):
            time = kept + arrivals[min(new, count - one)]
            bound = x[time] if new < count else np.inf
            while old < kept and not x[survivors[old]] > bound:
                times[old + new], values[old + new] = survivors[old], x[survivors[old]]
                old += one
            if new < count:
                times[old + new], values[old + new] = time, bound


@long_kernel
def _entropies(rising: Floats, order: _Ranks, radii: Floats, logarithms: Floats, table: _Ranks, out: Floats) -> None:
    """Write each sorted channel's ApEn to `out`, using `table` as working space."""
    length = order.shape[1]
    for channel in range(len(out)):
        if not rising[channel, length - 1] - rising[channel, 0] > radii[channel]:  # flat
            continue
        _find_runs(rising, channel, length, radii[channel], table)
        _complete_templates(order[channel], table)
        _count_matches(length, table)
        pairs = triples = 0.0
        for rank in range(length):
            pairs += logarithms[table[_PAIRS, rank]]
            triples += logarithms[table[_TRIPLES, rank]]
        out[channel] = pairs / (length - 1) - triples / (length - 2) - np.log((length - 1) / (length - 2))


@kernel
def _find_runs(rising: Floats, channel: int, length: int, radius: float, table: _Ranks) -> None:
    """Write to `table`, for each rank, the run of ranks whose values are within `radius` of its own.

    Both ends of a run only rise with the rank, so each takes one pass of a pointer.
    """
    one, start, end = np.uint64(1), np.uint64(0), np.uint64(0)
    for first in range(0, length, _VALUE_LANES):
        values = load(rising, channel, first, _VALUE_LANES)
        highest = rising[channel, min(first + _VALUE_LANES, length) - 1]
        ends = broadcast(end, values)
        while end < length and not rising[channel, end] - highest > radius:
            ends = ends + (rising[channel, end] - values <= radius)
            end += one
        store(table, _END, first, ends)
    # Nearness is mutual, so a run starts after all the ranks whose own runs do not reach it.
    for first in range(0, length, _RANK_LANES):
        ranks = load(table, _RANK, first, _RANK_LANES)
        starts = broadcast(start, ranks)
        while start < length and table[_END, start] < min(first + _RANK_LANES, length):
            starts = starts + (table[_END, start] <= ranks)
            start += one
        store(table, _START, first, starts)
        store(table, _LENGTH, first, load(table, _END, first, _RANK_LANES) - starts)


@kernel
def _complete_templates(order: _Ranks, table: _Ranks) -> None:
    """Write to `table` the rank and the run of each template's second and third samples."""
    length = len(order)
    for rank in range(length):
        table[_BY_TIME, order[rank]] = rank
    # Beyond the window is a rank that lies in no run, and whose own run is empty.
    table[_BY_TIME, length] = table[_BY_TIME, length + 1] = length
    table[_LENGTH, length] = 0
    for rank in range(length):
        time = order[rank]
        for lag in range(1, 3):
            later = table[_BY_TIME, time + np.uint64(lag)]
            table[_RANK + lag, rank] = later
            table[_START + lag, rank] = table[_START, later]
            table[_LENGTH + lag, rank] = table[_LENGTH, later]


@kernel
def _count_matches(length: int, table: _Ranks) -> None:
    """Write to `table` how many templates match each template in its first two samples, and in all three."""
    for first in range(0, length, _RANK_LANES):
        start0, length0 = load(table, _START, first, _RANK_LANES), load(table, _LENGTH, first, _RANK_LANES)
        start1, length1 = load(table, _START + 1, first, _RANK_LANES), load(table, _LENGTH + 1, first, _RANK_LANES)
        start2, length2 = load(table, _START + 2, first, _RANK_LANES), load(table, _LENGTH + 2, first, _RANK_LANES)
        pairs = triples = broadcast(0, start0)
        last = min(first + _RANK_LANES, length) - 1
        for other in range(np.uint64(table[_START, first]), np.uint64(table[_END, last])):
            # A rank below the start of a run wraps round to beyond its length.
            pair = (table[_RANK, other] - start0 < length0) & (table[_RANK + 1, other] - start1 < length1)
            pairs = pairs + pair
            triples = triples + (pair & (table[_RANK + 2, other] - start2 < length2))
        store(table, _PAIRS, first, pairs)
        store(table, _TRIPLES, first, triples)
