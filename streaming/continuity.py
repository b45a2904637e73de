"""Finds lost samples from timestamps and sample counters, causally, for live streams and files alike."""

import math
from collections import deque

import numpy as np

from .signal import Floats

GAP_TOLERANCE_S = 0.2
LONGEST_CHUNK_S = 2.5
"""The most that a live sender stamps as a whole. EmotivPRO can send 2 s at a time."""
_MEMORY_S = 10.0
_STEPS_TO_TRUST = 32
_LONGEST_INVENTION_S = 0.05
_REMINDER_S = 0.5


class TimestampWatch:
    """Finds the places where timestamps run ahead of the count of samples.

    Timestamps jitter, step back and come in bursts, so a long step alone shows nothing. What counts is lateness, a
    sample's timestamp less its count in seconds: jitter keeps it under a ceiling, and a loss lifts it over.
    """

    def __init__(self, rate_hz: float, tolerance_s: float = GAP_TOLERANCE_S) -> None:
        self._rate_hz = rate_hz
        self._tolerance_s = tolerance_s
        self._count = 0
        self._latest = 0.0
        self._ceilings: deque[tuple[int, float]] = deque()  # (count, ceiling), ceilings falling

    def gaps(self, timestamps: Floats, slack_s: float = 0.0) -> list[int]:
        """The indices of the samples that follow a loss. Pass a few seconds at a time, at most.

        `slack_s` is how much earlier than the truth these stamps may be: a chunk's length, if it is stamped as a whole.
        """
        if not len(timestamps):
            return []
        lateness = timestamps - np.arange(self._count, self._count + len(timestamps)) / self._rate_hz
        self._count += len(timestamps)
        ceilings = self._ceilings
        while len(ceilings) > 1 and ceilings[0][0] < self._count - _MEMORY_S * self._rate_hz:
            ceilings.popleft()
        ceiling = ceilings[0][1] if ceilings else lateness[0]
        highest, self._latest = float(lateness.max()), float(lateness[-1])
        found = []
        if highest > ceiling + self._tolerance_s:
            before = np.maximum.accumulate(np.concatenate(([ceiling], lateness[:-1])))
            found = np.flatnonzero(lateness > before + self._tolerance_s).tolist()
        self._raise_ceiling(highest + slack_s)
        return found

    def allow(self, slack_s: float) -> None:
        """Grant the last stamp a slack that has only now become known."""
        self._raise_ceiling(self._latest + slack_s)

    def _raise_ceiling(self, ceiling: float) -> None:
        while self._ceilings and self._ceilings[-1][1] <= ceiling:
            self._ceilings.pop()
        self._ceilings.append((self._count, ceiling))


class CounterWatch:
    """Finds skips in a counter that rises by a fixed step and wraps. It is believed once it has been seen to count."""

    def __init__(self) -> None:
        self._previous: float | None = None
        self._step = 0.0
        self._regular = 0
        self._lowest = np.inf
        self._highest = -np.inf
        self._wrap: tuple[float, float] | None = None

    @property
    def counts(self) -> bool:
        """Whether the column has behaved as a counter."""
        return self._regular >= _STEPS_TO_TRUST

    @property
    def lap(self) -> float | None:
        """How many samples it counts before it starts again, once it has."""
        return (self._highest - self._lowest) / self._step + 1 if self._wrap else None

    def gaps(self, counter: Floats) -> list[int]:
        """The indices of the samples that follow a loss."""
        found = []
        for index, value in enumerate(counter.tolist()):
            previous, self._previous = self._previous, value
            if previous is not None:
                step = value - previous
                if step == self._step and step > 0:
                    self._regular += 1
                elif not self.counts:
                    self._step, self._regular = step, 0
                elif step > 0:
                    found.append(index)
                elif step < 0:
                    if (previous, value) == self._wrap:  # It wraps here, and the extremes came from a stray value.
                        self._lowest, self._highest = value, previous
                    elif previous < self._highest or value > self._lowest:
                        found.append(index)
                    self._wrap = (previous, value)
            self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        return found


class InterpolationWatch:
    """Finds stretches of invented samples that are too long to pass for signal."""

    def __init__(self, rate_hz: float) -> None:
        self._too_long = max(1, math.ceil(_LONGEST_INVENTION_S * rate_hz))
        self._reminder = max(1, round(_REMINDER_S * rate_hz))
        self._run = 0

    def gaps(self, flags: np.ndarray) -> list[int]:
        """Where a stretch becomes too long, every half second within it, and the first real sample after it."""
        found = []
        for index, invented in enumerate((flags > 0).tolist()):
            excess = self._run + invented - self._too_long
            if excess >= 0 and (not invented or excess % self._reminder == 0):
                found.append(index)
            self._run = self._run + 1 if invented else 0
        return found
