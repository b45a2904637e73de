"""Reads a sheet of an .xlsx workbook as lines of CSV, one for each row."""

import re
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from logging import getLogger
from typing import IO, Any
from xml.etree.ElementTree import iterparse

from openpyxl.reader.excel import ExcelReader, apply_stylesheet  # pyright: ignore[reportAttributeAccessIssue]
from openpyxl.utils import datetime, escape, range_boundaries
from openpyxl.worksheet._reader import FORMULA_TAG, ROW_TAG, WorkSheetParser

from ..errors import RecordingError


def sheet_lines(file: IO[bytes], header: set[str]) -> Iterator[str]:
    """Yield the lines of the sheet that has the `header` names, or else of the one that has many numbers."""
    try:
        book, sheets = ExcelReader(file, read_only=True, keep_links=False), []
        size = sum(part.file_size if part.compress_type <= 8 else 2**30 for part in book.archive.filelist)
        if size > min(500 * 2**20, 200 * file.seek(0, 2)) or book.archive.testzip():  # The stated size may be wrong.
            raise ValueError("it is damaged, or unpacks to over 500 MB or 200 times its size")
        with warnings.catch_warnings(action="ignore"):
            for step in (book.read_manifest, book.read_strings, book.read_workbook):
                step()
            apply_stylesheet(book.archive, book.wb)
        for sheet, link in sorted(book.parser.find_sheets(), key=lambda pair: pair[0].state != "visible"):
            head = list(islice(rows := _rows(book, link.target), 200))
            named = bool(header) and any(header <= {cell.lower() for cell in row} for row in head)
            numeric = sum(cell.lstrip("-")[:1].isdigit() for row in head for cell in row) >= 100
            sheets.append(((named, named or numeric, any(map(any, head))), sheet.name, head, rows))
        fit, name, head, rows = max(sheets, key=lambda sheet: sheet[0])
        if others := ", ".join(repr(sheet[1]) for sheet in sheets if sheet[0] == fit and sheet[1] != name):
            getLogger("emostream").warning(f"{file.name}: read sheet {name!r}, not {others}. Put the right one first.")
        width = max(map(len, head), default=0)
        yield from (",".join(row + [""] * (width - len(row))) + "\n" for row in chain(head, rows))
    except Exception as error:  # openpyxl raises nearly every kind for a damaged file.
        raise RecordingError(f"{file.name}: the workbook cannot be read ({error!s:.100}). Save it as CSV.") from None


def _rows(book: Any, part: str) -> Iterator[list[str]]:
    """Yield a sheet's rows as text. openpyxl's own loop keeps every row's format, and misses merges and formulas."""
    (source := book.archive.open(part)).seek(-(2**22), 2)  # Merged ranges are listed below the rows.
    ranges: Any = map(range_boundaries, re.findall(r'mergeCell ref="([\w:]+)"', source.read().decode("latin-1")))
    merged = {(top, left): bottom for left, top, _, bottom in ranges}
    # A program that cannot calculate stores 0 for each formula, and asks the spreadsheet to calculate on loading.
    unset = (None, 0) if b'fullCalcOnLoad="1"' in book.archive.read(book.parser.workbook_part_name) else (None,)
    parser, count, carried = WorkSheetParser(source, book.shared_strings, data_only=True), 0, {}
    for row in (element for _, element in iterparse(book.archive.open(part)) if element.tag == ROW_TAG):
        if not count < (number := int(row.get("r", count + 1))) <= 2**20:
            raise ValueError(f"row {number} is out of order")
        yield from [[]] * (number - count - 1)
        count, parser.col_counter, cells = number, 0, {}
        for tag, cell in ((tag, parser.parse_cell(tag)) for tag in row if len(tag) or "r" not in tag.attrib):
            if cell["value"] in unset and tag.find(FORMULA_TAG) is not None and (tag.get("t"), len(tag)) != ("str", 2):
                cells[cell["column"]] = "#UNCALCULATED!"
            elif cell["value"] is not None:
                cells[cell["column"]] = _text(cell["value"], cell["style_id"] in book.wb._date_formats, book.wb.epoch)
        carried |= {key: (merged[count, key], text) for key, text in cells.items() if (count, key) in merged}
        cells |= {key: text for key, (bottom, text) in carried.items() if cells and count <= bottom}
        row.clear()
        yield [cells.get(column, "") for column in range(1, max(cells, default=0) + 1)]


def _text(value: Any, is_date: bool, epoch: Any) -> str:
    """Return a value as a CSV cell on one line: a number to 15 digits, and a date or time as ISO 8601."""
    if type(value) not in (int, float):
        text = " ".join(escape.unescape(str(value)).splitlines()).strip().replace('"', '""')
        return f'"{text}"' if "," in text or '"' in text else text
    if is_date and 0 <= value < 2_900_000:
        return str(datetime.from_excel(value, epoch)).removesuffix(" 00:00:00")
    return f"{text}0" if (text := f"{value:.15g}")[-4:-3] == "." else text  # 1.234 could be taken for thousands.
