"""Paces replayed or simulated samples as a headset would send them."""

import math
import time

_TICK_S = 1 / 16
_LONGEST_WAIT_S = 0.25


class Pacer:
    """Releases samples at `speed` times real time, or without waiting if `speed` is 0.

    It counts from its start, so it never drifts. Chunks end on ticks, as the usual hops do, so no window waits.
    """

    def __init__(self, rate_hz: float, speed: float) -> None:
        self._speed = speed
        self._tick_s = _TICK_S * max(1, math.floor(speed))
        self._tick_samples = self._tick_s * rate_hz
        self._started = time.monotonic()
        self._released = 0

    @property
    def is_due(self) -> bool:
        """Whether `release` would return samples without waiting."""
        return not self._speed or (time.monotonic() - self._started) * self._speed >= self._next_tick() * self._tick_s

    def release(self, most: int) -> int:
        """Wait until samples are due and return how many, up to `most`. Return 0 if none is due within 0.25 s."""
        if not self._speed:
            return most
        tick_wall_s = self._tick_s / self._speed
        tick = self._next_tick()
        elapsed_s = time.monotonic() - self._started
        wait_s = tick * tick_wall_s - elapsed_s
        if wait_s > 0:
            time.sleep(min(wait_s, _LONGEST_WAIT_S))
            if wait_s > _LONGEST_WAIT_S:
                return 0
        tick = max(tick, math.floor(elapsed_s / tick_wall_s))
        count = min(most, round(tick * self._tick_samples) - self._released)
        self._released += count
        return count

    def _next_tick(self) -> int:
        """Return the number of the first tick that has a sample to release."""
        return math.ceil((self._released + 0.501) / self._tick_samples)
