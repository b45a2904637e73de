"""Loads BrainFlow, and describes what each of its boards sends or writes to a file."""

import difflib
import platform
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module, metadata, resources
from pathlib import Path
from typing import Any

from ..electrodes import electrode
from ..errors import MismatchError, OptionError, SourceError
from .board_layouts import LAYOUTS
from .eeg_columns import EegColumns, choose_columns
from .overrides import SignalOverrides

RELAY_BOARDS = ("playback_file", "streaming")
"""Boards that pass on the rows of another board, their ``master_board``."""
_REPOSITORY = "https://github.com/brainflow-dev/brainflow"


@dataclass(frozen=True)
class Board:
    """A BrainFlow board: its rate, and what each row of its data holds. The rows are the columns of its files."""

    name: str
    id: int
    rate_hz: float
    rows: int
    eeg_rows: tuple[int, ...]
    names: tuple[str, ...] | None
    counter_row: int | None
    timestamp_row: int | None
    marker_row: int | None

    def eeg_columns(self, overrides: SignalOverrides) -> EegColumns:
        """Return the EEG rows and their channel names.

        ``--channels`` may reorder the names, because BrainFlow cannot know how the electrodes are wired.
        """
        names = dict(zip(self.eeg_rows, self.names, strict=False)) if self.names and not overrides.channels else {}
        return choose_columns([names.get(row, "") for row in range(self.rows)], overrides, self.eeg_rows)


class BrainFlowUnbuilt(SourceError):
    """BrainFlow's wheel has no libraries for this processor, and none have been built."""


@cache
def load_brainflow() -> Any:
    """Import and return the ``brainflow`` package, with its library loaded and its log off."""
    brainflow = _import_brainflow()
    # BrainFlow asks for the files of a module. Python 3.11 wants a package, and the fallback needs old setuptools.
    for module in ("board_shim", "data_filter"):
        vars(import_module(f"brainflow.{module}"))["files"] = lambda _: resources.files("brainflow")
    try:
        brainflow.BoardShim.disable_board_logger()
    except OSError as error:
        raise _load_error(error, Path(brainflow.__file__).parent / "lib") from None
    return brainflow


def board_ids() -> dict[str, int]:
    """Return the id of each BrainFlow board, keyed by a name such as ``cyton_daisy``."""
    boards = _import_brainflow().BoardIds
    return {board.name.lower().replace("_board", ""): board.value for board in boards if board.name != "NO_BOARD"}


def find_board(name: str) -> tuple[str, int]:
    """Return the name and id of a board given as ``muse_2``, ``MUSE_2_BOARD``, ``muse2`` or ``38``."""
    boards = board_ids()
    wanted = _normalise_name(name)
    for known, number in boards.items():
        if wanted == _normalise_name(known) or name.strip() == str(number):
            return known, number
    if wanted.startswith(("emotiv", "epoc", "insight", "neuroscan")):
        remedy = "It supports neither Emotiv nor Neuroscan: start the maker's LSL outlet and use the source lsl."
    else:
        close = difflib.get_close_matches(name.lower(), boards, n=1)
        suggestion = f"Did you mean {close[0]}? " if close else ""
        remedy = f"{suggestion}`emostream sources` lists the boards."
    raise OptionError(f"BrainFlow has no board {name!r}. {remedy}")


