"""Temporary folders for uploads, reports and exports, which the next start removes if the server was killed."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".emostream-work-"


class Scratch:
    """A new folder that is locked until `remove`, so that another server with the same data folder leaves it alone."""

    def __init__(self, parent: Path | None) -> None:
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent)).resolve()
        self._lock = _lock_of(self.path)
        try:
            self._lock.acquire()
        except OSError:
            self.remove()
            raise

    @classmethod
    def near(cls, data_dir: Path) -> "Scratch":
        """Make one in the data folder if that can be written, since the system's may be kept in memory."""
        try:
            return cls(data_dir)
        except OSError:
            return cls(None)

    def remove(self) -> None:
        """Remove the folder with all that is in it. Calling it again does nothing."""
        self._lock.release()
        shutil.rmtree(self.path, ignore_errors=True)


def remove_abandoned(data_dir: Path) -> None:
    """Remove the folders whose server has died."""
    for parent in (data_dir, Path(tempfile.gettempdir())):
        with suppress(OSError):
            for folder in [each for each in parent.glob(f"{_PREFIX}*") if not each.is_symlink()]:
                with suppress(OSError):  # which includes the timeout of a lock that is held
                    with _lock_of(folder).acquire(blocking=False):
                        pass
                    shutil.rmtree(folder)


def _lock_of(folder: Path) -> FileLock:
    return FileLock(folder / ".lock", thread_local=False)
