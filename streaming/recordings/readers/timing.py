"""Estimates a recording's sampling rate, and finds its breaks, from its timestamps.

A *step* is the time from one sample to the next. A sample's *lateness* is its timestamp minus its index times the step.
Lost samples raise the lateness permanently. A delay in transmission raises it only until the queued samples, the
*backlog*, have arrived. A file, unlike a live stream, shows which of the two happened. The rate and the breaks are
therefore estimated from the *punctual* samples alone: those after which the lateness does not fall.
"""

import logging
import math
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...columns.timestamps import GAP_TOLERANCE_S, STRETCHED_DELAY_PER_SAMPLE, TIME_UNITS_S, unix_time_unit_s
from ...signal import MAX_RATE_HZ, MIN_RATE_HZ, USUAL_RATES_HZ, Floats

logger = logging.getLogger("emostream")

_CLOCK_ERROR = 0.015  # An EPOC's "128 Hz" is 126.9 Hz.
_RATE_MISMATCH = 0.05
_SETTLE_S = 3.0
_BURST_SAMPLES = 512
_RESET_S = 1.0
_DRIFT = 0.02  # Lateness that falls more slowly than this shows an error in the rate, not a backlog.
_MIN_STEADY_SHARE = 0.1
_MAX_FITS = 8
_COMPUTED_ERROR = 0.005
_BURST_STEP_S = 0.0015  # Samples that arrive together are stamped up to a millisecond apart.
_MILLISECOND_STEPS = (1.5, 10.5)  # In seconds these are far too slow for EEG, and a step of 1 may be a row number.


@dataclass(frozen=True)
class Clock:
    """The sampling rate, duration and breaks that a recording's timestamps show."""

    rate_hz: float
    error: float
    """The relative error that jitter may have caused in that rate."""
    seconds: float
    breaks: dict[int, float]
    """For each sample that follows a break, the seconds by which the clock jumped."""

    @property
    def nominal_rate_hz(self) -> float:
        """The nearest usual EEG rate if the measured rate is close to it, or else the measured rate to four digits."""
        nearest = min(USUAL_RATES_HZ, key=lambda rate: abs(math.log(rate / self.rate_hz)))
        is_near = abs(self.rate_hz / nearest - 1) <= _CLOCK_ERROR + min(self.error, 0.1)
        return float(nearest if is_near else f"{self.rate_hz:.4g}")

    def check_rate(self, path: Path, rate_hz: float) -> None:
        """Log a warning if `rate_hz` disagrees with the rate of the timestamps."""
        if self.seconds > _SETTLE_S and abs(self.rate_hz / rate_hz - 1) > _RATE_MISMATCH + self.error:
            is_possible = MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ
            remedy = "If they are right, give that rate with --rate." if is_possible else "Check that it is raw EEG."
            logger.warning(
                f"{path}: it is read as {rate_hz:g} Hz, but its timestamps run at {self.rate_hz:.4g} Hz. {remedy}"
            )


def fit_clock(stamps_s: Floats) -> Clock | None:
    """Estimate the sampling rate and the breaks from timestamps. Return None if they do not advance."""
    stamps_s = fill_timestamps(stamps_s)
    if not (step_s := _initial_step(stamps_s)):
        return None
    if np.ptp(np.diff(stamps_s)) < step_s / 1000:  # computed from the count, as in our own recordings
        return Clock(1 / step_s, 0.0, step_s * len(stamps_s), {})
    if not _is_computed(stamps_s, step_s):
        step_s = _slowest_steady_step(stamps_s, step_s)
    # Breaks show better at the true rate, and the rate shows better without the breaks.
    clock = None
    for _ in range(_MAX_FITS):
        clock = _fit_at_step(stamps_s, step_s)
        if clock is None or abs(clock.rate_hz * step_s - 1) < 1e-4:
            break
        step_s = 1 / clock.rate_hz
    return clock


