"""Keeps a served stream in step with who wears its headset."""

import logging
import threading
from collections.abc import Sequence
from datetime import date
from typing import Protocol

from ...models.model import Model
from ...streaming.errors import EmostreamError, OptionError
from ...streaming.failure_log import FailureLog
from ...streaming.signal import Chunk, SignalInfo
from ...streaming.sources.acquisition import Item
from .. import messages
from ..pipeline.stream import Stream
from .errors import UnknownWearer
from .feelings import RecentSignal, refuse_if_known, save_feeling
from .record import RECORD_NAME, Record, Sitting
from .store import Wearer, WearerStore

_WATCH_S = 0.25

log = logging.getLogger("emostream")


class RunningCalibration(Protocol):
    """What a `Wearing` needs to know of its stream's calibration."""

    state: messages.Calibration

    @property
    def ended(self) -> bool: ...

    def answer(self, answer: messages.Answer) -> None: ...

    def stop(self) -> None: ...


class Wearing:
    """Serves the chosen wearer's model on a stream, takes their statements, and follows changes to their record.

    With nobody chosen it costs nothing, and the stream has `configured`, the model that the server was started with.
    Hold the stream's lock to use the attributes.
    """

    def __init__(self, stream: Stream, store: WearerStore, configured: Model | None = None) -> None:
        self.stream, self.store, self._configured = stream, store, configured
        self.wearer: Wearer | None = None
        self.calibration: RunningCalibration | None = None
        """The latest calibration since the wearer changed."""
        self._sitting: Sitting | None = None  # which a statement joins
        self._recent: RecentSignal | None = None
        self._model_file: str | None = None  # the wearer's best for this headset, when that was last looked up
        self._record_version: object = None
        self._claimed: str | None = None
        self._failures = FailureLog()
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name=f"wearer-{stream.name}", daemon=True)

    @property
    def calibrating(self) -> bool:
        """Whether a calibration is running."""
        return self.calibration is not None and not self.calibration.ended

    @property
    def serves_own_model(self) -> bool:
        """Whether the stream's model is one of the wearer's."""
        return bool(self.wearer and self.stream.model and self.stream.model.path.parent == self.wearer.folder)

    def choose(self, name: str | None) -> str:
        """Make this the wearer, who is added if they are new, or nobody. Return what they should know, or nothing."""
        with self.stream.lock:
            if self.calibrating:
                raise OptionError("this stream is being calibrated. Stop that before you change its wearer.")
            return self.wear(None if name is None else self.store.find_or_add(name))

    def wear(self, wearer: Wearer | None) -> str:
        """Like `choose`, for a wearer who is known."""
        with self.stream.lock:
            record = wearer and wearer.read()
            if wearer != self.wearer:
                self._change_to(wearer, record)
            return self._serve_model(record) if record else ""

    def begin_sitting(self, sitting: Sitting) -> None:
        """Make statements join a calibration's sitting, since the headset stays on after it."""
        self._sitting = sitting

    def classes(self) -> Sequence[str]:
        """Return the labels that a statement may have. Raises `OptionError` if none can be made now."""
        if self.wearer is None:
            raise OptionError("nobody is chosen as this stream's wearer. Choose one first.")
        if self.calibrating:
            raise OptionError("this stream is being calibrated. Say how you feel once that has ended.")
        if self.stream.model:
            return self.stream.model.classes
        if stored := self.wearer.read().model_for(None):
            return stored.classes
        raise OptionError("the wearer has no model yet, and so no classes. Calibrate first.")

    def state_feeling(self, label: str) -> tuple[str | None, Record]:
        """Add the last 20 s to the wearer's trials. Return what was predicted for them, and the new record."""
        with self.stream.lock:
            classes, source = self.classes(), self.stream.source
            if self.wearer is None or self._recent is None:
                raise OptionError("the source has not connected yet. Check the headset.")
            if self.stream.rate_suspect:
                raise OptionError("samples do not come at the stated rate, so they would mislead. Check --rate.")
            stretch = self._recent.stretch()
            if source.seekable:
                refuse_if_known(self.wearer, stretch)
            if self._sitting is None or self._sitting.day != date.today():
                self._sitting = Sitting.today(stretch.info)
            record = save_feeling(self.wearer, self._sitting, stretch, label, classes)
            self._recent.clear()
            return stretch.predicted, record

    def refresh(self) -> None:
        """Serve a model that another process has fitted, or go to nobody if the wearer has been forgotten."""
        if (wearer := self.wearer) is None:
            return
        try:
            status = (wearer.folder / RECORD_NAME).stat()
            version = (status.st_ino, status.st_mtime_ns, status.st_size)
        except OSError:
            version = None
        if version and version == self._record_version:
            return
        try:
            record = wearer.read()
        except UnknownWearer:
            self._drop(wearer)
            return
        with self.stream.lock:
            if self.wearer == wearer and not self.calibrating:
                self._record_version = version
                if (best := record.model_for(self.stream.info)) and best.file != self._model_file:
                    self._serve_model(record)
                    if self._recent:  # That process may have read the same headset, and fitted on this signal.
                        self._recent.clear()

    def close(self) -> None:
        """Stop any calibration, and stop following the record."""
        self._closed.set()
        if self.calibration:
            self.calibration.stop()

    def _change_to(self, wearer: Wearer | None, record: Record | None) -> None:
        """Drop all that the stream holds of the last person: their model, baseline, signal and calibration."""
        stream, model = self.stream, self.stream.model
        # Somebody who tried a shared model, and then gives their name, keeps it with the baseline that they took.
        keeps_model = (
            self.wearer is None
            and not (record and record.model_for(stream.info))
            and (model is None or model.is_starter or model is self._configured)
        )
        if self.wearer:
            stream.taps.remove(self._on_item)
        self.wearer, self.calibration, self._sitting = wearer, None, None
        self._model_file = self._record_version = None
        self._recent = RecentSignal(stream.info) if wearer and stream.info else None
        with stream.one_status():
            stream.wearer, stream.wearer_notice = wearer and wearer.name, ""
            if not keeps_model:
                stream.discard_signal()
                stream.use(self._configured)
            stream.restart_recording()  # so that no file holds two people
            if record:
                self._serve_model(record)
        if wearer:
            stream.taps.append(self._on_item)
            if self._watcher.ident is None:
                self._watcher.start()

    def _serve_model(self, record: Record) -> str:
        """Serve the wearer's newest model that this headset can run, and return what they should know of it."""
        assert self.wearer is not None
        stream = self.stream
        best, newest = record.model_for(stream.info), record.model_for(None)
        self._model_file = best and best.file
        with stream.one_status():
            stream.wearer_notice = ""
            if best is None:
                if self.serves_own_model:
                    stream.use(self._configured)
                if newest and stream.info:
                    lacking = " ".join(name for name in newest.channels if name not in stream.info.channels)
                    stream.wearer_notice = (
                        f"The wearer's model needs {lacking}, which this headset lacks, so it is not loaded. "
                        "Calibrate to get one for this headset. The earlier trials are kept."
                    )
                return stream.wearer_notice
            path = self.wearer.folder / best.file
            try:
                if not (stream.model and stream.model.path == path):
                    stream.use(Model(path))
            except EmostreamError as error:
                stream.wearer_notice = f"The wearer's model cannot be loaded, and a top-up will fit another: {error}"
                return stream.wearer_notice
        day = (sitting := record.sitting(best.sitting)) and sitting.day
        if day == date.today():
            return ""
        return f"This model is from {day or 'another day'}. Top up, so that it knows how the headset sits today."

    def _drop(self, forgotten: Wearer) -> None:
        """Go to nobody, and stop what was being calibrated or recorded of a wearer who has been forgotten."""
        while True:
            with self.stream.lock:
                if self.wearer != forgotten:
                    return
                if not (calibration := self.calibration) or calibration.ended:
                    if self._claimed and (path := self.stream.recording_path) and path.name == self._claimed:
                        self.stream.record(False)
                    self._change_to(None, None)
                    return
            calibration.stop()  # which waits for a thread that needs the lock

    def _on_item(self, item: Item) -> None:
        """Keep the recent signal, and choose the model anew for each connection."""
        stream, wearer = self.stream, self.wearer
        assert wearer is not None
        if isinstance(item, Chunk) and self._recent:
            if self.calibrating:  # The model is about to be fitted on this signal.
                self._recent.clear()
            else:
                self._recent.add(item, stream.seconds, stream.model, stream.predictions)
        try:
            if isinstance(item, SignalInfo):
                self._recent, self._sitting = RecentSignal(item), None
                record = wearer.read()
                if (best := record.model_for(item)) is None or best.file != self._model_file:
                    self._serve_model(record)
            self._claim_recording(wearer)
        except (EmostreamError, OSError) as error:
            self._report(error)

    def _claim_recording(self, wearer: Wearer) -> None:
        """Note a recording in the data folder as the wearer's, so that it is exported and erased with them."""
        path = self.stream.recording_path
        if path and path.name != self._claimed and path.parent == self.store.recordings:
            self._claimed = path.name
            try:
                with wearer.editing() as record:
                    record.recordings.append(path.name)
            except UnknownWearer:
                self.stream.record(False)
                path.unlink(missing_ok=True)

    def _watch(self) -> None:
        """Call `refresh` a few times a second."""
        while not self._closed.wait(_WATCH_S):
            try:
                self.refresh()
                self._failures.succeeded()
            except Exception as error:
                self._report(error)

    def _report(self, error: Exception) -> None:
        if not isinstance(error, UnknownWearer):
            self._failures.failed(f"{self.stream.name}: the wearer's record cannot be used. Serving goes on.", error)
