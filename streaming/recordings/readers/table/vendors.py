"""Recognises the program that wrote a table, and names the columns for programs that write no ordinary header."""

import logging
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ....columns.boards import board_labels, describe_board
from ....columns.overrides import SignalOverrides
from ....electrodes import MONTAGES
from ....errors import RecordingError
from ....files.text import read_text
from .cells import parse_cells_or_nan
from .layout import TableLayout
from .translations import MUSELAB, OPENBCI_SD

logger = logging.getLogger("emostream")

PLAIN_FORMATS = ("CSV", "Workbook")
"""The names of a table whose program is unknown, and so is its unit."""
_TESTBENCH_LABELS = re.compile(r"\blabels:([\w ]+)", re.IGNORECASE)
_OPENBCI_COUNT = re.compile(r"number of channels\s*=\s*(\d{1,4})", re.IGNORECASE)
_OPENBCI_BESIDE_EEG = 4  # the sample index and three of the accelerometer
_EEGEDU_EPOCH, _MOST_MUSE_CHANNELS = re.compile(r"\bch(?:\d|aux)_[\d.]+(?:ms|hz)\b"), 8
_ENOBIO_CHANNEL = re.compile(r"^\s*Channel \d+:\s*(?:Position:)?[ \t]*(\S*)", re.MULTILINE)
_ENOBIO_RATE = re.compile(r"^EEG sampling rate:.*", re.MULTILINE)
_ENOBIO_BESIDE_EEG = (2, 3, 5, 6)  # a trigger and the time, after an accelerometer and an extra sensor if they are on


def identify_vendor(
    path: Path, layout: TableLayout, overrides: SignalOverrides, log: str | None
) -> tuple[str, TableLayout]:
    """Return the name of a table's format, and its layout with the columns named as far as the format is known.

    `log` is the result of `log_format`.
    """
    notes, width = layout.notes.lower(), len(layout.labels)
    has_names = any(map(str.isalpha, "".join(layout.labels)))
    if log == OPENBCI_SD:
        logger.warning(f"{path}: its hexadecimal counts are scaled for a Cyton's default gain of 24.")
        return log, replace(layout, labels=("Counter", *_numbered(width - 1)), notes="%START AT")
    if log == MUSELAB:
        eeg = _numbered(4) if overrides.channels else MONTAGES["muse"]
        return log, replace(layout, labels=("Timestamp", "Marker", *eeg, *["AUX"] * (width - 6)))
    if path.suffix.lower() == ".easy" and not has_names:
        return "Neuroelectrics text", _label_enobio_columns(path, layout)
    if len(_EEGEDU_EPOCH.findall(notes)) > _MOST_MUSE_CHANNELS:
        raise RecordingError("it is an EEGEdu export with an epoch or a spectrum in each row. Record single samples.")
    if match := _TESTBENCH_LABELS.search(layout.notes):
        return "Emotiv TestBench CSV", replace(layout, labels=tuple(match[1].split()))
    if "%openbci" in notes:
        return "OpenBCI GUI text", layout if has_names else _label_openbci_columns(layout)
    if not has_names:
        # The makers' own programs save a board's columns in another order than BrainFlow does.
        board = describe_board(overrides.board) if overrides.board else None
        if board and (board.timestamp_row == board.rows - 1 or not layout.holds_unix_time(width - 1)):
            return "BrainFlow CSV", replace(layout, labels=board_labels(board.name, width))
        is_counted = not (parse_cells_or_nan(layout.cells(0), layout.mark) % 1).any()
        if overrides.channels is None and width > 3 and layout.holds_unix_time(width - 2) and is_counted:
            raise RecordingError(
                "it looks like a BrainFlow file, which does not say what its columns are. "
                "Give the board that recorded it, as in --board cyton, or else name its columns with --channels."
            )
    for sign, name in (("eeg.counter", "EmotivPRO CSV"), ("raw_tp9", "Mind Monitor CSV"), ("f3 value", "emokit CSV")):
        if sign in notes:
            return name, layout
    return "Workbook" if path.suffix.lower() == ".xlsx" else "CSV", layout


def _numbered(count: int) -> tuple[str, ...]:
    """Return labels for EEG channels whose electrodes are unknown."""
    return tuple(f"EEG {number}" for number in range(1, count + 1))


def _label_enobio_columns(path: Path, layout: TableLayout) -> TableLayout:
    """Return the layout of an .easy file, with the electrodes and the rate from the .info file beside it."""
    width, info, text = len(layout.labels), path.with_suffix(".info"), ""
    with suppress(RecordingError):
        text = read_text(info)
    eeg = _ENOBIO_CHANNEL.findall(text)
    if width - len(eeg) not in _ENOBIO_BESIDE_EEG or not eeg:
        logger.warning(f"{path}: there is no {info.name} beside it that fits, so its electrodes are unknown.")
        eeg = _numbered(next((count for count in (8, 20, 32) if width - count in _ENOBIO_BESIDE_EEG), width - 2))
    labels = (*eeg, *["Other"] * (width - len(eeg) - 2), "Marker", "Timestamp")
    return replace(layout, labels=labels, notes="".join(_ENOBIO_RATE.findall(text)[:1]), units=("nV",) * width)


def _label_openbci_columns(layout: TableLayout) -> TableLayout:
    """Return the layout with labels for an OpenBCI GUI file that has no row of column names."""
    width = len(layout.labels)
    declared = _OPENBCI_COUNT.search(layout.notes)
    count = int(declared[1]) if declared else next((n for n in (16, 8) if n + _OPENBCI_BESIDE_EEG <= width), 4)
    if count >= width:
        raise RecordingError(f"it declares {count} channels, and its rows have only {width} cells. Export it again.")
    labels = ["Sample Index", *(f"EXG Channel {number}" for number in range(count))]
    labels += ["Timestamp" if layout.holds_unix_time(column) else "Other" for column in range(count + 1, width)]
    # Some versions write a row of zeros where the header belongs.
    is_filler = not any(cell.strip("0.,") for cell in layout.first_row[: count + 1])
    return replace(layout, labels=tuple(labels), start=layout.start + 1 if is_filler else layout.start)
