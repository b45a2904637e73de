"""Writes files so that a failure loses nothing."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import OptionError
from .sharing import when_free


def check_writable(path: Path) -> None:
    """Raise `OptionError` if a file cannot be written at `path`. Call this before long work."""
    if path.is_dir():
        raise OptionError(f"{path} is a folder. Give the name of a file.")
    folder = _nearest_existing(path)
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
            when_free(lambda: partial.replace(path))
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _write_error(path, error) from None


def check_new(path: Path) -> None:
    """Raise `OptionError` unless a new file can be written at `path`. A link that leads nowhere is in the way too."""
    if os.path.lexists(path):
        raise _exists_error(path)
    check_writable(path)


def create_new(path: Path, write: Callable[[Path], None]) -> list[Path]:
    """Make a file that replaces nothing, even if another process races for its name. A failure leaves nothing behind.

    `write` is given a path of the same name in a hidden folder, and may put further parts beside it. The paths of all
    the parts are returned, with `path` first.
    """
    placed: list[Path] = []
    try:
        check_new(path)
        folder = _nearest_existing(path) / f".{uuid.uuid4().hex}.partial"
        try:
            folder.mkdir()
            write(folder / path.name)
            # The main file comes last, so that it never appears without its parts.
            drafts = sorted(folder.iterdir(), key=lambda draft: (draft.name == path.name, len(draft.name), draft.name))
            for draft in drafts:
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
            path.parent.mkdir(parents=True, exist_ok=True)
            for draft in drafts:
                _place(draft, path.with_name(draft.name), placed)
        except BaseException:
            for part in placed:
                part.unlink(missing_ok=True)
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise _write_error(path, error) from None
    return [path, *placed[:-1]]


def _place(draft: Path, path: Path, placed: list[Path]) -> None:
    """Give a finished file a name that is not in use, and add that to `placed` as soon as it is taken."""
    try:
        try:
            os.link(draft, path)
            placed.append(path)
        except OSError:  # FAT and some network drives have no links.
            path.touch(exist_ok=False)
            placed.append(path)
            draft.replace(path)
    except FileExistsError:
        raise _exists_error(path) from None


def _nearest_existing(path: Path) -> Path:
    """Return the nearest of a path's parents that exists."""
    return next(parent for parent in path.absolute().parents if parent.exists())


def _exists_error(path: Path) -> OptionError:
    return OptionError(f"{path} exists already, and is not overwritten. Choose another name, or delete it first.")


def _write_error(path: Path, error: OSError) -> OptionError:
    return OptionError(f"{path} cannot be written: {error.strerror or error}. Free some space or choose another place.")
