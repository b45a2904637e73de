"""Makes Ctrl-C and SIGTERM end a command quietly, whatever is running at that moment."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

INTERRUPTED_STATUS = 130
_RETRY_S = 0.05


@contextmanager
def quiet_interrupts() -> Iterator[None]:
    """Exit with status 130 and no traceback if Ctrl-C is pressed inside the block.

    Catching `KeyboardInterrupt` is not enough: a library that is loading may turn it into another error, and a callback
    from C swallows it. SIGTERM unwinds too, with status 143, so that workers end and temporary files are removed.
    """
    pressed, previous_hook = False, sys.unraisablehook

    def on_ctrl_c(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def on_sigterm(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        sys.exit(128 + number)

    def repeat_swallowed_interrupt(unraisable: Any) -> None:
        if unraisable.exc_type is KeyboardInterrupt:
            threading.Timer(_RETRY_S, _thread.interrupt_main).start()
        else:
            previous_hook(unraisable)

    # A shell starts its background jobs with SIGINT ignored, and they must go on ignoring it.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_ctrl_c)
    if signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, on_sigterm)
    sys.unraisablehook = repeat_swallowed_interrupt
    try:
        yield
    except (KeyboardInterrupt, Exception) as error:
        if pressed or isinstance(error, KeyboardInterrupt):
            sys.exit(INTERRUPTED_STATUS)
        raise
    finally:
        sys.unraisablehook = previous_hook
        if signal.getsignal(signal.SIGINT) is on_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if signal.getsignal(signal.SIGTERM) is on_sigterm:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
