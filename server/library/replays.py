"""Serves stored recordings as streams, a few at a time."""

import os
import threading
from collections.abc import MutableMapping
from dataclasses import dataclass, replace
from functools import partial

from ...streaming.errors import OptionError
from ...streaming.files.names import free_name
from ...streaming.recordings.recording import Recording
from ...streaming.sources import SourceOptions
from ...streaming.sources.replay import ReplaySource
from ..hub import Hub
from ..pipeline.recording import RecordingSwitch
from ..pipeline.stream import Stream
from ..wearers.store import WearerStore
from ..wearers.wearing import Wearing
from .child import Child
from .model_choice import ModelChooser
from .reading import read_held
from .scratch import Scratch
from .stored import Stored

MAX_REPLAYS = 4
_LONGEST_NAME = 80
_WATCH_S = 0.25


@dataclass(frozen=True)
class Opened:
    """A recording that a child holds open, with what `hold` returned for it."""

    stored: Stored
    scratch: Scratch
    child: Child
    recording: Recording
    readers: list[str]

    def through_child(self) -> Recording:
        """Return the recording, which asks the child for its samples."""
        return replace(self.recording, **{name: partial(self.child.call, read_held, name) for name in self.readers})

    def close(self) -> None:
        """End the child, and remove what it has unpacked."""
        self.child.close()
        self.scratch.remove()


@dataclass(frozen=True)
class Replay:
    """A running replay, and what was said of its model."""

    opened: Opened
    wearing: Wearing
    detail: str


class Replays:
    """Adds replays to the server's streams, and takes them out again. Any thread but the event loop's may use it."""

    def __init__(
        self, wearings: MutableMapping[str, Wearing], hub: Hub, store: WearerStore, models: ModelChooser
    ) -> None:
        self._wearings, self._hub, self._store, self._models = wearings, hub, store, models
        self._replays: dict[str, Replay] = {}  # by id, with the one that was last asked for at the end
        self._lock = threading.RLock()
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="library-replays", daemon=True)

    def find(self, id: str) -> Replay | None:
        """Return a recording's replay if it has one, and count that as asking for it."""
        with self._lock:
            if replay := self._replays.pop(id, None):
                self._replays[id] = replay
            return replay

    def start(self, opened: Opened) -> Replay:
        """Take over an open recording and replay it, unless another request has done so meanwhile."""
        try:
            recording = opened.through_child()
            choice = self._models.for_replay(recording)
            with self._lock:
                if self._closed.is_set():
                    raise OptionError("the server is stopping. Ask again once it has restarted.")
                if replay := self.find(opened.stored.id):
                    opened.close()
                    return replay
                if len(self._replays) >= MAX_REPLAYS:
                    self.stop(next(iter(self._replays)))
                name = free_name(_stream_name(recording), self._wearings.__contains__)
                source = ReplaySource(recording, SourceOptions())
                switch = RecordingSwitch(name, self._store.recordings, on=False)
                stream = Stream(name, source, self._hub, switch, choice.min_confidence, replay_of=opened.stored.id)
                wearing = self._wearings[name] = Wearing(stream, self._store, choice.model)
                replay = self._replays[opened.stored.id] = Replay(opened, wearing, choice.detail)
                stream.use(choice.model)
                stream.start()
                if self._watcher.ident is None:
                    self._watcher.start()
                return replay
        except BaseException:
            opened.close()
            raise

    def stop(self, id: str) -> str | None:
        """Close a recording's replay, and return its stream's name if it had one."""
        with self._lock:
            if (replay := self._replays.pop(id, None)) is None:
                return None
            stream = replay.wearing.stream
            del self._wearings[stream.name]
            try:
                replay.wearing.close()
                stream.remove()
            finally:
                replay.opened.close()
            return stream.name

    def close(self) -> None:
        """Close every replay, and start no more."""
        self._closed.set()
        with self._lock:
            for id in list(self._replays):
                self.stop(id)

    def _watch(self) -> None:
        """Close each replay whose file or child has gone, and drop the model of a wearer who has been forgotten."""
        while not self._closed.wait(_WATCH_S):
            with self._lock:
                for id, replay in list(self._replays.items()):
                    model = replay.wearing.stream.model
                    if not (os.path.exists(replay.opened.stored.path) and replay.opened.child.alive):  # noqa: PTH110
                        self.stop(id)
                    elif model and model.file.is_relative_to(self._store.folder) and not model.file.parent.exists():
                        replay.wearing.stream.use(None)


def _stream_name(recording: Recording) -> str:
    """Return a valid name for a recording's replay, which no live stream is likely to want."""
    wanted = (recording.provenance.name or recording.path.stem)[:_LONGEST_NAME]
    return "replay-" + "".join(each if each.isprintable() and each not in "/\\" else "_" for each in wanted).rstrip()
