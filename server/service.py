"""Builds the sources, models, outputs and routes that `serve` is configured with, and runs them."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, asynccontextmanager, closing
from functools import cache
from pathlib import Path
from urllib.parse import quote

from fastapi import APIRouter, FastAPI

from ..models.as_served import has_baseline_for
from ..models.baseline import baseline_in_file
from ..models.model import Model
from ..models.starter import open_model
from ..streaming.columns.overrides import SignalOverrides
from ..streaming.errors import MismatchError, OptionError, errors_from
from ..streaming.extraction.extractor import check_fits
from ..streaming.files.names import free_name
from ..streaming.files.writing import check_writable
from ..streaming.recordings.readers import split_address
from ..streaming.recordings.recording import is_recording_folder
from ..streaming.sources import SourceOptions, make_source, split_name
from ..streaming.sources.replay import ReplaySource
from .config import ServeConfig, SourceConfig
from .hub import ChangeRule, Hub
from .library.routes import library_routes
from .outputs import make_output
from .pipeline.recording import RecordingSwitch
from .pipeline.stream import Stream
from .wearers.routes import wearer_routes
from .wearers.store import Wearer, WearerStore
from .wearers.wearing import Wearing
from .web.app import create_app
from .web.controls import control_routes
from .web.history import history_routes
from .web.listener import Listener
from .web.playback import playback_routes
from .web.push import push_routes

MAX_NAME = 200

log = logging.getLogger("emostream")

Routes = Callable[[Mapping[str, Wearing], ServeConfig], APIRouter]
"""A function that makes more routes, given each stream with its wearer."""


def serve(
    config: ServeConfig,
    routes: Sequence[Routes] = (),
    listener: Listener | None = None,
    on_ready: Callable[[str], object] | None = None,
) -> None:
    """Serve the configured streams until Ctrl-C or SIGTERM. `on_ready` is called with the URL once it answers."""
    if not config.source:
        raise OptionError("there is nothing to serve. Give --source, such as lsl, a recording or simulated:epoc.")
    with ExitStack() as stack:
        listener = listener or stack.enter_context(closing(Listener(config)))
        if listener.access.read_token and not listener.access.token:
            log.warning("with only a read token, nobody can control this server or push to it. Give --token too.")
        if config.lsl_scope or config.lsl_peer:
            from ..streaming.sources.lsl.config import configure_lsl

            configure_lsl(config.lsl_scope, config.lsl_peer)
        if config.record:
            check_writable(config.record / "recording")
        outputs = [stack.enter_context(closing(make_output(address))) for address in config.out]
        hub = Hub(outputs, ChangeRule(config.hold, config.hysteresis))
        stack.callback(hub.drop_labels)
        store = WearerStore(config.data_dir)
        wearings = _make_streams(config, hub, store)
        streams = {name: wearing.stream for name, wearing in wearings.items()}
        for output in outputs:
            output.check_streams(streams.keys())
        stack.callback(_stop_streams, streams)
        for wearing in wearings.values():
            stack.callback(wearing.close)
        library, close_library = library_routes(wearings, hub, store, config)
        stack.callback(close_library)
        inlets = _marker_inlets(config, streams, stack)
        url = listener.url

        @asynccontextmanager
        async def lifespan(_: FastAPI) -> AsyncIterator[None]:
            with hub.running():
                log.info(f"Serving on {url} (Ctrl-C stops it)")
                for start in (*(stream.start for stream in streams.values()), *inlets):
                    start()
                if on_ready:
                    asyncio.get_running_loop().call_soon(on_ready, url)
                yield

        routers = [
            control_routes(_StreamsOf(wearings)),
            playback_routes(_StreamsOf(wearings)),
            push_routes(_StreamsOf(wearings)),
            history_routes(hub),
            library,
            wearer_routes(store, wearings),
            *(make(wearings, config) for make in routes),
        ]
        app = create_app(
            hub,
            listener.access,
            config.max_subscribers,
            lifespan,
            routers,
            owns_streams=True,
            control_rate=config.max_control_rate,
        )
        listener.run(app)


class _StreamsOf(Mapping[str, Stream]):
    """The streams of a table of wearings, including the replays that the library adds to it later."""

    def __init__(self, wearings: Mapping[str, Wearing]) -> None:
        self._wearings = wearings

    def __getitem__(self, name: str) -> Stream:
        return self._wearings[name].stream

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._wearings))

    def __len__(self) -> int:
        return len(self._wearings)


def _make_streams(config: ServeConfig, hub: Hub, store: WearerStore) -> dict[str, Wearing]:
    """Make each configured source's stream, with its model or wearer and its baseline, without starting it."""
    load_model = cache(_load_model)
    entries = [(entry, *_name_and_address(entry)) for entry in config.sources()]
    given = [name for _, name, _ in entries if name is not None]
    if twice := [name for name in given if given.count(name) > 1]:
        raise OptionError(f"two sources are called {twice[0]}. Give each its own NAME=.")
    wearings: dict[str, Wearing] = {}
    for entry, name, address in entries:
        overrides = SignalOverrides(entry.rate, entry.unit, entry.board, entry.channels)
        source = make_source(address, SourceOptions(overrides, entry.speed, entry.loop, served=True))
        name = source.name = name or _default_name(source.name, {*given, *wearings})
        if entry.model and entry.wearer is not None:
            raise OptionError(f"{name} is given both --model and --wearer, who has their own. Leave one out.")
        if entry.baseline and not entry.model and entry.wearer is None:
            raise OptionError("--baseline needs the --model that it is for.")
        recording = RecordingSwitch(name, config.record or config.data_dir / "recordings", on=config.record is not None)
        stream = Stream(name, source, hub, recording, entry.min_confidence)
        model = load_model(entry.model) if entry.model else None
        wearings[name] = Wearing(stream, store, model)
        if entry.wearer is not None:
            _start_with_wearer(wearings[name], store.get(entry.wearer), entry.baseline, overrides)
        elif model:
            if isinstance(source, ReplaySource):
                with errors_from(source.recording.path, MismatchError):
                    model = model.for_signal(source.recording.info)
                check_fits(source.recording, model.extraction)
            model, baseline = baseline_in_file(model, entry.baseline, overrides) if entry.baseline else (model, None)
            is_stored = isinstance(source, ReplaySource) and has_baseline_for(source.recording, model)
            if baseline is None and not is_stored and (needed := model.card.required_baseline):
                log.warning(
                    f"{name}: predictions are withheld until there is a baseline of {needed.label}. "
                    f"Take one in the dashboard or with POST /api/streams/{quote(name)}/baseline, or give --baseline."
                )
            stream.use(model, baseline)
    return wearings


