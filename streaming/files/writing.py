"""Writes files so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import OptionError


def check_writable(path: Path) -> None:
    """Raise `OptionError` if a file cannot be written at `path`. Call this before long work."""
    if path.is_dir():
        raise OptionError(f"{path} is a folder. Give the name of a file.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise OptionError(f"{path} cannot be written: {folder} is not a writable folder. Choose another place.")


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file so that a failure leaves either the old file or the whole new one."""
    with open_atomically(path) as file:
        file.write(content)


@contextmanager
def open_atomically(path: Path) -> Iterator[BinaryIO]:
    """Yield a file to write to, which takes the place of `path` only if the block succeeds."""
    check_writable(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise OptionError(
            f"{path} cannot be written: {error.strerror}. Free some space or choose another place."
        ) from None
