"""Switches a served stream's recording on and off."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...models.as_served import describe_served
from ...models.predictor import Predictor
from ...streaming.errors import RecordingError
from ...streaming.recordings.provenance import ServedPrediction, Serving
from ...streaming.recordings.recorder import unused_path
from ...streaming.recordings.rolling_recorder import RollingRecorder
from ...streaming.signal import Chunk, Marker, SignalInfo
from .. import messages


class RecordingSwitch:
    """Passes a stream to a `RollingRecorder` while it is on. A failure turns it off, and never stops the stream."""

    def __init__(self, stream_name: str, folder: Path, *, on: bool) -> None:
        self.failure = ""
        """Why the recording stopped by itself, if it did."""
        self.is_on = on
        self._recorder = RollingRecorder(lambda: unused_path(folder, self._recorder.name or stream_name))
        self._noted: tuple[object, ...] = ()
        self._predicted_t = 0.0

    @property
    def name(self) -> str:
        """What the user called the recording, if anything."""
        return self._recorder.name

    @property
    def start_s(self) -> float | None:
        """The stream's `t` at the first sample of the file that is being written, if one is."""
        return self._recorder.recorder.start_s if self._recorder.recorder else None

    @property
    def path(self) -> Path | None:
        """The file that is being written, if one is."""
        return self._recorder.path

    @property
    def file_name(self) -> str | None:
        """The name of the file that is being written, if one is."""
        return self._recorder.path.name if self._recorder.path else None

    def start(self, now_s: float, name: str = "") -> None:
        """Turn recording on, or go on in a new file if a new name is given.

        The file is opened now if the source is known, so that the caller learns of a failure.
        """
        self.failure = ""
        if name not in ("", self.name):
            self.stop()
            self._recorder.name = name
        self.is_on = True
        self.open(now_s)

    def open(self, now_s: float) -> None:
        """Start a file at `now_s`, if recording is on and none is open."""
        if self.is_on:
            with self._off_on_failure():
                self._recorder.open(now_s)

    def stop(self) -> None:
        """Turn recording off, and finish the file."""
        self.is_on, self._recorder.name = False, ""
        with self._off_on_failure():
            self._recorder.close()

    def connect(self, info: SignalInfo, *, simulated: bool) -> None:
        """Declare what the chunks from now on hold."""
        self._recorder.simulated = simulated
        with self._off_on_failure():
            self._recorder.connect(info)

    def write(self, chunk: Chunk, start_s: float) -> None:
        """Record a chunk whose first sample is at `start_s`, if recording is on."""
        if self.is_on:
            with self._off_on_failure():
                self._recorder.write(chunk, start_s)

    def mark(self, marker: Marker, now_s: float) -> bool:
        """Record a marker if recording is on, and return whether it was recorded."""
        if self.is_on:
            with self._off_on_failure():
                self._recorder.mark(marker, now_s)
        return self._recorder.path is not None

    def note_serving(self, t: float, wearer: str | None, predictor: Predictor | None) -> None:
        """Record the wearer, the model and the baseline for the windows after `t`, if the file does not have them."""
        if (recorder := self._recorder.recorder) is None:
            return
        state = (recorder, wearer, predictor, predictor and (predictor.baseline_state, predictor.baseline))
        if state == self._noted:
            return
        self._noted, t = state, max(t, self._predicted_t)
        if predictor is None:
            recorder.add_serving(Serving(t, wearer))
            return
        stored = predictor.baseline if all(map(math.isfinite, predictor.baseline or ())) else None
        model = describe_served(predictor.model)
        recorder.add_serving(Serving(t, wearer, model, predictor.min_confidence, predictor.baseline_state, stored))

    def add_prediction(self, message: messages.Prediction, earlier_scores: tuple[float, ...] | None) -> None:
        """Record a prediction as it was sent, if a file is open."""
        self._predicted_t = message["t"]
        if recorder := self._recorder.recorder:
            recorder.add_prediction(
                ServedPrediction(
                    message["t"],
                    message["seq"],
                    message["time"],
                    message["label"],
                    message["probabilities"],
                    message["reason"],
                    message.get("problems", {}),
                    message.get("bridged", 0.0),
                    earlier_scores,
                )
            )

    @contextmanager
    def _off_on_failure(self) -> Iterator[None]:
        """Catch a `RecordingError`, note it in `failure`, and turn recording off."""
        try:
            yield
        except RecordingError as error:
            self.is_on, self._recorder.name, self.failure = False, "", f"recording stopped: {error}"
            with suppress(RecordingError):
                self._recorder.close()
