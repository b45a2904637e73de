"""Compiles functions to machine code with Numba, and caches that code on disk."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

_PACKAGE = __name__.partition(".")[0]


def kernel(function: Callable[..., Any], *, releases_gil: bool = False) -> Callable[..., Any]:
    """Compile a function with Numba at its first call, and cache the result on disk for later launches.

    It is compiled again after a change to its own file, or to a kernel, intrinsic or constant that it uses from another
    of our modules. It keeps the GIL, since handing that to another thread takes longer than most kernels do. NumPy's
    error model drops the test before each division, which would stop a loop from being vectorised.
    """
    compiled: Any = njit(nogil=releases_gil, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # With no source file, or nowhere to write, every launch compiles.
        compiled._cache = _KernelCache(function)
    return compiled


def long_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a `kernel` that may run for milliseconds, and so lets other threads run meanwhile."""
    return kernel(function, releases_gil=True)


class _KernelCache(FunctionCache):
    """Numba's disk cache, keyed also by what a kernel takes from other modules, and loaded without the compiler."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._function = function
        # Read at import: by the first call, an edit or an upgrade may have put other code in these files.
        self._digests = {_file_digest(__file__), _file_digest(function.__code__.co_filename)}

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load cached code with Numba's runtime alone. Numba's own method loads the compiler, and SciPy's BLAS too."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except PermissionError:  # Another user has cached it, as after one run with sudo.
            return self.flush()
        except Exception:  # as from a release of Numba that works otherwise
            return super().load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Add a digest of the kernel's dependencies to Numba's key, which covers only the kernel's own file.

        It depends on contents and not on paths or times, so a cache that is built into an image stays valid.
        """
        parts = sorted({*self._digests, *_fingerprints(self._function, set())})
        return super()._index_key(sig, codegen), hashlib.sha256("\n".join(parts).encode()).hexdigest()


def _fingerprints(function: Any, seen: set[Any]) -> Iterator[str]:
    """Yield a function's source digest and the constants that it reads, and the same for our functions that it uses."""
    seen.add(function)
    yield _file_digest(function.__code__.co_filename)
    for name, value in _globals_used(function):
        inner = inspect.unwrap(value) if callable(value) else value  # the Python function of a kernel or an intrinsic
        if inspect.isfunction(inner):
            if _is_ours(inner.__module__) and inner not in seen:
                yield from _fingerprints(inner, seen)
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.dtype} {value.shape} {value.tobytes().hex()}"
        elif isinstance(value, int | float | complex | str | bytes | tuple | np.generic):
            yield f"{name} = {value!r}"


def _globals_used(function: Any) -> Iterator[tuple[str, Any]]:
    """Yield the name and value of each global that a function may read, as ``NAME`` or as ``our_module.NAME``."""
    names = set(_names_in(function.__code__))
    namespaces = [function.__globals__]
    for namespace in namespaces:
        for name in names & namespace.keys():
            value = namespace[name]
            if not isinstance(value, ModuleType):
                yield name, value
            elif _is_ours(value.__name__) and not any(vars(value) is known for known in namespaces):
                namespaces.append(vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    """Yield the global and attribute names in a function's code, and in that of the functions nested in it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] == _PACKAGE


@cache
def _file_digest(path: str) -> str:
    """Return the SHA-256 of a source file, as it was when this process first read it."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()
