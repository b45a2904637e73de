"""Approximate entropy, exactly, in memory proportional to the window.

Once a window is sorted, the samples within r of any one of them are a run of consecutive ranks. A template of two or
three samples is then a box in rank space, and its matches are the points in that box. Only the run of its first sample
has to be searched, ranks are small integers of which a processor compares dozens at once, and most of the sorted order
carries over from one window to the next.
"""

from collections import deque
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..compiled import kernel
from ..extraction import Extraction
from ..signal import Floats
from .base import MIN_VARIANCE, Feature

_Ranks = NDArray[np.unsignedinteger]

_RADIUS_SDS = 0.2
_LANES = 32
# Rows of the table of templates, whose columns are in the order of their first samples. The first three are followed
# by the same for the second and third sample: its rank, and the start and length of its run of neighbours.
_RANK, _START, _LENGTH, _PAIRS, _TRIPLES, _ROWS = 0, 3, 6, 9, 10, 11


class ApproximateEntropy(Feature):
    """`approximate_entropy` of each channel."""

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
    """Pincus's ApEn of each column of ``(samples, channels)``, with m = 2, r = 0.2 SD and the Chebyshev distance.

    It is phi(2) - phi(3), where phi(m) is the mean over all templates of m samples of the logarithm of the share of
    templates within r of it, itself included. A flat channel gives 0, and 800 samples of white noise about 1.57.
    """
    if len(samples) < 3:
        raise ValueError(f"approximate entropy needs at least 3 samples, not {len(samples)}")
    window = _SortedWindow(*samples.shape)
    window.slide(samples)
    return window.entropy(0.0)


class _SortedWindow:
    """The latest samples of each channel, ``(channels, samples)``, in time order and in rising order."""

    def __init__(self, length: int, channel_count: int) -> None:
        rank_type = np.uint16 if length < 2**16 - _LANES else np.uint32
        self._samples = np.zeros((channel_count, length))
        self._rising = np.zeros((channel_count, length + 1))  # the search for runs looks one beyond the end
        self._order = np.tile(np.arange(length, dtype=rank_type), (channel_count, 1))
        self._logarithms = np.log(np.arange(length).clip(min=1))

    def slide(self, samples: Floats) -> None:
        fresh = np.array(samples[-self._samples.shape[1] :].T, np.float64, order="C")
        _merge(fresh, np.argsort(fresh).astype(self._order.dtype), self._samples, self._order, self._rising)

    def entropy(self, flat_variance: float) -> Floats:
        # NumPy's own order of summing, since in a quantised signal the last bit of r can decide a match.
        variance = self._samples.var(axis=1)
        radius = np.where(variance > flat_variance, _RADIUS_SDS * np.sqrt(variance), np.inf)
        ends, entropy = np.empty_like(self._order), np.zeros(len(radius))
        _find_ends(self._rising, radius, np.zeros(len(radius), np.uint64), ends)
        length = ends.shape[1]
        scratch = np.empty((3, length + 2), ends.dtype)
        table = np.zeros((_ROWS, length + _LANES), ends.dtype)
        _entropies(self._order, ends, self._logarithms, scratch, table, entropy)
        return entropy


# Indices in these kernels are unsigned where it matters, which spares Numba's test for a negative one.


@kernel
def _merge(fresh: Floats, fresh_order: _Ranks, samples: Floats, order: _Ranks, rising: Floats) -> None:
    """Drop the oldest samples for the fresh ones. `order` holds the time of each rank."""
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


@kernel
def _find_ends(rising: Floats, radius: Floats, reached: NDArray[np.uint64], ends: _Ranks) -> None:
    """For each rank, the first that is more than the radius above it.

    One of two pointers advances at each step. The step has no branch to mispredict, and the channels take turns so
    that none waits for its own last comparison.
    """
    length = np.uint64(ends.shape[1])
    for step in range(length + length):
        for channel in range(len(ends)):
            end = reached[channel]
            rank = step - end
            ends[channel, rank] = end
            beyond = rising[channel, end] - rising[channel, rank] > radius[channel]
            reached[channel] = end + np.uint64((end < length) & ~beyond)