@cache  # BrainFlow lengthens LD_LIBRARY_PATH at every attempt to load.
def describe_board(name: str) -> Board:
    """Return the rate and row layout of the board with this name or id, from `LAYOUTS` if BrainFlow does not load."""
    name, number = find_board(name)
    try:
        description = load_brainflow().BoardShim.get_board_descr(number)
    except SourceError:
        if name not in LAYOUTS:
            raise
        rate_hz, rows, eeg_rows, counter_row, timestamp_row, marker_row, names = LAYOUTS[name]
        electrodes = tuple(names.split(",")) if names else None
        return Board(
            name, number, float(rate_hz), rows, tuple(eeg_rows), electrodes, counter_row, timestamp_row, marker_row
        )
    if not description.get("eeg_channels"):
        raise MismatchError(f"BrainFlow's board {name} has no EEG of its own. `emostream sources` lists those that do.")
    return Board(
        name=name,
        id=number,
        rate_hz=float(description["sampling_rate"]),
        rows=description["num_rows"],
        eeg_rows=tuple(description["eeg_channels"]),
        names=tuple(description["eeg_names"].split(",")) if description.get("eeg_names") else None,
        counter_row=description.get("package_num_channel"),
        timestamp_row=description.get("timestamp_channel"),
        marker_row=description.get("marker_channel"),
    )


def eeg_boards() -> list[Board]:
    """Return every BrainFlow board that records EEG."""
    shim = load_brainflow().BoardShim
    return [
        describe_board(name) for name, number in board_ids().items() if shim.get_board_descr(number).get("eeg_channels")
    ]


def board_labels(name: str, width: int) -> tuple[str, ...]:
    """Return a label for each of the `width` columns in a file that this board wrote.

    EEG columns are only numbered. `with_board_defaults` names them, so that ``--channels`` can override the names.
    """
    board = describe_board(name)
    if width != board.rows:
        raise MismatchError(f"it has {width} columns, and the board {board.name} writes {board.rows}. Check --board.")
    labels = {board.counter_row: "Counter", board.timestamp_row: "Timestamp", board.marker_row: "Marker"}
    labels |= {row: f"EEG {number}" for number, row in enumerate(board.eeg_rows, 1)}
    return tuple(labels.get(row, "Other") for row in range(width))


def with_board_defaults(
    labels: Sequence[str], overrides: SignalOverrides, declared_hz: float | None = None
) -> SignalOverrides:
    """Return `overrides` with the board's rate and electrodes, where neither the user nor the file states them."""
    if overrides.board is None or any(map(electrode, labels)):
        return overrides
    board = describe_board(overrides.board)
    names = [electrode(name) or "-" for name in board.names or ()]
    return replace(
        overrides,
        rate_hz=overrides.rate_hz or (None if declared_hz else board.rate_hz),
        channels=overrides.channels or (",".join(names) if set(names) - {"-"} else None),
    )


def _import_brainflow() -> Any:
    """Import BrainFlow's Python package, which loads no library until it is called."""
    try:
        return import_module("brainflow")
    except ImportError as error:
        raise SourceError(f"BrainFlow cannot be imported ({error}). Run `pip install brainflow`.") from None


def _load_error(error: OSError, libraries: Path) -> SourceError:
    """Return the error for a library that does not load. The loader calls one for another processor missing."""
    machine = platform.machine()
    if platform.system() != "Linux" or machine == "x86_64" or not _is_x86_64(libraries / "libBoardController.so"):
        return SourceError(f"BrainFlow's library does not load ({error}). Install brainflow again.")
    return BrainFlowUnbuilt(
        f"BrainFlow's wheel holds x86-64 libraries, and this machine is {machine}. Only brainflow: sources need them. "
        "Build them with git, CMake and a C++ compiler: "
        f"`git clone --depth 1 --branch {metadata.version('brainflow')} {_REPOSITORY} brainflow-source && "
        "python3 brainflow-source/tools/build.py && "
        f"install brainflow-source/installed/lib/*.so {shlex.quote(str(libraries))}`"
    )


def _is_x86_64(library: Path) -> bool:
    """Return whether the ``e_machine`` field in a Linux library's ELF header says x86-64."""
    try:
        return library.read_bytes()[18:20] == b"\x3e\x00"
    except OSError:
        return False


def _normalise_name(name: str) -> str:
    """Return a board's name in lower case, without punctuation or the word "board"."""
    return "".join(filter(str.isalnum, name.lower())).replace("board", "")
