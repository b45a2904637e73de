"""Importing large libraries quickly."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Modules live as long as the process. Searching them for garbage delays the start, and later predictions."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
