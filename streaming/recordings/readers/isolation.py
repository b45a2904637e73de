"""Runs a file parser in a child process, so that a damaged file cannot crash the caller, hang it or fill the memory.

SciPy, HDF5 and MNE's readers trust the types and sizes in a file, so one wrong byte can cause a segmentation fault
or allocate gigabytes. Starting Python and importing SciPy takes longer than reading most files, so a child is reused
until it crashes or the caller exits. It is started with `subprocess`, because `multiprocessing` runs the caller's
script again, and cannot be used from a daemonic worker such as Dask's.
"""

import atexit
import faulthandler
import logging
import os
import pickle
import subprocess
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

logger = logging.getLogger("emostream")

Parsed = TypeVar("Parsed")

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _answer_requests; _answer_requests()"
_READY = b"emostream parser ready\n"
_KILLED = -9  # the exit status after SIGKILL, which is how a system ends a process when memory runs out
_BASE_MEMORY_BYTES = 2**30
_MAX_EXPANSION = 4096  # Deflate expands up to 1,032 times, and a parser makes copies.
_USUAL_EXPANSION = 8
_SMALL_FILE_BYTES = 2**20
_BASE_TIME_S, _TIME_PER_BYTE_S = 30, 1e-5  # far more than an intact file needs, even on a slow disk

# Keyed by process id, so that a forked process does not share its parent's children.
_idle_children: defaultdict[int, list[subprocess.Popen[bytes]]] = defaultdict(list)


def parse_isolated(parse: Callable[..., Parsed], path: Path, *arguments: object) -> Parsed:
    """Return ``parse(path, *arguments)``, computed in a child process with warnings ignored.

    `parse` must be a module-level function, and its arguments and result must be picklable. Its exceptions are raised
    again here. A crash or a hang raises RuntimeError. Running out of memory raises RuntimeError for a small file, and
    MemoryError for a large one. Threads may call this at the same time. Where no child can be started, the file is
    parsed in this process.
    """
    request = (parse, path.absolute(), arguments, _BASE_TIME_S)
    idle = _idle_children[os.getpid()]
    # A child that was used before may have been ended or harmed since, so its crash says nothing about this file.
    try:
        succeeded, outcome = _ask(idle.pop(), request)
    except (IndexError, ChildProcessError):
        if (child := _start_child()) is None:
            logger.warning(f"{path}: no child process can be started, so it is read with no guard against a crash.")
            with warnings.catch_warnings(action="ignore"):
                return parse(path, *arguments)
        try:
            succeeded, outcome = _ask(child, request)
        except ChildProcessError:
            raise MemoryError() if child.returncode == _KILLED else RuntimeError("the parser crashed or hung") from None
    if not succeeded:
        raise outcome
    return outcome


def _start_child() -> subprocess.Popen[bytes] | None:
    """Start a child and wait until it is ready. Return None if that fails."""
    if not sys.executable or getattr(sys, "frozen", False):  # In a bundled application, the executable is not Python.
        return None
    try:
        child = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread's buffer would count towards the limit.
        )
    except OSError:
        return None
    if any(line.endswith(_READY) for line in child.stdout or ()):
        return child
    _stop(child)
    return None


def _ask(child: subprocess.Popen[bytes], request: object) -> tuple[bool, Any]:
    """Send a request, and return whether it succeeded and its result or exception. The child is then idle again."""
    assert child.stdin and child.stdout
    try:
        pickle.dump(request, child.stdin)
        child.stdin.flush()
        answer = pickle.load(child.stdout)
    except BaseException as error:
        _stop(child)
        if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
            raise ChildProcessError from None
        raise
    _idle_children[os.getpid()].append(child)
    return answer


def _stop(child: subprocess.Popen[bytes]) -> None:
    """End a child, close its pipes and wait for it."""
    with suppress(OSError), child:
        child.terminate()


@atexit.register
def _stop_idle_children() -> None:
    for child in _idle_children.pop(os.getpid(), ()):
        _stop(child)


def _answer_requests() -> None:
    """Run in the child: answer each request on standard input, until the parent closes it or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a parser prints, from Python or from C, must not mix with the answers.
    warnings.simplefilter("ignore")
    answers.write(_READY)
    with suppress(EOFError):
        while True:
            answers.flush()
            # Protocol 5 sends an array without copying it first.
            pickle.dump(_run(*pickle.load(sys.stdin.buffer)), answers, protocol=5)


def _run(parse: Callable[..., object], path: Path, arguments: tuple[object, ...], base_s: float) -> tuple[bool, object]:
    """Call a parser within the limits, and return whether it succeeded and its result or exception."""
    file_bytes = 0
    try:
        file_bytes = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
        # This watchdog needs no GIL, so it also ends a loop in C.
        faulthandler.dump_traceback_later(base_s + _TIME_PER_BYTE_S * file_bytes, exit=True)
        _limit_resources(file_bytes)
        return True, parse(path, *arguments)
    except MemoryError:
        # If a small file exhausts memory, the cause is a damaged size and not the amount of data.
        is_small = file_bytes < _SMALL_FILE_BYTES
        return False, RuntimeError("it declares more data than it can hold") if is_small else MemoryError()
    except Exception as error:
        return False, error.with_traceback(None)
    finally:
        faulthandler.cancel_dump_traceback_later()


def _limit_resources(file_bytes: int) -> None:
    """On Linux, limit this process to the memory that an intact file of this size could need, and to no core dump."""
    if sys.platform == "linux":
        import resource

        # The result is in both processes for a moment, so more than half of the memory would be of no use.
        half_of_memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
        limit = min(_BASE_MEMORY_BYTES + _MAX_EXPANSION * file_bytes, half_of_memory + _USUAL_EXPANSION * file_bytes)
        with suppress(ValueError, OSError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_DATA, (limit, resource.getrlimit(resource.RLIMIT_DATA)[1]))
