"""The rate of a recording and its breaks, from timestamps, sample counters and Emotiv's Interpolated column."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..continuity import GAP_TOLERANCE_S, CounterWatch, InterpolationWatch, TimestampWatch
from ..signal import MAX_RATE_HZ, Floats
from . import roles

logger = logging.getLogger("emostream")

Blocks = Callable[[int], Iterable[Floats]]
"""Gives all the values of the column with some index, a block at a time."""

_USUAL_RATES_HZ = (
    50, 64, 100, 120, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 2400,
    2500, 4000, 4096, 4800, 5000,
)  # fmt: skip
_CLOCK_ERROR = 0.015  # An EPOC's "128 Hz" is 126.9 Hz.
_RATE_MISMATCH = 0.05
_SETTLE_S = 3.0
_BURST_SAMPLES = 512
_COUNTED_TOLERANCE_S = 1.0
_RESET_S = 1.0


@dataclass(frozen=True)
class Clock:
    """What the timestamps of a whole recording show."""

    rate_hz: float
    error: float
    """The share by which jitter may have moved that rate."""
    seconds: float
    breaks: dict[int, float]
    """For each sample that follows a break, the seconds by which the clock jumped."""

    @property
    def nominal_rate_hz(self) -> float:
        """The rate that the device was set to, if it is near a usual one."""
        nearest = min(_USUAL_RATES_HZ, key=lambda rate: abs(math.log(rate / self.rate_hz)))
        is_near = abs(self.rate_hz / nearest - 1) <= _CLOCK_ERROR + min(self.error, 0.1)
        return float(nearest if is_near else f"{self.rate_hz:.4g}")

    def check_rate(self, path: Path, rate_hz: float) -> None:
        if self.seconds > _SETTLE_S and abs(self.rate_hz / rate_hz - 1) > _RATE_MISMATCH + self.error:
            logger.warning(
                f"{path}: it is read as {rate_hz:g} Hz, but its timestamps run at {self.rate_hz:.4g} Hz. "
                "If they are right, give that rate with --rate."
            )


def read_clock(stamps_s: Floats) -> Clock | None:
    """Measure the rate between breaks. None if the timestamps do not advance."""
    if not (step_s := rough_step(stamps_s)):
        return None
    stamps_s = _filled(stamps_s)
    # Breaks show better at the true rate, and the rate shows better without the breaks.
    first = _fit(stamps_s, step_s)
    return first and _fit(stamps_s, 1 / first.rate_hz)


def find_gaps(labels: Sequence[str], blocks: Blocks, rate_hz: float, clock: Clock | None = None) -> dict[int, int]:
    """`Recording.gaps`, by all the evidence that the columns beside the EEG and the clock give."""
    gaps, watch = [], CounterWatch()
    if (counter := roles.counter_column(labels)) is not None:
        gaps += _watched(watch.gaps, blocks(counter))
    if clock:
        # A counter knows better, but it cannot show a pause or the loss of a whole cycle.
        least_s = _COUNTED_TOLERANCE_S if watch.counts else 0.0
        gaps += [index for index, jump_s in clock.breaks.items() if abs(jump_s) >= least_s]
    if (interpolated := roles.interpolated_column(labels)) is not None:
        gaps += _watched(InterpolationWatch(rate_hz).gaps, blocks(interpolated))
    return dict.fromkeys(sorted(gaps), 0)


def rough_step(stamps: Floats) -> float:
    """The time from one sample to the next in the stamps' own unit, or 0 if they do not advance."""
    steps = np.diff(_filled(stamps))
    if not steps.any():
        return 0.0
    # A long step that comes again and again is a burst and counts; a rare one is a break.
    longest = np.maximum.reduceat(np.abs(steps), np.arange(0, len(steps), np.clip(len(steps) // 4, 1, _BURST_SAMPLES)))
    step = float(steps[np.abs(steps) <= 3 * np.median(longest[longest > 0])].mean())
    return step if 1e-12 < step < 1e12 else 0.0


def _filled(stamps: Floats) -> Floats:
    """From 0 and with none missing: some programs stamp only the first sample of a packet."""
    known = np.flatnonzero(np.abs(stamps) < 1e30)
    if not len(known):
        return stamps[:0]
    if len(known) < len(stamps):
        stamps = np.interp(np.arange(known[-1] + 1), known, stamps[known])
    return stamps - stamps[0]


def _fit(stamps_s: Floats, guessed_step_s: float) -> Clock | None:
    """One slope for all the unbroken runs, each with a start of its own."""
    breaks = _breaks(stamps_s, guessed_step_s)
    runs = [(np.arange(len(run)) - (len(run) - 1) / 2, run - run.mean()) for run in np.split(stamps_s, list(breaks))]
    step_s = sum(float(count @ time) for count, time in runs) / (sum(float(count @ count) for count, _ in runs) or 1)
    if not 1e-12 < step_s < 1e12:
        return None
    jitter_s = math.sqrt(sum(np.square(time - step_s * count).sum() for count, time in runs) / len(stamps_s))
    seconds = step_s * len(stamps_s)
    return Clock(1 / step_s, 3 * jitter_s / seconds, seconds, breaks)


def _breaks(stamps_s: Floats, step_s: float) -> dict[int, float]:
    tolerance_s = max(GAP_TOLERANCE_S, step_s / 2)
    block = int(np.clip(1 / step_s, 64, MAX_RATE_HZ))
    resets = (np.flatnonzero(np.diff(stamps_s) < -_RESET_S) + 1).tolist()
    suspects = set(resets)
    for first, run in zip([0, *resets], np.split(stamps_s, resets), strict=True):
        blocks = (run[start : start + block] for start in range(0, len(run), block))
        suspects.update(first + index for index in _watched(TimestampWatch(1 / step_s, tolerance_s).gaps, blocks))

    # Unlike a live stream, a file shows whether late samples caught up afterwards, as they do when none was lost.
    lateness = stamps_s - np.arange(len(stamps_s)) * step_s
    span = int(np.clip(_SETTLE_S / step_s, 1, 3000))
    edges = [*sorted(suspects - {0}), len(stamps_s)]
    breaks, previous = {}, 0
    for index, following in pairwise(edges):
        before = lateness[max(previous, index - span) : index]
        jump_s = float(lateness[index : min(following, index + span)].min() - before.min())
        if abs(jump_s) > tolerance_s / 2:
            breaks[index], previous = jump_s, index
    return breaks


def _watched(gaps: Callable[[Floats], list[int]], blocks: Iterable[Floats]) -> list[int]:
    """What a watch finds in each block, as indices into all of them."""
    found, done = [], 0
    for values in blocks:
        found += [done + index for index in gaps(values)]
        done += len(values)
    return found
