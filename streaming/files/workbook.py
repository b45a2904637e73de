"""Reads a sheet of an .xlsx workbook as lines of CSV, one for each row.

openpyxl parses the cells, but its loop over the rows is not used. That keeps every row's format in memory, overlooks
merged cells, and returns a formula that was never calculated as an empty cell.
"""

import logging
import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from openpyxl.reader.excel import ExcelReader, apply_stylesheet  # pyright: ignore[reportAttributeAccessIssue]
from openpyxl.utils import datetime, escape, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser

from ..errors import RecordingError

logger = logging.getLogger("emostream")

_MAX_UNPACKED_MB, _MAX_EXPANSION = 500, 200
_STORED, _DEFLATED = 0, 8  # the methods that Python unpacks with bounded memory
_MAX_ROWS = 2**20
_HEAD_ROWS = 200
_NUMBERS_IN_A_SIGNAL = 100
_MERGE_LIST_BYTES = 2**22  # Merged ranges are listed at the end of a sheet.
_LAST_DAY = 2_900_000  # in the year 9839


def sheet_lines(file: IO[bytes], header: set[str]) -> Iterator[str]:
    """Yield the lines of the first visible sheet that has the `header` names, or else many numbers, or anything."""
    try:
        book = _open_workbook(file)
        listed = sorted(book.parser.find_sheets(), key=lambda pair: pair[0].state != "visible")
        sheets = {sheet.name: link.target for sheet, link in listed}
        fits = {name: _fit(list(islice(_rows(book, part), _HEAD_ROWS)), header) for name, part in sheets.items()}
        chosen = max(fits, key=fits.__getitem__)
        if others := ", ".join(repr(name) for name, fit in fits.items() if fit == fits[chosen] and name != chosen):
            logger.warning(f"{file.name}: read sheet {chosen!r}, not {others}. Put the right one first.")
        head = list(islice(rows := _rows(book, sheets[chosen]), _HEAD_ROWS))
        width = max(map(len, head), default=0)
        yield from (",".join(row + [""] * (width - len(row))) + "\n" for row in chain(head, rows))
    except Exception as error:  # openpyxl raises nearly every kind for a damaged file.
        raise RecordingError(f"{file.name}: the workbook cannot be read ({error!s:.100}). Save it as CSV.") from None


def _open_workbook(file: IO[bytes]) -> Any:
    """Check a workbook's size, and load all of it but the sheets."""
    book = ExcelReader(file, read_only=True, keep_links=False)
    parts, limit = book.archive.filelist, min(_MAX_UNPACKED_MB * 2**20, _MAX_EXPANSION * file.seek(0, 2))
    is_bounded = all(part.compress_type in (_STORED, _DEFLATED) for part in parts)
    if not is_bounded or sum(part.file_size for part in parts) > limit or book.archive.testzip():
        raise ValueError(f"it is damaged, or unpacks to over {_MAX_UNPACKED_MB} MB or {_MAX_EXPANSION} times its size")
    with warnings.catch_warnings(action="ignore"):
        for step in (book.read_manifest, book.read_strings, book.read_workbook):
            step()
        apply_stylesheet(book.archive, book.wb)
    return book


def _fit(head: list[list[str]], header: set[str]) -> int:
    """Return 3 for a sheet that begins with the `header` names, 2 for many numbers, 1 for other cells, and else 0."""
    if header and any(header <= {cell.lower() for cell in row} for row in head):
        return 3
    numbers = sum(cell.lstrip("-")[:1].isdigit() for row in head for cell in row)
    return 2 if numbers >= _NUMBERS_IN_A_SIGNAL else int(any(map(any, head)))


def _rows(book: Any, part: str) -> Iterator[list[str]]:
    """Yield a sheet's rows as text. A merged cell is repeated in each of its rows."""
    (source := book.archive.open(part)).seek(-_MERGE_LIST_BYTES, 2)
    ranges: Any = map(range_boundaries, re.findall(r'mergeCell ref="([\w:]+)"', source.read().decode("latin-1")))
    last_rows = {(top, left): bottom for left, top, _, bottom in ranges}
    # A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to calculate on loading.
    unset = (None, 0) if b'fullCalcOnLoad="1"' in book.archive.read(book.parser.workbook_part_name) else (None,)
    parser, previous, merged = WorkSheetParser(source, book.shared_strings, data_only=True), 0, {}
    for row in (element for _, element in iterparse(book.archive.open(part)) if element.tag == ROW_TAG):
        if not previous < (number := int(row.get("r", previous + 1))) <= _MAX_ROWS:
            raise ValueError(f"row {number} is out of order")
        yield from [[]] * (number - previous - 1)
        previous, parser.col_counter, cells = number, 0, {}
        for tag, cell in ((tag, parser.parse_cell(tag)) for tag in row if len(tag) or "r" not in tag.attrib):
            is_empty_text = (tag.get("t"), len(tag)) == ("str", 2)
            if cell["value"] in unset and tag.find(FORMULA_TAG) is not None and not is_empty_text:
                cells[cell["column"]] = "#UNCALCULATED!"
            elif cell["value"] is not None:
                cells[cell["column"]] = _text(cell["value"], cell["style_id"] in book.wb._date_formats, book.wb.epoch)
        merged |= {left: (last_rows[number, left], text) for left, text in cells.items() if (number, left) in last_rows}
        cells |= {left: text for left, (last_row, text) in merged.items() if cells and number <= last_row}
        row.clear()
        yield [cells.get(column, "") for column in range(1, max(cells, default=0) + 1)]


def _text(value: Any, is_date: bool, epoch: Any) -> str:
    """Return a value as a CSV cell on one line: a number to 15 digits, and a date or time as ISO 8601."""
    if type(value) not in (int, float):
        text = " ".join(escape.unescape(str(value)).splitlines()).strip().replace('"', '""')
        return f'"{text}"' if "," in text or '"' in text else text
    if is_date and 0 <= value < _LAST_DAY:
        return str(datetime.from_excel(value, epoch)).removesuffix(" 00:00:00")
    text = f"{value:.15g}"
    return f"{text}0" if text[-4:-3] == "." else text  # 1.234 could be taken for thousands.
