"""Switches a served stream's recording on and off."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...streaming.errors import RecordingError
from ...streaming.recordings.recorder import unused_path
from ...streaming.recordings.rolling_recorder import RollingRecorder
from ...streaming.signal import Chunk, Marker, SignalInfo


class RecordingSwitch:
    """Passes a stream to a `RollingRecorder` while it is on. A failure turns it off, and never stops the stream."""

    def __init__(self, stream_name: str, folder: Path, *, on: bool) -> None:
        self.failure = ""
        """Why the recording stopped by itself, if it did."""
        self._on = on
        self._recorder = RollingRecorder(lambda: unused_path(folder, stream_name))

    @property
    def path(self) -> Path | None:
        """The file that is being written, if one is."""
        return self._recorder.path

    @property
    def file_name(self) -> str | None:
        """The name of the file that is being written, if one is."""
        return self._recorder.path.name if self._recorder.path else None

    def start(self, now_s: float) -> None:
        """Turn recording on. The file is opened now if the source is known, so that the caller learns of a failure."""
        self._on, self.failure = True, ""
        with self._off_on_failure():
            self._recorder.open(now_s)

    def stop(self) -> None:
        """Turn recording off, and finish the file."""
        self._on = False
        with self._off_on_failure():
            self._recorder.close()

    def connect(self, info: SignalInfo) -> None:
        """Declare what the chunks from now on hold."""
        with self._off_on_failure():
            self._recorder.connect(info)

    def write(self, chunk: Chunk, start_s: float) -> None:
        """Record a chunk whose first sample is at `start_s`, if recording is on."""
        if self._on:
            with self._off_on_failure():
                self._recorder.write(chunk, start_s)

    def mark(self, marker: Marker, now_s: float) -> bool:
        """Record a marker if recording is on, and return whether it was recorded."""
        if self._on:
            with self._off_on_failure():
                self._recorder.mark(marker, now_s)
        return self._recorder.path is not None

    @contextmanager
    def _off_on_failure(self) -> Iterator[None]:
        """Catch a `RecordingError`, note it in `failure`, and turn recording off."""
        try:
            yield
        except RecordingError as error:
            self._on, self.failure = False, f"recording stopped: {error}"
            with suppress(RecordingError):
                self._recorder.close()
