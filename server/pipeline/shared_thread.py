"""Runs the short steps of many streams in turn, on one thread.

Python runs one thread at a time. When hundreds of them wake many times a second, handing the interpreter from core to
core costs more than their work does.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

Step = Callable[[], bool]
"""Does what work is due, without waiting, and returns whether to be called again."""

# The more steps there are, the longer a sweep takes, so each step finds more to do at once and costs less for it.
_PAUSE_S = 0.04


class SharedThread:
    """Calls each step that it is given, pauses, and starts again. The thread exists only while there are steps."""

    def __init__(self) -> None:
        self._steps: dict[Future[None], Step] = {}
        self._lock = threading.Lock()
        self._is_running = False

    def repeat(self, step: Step) -> None:
        """Wait while the shared thread calls `step`, until that returns False. What it raises is raised here."""
        finished: Future[None] = Future()
        with self._lock:
            if not self._is_running:
                threading.Thread(target=self._run, name="shared-streams", daemon=True).start()
                self._is_running = True
            self._steps[finished] = step
        finished.result()

    def _run(self) -> None:
        """Sweep over the steps until none is left."""
        while True:
            with self._lock:
                steps = list(self._steps.items())
                self._is_running = bool(steps)
            if not steps:
                return
            for finished, step in steps:
                try:
                    if not step():
                        finished.set_result(None)
                except BaseException as error:
                    finished.set_exception(error)
                if finished.done():
                    with self._lock:
                        del self._steps[finished]
            time.sleep(_PAUSE_S)
