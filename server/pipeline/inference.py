"""Runs a model on one stream's cleaned signal, and publishes its predictions."""

import threading
import time
from collections.abc import Iterator
from typing import get_args

from ...models.model import Model
from ...models.predictor import Prediction, Predictor
from ...streaming.errors import MismatchError
from ...streaming.extraction.extractor import check_signal
from ...streaming.extraction.preprocessor import Preprocessing
from ...streaming.signal import Floats
from ...streaming.sources.acquisition import Acquisition
from ...streaming.sources.replay import ReplaySource
from ...streaming.states import Reason
from .. import messages
from ..hub import Hub
from .load_shedding import Clock, LoadShedder
from .predictions import add_file_places, prediction_message
from .preprocessing import SharedPreprocessing
from .recording import RecordingSwitch

_CANNOT_KEEP_UP = "the model cannot keep up, so it skips to the newest window. Use a lighter model or a longer hop."


class Inference:
    """Classifies a stream's windows with its current model, if it has one, and skips those that it has no time for."""

    def __init__(
        self,
        name: str,
        hub: Hub,
        acquisition: Acquisition,
        recording: RecordingSwitch,
        stopping: threading.Event,
        min_confidence: float,
        clock: Clock,
    ) -> None:
        self.predictor: Predictor | None = None
        self.mismatch = ""
        """Why the source does not fit the model, if it does not."""
        self.skipped = 0
        self._next_seq = 0  # kept while there is no model
        self._name, self._hub, self._acquisition, self._stopping = name, hub, acquisition, stopping
        self._recording, self._min_confidence, self._clock = recording, min_confidence, clock
        metrics = hub.metrics
        self._latency, self._count = metrics.latency.labels(name), metrics.predictions.labels(name)
        self._skips = metrics.skipped.labels(name)
        for reason in get_args(Reason):
            metrics.withheld.labels(name, reason)

    @property
    def notice(self) -> str:
        """A sentence for the stream's status while windows are being skipped, or else an empty one."""
        return _CANNOT_KEEP_UP if self.predictor and self._shedder.skipped_lately else ""

    def use(self, model: Model | None, baseline: Floats | None) -> None:
        """Change or drop the model, and keep `seq` rising. If the source is connected, call `connect` next."""
        if self.predictor:
            self._next_seq = self.predictor.next_seq
        if model is None:
            self.predictor = None
            return
        self._settings = Preprocessing.of(model.extraction)
        self._shedder = LoadShedder(model.extraction.hop_s, self._clock)
        self.predictor = Predictor(
            model,
            baseline=baseline,
            min_confidence=self._min_confidence,
            simulated=self._acquisition.source.simulated,
            first_seq=self._next_seq,
        )
        if isinstance(source := self._acquisition.source, ReplaySource):
            self.predictor.follow(source.recording)

    def connect(self, signal: SharedPreprocessing) -> None:
        """Check that a connection fits the model, and start the model on its recent signal."""
        self.mismatch = ""
        if self.predictor is None:
            return
        try:
            model = self.predictor.model.for_signal(signal.info)
            check_signal(signal.info, model.extraction)
        except MismatchError as error:
            self.mismatch = f"the source does not fit the model: {error}"
            return
        if model is not self.predictor.model:  # A baseline belongs to one variant of the starter.
            self.use(model, None)
        self.predictor.restart([*signal.earlier(self._settings), *signal.latest(self._settings)])

    def publish_predictions(
        self, signal: SharedPreprocessing, position_shift_s: float | None, arrived_at: float
    ) -> Iterator[Prediction]:
        """Classify the windows that the latest chunk completed, and yield each prediction once it is published.

        `position_shift_s` is that chunk's.
        """
        if (predictor := self.predictor) is None or self.mismatch:
            return
        segments, rate_suspect = signal.latest(self._settings), self._acquisition.rate_suspect
        for prediction in predictor.classify(
            segments, self._admit, rate_suspect=rate_suspect, position_shift_s=position_shift_s
        ):
            message = prediction_message(self._name, prediction)
            add_file_places(message, position_shift_s, self._recording.start_s)
            self._hub.publish(message)
            self._recording.add_prediction(message, predictor.earlier_scores)
            self._shedder.finished()
            self._latency.observe(time.monotonic() - arrived_at)
            self._count.inc()
            if prediction.reason:
                self._hub.metrics.withheld.labels(self._name, prediction.reason).inc()
            yield prediction

    def model_info(self) -> messages.ModelInfo | None:
        """Describe the model for the stream's status."""
        if self.predictor is None:
            return None
        model = self.predictor.model
        return messages.ModelInfo(
            name=model.path.name,
            recipe=model.card.recipe,
            channels=list(model.card.channels),
            window=model.card.window_s,
            hop=model.card.hop_s,
            verdict=model.verdict,
            baseline=self.predictor.baseline_state,
            starter=model.is_starter,
        )

    def _admit(self, index: int) -> bool:
        """Return whether to classify this window, and count it if it is skipped for lack of time."""
        if self._stopping.is_set():
            return False
        if self._shedder.admit(self._newest_index() - index if self._acquisition.source.live else 0):
            return True
        self.skipped += 1
        self._skips.inc()
        self._hub.update_stream_fields(self._name, skipped=self.skipped)
        return False

    def _newest_index(self) -> int:
        """Return the index of the newest window whose samples have all arrived."""
        settings = self._settings
        return int((self._acquisition.received_s * settings.rate_hz - settings.window) / settings.hop + 1e-9)
