"""Writes a recording as EDF+, BDF+, FIF or CSV, with its markers and gaps."""

from importlib import import_module
from pathlib import Path

from ...errors import OptionError
from ...files.space import check_room
from ...files.writing import create_new
from ..recording import Recording

# Each module has ``write(recording, path)``, and is imported late because its library is slow to load.
_WRITERS = {".edf": "edf", ".bdf": "edf", ".fif": "fif", ".csv": "table"}
EXPORT_SUFFIXES = tuple(_WRITERS)
_BYTES_PER_VALUE = {".edf": 2, ".bdf": 3, ".fif": 8, ".csv": 20}  # CSV may need 17 digits, a sign, a point and a comma.
_OTHER_COLUMNS = 2  # for times and markers


def export_recording(recording: Recording, path: Path) -> list[Path]:
    """Write a recording to a new file, in the format that its suffix names. What that cannot hold gets a warning.

    Returns
    -------
    list of Path
        The files that were written: `path`, and then the further parts of a FIF file of over 2 GB.

    Raises
    ------
    EmostreamError
        If the suffix is not in `EXPORT_SUFFIXES`, the file exists, the disk has too little room, or reading or writing
        fails. Nothing is left behind.
    """
    check_export_suffix(path)
    try:
        return create_new(path, lambda draft: _write(recording, draft))
    except MemoryError:
        raise OptionError(f"{path} does not fit in memory in this format. Export it as .fif or .csv.") from None


def check_export_suffix(path: Path) -> None:
    """Raise `OptionError` unless a file's name ends in one of `EXPORT_SUFFIXES`."""
    if path.suffix.lower() not in _WRITERS:
        raise OptionError(f"{path} names no format to export to. End its name in one of {', '.join(EXPORT_SUFFIXES)}.")


def _write(recording: Recording, path: Path) -> None:
    suffix, values = path.suffix.lower(), recording.length * (len(recording.info.channels) + _OTHER_COLUMNS)
    check_room(path, values * _BYTES_PER_VALUE[suffix])
    import_module(f".{_WRITERS[suffix]}", __name__).write(recording, path)
    check_room(path)  # The size was an estimate.
