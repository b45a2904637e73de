"""Runs servers in processes of their own, on free loopback ports."""

import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import psutil

from .workbench import BenchError, Workbench

LOOPBACK = "127.0.0.1"
TIMEOUT_S = 120.0
"""How long any one wait may take before a measure gives up."""


@dataclass(frozen=True)
class ChildProcess:
    """A child process with the port that it listens on, and readings of the resources that it uses."""

    process: psutil.Popen
    port: int = 0

    def cpu_s(self) -> float:
        """Return the user and system CPU time used so far."""
        times = self.process.cpu_times()
        return times.user + times.system

    def memory_mb(self) -> float:
        """Return the resident memory."""
        return self.process.memory_info().rss / 1e6

    def open_files(self) -> int:
        """Return the number of open file descriptors, or of handles on Windows."""
        return self.process.num_handles() if sys.platform == "win32" else self.process.num_fds()


@contextmanager
def run_python(workbench: Workbench, *arguments: object) -> Iterator[psutil.Popen]:
    """Run Python with these arguments in a child process, and kill the process on exit.

    If the block fails and the process has already ended, the error quotes the last line of its standard error.
    """
    command = [sys.executable, *map(str, arguments)]
    pipe, folder = subprocess.PIPE, workbench.folder
    with (
        tempfile.TemporaryFile() as log,
        psutil.Popen(command, cwd=folder, env=workbench.environment, stdin=pipe, stdout=pipe, stderr=log) as process,
    ):
        try:
            yield process
        except (OSError, psutil.Error, BenchError) as error:
            if process.poll() is None:
                raise
            log.seek(0)
            last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise BenchError(f"{' '.join(command[1:4])} stopped: {last_line or error}") from None
        finally:
            if process.poll() is None:
                process.kill()


@contextmanager
def run_server(workbench: Workbench, module: str, *arguments: object) -> Iterator[ChildProcess]:
    """Run ``python -m MODULE ARGUMENTS --port PORT`` on a free port, and wait until it answers."""
    port = free_port()
    with run_python(workbench, "-m", module, *arguments, "--port", port) as process:
        if not wait_until_ready(process, lambda: _answers_http(port)):
            raise BenchError(f"{module} did not start within {TIMEOUT_S:g} s. Try on a quieter machine.")
        yield ChildProcess(process, port)


@contextmanager
def run_emostream_serve(workbench: Workbench, *arguments: object, model: Path | None = None) -> Iterator[ChildProcess]:
    """Run ``emostream serve`` with this model or the workbench's usual one, and wait until it answers."""
    with run_server(workbench, "emostream", "serve", "--model", model or workbench.model(), *arguments) as child:
        yield child


def free_port() -> int:
    """Return a loopback TCP port that is free at the moment."""
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def wait_until_ready(process: psutil.Popen, is_ready: Callable[[], bool]) -> bool:
    """Poll until `is_ready` is true. Return False if the process ends, or `TIMEOUT_S` passes, before then."""
    deadline = time.monotonic() + TIMEOUT_S
    while not is_ready():
        if process.poll() is not None or time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _answers_http(port: int) -> bool:
    """Return whether an HTTP server on this port answers, with any status."""
    with closing(HTTPConnection(LOOPBACK, port, TIMEOUT_S)) as connection:
        try:
            connection.request("GET", "/healthz")
            connection.getresponse().close()
        except (OSError, HTTPException):
            return False
    return True
