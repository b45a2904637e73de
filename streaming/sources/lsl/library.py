"""Imports pylsl, with the liblsl in MNE-LSL's wheel where pylsl has none that loads."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...errors import SourceError

_VARIABLE = "PYLSL_LIB"
# pylsl raises AttributeError for a liblsl that is too old to have the functions that it binds.
_LOAD_ERRORS = (AttributeError, ImportError, OSError, RuntimeError)


def load_pylsl() -> Any:
    """Import and return ``pylsl``, unconfigured. Use `configure_lsl`, which keeps it off the network.

    liblsl is the file that ``PYLSL_LIB`` names, or else one that pylsl finds, or else MNE-LSL's.
    """
    try:
        return import_module("pylsl")
    except _LOAD_ERRORS as error:
        if named := os.environ.get(_VARIABLE):
            cause = _cause(error) if Path(named).is_file() else "it is not a file"
            raise SourceError(
                f"LSL's library cannot be loaded from {named}, which {_VARIABLE} names ({cause}). Correct or unset it."
            ) from None
        if (borrowed := _mne_lsl_library()) is None:
            raise SourceError(
                f"LSL's library, liblsl, cannot be loaded ({_cause(error)}). pylsl has none for ARM Linux or for glibc "
                "before 2.35. Run `pip install mne-lsl`, whose liblsl is then used."
            ) from None

    os.environ[_VARIABLE] = str(borrowed)  # Child processes inherit it, and skip pylsl's search.
    try:
        return import_module("pylsl")
    except _LOAD_ERRORS as error:
        del os.environ[_VARIABLE]
        raise SourceError(
            f"LSL's library, liblsl, cannot be loaded from pylsl or from MNE-LSL ({_cause(error)}). "
            f"Run `pip install --upgrade pylsl mne-lsl`, or set {_VARIABLE} to a liblsl that is built for this machine."
        ) from None


def _mne_lsl_library() -> Path | None:
    """Return the liblsl in MNE-LSL's wheel, if that is installed. Importing it would load all of MNE."""
    package = find_spec("mne_lsl")
    if package is None or package.origin is None:
        return None
    return max(Path(package.origin).parent.glob("lsl/lib/*lsl*"), default=None)


def _cause(error: Exception) -> str:
    """Return the first sentence of pylsl's error. The rest is its own advice."""
    return str(error).partition("\n")[0].partition(". ")[0].rstrip(". ")
