"""Runs one calibration of one stream, from the contact check to the live model, for the terminal or a route."""

import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...models.model import Model
from ...streaming.errors import EmostreamError, OptionError, SourceError, respell
from ...streaming.files.names import command_line
from ...streaming.signal import Chunk, SignalInfo
from ...streaming.sources.acquisition import Item, Status
from .. import messages
from ..pipeline.stream import Stream
from .advice import advice, too_few_trials
from .destination import Destination, Plan
from .session import Design, Session
from .wearer_destination import WearerDestination
from .worker import Fit, FitJob, fit_in_worker

RECIPE = "auto"
ENDINGS = ("done", "stopped", "failed")

log = logging.getLogger("emostream")


class Calibration:
    """Runs a `Session` on a stream, fits a model to its trials, and puts that model to use.

    It starts when it is made, or as soon as the stream connects. Each change of `state` is published. `setting_names`
    says how the reader of those states spells each flag, as for `respell`.
    """

    def __init__(
        self,
        stream: Stream,
        protocol_name: str,
        design: Design,
        destination: Destination | WearerDestination,
        fit: Fit,
        on_change: Callable[[messages.Calibration], None] | None = None,
        setting_names: Mapping[str, str] | None = None,
    ) -> None:
        self._stream, self._name, self._design, self._destination = stream, protocol_name, design, destination
        self._fit, self._on_change, self._setting_names = fit, on_change, setting_names or {}
        self._session: Session | None = None
        self._cancelled = threading.Event()
        self._fitting: threading.Thread | None = None
        with stream.lock:
            if stream.state == "ended":
                raise SourceError("this stream has ended, so there is nothing to calibrate on. Connect a headset.")
            self.plan = destination.plan(design, None) if stream.info is None else self._start_session(stream.info)
            stream.taps.append(self._on_item)
            self._publish("contact", "Checking that the electrodes have contact.")

    @property
    def ended(self) -> bool:
        """Whether the calibration is done, stopped or failed."""
        return self.state["phase"] in ENDINGS

    def stop(self) -> None:
        """Stop the calibration, and keep the trials made so far."""
        self._cancelled.set()
        with self._stream.lock:
            if not self.ended:
                self._end("stopped", "Stopped.")
        if self._fitting:
            self._fitting.join()

    def answer(self, answer: messages.Answer) -> None:
        """Answer the question on the trial just made. Raises `OptionError` if there is none."""
        with self._stream.lock:
            if self.ended or not (session := self._session) or not session.question:
                raise OptionError("the calibration is not asking anything. Answer when its state has a question.")
            try:
                session.answer(answer)
                if session.phase == "finished":
                    self._start_fitting(session)
            except Exception as error:
                self._fail(error)

    def _start_session(self, info: SignalInfo) -> Plan:
        """Start the session, and return the plan for this headset."""
        plan = self._destination.plan(self._design, info)
        self._session = Session(plan.design, info, partial(self._destination.open, plan, info), self._on_session_change)
        return plan

    def _on_item(self, item: Item) -> None:
        """Pass the stream's chunks to the session, and fail if the source changes, ends or cannot be used."""
        try:
            if isinstance(item, Chunk) and self._session and (signal := self._stream.signal):
                segments = signal.latest(self._session.preprocessing)
                self._session.push(item, segments, signal.seconds, rate_suspect=self._stream.rate_suspect)
                if self._session.phase == "finished":
                    self._start_fitting(self._session)
            elif isinstance(item, SignalInfo) and self._session is None:
                self.plan = self._start_session(item)
                self._publish("contact", self.state["detail"])
            elif isinstance(item, SignalInfo) and self._session and item != self._session.info:
                raise SourceError("the headset came back with other channels or another rate. Start again.")
            elif isinstance(item, Status) and item.state == "ended":
                raise SourceError("the recording ended before the trials did. Use a live source, or lower --trials.")
            elif isinstance(item, Status) and item.state == "error" and self._session is None:
                raise SourceError(item.detail)
        except Exception as error:
            self._fail(error)

    def _on_session_change(self) -> None:
        """Publish the session's new state, and tell a simulated source which class is cued."""
        if (session := self._session) and session.phase != "finished":
            self._stream.source.follow(session.turn.cue.label if session.turn else None)
            self._publish(session.phase, respell(session.detail, self._setting_names))

    def _start_fitting(self, session: Session) -> None:
        """Close the trials' recording, and start fitting on a thread of its own."""
        self._detach()
        session.saved.close()
        self._publish("fitting", "The trials are saved. Fitting and scoring your model.")
        self._fitting = threading.Thread(target=self._fit_or_fail, args=(session,), name="calibration", daemon=True)
        self._fitting.start()

    def _fit_or_fail(self, session: Session) -> None:
        """Fit the model, and end the calibration as failed on any error."""
        try:
            self._fit_and_use(session)
        except Exception as error:
            with self._stream.lock:
                self._fail(error)

    def _fit_and_use(self, session: Session) -> None:
        """Have the destination fit a model in a worker process, and serve it."""
        design = self.plan.design
        outcome = self._destination.fit(self.plan, session.saved, self._run, simulated=self._stream.source.simulated)
        if outcome is None:
            return
        model, notes = Model(outcome.model), outcome.notes
        for label in (cue.label for cue in design.protocol.classes if cue.label not in session.saved.counts):
            effect = "knows it only from earlier sittings" if label in outcome.counts else "never gives that label"
            notes = [*notes, f"Every trial of {label} was dropped, so the model {effect}."]
        with self._stream.lock:
            if not self.ended:
                self._stream.use(model)
                score, dropped = model.card.score, session.saved.mostly_bad_channels()
                result = messages.CalibrationResult(
                    model=str(outcome.model),
                    score=score,
                    verdict=model.verdict,
                    advice=[*notes, *advice(score, design, dropped, min(outcome.counts.values()))],
                    earlier_model=outcome.earlier_model,
                )
                self._publish("done", outcome.detail, result)

    def _run(self, job: FitJob) -> bool:
        """Fit in a worker process, and return False if the calibration was stopped first."""
        fit_in_worker(self._fit, job, self._cancelled)
        return not self._cancelled.is_set()

    def _fail(self, error: Exception) -> None:
        """End the calibration as failed, and log the error if it is unexpected."""
        detail = respell(str(error), self._setting_names)
        if not isinstance(error, EmostreamError | OSError):
            log.error(f"{self._stream.name}: the calibration failed.", exc_info=error)
            detail = f"it failed unexpectedly ({error!r}). The log has the details."
        if not self.ended:
            self._end("failed", detail)

    def _detach(self) -> None:
        """Stop receiving the stream's items, and stop cueing its source."""
        with suppress(ValueError):
            self._stream.taps.remove(self._on_item)
        self._stream.source.follow(None)

    def _end(self, phase: messages.Phase, detail: str) -> None:
        """End the calibration early, and say how to fit on the trials that were saved."""
        self._detach()
        if self._session:
            saved = self._session.saved
            with suppress(EmostreamError, OSError):
                saved.close()
            if saved.counts:
                detail += f" Trials saved so far: {saved.counts.total()}. {self._way_on(saved.manifest)}"
        self._publish(phase, detail)

    def _way_on(self, manifest: Path) -> str:
        """Return how the saved trials can still be fitted on."""
        if isinstance(self._destination, WearerDestination):
            return self._destination.fate_of_trials()
        command = command_line("emostream", "train", manifest, "--recipe", RECIPE, "-o", "me.onnx")
        return f"To fit on them: {command}"

    def _publish(self, phase: messages.Phase, detail: str, result: messages.CalibrationResult | None = None) -> None:
        """Set `state` from the session and these fields, and publish it."""
        session, plan = self._session, self.plan
        total = plan.design.trials * len(plan.design.protocol.classes)
        running = session if phase in ("contact", "prepare", "trial") else None
        turn = running.turn if running else None
        self.state = messages.Calibration(
            type="calibration",
            stream=self._stream.name,
            phase=phase,
            protocol=self._name,
            trial=min(session.turns_done + 1, total) if session else 1,
            trials=total,
            label=turn.cue.label if turn else None,
            cue=turn.cue.cue if turn else None,
            prompt=running.prompt if running else None,
            media=turn.cue.media[(turn.block - 1) % len(turn.cue.media)].name if turn and turn.cue.media else None,
            remaining=running.remaining_s if running else 0.0,
            seconds=running.length_s if running else 0.0,
            problems=dict(running.problems) if running else {},
            detail=detail,
            result=result,
            wearer=self._destination.wearer_name,
            top_up=plan.top_up,
            warning=too_few_trials(plan.design, plan.design.trials + plan.earlier_trials),
            note=plan.note,
            question=running.question if running else None,
        )
        self._stream.hub.publish(self.state)
        if self._on_change:
            self._on_change(self.state)
