"""Turns a live sender's rows into chunks and markers, split wherever samples were lost."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..continuity import GAP_TOLERANCE_S, LONGEST_CHUNK_S, CounterWatch, InterpolationWatch, TimestampWatch
from ..readers.markers import marker_label
from ..signal import Chunk, Floats, Marker
from ..stream_description import Layout

LookAhead = Callable[[], Floats | None]
"""Gives the timestamps of further samples, which are decoded later, or None if it will wait no longer."""

# A counter sees any loss but one of whole laps, and a lap takes a second or more.
_TOLERANCE_WITH_COUNTER_S = 0.9
_EVEN_S = 1e-6
_FLOAT32_COUNTS_TO = 2**24


class RowDecoder:
    """The state of one connection."""

    def __init__(self, layout: Layout, rate_hz: float, stamps: "StampWatch") -> None:
        self._layout = layout
        self._rate_hz = rate_hz
        self._stamps = stamps
        self._counter = CounterWatch()
        self._invented = InterpolationWatch(rate_hz)
        self._events = np.zeros(len(layout.event_columns))
        self._count = 0

    @property
    def rate_confirmed(self) -> bool:
        """Whether a counter starts again after each second's worth of samples, as Emotiv's does."""
        return self._counter.lap == self._rate_hz

    def markers(self, rows: np.ndarray) -> list[Marker]:
        """Where an event column takes a new code. Call this before `chunks` for the same rows."""
        if not self._layout.event_columns:
            return []
        codes = rows.take(self._layout.event_columns, axis=1)
        before, self._events = np.vstack((self._events, codes[:-1])), codes[-1]
        return [
            Marker((self._count + row) / self._rate_hz, marker_label(codes[row, column]))
            for row, column in np.argwhere((codes > 0) & (codes != before)).tolist()
        ]

    def chunks(self, rows: np.ndarray, timestamps: Floats, whole: Chunk, look_ahead: LookAhead) -> list[Chunk]:
        """Split `whole`, the EEG of these rows, at each loss."""
        layout = self._layout
        gaps: set[int] = set()
        if layout.counter_column is not None:
            counter = rows[:, layout.counter_column]
            if counter.dtype != np.float32 or counter[-1] < _FLOAT32_COUNTS_TO:
                gaps.update(self._counter.gaps(counter))
            else:
                self._counter = CounterWatch()
        if layout.interpolated_column is not None:
            gaps.update(self._invented.gaps(rows[:, layout.interpolated_column]))
        gaps.update(self._stamps.gaps(timestamps, look_ahead, counted=self._counter.counts))
        self._count += len(rows)
        if not gaps:
            return [whole]
        edges = sorted({0, *gaps, len(rows)})
        return [whole.part(start, stop, gap=start in gaps) for start, stop in pairwise(edges)]


class StampWatch:
    """Finds losses in a live sender's timestamps, which also jump for two harmless reasons.

    A chunk that is stamped as a whole may be early by its own length, and a sender that was held up stamps its
    backlog late and then catches up.
    """

    def __init__(self, rate_hz: float, declared_hz: float = 0.0, *, exact: bool = False) -> None:
        self._spacing_s = 1 / (declared_hz or rate_hz)
        self._rate_hz = declared_hz if exact and declared_hz else rate_hz
        self._tolerance_s = GAP_TOLERANCE_S / 10 if exact else GAP_TOLERANCE_S
        self._exact = exact
        self._watch = TimestampWatch(self._rate_hz, self._tolerance_s)
        self._previous: float | None = None
        self._run = 0  # How many stamps in a row were evenly spaced, as those of one chunk are.
        self._after_silence = False

    def note_silence(self) -> None:
        """The sender stalled, so what comes next follows a loss unless its timestamps go straight on."""
        self._after_silence = True

    def gaps(self, timestamps: Floats, look_ahead: LookAhead, *, counted: bool = False) -> list[int]:
        """The indices of the samples that follow a loss. `counted` says that a counter is being watched too."""
        after_silence, self._after_silence = self._after_silence, False
        if not np.isfinite(timestamps).all():
            return [0] if after_silence else []
        previous = timestamps[0] - self._spacing_s if self._previous is None else self._previous
        stamps = np.concatenate(([previous], timestamps))
        self._previous = float(stamps[-1])
        errors_s = np.abs(stamps[1:] - stamps[:-1] - self._spacing_s)
        found = [0] if after_silence and errors_s[0] > self._tolerance_s else []

        tolerance_s = _TOLERANCE_WITH_COUNTER_S if counted else self._tolerance_s
        for index in self._jumps(timestamps, np.flatnonzero(errors_s > _EVEN_S).tolist()):
            while self._lasting_delay_s(stamps[index:]) > tolerance_s:
                if (more := None if self._exact else look_ahead()) is None:
                    found.append(index)
                    break
                stamps = np.concatenate((stamps, more))
        return found

    def _jumps(self, timestamps: Floats, chunk_starts: list[int]) -> list[int]:
        """Where the stamps become later than the lengths of the chunks before can explain."""
        slacks_s: dict[int, float] = {}
        run_start = -self._run
        for start in chunk_starts:
            run_s, run_start = (start - run_start) / self._rate_hz, start
            if self._tolerance_s / 4 < run_s <= LONGEST_CHUNK_S and not self._exact:
                slacks_s[start] = run_s
        self._run = len(timestamps) - run_start

        jumps = []
        seconds = range(0, len(timestamps), round(self._rate_hz))
        for start, stop in pairwise(sorted({*seconds, *slacks_s, len(timestamps)})):
            if start in slacks_s:
                self._watch.allow(slacks_s[start])
            jumps += [start + index for index in self._watch.gaps(timestamps[start:stop])]
        return jumps

    def _lasting_delay_s(self, stamps: Floats) -> float:
        """How much later than the first of these stamps all the others are, by the count of samples."""
        lateness = stamps - np.arange(len(stamps)) / self._rate_hz
        return float(lateness[1:].min() - lateness[0])
