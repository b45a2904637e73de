"""Synthetic EEG whose band powers follow a state. It exercises the software and says nothing about real emotion."""

import zlib
from collections.abc import Sequence

import numpy as np

from ..electrodes import distances, position
from ..signal import Floats

STATES = ("negative", "neutral", "positive")

# Theta, alpha, beta and gamma: centre and width in Hz, and rms at rest in microvolts.
_RHYTHMS = np.array([(6.0, 1.2, 4.0), (10.0, 1.2, 7.0), (20.0, 4.0, 4.0), (38.0, 5.0, 2.0)])
# The natural logarithm of each rhythm's gain: overall, and from the midline to the right.
_GAINS = {
    "negative": ((0.25, -0.2, 0.3, -0.15), (0.0, -0.5, 0.1, 0.0)),
    "neutral": ((0.0, 0.2, -0.15, -0.2), (0.0, 0.0, 0.0, 0.0)),
    "positive": ((-0.15, -0.1, 0.1, 0.35), (0.0, 0.5, -0.1, 0.0)),
    "calm": ((0.1, 0.5, -0.35, -0.35), (0.0, 0.0, 0.0, 0.0)),
    "stress": ((0.3, -0.5, 0.45, 0.3), (0.0, -0.2, 0.0, 0.0)),
}
_GAINS |= dict.fromkeys(("rest", "relax", "relaxed"), _GAINS["calm"]) | {"stressed": _GAINS["stress"]}
NAMED_STATES = tuple(_GAINS)

_BACKGROUND_UV = 10.0
_OFFSET_UV = 4200.0
_HOP_S = 0.5
_WANDER_SD = 0.12
_WANDER_MEMORY = 0.85
_SHIFT_SD = 0.12  # about 2 cm
_GAIN_SD = 0.3
_BLINK_EVERY_S = 6.0
_BLINK_S = 0.3
_BLINK_UV = (70.0, 130.0)


class Simulator:
    """Generates EEG-like samples: a 1/f background, four rhythms of varying power, blinks and an electrode offset.

    The signal is the overlap of one-second frames of shaped noise, so it does not depend on the sizes of the requests.
    Each `placement` but 0 shifts the electrodes and changes their gains, as putting a headset on again does.
    """

    def __init__(self, channels: Sequence[str], rate_hz: float, seed: int = 0, placement: int = 0) -> None:
        self.channels = tuple(channels)
        self.rate_hz = rate_hz
        self.state = "neutral"
        """One of `NAMED_STATES`, or any label, which has band powers of its own. A change sets in within a second."""
        self._random = np.random.default_rng(seed)
        self._hop = max(2, round(_HOP_S * rate_hz))
        frame = 2 * self._hop
        self._taper = np.sin(np.pi * (np.arange(frame) + 0.5) / frame)[:, None]  # Overlapping squares sum to 1.
        self._background, self._rhythms = _spectra(frame, rate_hz)
        places = np.array([position(name) or (0.0, 0.0) for name in channels])
        self._gains = np.ones(len(channels))
        if placement:
            fitting = np.random.default_rng(placement)
            places += fitting.normal(0, _SHIFT_SD, 2)
            self._gains = np.exp(fitting.normal(0, _GAIN_SD, len(channels)))
        self._right, self._front = places.T
        shared = 0.85 * np.exp(-((distances(channels) / 0.7) ** 2)) + 0.15 * np.eye(len(channels))
        values, vectors = np.linalg.eigh(shared)
        self._mixing = (vectors * np.sqrt(values.clip(0))) @ vectors.T
        blink = np.hanning(max(3, round(_BLINK_S * rate_hz)))
        self._blink = np.outer(blink, np.exp(-((self._front - 0.8).clip(max=0) ** 2) / 0.15))
        self._offset = _OFFSET_UV + self._random.normal(0, 60, len(channels))
        self._wander = self._random.normal(0, _WANDER_SD, len(_RHYTHMS))
        self._powers: dict[str, Floats] = {}
        self._ready = np.empty((0, len(channels)))
        self._tail: Floats | None = None

    def generate(self, count: int) -> Floats:
        """Return the next `count` samples, as ``(samples, channels)`` in microvolts."""
        pieces, available = [self._ready], len(self._ready)
        while available < count:
            if self._tail is None:
                self._tail = self._next_frame()[self._hop :]
            frame = self._next_frame()
            pieces.append((self._tail + frame[: self._hop]) * self._gains + self._offset)
            self._tail = frame[self._hop :]
            available += self._hop
        samples = np.concatenate(pieces) if len(pieces) > 1 else self._ready
        self._ready = samples[count:]
        return samples[:count]

    def _next_frame(self) -> Floats:
        """Generate the next tapered one-second frame of noise with the state's spectrum, sometimes with a blink."""
        random = self._random
        step = random.normal(0, _WANDER_SD * (1 - _WANDER_MEMORY**2) ** 0.5, len(_RHYTHMS))
        self._wander = _WANDER_MEMORY * self._wander + step
        power = self._background + (self._rhythms * np.exp(2 * self._wander)) @ self._rhythm_power(self.state)
        real, imaginary = (random.standard_normal((2, *power.shape)) @ self._mixing) * np.sqrt(power)
        frame = np.fft.irfft(real + 1j * imaginary, axis=0) * self._taper
        if random.random() < _HOP_S / _BLINK_EVERY_S:
            start = random.integers(self._hop)
            frame[start : start + len(self._blink)] += random.uniform(*_BLINK_UV) * self._blink
        return frame

    def _rhythm_power(self, state: str) -> Floats:
        """Return the variance of each rhythm at each channel in a state, as ``(rhythms, channels)``."""
        if state not in self._powers:
            if known := _GAINS.get(state.strip().casefold()):
                (overall, rightward), forward = known, np.zeros(len(_RHYTHMS))
            else:
                random = np.random.default_rng(zlib.crc32(state.encode(errors="replace")))
                overall, rightward, forward = random.uniform(-0.6, 0.6, (3, len(_RHYTHMS)))
            resting = np.array([0.3, -0.5, 0.1, 0.0])  # Theta is frontal and alpha occipital.
            gain = np.outer(rightward, self._right) + np.outer(forward + resting, self._front)
            gain += np.array(overall)[:, None]
            self._powers[state] = (_RHYTHMS[:, 2:] * np.exp(gain)) ** 2
        return self._powers[state]


def _spectra(frame: int, rate_hz: float) -> tuple[Floats, Floats]:
    """Return the power spectra of the background and of each rhythm at unit variance, scaled for `irfft`."""
    frequencies = np.fft.rfftfreq(frame, 1 / rate_hz)[:, None]
    bin_hz = rate_hz / frame
    background = np.where(frequencies > 0, 1 / frequencies.clip(bin_hz) ** 1.2, 0.0)
    background *= _BACKGROUND_UV**2 / background[frequencies < 64].sum()
    centres, widths, _ = _RHYTHMS.T
    rhythms = np.exp(-0.5 * ((frequencies - centres) / widths) ** 2) * bin_hz / (widths * np.sqrt(2 * np.pi))
    return background * frame**2 / 4, rhythms * frame**2 / 4
