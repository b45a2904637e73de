"""Finds the delimiter, the header and the first row of samples in the opening lines of a table."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....columns import roles
from ....columns.timestamps import unix_time_unit_s
from ....columns.units import microvolts_per
from ....electrodes import electrode
from ....errors import RecordingError
from ....files.numbers import decimal_mark
from ....files.tables import split_line
from ....signal import MAX_RATE_HZ, MIN_RATE_HZ
from .cells import is_number, parse_cells_or_nan

COMMENT_MARKS = ("#", "%")
ORIENTATION = "Save it with a column for each channel and a row for each sample."
_PROBE_ROWS = 24
_MAX_CELLS = 10_000
_CELL_END = re.compile(r"[,;|\s]+")
_HAS_VALUE = re.compile(r"\d|\bnan?\b", re.IGNORECASE)
_R_ROW_NAME = re.compile(r'"\d+"[^"]{2}')  # R's write.table quotes the numbers of rows, and gives them no heading.
_UNIT_SUFFIX = re.compile(r"[(\[_]\s*(\w+?)\s*[)\]]?$")
_UNIT_NOTE = re.compile(r"\bunits?\W{1,4}(\w+)", re.IGNORECASE)
_RATE_NOTE = (
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|srate|(?<![a-z][ -])rate|sfreq|fs)"
    r"(?:[ _]?[(\[]?hz[)\]]?)?"
    r"[\s:=,;|\"]{{1,8}}(?:eeg_)?(?P<rate>\d+(?:{mark}\d+)?)\s*(?P<kilo>khz)?|\btime:(?P<short>\d+)hz"
)


@dataclass(frozen=True)
class TableLayout:
    """The structure of a table of samples: its delimiter, header, preamble and numeric columns."""

    delimiter: str
    mark: str | None
    """The decimal mark, where the table shows it."""
    labels: tuple[str, ...]
    """One for each column; all are empty if there is no header."""
    start: int
    """How many lines come before the rows."""
    notes: str
    """The text of those lines."""
    first_row: list[str]
    """The cells of the line that follows them."""
    probe: tuple[list[str], ...]
    """The cells of some typical rows."""
    numeric: tuple[int, ...]
    """The columns that usually hold a number."""
    units: tuple[str, ...] = ()
    """The row of units below the header, if there is one."""

    @property
    def rate_hz(self) -> float | None:
        """The rate that a line above the rows declares, or that a column repeats in every row. None if neither does."""
        pattern = _RATE_NOTE.format(mark="[.]" if self.delimiter == "," else "[.,]")
        if match := re.search(pattern, self.notes, re.IGNORECASE):
            return float((match["rate"] or match["short"]).replace(",", ".")) * (1000 if match["kilo"] else 1)
        for column in (column for column in self.numeric if column < len(self.labels)):
            if roles.RATE_NAME.fullmatch(self.labels[column]):
                values = set(parse_cells_or_nan(self.cells(column), self.mark).tolist())
                if len(values) == 1 and MIN_RATE_HZ <= (rate_hz := values.pop()) <= MAX_RATE_HZ:
                    return rate_hz
        return None

    @property
    def time_column(self) -> tuple[int, float | None] | None:
        """The index of the timestamp column and its seconds per unit, as `roles.time_column` returns them.

        A column of numbers is preferred to one of clock times, which is often coarser.
        """
        numeric = [label if column in self.numeric else "" for column, label in enumerate(self.labels)]
        return roles.time_column(numeric) or roles.time_column(self.labels)

    def cells(self, column: int) -> list[str]:
        """Return a column's cells in the `probe`, without the empty ones."""
        return [cell for cells in self.probe for cell in cells[column:][:1] if cell]

    def holds_unix_time(self, column: int) -> bool:
        """Return whether a column holds Unix time, in any unit."""
        times = parse_cells_or_nan(self.cells(column), self.mark or ".")
        return len(times) > 0 and all(map(unix_time_unit_s, times))

    def is_steady(self, column: int) -> bool:
        """Return whether a column mostly repeats its value from row to row, as markers do and signals do not."""
        return 2 * sum(before != after for before, after in pairwise(self.cells(column))) < len(self.probe)

    def scale_uv(self, column: int) -> float | None:
        """Return a column's microvolts per stored unit, if its name, a row of units or a note states the unit."""
        units = [
            *_UNIT_SUFFIX.findall(self.labels[column]),
            *(unit.strip("()[]") for unit in self.units[column : column + 1]),
            *_UNIT_NOTE.findall(self.notes),
        ]
        return next(filter(None, map(microvolts_per, units)), None)


