"""Recognises counters, clocks and triggers by their values, in columns whose labels do not say what they are."""

from collections.abc import Iterable, Sequence
from enum import Enum

import numpy as np

from ..signal import Floats
from .timestamps import unix_time_unit_s

_LEAST_ROWS = 16
_MOST_CODE_CHANGES = 0.1  # as a share of the rows
_LARGEST_PACKET = 32
_FAINT_SHARE = 0.01
_LARGEST_READING = 100.0  # a battery's percentage


class Content(Enum):
    """What a column holds instead of EEG, in the words of a message."""

    COUNTER = "a counter"
    CLOCK = "a clock"
    TRIGGER = "event codes"
    CONSTANT = "one small value"
    """A dead electrode, an unused trigger or a battery's level. Only the column's place can tell which."""
    FAINT = "a faint signal"
    """A dead electrode, or a sensor such as an accelerometer."""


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

    steady = {column for column in columns if column not in found and _may_be_codes(first[:, column])}
    varying = [column for column in columns if column not in {*found, *steady} and len(known[column])]
    if not varying:
        return {}
    codes = {column: set(np.nan_to_num(first[:, column]).tolist()) for column in steady}
    for block in blocks if steady else ():
        if not (steady := {column for column in steady if _may_be_codes(block[:, column])}):
            break
        for column in (column for column in steady if len(codes[column]) < 2):
            codes[column].update(np.nan_to_num(block[:, column]).tolist())
    for column in steady:
        if len(codes[column]) > 1 or max(codes[column]) <= _LARGEST_READING:
            found[column] = Content.TRIGGER if len(codes[column]) > 1 else Content.CONSTANT

    # Devices put their other sensors after the EEG, so the first half shows its size.
    swing = np.median([known[column].std() for column in varying[: (len(varying) + 1) // 2]])
    for column in varying:
        is_small = abs(known[column].mean()) <= max(_LARGEST_READING, 10 * swing)
        if is_small and known[column].std() < _FAINT_SHARE * swing:
            found[column] = Content.FAINT
    return found


def _rising_content(values: Floats) -> Content | None:
    """Return whether finite values are those of a clock or a counter, or None if they are neither."""
    if len(values) < _LEAST_ROWS:
        return None
    steps = np.diff(values)
    falls, rises = np.count_nonzero(steps < 0), steps[steps > 0]
    # Timestamps that were taken on arrival may step back, and rounded ones may stand still.
    if unix_time_unit_s(values.min()) and unix_time_unit_s(values.max()) and falls <= len(steps) / 4:
        return Content.CLOCK
    if len(rises) < max(len(steps) / _LARGEST_PACKET - 1, 4):
        return None
    step = np.median(rises)
    is_regular = np.mean(np.abs(rises - step) < step / 10) >= 0.8 and falls <= len(rises) / 6
    if is_regular and step > 0.9 and (falls or step < 1.1):
        return Content.COUNTER
    return Content.CLOCK if falls <= len(rises) / 100 and values.min() >= 0 else None


def _may_be_codes(values: Floats) -> bool:
    """Return whether values are whole numbers that seldom change. Large ones must rest at 0, unlike a railed input."""
    values = np.nan_to_num(values)
    is_in_range = values.min() > -(2**8) and (values.max() < 2**16 or values.min() < 0.5)
    is_steady = np.count_nonzero(np.diff(values)) <= max(_MOST_CODE_CHANGES * len(values), 2)
    return bool(is_in_range and is_steady and np.abs(values - np.round(values)).max() < 0.05)
