"""Keeps a reader inside one folder.

The headers of BrainVision, EEGLAB and FIF name further files, and MNE opens whatever they name. Watching every `open`
covers all formats at once. The hook stays for the life of the process, so this is for a `Child` only.
"""

import errno
import os
import sys
import sysconfig
import tempfile
import zoneinfo
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from ...streaming.errors import RecordingError

_LOADERS = ("importlib", "numba")  # They open code, and never a path that a recording names.


@dataclass
class _Confinement:
    folder: Path
    opened: set[Path] = field(default_factory=set)
    left: bool = False


_active: list[_Confinement] = []


@contextmanager
def confined_to(folder: Path) -> Iterator[set[Path]]:
    """Raise `RecordingError` if the block opens a file outside a folder. Yield the set of those opened inside it."""
    _install()
    _active.append(confinement := _Confinement(folder.resolve()))
    try:
        yield confinement.opened
    except Exception:
        if not confinement.left:
            raise
    finally:
        _active.pop()
    if confinement.left:  # also if the reader has passed over the refusal
        raise RecordingError(
            "it refers to a file outside its own folder, which the server does not read. "
            "Keep its parts together, under the plain names that its header gives."
        )


@cache
def _install() -> None:
    """Add the hook, which also allows the temporary folder, and the data that comes with Python's libraries."""
    packages = [each for each in sys.path if Path(each).name in ("site-packages", "dist-packages")]
    always = [tempfile.gettempdir(), os.devnull, sysconfig.get_path("stdlib"), *packages, *zoneinfo.TZPATH]
    allowed = [Path(each).resolve() for each in always]

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if not _active:
            return
        if event == "subprocess.Popen" and not _is_loading_code():
            # Another process would not be confined. `parse_isolated` then parses in this one, which is isolated too.
            raise PermissionError(errno.EACCES, "a confined reader starts no process")
        if event == "open" and not isinstance(arguments[0], int):
            path, confinement = Path(os.path.realpath(os.fsdecode(arguments[0]))), _active[-1]
            if path.is_relative_to(confinement.folder):
                confinement.opened.add(path)
            elif not (any(map(path.is_relative_to, allowed)) or _is_folder_handle(arguments) or _is_loading_code()):
                confinement.left = True
                raise PermissionError(errno.EACCES, "outside the recording's folder")

    sys.addaudithook(audit)


def _is_folder_handle(arguments: tuple[Any, ...]) -> bool:
    """Return whether `shutil.rmtree` opens a subfolder, which it does by a name that is relative to its parent."""
    return arguments[1] is None and sys._getframe(2).f_globals.get("__name__") == "shutil"


def _is_loading_code() -> bool:
    """Return whether a module or a compiled kernel is being loaded."""
    frame = sys._getframe()
    while frame := frame.f_back:
        if frame.f_globals.get("__name__", "").partition(".")[0] in _LOADERS:
            return True
    return False
