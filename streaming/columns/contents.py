"""Recognises counters, clocks and triggers by their values, in columns whose labels do not say what they are."""

from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from ..signal import Floats
from .timestamps import unix_time_unit_s

_LEAST_ROWS = 16
_LARGEST_PACKET = 32
_MOST_CHANGES = 0.1  # the share of rows in which a steady column may change
_LONGEST_FLURRY = 8  # rows. A column that changes in more of them running is a signal, if only for a moment.
_MOST_PULSES = 0.1  # the share of rows in which a trigger is not 0
_MOST_CLASSES = 32
_LARGEST_READING = 100.0  # a battery's percentage
_LARGEST_HELD_CODE = 2**16  # A railed input stays at a larger value.


class Content(Enum):
    """What a column holds instead of EEG, in the words of a message."""

    COUNTER = "a counter"
    UNIX_TIME = "a clock"
    RISING = "rising times"
    PULSES = "event codes"
    CLASSES = "class codes"
    READINGS = "slow readings"
    ZEROS = "only zeros"
    CONSTANT = "one small value"
    FAINT = "a faint signal"


QUIET = (Content.ZEROS, Content.CONSTANT, Content.FAINT)
"""These may be a dead electrode, or else an unused trigger, a battery or an accelerometer. Its place has to tell."""
DOUBTFUL = (Content.RISING, Content.CLASSES, Content.READINGS)
"""An electrode that drifts or rails can look like these."""


def recognise_contents(blocks: Iterable[Floats], columns: Sequence[int]) -> dict[int, Content]:
    """Return what each of these columns holds, unless that may be EEG. If none may be, the result is empty.

    `blocks` are consecutive ``(rows, all columns)`` values. The first block settles most columns, and the rest are read
    only while one may be a trigger, which looks like a dead electrode until its first event.
    """
    blocks = iter(blocks)
    first = np.asarray(next(blocks, ()), np.float64)
    if len(first) < _LEAST_ROWS:
        return {}
    known = {column: first[np.isfinite(first[:, column]), column] for column in columns}
    found = {column: content for column in columns if (content := _rising_content(known[column]))}
    steady = {column: _SteadyColumn() for column in columns if column not in found}
    steady = {column: tally for column, tally in steady.items() if tally.add(first[:, column])}
    varying = [column for column in columns if column not in {*found, *steady} and len(known[column])]
    if not varying:
        return {}
    while steady and (block := next(blocks, None)) is not None:
        steady = {column: tally for column, tally in steady.items() if tally.add(block[:, column])}
    found |= {column: content for column, tally in steady.items() if (content := tally.content())}
    # Devices put their other sensors after the EEG, so the first half shows its size.
    swing = float(np.median([known[column].std() for column in varying[: (len(varying) + 1) // 2]]))
    return found | {column: Content.FAINT for column in varying if _is_faint(known[column], swing)}


class _SteadyColumn:
    """Tallies the values of a column that seldom changes."""

    def __init__(self) -> None:
        self._values: set[float] = set()
        self._rows = self._rows_not_zero = 0

    def add(self, values: Floats) -> bool:
        """Take the next values, and return whether they are still steady. An empty cell counts as 0."""
        values = np.nan_to_num(values)
        changes = np.flatnonzero(values[1:] != values[:-1])
        has_flurry = (changes[_LONGEST_FLURRY:] - changes[:-_LONGEST_FLURRY] == _LONGEST_FLURRY).any()
        if has_flurry or len(changes) > max(_MOST_CHANGES * len(values), 2):
            return False
        self._values.update(values[:1].tolist(), values[changes + 1].tolist())
        self._rows, self._rows_not_zero = self._rows + len(values), self._rows_not_zero + np.count_nonzero(values)
        return True

    def content(self) -> Content | None:
        """Return what the column holds, or None for an electrode that rests at an offset or on a rail."""
        values = np.array(sorted(self._values))
        is_small = np.abs(values).max() <= _LARGEST_READING
        if len(values) == 1:
            return Content.ZEROS if abs(values[0]) < 0.05 else Content.CONSTANT if is_small else None
        # Scaling, as in EDF, leaves a code only near a whole number.
        if np.abs(values - values.round()).max() < 0.05 and values[0] >= -_LARGEST_READING:
            if self._rows_not_zero <= _MOST_PULSES * self._rows:
                return Content.PULSES
            if len(values) <= _MOST_CLASSES and values[-1] < _LARGEST_HELD_CODE:
                return Content.CLASSES
        return Content.READINGS if is_small else None


def _rising_content(values: Floats) -> Content | None:
    """Return whether finite values are those of a clock or a counter, or None if they are neither."""
    if len(values) < _LEAST_ROWS:
        return None
    steps = np.diff(values)
    falls, rises = np.count_nonzero(steps < 0), steps[steps > 0]
    # Timestamps that were taken on arrival may step back, and rounded ones may stand still.
    if unix_time_unit_s(values.min()) and unix_time_unit_s(values.max()) and falls <= len(steps) / 4:
        return Content.UNIX_TIME
    if len(rises) < max(len(steps) / _LARGEST_PACKET - 1, 4):
        return None
    step = np.median(rises)
    errors = np.abs(rises / step - 1)
    is_whole_steps = step > 0.9 and abs(step - step.round()) < 0.05 and np.mean(errors < 0.05) >= 0.8
    if is_whole_steps and falls <= len(rises) / 6 and (falls or step < 1.1):
        return Content.COUNTER
    is_even_or_bursts = np.mean(errors < 0.3) >= 0.8 or np.median(steps) < steps.mean() / 4
    return Content.RISING if falls <= len(rises) / 100 and is_even_or_bursts else None


def _is_faint(values: Floats, eeg_swing: float) -> bool:
    """Return whether a column is an accelerometer's size: in g beside microvolts, or in mm/s2 beside nanovolts.

    Its share of `eeg_swing` alone would not do, since mains hum can make that a hundred times a good electrode's.
    """
    if eeg_swing > 1000 and not (values % 1).any():
        return bool(values.std() < eeg_swing / 100 and abs(values.mean()) < 10 * eeg_swing)
    return bool(eeg_swing > 1 and values.std() < min(eeg_swing / 10, 1) and abs(values.mean()) <= _LARGEST_READING)