def find_layout(head: Sequence[str]) -> TableLayout:
    """Work out a table's layout from its opening lines."""
    body = [line for line in head if _HAS_VALUE.search(line) and not line.lstrip().startswith(COMMENT_MARKS)]
    if any(len(_CELL_END.findall(line)) > _MAX_CELLS for line in body):
        raise RecordingError(f"its lines have over {_MAX_CELLS:,} cells. {ORIENTATION}")
    delimiter = _guess_delimiter(body[-_PROBE_ROWS:])
    probe = [split_line(line, delimiter) for line in body[-_PROBE_ROWS:]]
    probe = [cells for cells in probe if any(map(is_number, cells))]
    counts = Counter(column for cells in probe for column, cell in enumerate(cells) if is_number(cell))
    numeric = sorted(column for column, count in counts.items() if 2 * count >= max(counts.values()))
    if not numeric:
        raise RecordingError(f"it has no rows of numbers near its start. {ORIENTATION}")

    def holds_samples(cells: list[str]) -> bool:
        """Return whether a line has numbers in most of the numeric columns."""
        return 2 * sum(is_number(cells[column]) for column in numeric if column < len(cells)) > len(numeric)

    above: list[list[str]] = []
    for line in head:
        cells = split_line(line.lstrip("".join(COMMENT_MARKS)), delimiter)
        if holds_samples(cells) and not line.startswith(COMMENT_MARKS) and not _is_numbered_header(cells, probe):
            break
        above.append(cells)
    probe = list(filter(holds_samples, probe)) or probe
    width = max(column + 1 for cells in probe for column, cell in enumerate(cells) if cell)

    labels, units, start = [], [], len(above)
    titles = [[] if holds_samples(cells) and not _is_numbered_header(cells, probe) else cells for cells in above]
    if (header := _find_header_line(titles, numeric, width, delimiter)) is not None:
        labels, start = above[header], header + 1
        while start < len(above) and not _HAS_VALUE.search(" ".join(above[start])):
            if not any(units):
                units = above[start]
            start += 1
        if len(labels) == width - 1 and _lacks_first_heading(labels, "".join(head[start : start + 1]), probe):
            labels = ["Index", *labels]
        if delimiter == " " and len(labels) != width:
            raise RecordingError(
                f"line {header + 1} has {len(labels)} names for {width} columns. Separate the columns with commas."
            )
    mark = decimal_mark([cell for cells in probe for cell in cells], delimiter)
    return TableLayout(
        delimiter,
        mark,
        tuple(labels or [""] * width),
        start,
        "".join(head[:start]),
        split_line("".join(head[start : start + 1]), delimiter),
        tuple(probe),
        tuple(numeric),
        tuple(units),
    )


def _lacks_first_heading(labels: Sequence[str], first_line: str, probe: Sequence[list[str]]) -> bool:
    """Return whether a header that is one name short lacks the name of the row numbers, and not the last one."""
    steps = np.diff(parse_cells_or_nan([cells[0] for cells in probe], None))
    counts_up = len(steps) > 2 and np.mean(steps == 1) > 0.8 and electrode(labels[0]) is not None
    return bool(_R_ROW_NAME.match(first_line) or counts_up)


def _guess_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that leaves the most digits in cells that are numbers.

    This measure tells a decimal comma from a delimiting one.
    """

    def score(delimiter: str) -> tuple[int, bool]:
        """Return the number of digits in numeric cells, and whether the delimiter splits any line."""
        rows = [split_line(line, delimiter) for line in lines]
        digits = sum(sum(map(str.isdigit, cell)) for cells in rows for cell in cells if is_number(cell))
        return digits, any(len(cells) > 1 for cells in rows)

    has_rarer = 2 * sum(any(rare in line for rare in "\t;|") for line in lines) > len(lines)
    return max("\t;|," if has_rarer else "\t;|, ", key=score)


def _is_numbered_header(cells: list[str], probe: Sequence[list[str]]) -> bool:
    """Return whether a line is a header such as ``0,1,2,3``, which pandas writes for a bare matrix."""
    names = [cell for cell in cells if cell]
    counts_up = any(names == [str(first + step) for step in range(len(names))] for first in (0, 1))
    return counts_up and len(names) > 2 and not all(cell.isdigit() for row in probe for cell in row if cell)


def _is_units_row(cells: list[str]) -> bool:
    """Return whether a line holds units of voltage, or mostly cells such as ``-`` and ``(s)``."""
    names = sum(any(map(str.isalnum, cell)) and cell[0] not in "([" for cell in cells)
    return any(microvolts_per(cell.strip("()[]")) for cell in cells) or 2 * names <= sum(map(bool, cells))


def _find_header_line(above: Sequence[list[str]], numeric: Sequence[int], width: int, delimiter: str) -> int | None:
    """Return the index of the line with the most electrodes, or else of the last that names the numeric columns."""
    scores = {}
    for index, cells in enumerate(above):
        electrodes = sum(electrode(cell) is not None for cell in cells)
        named = sum(bool(cells[column]) for column in numeric if column < len(cells))
        fits = len(cells) == width if delimiter == " " else sum(map(bool, cells)) <= 2 * width
        if electrodes > 1 or electrodes == len(cells) == 1 or (2 * named > len(numeric) and (electrodes or fits)):
            scores[index] = (electrodes, not _is_units_row(cells), index)
    return max(scores, key=scores.__getitem__, default=None)
