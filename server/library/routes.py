"""Serves the library over HTTP. Clients name a recording by its id, which is only ever looked up."""

import asyncio
import time
from collections.abc import Callable, Iterator, MutableMapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DiskFullError, EmostreamError
from ...streaming.recordings.describe import Event, describe_events
from ...streaming.recordings.readers import RECORDING_SUFFIXES
from ..config import ServeConfig
from ..hub import Hub
from ..wearers.store import WearerStore
from ..wearers.wearing import Wearing
from ..web.answers import file_answer
from ..web.controls import RequestBody
from ..web.guard import UPLOAD_PATH
from . import reading, receiving, writing
from .catalogue import Known
from .downloads import PRIVATE_HEADERS, FileAnswer, attachment
from .folders import files_within
from .jobs import Jobs
from .library import Entry, Library
from .model_choice import ModelChooser
from .replays import Opened, Replays
from .scratch import Scratch, remove_abandoned
from .stored import Stored, for_client
from .uploads import UploadRecord, keep_upload, new_upload_folder
from .writing import ReportFormat

MAX_REPORTED = 100
_LISTING_WAIT_S = 20.0
_POLL_S = 0.02
_BYTES = "application/octet-stream"
_MEDIA_TYPES = {"html": "text/html", "csv": "text/csv", "json": "application/json", "zip": "application/zip"}
# The sandbox gives the page an origin of its own, so that its scripts cannot reach the dashboard's token or the routes.
_REPORT_HEADERS = {
    "Content-Security-Policy": (
        "sandbox allow-scripts allow-downloads; default-src 'none'; script-src 'unsafe-inline'; "
        "style-src 'unsafe-inline'; img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "no-referrer",
}


class Listing(TypedDict):
    """The recordings, newest first, with the size in bytes and the suffixes that an upload may have."""

    recordings: list[Entry]
    upload_limit: int
    suffixes: list[str]


class EntryWithEvents(Entry):
    """A stored recording with its markers."""

    events: list[Event]


class StartedReplay(TypedDict):
    """The stream that replays a recording, and which model it has and why."""

    stream: str
    detail: str


class StoppedReplay(TypedDict):
    """The stream that was closed, or null if the recording had none."""

    stream: str | None


class DeletedRecording(TypedDict):
    """The id of the recording that was deleted."""

    deleted: str


class UploadQuery(RequestBody):
    name: Annotated[str, Field(min_length=1, max_length=1000)]
    rate: float | None = None
    channels: str | None = None
    unit: str | None = None
    board: str | None = None
    token: str | None = None


def library_routes(
    wearings: MutableMapping[str, Wearing], hub: Hub, store: WearerStore, config: ServeConfig
) -> tuple[APIRouter, Callable[[], None]]:
    """Return the routes for stored recordings, and a function that ends their replays and their background work."""
    library, models = Library(wearings, store, config), ModelChooser(wearings, config, store.folder)
    replays, quick_jobs = Replays(wearings, hub, store, models), Jobs()
    remove_abandoned(library.data_dir)
    router = APIRouter(dependencies=[Depends(_keep_private)])
    _add_listing_routes(router, library, replays, quick_jobs)
    _add_upload_route(router, library)
    _add_replay_routes(router, library, replays, quick_jobs)
    _add_file_routes(router, library, models)

    def close() -> None:
        replays.close()
        library.catalogue.close()

    return router, close


def _add_listing_routes(router: APIRouter, library: Library, replays: Replays, jobs: Jobs) -> None:
    @router.get("/api/recordings")
    async def list_recordings() -> Listing:
        """The server's recordings and the uploads, newest first, each with the id that the other routes take."""
        files = await _read_files(library)
        return Listing(
            recordings=await run_in_threadpool(library.entries, files),
            upload_limit=receiving.UPLOAD_LIMIT,
            suffixes=list(RECORDING_SUFFIXES),
        )

    @router.get("/api/recordings/{id}")
    async def show_recording(id: str, request: Request) -> EntryWithEvents:
        """One recording, with its markers as `events`."""
        (stored,) = await _find(library, id)
        known, markers = Known(stored, None, stored.error), []
        if not stored.error:
            with _scratch(library) as scratch:
                try:
                    summary, markers = await jobs.run(request, scratch.path, reading.summarise_with_markers, stored)
                    known = await run_in_threadpool(library.catalogue.remember, stored, summary)
                except EmostreamError as error:
                    known = Known(stored, None, stored.explain(error))
        events = describe_events(markers)
        return EntryWithEvents(**await run_in_threadpool(library.entry, stored, known), events=events)

    @router.delete("/api/recordings/{id}")
    async def delete_recording(id: str) -> DeletedRecording:
        """Delete a recording for good, and close its replay. 409 while it is being written."""
        (stored,) = await _find(library, id)
        if await run_in_threadpool(library.is_being_written, stored):
            raise HTTPException(409, f"{stored.file} is still being recorded. Stop that first.")
        await _learn_parts(library, stored)
        await run_in_threadpool(replays.stop, id)
        await run_in_threadpool(library.delete, stored)
        return {"deleted": id}


def _add_upload_route(router: APIRouter, library: Library) -> None:
    jobs = Jobs()
    body = {"required": True, "description": "The file.", "content": {_BYTES: {"schema": {"type": "string"}}}}

    @router.post(UPLOAD_PATH, status_code=201, openapi_extra={"requestBody": body})
    async def upload(query: Annotated[UploadQuery, Query()], request: Request) -> Entry:
        """Keep the body as a recording, with `?name=` as its file's name. A recording of several files comes as a zip.

        `rate`, `channels`, `unit` and `board` supply what the file lacks. 413 over the limit; 422 if it is unreadable.
        """
        receiving.check_headers(request)
        with _client_errors():
            record = UploadRecord.of(query.name, SignalOverrides(query.rate, query.unit, query.board, query.channels))
            library.data_dir.mkdir(parents=True, exist_ok=True)
        with _scratch(library) as scratch, _client_errors():
            folder = new_upload_folder(scratch.path)
            await receiving.receive_file(request, folder / record.file)
            received = record.stored_in(folder)
            with _client_errors(received):
                summary = await jobs.run(request, scratch.path, reading.read_through, received)
            stored = await run_in_threadpool(keep_upload, folder, record, library.uploads)
        return await run_in_threadpool(library.entry, stored, library.catalogue.remember(stored, summary))


def _add_replay_routes(router: APIRouter, library: Library, replays: Replays, jobs: Jobs) -> None:
    @router.post("/api/recordings/{id}/replay")
    async def start_replay(id: str, request: Request) -> StartedReplay:
        """Replay a recording as a new stream, or give the stream that does. `detail` says which model it has."""
        (stored,) = await _find(library, id, readable=True)
        if not (replay := await run_in_threadpool(replays.find, id)):
            with _scratch(library, keep=True) as scratch, _client_errors(stored):
                child, held = await jobs.run_and_keep(request, scratch.path, reading.hold, stored)
                replay = await run_in_threadpool(replays.start, Opened(stored, scratch, child, *held))
        return StartedReplay(stream=replay.wearing.stream.name, detail=replay.detail)

    @router.delete("/api/recordings/{id}/replay")
    async def stop_replay(id: str) -> StoppedReplay:
        """Close a recording's replay, and give its stream's name, or null if it had none."""
        if (name := await run_in_threadpool(replays.stop, id)) is None:
            await _find(library, id)
        return {"stream": name}


def _add_file_routes(router: APIRouter, library: Library, models: ModelChooser) -> None:
    jobs = Jobs()
    file = file_answer("The file.", _BYTES, _MEDIA_TYPES["csv"], _MEDIA_TYPES["zip"])
    page = file_answer("The page, or a row a marker.", *(_MEDIA_TYPES[format] for format in get_args(ReportFormat)))

    @router.get("/api/recordings/{id}/download", response_class=Response, responses=file)
    async def download(id: str, request: Request, format: Literal["edf", "fif", "csv"] | None = None) -> Response:
        """The file itself, as a zip if it has several parts, or with `?format=` an export as edf, fif or csv."""
        (stored,) = await _find(library, id, readable=format is not None)
        files = [] if format else await _files_to_zip(library, stored)
        if not (format or files):
            return await run_in_threadpool(_send_stored, library, stored)
        suffix, stem = format or "zip", Path(stored.shown_path.name.removesuffix(".gz")).stem
        with _scratch(library, keep=True) as scratch, _client_errors(stored):
            output = scratch.path / f"export.{suffix}"
            if format:
                await jobs.run(request, scratch.path, writing.write_export, stored, output)
            else:
                await jobs.run(request, scratch.path, writing.write_zip, files, stored.path.parent, output)
            headers = {"Content-Disposition": attachment(f"{stem}.{suffix}")}
            return FileAnswer(output, _MEDIA_TYPES.get(suffix, _BYTES), headers, scratch.remove)

    @router.get("/api/report", response_class=Response, responses=page)
    async def report(
        recording: Annotated[list[str], Query(min_length=1, max_length=MAX_REPORTED)],
        request: Request,
        format: ReportFormat = "html",
        download: bool = False,
    ) -> Response:
        """What `emostream report` gives for each `?recording=ID`, as `format` html, csv or json.

        `download=1` makes a browser save it. Long recordings can take a minute.
        """
        stored = await _find(library, *recording, readable=True)
        candidates = [(each.model.path, each.min_confidence) for each in models.candidates()]
        headers = dict(_REPORT_HEADERS)
        if download:
            name = f"{stored[0].shown_path.stem}-report" if len(stored) == 1 else "report"
            headers["Content-Disposition"] = attachment(f"{name}.{format}")
        with _scratch(library, keep=True) as scratch, _client_errors():
            output = scratch.path / f"report.{format}"
            await jobs.run(request, scratch.path, writing.write_report, stored, output, format, candidates)
            return FileAnswer(output, _MEDIA_TYPES[format], headers, scratch.remove)


async def _keep_private(response: Response) -> None:
    response.headers.update(PRIVATE_HEADERS)


async def _find(library: Library, *ids: str, readable: bool = False) -> list[Stored]:
    """Return the recordings with these ids, or raise a 404. With `readable`, a damaged upload raises a 422."""
    files = {stored.id: stored for stored in await run_in_threadpool(library.files)}
    for id in ids:
        if id not in files:
            raise HTTPException(404, "there is no recording with that id. /api/recordings lists them.")
        if readable and files[id].error:
            raise HTTPException(422, files[id].error)
    return [files[id] for id in dict.fromkeys(ids)]


async def _read_files(library: Library) -> list[Stored]:
    """Return the library's files, once the new ones have been read or their reading has gone on for a while."""
    files, catalogue = await run_in_threadpool(library.files), library.catalogue
    for _ in range(2):  # The first round may only finish a reading that began before a file changed.
        unread = await run_in_threadpool(library.unread, files)
        while catalogue.is_reading(unread) and time.monotonic() < catalogue.busy_since + _LISTING_WAIT_S:
            await asyncio.sleep(_POLL_S)
    return files


async def _learn_parts(library: Library, stored: Stored) -> None:
    """Wait until it is known which files belong to a recording, if it can have any."""
    if not (stored.uploaded or stored.path.suffix.lower() == ".xdf"):
        await _read_files(library)
        if library.catalogue.is_reading({stored.id}):
            raise HTTPException(503, "the server is still reading its folder of recordings. Try again shortly.")


async def _files_to_zip(library: Library, stored: Stored) -> list[Path]:
    """Return the files of a recording that is a folder or has several, and none for a single file."""
    if stored.path.is_dir():
        return await run_in_threadpool(files_within, stored.path)
    await _learn_parts(library, stored)
    return [stored.path, *sorted(parts)] if (parts := library.parts(stored)) else []


def _send_stored(library: Library, stored: Stored) -> FileAnswer:
    """Answer with a recording's own file. If a stream is writing it, its lock makes it end with a whole chunk."""
    stream = library.writer_of(stored)
    try:
        with stream.lock if stream else nullcontext():
            return FileAnswer(stored.path, _BYTES, {"Content-Disposition": attachment(stored.file)})
    except OSError as error:
        raise HTTPException(409, f"{stored.file} cannot be read: {error.strerror}. Check it on the server.") from None


@contextmanager
def _scratch(library: Library, *, keep: bool = False) -> Iterator[Scratch]:
    """Yield a temporary folder. With `keep`, a block that succeeds has handed it on, and so it stays."""
    with _client_errors():
        scratch = Scratch.near(library.data_dir)
    try:
        yield scratch
    except BaseException:
        keep = False
        raise
    finally:
        if not keep:
            scratch.remove()


@contextmanager
def _client_errors(stored: Stored | None = None) -> Iterator[None]:
    """Answer 422 for an unusable recording, and 507 for a full or failing disk, with no path of the server."""
    try:
        yield
    except EmostreamError as error:
        status = 507 if isinstance(error, DiskFullError) else 422
        raise HTTPException(status, stored.explain(error) if stored else for_client(str(error))) from None
    except OSError as error:
        raise HTTPException(
            507, f"the server cannot store the file: {error.strerror}. Check its data folder's space and permissions."
        ) from None
