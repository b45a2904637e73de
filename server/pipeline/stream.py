"""Classifies, records and publishes one source, on its own thread."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...models.model import Model
from ...models.predictor import Prediction
from ...streaming.errors import OptionError, RecordingError
from ...streaming.signal import Chunk, Floats, Marker, SignalInfo
from ...streaming.sources import Source
from ...streaming.sources.acquisition import Acquisition, Item, Status
from ...streaming.sources.replay import ReplaySource
from ...streaming.sources.simulated import SimulatedSource
from ...streaming.states import State
from .. import messages
from ..hub import Hub
from .fair_lock import FairLock
from .inference import Inference
from .load_shedding import Clock
from .loss import HIGH_LOSS_ADVICE, LossMeter
from .monitor import Monitor
from .predictions import add_file_places, marker_message
from .preprocessing import SharedPreprocessing
from .recording import RecordingSwitch
from .shared_thread import SharedThread
from .status import StatusPublisher, describe_playback

_STOP_WAIT_S = 5.0
_PROBATION_S = 10.0
_CATCH_UP_WAIT_S = 2.0
_HEAVY_ROUND_S, _HEAVY_FOR_S = 0.02, 10.0
_SHARED_THREAD = SharedThread()

log = logging.getLogger("emostream")

Tap = Callable[[Item], None]
"""Called on the stream's thread with each item from the source, after the stream has processed it or failed to."""


