"""Runs `emostream record`: saves one source to disk, through stalls and reconnections."""

import logging
import math
import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..errors import OptionError, RecordingError, SourceError
from ..files.names import next_free_path
from ..files.writing import check_writable
from ..recordings.recorder import SUFFIX, unused_path
from ..recordings.rolling_recorder import RollingRecorder
from ..signal import Chunk, Marker, SignalInfo
from . import Source
from .acquisition import Acquisition, Item, Status
from .lsl.marker_inlet import MarkerInlet

logger = logging.getLogger("emostream")

_WAKE_S = 0.2


def record(
    source: Source,
    output: Path,
    *,
    seconds: float | None = None,
    markers: str | None = None,
    stop: threading.Event | None = None,
    on_saved: Callable[[Path], None] = lambda _: None,
) -> None:
    """Record until there are `seconds` of signal, the source ends or `stop` is set.

    `output` is a new file, or a folder. If the source returns with other channels or another rate, the recording goes
    on in a second file.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise OptionError(f"--seconds must be above 0, not {seconds:g}.")
    capture = _Capture(_output_path(output, source.name), seconds, on_saved)
    capture.recorder.simulated = source.simulated
    acquisition = Acquisition(source)
    heard: deque[Marker] = deque()
    with ExitStack() as cleanup:
        if markers:
            inlet = MarkerInlet(markers, lambda label, age_s: heard.append(Marker(acquisition.onset_s(age_s), label)))
            inlet.start()
            cleanup.callback(inlet.stop)
        acquisition.start()
        cleanup.callback(acquisition.stop)
        cleanup.callback(capture.recorder.close)
        while not capture.finished:
            stopping = stop is not None and stop.is_set()
            items = acquisition.take(0 if stopping else _WAKE_S)
            for item in [*(heard.popleft() for _ in range(len(heard))), *items]:
                if isinstance(item, Status):
                    # Only a live source that has worked before is worth waiting for.
                    if item.state == "error" and not (source.live and capture.started):
                        raise SourceError(item.detail)
                    logger.info(f"{source.name} is {item.state}" + (f": {item.detail}" if item.detail else "."))
                capture.add(item)
            if stopping:
                break
    if not capture.started:
        logger.warning("No samples arrived, so no file was made.")


def _output_path(output: Path, stream_name: str) -> Path:
    """Return the file to record to, after checking that it is new, is named as XDF and can be written."""
    if output.is_dir():
        output = unused_path(output, stream_name)
    elif not output.suffix and not os.path.lexists(output):
        output = output.with_suffix(SUFFIX)
    if os.path.lexists(output):
        raise RecordingError(f"{output} exists, and a recording never overwrites. Choose another name.")
    if output.suffix.lower() != SUFFIX:
        raise OptionError(f"-o {output}: recordings are saved as XDF. Give {output.with_suffix(SUFFIX)}.")
    check_writable(output)
    return output


class _Capture:
    """Passes acquired items to a `RollingRecorder` until a time limit is reached or the source ends."""

    def __init__(self, path: Path, seconds: float | None, on_saved: Callable[[Path], None]) -> None:
        self.started = self.finished = False
        self.recorder = RollingRecorder(lambda: next_free_path(path), self._report_saved)
        self._limit_s = seconds or math.inf
        self._on_saved = on_saved
        self._rate_hz = 0.0
        self._early_markers: list[Marker] = []

    def add(self, item: Item) -> None:
        """Record the next item, unless the capture has finished."""
        if self.finished:
            return
        if isinstance(item, SignalInfo):
            self.recorder.connect(item)
            self._rate_hz = item.rate_hz
        elif isinstance(item, Chunk):
            self._write(item)
        elif isinstance(item, Marker):
            self._mark(item)
        else:
            self.finished = item.state == "ended"

    def _write(self, chunk: Chunk) -> None:
        """Record as much of a chunk as the time limit allows."""
        recorder = self.recorder
        if recorder.path is None:
            self._start_file()
        room = (self._limit_s - recorder.seconds) * self._rate_hz - chunk.dropped
        self.finished = room < len(chunk.samples) + 0.5
        recorder.write(chunk.part(0, max(round(room), 1)) if self.finished else chunk, recorder.seconds)

    def _start_file(self) -> None:
        """Open the next file, say so, and record the markers that came before it."""
        self.recorder.open(self.recorder.seconds)
        reason = ", because the channels or the rate changed." if self.started else ". Ctrl-C ends it."
        logger.info(f"Recording to {self.recorder.path}{reason}")
        self.started = True
        markers, self._early_markers = self._early_markers, []
        for marker in markers:
            self._mark(marker)

    def _mark(self, marker: Marker) -> None:
        """Record a marker that is within the time limit, or keep it until there is a file."""
        if self.recorder.path is None:
            self._early_markers.append(marker)
        elif marker.onset_s < self._limit_s:
            self.recorder.mark(marker, self.recorder.seconds)

    def _report_saved(self, path: Path, seconds: float) -> None:
        logger.info(f"Saved {seconds:.1f} s.")
        self._on_saved(path)
