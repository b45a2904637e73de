"""Cleans raw samples and judges their quality: everything that happens before features are computed."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..dsp.bridging import Bridge
from ..dsp.conditioning import Cleaner
from ..dsp.filters import Resampler
from ..settings import Conditioning, Extraction
from ..signal import Chunk, Floats, SignalInfo
from ..states import Reason
from .quality import ARTEFACTS, Problem, QualityTracker, repairable

MOST_BRIDGED = 0.15
"""The largest share of a window's values that may be filled in. docs/lost-samples.md has the measurements behind it."""


class Preprocessing(NamedTuple):
    """The settings of an `Extraction` that preprocessing depends on. Where they are equal, the work can be shared."""

    channels: tuple[str, ...]
    rate_hz: float
    window: int
    hop: int
    highpass_hz: float
    notch_hz: tuple[float, ...]

    @classmethod
    def of(cls, extraction: Extraction) -> "Preprocessing":
        """Return the preprocessing settings of an extraction."""
        filters = extraction.conditioning.highpass_hz, extraction.conditioning.notch_hz
        return cls(extraction.channels, extraction.rate_hz, extraction.window, extraction.hop, *filters)

    def extraction(self) -> Extraction:
        """Return an extraction with these settings and no features."""
        conditioning = Conditioning(highpass_hz=self.highpass_hz, notch_hz=self.notch_hz)
        return Extraction(
            channels=self.channels, rate_hz=self.rate_hz, window=self.window, hop=self.hop, conditioning=conditioning
        )


# These two are made for every hop, and a frozen dataclass is several times slower to make. Treat them as read-only.
@dataclass(slots=True)
class WindowQuality:
    """The quality of the signal in one window."""

    index: int
    t: float
    """Seconds of signal from the first sample to the end of the window."""
    reason: Reason | None
    """Why the window is unfit for a prediction, or None if it is fit once its bad channels are repaired."""
    problems: dict[str, Problem]
    """What is wrong with each bad channel, in the order of the channels."""
    bridged: float
    """The share of the window's values that were filled in."""
    measures: Floats | None
    """``(3, channels)``, as `QualityTracker.judge` returns them. None if the window spans a gap or was not judged."""
    lsl_time: float | None
    """The sender's timestamp of the window's last sample."""


@dataclass(slots=True)
class Segment:
    """Cleaned signal from one place where a window starts or ends to the next."""

    samples: Floats
    """``(samples, channels)`` in microvolts, at the extraction's rate."""
    start: int
    """The index of its first sample, at that rate."""
    unbroken_from: int
    """The index of the first sample after the latest gap. It is past `start` if that gap is within this segment."""
    window: WindowQuality | None
    """The window that ends with this segment, if one does."""


