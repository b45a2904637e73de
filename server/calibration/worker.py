"""Fits a model in a worker process, so that streams go on and the server never loads the training libraries."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path

from ...streaming.errors import EmostreamError, ModelError

_POLL_S = 0.1


@dataclass(frozen=True)
class FitJob:
    """What to fit: a manifest of trials, the output file, and the options of `train` that a calibration sets."""

    manifest: Path
    output: Path
    recipe: str | None
    """None is the population model's, or else calibration's own."""
    population: Path | None
    pick: str | None
    resting_label: str | None


Fit = Callable[[FitJob], None]
"""Writes the job's model. It has to be a function at the top of a module, for another process to find."""

RunFit = Callable[[FitJob], bool]
"""Has the job's model written, and returns False if that was cancelled."""


def fit_in_worker(fit: Fit, job: FitJob, cancelled: threading.Event) -> None:
    """Run `fit` on the job in a new process, and wait until the model is written or `cancelled` is set."""
    context = multiprocessing.get_context("spawn")  # A fork would copy locks that other threads hold.
    answers, sender = context.Pipe(duplex=False)
    # As bytes, so that the worker ignores Ctrl-C before it imports what they name, which takes seconds.
    process = context.Process(target=_work, args=(pickle.dumps((fit, job)), sender), daemon=True)
    with answers:
        with sender:
            process.start()
        try:
            while not answers.poll(_POLL_S):
                if cancelled.is_set():
                    return
            if failure := answers.recv():
                raise ModelError(failure)
        except EOFError:
            raise ModelError(
                "fitting ended unexpectedly; the log may say why. Check that there is memory free."
            ) from None
        finally:
            process.kill()
            process.join()


def _work(pickled: bytes, answer: Connection) -> None:
    """Run in the worker: fit, and send back an error's text, or an empty one on success."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to deal with.
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    fit, job = pickle.loads(pickled)
    try:
        fit(job)
        answer.send("")
    except EmostreamError as error:
        answer.send(str(error))


def _exit_with_parent() -> None:
    """End the worker if its parent is killed, so that it leaves no model that nobody will store or erase."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