class Stream:
    """Takes a source's items in order, and passes each chunk to the model, the recording, the monitor and the taps.

    Any thread but the event loop's may call the public methods. `clock` times the model, to decide when to skip.
    `replay_of` is the id of the recording, if the stream is a replay from the library.
    """

    def __init__(
        self,
        name: str,
        source: Source,
        hub: Hub,
        recording: RecordingSwitch,
        min_confidence: float = 0.0,
        clock: Clock = time.monotonic,
        replay_of: str | None = None,
    ) -> None:
        self.name, self.source, self.hub, self.replay_of = name, source, hub, replay_of
        self._replay = source if isinstance(source, ReplaySource) else None
        self.signal: SharedPreprocessing | None = None
        """The cleaned signal of the latest connection. Hold `lock` to use it."""
        self.lock = FairLock()
        """Held while an item is processed."""
        self.taps: list[Tap] = []
        self.predictions: list[Prediction] = []
        """Those of the latest chunk, for the taps."""
        self.wearer: str | None = None
        self.wearer_notice = ""
        """Why the wearer's model is not served, if it is not. Set this and `wearer` within `one_status`."""
        self._status_held = False
        self._acquisition = Acquisition(source, consumer_reads=True)
        self._stopping = threading.Event()
        self._inference = Inference(name, hub, self._acquisition, recording, self._stopping, min_confidence, clock)
        self._recording = recording
        self._monitor: Monitor | None = None
        self._status = Status("connecting")
        self._failure, self._failure_until_s = "", 0.0
        self._taken_at, self._heavy_until = time.monotonic(), 0.0
        self._loss: LossMeter | None = None
        self._position_shift_s: float | None = None
        self._status_publisher = StatusPublisher(name, hub, self._build_status)
        self._dropped = hub.metrics.dropped_samples.labels(name)
        self._thread = threading.Thread(target=self._run, name=f"stream-{name}", daemon=True)
        self._publish_status()

    @property
    def info(self) -> SignalInfo | None:
        """The source's channels and rate, once it has connected."""
        return self.signal.info if self.signal else None

    @property
    def seconds(self) -> float:
        """Seconds of signal processed so far."""
        return self.signal.seconds if self.signal else 0.0

    @property
    def state(self) -> State:
        """The state of the source, whatever the model makes of it."""
        return self._status.state

    @property
    def rate_suspect(self) -> bool:
        """Whether samples come at a rate far from the declared one."""
        return self._acquisition.rate_suspect

    @property
    def model(self) -> Model | None:
        """The model in use, if there is one."""
        return self._inference.predictor.model if self._inference.predictor else None

    @property
    def recording_path(self) -> Path | None:
        """The file that is being recorded to, if there is one."""
        return self._recording.path

    @property
    def playback(self) -> messages.Playback | None:
        """Where the replay is, if the stream is one."""
        return describe_playback(self._replay) if self._replay else None

    def require_replay(self) -> ReplaySource:
        """Return the source if it is a replay, and otherwise raise `OptionError`."""
        if self._replay is None:
            raise OptionError("this stream is live, so it cannot pause or seek. Record it, and replay the recording.")
        return self._replay

    def start(self) -> None:
        """Start acquiring and processing."""
        self._acquisition.start()
        self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """Stop the stream and finish its recording. To stop many at once, call each without `wait` first."""
        self._stopping.set()
        self._acquisition.stop(wait=False)
        if wait:
            if self._thread.is_alive():
                self._thread.join(_STOP_WAIT_S)
            self._acquisition.stop(wait=not self._thread.is_alive())  # A source that hangs gets no second wait.
            with self.lock:
                self._recording.stop()

    def remove(self) -> None:
        """Stop the stream for good, tell its subscribers, and take it off the hub's list."""
        self.stop()
        with self.lock:
            if not self._status_held:
                self._status_held = True
                self.hub.publish({**self._build_status(), "state": "ended", "detail": "", "removed": True})
                self.hub.forget(self.name)

    def control_playback(self, paused: bool | None, position_s: float | None, speed: float | None) -> messages.Playback:
        """Pause, seek or change the speed of a replay, and return once what was read before that has been published."""
        replay = self.require_replay()
        sent_s, playback = replay.control(paused, position_s, speed), describe_playback(replay)
        deadline = time.monotonic() + _CATCH_UP_WAIT_S
        while self.seconds < sent_s - 1e-6 and time.monotonic() < deadline and not self._stopping.wait(0.005):
            pass
        with self.lock:
            self._publish_status()
        return playback

    @contextmanager
    def one_status(self) -> Iterator[None]:
        """Hold the lock, and publish one status for all that the block changes."""
        with self.lock:
            was_held, self._status_held = self._status_held, True
            try:
                yield
            finally:
                self._status_held = was_held
                self._publish_status()

    def discard_signal(self) -> None:
        """Forget the signal so far, so that the next model to be used starts on none of it."""
        with self.lock:
            if self.signal:
                self.signal.forget_past()

    def use(self, model: Model | None, baseline: Floats | None = None) -> None:
        """Change or drop the model. The new one starts on the recent signal, so subscribers miss nothing."""
        with self.lock:
            self._inference.use(model, baseline)
            if self.signal:
                self._inference.connect(self.signal)
            self._publish_status()

    def take_baseline(self, seconds: float | None) -> float:
        """Start a new baseline from the coming signal, and return how many seconds of clean signal it needs."""
        with self.lock:
            if (predictor := self._inference.predictor) is None:
                raise OptionError("this stream has no model to take a baseline for. Calibrate, or serve a model.")
            if self._status.state == "ended":
                raise OptionError(
                    "this stream has ended. Go back to a stretch of rest, or give a recording of one with --baseline."
                )
            seconds = predictor.take_baseline(seconds, from_s=self.seconds)
            self._publish_status()
            return seconds

    def mark(self, label: str, age_s: float = 0.0, duration_s: float = 0.0) -> tuple[float, bool]:
        """Put a marker at the moment `age_s` ago. Return its `t`, and whether it was recorded."""
        onset_s = self._acquisition.onset_s(age_s) if self.source.live else self.seconds - age_s
        marker = Marker(max(onset_s, 0.0), label, duration_s)
        with self.lock:
            recorded = self._process_marker(marker)
            self._publish_status()
            return marker.onset_s, recorded

    def record(self, on: bool, name: str = "") -> str | None:
        """Start or stop recording, and return the name of the file concerned if there is one yet."""
        with self.lock:
            ending = self._recording.file_name
            if on:
                self._recording.start(self.seconds, name)
            else:
                self._recording.stop()
            self._publish_status()
            if on and self._recording.failure:
                raise RecordingError(self._recording.failure)
            return self._recording.file_name or ending

    def restart_recording(self) -> None:
        """Finish the file that is being recorded, if there is one, and go on in another."""
        with self.lock:
            if self._recording.path:
                self._recording.stop()
                self._recording.start(self.seconds)

    def _run(self) -> None:
        """Process the source's items until the stream is stopped."""
        while not self._stopping.is_set():
            self._process_round()
            if self._can_share_thread():
                _SHARED_THREAD.repeat(self._shared_step)
        self._process_round()  # This records all that has arrived.

    def _process_round(self) -> None:
        """Wait for the source's next items, and process them."""
        # What is waiting already came in during the last round.
        waiting_since = self._taken_at if self._acquisition.backlog_s else None
        items = self._acquisition.take()
        self._taken_at, cpu_s = time.monotonic(), time.thread_time()
        for item in items:
            if self._stopping.is_set() and not self.source.live:
                return
            with self.lock:
                self._process_safely(item, waiting_since or self._taken_at)
        if time.thread_time() - cpu_s > _HEAVY_ROUND_S:
            self._heavy_until = self._taken_at + _HEAVY_FOR_S

    def _can_share_thread(self) -> bool:
        """Return whether the next round is sure to be short, so that it would hold up no other stream.

        Only a simulation tells when it can be read without waiting. A recording or a tap may wait for the disk.
        """
        is_paced = isinstance(self.source, SimulatedSource) and self.source.speed > 0 and self.state == "live"
        is_light = self._taken_at > self._heavy_until and not (self._recording.is_on or self.taps)
        return is_paced and is_light and not self._stopping.is_set()

    def _shared_step(self) -> bool:
        """Process a round if one is due, and return whether to stay on the shared thread."""
        assert isinstance(self.source, SimulatedSource)
        if (stays := self._can_share_thread()) and self.source.is_due:
            self._process_round()
        return stays

    def _process_safely(self, item: Item, arrived_at: float) -> None:
        """Process an item and hand it to the taps, recover from any error, and publish a changed status."""
        try:
            try:
                self._process(item, arrived_at)
            finally:  # A calibration needs every sample, also when the old model fails on it.
                for tap in tuple(self.taps):
                    tap(item)
            if self.seconds > self._failure_until_s:
                self._failure = ""
        except Exception as error:
            self._recover(error)
        if not isinstance(item, SignalInfo):  # What follows it says how the new connection stands.
            self._publish_status()

    def _recover(self, error: Exception) -> None:
        """Report an unexpected error, and restart the model and the monitor."""
        if not self._failure:
            log.error(f"{self.name}: processing failed, and starts afresh.", exc_info=error)
            self._failure = f"processing failed unexpectedly ({error!r}). The log has the details."
        # A fault that comes with every window cannot come again until one has filled.
        self._failure_until_s = self.seconds + _PROBATION_S + (self.model.card.window_s if self.model else 0.0)
        self._monitor = None
        if self.signal:
            self.signal.discard_recent()
        if self._inference.predictor:
            with suppress(Exception):  # It would come up again with the next chunk.
                self._inference.predictor.restart()

    def _process(self, item: Item, arrived_at: float) -> None:
        """Act on a chunk, a new connection, a marker or a change of the source's state."""
        if isinstance(item, Chunk):
            self._process_chunk(item, arrived_at)
        elif isinstance(item, SignalInfo):
            self.signal, self._monitor, self._loss = SharedPreprocessing(item, self.seconds), None, LossMeter(item)
            self._recording.connect(item, simulated=self.source.simulated)
            self._inference.connect(self.signal)
        elif isinstance(item, Marker):
            self._process_marker(item)
        else:
            self._status = item
            if item.state == "ended":
                self._recording.stop()

    def _process_chunk(self, chunk: Chunk, arrived_at: float) -> None:
        """Classify a chunk first, for the sake of latency. Then record and measure it, even if the model failed."""
        assert self.signal is not None and self._loss is not None
        self.signal.add(chunk)
        predictions = self.predictions = []
        start_s = self.seconds - len(chunk.samples) / self.signal.info.rate_hz
        self._position_shift_s = chunk.position_shift_s
        self._recording.open(start_s)
        self._recording.note_serving(start_s, self.wearer, self._inference.predictor)
        try:
            for prediction in self._inference.publish_predictions(self.signal, chunk.position_shift_s, arrived_at):
                predictions.append(prediction)
                self._recording.note_serving(prediction.t, self.wearer, self._inference.predictor)
        finally:
            self._recording.write(chunk, start_s)
            self.hub.history.advance(self.name, self.seconds)
            self._loss.add(chunk)
            if chunk.dropped:
                self._dropped.inc(chunk.dropped)
            self._publish_measurements(self.signal, predictions)

    def _publish_measurements(self, signal: SharedPreprocessing, predictions: list[Prediction]) -> None:
        """Publish the latest chunk's quality, bands and samples, as far as somebody wants them."""
        kinds = frozenset(kind for kind in messages.MEASUREMENTS if self.hub.wants(self.name, kind))
        if not kinds:
            self._monitor = None
            return
        if self._monitor is None or self._monitor.kinds != kinds:
            self._monitor = Monitor(self.name, signal, kinds)
        for message in self._monitor.measure(predictions, self.model.extraction if self.model else None):
            if message["type"] == "bands":
                add_file_places(message, self._position_shift_s, self._recording.start_s)
            self.hub.publish(message)

    def _process_marker(self, marker: Marker) -> bool:
        """Record and publish a marker, and return whether it was recorded."""
        recorded, message = self._recording.mark(marker, self.seconds), marker_message(self.name, marker)
        add_file_places(message, self._position_shift_s, self._recording.start_s)
        self.hub.publish(message)
        return recorded

    def _state_and_detail(self) -> tuple[State, str]:
        """Return the state to publish, and its explanation with every notice that applies."""
        state, detail = self._status.state, self._status.detail
        if fault := self._failure or (self._inference.mismatch if state == "live" else ""):
            state, detail = "error", fault
        notices = [detail]
        if state == "live":
            notices += [self._inference.notice, self.wearer_notice]
            if self._loss and self._loss.is_high:
                notices.append(HIGH_LOSS_ADVICE)
        return state, " ".join(filter(None, (*notices, self._recording.failure)))

    def _publish_status(self) -> None:
        """Publish a status if anything in it has changed."""
        if self._status_held:
            return
        predictor, recording = self._inference.predictor, self._recording
        model = predictor, predictor and predictor.baseline_state
        controls = self._replay and self._replay.state.changes
        facts = (self.info, model, recording.path, recording.start_s, self.wearer, controls)
        loss = self._loss.share if self._loss else 0.0
        self._status_publisher.update(*self._state_and_detail(), facts, loss, self.playback)

    def _build_status(self) -> messages.Status:
        """Return the stream's status as it is now."""
        (state, detail), info, model, recording = self._state_and_detail(), self.info, self.model, self._recording
        status = messages.Status(
            type="status",
            stream=self.name,
            state=state,
            detail=detail,
            rate=info.rate_hz if info else None,
            channels=list(info.channels) if info else [],
            classes=list(model.classes) if model else [],
            score=model.card.score if model else None,
            model=self._inference.model_info(),
            simulated=self.source.simulated,
            recording=recording.file_name,
            skipped=self._inference.skipped,
            loss=self._loss.share if self._loss else 0.0,
            wearer=self.wearer,
            recording_name=recording.name if recording.path and recording.name else None,
            recording_start=recording.start_s,
            playback=self.playback,
        )
        if self.replay_of is not None:
            status["replay_of"] = self.replay_of
        return status
