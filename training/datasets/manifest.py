"""Loads a manifest: a table with one row for each trial."""

import logging
import os
import re
from contextlib import closing
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.electrodes import electrode
from ...streaming.errors import DatasetError
from ...streaming.files.tables import DELIMITERS, HEADER_SEARCH_LINES, SUMMARIES, Row, Table, read_table
from ...streaming.files.text import read_lines
from ...streaming.recordings.readers import RECORDING_SUFFIXES, split_address
from ...streaming.recordings.recording import is_recording_folder
from .base import Dataset, RecordingRef, Trial, file_ref
from .overlap import warn_of_overlap
from .paths import FileFinder
from .spelling import SpellingUnifier

log = logging.getLogger("emostream")

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_REQUIRED = ("file", "label")
_FORMULA_ERROR = re.compile(r"#(?:[A-Z_/0]+[!?])|Err:\d{3}")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")
# An optional column, and what else people call it. Overlooking one would change the split or the signal silently.
_OTHER_NAMES = {
    "subject": ("participant", "person", "user", "patient", "subj", "sub"),
    "session": ("day", "visit", "ses"),
    "trial": ("repetition", "block"),
    "start": ("onset", "begin", "from", "tmin"),
    "end": ("stop", "offset", "to", "duration", "tmax"),
}
_EFFECT_OF_EMPTY_CELL = {
    "subject": "count as one more person",
    "session": "count as one more session",
    "trial": "are grouped by their order within each label",
}


def is_manifest(path: Path) -> bool:
    """Guess from its suffix and first rows whether a file is meant as a manifest, even a faulty one."""
    suffix = split_address(path)[0].suffix.lower()
    if suffix not in _TABLE_SUFFIXES:
        return suffix in ("", ".xls", ".xlsb", ".ods")  # Reading such a workbook says how to save it.
    with closing(read_lines(path, header=_REQUIRED)) as lines:
        head = [re.split(f"[{DELIMITERS}]", line.lower()) for line in islice(lines, HEADER_SEARCH_LINES)]
    rows = [cells for line in head if (cells := [text for cell in line if (text := cell.strip().strip('"'))])]
    for cells in rows:
        if sum(electrode(cell) is not None for cell in cells) > 2 and not _names_a_recording(cells):
            return False
        if "file" in cells and "label" in cells:
            return True
    return 2 * sum(map(_names_a_recording, rows)) >= len(rows) or not any(map(_may_be_signal, rows))


def _names_a_recording(cells: list[str]) -> bool:
    """Return whether any cell ends in the suffix of a recording format."""
    return any(cell.endswith(RECORDING_SUFFIXES) for cell in cells)


def _may_be_signal(cells: list[str]) -> bool:
    """Return whether a row could be from a recording: it names an electrode, or is mostly numbers."""
    words = " ".join(cells).split()
    return any(map(electrode, cells)) or 2 * sum(bool(_NUMBER.fullmatch(word)) for word in words) > len(words)


def load(path: Path, overrides: SignalOverrides) -> Dataset:
    """Return a trial for each row of a manifest, warning of rows and columns that look mistaken."""
    table = read_table(path, _REQUIRED)
    _warn_of_failed_lookups(table)
    rows = map(_clear_placeholders, table.rows)
    table = replace(table, rows=tuple(row for row in rows if _is_trial(path, row)))
    if not table.rows:
        raise DatasetError(f"{path}: it has a header and no rows. Add a row for each trial.")
    _warn_of_misnamed_columns(table)
    _warn_of_empty_cells(table)
    finder = FileFinder(path, (row.cells["file"] for row in table.rows))
    spellings = {column: SpellingUnifier(column) for column in ("label", "subject", "session", "trial")}
    refs: dict[str, RecordingRef] = {}
    trials: dict[tuple[str, float, float | None], Trial] = {}
    for row in table.rows:
        origin = f"{path} line {row.line}"
        _refuse_failed_formulas(row, origin)
        ref = file_ref(_find_recording(row, finder, origin), overrides)
        label, subject, session, group = (
            names.unify(row.cells.get(column, ""), origin) for column, names in spellings.items()
        )
        if not label:
            raise DatasetError(f"{origin}: its label is empty. Fill it in, or remove the row.")
        start_s, end_s = _start_and_end(table, row, origin)
        trial = Trial(refs.setdefault(ref.key, ref), label, origin, subject, session, group, start_s, end_s)
        if (first := trials.setdefault((ref.key, start_s, end_s), trial)) is not trial:
            _report_duplicate_row(trial, first)
    warn_of_overlap(trials.values())
    return Dataset(str(path), tuple(trials.values()))


def _clear_placeholders(row: Row) -> Row:
    """Return the row with cells such as ``n/a`` emptied.

    R and spreadsheets write these for an empty cell. A bare NA stays as a subject or a label, where it may be initials
    or negative affect.
    """
    empty = [
        column
        for column, cell in row.cells.items()
        if cell.lower() in ("n/a", "#n/a") or (cell == "NA" and column not in ("label", "subject"))
    ]
    return Row(row.line, row.cells | dict.fromkeys(empty, ""))


