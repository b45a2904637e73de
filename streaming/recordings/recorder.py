"""Saves a stream as XDF while it arrives, so that a crash or a full disk loses only the last moment."""

import json
import re
import time
from bisect import bisect_right
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ..columns.stream_description import build_stream_desc
from ..files.names import next_free_path
from ..signal import Chunk, Floats, Marker, SignalInfo
from .provenance import ServedPrediction, Serving, Stretch
from .readers.xdf_provenance import DURATIONS, FORMAT, NOTE_STREAMS, TIMESTAMPS
from .xdf_writer import XdfWriter

SUFFIX = ".xdf"
_FLUSH_S = 0.5
_LONGEST_NAME = 60
_LONGEST_NAME_BYTES = 200  # File systems allow 255.


def unused_path(folder: Path, name: str) -> Path:
    """Return a free path in `folder` for a recording, made of the safe characters of `name` and the current time."""
    safe = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_LONGEST_NAME]
    safe = safe.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") or "stream"
    return next_free_path(folder / f"{safe}-{datetime.now():%Y%m%d-%H%M%S}{SUFFIX}")


@dataclass
class _LastingMarker:
    """A marker whose stretch the signal has not passed yet. `end_s` is a `t`, and `marked_at` a `time.monotonic`."""

    number: int
    position_s: float
    end_s: float
    marked_at: float


