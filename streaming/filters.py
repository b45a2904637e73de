"""Causal filters that keep their state between calls."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from .compiled import kernel
from .signal import Floats

_ZERO_CROSSINGS = 12
_KAISER_BETA = 5.0


class FilterBank:
    """Runs each of some equally long cascades of second-order sections over every channel, starting from rest."""

    def __init__(self, cascades: Sequence[Floats], channel_count: int) -> None:
        # One lane a cascade and channel, so that a single vectorised loop covers them all.
        coefficients = np.stack(cascades, axis=-1)[:, [0, 1, 2, 4, 5]]
        self._coefficients = np.ascontiguousarray(np.repeat(coefficients, channel_count, axis=-1))
        self._state = np.zeros((len(coefficients), 2, self._coefficients.shape[-1]))

    def __call__(self, samples: Floats) -> Floats:
        """``(samples, channels)`` to ``(samples, cascades * channels)``, one cascade's channels after another's."""
        filtered = np.empty((len(samples), self._state.shape[-1]))
        _filter(self._coefficients, self._state, samples, filtered)
        return filtered


@kernel
def _filter(coefficients: Floats, state: Floats, samples: Floats, out: Floats) -> None:
    channels, lanes = samples.shape[1], out.shape[1]
    for row in range(len(samples)):
        for cascade in range(lanes // channels):
            for channel in range(channels):
                out[row, cascade * channels + channel] = samples[row, channel]
    for section in range(len(state)):
        b0, b1, b2 = coefficients[section, 0], coefficients[section, 1], coefficients[section, 2]
        a1, a2 = coefficients[section, 3], coefficients[section, 4]
        near, far = state[section, 0], state[section, 1]
        for row in range(len(samples)):
            for lane in range(lanes):
                x = out[row, lane]
                y = b0[lane] * x + near[lane]
                near[lane] = b1[lane] * x - a1[lane] * y + far[lane]
                far[lane] = b2[lane] * x - a2[lane] * y
                out[row, lane] = y
        for lane in range(lanes):
            if abs(near[lane]) + abs(far[lane]) < 1e-60:  # a flat channel would decay into slow subnormal numbers
                near[lane] = far[lane] = 0.0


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
        self._taken = 0
        self._given = 0

    def needs(self, count: int) -> int:
        """How many more samples have to come in for `count` more to go out."""
        return -(-(self._given + count) * self._down // self._up) - self._taken

    def __call__(self, samples: Floats, count: int) -> Floats:
        """The next `count` samples at the new rate, from the `needs(count)` next at the old one."""
        known = np.concatenate((self._past, samples))
        out = np.zeros((count, known.shape[1]))
        first = self._given * self._down - (self._taken - len(self._past)) * self._up
        _interpolate(self._phases, known, first, self._down, out)
        self._past = known[len(samples) :]
        self._taken += len(samples)
        self._given += count
        return out


@kernel
def _interpolate(phases: Floats, known: Floats, first: int, step: int, out: Floats) -> None:
    for row in range(len(out)):
        newest, phase = divmod(first + row * step, len(phases))
        for age in range(phases.shape[1]):
            tap, source = phases[phase, age], known[newest - age]
            for channel in range(out.shape[1]):
                out[row, channel] += tap * source[channel]
