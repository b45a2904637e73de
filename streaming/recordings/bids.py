"""Reads the markers of a BIDS recording from the ``_events.tsv`` that applies to it."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

from ..columns.markers import marker_label
from ..errors import RecordingError
from ..files.numbers import decimal_mark
from ..files.tables import Row, read_table
from ..signal import Marker

logger = logging.getLogger("emostream")
BIDS_NAME = re.compile(r"(sub-.+)_eeg\.\w+(?:\.gz)?", re.IGNORECASE)
BIDS_FOLDER = re.compile(r"eeg|(sub|ses)-.+", re.IGNORECASE)
_LABEL_COLUMNS = ("trialtype", "eventtype", "condition", "label", "value", "eventvalue", "marker", "trigger", "type")
_EMPTY = ("n/a", "#n/a", "nan")


def bids_events(path: Path) -> list[Marker] | None:
    """Return a recording's BIDS events in order, or None if it has none. A faulty file gives None and a warning."""
    try:
        if not (file := events_file(path)):
            return None
        table = read_table(file, ("onset",))
        rows = [Row(row.line, {k: v for k, v in row.cells.items() if v.lower() not in _EMPTY}) for row in table.rows]
        # Other columns may hold lists such as 1,2, which say nothing about the decimal mark.
        times = (row.cells.get(column, "") for row in rows for column in ("onset", "duration"))
        table, markers, unused = replace(table, decimal_mark=decimal_mark(times, "\t")), [], []
        for row in (row for row in rows if row.cells.get("onset", "").lower() != "onset"):
            if (label := _label(row)) and (onset_s := table.number(row, "onset")) is not None:
                markers.append(Marker(onset_s, label, max(table.number(row, "duration") or 0.0, 0.0)))
            else:
                unused.append(row.line)
    except RecordingError as error:
        logger.warning(f"{error} Until then, its events are not used.")
        return None
    if unused:
        logger.warning(f"{file}: left out {len(unused)} rows with no onset or no trial_type, first line {unused[0]}.")
    return sorted(markers, key=lambda marker: marker.onset_s) or None


def events_file(path: Path) -> Path | None:
    """Return the nearest events file whose name has no part that the recording's lacks, as BIDS inherits them."""
    name = BIDS_NAME.fullmatch(path.name)
    for folder in Path(os.path.abspath(path)).parents if name else ():  # noqa: PTH100 (a link must not be followed)
        files = sorted(folder.glob("*[eE]vents.[tT][sS][vV]"), key=lambda file: -len(_parts(file.stem)))
        if name and (fits := [file for file in files if _parts(file.stem) - {"events"} <= _parts(name[1])]):
            if rivals := [file.name for file in fits[1:] if not _parts(file.stem) < _parts(fits[0].stem)]:
                raise RecordingError(f"{fits[0]}: it and {rivals[0]} both fit {path.name}. Rename or remove one.")
            return fits[0]
        if not BIDS_FOLDER.fullmatch(folder.name):
            break
    return None


def _parts(stem: str) -> set[str]:
    """Return the parts of a BIDS name in lower case, with ``run-01`` as ``run-1``."""
    return set(re.sub(r"run-0+(?=\d)", "run-", stem.lower()).split("_"))


def _label(row: Row) -> str:
    """Return an event's label. Converters often write only its kind under trial_type, and its code under value."""
    cells = {re.sub(r"[\W_]", "", name): cell for name, cell in row.cells.items()}
    first, *others = [marker_label(cell) for column in _LABEL_COLUMNS if (cell := cells.get(column))] or [""]
    if others and first.lower() in ("stimulus", "response"):
        return f"{first}/{others[0]}"
    return others[0] if others and first.lower() in ("status", "trigger", "event", "marker") else first
