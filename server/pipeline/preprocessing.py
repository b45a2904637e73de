"""Cleans and judges each chunk of a stream once, for the model, the monitor and a calibration alike."""

from collections import deque
from collections.abc import Sequence

from ...streaming.extraction.preprocessor import Preprocessing, Preprocessor, Segment
from ...streaming.signal import Chunk, SignalInfo

_RECENT_S = 8.0


class SharedPreprocessing:
    """Runs one `Preprocessor` for each distinct `Preprocessing` that is asked for, over one connection's chunks.

    For a source of up to 512 Hz, and a model with its channels, its rate and the usual window, that is a single
    preprocessor. Each is made when it is first asked for, and starts on the last few seconds of signal. It is dropped
    once a chunk passes without anyone asking for it.
    """

    def __init__(self, info: SignalInfo, start_s: float) -> None:
        self.info = info
        self.seconds = self._start_s = start_s
        """The stream's time at the end of the latest chunk."""
        self._sample_count = 0
        self._recent: deque[tuple[float, Chunk]] = deque()  # each after the time of its start
        self._runs: dict[Preprocessing, _Run] = {}
        self._behind: dict[Preprocessing, _Run] = {}  # those that have yet to see the latest chunk

    def add(self, chunk: Chunk) -> None:
        """Take the next chunk. It is processed when its segments are asked for."""
        while len(self._recent) > 1 and self._recent[1][0] < self.seconds - _RECENT_S:
            self._recent.popleft()
        self._recent.append((self.seconds, chunk))
        self._sample_count += chunk.dropped + len(chunk.samples)
        self.seconds = self._start_s + self._sample_count / self.info.rate_hz
        self._behind, self._runs = self._runs, {}

    def latest(self, settings: Preprocessing) -> Sequence[Segment]:
        """Return the segments that the latest chunk completed."""
        return self._run(settings).latest

    def earlier(self, settings: Preprocessing) -> Sequence[Segment]:
        """Return the segments of the last few seconds before those, for a reader who starts late."""
        return self._run(settings).earlier

    def discard_recent(self) -> None:
        """Discard the kept chunks, so that a preprocessor that failed on them is not given them again."""
        self._recent.clear()
        self._behind.clear()

    def forget_past(self) -> None:
        """Discard the cleaned signal too, so that a reader who starts now gets none of what has come so far."""
        self.discard_recent()
        for run in self._runs.values():
            run.latest = []
            run.earlier.clear()

    def _run(self, settings: Preprocessing) -> "_Run":
        """Return the run with these settings, brought up to date. One that raises is not kept."""
        if run := self._runs.get(settings):
            return run
        if run := self._behind.pop(settings, None):
            run.push(self._recent[-1][1])
        else:
            run = _Run(settings, self.info, self._recent[0][0] if self._recent else self.seconds)
            for _, chunk in self._recent:
                run.push(chunk)
        self._runs[settings] = run
        return run


class _Run:
    """A preprocessor with its recent output."""

    def __init__(self, settings: Preprocessing, info: SignalInfo, start_s: float) -> None:
        self.latest: list[Segment] = []
        self.earlier: deque[Segment] = deque()
        self._preprocessor = Preprocessor(settings.extraction(), info, start_s)
        self._kept_samples = _RECENT_S * settings.rate_hz

    def push(self, chunk: Chunk) -> None:
        """Preprocess a chunk into `latest`, and move what was there to `earlier`."""
        earlier = self.earlier
        earlier.extend(self.latest)
        while earlier and earlier[0].start < earlier[-1].start - self._kept_samples:
            earlier.popleft()
        self.latest = list(self._preprocessor.push(chunk))
