"""Says in plain sentences how far a review can be trusted."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...streaming.recordings.provenance import ServedModel
from .analysis import Review

_LOW_SHARE = 0.7
_MOST_NAMES = 3
_REMEDIES = {
    "no_baseline": "The model had no baseline: give a recording of the wearer at rest with --baseline.",
    "uncertain": "Unsure windows were left out, so the means look surer than the model was.",
}


def models_used(reviews: Sequence[Review]) -> list[tuple[ServedModel, list[Review]]]:
    """Return each model that saw a window, with the recordings in which it did."""
    used: dict[tuple[str, str], tuple[ServedModel, list[Review]]] = {}
    for review in reviews:
        for number in sorted({outcome.model for outcome in review.predictions.outcomes}):
            model = review.predictions.models[number]
            used.setdefault((model.sha256, model.verdict), (model, []))[1].append(review)
    return list(used.values())


def is_above_chance(model: ServedModel) -> bool:
    """Return whether a model has been shown to beat chance."""
    return bool(model.score and model.score.get("above_chance"))


def caveats(reviews: Sequence[Review]) -> list[str]:
    """Return what is wrong with these particular recordings and models, the gravest first."""
    models = [model for model, _ in models_used(reviews)]
    found = [
        f"{name} has not been shown to beat chance, so its probabilities are no evidence of what the wearer felt."
        for name in dict.fromkeys(model.name for model in models if not is_above_chance(model))
    ]
    checks: tuple[Callable[[Review], Iterator[str]], ...] = (_of_origin, _of_predictions, _of_signal, _of_markers)
    by_sentence: dict[str, list[Review]] = {}
    for check in checks:
        for review in reviews:
            for sentence in check(review):
                by_sentence.setdefault(sentence, []).append(review)
    for sentence, own in by_sentence.items():
        found.append(sentence if len(reviews) == 1 else f"{list_names(own, reviews)}: {sentence}")
    if len({frozenset(model.classes) for model in models}) > 1:
        found.append("The models have different classes. Probabilities of different sets of classes are never pooled.")
    return found


def list_names(some: Sequence[Review], reviews: Sequence[Review]) -> str:
    """Name some of the reviews, or the first few of many."""
    if len(some) == len(reviews) > 1:
        return "Every recording"
    names = ", ".join(review.name for review in some[:_MOST_NAMES])
    return names if len(some) <= _MOST_NAMES else f"{names} and {len(some) - _MOST_NAMES} more"


def _of_origin(review: Review) -> Iterator[str]:
    """Yield the caveats about where the signal came from."""
    if review.recording.provenance.simulated:
        yield "The signal is simulated. It shows that the software works, and nothing about any person."
    if review.original != review.name:
        yield f"It has the same signal as {review.original}, so the two count as one recording."


def _of_predictions(review: Review) -> Iterator[str]:
    """Yield the caveats about missing and withheld predictions."""
    predictions = review.predictions
    if not len(predictions.end_s):
        yield (
            "There are no probabilities, because the file holds no predictions and no model was given. "
            "To get them, run emostream report with --model."
        )
        return
    if len({outcome.model for outcome in predictions.outcomes}) > 1:
        yield "The model changed during the recording, so a change in the probabilities need not be the wearer's."
    if predictions.answered.mean() < _LOW_SHARE:
        withheld = {outcome: count for outcome, count in predictions.tally().items() if outcome.reason}
        remedy = _REMEDIES.get(max(withheld, key=withheld.__getitem__).reason or "", "Most lacked a usable signal.")
        if predictions.answered.any():
            yield f"Under {_LOW_SHARE:.0%} of the windows were answered, and they may not be typical. {remedy}"
        else:
            yield f"Every window was withheld, so there are no probabilities. {remedy}"


def _of_signal(review: Review) -> Iterator[str]:
    """Yield the caveats about the signal's quality."""
    measured = review.measured
    if len(measured.clean) and not measured.clean.any():
        yield (
            "No window is clean, so there is no band power or asymmetry. "
            "If some channels were not connected, skip them with --channels."
        )
    elif len(measured.clean) and np.mean(measured.clean) < _LOW_SHARE:
        yield f"Under {_LOW_SHARE:.0%} of the windows are clean. Band power and asymmetry rest on those alone."


def _of_markers(review: Review) -> Iterator[str]:
    """Yield the caveats about rows that lack values, or a part of their marker."""
    predicted = len(review.predictions.end_s) > 0
    if empty := sum(marker.clean is None or (predicted and not marker.windows) for marker in review.markers):
        lengths_s = {review.measured.window_s, *(model.window_s for model in review.predictions.models)}
        window = f"a whole window of {max(lengths_s):.3g} s"
        if review.recording.markers:
            yield f"{empty} of {len(review.markers)} markers do not hold {window}, so their rows lack values."
        else:
            yield f"It does not hold {window}, so its row lacks values."
    if broken := _count_broken_markers(review):
        yield f"{broken} of {len(review.markers)} markers meet a gap in the signal, so their rows may miss a part."
    if any(marker.mixes_classes for marker in review.markers):
        yield "A marker during which the classes changed has no probabilities."


def _count_broken_markers(review: Review) -> int:
    """Count the markers that have a gap within them or at either end."""
    recording = review.recording
    gaps_s = sorted(index / recording.info.rate_hz for index in recording.gaps) if recording.markers else []
    return sum(
        bisect_left(gaps_s, marker.onset_s) < bisect_right(gaps_s, marker.onset_s + marker.duration_s)
        for marker in review.markers
    )
