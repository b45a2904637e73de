"""Finds the recordings that lie directly in a folder."""

import hashlib
import os
import re
import stat
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ...streaming.recordings.readers import COMPANION_SUFFIXES, RECORDING_SUFFIXES
from .stored import Stored, as_text

_MARKER_FILE = re.compile(r".*_(events\.tsv|(interval)?marker\.csv)", re.IGNORECASE)
_ENDING = re.compile(r"(_(eeg|exg|events|(interval)?marker))?\..*", re.IGNORECASE | re.DOTALL)
_SETTLED_S = 3.0


def find_recordings(folder: Path, key: str) -> list[Stored]:
    """Return what may be a recording in a folder, without links. Ids are made of `key` and each file's name."""
    found: dict[Path, os.stat_result] = {}
    with suppress(OSError):
        for path in folder.iterdir():
            with suppress(OSError):
                status = path.lstat()
                is_kind = stat.S_ISDIR if path.suffix.lower() == ".mff" else stat.S_ISREG
                if is_kind(status.st_mode) and not path.name.startswith((".", "~$")):
                    found[path] = status
    beside = defaultdict(set)
    for path, status in found.items():
        if may_be_part(path):
            beside[shared_name(path)].add((path.name, status.st_size, status.st_mtime_ns))
    return [
        Stored(
            id=hashlib.sha256(os.fsencode(f"{key}/{path.name}")).hexdigest()[:20],
            path=path,
            file=as_text(path.name),
            size=(size := _folder_size(path) if stat.S_ISDIR(status.st_mode) else status.st_size),
            modified=status.st_mtime,
            version=(size, status.st_mtime_ns, status.st_ctime_ns, frozenset(beside[shared_name(path)])),
        )
        for path, status in found.items()
        if path.suffix.lower() in RECORDING_SUFFIXES
    ]


def may_be_part(path: Path) -> bool:
    """Return whether a file is named as the samples or markers that belong to another file are."""
    return path.suffix.lower() in COMPANION_SUFFIXES or bool(_MARKER_FILE.fullmatch(path.name))


def shared_name(path: Path) -> tuple[Path, str]:
    """Return what the files of one recording have in common."""
    return path.parent, _ENDING.sub("", path.name).lower()


def is_fresh(stored: Stored) -> bool:
    """Return whether a file was changed a moment ago."""
    return abs(time.time() - stored.modified) < _SETTLED_S


def is_unfinished_xdf(stored: Stored) -> bool:
    """Return whether a file is XDF without its footer, as one is while any program records it."""
    if stored.path.suffix.lower() != ".xdf":
        return False
    try:
        with stored.path.open("rb") as file:
            begins_right = file.read(4) == b"XDF:"
            file.seek(max(stored.size - 16, 0))
            return begins_right and not file.read(16).rstrip().endswith(b"</info>")
    except OSError:
        return False


def files_within(folder: Path) -> list[Path]:
    """Return the files of a recording that is a folder, without links."""
    paths = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return sorted(path for path in paths if not path.is_symlink())


def _folder_size(folder: Path) -> int:
    with suppress(OSError):
        return sum(path.stat().st_size for path in files_within(folder))
    return 0
