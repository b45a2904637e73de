"""Writes CSV: a header, and then a row for each sample. `readers.table.exported` reads its other columns back."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...columns import roles
from ...errors import OptionError
from ...files.tables import csv_line
from ...signal import Marker
from ..readers.table.cells import is_number
from ..readers.table.exported import COLUMNS, DEFUSED, OPTIONAL_COLUMNS
from ..recording import Recording
from . import adapting

_BEST_CONTACT = 4  # Emotiv's scale, which the reader knows


def write(recording: Recording, path: Path) -> None:
    """Write a recording as UTF-8 CSV, with as many digits as it takes to read each number back exactly."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_lines(recording))


def _lines(recording: Recording) -> Iterator[str]:
    """Yield the header, and then the rows."""
    rate_hz, gaps, started = float(recording.info.rate_hz), recording.gaps, recording.started
    names = adapting.channel_names(recording, _spell_name)
    markers = _rows_of(recording, adapting.relabelled(recording, adapting.one_line))
    has_dropped = any(gaps.values())
    present = (has_dropped, started, recording.read_timestamps)
    optional = [name for name, has in zip(OPTIONAL_COLUMNS, present, strict=True) if has]
    contact = [f"CQ.{name}" for name in names] if recording.read_contact else []
    yield csv_line([COLUMNS[0], *names, *COLUMNS[1:], *optional, *contact])

    def events(row: int) -> str:
        """Return a row's cells from the marker to the start time."""
        cells: list[object] = ["", "", ""]
        if marker := markers.get(row):
            label = f"'{marker.label}" if DEFUSED.match(marker.label) else marker.label
            cells = [label, float(marker.onset_s), float(marker.duration_s)]
        cells += [int(row in gaps), rate_hz, *[gaps.get(row, 0)] * has_dropped]
        return csv_line([*cells, "" if row else started.isoformat()] if started else cells)[:-1]

    first, usual = 0, events(-1)
    for chunk in recording.chunks():
        stop = first + len(chunk.samples)
        others = [np.empty((stop - first, 0))]
        others += [recording.read_timestamps(first, stop)] if recording.read_timestamps else []
        others += [] if chunk.contact is None else [chunk.contact * _BEST_CONTACT]
        for row, values, more in zip(range(first, stop), chunk.samples, np.column_stack(others), strict=True):
            middle = events(row) if row in markers or row in gaps or not row else usual
            end = f",{_numbers(more.tolist())}" if len(more) else ""
            yield f"{_numbers([row / rate_hz, *values.tolist()])},{middle}{end}\n"
        first = stop


def _numbers(values: list[float]) -> str:
    """Join numbers with commas. NaN is spelled as pandas, R and MATLAB all read it."""
    return ",".join(map(repr, values)).replace("nan", "NaN")


def _spell_name(name: str) -> str:
    """Return a channel's name as a heading, or "" if it would be taken for a formula or another column."""
    name = adapting.one_line(name).strip()
    is_taken = name.lower().replace(" ", "_") in COLUMNS + OPTIONAL_COLUMNS or roles.state_columns([name])
    if is_taken or roles.time_column([name]) or name.startswith(("=", "+", "-", "@")):
        return ""
    return f"ch{name}" if is_number(name) else name  # A header of numbers would be read as a sample.


def _rows_of(recording: Recording, markers: list[Marker]) -> dict[int, Marker]:
    """Give each marker a row of its own, in order: that of its sample, or else one near it."""
    if len(markers) > recording.length:
        raise OptionError(f"{recording.path}: it has more markers than samples, so CSV cannot hold them. Use .fif.")
    rows, row = {}, -1
    for index, marker in enumerate(markers):
        own = math.floor(min(max(marker.onset_s, 0), recording.seconds) * recording.info.rate_hz + 0.5)
        row = min(max(own, row + 1), recording.length - (len(markers) - index))
        rows[row] = marker
    return rows
