"""The recordings of a server: which there are, what is listed of each, and how one is deleted."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ...streaming.errors import EmostreamError, RecordingError
from ...streaming.files.sharing import when_free
from ..config import ServeConfig
from ..pipeline.stream import Stream
from ..wearers.store import WearerStore
from ..wearers.wearing import Wearing
from .catalogue import Catalogue, Known
from .folders import find_recordings, is_fresh, is_unfinished_xdf, may_be_part, shared_name
from .reading import Summary
from .scratch import Scratch
from .stored import Stored
from .uploads import find_uploads

_NOT_READ_YET = "it has not been read yet. Look again shortly."


class Entry(TypedDict):
    """A stored recording. If `error` says why it cannot be read, what only its content would tell is null.

    `recording` is true while it is being written, and `predictions` if it holds those that were served.
    """

    id: str
    name: str
    file: str
    format: str | None
    bytes: int
    started: str | None
    seconds: float | None
    rate: float | None
    channels: list[str] | None
    markers: int | None
    wearer: str | None
    model: str | None
    predictions: bool | None
    simulated: bool | None
    uploaded: bool
    recording: bool
    error: str | None


class Library:
    """The recordings in the data folder and the ``--record`` folder, and the uploads. Its methods read the disk."""

    def __init__(self, wearings: Mapping[str, Wearing], store: WearerStore, config: ServeConfig) -> None:
        self._wearings, self._store, self._record = wearings, store, config.record
        self.data_dir = config.data_dir.resolve()
        self.uploads = (self.data_dir / "uploads").resolve()
        self.catalogue = Catalogue(self.data_dir, self._with_wearer)

    def files(self) -> list[Stored]:
        """Return all that may be a recording, as it is now."""
        own = self._store.recordings.resolve()
        found = [*find_recordings(own, "data"), *find_uploads(self.uploads)]
        if self._record and (other := self._record.resolve()) != own:
            found += find_recordings(other, str(other))
        return found

    def unread(self, files: list[Stored]) -> set[str]:
        """Have new and changed files read, and return their ids."""
        self.catalogue.keep_only({stored.id for stored in files})
        writers = self._writers()
        return {stored.id for stored in files if self._look_up(stored, writers) is None and stored.path not in writers}

    def entries(self, files: list[Stored]) -> list[Entry]:
        """Return what is known of these files, newest first, without those that are a part of another."""
        writers = self._writers()
        listed = [(stored, self.known(stored)) for stored in files]
        parts = {part for _, known in listed if known and known.summary for part in known.summary.parts}
        headers = {shared_name(stored.path) for stored in files if not may_be_part(stored.path)}
        timed = []
        for stored, known in listed:
            summary = known and known.summary
            is_part = stored.path in parts or (may_be_part(stored.path) and shared_name(stored.path) in headers)
            if summary or stored.uploaded or not is_part:
                # An upload is as new as its arrival, so that it comes first.
                started = summary and not stored.uploaded and summary.started
                timed.append((started.timestamp() if started else stored.modified, self._entry(stored, known, writers)))
        return [entry for _, entry in sorted(timed, key=lambda each: (-each[0], each[1]["file"]))]

    def entry(self, stored: Stored, known: Known | None) -> Entry:
        """Return what is listed of one file."""
        return self._entry(stored, known, self._writers())

    def known(self, stored: Stored) -> Known | None:
        """Return what was last read of a file."""
        return Known(stored, None, stored.error) if stored.error else self.catalogue.last_known(stored)

    def writer_of(self, stored: Stored) -> Stream | None:
        """Return the stream that is recording to a file, if one is."""
        return self._writers().get(stored.path)

    def is_being_written(self, stored: Stored) -> bool:
        """Return whether this server or another program is recording to a file."""
        return _is_being_written(stored, self._writers())

    def parts(self, stored: Stored) -> set[Path]:
        """Return the other files that hold a recording, as far as they are known."""
        known = self.known(stored)
        return set(known.summary.parts) if known and known.summary and not stored.uploaded else set()

    def delete(self, stored: Stored) -> None:
        """Remove a recording, with those of its parts that no other recording needs."""
        try:
            if stored.uploaded or stored.path.is_dir():
                self._delete_folder(stored.path.parent if stored.uploaded else stored.path)
            else:
                others = [each for each in self.files() if each.id != stored.id]
                needed = {part for each in others for part in self.parts(each)}
                needed |= {each.path for each in others if (known := self.known(each)) and known.summary}
                for path in (stored.path, *(self.parts(stored) - needed)):
                    when_free(partial(path.unlink, missing_ok=True))
        except OSError as error:
            raise RecordingError(
                f"{stored.file} cannot be deleted: {error.strerror}. Check the permissions on the server."
            ) from None
        if name := self._claimant(stored):
            # Export and forgetting pass over a missing file, so a record that cannot be changed does no harm.
            with suppress(EmostreamError, OSError), self._store.get(name).editing() as record:
                record.recordings[:] = [each for each in record.recordings if each != stored.path.name]

    def _delete_folder(self, folder: Path) -> None:
        """Remove a folder, by way of a temporary one where it can be moved, so that a crash leaves no half of it."""
        scratch = Scratch.near(self.data_dir)
        try:
            folder.rename(scratch.path / "deleted")
        except OSError:
            if folder.exists():
                when_free(partial(shutil.rmtree, folder))
        finally:
            scratch.remove()

    def _writers(self) -> dict[Path, Stream]:
        streams = [wearing.stream for wearing in list(self._wearings.values())]
        return {path.resolve(): stream for stream in streams if (path := stream.recording_path)}

    def _look_up(self, stored: Stored, writers: Mapping[Path, Stream]) -> Known | None:
        # A file of another format may be growing too, as another program records or copies it.
        is_other_format = stored.path.suffix.lower() != ".xdf"
        growing = _is_being_written(stored, writers) or (is_other_format and is_fresh(stored))
        return self.catalogue.look_up(stored, growing=growing)

    def _entry(self, stored: Stored, known: Known | None, writers: Mapping[Path, Stream]) -> Entry:
        summary = known.summary if known else None
        if stream := writers.get(stored.path):
            summary = _while_recorded(stream, summary) or summary
        return Entry(
            id=stored.id,
            name=(summary and summary.name) or _stem(stored.file),
            file=stored.file,
            format=summary and summary.format,
            bytes=stored.size,
            started=summary.started.isoformat() if summary and summary.started else None,
            seconds=summary and summary.seconds,
            rate=summary and summary.rate_hz,
            channels=summary and list(summary.channels),
            markers=summary and summary.markers,
            wearer=summary and summary.wearer,
            model=summary and summary.model,
            predictions=summary and summary.predictions,
            simulated=summary and summary.simulated,
            uploaded=stored.uploaded,
            recording=_is_being_written(stored, writers),
            error=None if summary else known.error if known else stored.explain(_NOT_READ_YET),
        )

    def _with_wearer(self, stored: Stored, summary: Summary) -> Summary:
        """Add the wearer to the summary of a file that does not name them, as those of format 1 do not."""
        return summary if summary.wearer else replace(summary, wearer=self._claimant(stored))

    def _claimant(self, stored: Stored) -> str | None:
        """Return the wearer whose record lists a file."""
        if stored.path.suffix != ".xdf" or stored.path.parent != self._store.recordings.resolve():
            return None
        return next((record.name for record in self._store.records() if stored.path.name in record.recordings), None)


def _is_being_written(stored: Stored, writers: Mapping[Path, Stream]) -> bool:
    return stored.path in writers or (not stored.uploaded and is_fresh(stored) and is_unfinished_xdf(stored))


def _while_recorded(stream: Stream, earlier: Summary | None) -> Summary | None:
    """Describe the file that a stream is writing, from its status and from what was last read of the file."""
    if (info := stream.info) is None or not (statuses := stream.hub.streams(stream.name)):
        return None
    start_s, model = statuses[0].get("recording_start"), stream.model
    seconds = 0.0 if start_s is None else max(stream.seconds - start_s, 0.0)
    return Summary(
        name=statuses[0].get("recording_name") or "",
        format="XDF",
        started=(earlier and earlier.started) or datetime.now().astimezone() - timedelta(seconds=seconds),
        seconds=seconds,
        rate_hz=info.rate_hz,
        channels=info.channels,
        markers=earlier.markers if earlier else 0,
        wearer=stream.wearer,
        model=model.path.name if model else earlier and earlier.model,
        predictions=model is not None or bool(earlier and earlier.predictions),
        simulated=stream.source.simulated,
    )


def _stem(file: str) -> str:
    """Return a file's name without its suffix, and without that of gzip. It is text, and may hold any character."""
    name = file[:-3] if file.lower().endswith(".gz") else file
    return name.rpartition(".")[0] or file
