"""Turns samples into feature windows, causally. Training, `predict`, replay and live use all go through it."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..dsp.conditioning import SpatialFilter
from ..dsp.repair import repair_matrix
from ..errors import MismatchError, errors_from
from ..features import FeatureSet
from ..recordings.recording import Recording
from ..settings import Extraction
from ..signal import Chunk, Floats, SignalInfo
from ..states import Reason
from .preprocessor import Preprocessor, Segment, WindowQuality
from .quality import Problem

Wanted = Callable[[int], bool]
"""Called with a window's index just before its features would be computed. False skips the window."""

Policy = Literal["enforce", "repair", "report", "ignore"]
"""What to do about bad channels.

``enforce`` repairs a few, and withholds a window that has more. ``repair`` repairs a few, and overlooks more.
``report`` only names them, and ``ignore`` does not look for them.
"""

_SETTLE_S = 2.0


@dataclass(slots=True)
class Window:
    """One window's features, or the reason why it has none."""

    index: int
    t: float
    """Seconds of signal from the first sample to the end of the window."""
    values: Floats | None
    """``(features,)``. None if the window is withheld, and then `reason` says why."""
    reason: Reason | None
    problems: dict[str, Problem]
    """What is wrong with each bad channel."""
    lsl_time: float | None
    bridged: float
    """The share of the window's values that were filled in."""
    unbroken_from: int
    """The index of the first sample after the latest gap. Two windows that differ in it have a gap between them."""


class Extractor:
    """Computes feature windows from a signal that comes in chunks of any size.

    Either `connect` and then `push` raw chunks, which go through a `Preprocessor` of the extractor's own; or, to share
    a preprocessor, `add` each of its segments and ask for the `window` wherever one ends.
    """

    def __init__(self, extraction: Extraction, policy: Policy = "enforce") -> None:
        self.extraction = extraction
        self._policy = policy
        self._preprocessor: Preprocessor | None = None
        self._recent: deque[Floats] = deque(maxlen=extraction.segments + 2 * int(_SETTLE_S / extraction.hop_s + 1))
        self._unbroken_from = self._end = 0
        self._start_features()

    @property
    def seconds(self) -> float:
        """Seconds of signal so far."""
        return self._preprocessor.seconds if self._preprocessor else self._end / self.extraction.rate_hz

    def connect(self, info: SignalInfo) -> None:
        """Declare what the chunks from now on hold. Raises `MismatchError` if the features cannot be had from them."""
        check_signal(info, self.extraction)
        self._preprocessor = Preprocessor(self.extraction, info, self.seconds, judge=self._policy != "ignore")

    def preprocess(self, chunk: Chunk) -> Iterator[Segment]:
        """Yield the cleaned segments that this chunk completes, without computing features."""
        assert self._preprocessor is not None, "connect comes first"
        return self._preprocessor.push(chunk)

    def push(self, chunk: Chunk, wanted: Wanted | None = None) -> Iterator[Window]:
        """Yield the windows that end within this chunk. Take them all before pushing more."""
        for segment in self.preprocess(chunk):
            self.add(segment)
            if segment.window and (wanted is None or wanted(segment.window.index)):
                yield self.window(segment.window)

    def add(self, segment: Segment) -> None:
        """Spatially filter the next cleaned segment and feed it to the features, starting afresh after a gap."""
        if segment.start <= segment.unbroken_from:
            self.reset()
        self._end = segment.start + len(segment.samples)
        if not self._recent:
            self._unbroken_from = max(segment.start, segment.unbroken_from)
        if segment.start >= self._unbroken_from:
            self._recent.append(segment.samples)
            self.features.push(self._spatial_filter(segment.samples))

    def window(self, quality: WindowQuality) -> Window:
        """Return the window that ends with the segment just added, repaired or withheld as the policy says."""
        reason, problems = self._apply_policy(quality)
        if reason is None and self._policy in ("enforce", "repair") and tuple(problems) != self._repaired:
            self._start_features(tuple(problems))
        values = None if reason else self.features.value()
        return Window(
            quality.index, quality.t, values, reason, problems, quality.lsl_time, quality.bridged, self._unbroken_from
        )

    def reset(self) -> None:
        """Forget the signal so far. Windows are withheld as ``gap`` until one has filled again."""
        if self._recent:
            self._recent.clear()
            self._start_features()

    def _apply_policy(self, quality: WindowQuality) -> tuple[Reason | None, dict[str, Problem]]:
        """Return the reason to withhold a window, if any, and the bad channels to name."""
        if self._end - self.extraction.window < self._unbroken_from:
            return "gap", {}
        if self._policy == "ignore":
            return None, {}
        if self._policy == "report":
            return None, quality.problems
        if self._policy == "repair" and quality.reason in ("poor_signal", "artefact"):
            return None, {}
        return quality.reason, quality.problems

    def _start_features(self, repaired: tuple[str, ...] = ()) -> None:
        """Run fresh features over the recent signal, as if the `repaired` channels had been bad all along."""
        extraction, channels = self.extraction, self.extraction.channels
        bad = tuple(map(channels.index, repaired))
        repair = repair_matrix(channels, bad, np.concatenate(self._recent)) if bad else None
        self._repaired = repaired
        self._spatial_filter = SpatialFilter(extraction.conditioning, extraction.rate_hz, len(channels), repair)
        self.features = FeatureSet(extraction)
        for samples in self._recent:
            self.features.push(self._spatial_filter(samples))


def check_signal(info: SignalInfo, extraction: Extraction) -> None:
    """Raise `MismatchError` if a signal lacks a channel of the extraction, or is too slow for one of its bands."""
    extraction.columns_in(info)
    if info.rate_hz < extraction.rate_hz:
        # Resampling cannot bring back a band that the source is too slow to carry.
        slow = extraction.model_copy(update={"rate_hz": info.rate_hz})
        SpatialFilter(slow.conditioning, slow.rate_hz, len(slow.channels), None)
        FeatureSet(slow)


def check_fits(recording: Recording, extraction: Extraction) -> None:
    """Raise `MismatchError` if a recording cannot yield any window, for its channels, its rate or its length."""
    with errors_from(recording.path, MismatchError):
        Extractor(extraction, "ignore").connect(recording.info)
        if recording.seconds < extraction.window_s - 1e-9:
            raise MismatchError(
                f"it is {recording.seconds:.3g} s long, shorter than one window of {extraction.window_s:g} s. "
                "Use a longer recording, or give `train` or `features` a shorter --window."
            )


def recording_windows(recording: Recording, extraction: Extraction, policy: Policy = "enforce") -> Iterator[Window]:
    """Return an iterator over all the windows of a recording, after checking that it fits."""
    check_fits(recording, extraction)
    extractor = Extractor(extraction, policy)
    extractor.connect(recording.info)
    return (window for chunk in recording.chunks(on_grid=True) for window in extractor.push(chunk))
