"""Makes Ctrl-C end a command quietly, whatever is running at that moment."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED = 130
_RETRY_S = 0.05


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """A library that is loading may turn `KeyboardInterrupt` into another error, and a callback from C swallows it."""
    pressed, usual_hook = False, sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def interrupt_again(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_S, _thread.interrupt_main).start()
        else:
            usual_hook(unraisable)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:  # A shell has its background jobs ignore it.
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = interrupt_again
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if pressed or isinstance(error, KeyboardInterrupt):
            sys.exit(INTERRUPTED)
        raise
    finally:
        sys.unraisablehook = usual_hook
        if signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.default_int_handler)
