"""Leads a wearer through a calibration's trials. Time is counted in samples, so cues cannot drift from them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random
from typing import Literal

from ...streaming.errors import MismatchError, OptionError
from ...streaming.extraction.extractor import Extractor
from ...streaming.extraction.preprocessor import Preprocessing, Segment, WindowQuality
from ...streaming.extraction.quality import Problem
from ...streaming.settings import DEFAULT_WINDOW_S, Extraction
from ...streaming.signal import Chunk, SignalInfo
from ..messages import Answer
from .protocol import Protocol
from .schedule import Turn, hard_sum, shuffled_turns
from .trials import SavedTrials

DEFAULT_TRIALS = 5
DEFAULT_SECONDS = 30.0
_MOST_TRIALS = 100
_LONGEST_TRIAL_S = 600.0
_STEADY_S = 1.0
_SETTLE_FOR_S = 20.0
_UNBROKEN_SHARE = 0.5  # of the windows that a trial would have had with no gap
_CLEAN_SHARE = 0.7  # of those that are left
_TRIES = 2
_SUM_S = 5.0
_BROKEN = "Waiting for an unbroken signal. If that lasts, bring the receiver nearer and check the battery."
_WRONG_RATE = "Waiting, because samples do not come at the stated rate. If that lasts, start again with --rate."

_Phase = Literal["contact", "prepare", "trial", "finished"]


@dataclass(frozen=True)
class Design:
    """What a calibration asks of the wearer: the protocol, and the number and length of its trials."""

    protocol: Protocol
    trials: int = DEFAULT_TRIALS
    """How many trials of each class."""
    seconds: float = DEFAULT_SECONDS
    seed: int | None = None
    population: Extraction | None = None
    """The extraction of the model to adapt, if there is one."""
    ask: bool = False
    """Whether somebody is there to answer, if the protocol asks after each trial whether the feeling came."""

    def __post_init__(self) -> None:
        shortest_s = (self.population.window_s if self.population else DEFAULT_WINDOW_S) + 1
        if not 1 <= self.trials <= _MOST_TRIALS:
            raise OptionError(
                f"--trials must be from 1 to {_MOST_TRIALS}, not {self.trials}. A fair score needs 4 or more."
            )
        if not shortest_s <= self.seconds <= _LONGEST_TRIAL_S:
            raise OptionError(f"--seconds must be from {shortest_s:g} to {_LONGEST_TRIAL_S:g}, not {self.seconds:g}.")

    @property
    def total_s(self) -> float:
        """The length of all trials and pauses, if none is repeated."""
        return self.trials * len(self.protocol.classes) * (self.seconds + self.protocol.pause)


class Session:
    """Steps through the contact check, the pauses and the trials, and saves the good trials.

    `saving` is a folder for them, or a function that starts saving them elsewhere. `on_change` is called at each change
    of phase, and each second.
    """

    def __init__(
        self, design: Design, info: SignalInfo, saving: Path | Callable[[], SavedTrials], on_change: Callable[[], None]
    ) -> None:
        if not info.named:
            raise MismatchError("the source has no electrode names, which a model needs. Name them with --channels.")
        self.phase: _Phase = "contact"
        self.detail = "Checking that the electrodes have contact."
        self.problems: dict[str, Problem] = {}
        self.prompt: str | None = None
        self.question: str | None = None
        """What the wearer is asked about the trial just made. Nothing advances until `answer` is called."""
        self.turns_done = 0
        """How many trials have been saved or dropped."""
        self.length_s = self.remaining_s = 0.0
        """The length of this phase, and how much of it is left."""
        self.info, self._design, self._on_change = info, design, on_change
        self._random = Random(design.seed)
        self.turns = shuffled_turns(design.protocol.classes, design.trials, self._random)
        # The usual features are never computed here, but they show now whether the rate will do for a model.
        judged = design.population or Extraction.of(info, "de")
        Extractor(judged).connect(info)
        self._extraction = Extraction.of(SignalInfo(info.rate_hz, judged.channels))
        self.preprocessing = Preprocessing.of(self._extraction)
        """The settings with which the segments for `push` must be made."""
        self._since_s = self._unsteady_s = self._unusable_s = 0.0
        self._second = -1
        self._failed_tries = 0
        self._rate_suspect = False
        self._lost_s = 0.0  # in this phase's gaps
        self._windows: list[WindowQuality] = []
        self._made: tuple[float, float, list[WindowQuality]] | None = None  # the trial that is asked about
        self._unrecorded = False
        self.saved = SavedTrials(saving, info) if isinstance(saving, Path) else saving()

    @property
    def turn(self) -> Turn | None:
        """The trial that is coming, under way or asked about."""
        return self.turns[self.turns_done] if self.phase in ("prepare", "trial") else None

    def push(self, chunk: Chunk, segments: Iterable[Segment], end_s: float, *, rate_suspect: bool = False) -> None:
        """Record a chunk, and advance the session by each window that ends in its `segments`.

        `end_s` is the stream's time at the end of the chunk. No trial counts while `rate_suspect`, since a model would
        learn the wrong bands.
        """
        if self.question:  # The wait has no limit, so it is left out of the recording.
            self._unrecorded = True
            return
        self._rate_suspect, rate_hz = rate_suspect, self.info.rate_hz
        # A manifest counts only the samples that are in its recording, so the session keeps that recording's time.
        self.saved.recorder.write(replace(chunk, dropped=0, gap=chunk.gap or self._unrecorded))
        self._unrecorded = False
        offset_s = end_s - self.saved.recorder.seconds
        self._lost_s += chunk.lost / rate_hz
        for window in (segment.window for segment in segments if segment.window):
            end = round((window.t - offset_s) * rate_hz)
            if self.phase != "finished" and not self.question and end >= self._extraction.window:
                # In a gap the radio is at fault, and the wearer should not be told to adjust an electrode.
                problems = {} if window.reason == "gap" else window.problems
                self._advance(replace(window, t=end / rate_hz, problems=problems))

    def answer(self, answer: Answer) -> None:
        """Save, repeat or drop the trial that was asked about."""
        assert self._made is not None and self.turn is not None
        made, self._made, self.question = self._made, None, None
        now_s = self.saved.recorder.seconds
        if answer == "repeat":
            self._prepare_trial(now_s, "That trial will be repeated.")
        elif answer == "drop":
            self._next_turn(now_s, "That trial is dropped.")
        else:
            self.saved.add(self.turn, *made)
            self._next_turn(now_s, "")
        self.remaining_s = self.length_s
        self._on_change()

    def _advance(self, window: WindowQuality) -> None:
        """Advance the current phase by one window, and update the countdown and the arithmetic prompt."""
        self.problems = window.problems
        if self._rate_suspect:
            self._unsteady_s = self._unusable_s = window.t
            if self.phase != "contact" or self.detail != _WRONG_RATE:
                self._enter_phase("contact", window.t, 0.0, _WRONG_RATE)
        elif self.phase == "contact":
            self._check_contact(window)
        elif self.phase == "trial":
            self._watch_trial(window)
        elif window.t >= self._since_s + self.length_s:
            self._enter_phase("trial", window.t, self._design.seconds)
        elapsed_s = window.t - self._since_s
        self.remaining_s = max(self.length_s - elapsed_s, 0.0)
        second = math.floor(elapsed_s)
        if second != self._second:
            self._second = second
            if self.phase == "trial" and self.turn and self.turn.cue.task and second % _SUM_S == 0:
                self.prompt = hard_sum(self._random) if self.remaining_s > 1 else self.prompt
            self._on_change()

    def _check_contact(self, window: WindowQuality) -> None:
        """End the contact check once contact is steady, or once it has been usable for long enough."""
        if window.reason:
            self._unusable_s = window.t
        if window.reason or window.problems:
            self._unsteady_s = window.t
            names = ", ".join(window.problems)
            self.detail = f"Adjust {names}, and keep still." if names else _BROKEN
        elif not self._unsteady_s:
            self._unsteady_s = window.t
        if window.t >= self._unsteady_s + _STEADY_S:
            self._prepare_trial(window.t, "")
        elif window.t >= max(self._unusable_s, self._since_s) + _SETTLE_FOR_S:
            self._prepare_trial(window.t, f"Going on without {', '.join(window.problems) or 'steady contact'}.")

    def _watch_trial(self, window: WindowQuality) -> None:
        """Collect a trial's window, and accept or repeat the trial when its outcome is known."""
        extraction = self._extraction
        if window.t >= self._since_s + extraction.window_s:
            self._windows.append(window)
        # Judged as it goes, so that nobody sits through a trial that can no longer count.
        whole = (self.length_s - extraction.window_s) // extraction.hop_s + 1
        in_gaps = sum(each.reason == "gap" for each in self._windows)
        if whole - in_gaps < _UNBROKEN_SHARE * (whole + self._lost_s / extraction.hop_s):
            self._repeat_trial(window, "the signal was interrupted for too much of it")
        elif window.t >= self._since_s + self.length_s:
            if sum(each.reason is None for each in self._windows) < _CLEAN_SHARE * (len(self._windows) - in_gaps):
                self._repeat_trial(window, "there was too much movement or poor contact")
            else:
                self._accept_trial(window.t)

    def _accept_trial(self, now_s: float) -> None:
        """Save the trial and go on, or first ask whether the feeling came."""
        assert self.turn is not None
        self._failed_tries = 0
        if self._design.ask and self._design.protocol.ask:
            self._made, self.question = (self._since_s, now_s, self._windows), f"Did you feel {self.turn.cue.label}?"
            self._enter_phase("prepare", now_s, 0.0)
        else:
            self.saved.add(self.turn, self._since_s, now_s, self._windows)
            self._next_turn(now_s, "")

    def _next_turn(self, now_s: float, detail: str) -> None:
        """Go on to the next trial, or finish."""
        self.turns_done += 1
        if self.turns_done < len(self.turns):
            self._prepare_trial(now_s, detail)
        else:
            self._enter_phase("finished", now_s, 0.0)

    def _repeat_trial(self, window: WindowQuality, cause: str) -> None:
        """Schedule the trial again, after a new contact check if it keeps failing."""
        self._failed_tries += 1
        detail = f"That trial will be repeated, because {cause}."
        if self._failed_tries < _TRIES:
            self._prepare_trial(window.t, detail)
        else:
            self._failed_tries, self._unsteady_s = 0, window.t
            self._enter_phase("contact", window.t, 0.0, f"{detail} Checking contact again.")

    def _prepare_trial(self, now_s: float, detail: str) -> None:
        """Start the pause before a trial."""
        self._enter_phase("prepare", now_s, self._design.protocol.pause, detail)

    def _enter_phase(self, phase: _Phase, now_s: float, length_s: float, detail: str = "") -> None:
        self.phase, self._since_s, self.length_s, self.detail = phase, now_s, length_s, detail
        self.prompt, self._second, self._windows, self._lost_s = None, -1, [], 0.0
