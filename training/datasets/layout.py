"""Finds a published set's files from whichever of its folders the user names."""

import filecmp
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from ...streaming.errors import DatasetError

_MAX_DEPTH = 6

Identity = TypeVar("Identity")
Found = dict[Path, re.Match[str]]


def find_files(root: Path, pattern: str, example: str) -> Found:
    """The files at or below `root` whose whole name matches in any letter case, by absolute path."""
    top = root.resolve() if root.is_dir() else root.absolute().parent.resolve() / root.name
    files = _walk(top) if top.is_dir() else [top]
    found = {file: match for file in sorted(files) if (match := re.fullmatch(pattern, file.name, re.IGNORECASE))}
    if not found:
        raise DatasetError(f"{root}: it holds no file named like {example}. Give the folder of the unpacked set.")
    return found


def preferring(found: Found, wanted: Callable[[Path], bool]) -> Found:
    """The wanted files, or all if none is. Sets come with several versions of each recording."""
    return {file: match for file, match in found.items() if wanted(file)} or found


def is_within(file: Path, *folders: str) -> bool:
    return any(part.lower() in map(str.lower, folders) for part in file.parent.parts)


def one_each(files: Iterable[tuple[Identity, Path]]) -> dict[Identity, Path]:
    """One file for each recording, since a second copy would land on both sides of a split."""
    chosen: dict[Identity, Path] = {}
    for identity, file in files:
        first = chosen.setdefault(identity, file)
        if first != file and not filecmp.cmp(first, file, shallow=False):
            raise DatasetError(
                f"{first} and {file} are different versions of one recording. Give a folder with only one of them."
            )
    return chosen


def _walk(top: Path) -> Iterable[Path]:
    # Folders that look hidden count too: GAMEEMO has one called ".csv format".
    for folder, subfolders, names in os.walk(top, followlinks=True):
        if len(Path(folder).relative_to(top).parts) >= _MAX_DEPTH:
            subfolders.clear()
        yield from (Path(folder, name) for name in names)
