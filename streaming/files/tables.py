"""Reads and writes delimited text: rows and cells, and small tables such as manifests."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..errors import RecordingError
from .numbers import decimal_mark, parse_number
from .text import read_small_file

DELIMITERS = ",;\t|"
HEADER_SEARCH_LINES = 200
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
"""The captions of a summary row at the end of a spreadsheet, in lower case."""


def split_rows(
    path: Path, lines: Iterable[str], delimiter: str, first_line: int, *, one_line: bool = False
) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the untrimmed cells of each row. `one_line` forbids a line break in a cell."""
    ended = False

    def lines_noting_end() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(lines_noting_end(), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            # The csv module lets a stray quotation mark swallow the lines below it.
            if ended or (one_line and first_line + reader.line_num > line + 1):
                raise csv.Error
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error:
        raise RecordingError(
            f"{path}: line {line} has an unclosed quotation mark or an enormous cell. Mend that line."
        ) from None


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells. Return an empty list if it cannot be parsed with this delimiter."""
    try:
        cells = next(csv.reader([line.strip(" \n")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


@dataclass(frozen=True)
class Row:
    """One row of a `Table`."""

    line: int
    """Counted from 1, as an editor shows it."""
    cells: dict[str, str]
    """Trimmed, and keyed by every column's name in lower case."""


@dataclass(frozen=True)
class Table:
    """A small table, such as a manifest."""

    path: Path
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    decimal_mark: str | None
    """That of the whole table. A column that shows its own goes by that."""

    @cached_property
    def _marks(self) -> dict[str, str | None]:
        return {name: decimal_mark((row.cells.get(name, "") for row in self.rows), "") for name in self.columns}

    def number(self, row: Row, column: str) -> float | None:
        """Return a cell as a finite number, or None if it is empty or its column is absent."""
        if not (cell := row.cells.get(column)):
            return None
        try:
            if math.isfinite(value := parse_number(cell, self._marks.get(column) or self.decimal_mark)):
                return value
        except ValueError:
            pass
        raise RecordingError(
            f"{self.path}: line {row.line} has {cell!r} under {column}, which is not clearly a number. "
            "Write it like 1234.5, with no unit or thousands separator, and a time such as 1:30 in seconds."
        )


def read_table(path: Path, required: Sequence[str]) -> Table:
    """Read the rows below the first line that names all the `required` columns, in any letter case."""
    lines = read_small_file(path, header=(name.lower() for name in required))
    header, delimiter, names = _find_header(path, lines, [name.lower() for name in required])
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise RecordingError(f"{path}: line {header + 1} has two columns called {twice[0]}. Rename or remove one.")
    rows = []
    for line, untrimmed in split_rows(path, lines[header + 1 :], delimiter, header + 2):
        cells = [cell.strip() for cell in untrimmed]
        if any(cells[len(names) :]):
            raise RecordingError(
                f"{path}: line {line} has more cells than the {len(names)} that the header names. "
                f"Put quotation marks around a cell that contains {delimiter!r}."
            )
        if any(cells):
            cells += [""] * (len(names) - len(cells))
            rows.append(Row(line, {name: cell for name, cell in zip(names, cells, strict=False) if name}))
    mark = decimal_mark((cell for row in rows for cell in row.cells.values()), delimiter)
    return Table(path, tuple(filter(None, names)), tuple(rows), mark)


def _find_header(path: Path, lines: Sequence[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the line index, delimiter and lower-case names of the first line that has all `required` names."""
    missing = list(required)
    for index, line in enumerate(lines[:HEADER_SEARCH_LINES]):
        for delimiter in DELIMITERS:
            names = [cell.lower() for cell in split_line(line, delimiter)]
            missing = min(missing, [name for name in required if name not in names], key=len)
            if not missing:
                return index, delimiter, names
    raise RecordingError(
        f"{path}: it has no column called {' or '.join(missing)}. "
        f"Start the table with a row of column names that includes {' and '.join(required)}."
    )


_FORMULA = re.compile(r"(?![-+]?\d+(\.\d+)?\Z)[=+\-@\t\r]")


def csv_line(cells: Iterable[object]) -> str:
    """Format one CSV row, with its line feed.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    line = io.StringIO()
    csv.writer(line).writerow(f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells)
    return line.getvalue().removesuffix("\r\n") + "\n"
