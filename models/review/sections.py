"""Builds the review's page."""

from collections import Counter
from collections.abc import Sequence
from importlib import metadata, resources

import numpy as np

from ...streaming.electrodes import position
from ...streaming.features.bands import BANDS_HZ
from ...streaming.recordings.provenance import ServedModel
from ..pages.charts import SHADE, savable, series_colour
from ..pages.heads import ColourScale, scalp_map
from ..pages.markup import Content, Html, details, note, score_card, section, table, tag
from ..pages.page import html_page
from .analysis import Review
from .by_label import by_label_section
from .caveats import caveats, is_above_chance, list_names, models_used
from .charts import power_chart, predictions_chart, quality_chart
from .markers import MarkerSummary
from .wide_table import wide_table

# Each recording has its share of the page's total, within these limits.
_POINTS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS = 12_000, 200, 1500
_ROWS_IN_ALL, _FEWEST_ROWS = 3000, 50
_MOST_OPEN = 3
_REASONS = {
    "poor_signal": "poor signal",
    "artefact": "artefact",
    "gap": "lost signal",
    "no_baseline": "no baseline",
    "uncertain": "unsure",
}
_BAD_SCALE = ColourScale("Oranges", 0.0, 1.0, "{:.0%}".format)


def review_page(reviews: Sequence[Review]) -> str:
    """Return the whole page."""
    subject = _title(reviews[0]) if len(reviews) == 1 else _count(len(reviews), "recording")
    classes = list(dict.fromkeys(name for review in reviews for name in review.predictions.classes))
    each = [_recording_section(review, len(reviews), classes) for review in reviews]
    by_label = by_label_section(reviews, classes)
    return html_page(
        f"Report of {subject}",
        tag("h1", "Report"),
        tag("p", subject, class_="subject"),
        _trust_section(reviews),
        [each, by_label] if len(reviews) == 1 else [by_label, each],
        _method_section(),
        style=(resources.files(__package__ or __name__) / "review.css").read_text("utf-8"),
    )


def _trust_section(reviews: Sequence[Review]) -> Html:
    """Return each model's score and verdict, and the caveats."""
    used, sentences = models_used(reviews), caveats(reviews)
    if any(review.predictions.answered.any() for review in reviews):
        sentences.append(
            "A model smooths its probabilities over earlier windows, so the start of a marker carries some of what "
            "came before. Leave a pause between clips, and vary their order."
        )
    sentences.append("Band power and asymmetry are measurements. They name no emotion, and eyes and muscles move them.")
    cards = (_model_card(model, own, reviews) for model, own in used)
    return section(
        "How far to trust this", tag("div", cards, class_="cards"), tag("ul", (tag("li", each) for each in sentences))
    )


def _model_card(model: ServedModel, own: Sequence[Review], reviews: Sequence[Review]) -> Html:
    """Return a card with a model's held-out score and verdict."""
    score = None
    match model.score:  # A recording may hold anything here.
        case {"accuracy": float() | int() as accuracy, "chance": float() | int() as chance}:
            score = accuracy, chance
    origin = "as they were served" if own[0].as_served else "made for this report"
    where = f" Used for: {list_names(own, reviews)}." if len(own) < len(reviews) else ""
    remark = (
        f"{model.recipe}, {_count(len(model.channels), 'channel')}, {model.window_s:.3g} s windows every "
        f"{model.hop_s:.3g} s. Classes: {', '.join(model.classes)}. The predictions are {origin}.{where}"
    )
    return score_card(model.name, score, model.verdict, remark, above_chance=is_above_chance(model))


