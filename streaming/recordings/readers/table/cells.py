"""Parses the numbers and times in the cells of a table of samples."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ....files.numbers import parse_number
from ....signal import Floats

_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "?", "-"))
_TIME_OF_DAY = re.compile(r"(?:[^:]{6,30}[ T_])?(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([AP]M)?", re.IGNORECASE)
_DAY_S = 86_400


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with either decimal mark."""
    try:
        parse_number(cell, ".")
    except ValueError:
        return False
    return not cell.endswith(",")


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or holds a placeholder such as ``NA``."""
    return cell.strip().lower() in _MISSING


def parse_cell(cell: str, mark: str | None) -> float:
    """Parse a cell as a number, with NaN for a missing value. Raises ValueError for text."""
    return math.nan if is_missing(cell) else parse_number(cell, mark)


def parse_cells(cells: Sequence[str], mark: str | None) -> Floats:
    """Parse many cells as `parse_cell` does, but faster where all are plain numbers."""
    with suppress(ValueError):
        if mark != ",":
            return np.array(cells, np.float64)
        if "." not in "".join(cells):
            return np.array([cell.replace(",", ".") for cell in cells], np.float64)
    return np.array([parse_cell(cell, mark) for cell in cells], np.float64)


def parse_cells_or_nan(cells: Sequence[str], mark: str | None) -> Floats:
    """Parse many cells, with NaN for text. Text in a column that is not EEG is no reason to refuse a file."""
    with suppress(ValueError):
        return parse_cells(cells, mark)
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        with suppress(ValueError):
            values[index] = parse_cell(cell, mark)
    return values


def parse_clock_time(cell: str) -> float:
    """Parse a date and time, or a time of day, as seconds. Return NaN for anything else.

    A date that is not ISO 8601 is ambiguous, so only its time of day is used.
    """
    cell = cell.strip()
    if ":" not in cell:
        return math.nan
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if match := _TIME_OF_DAY.fullmatch(cell):
        hour = int(match[1] or 0)
        if match[4]:
            hour = hour % 12 + 12 * (match[4].upper() == "PM")
        return hour * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))
    return math.nan


def unwrap_midnight(stamps_s: Floats) -> Floats:
    """Add a day to times of day after each midnight, so that they keep rising."""
    return stamps_s + _DAY_S * np.cumsum(np.abs(np.diff(stamps_s, prepend=stamps_s[:1]) + _DAY_S) < 60)
