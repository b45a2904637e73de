"""Turns a live sender's rows into chunks and markers, with NaN in short holes and a gap at each long loss."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ..columns.counters import CounterLossDetector, Skips
from ..columns.markers import marker_label
from ..columns.placement import Placement
from ..columns.stream_description import ColumnLayout
from ..columns.timestamps import COUNTED_TOLERANCE_S, GAP_TOLERANCE_S, SAME_GAP_SAMPLES, TimestampLossDetector
from ..signal import Chunk, Floats, Marker
from .clocks import ArrivalClock, StampClock, StampUnit

_FLOAT32_COUNTS_TO = 2**24
_PLAYED_GAP_S = 0.02


class RowDecoder:
    """Decodes one connection's rows into chunks and markers, and finds where samples were lost.

    Times named `now` are on a monotonic clock. `declared_hz` is the rate that the sender declares. A stream that is
    `played` comes from ``emostream play``, at any pace: it sends holes as NaN, and its timestamps jump only at a gap.
    """

    def __init__(self, layout: ColumnLayout, rate_hz: float, declared_hz: float = 0.0, *, played: bool = False) -> None:
        self._layout, self._rate_hz, self._played = layout, rate_hz, played
        self._spacing_s = 1 / (declared_hz or rate_hz)
        self._counter = CounterLossDetector()
        self._unit = StampUnit(rate_hz)
        self._arrivals = ArrivalClock(rate_hz)
        self._reset_stamp_history()
        self._events = np.zeros(len(layout.event_columns))
        self._previous_stamp_s = math.nan
        self._count = self._released = 0
        self._held: deque[Chunk] = deque()
        self._markers: list[Marker] = []
        self._gaps: dict[int, int] = {}  # `Chunk.lost` by index, of the gaps that are not released yet
        self._last_gap = -math.inf

    @property
    def rate_confirmed(self) -> bool:
        """Whether a sample counter confirms the rate, by wrapping after each second's samples as Emotiv's does."""
        return self._counter.lap == self._rate_hz

    @property
    def is_holding(self) -> bool:
        """Whether samples are being held back until it is known if they follow a loss or only a delay."""
        return bool(self._held)

    def note_silence(self) -> None:
        """Note that the sender has stalled, so that the next samples may follow a gap."""
        self._stamps.note_silence()

    def mark(self, label: str) -> None:
        """Put a marker at the next sample."""
        self._markers.append(Marker(self._count / self._rate_hz, label))

    def push(self, rows: np.ndarray, timestamps: Floats, block: Chunk, now: float) -> None:
        """Decode rows that have just arrived, and hold them for `take`. `block` is their EEG, and may be changed."""
        stamps_s = self._in_seconds(timestamps, now)
        if block.timestamps is not None:
            block = Chunk(block.samples, block.contact, stamps_s)
        if self._layout.interpolated_column is not None:
            block.samples[rows[:, self._layout.interpolated_column] > 0] = np.nan
        places = np.arange(self._count, self._count + len(rows))
        if self._played:
            jumps = np.diff(stamps_s, prepend=self._previous_stamp_s) > self._spacing_s + _PLAYED_GAP_S
            self._gaps |= dict.fromkeys(places[jumps].tolist(), 0)
            self._previous_stamp_s = stamps_s[-1]
        else:
            block, places = self._locate_losses(rows, stamps_s, block, places, now)
        self._find_markers(rows, places)
        self._held.append(block)
        self._count += len(block.samples)

    def take(self, now: float) -> list[Chunk | Marker]:
        """Remove and return the markers so far, and the samples before the first that may yet follow a gap."""
        until = self._count
        for watch in (self._stamps.watch, self._arrivals.watch):
            watch.check_deadlines(now)
            while watch.gaps:
                self._add_gap(*watch.gaps.popitem())
            until = min(until, math.inf if watch.undecided_from is None else watch.undecided_from)
        items: list[Chunk | Marker] = [*self._markers]
        self._markers.clear()
        while self._released < until:
            items.append(self._release(int(until)))
        return items

    def finish(self) -> list[Chunk | Marker]:
        """Remove and return everything that is held back, once the sender has gone."""
        self._stamps.watch.restart()
        self._arrivals.watch.restart()
        return self.take(math.inf)

    def _reset_stamp_history(self) -> None:
        """Forget all earlier timestamps, as is needed when their unit changes."""
        self._steps = TimestampLossDetector(self._spacing_s, self._layout.columns.channels)
        self._stamps = StampClock(self._rate_hz, self._spacing_s)

    def _in_seconds(self, timestamps: Floats, now: float) -> Floats:
        """Convert timestamps to seconds, and forget the earlier ones if the inferred unit has changed."""
        before = self._unit.seconds_per_unit
        stamps_s = self._unit.to_seconds(timestamps, now)
        if self._unit.seconds_per_unit != before:
            self._reset_stamp_history()
        return stamps_s

    def _locate_losses(
        self, rows: np.ndarray, stamps_s: Floats, block: Chunk, places: np.ndarray, now: float
    ) -> tuple[Chunk, np.ndarray]:
        """Find the losses in a block from its counter and both clocks, and insert NaN for the short ones.

        Return the new block, and the index of each row's sample since the start of the connection.
        """
        with np.errstate(all="ignore"):
            stepped = self._steps.skips(stamps_s)
        counted, is_counted = self._counted_skips(rows)
        gaps: Skips = {}
        if skips := counted if is_counted else counted | stepped:
            placement = Placement(skips, self._rate_hz)
            places = self._count + placement.places(places - self._count)
            block = self._with_holes(block, placement) if placement.added else block
            # A long step in the timestamps alone may be only a delay, which the clocks decide.
            gaps = {row: missing for row, missing in placement.gaps.items() if row in counted}
        tolerance_s = COUNTED_TOLERANCE_S if is_counted else GAP_TOLERANCE_S
        self._stamps.add(stamps_s, places, stepped, gaps, tolerance_s, now)
        for row, missing in gaps.items():
            self._add_gap(int(places[row]), int(missing) if math.isfinite(missing) else 0)
        if not self._counter.is_trusted:
            self._arrivals.add(self._count, int(places[-1]), now)
        return block, places

    def _counted_skips(self, rows: np.ndarray) -> tuple[Skips, bool]:
        """Return the losses that the sample counter shows, and whether it is reliable for all of these rows."""
        if self._layout.counter_column is None:
            return {}, False
        counter = rows[:, self._layout.counter_column]
        if counter.dtype == np.float32 and counter[-1] >= _FLOAT32_COUNTS_TO:
            self._counter = CounterLossDetector()
            return {}, False
        skips = self._counter.skips(counter)
        return skips, self._counter.is_trusted and self._counter.first_wrap is None

    def _with_holes(self, block: Chunk, placement: Placement) -> Chunk:
        """Return the block with a row of NaN for each sample of a short hole, and contact and timestamps to match."""
        rows, _ = placement.rows(0, len(block.samples) + placement.added)
        samples_early = placement.places(rows) - np.arange(len(rows))
        return Chunk(
            placement.spread(block.samples),
            None if block.contact is None else block.contact[rows],
            None if block.timestamps is None else block.timestamps[rows] - samples_early / self._rate_hz,
        )

    def _find_markers(self, rows: np.ndarray, places: np.ndarray) -> None:
        """Add a marker wherever an event column changes to a new positive code."""
        if not self._layout.event_columns:
            return
        codes = np.column_stack([self._layout.event_codes(rows, column) for column in self._layout.event_columns])
        before, self._events = np.vstack((self._events, codes[:-1])), codes[-1]
        self._markers += [
            Marker(int(places[row]) / self._rate_hz, marker_label(codes[row, column]))
            for row, column in np.argwhere((codes > 0) & (codes != before)).tolist()
        ]

    def _add_gap(self, index: int, lost: int) -> None:
        """Note a gap before sample `index`, merging it with any nearby gap that other evidence has shown."""
        index = max(index, self._released)
        for known in [gap for gap in self._gaps if abs(gap - index) <= SAME_GAP_SAMPLES]:
            index, lost = min(index, known), max(lost, self._gaps.pop(known))
        if index - self._last_gap > SAME_GAP_SAMPLES:
            self._gaps[index] = lost

    def _release(self, until: int) -> Chunk:
        """Remove and return the next held chunk, cut short at index `until` or at the next gap."""
        chunk, start = self._held.popleft(), self._released
        length = min([until, *(gap for gap in self._gaps if gap > start)]) - start
        if length < len(chunk.samples):
            self._held.appendleft(chunk.part(length))
            chunk = chunk.part(0, length)
        self._released += len(chunk.samples)
        if start in self._gaps:
            chunk, self._last_gap = replace(chunk, gap=True, lost=self._gaps.pop(start)), start
        return chunk