class Preprocessor:
    """Picks a signal's channels, bridges holes, filters, judges quality and resamples, causally.

    Samples wait until a segment is whole, so chunk sizes cannot change the result. `info` says what the chunks hold,
    and `start_s` is the time of the first sample. Raises `MismatchError` if the signal lacks one of the channels.
    """

    def __init__(self, extraction: Extraction, info: SignalInfo, start_s: float = 0.0, *, judge: bool = True) -> None:
        columns = extraction.columns_in(info)
        self._extraction, self._source_rate_hz, self._judges = extraction, info.rate_hz, judge
        self._columns = None if columns == list(range(len(info.channels))) else np.array(columns)
        self._values_per_window = extraction.window_s * info.rate_hz * len(columns)
        self._filled: deque[int] = deque(maxlen=extraction.segments)  # how many values, in each segment of a window
        self._grid_shift_s = 0.0
        self._grid_offset = 0  # Windows are laid out as if the position were this many samples later.
        self._restart_at(start_s)

    @property
    def seconds(self) -> float:
        """Seconds of signal so far."""
        return self._position / self._extraction.rate_hz + self._waiting_count / self._source_rate_hz

    def push(self, chunk: Chunk) -> Iterator[Segment]:
        """Yield the segments that this chunk completes. Take them all before pushing more."""
        if chunk.gap:
            self._restart_at(self.seconds + chunk.dropped / self._source_rate_hz)
        if chunk.grid_shift_s != self._grid_shift_s:
            self._shift_grid(chunk.grid_shift_s)
        start, length = 0, len(chunk.samples)
        while length - start >= (lacking := self._needed - self._waiting_count):
            self._waiting.append(chunk if lacking == length else chunk.part(start, start + lacking))
            start += lacking
            yield self._process_waiting()
        if start < length:
            self._waiting.append(chunk.part(start) if start else chunk)
            self._waiting_count += length - start

    def _restart_at(self, seconds: float) -> None:
        """Discard all state, and continue at this time."""
        rate_hz, source_rate_hz, count = self._extraction.rate_hz, self._source_rate_hz, len(self._extraction.channels)
        self._position = round(seconds * rate_hz)  # at the extraction's rate, up to the end of the last whole segment
        self._bridge = Bridge(source_rate_hz, count)
        self._resampler = None if source_rate_hz == rate_hz else Resampler(source_rate_hz, rate_hz, count)
        self._waiting: list[Chunk] = []
        self._waiting_count = 0
        self._lsl_time: float | None = None
        self._reset_filters()
        self._plan_segment()

    def _shift_grid(self, shift_s: float) -> None:
        """Lay windows out as `Chunk.grid_shift_s` says, moving them by under a hop, so that their indices run on."""
        extraction = self._extraction
        beyond = self._position - extraction.window
        wanted = (beyond + round(shift_s * extraction.rate_hz)) % extraction.hop
        self._grid_offset += wanted - (beyond + self._grid_offset) % extraction.hop
        self._grid_shift_s = shift_s
        self._plan_segment()

    def _reset_filters(self) -> None:
        """Start the filters and the quality statistics afresh, so that no window reaches back past this point."""
        extraction = self._extraction
        self._cleaner = Cleaner(extraction.conditioning, self._source_rate_hz, len(extraction.channels))
        self._quality = QualityTracker(extraction, self._source_rate_hz) if self._judges else None
        self._unbroken_from = self._position
        self._filled.clear()

    def _plan_segment(self) -> None:
        """Work out the next segment's length, and how many of the source's samples it needs."""
        hop, on_grid = self._extraction.hop, self._position + self._grid_offset
        self._length = min(hop - on_grid % hop, hop - (on_grid - self._extraction.window) % hop)
        self._needed = self._resampler.needs(self._length) if self._resampler else self._length

    def _process_waiting(self) -> Segment:
        """Turn the waiting samples, which make exactly one segment, into that segment."""
        parts, self._waiting, self._waiting_count = self._waiting, [], 0
        if (stamps := parts[-1].timestamps) is not None and len(stamps):
            self._lsl_time = float(stamps[-1])
        raw = self._join_and_pick([part.samples for part in parts])
        bridged, filled, interrupted = self._bridge.push(raw)
        self._filled.append(0 if filled is None else int(filled.sum()))
        cleaned = self._cleaner(bridged)
        if self._quality:
            contact = [part.contact for part in parts if part.contact is not None]
            self._quality.push(raw, filled, cleaned, self._join_and_pick(contact) if contact else None)
        samples = self._resampler(cleaned.samples, self._length) if self._resampler else cleaned.samples
        start = self._position
        self._position += self._length
        if interrupted:
            self._reset_filters()
        self._plan_segment()
        window_start = self._position - self._extraction.window
        index, beyond = divmod(window_start + self._grid_offset, self._extraction.hop)
        window = None if window_start < 0 or beyond else self._judge_window(index)
        return Segment(samples, start, self._unbroken_from, window)

    def _join_and_pick(self, parts: list[Floats]) -> Floats:
        """Concatenate blocks of the source's columns, and keep the extraction's channels."""
        joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return np.ascontiguousarray(joined if self._columns is None else joined.take(self._columns, 1), np.float64)

    def _judge_window(self, index: int) -> WindowQuality:
        """Judge the window that ends at the current position."""
        extraction = self._extraction
        t, bridged = self._position / extraction.rate_hz, min(sum(self._filled) / self._values_per_window, 1.0)
        if self._position - extraction.window < self._unbroken_from:
            return WindowQuality(index, t, "gap", {}, bridged, None, self._lsl_time)
        if self._quality is None:
            return WindowQuality(index, t, None, {}, bridged, None, self._lsl_time)
        problems, measures = self._quality.judge()
        reason = _reason_to_withhold(problems, len(extraction.channels), bridged)
        return WindowQuality(index, t, reason, problems, bridged, measures, self._lsl_time)


def _reason_to_withhold(problems: dict[str, Problem], channel_count: int, bridged: float) -> Reason | None:
    """Return why a window is unfit for a prediction: too much was filled in, or too many channels are bad."""
    if bridged > MOST_BRIDGED:
        return "gap"
    if not problems or len(problems) <= (limit := repairable(channel_count)):
        return None
    persistent = sum(problem not in ARTEFACTS for problem in problems.values())
    return "poor_signal" if persistent > limit else "artefact"
