"""Runs a calibration in the terminal, with printed cues and tones."""

import queue
import signal
import sys
import textwrap
import webbrowser
from contextlib import suppress
from pathlib import Path

from ...server import messages
from ...server.calibration.advice import too_few_trials
from ...server.calibration.calibration import ENDINGS, Calibration
from ...server.calibration.destination import Destination, Plan
from ...server.calibration.session import Design
from ...server.calibration.wearer_destination import WearerDestination
from ...server.calibration.worker import Fit
from ...server.hub import Hub
from ...server.pipeline.recording import RecordingSwitch
from ...server.pipeline.stream import Stream
from ...streaming.errors import OptionError, SourceError
from ...streaming.files.writing import check_writable
from ...streaming.recordings.readers import COMPANION_SUFFIXES, RECORDING_SUFFIXES
from ...streaming.sources import Source
from .sounds import chime

_WIDTH = 78
_WAKE_S = 0.2
_ANSWERS: dict[str, messages.Answer] = {
    **dict.fromkeys(("", "y", "yes", "f", "felt"), "felt"),
    **dict.fromkeys(("r", "repeat", "n", "no"), "repeat"),
    **dict.fromkeys(("d", "drop"), "drop"),
}


def check_model_output(output: Path) -> None:
    """Refuse a path at which a model cannot be written or would destroy data, and warn if it replaces a file."""
    check_writable(output)
    if output.exists():
        if output.suffix.lower() in (*RECORDING_SUFFIXES, *COMPANION_SUFFIXES):
            raise OptionError(f"{output} exists and looks like data, which a model would destroy. Choose another name.")
        _say(f"Warning: {output} exists, and will be replaced at the end. To keep it, stop and give another -o.\n")


def calibrate_in_terminal(
    source: Source, name: str, design: Design, destination: Destination | WearerDestination, fit: Fit
) -> messages.Calibration:
    """Guide a wearer through a calibration, and return its last state. That has no result if they stop."""
    plan = destination.plan(design, None)
    _introduce(plan)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    states: queue.SimpleQueue[messages.Calibration] = queue.SimpleQueue()
    stream = Stream(source.name, source, Hub(), RecordingSwitch(source.name, Path(), on=False))
    calibration = Calibration(stream, name, design, destination, fit, states.put)
    stream.start()
    try:
        shown = None
        while (state := _next_state(states))["phase"] not in ENDINGS:
            if shown and any(state.get(key) != shown.get(key) for key in ("trials", "note", "warning")):
                _announce(calibration.plan)  # The headset is not the one that they wore last.
            _show(state, shown, calibration.plan.design)
            if question := state.get("question"):
                with suppress(OptionError):  # It has failed meanwhile, as the next state will say.
                    calibration.answer(_ask(question))
            shown = state
    except KeyboardInterrupt:
        calibration.stop()
        _say(f"\n{calibration.state['detail']}")
    finally:
        stream.stop()
    if calibration.state["phase"] == "failed":
        raise SourceError(calibration.state["detail"])
    return calibration.state


def print_result(state: messages.Calibration, output: Path | None) -> None:
    """Print how the earlier model did, where the new one is, its score and the advice."""
    assert state["result"] is not None
    result, wearer = state["result"], state.get("wearer")
    if earlier := result.get("earlier_model"):
        print(earlier["verdict"])
    if wearer:
        print(f"{'Topped up' if state.get('top_up') else 'Calibrated'} {wearer}. {state['detail']}")
    if output:
        print(f"Wrote {output}.")
    print(result["verdict"], *(f"- {tip}" for tip in result["advice"]), sep="\n")


def _next_state(states: queue.SimpleQueue[messages.Calibration]) -> messages.Calibration:
    """Wait for the next state, in steps, because on Windows Ctrl-C cannot interrupt a wait."""
    while True:
        with suppress(queue.Empty):
            return states.get(timeout=_WAKE_S)


def _introduce(plan: Plan) -> None:
    """Print what the calibration involves, and wait for Enter on a terminal."""
    protocol = plan.design.protocol
    _say(f"{protocol.title}\n\n{textwrap.fill(protocol.introduction, _WIDTH)}\n")
    _announce(plan)
    _say("Ctrl-C stops, and keeps the trials made so far.")
    if sys.stdin.isatty():
        _say("Press Enter to begin.")
        sys.stdin.readline()


def _announce(plan: Plan) -> None:
    """Print how many trials there will be, with the reason and any warning."""
    design = plan.design
    labels, minutes = ", ".join(cue.label for cue in design.protocol.classes), max(1, round(design.total_s / 60))
    if plan.note:
        _say(plan.note)
    trials = f"{'A top-up: ' * plan.top_up}{design.trials} trial{'s' * (design.trials > 1)}"
    _say(f"{trials} of {design.seconds:g} s for each of {labels}: about {minutes} min.")
    if warning := too_few_trials(design, design.trials + plan.earlier_trials):
        _say(f"Warning: {warning}")


def _ask(question: str) -> messages.Answer:
    """Ask until a line of standard input is an answer. The end of the input keeps the trial."""
    while True:
        _say(f"  {question} Enter y for yes, r to repeat the trial, or d to drop it.")
        if answer := _ANSWERS.get(sys.stdin.readline().strip().lower()):
            return answer


def _show(state: messages.Calibration, before: messages.Calibration | None, design: Design) -> None:
    """Print what has changed since the last state, and play the tones and media that go with it."""
    phase, was = state["phase"], before and before["phase"]
    if was == "trial" and phase != "trial":
        chime(rising=False)
    if state["detail"] and not (before and before["detail"] == state["detail"]):
        _say(state["detail"])
    if phase == "prepare" and not state.get("question") and (was != "prepare" or (before and before.get("question"))):
        _say(f"\nTrial {state['trial']} of {state['trials']}: {state['label']}")
        _say(textwrap.fill(state["cue"] or "", _WIDTH))
    if phase == "trial" and was != "trial":
        chime(rising=True)
        _say("  Start.")
        for path in (path for cue in design.protocol.classes if cue.label == state["label"] for path in cue.media):
            if path.name == state["media"]:
                webbrowser.open(path.absolute().as_uri())
    if state["prompt"] and not (before and before["prompt"] == state["prompt"]):
        _say(f"  {state['prompt']} = ?")


def _say(text: str) -> None:
    """Print to standard error at once."""
    print(text, file=sys.stderr, flush=True)