def stamps_in_seconds(path: Path, stamps: Floats, unit_s: float | None, stated_hz: float | None) -> Floats | None:
    """Convert a column of times to seconds, working out its unit unless that is given. Return None if that fails."""
    known = stamps[np.isfinite(stamps)]
    if unit_s := unit_s or (unix_time_unit_s(known[len(known) // 2]) if len(known) else None):
        return stamps * unit_s
    if not (step := rough_step(stamps)):
        return None
    if (even := even_steps(fill_timestamps(stamps))) is not None:
        step = float(even.mean())
    if stated_hz:
        unit_s = next((unit for unit in TIME_UNITS_S if 0.3 < step * unit * stated_hz < 3), None)
    elif MIN_RATE_HZ <= 1 / step <= MAX_RATE_HZ:
        unit_s = 1.0
    elif _MILLISECOND_STEPS[0] < step < _MILLISECOND_STEPS[1]:
        logger.warning(f"{path}: its times were read as milliseconds. If they are not, give the rate with --rate.")
        unit_s = 1e-3
    return stamps * unit_s if unit_s else None


def rough_step(stamps: Floats) -> float:
    """Estimate the time between samples in the timestamps' own unit. Return 0 if they do not advance."""
    steps = np.diff(fill_timestamps(stamps))
    if not steps.any():
        return 0.0
    # A long step that recurs lies between bursts, and belongs in the mean. A rare one is a break.
    longest = np.maximum.reduceat(np.abs(steps), np.arange(0, len(steps), np.clip(len(steps) // 4, 1, _BURST_SAMPLES)))
    step = float(steps[np.abs(steps) <= 3 * np.median(longest[longest > 0])].mean())
    return step if 1e-12 < step < 1e12 else 0.0


def even_steps(stamps_s: Floats) -> Floats | None:
    """Return the steps that span one sample, or None unless most steps are alike.

    Packets that were timestamped on arrival have no even steps, or ones much shorter than the mean. Epochs with jumps
    between them have the same, but their steps are those of a usual rate.
    """
    steps = np.diff(stamps_s)
    if not (rough_s := rough_step(stamps_s)):
        return None
    usual_s = float(np.median(steps))
    even = steps[np.abs(steps - usual_s) < usual_s / 2]
    if len(even) < 0.8 * len(steps):
        return None
    return even if usual_s >= 0.6 * rough_s or _is_computed(stamps_s, float(even.mean())) else None


def _is_computed(stamps_s: Floats, step_s: float) -> bool:
    """Return whether nearly all steps are this one, and it is a usual rate's. The others are then jumps, not pauses."""
    is_period = np.abs(step_s * np.array(USUAL_RATES_HZ) - 1).min() < _COMPUTED_ERROR
    may_be_bursts = step_s < _BURST_STEP_S and rough_step(stamps_s) < 1 / MIN_RATE_HZ
    share = np.mean(np.abs(np.diff(stamps_s) - step_s) < step_s / 4)
    return bool(is_period and not may_be_bursts and share > 0.95)


def fill_timestamps(stamps: Floats) -> Floats:
    """Return timestamps that start at 0, with the missing ones interpolated.

    Some programs timestamp only the first sample of a packet. The result ends at the last known timestamp.
    """
    known = np.flatnonzero(np.abs(stamps) < 1e30)
    if not len(known):
        return stamps[:0]
    if len(known) < len(stamps):
        stamps = np.interp(np.arange(known[-1] + 1), known, stamps[known])
        if len(known) > 1:  # Extrapolate backwards from the first known timestamp.
            stamps[: known[0]] -= np.arange(known[0], 0, -1) * (stamps[known[0] + 1] - stamps[known[0]])
    return stamps - stamps[0]


def clock_resets(stamps_s: Floats) -> list[int]:
    """Return the indices at which the timestamps jump back because the sender's clock restarted."""
    return (np.flatnonzero(np.diff(stamps_s) < -_RESET_S) + 1).tolist()


def backlog_s(stamps_s: Floats, step_s: float) -> Floats:
    """Return how long each sample was queued: the seconds by which the lateness falls after it."""
    tilted = stamps_s - np.arange(len(stamps_s)) * step_s * (1 - _DRIFT)
    return tilted - np.minimum.accumulate(tilted[::-1])[::-1]


def _initial_step(stamps_s: Floats) -> float:
    """Return a first estimate of the step, erring on the short side.

    With too long a step, the lateness would fall throughout, and no sample would seem punctual.
    """
    if not (step_s := rough_step(stamps_s)):
        return 0.0
    guesses = [step_s]
    if (even := even_steps(stamps_s)) is not None:
        guesses.append(float(even.mean()))
    if 0 < (second := round(1 / step_s)) < len(stamps_s) / 3:
        guesses.append(max(float(np.median(stamps_s[second:] - stamps_s[:-second])) / second, 0.85 * step_s))
    return min(guesses)


def _slowest_steady_step(stamps_s: Floats, guessed_step_s: float) -> float:
    """Return the step of the slowest usual rate that enough of the recording follows, or else the guess.

    A backlog can drain at a steady pace for most of a recording, and would then pass for a faster rate.
    """
    steps = np.diff(stamps_s, prepend=stamps_s[0])
    stamps_s = np.cumsum(np.where(steps < -_RESET_S, guessed_step_s, steps))
    longest_s = 1.5 * max(guessed_step_s, float(stamps_s[-1]) / len(stamps_s))
    usual = [1 / rate_hz for rate_hz in USUAL_RATES_HZ if 0.8 * guessed_step_s < 1 / rate_hz < longest_s]
    steady_s = {step_s: _steady_seconds(stamps_s, step_s) for step_s in (guessed_step_s, *usual)}
    least_s = max(_SETTLE_S / 2, _MIN_STEADY_SHARE * max(steady_s.values()))
    return next((step_s for step_s in usual if steady_s[step_s] >= least_s), guessed_step_s)


def _steady_seconds(stamps_s: Floats, step_s: float) -> float:
    """Return for how many seconds the lateness of punctual samples stays level, assuming this step."""
    punctual = np.flatnonzero(backlog_s(stamps_s, step_s) <= step_s / 100)
    punctual = punctual[np.unique((punctual * step_s).astype(np.int64), return_index=True)[1]]
    spans_s = np.diff(punctual) * step_s
    is_level = np.abs(np.diff(stamps_s[punctual]) - spans_s) <= _DRIFT * spans_s
    return float(spans_s[is_level & (spans_s < _SETTLE_S)].sum())


def _fit_at_step(stamps_s: Floats, guessed_step_s: float) -> Clock | None:
    """Find the breaks at a guessed step, and then fit one rate to all the runs between them."""
    resets = clock_resets(stamps_s)
    breaks: dict[int, float] = {}
    parts = []
    for first, stop in pairwise([0, *resets, len(stamps_s)]):
        punctual = _punctual_indices(stamps_s[first:stop], guessed_step_s)
        parts.append(first + punctual)
        if first:
            before, after = parts[-2][-1], parts[-1][0]
            breaks[first] = float(stamps_s[after] - stamps_s[before] - (after - before) * guessed_step_s)
        breaks |= {
            first + index: s for index, s in _find_breaks(stamps_s[first:stop], punctual, guessed_step_s).items()
        }
    indices = np.concatenate(parts)

    # A line across a long backlog would only repeat the guess by which its two ends were chosen.
    after_backlogs = np.flatnonzero(np.diff(indices) * guessed_step_s > _SETTLE_S) + 1
    runs = np.split(indices, np.union1d(np.searchsorted(indices, list(breaks)), after_backlogs))
    step_s = _median_step(stamps_s, runs) or guessed_step_s
    if not 1e-12 < step_s < 1e12:
        return None
    jitter_s = min(float(np.median(backlog_s(stamps_s[: resets[0] if resets else None], step_s))), GAP_TOLERANCE_S)
    seconds = step_s * len(stamps_s)
    return Clock(1 / step_s, 3 * jitter_s / seconds, seconds, breaks)


def _median_step(stamps_s: Floats, runs: list[NDArray[np.intp]]) -> float:
    """Return the median step between samples half a run apart, or 0 if there is no such pair.

    The start of a backlog would bias a fitted line, but does not bias this median.
    """
    early = np.concatenate([run[: len(run) // 2] for run in runs])
    late = np.concatenate([run[len(run) - len(run) // 2 :] for run in runs])
    if not len(early):
        return 0.0
    steps_s = (stamps_s[late] - stamps_s[early]) / (late - early)
    return float(np.quantile(steps_s, 0.5, weights=late - early, method="inverted_cdf"))


def _punctual_indices(stamps_s: Floats, step_s: float) -> NDArray[np.intp]:
    """Return the indices of the samples that were not queued, and whose timestamps are not spread over a hole."""
    stretched = np.diff(stamps_s, prepend=stamps_s[0], append=stamps_s[-1]) > (STRETCHED_DELAY_PER_SAMPLE + 1) * step_s
    indices = np.flatnonzero((backlog_s(stamps_s, step_s) <= step_s / 100) & ~(stretched[:-1] & stretched[1:]))
    lateness = stamps_s[indices] - indices * step_s
    # The first steps of a long backlog are small enough to pass for drift, until it ends below them.
    kept = np.ones(len(indices), bool)
    for last in np.flatnonzero(np.diff(lateness) < -GAP_TOLERANCE_S / 2).tolist():
        first = np.searchsorted(indices, 2 * indices[last] - indices[last + 1])
        before = lateness[first : last + 1]
        on_time = np.flatnonzero(before <= max(lateness[last + 1], before.min()) + GAP_TOLERANCE_S / 2)
        kept[first + on_time[-1] + 1 : last + 1] = False
    return indices[kept]


def _find_breaks(stamps_s: Floats, punctual: NDArray[np.intp], step_s: float) -> dict[int, float]:
    """Return the seconds lost at each break, keyed by the index of the sample that follows it.

    A break is a rise in lateness from one punctual sample to the next.
    """
    tolerance_s = max(GAP_TOLERANCE_S, step_s / 2)
    steps, rises = np.diff(stamps_s), np.diff(stamps_s[punctual] - punctual * step_s)
    span = int(np.clip(_SETTLE_S / step_s, 1, 3000))
    breaks = {}
    for number in np.flatnonzero(rises > tolerance_s).tolist():
        before, after = punctual[number : number + 2].tolist()
        # Timestamps that step back can be early by as much, and would seem to rise from there.
        if rises[number] + min(float(steps[max(before - span, 0) : after].min()), 0.0) > tolerance_s:
            jump = before + int(steps[before:after].argmax())
            while jump > before and steps[jump - 1] > steps[jump] / 2:  # the start of timestamps spread over a hole
                jump -= 1
            breaks[jump + 1] = float(rises[number])
    return breaks
