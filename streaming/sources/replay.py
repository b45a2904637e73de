"""Replays a recording as if it were live, with pause, speed and seeking."""

import math
import threading
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ..recordings.readers import open_recording
from ..recordings.recording import Recording
from ..signal import Chunk, Marker, SignalInfo
from .base import Source, SourceOptions
from .pacing import Pacer

_LONGEST_CHUNK_S = 10.0
_IDLE_WAIT_S = 0.25
_ROUNDING = 1e-3  # of a sample


class PlayerState(NamedTuple):
    """Where a replay is in its file, and how it plays. `changes` counts the calls to `ReplaySource.control`."""

    position_s: float
    speed: float
    paused: bool
    changes: int


def make(address: str, options: SourceOptions) -> "ReplaySource":
    """Open the recording at a path, and create a source that replays it."""
    # A shell leaves the ~ in NAME=~/FILE alone.
    path = Path(address).expanduser() if address.startswith("~/") else Path(address)
    return ReplaySource(open_recording(path, options.overrides), options)


class ReplaySource(Source):
    """Replays a recording's samples and markers at a chosen speed. Reopened after a failure, it resumes.

    Any thread may call `control`. The samples after a seek follow a gap.
    """

    live, seekable = False, True

    def __init__(self, recording: Recording, options: SourceOptions) -> None:
        self.name = recording.path.stem
        self.recording = recording
        self.simulated = recording.provenance.simulated
        self._loop, self._rate_hz = options.loop, recording.info.rate_hz
        self._markers = sorted(recording.markers, key=lambda marker: marker.onset_s)
        self._changed = threading.Condition(threading.Lock())
        self._speed, self._paused, self._changes = options.speed, False, 0
        self._position = self._next_marker = 0
        self._sent = self._sent_before_open = 0  # samples, as in `t`, where dropped ones count
        self._time_shift = 0  # from `_sent` to the same count for a replay that never jumped
        self._gap_pending = self._end_reported = False
        self._pacer: Pacer | None = None
        self._blocks: _Blocks | None = None

    @property
    def state(self) -> PlayerState:
        """The position, the speed and whether it is paused."""
        with self._changed:
            return PlayerState(self._position / self._rate_hz, self._speed, self._paused, self._changes)

    def control(self, paused: bool | None = None, position_s: float | None = None, speed: float | None = None) -> float:
        """Change whichever of these are given, and return the `t` of the last sample that was sent before that."""
        with self._changed:
            self._paused = self._paused if paused is None else paused
            self._speed = self._speed if speed is None else speed
            if position_s is not None:
                self._seek(position_s)
            self._pacer = None
            self._changes += 1
            self._changed.notify_all()
            return self._sent / self._rate_hz

    def open(self) -> SignalInfo:
        with self._changed:
            self._sent_before_open, self._pacer = self._sent, None
            self._move_to(self._position)
        return self.recording.info

    def read(self) -> list[Chunk | Marker] | None:
        with self._changed:
            if self._paused or self._end_reported:
                self._changed.wait(_IDLE_WAIT_S)
            if self._position >= self.recording.length:
                if not self._loop:
                    self._end_reported = True
                    return None
                self._seek(0.0)
            if self._paused:
                return []
            pacer = self._pacer = self._pacer or Pacer(self._rate_hz, self._speed)
            blocks = self._blocks = self._blocks or _Blocks(self.recording.chunks(self._position))
        # Reading and waiting hold no lock, so that `control` is prompt.
        count = pacer.release(min(blocks.available(), round(_LONGEST_CHUNK_S * self._rate_hz)))
        with self._changed:
            return self._send(blocks.take(count)) if count and pacer is self._pacer else []

    def _seek(self, position_s: float) -> None:
        """Go on from this many seconds into the file, after a gap, with any marker that is just there."""
        self._move_to(min(math.floor(position_s * self._rate_hz + _ROUNDING), self.recording.length))
        from_s = min(position_s, self._position / self._rate_hz) if self._position else -math.inf
        self._next_marker = bisect_left(self._markers, from_s, key=lambda marker: marker.onset_s)
        self._gap_pending, self._end_reported = self._sent > 0, False

    def _move_to(self, index: int) -> None:
        """Read the file afresh from the sample with this index."""
        self._position, self._blocks = index, None
        self._time_shift = index + self.recording.dropped_before(index) - self._sent

    def _send(self, chunk: Chunk) -> list[Chunk | Marker]:
        """Advance past a chunk of the file, and return it after the markers that it reaches."""
        lag = self._sent + chunk.dropped - self._position  # from a place in the file to `t`
        chunk = replace(
            chunk,
            gap=chunk.gap or self._gap_pending,
            grid_shift_s=self.recording.grid_shift_at(self._position) + self._time_shift / self._rate_hz,
            position_shift_s=-lag / self._rate_hz,
        )
        self._gap_pending = False
        self._position += len(chunk.samples)
        self._sent += chunk.dropped + len(chunk.samples)
        return [*self._markers_reached((lag - self._sent_before_open) / self._rate_hz), chunk]

    def _markers_reached(self, shift_s: float) -> list[Marker]:
        """Return the markers that the position has passed since the last call, with `shift_s` added to each onset."""
        first = self._next_marker
        reached_s = self._position / self._rate_hz if self._position < self.recording.length else math.inf
        self._next_marker = bisect_left(self._markers, reached_s, first, key=lambda marker: marker.onset_s)
        return [
            replace(marker, onset_s=marker.onset_s + shift_s, position_s=marker.onset_s)
            for marker in self._markers[first : self._next_marker]
        ]


class _Blocks:
    """Hands out a recording's chunks in smaller parts."""

    def __init__(self, chunks: Iterator[Chunk]) -> None:
        self._chunks = chunks
        self._block: Chunk | None = None
        self._taken = 0

    def available(self) -> int:
        """Return how many samples `take` can give, reading the next chunk if need be."""
        if self._block is None or self._taken == len(self._block.samples):
            self._block, self._taken = next(self._chunks), 0
        return len(self._block.samples) - self._taken

    def take(self, count: int) -> Chunk:
        """Return the next `count` samples."""
        assert self._block is not None, "available comes first"
        self._taken += count
        return self._block.part(self._taken - count, self._taken)
