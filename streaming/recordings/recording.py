"""The `Recording` that every reader returns, whatever the file's format."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import accumulate
from pathlib import Path

import numpy as np

from ..columns.units import unit_problem
from ..errors import RecordingError
from ..signal import Chunk, Floats, Marker, SignalInfo
from .provenance import Provenance

logger = logging.getLogger("emostream")

NO_SAMPLES = "it holds no samples. Check that the recording was started and saved."
_BLOCK_VALUES = 250_000
_UNIT_PROBES = 7
_ROUNDING = 1e-3  # of a sample


@dataclass(frozen=True)
class Recording:
    """An open EEG recording. Samples are read on demand, so a long one need not fit in memory.

    Parameters
    ----------
    path : Path
        The file, as named in messages.
    format : str
        The format's name as shown to users, such as ``"EDF+"``.
    info : SignalInfo
        The EEG channels and their rate in Hz.
    length : int
        The number of samples per channel. Samples lost in short holes count, and those lost in gaps do not.
    read : callable
        ``read(start, stop)`` returns the samples from index `start` up to, but not including, `stop`. The array has
        the shape ``(samples, channels)``, and is float64 in microvolts. A lost value is NaN.
    read_contact : callable or None
        Like `read`, for the device's contact quality: 0 is none, 1 is good and NaN is unknown. None if the file has
        no contact quality.
    markers : tuple of Marker
        Events and annotations in order of onset, in seconds from the first sample. Gaps take no time.
    gaps : dict of int to int
        The keys are the indices of the samples that follow a break. Each value is that gap's `Chunk.dropped`, which
        is nearly always 0.
    started : datetime or None
        The clock time of the first sample, if the file states it. It is naive if the file gives no time zone.
    read_timestamps : callable or None
        Like `read`, for the sender's LSL timestamps as ``(samples,)``, with NaN where there is none.
    provenance : Provenance
        The name, the wearer, the model and the served predictions, if emostream made the file.
    """

    path: Path
    format: str
    info: SignalInfo
    length: int
    read: Callable[[int, int], Floats]
    read_contact: Callable[[int, int], Floats] | None = None
    markers: tuple[Marker, ...] = ()
    gaps: dict[int, int] = field(default_factory=dict)
    started: datetime | None = None
    read_timestamps: Callable[[int, int], Floats] | None = None
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def seconds(self) -> float:
        """The duration of the signal, without its gaps."""
        return self.length / self.info.rate_hz

    def time_at(self, position_s: float) -> float:
        """Convert seconds into the file to a prediction's `t`, in which samples dropped for lack of time count."""
        return position_s + self.dropped_before(position_s * self.info.rate_hz + _ROUNDING) / self.info.rate_hz

    def position_at(self, t: float) -> float:
        """Convert a prediction's `t` to seconds into the file. This is the inverse of `time_at`."""
        passed = bisect_right(self._drops, t * self.info.rate_hz + _ROUNDING, key=sum)
        return t - self._drops[passed - 1][1] / self.info.rate_hz if passed else t

    def dropped_before(self, index: float) -> int:
        """Return how many samples were dropped for lack of time before the one with this index."""
        passed = bisect_right(self._drops, index, key=lambda drop: drop[0])
        return self._drops[passed - 1][1] if passed else 0

    def grid_shift_at(self, index: int) -> float:
        """Return the `Chunk.grid_shift_s` of the sample with this index, for a replay from the file's start."""
        stretches, position_s = self.provenance.stretches, (index + _ROUNDING) / self.info.rate_hz
        passed = bisect_right(stretches, position_s, key=lambda stretch: stretch.position_s)
        return stretches[passed - 1].grid_shift_s if passed else 0.0

    def chunks(self, start: int = 0, stop: int | None = None, *, on_grid: bool = False) -> Iterator[Chunk]:
        """Yield the samples from index `start` up to `stop` (by default the end), in chunks of bounded size.

        No chunk spans a break. The chunk that follows a break has `Chunk.gap` set, unless it is the first. Windows are
        counted from `start`, or with `on_grid` they fall where the served ones did.
        """
        stop, rate_hz = self.length if stop is None else min(stop, self.length), self.info.rate_hz
        block = max(1, _BLOCK_VALUES // len(self.info.channels))
        edges = sorted({*range(start, stop, block), *(gap for gap in self.gaps if start < gap < stop)})
        skipped = start + self.dropped_before(start)
        for first, last in zip(edges, [*edges[1:], stop], strict=False):
            broken = first > start and first in self.gaps
            yield Chunk(
                np.ascontiguousarray(self.read(first, last), dtype=np.float64),
                self.read_contact(first, last) if self.read_contact else None,
                self.read_timestamps(first, last) if self.read_timestamps else None,
                gap=broken,
                dropped=self.gaps[first] if broken else 0,
                grid_shift_s=self.grid_shift_at(first) + skipped / rate_hz if on_grid else 0.0,
                position_shift_s=(skipped - self.dropped_before(first)) / rate_hz,
            )

    @cached_property
    def _drops(self) -> list[tuple[int, int]]:
        """The index of each gap that has dropped samples, with the total dropped up to there."""
        places = sorted(index for index, dropped in self.gaps.items() if dropped)
        return list(zip(places, accumulate(self.gaps[index] for index in places), strict=True))


def is_recording_folder(path: Path) -> bool:
    """Return whether a path is one recording that is stored as a folder, as EGI's are."""
    return path.suffix.lower() == ".mff" and path.is_dir()


def check_amplitude(recording: Recording, unit_uv: float | None) -> Recording:
    """Look for a `unit_problem` all over a recording, and return the recording.

    A problem is an error if the unit is unknown, and otherwise a warning.
    """
    span = min(recording.length, round(recording.info.rate_hz), 1000)
    starts = np.unique(np.linspace(0, recording.length - span, _UNIT_PROBES).astype(int)).tolist() if span > 1 else []
    if problem := unit_problem([recording.read(at, at + span) for at in starts], recording.info.rate_hz, unit_uv):
        if unit_uv is None:
            raise RecordingError(problem)
        logger.warning(f"{recording.path}: {problem}")
    return recording
