"""Chooses the reader for a file."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from ...columns.overrides import SignalOverrides
from ...errors import RecordingError
from ..recording import Recording

_GB = 2**30
# For each suffix: the reader's module, and the size limit. The limit is lower where opening parses the whole file.
_READERS = {
    ".edf": ("edf", 64 * _GB),
    ".bdf": ("edf", 64 * _GB),
    ".vhdr": ("mne_formats", 1 * _GB),
    ".set": ("mne_formats", 2 * _GB),
    ".fif": ("mne_formats", 2 * _GB),
    ".cnt": ("cnt", 2 * _GB),
    ".xdf": ("xdf", 16 * _GB),
    ".mat": ("matrix", 2 * _GB),
    ".npy": ("matrix", 64 * _GB),
    ".csv": ("table.reader", 4 * _GB),
    ".tsv": ("table.reader", 4 * _GB),
    ".txt": ("table.reader", 4 * _GB),
    ".xlsx": ("table.reader", 1 * _GB),
    ".easy": ("table.reader", 4 * _GB),
}
RECORDING_SUFFIXES = tuple(_READERS)
# For each suffix of a data or marker file: the suffix of the header file to open instead.
_COMPANIONS = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def find_reader(path: Path) -> Callable[[Path, SignalOverrides], Recording]:
    """Return the `read` function for a file's suffix, after checking the file's kind and size."""
    size = path.stat().st_size
    suffix = path.suffix.lower()
    if not path.is_file():
        raise RecordingError("it is a folder or a device, not a recording. Give the path of one file.")
    if suffix in _COMPANIONS and (header := path.with_suffix(_COMPANIONS[suffix])).exists():
        raise RecordingError(f"it is only a part of a recording. Give {header.name} instead.")
    if suffix not in _READERS:
        raise RecordingError(f"its name does not end like a recording's. Give one of {', '.join(_READERS)}.")
    module, max_bytes = _READERS[suffix]
    if size == 0:
        raise RecordingError("it is empty. Check that the recording was saved, or copy it again.")
    if size > max_bytes:
        raise RecordingError(
            f"it is {size / _GB:.1f} GB, and {suffix} files may have {max_bytes // _GB} GB. Split it into parts."
        )
    return import_module(f".{module}", __package__).read
