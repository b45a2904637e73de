"""Reads a pickled dictionary of NumPy arrays without running anything that the file names.

Not even NumPy is called, because its own unpickling trusts the file and can be made to read any memory. Each admitted
name gets an inert stand-in that keeps its arguments, and the arrays are built from those afterwards.
"""

import pickle
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...streaming.errors import DatasetError

_REAL_NUMBERS = re.compile(r"[fiu][1248]")


class _Call:
    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments
        self.state: Any = None

    def __setstate__(self, state: Any) -> None:
        self.state = state


class _Array(_Call):
    """NumPy's ``_reconstruct``, which leaves the contents to the state."""


class _BufferArray(_Call):
    """NumPy's ``_frombuffer``, of protocol 5."""


_STAND_INS = {
    ("numpy", "ndarray"): _Call,
    ("numpy", "dtype"): _Call,
    ("_codecs", "encode"): _Call,  # how Python 3 writes bytes for Python 2
    **{(f"numpy.{core}.multiarray", "_reconstruct"): _Array for core in ("core", "_core")},
    **{(f"numpy.{core}.numeric", "_frombuffer"): _BufferArray for core in ("core", "_core")},
}


class _Refused(Exception):
    """The file holds something other than arrays of real numbers."""


# The one in Python, because one wrong byte can make the one in C fill gigabytes for its memo.
class _Unpickler(pickle._Unpickler):
    def find_class(self, module: str, name: str) -> type[_Call]:
        if (module, name) not in _STAND_INS:
            raise _Refused(repr(f"{module}.{name}"[:80]))
        return _STAND_INS[module, name]


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays in a pickle from Python 2 or 3, by name."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            entries = _Unpickler(file, encoding="latin-1").load().items()
            return {_text(key): _array(value) for key, value in entries if isinstance(value, _Array | _BufferArray)}
        except _Refused as refused:
            raise DatasetError(
                f"{path}: it was refused, because this pickle holds {refused}, and only NumPy arrays of numbers are "
                "safe to load. Nothing in it was run. Download the file again from its publisher."
            ) from None
        except Exception:  # Unpickling raises nearly every kind for a damaged file.
            raise DatasetError(f"{path}: it is cut short or is no pickle of arrays. Download it again.") from None


def _array(call: _Call) -> np.ndarray:
    if isinstance(call, _BufferArray):
        content, dtype, shape, order, *axes = call.arguments
    else:
        _, shape, dtype, fortran, content = call.state
        order, axes = "F" if fortran else "C", []
    code, byte_order = _text(dtype.arguments[0]), _text(dtype.state[1])
    if not _REAL_NUMBERS.fullmatch(code):
        raise _Refused(f"an array of type {code[:20]!r}")
    if isinstance(content, _Call):
        content = content.arguments[0]
    buffer = content.encode("latin-1") if isinstance(content, str) else content
    values = np.frombuffer(buffer, np.dtype(code).newbyteorder(">" if byte_order == ">" else "<"))
    # Newer NumPy keeps an array with permuted axes as it lies in memory.
    return values.reshape(shape).transpose(*axes) if order == "K" else values.reshape(shape, order=order)


def _text(value: Any) -> str:
    if isinstance(value, _Call):
        value = value.arguments[0]
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
