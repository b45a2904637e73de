"""Reads the columns that ``emostream export`` writes beside the samples: markers, gaps and the start time."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from ....signal import Marker
from .cells import parse_cells_or_nan
from .layout import TableLayout

COLUMNS = ("time", "marker", "marker_onset", "marker_duration", "gap", "sampling_rate")
OPTIONAL_COLUMNS = ("dropped", "started", "lsl_timestamp")
DEFUSED = re.compile(r"'+[=+\-@]")
"""A label that has one apostrophe more than it should, so that a spreadsheet does not run it."""


class ExportedEvents:
    """Collects the markers, the gaps and the start time of an exported table, a block of rows at a time."""

    def __init__(self, layout: TableLayout) -> None:
        self._layout = layout
        names = (label.lower().replace(" ", "_") for label in layout.labels)
        self.columns = {name: index for index, name in enumerate(names) if name in COLUMNS + OPTIONAL_COLUMNS}
        self.gaps: dict[int, int] = {}
        self.started: datetime | None = None
        self._markers: list[tuple[int, str, float, float, float]] = []

    @classmethod
    def of(cls, layout: TableLayout) -> "ExportedEvents | None":
        """Return a collector if the table has the columns of an export, or all but one."""
        events = cls(layout)
        return events if len(set(COLUMNS) - events.columns.keys()) <= 1 else None

    def extend(self, rows: Sequence[list[str]], first: int) -> None:
        """Take the next rows, which begin at sample `first`."""
        if first == 0:
            with suppress(ValueError):
                self.started = datetime.fromisoformat(self._cell(rows[0], "started"))
        for index, cells in enumerate(rows, first):
            label = self._cell(cells, "marker")
            if label and (label.lower() not in ("na", "nan") or self._numbers(cells, "marker_onset")[0] > -np.inf):
                label = label[1:] if DEFUSED.match(label) else label
                time_s, onset_s, duration_s = self._numbers(cells, "time", "marker_onset", "marker_duration")
                self._markers.append((index, label, time_s, onset_s, duration_s))
            if self._cell(cells, "gap") != "0" and self._numbers(cells, "gap")[0] > 0:
                dropped = self._numbers(cells, "dropped")[0]
                self.gaps[index] = int(dropped) if 0 < dropped < 1e15 else 0

    def markers(self, rate_hz: float) -> list[Marker]:
        """Return the markers. Each keeps its distance from its row, also if rows were deleted or the rate overruled."""
        stated_hz, markers = self._layout.rate_hz or rate_hz, []
        for index, label, time_s, onset_s, duration_s in self._markers:
            onset_s = onset_s + (index / stated_hz - time_s) if np.isfinite(onset_s + time_s) else index / stated_hz
            duration_s = duration_s if 0 < duration_s < np.inf else 0.0
            markers.append(Marker(onset_s * (stated_hz / rate_hz), label, duration_s * (stated_hz / rate_hz)))
        return markers

    def _cell(self, cells: list[str], name: str) -> str:
        return cells[self.columns[name]].strip() if name in self.columns else ""

    def _numbers(self, cells: list[str], *names: str) -> list[float]:
        """Return a row's numbers in these columns, with NaN for an empty cell."""
        return parse_cells_or_nan([self._cell(cells, name) for name in names], self._layout.mark).tolist()