def _start_with_wearer(wearing: Wearing, wearer: Wearer, baseline: Path | None, overrides: SignalOverrides) -> None:
    """Serve a wearer's model, with the baseline in a file if one is given, and log what they should know."""
    detail, stream = wearing.wear(wearer), wearing.stream
    if (model := stream.model) is None:
        if baseline:
            raise OptionError("--baseline needs a model, and this wearer has none. Calibrate them first.")
        log.warning(f"{stream.name}: {detail or 'the wearer has no model yet. Calibrate in the dashboard.'}")
        return
    _log_score(wearer.name, model)
    if detail:
        log.info(f"{stream.name}: {detail}")
    if baseline:
        stream.use(*baseline_in_file(model, baseline, overrides))


def _name_and_address(entry: SourceConfig) -> tuple[str | None, str]:
    """Return a source's given name, if any, and its address, with a file resolved beside the configuration."""
    name, address = split_name(entry.source) if entry.name is None else (entry.name, entry.source)
    if name is not None and not (
        0 < len(name) <= MAX_NAME and name.isprintable() and "/" not in name and name.strip(". ")
    ):
        raise OptionError(f"{name!r} cannot name a stream. Use up to {MAX_NAME} printable characters, with no /.")
    beside = entry.folder / address
    # os.path has no error for a name that is too long.
    is_recording = os.path.isfile(split_address(beside)[0]) or is_recording_folder(beside)  # noqa: PTH113
    return name, str(beside) if entry.folder != Path() and is_recording else address


def _default_name(wanted: str, taken: set[str]) -> str:
    """Turn a source's own name into a valid stream name that is not taken."""
    wanted = "".join(letter if letter.isprintable() and letter != "/" else "_" for letter in wanted[:MAX_NAME])
    return free_name(wanted if wanted.strip(". ") else "eeg", taken.__contains__)


def _load_model(path: Path) -> Model:
    """Load a model and log its score."""
    model = open_model(path)
    _log_score(path, model)
    return model


def _log_score(name: object, model: Model) -> None:
    """Log a model's score, as a warning unless it beats chance."""
    score = model.card.score
    log.log(
        logging.INFO if model.is_starter or (score and score["above_chance"]) else logging.WARNING,
        f"{name}: {model.verdict}",
    )


def _marker_inlets(config: ServeConfig, streams: Mapping[str, Stream], stack: ExitStack) -> list[Callable[[], None]]:
    """Make the LSL marker inlets, which mark every stream, and return the functions that start them."""
    if not config.markers:
        return []
    from ..streaming.sources.lsl.marker_inlet import MarkerInlet

    def mark_all(label: str, age_s: float) -> None:
        for stream in streams.values():
            stream.mark(label, age_s)

    inlets = [MarkerInlet(address, mark_all) for address in config.markers]
    for inlet in inlets:
        stack.callback(inlet.stop)
    return [inlet.start for inlet in inlets]


def _stop_streams(streams: Mapping[str, Stream]) -> None:
    """Stop all the streams side by side, and wait for them."""
    for wait in (False, True):
        for stream in streams.values():
            stream.stop(wait=wait)
