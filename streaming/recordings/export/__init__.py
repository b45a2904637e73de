"""Writes a recording as EDF+, BDF+, FIF or CSV, with its markers and gaps."""

from importlib import import_module
from pathlib import Path

from ...errors import OptionError
from ...files.writing import create_new
from ..recording import Recording

# Each module has ``write(recording, path)``, and is imported late because its library is slow to load.
_WRITERS = {".edf": "edf", ".bdf": "edf", ".fif": "fif", ".csv": "table"}
EXPORT_SUFFIXES = tuple(_WRITERS)


def export_recording(recording: Recording, path: Path) -> list[Path]:
    """Write a recording to a new file, in the format that its suffix names. What that cannot hold gets a warning.

    Returns
    -------
    list of Path
        The files that were written: `path`, and then the further parts of a FIF file of over 2 GB.

    Raises
    ------
    EmostreamError
        If the suffix is not in `EXPORT_SUFFIXES`, the file exists, or reading or writing fails. Nothing is left behind.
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
    import_module(f".{_WRITERS[path.suffix.lower()]}", __name__).write(recording, path)
