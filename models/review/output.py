"""Checks that writing a report would destroy no data."""

import os
from collections.abc import Iterable
from pathlib import Path

from ...streaming.errors import OptionError
from ...streaming.files.writing import check_writable
from ...streaming.recordings.readers import COMPANION_SUFFIXES, RECORDING_SUFFIXES, split_address
from .table import TABLE_BEGINNINGS

_DATA_SUFFIXES = (*RECORDING_SUFFIXES, *COMPANION_SUFFIXES, ".json", ".onnx")


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Raise `OptionError` if `output` cannot be written, is one of the `inputs`, or holds what may be data.

    An earlier report may be replaced.
    """
    check_writable(output)
    if not output.exists():
        return
    for file in (split_address(path)[0] for path in inputs):
        if file.exists() and (output.samefile(file) or Path(os.path.realpath(output)).is_relative_to(file.resolve())):
            raise OptionError(f"{output} is one of the inputs, which writing there would destroy. Choose another name.")
    if not output.is_file():
        raise OptionError(f"{output} is not an ordinary file. Give the name of a file, or --format alone to print.")
    if output.suffix.lower() in _DATA_SUFFIXES and not _is_table_or_empty(output):
        raise OptionError(
            f"{output} exists and looks like data, which writing there would destroy. Choose another name."
        )


def _is_table_or_empty(path: Path) -> bool:
    """Return whether a file is empty, or is the table of an earlier report."""
    try:
        with path.open("rb") as file:
            beginning = file.read(100)
    except OSError:
        return False
    return not beginning or beginning.startswith(TABLE_BEGINNINGS)
