"""Scores a wearer's earlier model on fresh trials, before anything is fitted on them."""

from collections.abc import Sequence
from datetime import date
from statistics import mean

from ...models.model import Model
from ...models.predictor import Predictor
from ...streaming.recordings.recording import Recording
from ..messages import Tally
from ..wearers.record import Trial

_SLACK_S = 1e-6


def score_earlier_model(
    model: Model, day: date | None, recording: Recording, trials: Sequence[Trial], *, simulated: bool
) -> Tally | None:
    """Replay a recording as if served, and score the windows that lie wholly within its trials.

    The accuracy is among answered windows, with each trial counting alike. Return None if none is answered.
    """
    window_s, predictions = model.card.window_s, list(Predictor(model, simulated=simulated).replay(recording))
    shares = []
    for trial in trials:
        first_s, last_s = trial.start_s + window_s - _SLACK_S, trial.end_s + _SLACK_S
        if labels := [each.label for each in predictions if each.label and first_s <= each.t <= last_s]:
            shares.append(labels.count(trial.label) / len(labels))
    if not shares:
        return None
    accuracy, chance, count = mean(shares), 1 / len(model.classes), len(shares)
    verdict = (
        f"Your earlier model{f', from {day},' if day else ''} was right {accuracy:.0%} of the time on "
        f"{f'these {count} new trials' if count > 1 else 'this new trial'}, where chance is {chance:.0%}."
    )
    if count < 2 * len(model.classes):
        verdict += " One trial a class is only a rough guide."
    return Tally(accuracy=accuracy, chance=chance, trials=count, verdict=verdict)
