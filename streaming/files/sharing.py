"""Waits for files that another thread or program has open, which Windows refuses to replace, rename or delete."""

import errno
import sys
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

# Readers, virus scanners and a server that has to notice a change all let go within this time.
_WAIT_S = 3.0 if sys.platform == "win32" else 0.0
_RETRY_S = 0.02


def when_free(action: Callable[[], Result]) -> Result:
    """Return what an action on a file gives. On Windows, repeat it for a few seconds while access is denied."""
    deadline = time.monotonic() + _WAIT_S
    while True:
        try:
            return action()
        except PermissionError as error:
            if not _WAIT_S:
                raise
            if time.monotonic() > deadline:
                raise PermissionError(errno.EACCES, "it is open in a program, or read-only", error.filename) from None
        time.sleep(_RETRY_S)
