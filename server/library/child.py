"""A child process that reads recordings for the server, so that no file can delay a stream or crash the server."""

import logging
import os
import pickle
import queue
import shutil
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from ...streaming.errors import EmostreamError, RecordingError

Result = TypeVar("Result")

# Ctrl-C is the parent's to deal with.
_PROGRAM = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import _answer_calls; _answer_calls()"
)

log = logging.getLogger("emostream")


class ChildEnded(RecordingError):
    """The child crashed, hung or was closed during a call."""


class Child:
    """Runs functions one at a time, with its temporary files in `scratch`. It ends with the server, however that ends.

    Unlike the children of `parse_isolated`, it keeps what it has opened, and any thread can end it in mid-call.
    """

    def __init__(self, scratch: Path) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # MNE would look for its settings in the home folder, where a confined reader may not.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "TMPDIR": str(scratch), "_MNE_FAKE_HOME_DIR": str(scratch)},
        )

    @property
    def alive(self) -> bool:
        """Whether it can still be called."""
        return self._process.poll() is None

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Return what a module-level function gives in the child. Any failure is raised as an `EmostreamError`."""
        calls, answers = self._process.stdin, self._process.stdout
        assert calls and answers
        with self._lock:
            try:
                pickle.dump((function, arguments), calls)
                calls.flush()
                kind, outcome = pickle.load(answers)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                self._process.kill()
                self._process.wait()
                raise ChildEnded(
                    "reading it crashed, hung or ran out of memory. If it is damaged, copy or export it again."
                ) from None
        if kind == "result":
            return outcome
        if kind == "error":
            raise outcome
        log.error(f"reading a recording for the library failed.\n{outcome}")
        raise RecordingError("reading it failed unexpectedly. The server's log has the details.")

    def close(self) -> None:
        """End the process, and with it any call."""
        self._process.kill()
        with self._lock, suppress(OSError, ValueError), self._process:
            pass


def _answer_calls() -> None:
    """Run in the child: answer each call on standard input."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, SciPy's libraries look at standard input as they load, and hang while a thread is reading it.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a parser prints must not mix with the answers.
    warnings.simplefilter("ignore")
    logging.getLogger("emostream").addHandler(logging.NullHandler())
    limit_memory()
    calls: queue.SimpleQueue[tuple[Callable[..., object], tuple[object, ...]]] = queue.SimpleQueue()

    def receive() -> None:
        try:
            while True:
                calls.put(pickle.load(requests))
        except (EOFError, pickle.UnpicklingError):  # The server has died.
            shutil.rmtree(os.environ["TMPDIR"], ignore_errors=True)
        finally:
            os._exit(1)

    receiver = threading.Thread(target=receive, daemon=True)
    receiver.start()
    with suppress(OSError):
        while True:
            answers.write(_answer(*calls.get()))
            answers.flush()
    receiver.join()  # The server has died, and ending now would cut the cleaning short.


def _answer(function: Callable[..., Any], arguments: tuple[object, ...]) -> bytes:
    """Call a function, and return its pickled result, its error, or the traceback of a fault."""
    try:
        return pickle.dumps(("result", function(*arguments)))
    except EmostreamError as error:
        return pickle.dumps(("error", error))
    except MemoryError:
        return pickle.dumps(("error", RecordingError("it does not fit in memory. Use fewer or shorter recordings.")))
    except Exception:
        return pickle.dumps(("fault", traceback.format_exc()))


def limit_memory(most_bytes: int = sys.maxsize) -> None:
    """On Linux, limit this process to `most_bytes`, or half of the memory if that is less, and to no core dump."""
    if sys.platform == "linux":
        import resource

        half = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
        with suppress(ValueError, OSError):  # A lower limit is in force already.
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(
                resource.RLIMIT_DATA, (min(half, most_bytes), resource.getrlimit(resource.RLIMIT_DATA)[1])
            )
