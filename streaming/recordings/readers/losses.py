"""Finds a recording's lost samples from its counter, its timestamps and Emotiv's Interpolated column."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...columns import roles
from ...columns.counters import CounterLossDetector, Skips
from ...columns.placement import Placement
from ...columns.timestamps import COUNTED_TOLERANCE_S, SAME_GAP_SAMPLES, TimestampLossDetector
from ...dsp.holes import LONGEST_HOLE_S
from ...signal import Floats, Marker
from ..recording import Recording
from .timing import Clock, backlog_s, even_steps, fill_timestamps, fit_clock

ColumnBlocks = Callable[[int], Iterable[Floats]]
"""A function that takes a column's index, and yields all the column's values a block at a time."""

_LEARNING_ROWS = 4096  # The counter's pattern is learned from these first, so that early losses are found too.
_SHORTEST_LAP = 100  # samples. A counter with a shorter lap, such as a Crown's, misses too much by itself.
_MAX_TIMED_SKIP = 4096  # A longer skip may be a stray counter value, so the clock fit ignores it.
_MAX_ROUNDING = 0.3  # of a step, as when 256 Hz is written in whole milliseconds


@dataclass(frozen=True)
class Losses:
    """The samples that a recording lost, indexed by the rows of its file."""

    skips: Skips
    breaks: list[int]
    """The rows that follow a jump of the clock which no skip explains."""
    interpolated: np.ndarray
    """The rows that the recording program filled in for lost samples, in order."""
    clock: Clock | None

    def rate_hz(self, path: Path, stated_hz: float | None) -> float | None:
        """Return the stated rate, with a warning if the timestamps disagree, or else their rate, or else None."""
        if self.clock and stated_hz:
            self.clock.check_rate(path, stated_hz)
        return stated_hz or (self.clock.nominal_rate_hz if self.clock else None)


def find_losses(
    labels: Sequence[str], blocks: ColumnBlocks, stamps_s: Floats | None = None, channels: Sequence[str] = ()
) -> Losses:
    """Find lost samples from the counter, the Interpolated column and the timestamps, where a file has them.

    Parameters
    ----------
    labels : sequence of str
        The label of every column in the file.
    blocks : callable
        ``blocks(index)`` yields the values of that column, as 1-D arrays.
    stamps_s : array of shape (rows,), or None
        Each row's timestamp in seconds, with NaN where it has none.
    channels : sequence of str
        The electrodes. They identify a Muse, whose timestamps overstate its losses.
    """
    counter, skips = CounterLossDetector(), {}
    if (column := roles.counter_column(labels)) is not None:
        skips = _counter_skips(counter, blocks(column))
    clock, breaks = None, []
    if stamps_s is not None:
        stamps_s = fill_timestamps(stamps_s)
        # A counter is more reliable than timestamps, but it cannot show a pause or the loss of a whole lap.
        if not (is_counted := counter.is_trusted and (counter.lap or math.inf) >= _SHORTEST_LAP):
            skips = (skips if counter.is_trusted else {}) | _timestamp_skips(stamps_s, channels)
        clock, jumps_s = _fit_clock_with_skips(stamps_s, skips)
        breaks = [row for row, jump_s in jumps_s.items() if not is_counted or abs(jump_s) >= COUNTED_TOLERANCE_S]
    flags = [] if (column := roles.interpolated_column(labels)) is None else [each > 0 for each in blocks(column)]
    return Losses(skips, breaks, np.flatnonzero(np.concatenate([np.empty(0, bool), *flags])), clock)


def with_losses(stored: Recording, losses: Losses) -> Recording:
    """Return the recording with NaN for each sample of a short hole, and a gap at each long loss.

    Markers are shifted so that they stay with their samples.
    """
    rate_hz = stored.info.rate_hz
    placement = Placement(losses.skips, rate_hz)
    known = sorted({*stored.gaps, *placement.gaps})
    breaks = [row for row in losses.breaks if not _is_near_gap(row, known)]
    gaps = dict.fromkeys([*known, *breaks], 0) | stored.gaps
    if not placement.added and not len(losses.interpolated):
        return replace(stored, gaps=gaps)

    def read(start: int, stop: int) -> Floats:
        rows, lost = placement.rows(start, stop)
        first, last = np.searchsorted(losses.interpolated, (rows[0], rows[-1] + 1))
        lost |= np.isin(rows, losses.interpolated[first:last])
        return np.where(lost[:, None], np.nan, _read_rows(stored.read, rows))

    def read_contact(start: int, stop: int) -> Floats:
        assert stored.read_contact is not None
        return _read_rows(stored.read_contact, placement.rows(start, stop)[0])

    def moved(marker: Marker) -> Marker:
        """Return a marker shifted and lengthened by the samples that were inserted before and within it."""
        ends = np.array([marker.onset_s, marker.onset_s + marker.duration_s]) * rate_hz + 1e-3  # against rounding
        early_s, late_s = (np.round(placement.places(ends) - ends) / rate_hz).tolist()
        return replace(marker, onset_s=marker.onset_s + early_s, duration_s=marker.duration_s + (late_s - early_s))

    return replace(
        stored,
        length=stored.length + placement.added,
        read=read,
        read_contact=stored.read_contact and read_contact,
        markers=tuple(map(moved, stored.markers)),
        gaps={int(placement.places(row)): dropped for row, dropped in gaps.items()},
    )


def _counter_skips(watch: CounterLossDetector, blocks: Iterable[Floats]) -> Skips:
    """Return the losses that a counter column shows, by row of the file."""
    skips, done = {}, 0
    for values in blocks:
        if not done:
            watch.skips(values[:_LEARNING_ROWS])
            watch.rewind()
        skips |= {done + row: missing for row, missing in watch.skips(values).items()}
        done += len(values)
    return skips


def _timestamp_skips(stamps_s: Floats, channels: Sequence[str]) -> Skips:
    """Return the short holes that evenly spaced timestamps show.

    A longer step may be only a delay in transmission, so it is left to the clock fit.
    """
    if (even := even_steps(stamps_s)) is None:
        return {}
    step_s = float(even.mean())
    rounding_s = float(np.abs(even - step_s).max())
    precision_s = 1e-6 + 1.5 * rounding_s if rounding_s <= _MAX_ROUNDING * step_s else None
    skips = TimestampLossDetector(step_s, channels, precision_s).skips(stamps_s)
    caught_up_s = backlog_s(stamps_s, step_s)
    return {
        row: missing
        for row, missing in skips.items()
        if missing * step_s <= LONGEST_HOLE_S + step_s / 2 and caught_up_s[row] < missing * step_s / 2
    }


def _fit_clock_with_skips(stamps_s: Floats, skips: Skips) -> tuple[Clock | None, dict[int, float]]:
    """Fit the clock with the skipped samples counted in. Return it, and its jumps in seconds by row of the file."""
    missing = np.zeros(len(stamps_s), np.int64)
    for row, count in skips.items():
        if row < len(missing) and count <= _MAX_TIMED_SKIP:
            missing[row] = count
    places = np.arange(len(stamps_s)) + np.cumsum(missing)
    clock = fit_clock(np.interp(np.arange(places[-1] + 1), places, stamps_s) if missing.any() else stamps_s)
    return clock, {int(np.searchsorted(places, place)): s for place, s in (clock.breaks if clock else {}).items()}


def _is_near_gap(row: int, gaps: list[int]) -> bool:
    """Return whether a row is within `SAME_GAP_SAMPLES` of one of the sorted `gaps`."""
    following = bisect_left(gaps, row - SAME_GAP_SAMPLES)
    return following < len(gaps) and gaps[following] <= row + SAME_GAP_SAMPLES


def _read_rows(read: Callable[[int, int], Floats], rows: np.ndarray) -> Floats:
    """Read the rows with these ascending indices, which may repeat."""
    return read(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]
