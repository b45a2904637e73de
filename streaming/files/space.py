"""Keeps recordings, uploads and exports from filling a disk."""

import shutil
from pathlib import Path

from ..errors import DiskFullError

_SPARE_SHARE = 0.05
_MOST_SPARE_BYTES = 200 * 10**6


def check_room(path: Path, size: int = 0) -> None:
    """Raise `DiskFullError` unless `size` more bytes at `path` leave its disk 200 MB, or 5% if that is less.

    What is kept spare lets files be finished, and models, lists and logs still be written.
    """
    try:
        path = path.absolute()
        total, _, free = shutil.disk_usage(next(folder for folder in (path, *path.parents) if folder.is_dir()))
    except (OSError, StopIteration):  # Writing will say what is wrong, if anything is.
        return
    spare = min(_SPARE_SHARE * total, _MOST_SPARE_BYTES)
    if total and free - size < spare:  # Some network drives give no size.
        needed = f", this needs about {_megabytes(size)}" if size >= 10**6 else ""
        raise DiskFullError(
            f"the disk is nearly full: {_megabytes(free)} is free{needed}, and {_megabytes(spare)} is kept spare. "
            "Free some space, or use another disk."
        )


def _megabytes(size: float) -> str:
    return f"{size / 10**6:,.1f} MB"
