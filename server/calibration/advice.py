"""Advises a wearer on how to get a better model."""

from ...models.score import Score
from .session import DEFAULT_SECONDS, DEFAULT_TRIALS, Design


def too_few_trials(design: Design, trials: int) -> str:
    """Return a warning if this many trials a class cannot pass the test against chance, or else an empty one."""
    if trials >= (fewest := design.protocol.fewest_trials):
        return ""
    return (
        f"With {trials} trial{'s' * (trials != 1)} a class, even a perfect score cannot be shown to beat chance. "
        f"That takes {fewest} a class."
    )


def advice(score: Score | None, design: Design, dropped: set[str], trials: int) -> list[str]:
    """Return tips for the wearer.

    `dropped` are the channels that had a poor signal, and `trials` is how many the model's rarest class had.
    """
    tips = []
    if dropped:
        tips.append(f"{', '.join(sorted(dropped))} had a poor signal for most of the trials. Mend that contact.")
    if score and score["above_chance"]:
        return tips
    if warning := too_few_trials(design, trials):
        tips.append(warning)
    if trials < DEFAULT_TRIALS or design.seconds < DEFAULT_SECONDS:
        tips.append(f"Calibrate with at least {DEFAULT_TRIALS} trials a class, of {DEFAULT_SECONDS:g} s each.")
    else:
        tips.append(f"Calibrate with more trials, such as {2 * max(design.trials, DEFAULT_TRIALS)} a class.")
    # With no score, or one nearer to perfect than to chance, nothing points at the signal.
    if score is None or score["accuracy"] >= (1 + score["chance"]) / 2:
        return [*tips, "Until then, treat this model's labels as unproven."]
    tips.append("Wet or reseat the electrodes, sit still in a quiet room, and follow each cue for the whole trial.")
    if not any(cue.task for cue in design.protocol.classes):
        tips.append("Feelings are harder to tell apart than tasks. Try the stress protocol, or stronger material.")
    return [*tips, "Until then, treat this model's labels as no better than chance."]
