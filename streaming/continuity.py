"""Finds lost samples from timestamps and sample counters, causally, for live streams and files alike."""

from collections import deque

import numpy as np

from .signal import Floats

GAP_TOLERANCE_S = 0.2
_MEMORY_S = 10.0
_STEPS_TO_TRUST = 32


class TimestampWatch:
    """Finds the places where timestamps run ahead of the count of samples.

    Timestamps jitter, step back and come in bursts, so a long step alone shows nothing. What counts is lateness, a
    sample's timestamp less its count in seconds: jitter keeps it under a ceiling, and a loss lifts it over.
    """

    def __init__(self, rate_hz: float, tolerance_s: float = GAP_TOLERANCE_S) -> None:
        self._rate_hz = rate_hz
        self._tolerance_s = tolerance_s
        self._count = 0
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
        highest = float(lateness.max())
        found = []
        if highest > ceiling + self._tolerance_s:
            before = np.maximum.accumulate(np.concatenate(([ceiling], lateness[:-1])))
            found = np.flatnonzero(lateness > before + self._tolerance_s).tolist()
        while ceilings and ceilings[-1][1] <= highest + slack_s:
            ceilings.pop()
        ceilings.append((self._count, highest + slack_s))
        return found


class CounterWatch:
    """Finds skips in a counter that rises by a fixed step and wraps. It is believed once it has shown that it counts."""

    def __init__(self) -> None:
        self._previous: float | None = None
        self._step = 0.0
        self._regular = 0
        self._lowest = np.inf
        self._highest = -np.inf

    @property
    def counts(self) -> bool:
        """Whether the column has behaved as a counter."""
        return self._regular >= _STEPS_TO_TRUST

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
                elif step > 0 or (step < 0 and (previous < self._highest or value > self._lowest)):
                    found.append(index)
            self._lowest, self._highest = min(self._lowest, value), max(self._highest, value)
        return found