class Recorder:
    """Writes EEG, markers, gaps, contact quality, the sender's timestamps and what was served to a new XDF file.

    Timestamps in the file are seconds of stored signal, from 0. Call a recorder from one thread at a time.

    Parameters
    ----------
    path : Path
        The file to create, with its folders. An existing file is never overwritten.
    info : SignalInfo
        The channels and rate of the chunks that will be written.
    name : str
        What the user calls the recording.
    simulated : bool
        Whether the signal is synthetic.

    Attributes
    ----------
    start_s : float
        The stream's `t` at the first sample, which is 0 unless it is set before that sample is written. Markers and
        notes are timed as the stream's.
    """

    def __init__(self, path: Path, info: SignalInfo, name: str = "", simulated: bool = False) -> None:
        self.path, self.info = path, info
        self.start_s = 0.0
        self._length = 0
        self._dropped = 0
        # For each gap with dropped samples: its start in `seconds`, its index in the file, and the total dropped.
        self._drops: list[tuple[float, int, int]] = []
        self._lasting: list[_LastingMarker] = []
        self._pending_samples: list[Floats] = []
        self._pending_timestamps: list[Floats] = []
        self._pending_notes: list[Serving | ServedPrediction] = []
        self._has_timestamps = False
        self._contact: Floats | None = None
        self._file = XdfWriter(path)
        fields = {"format": str(FORMAT), "name": name, "simulated": "true" if simulated else ""}
        desc = build_stream_desc(info, **{tag: text for tag, text in fields.items() if text})
        self._file.add_stream("EEG", len(info.channels), "double64", info.rate_hz, desc)
        self._file.add_stream("Markers", 1, "string")
        self._file.add_stream("Gaps", 1, "string")
        self._flush()

    @property
    def seconds(self) -> float:
        """Seconds of signal so far. As in a prediction's ``t``, samples dropped for lack of time count."""
        return (self._length + self._dropped) / self.info.rate_hz

    def write(self, chunk: Chunk) -> None:
        """Append a chunk of ``(samples, channels)`` in microvolts. The file is written every 0.5 s of signal."""
        if not (count := len(chunk.samples)):
            return
        position_s = self._length / self.info.rate_hz
        if chunk.gap and self._length:
            self._file.add_text("Gaps", position_s, f"emostream.gap dropped={chunk.dropped}")
            gap_s = self.start_s + self.seconds
            if chunk.dropped:
                self._drops.append((self.seconds, self._length, self._dropped + chunk.dropped))
                self._dropped += chunk.dropped
            self._shorten_markers(gap_s, chunk.lost / self.info.rate_hz)
        if chunk.contact is not None or self._contact is not None:
            self._add_contact(np.full(chunk.samples.shape, np.nan) if chunk.contact is None else chunk.contact)
        if chunk.gap or not self._length:
            taken_at = time.time() - count / self.info.rate_hz
            self._add_note(Stretch(position_s, taken_at, self.start_s + chunk.grid_shift_s))
        if chunk.timestamps is not None or self._has_timestamps:
            self._has_timestamps = True
            stamps = np.full(count, np.nan) if chunk.timestamps is None else chunk.timestamps
            self._pending_timestamps.append(stamps[:, None].copy())
        self._pending_samples.append(chunk.samples.copy())
        self._length += count
        if self._file.closed or self._length - self._file.count("EEG") >= _FLUSH_S * self.info.rate_hz:
            self._flush()

    def mark(self, marker: Marker) -> None:
        """Store a marker. Any part of it that lies before the first sample, or in a later gap, is cut off."""
        number, position_s = self._file.count("Markers"), self._position_of(marker.onset_s)
        if marker.duration_s > 0:
            self._add_duration(number, position_s, marker.duration_s - max(self.start_s - marker.onset_s, 0.0))
            if marker.position_s is None:  # A replayed marker has had its gaps cut off already.
                self._forget_markers_before(self.start_s + self.seconds)
                end_s = marker.onset_s + marker.duration_s
                self._lasting.append(_LastingMarker(number, position_s, end_s, time.monotonic()))
        self._file.add_text("Markers", position_s, marker.label)
        self._flush()

    def add_serving(self, serving: Serving) -> None:
        """Note the wearer, the model and the baseline from now on. Its `position_s` is timed as a marker is."""
        self._pending_notes.append(serving)

    def add_prediction(self, prediction: ServedPrediction) -> None:
        """Note a prediction, before or after the chunk that it ends in. Its `position_s` is timed as a marker is."""
        self._pending_notes.append(prediction)

    def close(self) -> None:
        """Finish the file. Closing again, or after a failure, does nothing."""
        if not self._file.closed:
            self._queue_pending()
            self._file.close()

    def _position_of(self, t: float) -> float:
        """Convert the stream's `t` to seconds into the file, where dropped samples take no time."""
        seconds = max(t - self.start_s, 0.0)
        if passed := bisect_right(self._drops, seconds, key=lambda drop: drop[0]):
            _, index, dropped = self._drops[passed - 1]
            return max(seconds - dropped / self.info.rate_hz, index / self.info.rate_hz)
        return seconds

    def _shorten_markers(self, gap_s: float, lost_s: float) -> None:
        """Take a gap at this `t` out of the markers that span it. They would otherwise run into what came next."""
        self._forget_markers_before(gap_s)
        for marker in self._lasting:
            # A marker that was made during the outage has missed only the rest of it.
            missed_s = min(lost_s, time.monotonic() - marker.marked_at)
            marker.end_s = max(marker.end_s - missed_s, gap_s)
            duration_s = round(self._position_of(marker.end_s) - marker.position_s, 9)
            self._add_duration(marker.number, marker.position_s, duration_s)

    def _forget_markers_before(self, t: float) -> None:
        self._lasting = [marker for marker in self._lasting if marker.end_s > t]

    def _add_duration(self, number: int, position_s: float, duration_s: float) -> None:
        """Queue a marker's duration, which replaces any earlier one."""
        # With a duration of 0 it would last to the next marker.
        row = [number, duration_s if duration_s > 0 else 1 / self.info.rate_hz]
        self._file.add_rows(DURATIONS, np.array([position_s]), np.array([row]))

    def _add_note(self, note: Stretch | Serving | ServedPrediction) -> None:
        """Queue a note as JSON, in the stream for its kind."""
        text = json.dumps(asdict(note), ensure_ascii=False, separators=(",", ":"))
        self._file.add_text(NOTE_STREAMS[type(note)], note.position_s, text)

    def _add_contact(self, contact: Floats) -> None:
        """Queue the rows of contact quality that differ from the row before."""
        if self._contact is None:
            columns, desc = len(self.info.channels), build_stream_desc(self.info, "0 to 1", "Quality")
            self._file.add_stream("ContactQuality", columns, "double64", desc=desc)
            self._contact = np.full(columns, np.nan)
        before, self._contact = np.vstack((self._contact, contact[:-1])), contact[-1].copy()
        same = (contact == before) | (np.isnan(contact) & np.isnan(before))
        if len(changes := np.flatnonzero(~same.all(axis=1))):
            self._file.add_rows("ContactQuality", (self._length + changes) / self.info.rate_hz, contact[changes])

    def _add_latest(self, kind: str, blocks: list[Floats]) -> None:
        """Queue the rows that belong to the latest samples, a second to a chunk, and empty `blocks`."""
        if blocks:
            rows, step = np.concatenate(blocks), round(self.info.rate_hz)
            times_s = np.arange(self._length - len(rows), self._length) / self.info.rate_hz
            blocks.clear()
            for start in range(0, len(rows), step):
                self._file.add_rows(kind, times_s[start : start + step], rows[start : start + step])

    def _flush(self) -> None:
        """Write everything so far to the file."""
        self._queue_pending()
        self._file.flush()

    def _queue_pending(self) -> None:
        """Queue the pending samples and notes. Notes wait for the first sample, which fixes their times."""
        self._add_latest("EEG", self._pending_samples)
        self._add_latest(TIMESTAMPS, self._pending_timestamps)
        if self._length:
            notes, self._pending_notes = self._pending_notes, []
            for note in notes:
                self._add_note(replace(note, position_s=self._position_of(note.position_s)))
