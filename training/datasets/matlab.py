"""Reads the MATLAB files of published sets, one variable at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from ...streaming.errors import DatasetError
from ...streaming.hints import Hints
from .base import Take
from .clips import Layout, clip_take

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def numeric_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """The shape of each array of numbers, without loading any."""
    with _parsing(path), path.open("rb") as file:
        return {name: shape for name, shape, kind in whosmat(file) if kind.startswith(_NUMERIC_CLASSES)}


def load_variable(path: Path, name: str, *, structs: bool = False) -> Any:
    """One variable. With `structs`, those become dictionaries, and axes of length 1 are dropped."""
    with _parsing(path), path.open("rb") as file:
        variables = loadmat(file, variable_names=[name], simplify_cells=structs)
    if name not in variables:
        raise DatasetError(f"{path}: it has no variable called {name}. Use the file as it was published.")
    return variables[name]


def load_numbers(path: Path, name: str) -> np.ndarray:
    values = load_variable(path, name)
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "fiu":
        raise DatasetError(f"{path}: its {name} is not an array of real numbers. Use the file as it was published.")
    return values


def matrix_take(path: Path, name: str, shape: tuple[int, ...], layout: Layout, hints: Hints) -> Take:
    """The take for a variable of channels by samples, or of samples by channels."""
    count = len(layout.channels)
    if len(shape) != 2 or count not in shape or 0 in shape:
        raise DatasetError(
            f"{path}: its {name} is {' x '.join(map(str, shape))}, where {layout.name} has {count} channels x samples. "
            "Use the file as it was published, or list it in a manifest and give --channels."
        )
    time_last = shape[0] == count
    return clip_take(path, name, shape[time_last], partial(_load_matrix, path, name, time_last), layout, hints)


def _load_matrix(path: Path, name: str, time_last: bool) -> np.ndarray:
    matrix = load_numbers(path, name)
    return matrix.T if time_last else matrix


@contextmanager
def _parsing(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except NotImplementedError:
        raise DatasetError(f"{path}: it is in MATLAB's 7.3 format. Save it again with the option -v7.") from None
    except (FileNotFoundError, PermissionError) as error:
        raise DatasetError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except MemoryError:
        raise DatasetError(f"{path}: it does not fit in memory. Use fewer --jobs, or check the file.") from None
    except Exception as error:  # SciPy raises nearly every kind for a damaged file.
        raise DatasetError(f"{path}: it is cut short or is no MATLAB file ({error}). Download it again.") from None
