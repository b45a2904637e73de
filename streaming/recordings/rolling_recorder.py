"""Records a source through its reconnections, in as many files as that takes."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..signal import Chunk, Marker, SignalInfo
from .recorder import Recorder


class RollingRecorder:
    """Writes a stream to XDF, and continues in a new file when the source returns with other channels or another rate.

    A file is opened when there is something to put in it, and one that never got a sample is removed. Times are the
    stream's, in seconds of signal. Any method may raise `RecordingError`.

    `new_path` names each file, and `on_saved` is called with each finished one and its length in seconds. Each file
    keeps the attributes `name` and `simulated` as they are when it is opened.
    """

    def __init__(self, new_path: Callable[[], Path], on_saved: Callable[[Path, float], None] | None = None) -> None:
        self.name, self.simulated = "", False
        self.recorder: Recorder | None = None
        """The open file's recorder, if one is open."""
        self._new_path, self._on_saved = new_path, on_saved
        self._info: SignalInfo | None = None
        self._closed_at_s = 0.0

    @property
    def path(self) -> Path | None:
        """The file that is open, if one is."""
        return self.recorder.path if self.recorder else None

    @property
    def seconds(self) -> float:
        """The stream's time at the end of what has been recorded."""
        return self.recorder.start_s + self.recorder.seconds if self.recorder else self._closed_at_s

    def connect(self, info: SignalInfo) -> None:
        """Declare what the chunks from now on hold, and finish the open file if that has changed."""
        if info != self._info:
            self._info = info
            self.close()

    def open(self, now_s: float) -> Recorder | None:
        """Return the open file's recorder, starting a file at `now_s` if need be. None until the source is known."""
        if self._info and not self.recorder:
            self.recorder = Recorder(self._new_path(), self._info, self.name, self.simulated)
        if self.recorder and not self.recorder.seconds:  # Samples may be dropped before the first one comes.
            self.recorder.start_s = now_s
        return self.recorder

    def write(self, chunk: Chunk, start_s: float) -> None:
        """Record a chunk whose first sample is at `start_s`."""
        if recorder := self.open(start_s):
            recorder.write(chunk)

    def mark(self, marker: Marker, now_s: float) -> None:
        """Record a marker, at its onset within the file."""
        if recorder := self.open(now_s):
            recorder.mark(marker)

    def close(self) -> None:
        """Finish the open file, if there is one. What is written next starts another."""
        self._closed_at_s = self.seconds
        recorder, self.recorder = self.recorder, None
        if recorder is None:
            return
        recorder.close()
        if not recorder.seconds:
            with suppress(OSError):
                recorder.path.unlink()
        elif self._on_saved:
            self._on_saved(recorder.path, recorder.seconds)
