"""Records a stream while it is served. A failure stops the recording, and never the stream."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from ..streaming.errors import RecordingError
from ..streaming.recorder import Recorder, unused_path
from ..streaming.signal import Chunk, Marker, SignalInfo


class Taping:
    def __init__(self, name: str, folder: Path, *, on: bool) -> None:
        self.on = on
        self.failure = ""
        self._name, self._folder = name, folder
        self._recorder: Recorder | None = None
        self._started_s = 0.0

    @property
    def file_name(self) -> str | None:
        return self._recorder.path.name if self._recorder else None

    def start(self, info: SignalInfo | None, at_s: float) -> None:
        self.on, self.failure = True, ""
        if info:
            self.connect(info, at_s)

    def stop(self) -> None:
        self.on = False
        with self._guarded():
            self._close()

    def connect(self, info: SignalInfo, at_s: float) -> None:
        """A sender that returns with other channels or another rate goes on in a new file."""
        if self.on and not (self._recorder and self._recorder.info == info):
            with self._guarded():
                self._close()
                self._recorder, self._started_s = Recorder(unused_path(self._folder, self._name), info), at_s

    def write(self, chunk: Chunk) -> None:
        if self._recorder:
            with self._guarded():
                self._recorder.write(chunk)

    def mark(self, marker: Marker) -> bool:
        """Says whether the marker was recorded."""
        if self._recorder:
            with self._guarded():
                self._recorder.mark(replace(marker, onset_s=marker.onset_s - self._started_s))
        return self._recorder is not None

    def _close(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except RecordingError as error:
            self.on, self.failure = False, f"recording stopped: {error}"
            with suppress(RecordingError):
                self._close()
