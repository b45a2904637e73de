"""Finds names that are not in use, for files and for streams, and quotes names for a command line."""

import os
import shlex
import subprocess
import sys
from collections.abc import Callable
from itertools import count
from pathlib import Path


def free_name(wanted: str, is_taken: Callable[[str], bool]) -> str:
    """Return `wanted` if it is free, or else the first free one of ``wanted-2``, ``wanted-3`` and so on."""
    names = (f"{wanted}-{number}" if number > 1 else wanted for number in count(1))
    return next(name for name in names if not is_taken(name))


def next_free_path(path: Path) -> Path:
    """Return `path` if nothing is there, or else the same path with a number after its stem."""
    return path.with_stem(free_name(path.stem, lambda stem: os.path.lexists(path.with_stem(stem))))


def command_line(*arguments: str | Path) -> str:
    """Return arguments as the user would type them. Windows' command prompt knows only double quotes."""
    words = map(str, arguments)
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
