"""Loads variables from MATLAB files. They are parsed in a child process, because a damaged file can crash a parser.

SciPy parses them up to version 7. Version 7.3 is HDF5, and pymatreader would follow its links to other files.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import RecordingError
from .isolation import parse_isolated

_NUMERIC_CLASSES = ("double", "single", "int", "uint")


def load_variables(path: Path, names: Sequence[str] | None = None, *, simplify: bool = True) -> dict[str, Any]:
    """Load the variables called `names`, or all of them. A name that the file lacks is left out.

    `simplify` turns structs into dictionaries, and drops axes of length 1.
    """
    with _matlab_errors(path):
        variables = parse_isolated(parse_variables, path, names, simplify)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def numeric_shapes(path: Path) -> dict[str, tuple[int, ...]]:
    """Return the shape of each numeric variable, without loading its values."""
    with _matlab_errors(path):
        variables = parse_isolated(_list_variables, path)
    return {name: shape for name, shape, kind in variables if kind.startswith(_NUMERIC_CLASSES)}


def is_hdf5(path: Path) -> bool:
    """Return whether a MATLAB file is HDF5, as version 7.3 is. Other programs may leave out MATLAB's header."""
    with path.open("rb") as file:
        return b"\x89HDF" in ((head := file.read(516))[:4], head[512:])


def parse_variables(path: Path, names: Sequence[str] | None, simplify: bool) -> dict[str, Any]:
    """Do the work of `load_variables` in this process. Only the child needs to import the parsers."""
    import h5py
    from scipy.io import loadmat

    with path.open("rb") as file:
        if not is_hdf5(path):
            return loadmat(file, variable_names=names, simplify_cells=simplify)
        with h5py.File(file) as root:
            return {
                name: _convert(node, set(), simplify) for name, node in _members(root) if not names or name in names
            }


def _list_variables(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """List each variable's name, shape and class."""
    import h5py
    from scipy.io import whosmat

    with path.open("rb") as file:
        if not is_hdf5(path):
            return whosmat(file)
        with h5py.File(file) as root:
            return [(name, _shape(node), _class(node)) for name, node in _members(root) if hasattr(node, "shape")]


def _members(group: Any) -> list[tuple[str, Any]]:
    """Return an HDF5 group's variables or fields with their names, without MATLAB's own, such as ``#refs#``."""
    if any(hasattr(group.get(name, getlink=True), "path") for name in group):
        raise ValueError("it links to other data")
    return [(name, group[name]) for name in group if not name.startswith("#")]


def _class(node: Any) -> str:
    return np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()


def _shape(node: Any) -> tuple[int, ...]:
    """Return an array's shape in MATLAB. HDF5 has the axes in reverse, and an empty array stores only its shape."""
    return tuple(_stored(node).ravel().tolist()) if node.attrs.get("MATLAB_empty") else node.shape[::-1]


def _stored(node: Any) -> np.ndarray:
    """Return a dataset's values, with the axes in MATLAB's order."""
    if node.external or node.is_virtual:
        raise ValueError("it links to other data")
    return node[...].T


def _convert(node: Any, seen: set[Any], simplify: bool = True) -> Any:
    """Convert an HDF5 group or dataset as SciPy does older files. A function, object or sparse matrix becomes None."""
    kind, is_group = _class(node), not hasattr(node, "shape")
    if "MATLAB_object_decode" in node.attrs or (is_group and kind not in ("struct", "")):
        return None
    if node.attrs.get("MATLAB_empty"):
        return np.empty(0) if simplify else np.empty(0).reshape(_shape(node))
    is_references = not is_group and "ref" in (node.dtype.metadata or {})
    if is_group or is_references:
        if node in seen:  # It would be read for ever, or twice as often at each level.
            raise ValueError("its cells or structs hold each other")
        seen.add(node)
    if is_group:
        fields = {name: _convert(field, seen) for name, field in _members(node)}
        # In an array of structs, each field is a list of references, and has no class of its own.
        if not kind or any(_class(node[name]) for name in fields) or not fields or node[min(fields)].size == 1:
            return fields
        return [dict(zip(fields, row, strict=True)) for row in zip(*map(np.ravel, fields.values()), strict=True)]
    values = _stored(node)
    if kind == "char":
        values = np.array(["".join(map(chr, row)) for row in values.tolist()])
    elif node.dtype.kind in "OS" and not is_references:
        values = np.char.decode(values.astype(bytes), errors="replace")
    elif is_references:
        values = np.frompyfunc(lambda reference: _convert(node.file[reference], seen), 1, 1)(values)
    elif node.dtype.names:
        values = values["real"] + 1j * values["imag"]
    values = values.squeeze() if simplify else values
    is_list = kind == "cell" and isinstance(values.flat[0], dict)
    return values.tolist() if is_list or not values.ndim else values


@contextmanager
def _matlab_errors(path: Path) -> Iterator[None]:
    """Turn any failure to parse a MATLAB file into a `RecordingError` that starts with the path."""
    try:
        yield
    except (FileNotFoundError, PermissionError) as error:
        raise RecordingError(f"{path}: {error.strerror}. Check the path and its permissions.") from None
    except MemoryError:
        raise RecordingError(f"{path}: it does not fit in memory. Split it into parts, or use fewer --jobs.") from None
    except Exception as error:  # The parsers raise nearly every kind for a damaged file.
        raise RecordingError(
            f"{path}: it is cut off, damaged or no MATLAB file ({error}). Copy or save it again."
        ) from None
