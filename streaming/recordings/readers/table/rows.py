"""Reads the rows of a table of samples, a block at a time."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ....columns import roles
from ....columns.markers import MarkerColumn, event_markers, marker_label, sorted_by_onset
from ....errors import RecordingError
from ....files.tables import SUMMARIES, split_line, split_rows
from ....signal import Floats, Marker
from .cells import is_missing, is_number, parse_cells, parse_cells_or_nan, parse_clock_time
from .exported import ExportedEvents
from .layout import COMMENT_MARKS, TableLayout
from .spool import Spool

logger = logging.getLogger("emostream")

_BLOCK_CELLS = 200_000
_SPREADSHEET_ERROR = re.compile(r"#(n/a|[a-z/0]+[!?])")
_NOT_A_CODE = re.compile(r"[-+]?\d*[.,]\d|0\d")
_Row = tuple[int, list[str]]


class TableRows:
    """Parses the rows below a table's header into EEG, contact quality, markers and auxiliary columns.

    `unheaded` is the column after the last heading. Some programs begin to write markers there at the first event.
    `exported` is given if the table is emostream's own, and then collects its markers instead.
    """

    def __init__(
        self, path: Path, layout: TableLayout, eeg: Sequence[int], unheaded: int, exported: ExportedEvents | None
    ) -> None:
        labels = layout.labels
        self._path, self._layout, self._eeg, self._exported = path, layout, eeg, exported
        self.samples = Spool(len(eeg))
        self._contact_columns = roles.contact_columns(labels, eeg)
        self.contact = Spool(len(eeg)) if self._contact_columns else None
        self._last_contact = np.full((1, len(eeg)), np.nan)
        self.restarts: list[int] = []
        """The samples where two files were joined: below a repeated header, or the first of another person."""
        self._person_column, self._person, self._has_people = roles.person_column(labels), "", False

        self._time = (layout.time_column or (None,))[0]
        self.has_clock_times = self._time is not None and any(":" in cell for cell in layout.cells(self._time))
        auxiliary = (self._time, roles.counter_column(labels), roles.interpolated_column(labels))
        self.auxiliary: dict[int, list[Floats]] = {column: [] for column in auxiliary if column is not None}
        """Blocks of values from the time, counter and Interpolated columns, by column index."""
        self._unheaded = len(labels) if unheaded in (*eeg, *auxiliary) else unheaded
        self._has_unheaded_markers = False
        self._text_may_mark, self._number_may_mark = _unheaded_marker_kinds(layout, self._unheaded)
        events = [] if exported else [*roles.event_columns(labels), roles.event_detail_column(labels), self._unheaded]
        self._events = [column for column in events if column is not None and column not in eeg]
        self._states = [column for column in roles.state_columns(labels) if column not in eeg]
        self._marker_columns = {
            column: MarkerColumn(zero_is_a_class=column in self._states) for column in self._events + self._states
        }
        self._events_without_eeg: dict[int, list[tuple[int, str]]] = {column: [] for column in self._marker_columns}
        filled = [column for column in layout.numeric if len(layout.cells(column)) >= 0.9 * len(layout.probe)]
        late = [column for column in self._events if column >= len(layout.first_row) or column == self._unheaded]
        self._min_cells = max(*eeg, *(column for column in filled if column not in late), 0) + 1

    def read(self, lines: Iterable[str]) -> None:
        """Parse all the lines below the header, a block at a time."""
        rows = self._sample_rows(lines)
        while block := list(islice(rows, max(1, _BLOCK_CELLS // len(self._layout.labels)))):
            if self._exported:
                self._exported.extend([cells for _, cells in block], self.samples.length)
            self.samples.append(self._eeg_values(block))
            for column, blocks in self.auxiliary.items():
                blocks.append(self._auxiliary_values(block, column))
            for column, markers in self._marker_columns.items():
                markers.extend(np.array([cells[column] for _, cells in block], object))
            self._append_contact(block)

    def markers(self, rate_hz: float) -> list[Marker]:
        """Return the markers from the event and state columns, and from rows that hold only an event."""
        if self._exported:
            return self._exported.markers(rate_hz)

        def runs(column: int) -> list[Marker]:
            alone = [Marker(index / rate_hz, label) for index, label in self._events_without_eeg[column]]
            return list(sorted_by_onset(self._marker_columns[column].markers(rate_hz) + alone))

        return event_markers((*self._layout.labels, ""), self._eeg, runs, self._marker_columns)

    def _sample_rows(self, lines: Iterable[str]) -> Iterator[_Row]:
        """Yield the line number and the cells of each row that is a sample, padded to beyond the table's width.

        Comments, summaries, repeated headers and an incomplete last row are left out.
        """
        layout, width, first = self._layout, len(self._layout.labels), self._eeg[0]
        opening = {_lower_case_cells(split_line(line, layout.delimiter)) for line in layout.notes.split("\n")}
        if layout.delimiter == " ":
            lines = (line.strip() for line in lines)
        captions = {0, self._time or 0} - self._marker_columns.keys()
        count, short_line = 0, None
        for line, cells in split_rows(self._path, lines, layout.delimiter, layout.start + 1, one_line=True):
            is_whole = len(cells) >= self._min_cells and cells[first].lstrip("-")[:1].isdigit()
            if any(cells[column].lower() in SUMMARIES for column in captions if column < len(cells)):
                logger.warning(f"{self._path}: left out line {line}, which sums up the others.")
                continue
            if not is_whole or cells[0].startswith(COMMENT_MARKS):
                if not (words := _lower_case_cells(cells)):
                    continue
                if words in opening:
                    self.restarts.append(count)
                    continue
                if words[0].startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.fullmatch(words[0]):
                    continue
                if short_line is None and len(cells) < self._min_cells:
                    short_line = line
                    continue
                if short_line is None and self._take_non_eeg_row(cells, count):
                    continue
            if short_line is not None:
                raise RecordingError(
                    f"line {short_line} has fewer cells than the other rows. Mend or delete that line."
                )
            if len(cells) > self._unheaded:
                self._check_unheaded(cells, line)
            cells += [""] * (width + 1 - len(cells))
            if self._person_column is not None:
                self._track_person(cells[self._person_column].strip(), line, count)
            count += 1
            yield line, cells
        if short_line is not None:
            logger.warning(f"{self._path}: its last row, on line {short_line}, is incomplete, and was left out.")

    def _check_unheaded(self, cells: list[str], line: int) -> None:
        """Keep a row's unheaded cell only if it is a marker, and refuse any other cell beyond the table's width."""
        width, cell = len(self._layout.labels), cells[self._unheaded].strip()
        may_mark = bool(cell) and (self._number_may_mark if is_number(cell) else self._text_may_mark)
        is_marker = may_mark and not _NOT_A_CODE.match(marker_label(cell))
        if any(map(str.strip, cells[width + (is_marker and self._unheaded == width) :])):
            raise RecordingError(
                f"line {line} has {len(cells)} cells for {width} columns. Mend that line, or give the header a name "
                "for each column; with decimal commas, separate the cells with semicolons."
            )
        if not is_marker:
            cells[self._unheaded] = ""
        elif not self._has_unheaded_markers and marker_label(cell) != "0":
            self._has_unheaded_markers = True
            logger.warning(f"{self._path}: column {self._unheaded + 1} has no heading, and is read as markers.")

    def _track_person(self, person: str, line: int, count: int) -> None:
        """Record a restart at sample `count` if the subject changes there, and warn the first time."""
        if person and self._person and person != self._person:
            if not self._has_people:
                logger.warning(
                    f"{self._path}: another person's rows begin on line {line}, and a file counts as one person's. "
                    "To train or evaluate, list each trial in a manifest, with its subject, start and end."
                )
            self._has_people = True
            self.restarts.append(count)
        self._person = person or self._person

    def _take_non_eeg_row(self, cells: list[str], count: int) -> bool:
        """Return whether a row holds only an event or another sensor's reading, and store any such event.

        A row with no EEG and with neither of those is a lost sample.
        """
        if self._exported or any(cells[column].strip() for column in self._eeg):
            return False
        labels = {column: marker_label(cell) for column, cell in enumerate(cells)}
        present = {column: label for column, label in labels.items() if label not in ("", "0")}
        for column in present.keys() & self._events:
            self._events_without_eeg[column].append((count, present[column]))
        return bool(present.keys() - {*self.auxiliary, *self._states})

    def _eeg_values(self, block: Sequence[_Row]) -> Floats:
        """Parse the EEG cells of a block as ``(samples, channels)``, or raise an error that names the bad cell."""
        mark = self._layout.mark
        try:
            return parse_cells([cells[column] for _, cells in block for column in self._eeg], mark).reshape(
                len(block), -1
            )
        except ValueError:
            line, column, cell = next(
                (line, column, cells[column])
                for line, cells in block
                for column in self._eeg
                if not is_missing(cells[column]) and np.isnan(parse_cells_or_nan([cells[column]], mark)[0])
            )
        raise RecordingError(
            f"line {line} has {cell.strip()[:40]!r} under {self._layout.labels[column] or f'column {column + 1}'}, "
            "which is not clearly a number. Write it like 1234.5, or leave it empty if it is missing."
        )

    def _auxiliary_values(self, block: Sequence[_Row], column: int) -> Floats:
        """Parse one column of a block that is not EEG, with NaN for text."""
        texts = [cells[column] for _, cells in block]
        if column == self._time and self.has_clock_times:
            return np.array([parse_clock_time(text) for text in texts])
        return parse_cells_or_nan(texts, self._layout.mark)

    def _append_contact(self, block: Sequence[_Row]) -> None:
        """Parse a block's contact quality, and append it to the `contact` spool."""
        if self.contact is None or self._contact_columns is None:
            return
        stored = np.column_stack([self._auxiliary_values(block, column) for column in self._contact_columns.indices])
        contact = np.vstack((self._last_contact, self._contact_columns.contact(stored)))
        # Devices report contact less often than EEG, so a reading holds until the next.
        latest = np.maximum.accumulate(np.where(np.isnan(contact), 0, np.arange(len(contact))[:, None]))
        contact = np.take_along_axis(contact, latest, axis=0)
        self.contact.append(contact[1:])
        self._last_contact = contact[-1:]


def _unheaded_marker_kinds(layout: TableLayout, column: int) -> tuple[bool, bool]:
    """Return whether text, and whether a whole number, may be a marker in the column after the last heading.

    A stray delimiter also pushes a row's last cell there, so a marker must be unlike that cell, or be in most rows.
    """
    is_usual, before = 2 * len(layout.cells(column)) > len(layout.probe), layout.cells(column - 1)
    after_numbers = is_usual or (bool(before) and all(map(is_number, before)))
    after_fractions = is_usual or (after_numbers and any(_NOT_A_CODE.match(marker_label(cell)) for cell in before))
    return (after_numbers, after_fractions) if layout.is_steady(column) else (False, False)


def _lower_case_cells(cells: Iterable[str]) -> tuple[str, ...]:
    """Return the cells that are not empty, trimmed and in lower case."""
    return tuple(word for cell in cells if (word := cell.strip().lower()))