def _is_trial(path: Path, row: Row) -> bool:
    """Return whether a row describes a trial, and warn if it is left out.

    Comments, a spreadsheet's totals and rows with neither a file nor a label are left out. So is a repeated header,
    which comes from joining two manifests and needs no warning.
    """
    file, label, first = row.cells["file"], row.cells["label"], next(iter(row.cells.values()))
    if (file.lower(), label.lower()) == ("file", "label"):
        return False
    is_comment = first == file and file.startswith("#") and not os.path.exists(path.parent / file)  # noqa: PTH110
    is_summary = file.lower().rstrip(":") in SUMMARIES or (not file and first.lower().rstrip(":") in SUMMARIES)
    if is_comment or is_summary or not (file or label):
        log.warning(f"{path} line {row.line}: left out, as {'a comment' if is_comment else 'it names no recording'}.")
        return False
    return True


def _refuse_failed_formulas(row: Row, origin: str) -> None:
    """Refuse a cell such as ``#REF!`` in a column that is used, where it would become a class or a person."""
    for column in (*_REQUIRED, *_OTHER_NAMES):
        if _FORMULA_ERROR.fullmatch(cell := row.cells.get(column, "")):
            raise DatasetError(
                f"{origin}: its {column} is {cell}, a formula that failed or was never calculated. "
                "Type the value, or recalculate the sheet in a spreadsheet program and save it."
            )


def _find_recording(row: Row, finder: FileFinder, origin: str) -> Path:
    """Return the path of the file that a row names, or raise `DatasetError`."""
    written = row.cells["file"].strip('"')  # Windows' "Copy as path" adds quotation marks.
    if not written:
        raise DatasetError(f"{origin}: its file is empty. Name the recording on every row.")
    if (file := finder.find(written)) is None:
        raise DatasetError(
            f"{origin}: there is no file {written}. Give a path that is absolute or relative to the manifest's folder."
        )
    if not split_address(file)[0].is_file() and not is_recording_folder(file):
        raise DatasetError(f"{origin}: {written} is a folder or a device. Give the path of one recording.")
    return file


def _start_and_end(table: Table, row: Row, origin: str) -> tuple[float, float | None]:
    """Return a row's start and end in seconds, after checking them. The end is None if its cell is empty."""
    start_s, end_s = table.number(row, "start") or 0.0, table.number(row, "end")
    if start_s < 0:
        raise DatasetError(f"{origin}: its start is {start_s:g}. Give seconds from the recording's first sample.")
    if end_s is not None and end_s <= start_s:
        raise DatasetError(
            f"{origin}: its end, {end_s:g}, is not after its start, {start_s:g}. "
            "Give both in seconds from the recording's first sample, or leave end empty for the rest of the file."
        )
    return start_s, end_s


def _report_duplicate_row(trial: Trial, first: Trial) -> None:
    """Warn that a trial has the same file, start and end as `first`, or raise if their labels differ."""
    if trial.label != first.label:
        raise DatasetError(
            f"{trial.origin}: it labels as {trial.label!r} the signal that {first.origin} labels {first.label!r}. "
            "Correct the file or the label, or give each row its own start and end."
        )
    log.warning(f"{trial.origin}: left out, because it repeats the signal of {first.origin}.")


def _warn_of_misnamed_columns(table: Table) -> None:
    """Warn of unused columns that probably stand for an optional one, such as ``participant``."""
    meanings = {other: name for name, others in _OTHER_NAMES.items() for other in (name, *others)}
    for column in table.columns:
        first_word = re.split(r"[\W_]", column)[0]
        for match in get_close_matches(first_word, meanings, n=1, cutoff=0.7):
            if meanings[match] not in table.columns:
                log.warning(
                    f"{table.path}: its column {column!r} is not used. "
                    f"If it stands for {meanings[match]}, give a column with just that name."
                )


def _warn_of_failed_lookups(table: Table) -> None:
    """Warn of ``#N/A`` as a start or an end. A failed lookup writes it, and the trial would grow to the file's edge."""
    for column, edge in (("start", "beginning"), ("end", "end")):
        if lines := [row.line for row in table.rows if row.cells.get(column) == "#N/A"]:
            log.warning(
                f"{table.path} line {lines[0]}: its {column} is #N/A. Such rows ({len(lines)} in all) reach to the "
                f"{edge} of their file. Fill them in if that is wrong."
            )


def _warn_of_empty_cells(table: Table) -> None:
    """Warn if the subject, session or trial column is filled in for only some rows."""
    for column, consequence in _EFFECT_OF_EMPTY_CELL.items():
        empty = [row.line for row in table.rows if not row.cells.get(column)]
        if 0 < len(empty) < len(table.rows):
            log.warning(
                f"{table.path} line {empty[0]}: its {column} is empty. Such rows ({len(empty)} in all) {consequence}. "
                "Fill them in if that is wrong."
            )
