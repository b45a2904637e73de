"""Keeps new files from the computer's other users."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def owner_only() -> Iterator[None]:
    """Give the files and folders that are created during the block to their owner alone, as 0600 and 0700.

    It sets the process's umask, so it also holds for other threads, libraries and child processes, and changes nothing
    that exists. Windows has no such modes: a file there takes the permissions of its folder.
    """
    earlier = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(earlier)