@kernel
def _entropies(order: _Ranks, ends: _Ranks, logarithms: Floats, scratch: _Ranks, table: _Ranks, out: Floats) -> None:
    length = order.shape[1]
    for channel in range(len(out)):
        if ends[channel, 0] == length:  # flat
            continue
        _tabulate(order[channel], ends[channel], scratch, table)
        for first in range(0, length, _LANES):
            _count_matches(table, first, table[_START, first], ends[channel, min(first + _LANES, length) - 1])
        pairs = triples = 0.0
        for rank in range(length):
            pairs += logarithms[table[_PAIRS, rank]]
            triples += logarithms[table[_TRIPLES, rank]]
        out[channel] = pairs / (length - 1) - triples / (length - 2) - np.log((length - 1) / (length - 2))


@kernel
def _tabulate(order: _Ranks, ends: _Ranks, scratch: _Ranks, table: _Ranks) -> None:
    length = len(order)
    # Nearness is mutual, so a run starts after the last rank whose own run ends at or before it.
    starts, start = table[_START], 0
    for rank in range(length):
        starts[rank] = 0
    for rank in range(length):
        starts[ends[rank]] = rank + 1
    for rank in range(length):
        start = max(start, starts[rank])
        time = order[rank]
        table[_RANK, rank] = scratch[0, time] = rank
        starts[rank] = scratch[1, time] = start
        table[_LENGTH, rank] = scratch[2, time] = ends[rank] - start
    for time in range(length, length + 2):  # beyond the window: matches nothing, and nothing matches it
        scratch[0, time], scratch[1, time], scratch[2, time] = length, 0, 0
    for rank in range(length):
        time = order[rank]
        for lag in range(1, 3):
            later = time + np.uint64(lag)
            table[_RANK + lag, rank] = scratch[0, later]
            table[_START + lag, rank] = scratch[1, later]
            table[_LENGTH + lag, rank] = scratch[2, later]


@intrinsic
def _count_matches(_typing: Any, table: Any, _first: Any, _start: Any, _stop: Any) -> Any:
    """For the `_LANES` columns from `first`, count the columns from `start` to `stop` whose ranks lie in their runs.

    Numba has no vector type, so this loop is in LLVM's, which becomes NEON, SSE, AVX2 or AVX-512 as the processor has.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        array, (first, start, stop) = context.make_array(table)(context, builder, arguments[0]), arguments[1:]
        vector = ir.VectorType(context.get_data_type(table.dtype), _LANES)

        def cell(row: int, column: Any) -> Any:
            return cgutils.get_item_pointer(context, builder, table, array, [cgutils.intp_t(row), column])

        def lanes(row: int) -> Any:
            return builder.bitcast(cell(row, first), vector.as_pointer())

        def in_run(lag: int, column: Any) -> Any:
            rank = builder.insert_element(vector(None), builder.load(cell(_RANK + lag, column)), cgutils.int32_t(0))
            ranks = builder.shuffle_vector(rank, rank, ir.VectorType(cgutils.int32_t, _LANES)(None))
            return builder.icmp_unsigned("<", builder.sub(ranks, starts[lag]), lengths[lag])  # wraps if below the start

        starts = [builder.load(lanes(_START + lag), align=1) for lag in range(3)]
        lengths = [builder.load(lanes(_LENGTH + lag), align=1) for lag in range(3)]
        counts = {row: cgutils.alloca_once_value(builder, vector(None)) for row in (_PAIRS, _TRIPLES)}
        with cgutils.for_range(builder, stop, start) as loop:
            match = in_run(0, loop.index)
            for lag, count in enumerate(counts.values(), 1):
                match = builder.and_(match, in_run(lag, loop.index))
                builder.store(builder.add(builder.load(count), builder.zext(match, vector)), count)
        for row, count in counts.items():
            builder.store(builder.load(count), lanes(row), align=1)

    return types.void(table, types.intp, types.intp, types.intp), generate
