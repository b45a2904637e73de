"""Remembers what is in each stored recording, and reads new and changed ones in the background."""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from ...streaming.errors import EmostreamError
from .child import Child
from .reading import Summary, summarise
from .scratch import Scratch
from .stored import Stored

_GROWTH = 1.25  # A file that is being written is read again at this growth, so all its readings cost five of the last.


@dataclass(frozen=True)
class Known:
    """A file as it was when it was read, and its summary or else why it has none."""

    stored: Stored
    summary: Summary | None
    error: str | None = None


class Catalogue:
    """The summaries of stored recordings. Any thread may use it."""

    def __init__(self, data_dir: Path, complete: Callable[[Stored, Summary], Summary]) -> None:
        self._data_dir, self._complete = data_dir, complete
        self._known: dict[str, Known] = {}
        self._wanted: dict[str, Stored] = {}
        self._lock = threading.Lock()
        self._reader: threading.Thread | None = None
        self._child: Child | None = None
        self._closed = False
        self.busy_since = 0.0
        """The `time.monotonic` at which the latest round of reading began."""

    def look_up(self, stored: Stored, *, growing: bool = False) -> Known | None:
        """Return what is known of a file. If that is nothing or out of date, have it read and return None.

        For a file that is `growing`, an earlier summary will do.
        """
        if stored.error:
            return Known(stored, None, stored.error)
        with self._lock:
            known = self._known.get(stored.id)
            if known and known.stored.version == stored.version:
                return known
            if not (known and growing and known.stored.size < stored.size):
                self._want(stored)
                return None
            if stored.size > _GROWTH * known.stored.size:
                self._want(stored)
            return known

    def is_reading(self, ids: Collection[str]) -> bool:
        """Return whether any of these files is still to be read."""
        with self._lock:
            return not self._wanted.keys().isdisjoint(ids)

    def last_known(self, stored: Stored) -> Known | None:
        """Return what was last read of a file, however long ago."""
        return self._known.get(stored.id)

    def remember(self, stored: Stored, summary: Summary) -> Known:
        """Keep a summary that was made elsewhere."""
        known = Known(stored, self._complete(stored, summary))
        with self._lock:
            self._known[stored.id] = known
        return known

    def keep_only(self, ids: Collection[str]) -> None:
        """Forget the files that have gone."""
        with self._lock:
            self._known = {each: known for each, known in self._known.items() if each in ids}

    def close(self) -> None:
        """Stop reading."""
        with self._lock:
            self._closed, child, reader = True, self._child, self._reader
        if child:
            child.close()
        if reader:
            reader.join()

    def _want(self, stored: Stored) -> None:
        """Queue a file, with the lock held."""
        self._wanted.setdefault(stored.id, stored)
        if self._reader is None and not self._closed:
            self.busy_since = time.monotonic()
            self._reader = threading.Thread(target=self._read_wanted, name="library-catalogue", daemon=True)
            self._reader.start()

    def _read_wanted(self) -> None:
        """Read the queued files in one child, the smallest first, and then end it."""
        scratch = child = None
        while True:
            with self._lock:
                if self._closed or not self._wanted:
                    self._reader = self._child = None
                    break
                stored = min(self._wanted.values(), key=lambda each: each.size)
            try:
                scratch = scratch or Scratch.near(self._data_dir)
                if not (child and child.alive):
                    _clear_up(child, None)
                    child = self._child = Child(scratch.path)
                known = None if self._closed else Known(stored, self._complete(stored, child.call(summarise, stored)))
            except EmostreamError as error:
                known = Known(stored, None, stored.explain(error))
            except OSError as error:
                # With another version, the next listing tries again.
                cause = f"the server cannot read it now: {error.strerror}. Check its free space and memory."
                known = Known(Stored(stored.id, stored.path, stored.file), None, stored.explain(cause))
            if len(self._wanted) == 1:  # before the last answer, so that nothing is left after it
                _clear_up(child, scratch)
                scratch = child = None
            with self._lock:
                if known:
                    self._known[stored.id] = known
                del self._wanted[stored.id]
        _clear_up(child, scratch)


def _clear_up(child: Child | None, scratch: Scratch | None) -> None:
    if child:
        child.close()
    if scratch:
        scratch.remove()