def _recording_section(review: Review, among: int, classes: Sequence[str]) -> Html:
    """Return all that is shown of one recording, collapsed if it is one `among` many."""
    points = min(max(_POINTS_IN_ALL // among, _FEWEST_POINTS), _MOST_POINTS)
    parts: list[Content] = []
    if len(review.predictions.end_s):
        explanation = note("A point lies at its window's end. With a mouse, drag to zoom and double-click to go back.")
        parts += [tag("h3", "Timeline"), explanation, predictions_chart(review, points, classes)]
        parts += [tag("h3", "Time in each class"), _time_in_classes(review, classes)]
    parts += [tag("h3", "Each marker"), _marker_table(review, max(_ROWS_IN_ALL // among, _FEWEST_ROWS))]
    if review.measured.clean.any():
        pair = review.measured.pair
        asymmetry = f"Asymmetry is ln({pair[1]} / {pair[0]}) of alpha power." if pair else ""
        lacking = "There is no asymmetry: it needs alpha power at a frontal pair, such as Fp1 and Fp2."
        parts += [tag("h3", "Band power and asymmetry"), note(asymmetry or lacking), power_chart(review, points)]
    parts += [tag("h3", "Signal quality and loss"), _quality(review, points)]
    body = parts if among <= _MOST_OPEN else details("Timeline, markers and signal quality", parts)
    return section(_title(review) if among > 1 else "The recording", tag("p", _facts(review)), body)


def _title(review: Review) -> str:
    """Return a recording's file name, after the name that it was given if it has one."""
    given = review.recording.provenance.name
    return f"{given} ({review.name})" if given else review.name


def _facts(review: Review) -> str:
    """Describe a recording in a few sentences."""
    recording, info = review.recording, review.recording.info
    facts = [
        f"{_duration(recording.seconds)} of {_count(len(info.channels), 'channel')} at {info.rate_hz:g} Hz, "
        f"with {_count(len(recording.markers), 'marker')}."
    ]
    if recording.started:
        facts.append(f"Started {recording.started:%Y-%m-%d %H:%M:%S %Z}".strip() + ".")
    if recording.provenance.wearer:
        facts.append(f"Worn by {recording.provenance.wearer}.")
    return " ".join(facts)


def _time_in_classes(review: Review, classes: Sequence[str]) -> Html:
    """Return a table of how long each class was the label, and how long windows were withheld for each reason."""
    predictions = review.predictions
    labelled, withheld = dict.fromkeys(predictions.classes, 0.0), dict[str, float]()
    for (model, label, reason), count in predictions.tally().items():
        own, key = (labelled, label or "") if reason is None else (withheld, reason)
        own[key] = own.get(key, 0.0) + count * predictions.models[model].hop_s
    total_s = sum(labelled.values()) + sum(withheld.values()) or 1.0

    def row(name: str, seconds: float, colour: str) -> list[Content]:
        bar = tag("span", style=f"width: {seconds / total_s:.1%}; background: var({colour})")
        return [name, _duration(seconds), f"{seconds / total_s:.0%}", tag("td", bar, class_="bar")]

    rows = [row(name, labelled[name], series_colour(classes.index(name))) for name in predictions.classes]
    rows += [row(f"Withheld: {_REASONS.get(key, key)}", seconds, SHADE) for key, seconds in withheld.items()]
    return tag("div", table(["Class", "Time", "Share", ""], rows), class_="figures times")


def _marker_table(review: Review, most_rows: int) -> Content:
    """Return the table with a row for each marker, or for the first of very many."""
    classes = review.predictions.classes if len(review.predictions.end_s) else None
    bands, pair = review.measured.bands, review.measured.pair

    def row(number: int, marker: MarkerSummary) -> list[Content]:
        name = (
            "Whole recording" if marker.label is None else [tag("span", f"#{number} ", class_="number"), marker.label]
        )
        cells: list[Content] = [name, f"{marker.onset_s:.1f}", f"{marker.duration_s:.1f}"]
        if classes is not None:
            best = max(marker.probabilities.values(), default=None)
            for value in map(marker.probabilities.get, classes):
                cells.append(tag("strong", f"{value:.0%}") if best and value == best else _number(value, ".0%"))
            cells.append(f"{marker.answered_windows} of {marker.windows}")
        cells += [_power(marker.power.get(band)) for band in bands]
        return [*cells, *([_number(marker.asymmetry, "+z.2f")] if pair else []), _number(marker.clean, ".0%")]

    predicted = [] if classes is None else [*classes, "Answered"]
    header = ["Marker", "Start (s)", "Length (s)", *predicted, *bands, *(["Asymmetry"] if pair else []), "Clean"]
    text = "Means over the windows that lie wholly within each marker. Band power is in µV²."
    if len(review.markers) > most_rows:
        text += f" These are the first {most_rows:,} of {len(review.markers):,}. The table as CSV has them all."
    return [note(text), wide_table(header, [row(*each) for each in enumerate(review.markers[:most_rows], 1)])]


def _quality(review: Review, points: int) -> Content:
    """Return the losses in words, the chart of quality, and the channels that were bad."""
    measured, channels = review.measured, review.recording.info.channels
    lost = f"{measured.lost_share:.2%} of the" if measured.lost_share >= 5e-5 else "A few"
    sentences = [
        f"{lost} samples were lost in short holes and filled in."
        if measured.lost_share
        else "There are no short holes.",
        f"The signal has {_count(measured.gaps, 'gap')} too long to fill in.",
    ]
    if not (judged := int(np.isfinite(measured.good_share).sum())):
        return tag("p", " ".join([*sentences, "There is no unbroken window to judge."]))
    sentences.insert(
        0, f"{measured.clean.sum():,} of {len(measured.clean):,} windows are clean ({measured.clean.mean():.0%})."
    )
    problems: dict[str, Counter[str]] = {name: Counter() for name in channels}
    for (channel, problem), count in measured.problems.items():
        problems[channel][problem.replace("_", " ")] = count
    shares = {name: own.total() / judged for name, own in problems.items()}
    rows = [
        [name, f"{shares[name]:.1%}", problems[name].most_common(1)[0][0]]
        for name in sorted(filter(shares.get, channels), key=lambda name: -shares[name])
    ]
    summary = [
        tag("p", " ".join(sentences if rows else [*sentences, "No channel was bad."])),
        quality_chart(review, points),
    ]
    if not rows:
        return summary
    head: Content = ""
    if any(map(position, channels)):
        drawn = scalp_map(
            "Share of windows that are bad", channels, np.array([*shares.values()]), _BAD_SCALE, show_names=True
        )
        head = savable(f"{review.name} bad channels", _BAD_SCALE.legend(), tag("div", drawn, class_="heads"))
    listed = tag("div", table(["Channel", "Bad", "Mostly"], rows), class_="figures")
    return [
        summary,
        details(f"{_count(len(rows), 'channel')} bad at some time", tag("div", listed, head, class_="channels")),
    ]


def _method_section() -> Html:
    """Return the definitions, for a paper's methods."""
    bands = ", ".join(f"{name} {low:g} to {high:g} Hz" for name, (low, high) in BANDS_HZ.items())
    return section(
        "How this was made",
        note(
            "Times count the stored samples, so a gap takes none; a dashed line shows where one is. A marker with no "
            "duration lasts to the next later marker, or to the end. Its probabilities are the mean of its answered "
            "windows. Time in a class is the number of windows with that label times the hop."
        ),
        note(
            f"Band power is the variance after causal Butterworth filters ({bands}) in windows of 4 s every 0.25 s, "
            "averaged over the good channels of clean windows. A window is clean if it has few enough bad channels "
            "and lost samples for a prediction. In a long recording, a point of a chart is the mean of several windows."
        ),
        note(f"With emostream {metadata.version('emostream')}."),
    )


def _count(number: int, noun: str) -> str:
    """Return text such as "no gaps", "1 gap" or "2 gaps"."""
    return f"{f'{number:,}' if number else 'no'} {noun}{'s' * (number != 1)}"


def _duration(seconds: float) -> str:
    """Return text such as "12.5 s", "3 min 20 s" or "2 h 5 min"."""
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{seconds:.3g} s"
    parts = ((minutes, "min"), (rest, "s")) if minutes < 60 else ((minutes // 60, "h"), (minutes % 60, "min"))
    return " ".join(f"{number} {unit}" for number, unit in parts if number)


def _number(value: float | None, style: str) -> str:
    """Format a value, or return a dash for none."""
    return "\N{EN DASH}" if value is None else format(value, style)


def _power(value: float | None) -> str:
    """Format a power to about three significant digits, with no exponent."""
    return _number(value, ",.0f" if value and value >= 100 else ".1f" if value and value >= 10 else ".2f")
