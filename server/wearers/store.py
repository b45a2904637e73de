"""Keeps wearers under ``DATA_DIR/wearers/``, a folder each, safe from crashes and from other processes.

Every change is made under one lock, which the system releases if its holder dies. Files are written first, and the
record that names them is then replaced atomically, so reading needs no lock. A folder is built, and erased, under a
hidden name: whoever next holds the lock removes any hidden folder, which can only be left from a crash.
"""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ...streaming.errors import EmostreamError
from ...streaming.files.sharing import when_free
from ...streaming.files.writing import write_atomically
from .errors import UnknownWearer, WearerError
from .names import clean_name, name_key
from .record import RECORD_NAME, STORED_FILE, Record, new_id, read_record

_LOCK_WAIT_S = 60.0
_FOLDER = re.compile(r"[0-9a-f]{24}-[0-9a-f]+")
_OUR_FILE = re.compile(rf"{STORED_FILE}|\..*\.partial")

log = logging.getLogger("emostream")


@dataclass(frozen=True)
class Wearer:
    """One wearer's folder. Somebody who is forgotten and then added again has another, so this never revives them."""

    store: "WearerStore"
    folder: Path
    name: str

    def read(self) -> Record:
        """Return their record as it is now. Raises `UnknownWearer` if they have been forgotten."""
        try:
            return _read_folder(self.folder)
        except FileNotFoundError:
            raise UnknownWearer("the wearer has been forgotten meanwhile. Add them again to start afresh.") from None

    @contextmanager
    def editing(self) -> Iterator[Record]:
        """Yield their record under the lock, and save it if the block succeeds. Make new files only in this block."""
        self.read()  # Taking the lock would make the data folder again, if that has been removed.
        with self.store.locked():
            record = self.read()
            with _saving(self.folder, record):
                yield record


class WearerStore:
    """The wearers of one data folder. Nothing is created until somebody is added."""

    def __init__(self, data_dir: Path) -> None:
        self.folder, self.recordings = data_dir / "wearers", data_dir / "recordings"

    def records(self) -> list[Record]:
        """Return everybody's record in order of name, and warn of those that cannot be read."""
        if self._leftovers():
            with suppress(WearerError, OSError), self.locked(wait_s=0):
                pass
        records = []
        for folder in self._folders():
            try:
                records.append(_read_folder(folder))
            except FileNotFoundError:
                pass
            except (EmostreamError, OSError) as error:
                log.warning(f"a wearer is left out: {error}")
        return sorted(records, key=lambda record: record.name.casefold())

    def find(self, name: str) -> Wearer | None:
        """Return the wearer of this name, if there is one."""
        for folder in self._folders(name):
            with suppress(FileNotFoundError):
                return Wearer(self, folder, _read_folder(folder).name)
        return None

    def get(self, name: str) -> Wearer:
        """Return the wearer of this name, or raise `UnknownWearer`."""
        if wearer := self.find(name):
            return wearer
        raise self._unknown(name)

    def find_or_add(self, name: str) -> Wearer:
        """Return the wearer of this name, who is added with no trials if they are new."""
        if wearer := self.find(name):
            return wearer
        with self.adding(name):
            pass
        return self.get(name)

    @contextmanager
    def adding(self, name: str) -> Iterator[tuple[Path, Record]]:
        """Like `Wearer.editing`, and with the folder for new files. A new wearer appears only if the block succeeds."""
        name = clean_name(name)
        with self.locked():
            if wearer := self.find(name):
                with _saving(wearer.folder, record := wearer.read()):
                    yield wearer.folder, record
                return
            hidden = self.folder / f".{name_key(name)}-{new_id()}"
            hidden.mkdir()
            try:
                with _saving(hidden, record := Record(name=name)):
                    yield hidden, record
                when_free(partial(hidden.rename, hidden.with_name(hidden.name[1:])))
            finally:
                shutil.rmtree(hidden, ignore_errors=True)

    def forget(self, name: str) -> None:
        """Erase everything of a wearer's, even if their record is damaged. Raises `UnknownWearer` if there is none."""
        if not (self._folders(name) or self._leftovers()):
            raise self._unknown(name)
        key = name_key(name)
        half_erased = any(folder.name.startswith(f".{key}") for folder in self._leftovers())
        with self.locked():
            if not (folders := self._folders(name)) and not half_erased:
                raise self._unknown(name)
            for folder in folders:
                try:
                    self._erase(when_free(partial(folder.rename, folder.with_name(f".{folder.name}"))))
                except PermissionError as error:
                    raise WearerError(
                        f"{error.filename} cannot be erased: {error.strerror}. "
                        "Stop any calibration of this wearer, check the permissions, and forget them again."
                    ) from None

    @contextmanager
    def locked(self, wait_s: float = _LOCK_WAIT_S) -> Iterator[None]:
        """Hold the store's lock against other threads and processes, and first clear up after any crash."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.folder / ".lock")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(wait_s)
        except Timeout:
            raise WearerError(f"another process has held {self.folder} for too long. Stop it, and try again.") from None
        except OSError as error:
            raise WearerError(f"{self.folder} cannot be written: {error.strerror}. Give another --data-dir.") from None
        try:
            for folder in self._leftovers():
                self._erase(folder)
            yield
        finally:
            lock.release()

    def _erase(self, hidden: Path) -> None:
        """Remove a hidden folder, after the recordings that its record claims."""
        recordings = []
        with suppress(EmostreamError, FileNotFoundError):
            recordings = read_record(hidden / RECORD_NAME).recordings
        for name in recordings:
            # A server that is writing it stops once it sees that the wearer's folder has gone.
            when_free(partial((self.recordings / name).unlink, missing_ok=True))
        when_free(partial(shutil.rmtree, hidden))

    def _folders(self, name: str | None = None) -> list[Path]:
        """Return everybody's folder, or that of one name."""
        start = "" if name is None else name_key(name)
        return sorted(path for path in self.folder.glob(f"{start}*") if _FOLDER.fullmatch(path.name))

    def _leftovers(self) -> list[Path]:
        """Return the folders that are being built or erased, or were when their process died."""
        return [path for path in self.folder.glob(".*") if _FOLDER.fullmatch(path.name[1:])]

    def _unknown(self, name: str) -> UnknownWearer:
        return UnknownWearer(
            f"there is no wearer {clean_name(name)!r} in {self.folder.parent}. "
            "Check the name and the data folder (`emostream wearers` lists them)."
        )


def _read_folder(folder: Path) -> Record:
    """Read the record in a wearer's folder. Raises `FileNotFoundError` only if the whole folder has gone."""
    try:
        return read_record(folder / RECORD_NAME)
    except FileNotFoundError:
        if folder.exists():
            raise WearerError(
                f"{folder} has no {RECORD_NAME}. Restore it from a copy, or forget that wearer."
            ) from None
        raise


@contextmanager
def _saving(folder: Path, record: Record) -> Iterator[None]:
    """Write the record if the block succeeds. Then remove files that a failure or a crash has left unlisted."""
    listed = set(record.files())
    try:
        yield
        listed |= set(record.files())  # An interrupt may come just after the record is replaced.
        write_atomically(folder / RECORD_NAME, record.encode())
        listed = set(record.files())
    finally:
        for path in folder.iterdir():
            if _OUR_FILE.fullmatch(path.name) and path.name not in listed:
                when_free(path.unlink)
