"""Turns one stream's samples into predictions."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..streaming.errors import OptionError
from ..streaming.extraction.extractor import Extractor, Wanted, Window, check_fits
from ..streaming.extraction.preprocessor import Segment
from ..streaming.extraction.quality import Problem
from ..streaming.recordings.provenance import Serving
from ..streaming.recordings.recording import Recording
from ..streaming.signal import Chunk, Floats, SignalInfo
from ..streaming.states import BaselineState, Reason
from .as_served import AsServed, ServedWindow
from .baseline import LiveBaseline
from .model import Model
from .reference import wearer_reference
from .smoothing import Smoother, window_probabilities


@dataclass(frozen=True, slots=True)
class Prediction:
    """One window's label, or the reason why it is withheld.

    Attributes
    ----------
    seq : int
        The window's number, counted from 0.
    t : float
        Seconds of signal from the first sample to the end of the window.
    label : str or None
        The most probable class, or None if the window is withheld.
    probabilities : dict or None
        Each class's probability after smoothing, or None if the window is withheld.
    reason : str or None
        Why the window is withheld: ``poor_signal``, ``artefact``, ``gap``, ``no_baseline`` or ``uncertain``.
    problems : dict
        What is wrong with each bad channel. If there is a label, those channels were repaired.
    lsl_time : float or None
        From an LSL source, the timestamp of the window's last sample, in seconds on the sender's clock.
    bridged : float
        The share of the window's values that were lost and filled in, from 0 to 1.
    """

    seq: int
    t: float
    label: str | None
    probabilities: dict[str, float] | None
    reason: Reason | None
    problems: dict[str, Problem]
    lsl_time: float | None
    bridged: float = 0.0


class Predictor:
    """Extracts features from one stream, runs the model on them and smooths its scores. Use it from one thread.

    Either `connect` and then `push` raw chunks, or `classify` the segments of a shared `Preprocessor`. A `simulated`
    signal has no electrodes to fail, so it is never withheld for its quality. `first_seq` numbers the first window.
    """

    def __init__(
        self,
        model: Model,
        *,
        baseline: Floats | None = None,
        min_confidence: float = 0.0,
        simulated: bool = False,
        first_seq: int = 0,
    ) -> None:
        check_min_confidence(min_confidence)
        self.model = model
        self.next_seq = first_seq
        """One more than the `seq` of the latest window, whether that was classified or skipped."""
        self._last_index: int | None = None
        self.min_confidence = min_confidence
        self.earlier_scores: tuple[float, ...] | None = None
        """What the latest prediction's scores were smoothed with, if they were, as a recording keeps it."""
        self._served: AsServed | None = None
        self._serving: Serving | None = None
        self._extractor = Extractor(model.extraction, "repair" if simulated else "enforce")
        self._live_baseline: LiveBaseline | None = None
        self._unbroken_from = 0
        self._set_baseline(baseline)

    @property
    def baseline_state(self) -> BaselineState:
        """Whether the model has its baseline. Predictions are withheld while it is ``missing`` or ``taking``."""
        if self.model.card.baseline is None:
            return "unused"
        if self._live_baseline or (self._serving and self._serving.baseline_state == "taking"):
            return "taking"
        return "taken" if self._has_baseline else "missing"

    def take_baseline(self, seconds: float | None = None, *, from_s: float | None = None) -> float:
        """Start a new baseline at `from_s`, by default now, and return how many seconds of clean signal it needs."""
        self._live_baseline = LiveBaseline(self.model, self._extractor.seconds if from_s is None else from_s, seconds)
        self._served = self._serving = None
        return self._live_baseline.seconds

    def follow(self, recording: Recording) -> None:
        """Take baselines and smoothing from the recording that is replayed, if this model served it.

        A baseline that was given, or is taken later, overrides that.
        """
        if self.baseline is None and (served := AsServed(recording, self.model)):
            self._served = served
            self._adopt(served.window(self.model.card.window_s).serving)

    def connect(self, info: SignalInfo) -> None:
        """Declare what the chunks from now on hold. Raises `MismatchError` if they do not fit the model."""
        self._extractor.connect(info)
        self.restart()

    def restart(self, past: Iterable[Segment] = ()) -> None:
        """Forget the signal and the scores so far, and fill the window from `past` without classifying."""
        self._extractor.reset()
        self._smoother.reset()
        for segment in past:
            self._extractor.add(segment)

    def push(self, chunk: Chunk, wanted: Wanted | None = None, *, rate_suspect: bool = False) -> Iterator[Prediction]:
        """Preprocess a raw chunk, and `classify` the result."""
        segments = self._extractor.preprocess(chunk)
        return self.classify(segments, wanted, rate_suspect=rate_suspect, position_shift_s=chunk.position_shift_s)

    def classify(
        self,
        segments: Iterable[Segment],
        wanted: Wanted | None = None,
        *,
        rate_suspect: bool = False,
        position_shift_s: float | None = None,
    ) -> Iterator[Prediction]:
        """Yield a prediction for each wanted window that ends in these segments. Take them all before giving more.

        With `rate_suspect` they are withheld, since their bands would be the wrong ones. `position_shift_s` is their
        chunk's.
        """
        for segment in segments:
            self._extractor.add(segment)
            if segment.window is None:
                continue
            seq = self._assign_seq(segment.window.index)
            if wanted is None or wanted(segment.window.index):
                window, self.earlier_scores = self._extractor.window(segment.window), None
                if window.unbroken_from != self._unbroken_from:
                    self._unbroken_from = window.unbroken_from
                    self._smoother.reset()
                if self._served and position_shift_s is not None:
                    self._restore(self._served.window(window.t + position_shift_s), window.index)
                yield self._withhold_for_rate(seq, window) if rate_suspect else self._predict(seq, window)

    def replay(self, recording: Recording) -> Iterator[Prediction]:
        """Return an iterator over the predictions that serving a recording would produce."""
        check_fits(recording, self.model.extraction)
        self.connect(recording.info)
        self.follow(recording)
        return (prediction for chunk in recording.chunks(on_grid=True) for prediction in self.push(chunk))

    def _assign_seq(self, index: int) -> int:
        """Return the `seq` of the window with this index. Windows that were lost before it use up their numbers."""
        lost = 0 if self._last_index is None else max(index - self._last_index - 1, 0)
        seq = self.next_seq + lost
        self._last_index, self.next_seq = index, seq + 1
        return seq

    def _restore(self, served: ServedWindow, index: int) -> None:
        """Go back to the state in which the window with this index was served."""
        self._adopt(served.serving)
        if served.earlier_scores:
            self._smoother.restore(index, served.earlier_scores)

    def _adopt(self, serving: Serving | None) -> None:
        """Use the baseline that a recording had at some moment."""
        if serving is not self._serving:
            self._serving, stored = serving, serving.baseline if serving else None
            fits = stored is not None and len(stored) == len(self._extractor.features.names)
            self._set_baseline(np.array(stored) if fits else None)

    def _set_baseline(self, baseline: Floats | None) -> None:
        """Measure features from this baseline from now on, and restart smoothing."""
        card, features = self.model.card, self._extractor.features
        self.baseline = None if baseline is None else tuple(baseline.tolist())
        """The wearer's mean features at rest, if they were given or taken."""
        self._has_baseline = baseline is not None or card.required_baseline is None
        reference = wearer_reference(features, card.reference, card.typical_baseline, baseline)
        self._to_model_input = features.converter(reference)
        self._smoother = Smoother(card.smoothing_s, card.hop_s, card.newest_share)

    def _withhold_for_rate(self, seq: int, window: Window) -> Prediction:
        """Withhold a window at a suspect rate, and restart smoothing and any baseline in progress.

        A wrong rate takes some seconds to show, so the windows before this one were wrong too.
        """
        self._smoother.reset()
        if self._live_baseline:
            self._live_baseline = LiveBaseline(self.model, window.t, self._live_baseline.seconds)
        return _withheld(seq, window, "poor_signal")

    def _predict(self, seq: int, window: Window) -> Prediction:
        """Classify a window, or add it to the baseline in progress, or withhold it."""
        if self.baseline_state in ("missing", "taking"):
            if self._live_baseline and (baseline := self._live_baseline.add(window)) is not None:
                self._live_baseline = None
                self._set_baseline(baseline)
            return _withheld(seq, window, window.reason or "no_baseline")
        if window.values is None:
            return _withheld(seq, window, window.reason)
        scores = self.model.scores(self._to_model_input(window.values[None]))[0].tolist()
        if not all(map(math.isfinite, scores)):
            return _withheld(seq, window, "artefact")
        if self.model.card.smoothing_s:
            self.earlier_scores = self._smoother.earlier_scores(window.index)
        probabilities = window_probabilities(self._smoother(window.index, scores), self.model.card.temperature)
        if (best := max(probabilities)) < self.min_confidence:
            return _withheld(seq, window, "uncertain")
        classes = self.model.classes
        by_class = dict(zip(classes, probabilities, strict=True))
        label = classes[probabilities.index(best)]
        return Prediction(seq, window.t, label, by_class, None, window.problems, window.lsl_time, window.bridged)


def _withheld(seq: int, window: Window, reason: Reason | None) -> Prediction:
    """Return a prediction with no label."""
    return Prediction(seq, window.t, None, None, reason, window.problems, window.lsl_time, window.bridged)


def check_min_confidence(min_confidence: float) -> None:
    """Raise `OptionError` unless the least confidence for an answer is a probability."""
    if not 0 <= min_confidence <= 1:
        raise OptionError(f"--min-confidence must be from 0 to 1, not {min_confidence:g}.")
