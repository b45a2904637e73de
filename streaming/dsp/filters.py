"""Causal filters that keep their state between calls."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..signal import Floats
from .jit import kernel
from .simd import CHANNEL_LANES, broadcast, load, padded, store, where

_ZERO_CROSSINGS = 12
_KAISER_BETA = 5.0


class FilterBank:
    """Applies several IIR filters to every channel, starting from a zero state.

    Each filter is a cascade of second-order sections, ``(sections, 6)``, and all have the same number of sections.
    """

    def __init__(self, cascades: Sequence[Floats], channel_count: int) -> None:
        self._cascades = np.array(cascades, np.float64)
        self._channel_count = channel_count
        # Two rows for each section.
        self._state = padded(np.zeros((2 * self._cascades[..., 0].size, channel_count)))

    def __call__(self, samples: Floats) -> Floats:
        """Filter the next ``(samples, channels)`` into ``(samples, cascades * channels)``, grouped by cascade."""
        filtered = np.empty((len(samples), len(self._cascades) * self._channel_count))
        _filter(self._cascades, self._state, self._checked(samples), filtered)
        return filtered

    def sum_powers(self, samples: Floats) -> Floats:
        """Filter the next samples, and return only each output's sum and sum of squares, as two rows."""
        sums = np.empty((2, len(self._cascades) * self._channel_count))
        _sum_powers(self._cascades, self._state, self._checked(samples), sums)
        return sums

    def _checked(self, samples: Floats) -> Floats:
        """Return the samples as contiguous float64, after checking their number of channels."""
        if samples.shape[1] != self._channel_count:  # kernels do not check their bounds
            raise ValueError(f"these filters are for {self._channel_count} channels, not {samples.shape[1]}")
        return np.ascontiguousarray(samples, np.float64)


@kernel
def _filter(cascades: Floats, state: Floats, samples: Floats, out: Floats) -> None:
    """Run every cascade over every channel, and write the filtered samples to `out`."""
    wide, block = padded(samples), np.empty((len(samples), CHANNEL_LANES))
    for cascade in range(len(cascades)):
        for first in range(0, samples.shape[1], CHANNEL_LANES):
            _run_cascade(cascades, cascade, state, wide, first, block)
            _copy_block(block, len(samples), out, cascade * samples.shape[1] + first, samples.shape[1] - first)


@kernel
def _sum_powers(cascades: Floats, state: Floats, samples: Floats, out: Floats) -> None:
    """Run every cascade over every channel, and write each output's sum and sum of squares to `out`."""
    wide, block = padded(samples), np.empty((max(len(samples), 2), CHANNEL_LANES))
    for cascade in range(len(cascades)):
        for first in range(0, samples.shape[1], CHANNEL_LANES):
            _run_cascade(cascades, cascade, state, wide, first, block)
            total = squares = broadcast(0.0, load(block, 0, 0, CHANNEL_LANES))
            for row in range(len(samples)):
                y = load(block, row, 0, CHANNEL_LANES)
                total, squares = total + y, squares + y * y
            store(block, 0, 0, total)
            store(block, 1, 0, squares)
            _copy_block(block, 2, out, cascade * samples.shape[1] + first, samples.shape[1] - first)


@kernel
def _run_cascade(cascades: Floats, cascade: int, state: Floats, wide: Floats, first: int, block: Floats) -> None:
    """Filter `CHANNEL_LANES` channels, from column `first`, into `block`, in transposed direct form II."""
    for section in range(cascades.shape[1]):
        b0, b1, b2 = cascades[cascade, section, 0], cascades[cascade, section, 1], cascades[cascade, section, 2]
        a1, a2 = cascades[cascade, section, 4], cascades[cascade, section, 5]
        slot = 2 * (cascade * cascades.shape[1] + section)
        near, far = load(state, slot, first, CHANNEL_LANES), load(state, slot + 1, first, CHANNEL_LANES)
        for row in range(len(wide)):
            x = load(block, row, 0, CHANNEL_LANES) if section else load(wide, row, first, CHANNEL_LANES)
            y = b0 * x + near
            near = b1 * x + far - a1 * y
            far = b2 * x - a2 * y
            store(block, row, 0, y)
        faded = abs(near) + abs(far) < 1e-60  # a flat channel would decay into slow subnormal numbers
        store(state, slot, first, where(faded, 0.0, near))
        store(state, slot + 1, first, where(faded, 0.0, far))


@kernel
def _copy_block(block: Floats, rows: int, out: Floats, column: int, remaining: int) -> None:
    """Copy a block's rows to `out` from `column`, without the lanes beyond the `remaining` channels."""
    for row in range(rows):
        if remaining >= CHANNEL_LANES:
            store(out, row, column, load(block, row, 0, CHANNEL_LANES))
        else:
            for lane in range(remaining):
                out[row, np.uint64(column + lane)] = block[row, lane]


class Resampler:
    """Changes the rate with a polyphase low-pass, which delays the signal by 12 samples of the lower rate."""

    def __init__(self, from_hz: float, to_hz: float, channel_count: int) -> None:
        ratio = Fraction(to_hz / from_hz).limit_denominator(4000)
        self._up, self._down = ratio.numerator, ratio.denominator
        widest = max(self._up, self._down)
        offsets = np.arange(-_ZERO_CROSSINGS * widest, _ZERO_CROSSINGS * widest + 1)
        taps = np.sinc(offsets / widest) * np.kaiser(len(offsets), _KAISER_BETA)
        taps = np.pad(taps * self._up / taps.sum(), (0, -len(taps) % self._up))
        self._phases = np.ascontiguousarray(taps.reshape(-1, self._up).T)
        self._past = np.zeros((self._phases.shape[1], channel_count))
        self._input_count = 0
        self._output_count = 0

    def needs(self, count: int) -> int:
        """Return how many more input samples are needed for `count` more output samples."""
        return -(-(self._output_count + count) * self._down // self._up) - self._input_count

    def __call__(self, samples: Floats, count: int) -> Floats:
        """Return the next `count` samples at the new rate, from the next ``needs(count)`` at the old rate."""
        known = np.concatenate((self._past, samples))
        out = np.zeros((count, known.shape[1]))
        first = self._output_count * self._down - (self._input_count - len(self._past)) * self._up
        _interpolate(self._phases, known, first, self._down, out)
        self._past = known[len(samples) :]
        self._input_count += len(samples)
        self._output_count += count
        return out


@kernel
def _interpolate(phases: Floats, known: Floats, first: int, step: int, out: Floats) -> None:
    """Compute each row of `out` as the sum of the `known` samples, weighted by one phase of the polyphase filter."""
    for row in range(len(out)):
        newest, phase = divmod(first + row * step, len(phases))
        for age in range(phases.shape[1]):
            tap, source = phases[phase, age], known[newest - age]
            for channel in range(out.shape[1]):
                out[row, channel] += tap * source[channel]
