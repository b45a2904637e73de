"""Finds a data set's files on disk: a published set's by their names, and a manifest's by the paths in it."""

import filecmp
import logging
import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

from ...streaming.errors import DatasetError
from ...streaming.recordings.readers import split_address

log = logging.getLogger("emostream")

_WINDOWS_ROOT = re.compile(r"[A-Za-z]:[\\/]|\\\\")
_MAX_DEPTH = 6

Identity = TypeVar("Identity")
FileMatches = dict[Path, re.Match[str]]
"""Absolute paths, each with the match of its file name against a pattern."""


def find_files(root: Path, pattern: str, example: str) -> FileMatches:
    """Find the files at or below `root` whose whole name matches `pattern`, in any letter case.

    If there are none, raises a `DatasetError` that shows `example` as a name that would match.
    """
    top = root.resolve() if root.is_dir() else root.absolute().parent.resolve() / root.name
    files = _files_below(top) if top.is_dir() else [top]
    found = {file: match for file in sorted(files) if (match := re.fullmatch(pattern, file.name, re.IGNORECASE))}
    if not found:
        raise DatasetError(f"{root}: it holds no file named like {example}. Give the folder of the unpacked set.")
    return found


def prefer_files(found: FileMatches, wanted: Callable[[Path], bool]) -> FileMatches:
    """Keep only the wanted files, or all files if none is wanted.

    Published data sets come with several versions of each recording.
    """
    return {file: match for file, match in found.items() if wanted(file)} or found


def is_in_folder(file: Path, *folders: str) -> bool:
    """Return whether a file lies anywhere below a folder with one of these names, in any letter case."""
    return any(part.lower() in map(str.lower, folders) for part in file.parent.parts)


def one_file_each(files: Iterable[tuple[Identity, Path]]) -> dict[Identity, Path]:
    """Return one file for each recording's identity, ignoring identical copies and refusing different ones.

    A second copy would put the recording on both sides of a split.
    """
    chosen: dict[Identity, Path] = {}
    for identity, file in files:
        first = chosen.setdefault(identity, file)
        if first != file and not filecmp.cmp(first, file, shallow=False):
            raise DatasetError(
                f"{first} and {file} are different versions of one recording. Give a folder with only one of them."
            )
    return chosen


def _files_below(top: Path) -> Iterable[Path]:
    """Yield the files in a folder and its subfolders, down to `_MAX_DEPTH` and following links."""
    # Folders that look hidden count too: GAMEEMO has one called ".csv format".
    for folder, subfolders, names in os.walk(top, followlinks=True):
        if len(Path(folder).relative_to(top).parts) >= _MAX_DEPTH:
            subfolders.clear()
        yield from (Path(folder, name) for name in names)


def expand_home(written: str) -> Path:
    """Return a path with its leading ``~`` expanded.

    `Path.expanduser` would raise for a file called ``~old.edf``.
    """
    return Path(os.path.expanduser(written))  # noqa: PTH111


class FileFinder:
    """Finds the files that one manifest names, even if the manifest was written on another system.

    `written` is every path in the manifest, as it stands there.
    """

    def __init__(self, manifest: Path, written: Iterable[str]) -> None:
        self._manifest = manifest
        self._folder = manifest.absolute().parent
        folders = [PureWindowsPath(path.lower()).parent.parts for path in written if _WINDOWS_ROOT.match(path)]
        self._shared_depth = len(os.path.commonprefix(folders))  # noqa: RUF071 (of parts, not characters)
        self._warned = False

    def find(self, written: str) -> Path | None:
        """Return the absolute path of the file that `written` names, or None unless exactly one file fits."""
        for spelling in dict.fromkeys((written, written.replace("\\", "/"))):
            if found := _find_ignoring_case(self._folder / expand_home(spelling)):
                return found
        return self._find_beside_manifest(written) if _WINDOWS_ROOT.match(written) else None

    def _find_beside_manifest(self, written: str) -> Path | None:
        """Look for an absolute Windows path in the manifest's folder, by dropping its leading folders.

        Only folders that all rows share are dropped, so one person's file cannot stand in for another's.
        """
        parts = PureWindowsPath(written).parts
        for dropped in range(1, max(self._shared_depth, 1) + 1):
            if found := _find_ignoring_case(self._folder.joinpath(*parts[dropped:])):
                if not self._warned:
                    self._warned = True
                    log.warning(
                        f"{self._manifest}: its Windows paths are not on this machine, so files were sought beside it: "
                        f"{written} was taken to be {found}. Relative paths work everywhere."
                    )
                return found
        return None


def _find_ignoring_case(path: Path) -> Path | None:
    """Return the existing path that equals `path` but for letter case, or None if none or several do."""
    if os.path.exists(split_address(path)[0]):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        return path
    folder = _find_ignoring_case(path.parent) if path.parent != path else None
    if folder is None or not folder.is_dir():
        return folder / path.name if folder and split_address(folder / path.name)[1] else None
    if path.name == "..":
        return folder / ".."
    matches = [child for child in folder.iterdir() if _caseless_name(child) == _caseless_name(path)]
    return next((child for child in matches if child.name == path.name), matches[0] if len(matches) == 1 else None)


def _caseless_name(path: PurePath) -> str:
    """Return a file's name in a form that ignores letter case and how accents are encoded."""
    return unicodedata.normalize("NFC", path.name).casefold()
