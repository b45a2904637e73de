"""Loads variables from MATLAB files, with errors that a user can act on."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scipy.io import loadmat

from ..errors import RecordingError


def load_variables(path: Path, names: Sequence[str] | None = None) -> dict[str, Any]:
    """Those of `names` that the file has, or all. Structs become dictionaries, and axes of length 1 are dropped."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            variables = loadmat(file, variable_names=names, simplify_cells=True)
        except NotImplementedError:
            raise RecordingError(f"{path}: it is in MATLAB's 7.3 format. Save it again with the option -v7.") from None
        except MemoryError:
            raise
        except Exception as error:  # SciPy raises nearly every kind for a damaged file.
            raise RecordingError(
                f"{path}: it is cut off, damaged or no MATLAB file ({error}). Copy or save it again."
            ) from None
    return {name: value for name, value in variables.items() if not name.startswith("__")}
