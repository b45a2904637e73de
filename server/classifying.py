"""Runs a model on one stream, and keeps up with it."""

import time
from collections.abc import Iterable
from dataclasses import replace

from ..models.card import verdict
from ..models.predictor import Predictor
from ..streaming.acquisition import Acquisition
from ..streaming.errors import MismatchError
from ..streaming.signal import Chunk, SignalInfo
from . import messages
from .hub import Hub
from .predictions import prediction_message

_PATIENCE_S = 2.0
_NOTICE_S = 5.0


class Classifying:
    """A live source's window is skipped when a newer one is waiting and the model is slow, or the backlog is old.

    A mere burst is worked through, so a quick model answers every window. `seq` goes on from one model to the next.
    """

    def __init__(self, name: str, hub: Hub, acquisition: Acquisition) -> None:
        self.predictor: Predictor | None = None
        self.mismatch = ""
        """Why the source does not fit the model."""
        self.skipped = 0
        self._name, self._hub, self._acquisition = name, hub, acquisition
        self._next_seq = 0
        self._seq_offset: int | None = None
        self._cost_s = self._asked_at = self._arrived_at = 0.0
        self._skipped_at = -_NOTICE_S
        metrics = hub.metrics
        self._latency, self._count = metrics.latency.labels(name), metrics.predictions.labels(name)
        self._skips = metrics.skipped.labels(name)
        metrics.withheld.labels(name, "poor_signal")

    @property
    def detail(self) -> str:
        if time.monotonic() > self._skipped_at + _NOTICE_S:
            return ""
        return "the model cannot keep up, so it skips to the newest window. Use a lighter model or a longer hop."

    def use(self, predictor: Predictor) -> None:
        """Change the model. `connect` comes next."""
        self.predictor, self._seq_offset, self._cost_s = predictor, None, 0.0

    def connect(self, info: SignalInfo, at_s: float, past: Iterable[Chunk] = ()) -> None:
        self.mismatch = ""
        if self.predictor is None:
            return
        try:
            self.predictor.connect(info, at_s)
        except MismatchError as error:
            self.mismatch = f"the source does not fit the model: {error}"
            return
        for chunk in past:
            for _ in self.predictor.push(chunk, lambda _: False):
                pass

    def push(self, chunk: Chunk, arrived_at: float) -> None:
        if self.predictor is None or self.mismatch:
            return
        self._arrived_at = arrived_at
        for prediction in self.predictor.push(chunk, self._wanted):
            if self._acquisition.rate_suspect:
                prediction = replace(prediction, label=None, probabilities=None, reason="poor_signal")
            message = prediction_message(self._name, prediction)
            message["seq"] = self._next_seq - 1
            self._hub.publish(message)
            now = time.monotonic()
            self._cost_s += (now - self._asked_at - self._cost_s) / 8
            self._latency.observe(now - arrived_at)
            self._count.inc()
            if prediction.reason:
                self._hub.metrics.withheld.labels(self._name, prediction.reason).inc()

    def describe(self) -> messages.ModelInfo | None:
        if self.predictor is None:
            return None
        model = self.predictor.model
        return messages.ModelInfo(
            name=model.path.name,
            recipe=model.card.recipe,
            channels=list(model.card.channels),
            window=model.card.window_s,
            hop=model.card.hop_s,
            verdict=verdict(model.card.score),
            baseline=self.predictor.baseline_state,
        )

    def _wanted(self, index: int) -> bool:
        assert self.predictor is not None
        if self._seq_offset is None:
            self._seq_offset = self._next_seq - index
        self._next_seq = index + self._seq_offset + 1
        self._asked_at = now = time.monotonic()
        extraction = self.predictor.model.extraction
        if not self._acquisition.source.live or (
            self._cost_s < extraction.hop_s and now < self._arrived_at + _PATIENCE_S
        ):
            return True
        if self._acquisition.received_s < extraction.window_s + (index + 1) * extraction.hop_s:
            return True
        self.skipped += 1
        self._skipped_at = now
        self._skips.inc()
        return False
