"""Finds the files that a manifest names, even if it was written on another system."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path, PurePath, PureWindowsPath

logger = logging.getLogger("emostream")

_WINDOWS_ROOT = re.compile(r"[A-Za-z]:[\\/]|\\\\")


def from_home(written: str) -> Path:
    """A path with its leading ``~`` expanded. `Path.expanduser` would raise for a file called ``~old.edf``."""
    return Path(os.path.expanduser(written))  # noqa: PTH111


class FileFinder:
    """Looks up the paths of one manifest."""

    def __init__(self, manifest: Path, written: Iterable[str]) -> None:
        self._manifest = manifest
        self._folder = manifest.absolute().parent
        folders = [PureWindowsPath(path.lower()).parent.parts for path in written if _WINDOWS_ROOT.match(path)]
        self._shared_depth = len(os.path.commonprefix(folders))  # noqa: RUF071 (of parts, not characters)
        self._warned = False

    def find(self, written: str) -> Path | None:
        """The absolute path, or None if nothing fits, or more than one file does."""
        for spelling in dict.fromkeys((written, written.replace("\\", "/"))):
            if found := _in_any_case(self._folder / from_home(spelling)):
                return found
        return self._moved_from_windows(written) if _WINDOWS_ROOT.match(written) else None

    def _moved_from_windows(self, written: str) -> Path | None:
        """Only folders that all rows share are dropped, so one person's file cannot stand in for another's."""
        parts = PureWindowsPath(written).parts
        for dropped in range(1, max(self._shared_depth, 1) + 1):
            if found := _in_any_case(self._folder.joinpath(*parts[dropped:])):
                if not self._warned:
                    self._warned = True
                    logger.warning(
                        f"{self._manifest}: its Windows paths are not on this machine, so files were sought beside it: "
                        f"{written} was taken to be {found}. Relative paths work everywhere."
                    )
                return found
        return None


def _in_any_case(path: Path) -> Path | None:
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises for a name that is too long)
        return path
    folder = _in_any_case(path.parent) if path.parent != path else None
    if folder is None or not folder.is_dir():
        return None
    if path.name == "..":
        return folder / ".."
    matches = [child for child in folder.iterdir() if _folded(child) == _folded(path)]
    return next((child for child in matches if child.name == path.name), matches[0] if len(matches) == 1 else None)


def _folded(path: PurePath) -> str:
    return unicodedata.normalize("NFC", path.name).casefold()
