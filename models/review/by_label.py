"""Builds the section of the page that compares markers of the same label."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...streaming.features.bands import BANDS_HZ
from ..pages.charts import Plot, percent_axis
from ..pages.markup import Content, Html, details, note, section, tag
from .analysis import Review
from .charts import estimates_chart
from .comparison import MOST_LABELS, Comparison, Estimate, describe_units
from .wide_table import wide_table


@dataclass(frozen=True)
class _Measure:
    """Some estimates that share an axis, such as the probabilities of one set of classes."""

    title: str
    name: str
    series: dict[str, dict[str, Estimate]]
    axis: Plot
    style: str
    colours: Sequence[str]
    limits: tuple[float, float] = (-float("inf"), float("inf"))


def by_label_section(reviews: Sequence[Review], classes: Sequence[str]) -> Content:
    """Return the comparison of labels, or nothing for one recording in which no label comes twice."""
    comparison = Comparison(reviews)
    if len(reviews) == 1 and not comparison.has_repeats:
        return ""
    measures = [measure for measure in _measures(comparison, classes) if any(measure.series.values())]
    if not measures:
        return ""
    estimates = (each for measure in measures for by_label in measure.series.values() for each in by_label.values())
    notes = map(note, _explanations(comparison, reviews, any(each.interval for each in estimates)))
    return section("By label", notes, (_measure_part(comparison, measure) for measure in measures))


def _explanations(comparison: Comparison, reviews: Sequence[Review], has_intervals: bool) -> list[str]:
    """Say what was averaged, what the intervals count, and what makes the recordings unlike."""
    units = comparison.units
    kinds = {unit.kind for unit in units}
    text = f"Repeats of a label are averaged within a recording{', then within a wearer' * ('wearer' in kinds)}. "
    if len(units) == 1:
        notes = [f"{text}With {describe_units(units)} there is no interval: windows and repeats are not independent."]
    elif not has_intervals:
        notes = [f"{text}No label has values from two wearers or recordings, so there is no interval."]
    else:
        notes = [
            f"{text}The 95% intervals are Student's t over those means, of {describe_units(units)}, and never over "
            "windows. A faint dot is one of those means. No interval allows for the number of comparisons."
        ]
        if "recording" in kinds:
            notes.append(
                "A recording that names no wearer counts by itself. If several are of one person, the intervals do "
                "not speak for people in general."
            )
    if len({frozenset(review.recording.info.channels) for review in reviews}) > 1:
        notes.append("The recordings have different electrodes, so their band power and asymmetry are not quite alike.")
    if not all(review.recording.markers for review in reviews):
        notes.append("A recording with no markers is shown whole, under its own name.")
    if comparison.left_out:
        notes.append(f"These are the {MOST_LABELS} commonest labels. Another {comparison.left_out} are left out.")
    return notes


def _measures(comparison: Comparison, classes: Sequence[str]) -> list[_Measure]:
    """Return the probabilities of each set of classes, then band power and asymmetry."""
    class_sets, measures = comparison.class_sets, []
    for own in class_sets:
        series = {name: comparison.probability(own, name) for name in own}
        which = f" among {', '.join(own)}" if len(class_sets) > 1 else ""
        axis = percent_axis("Mean probability") | {"range": [-0.02, 1.02]}
        measures.append(_Measure(f"Probability{which}", f"probability{which}", series, axis, "z.1%", classes, (0, 1)))
    power = {band: estimates for band in BANDS_HZ if (estimates := comparison.power_db(band))}
    axis = {"title": {"text": "dB over 1 µV²"}, "zeroline": False, "hoverformat": ".1f"}
    measures.append(_Measure("Band power, in dB over 1 µV²", "band power", power, axis, "z.1f", list(BANDS_HZ)))
    axis = {"title": {"text": "ln(right / left)"}, "rangemode": "tozero", "hoverformat": "+.2f"}
    asymmetry = {"asymmetry": comparison.asymmetry()}
    return [*measures, _Measure("Frontal alpha asymmetry", "asymmetry", asymmetry, axis, "z.2f", list(asymmetry))]


def _measure_part(comparison: Comparison, measure: _Measure) -> Content:
    """Return a measure's chart, its table, and the table of paired differences."""
    labels = [label for label in comparison.labels if any(label in each for each in measure.series.values())]
    series = {name: [each.get(label) for label in labels] for name, each in measure.series.items()}
    means = [(label, [each.get(label) for each in measure.series.values()]) for label in labels]
    differences = []
    for one, other in comparison.pairs:
        row = [
            each[one].minus(each[other]) if {one, other} <= each.keys() else None for each in measure.series.values()
        ]
        differences.append((f"{one} minus {other}", row))
    paired: Content = ""
    if any(estimate and estimate.interval for _, row in differences for estimate in row):
        paired = details(
            "Differences between labels",
            note("Each is taken within a wearer or recording. Where the interval includes 0, none has been shown."),
            _estimates_table(list(series), differences, f"+{measure.style}", (-measure.limits[1], measure.limits[1])),
        )
    return [
        tag("h3", measure.title),
        estimates_chart(f"{measure.name} by label", labels, series, measure.axis, measure.colours),
        details("As a table", _estimates_table(list(series), means, measure.style, measure.limits)),
        paired,
    ]


def _estimates_table(
    columns: list[str], rows: Sequence[tuple[str, list[Estimate | None]]], style: str, limits: tuple[float, float]
) -> Html:
    """Return a table of means with their intervals, which are cut at `limits`, and with what each row counts."""

    def cell(estimate: Estimate | None) -> Content:
        if estimate is None:
            return "\N{EN DASH}"
        ends = (format(min(max(end, limits[0]), limits[1]), style) for end in estimate.interval or ())
        return [format(estimate.mean, style), tag("small", " to ".join(ends))]

    def counted(row: list[Estimate | None]) -> Html:
        return tag("small", " or ".join(dict.fromkeys(describe_units(each.values) for each in row if each)))

    body = [[[name, counted(row)], *map(cell, row)] for name, row in rows if any(row)]
    return tag("div", wide_table(["Label", *columns], body), class_="estimates")
