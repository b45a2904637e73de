"""The report's Plotly figures. Each recipe has a colour and a symbol."""

from collections.abc import Sequence
from typing import Any

from ....models.pages.charts import Plot, chart, dashed_line, percent_axis, plain_text, row_axis, series_marker
from ....models.pages.markup import Html
from ..metrics import Evaluation

_FEWEST_ANSWERS = 10


def accuracy_chart(evaluations: Sequence[Evaluation]) -> Html:
    """Plot each recipe's accuracy and its 95% interval, against chance."""
    traces = []
    for row, evaluation in enumerate(evaluations):
        accuracy, (low, high) = evaluation.accuracy(), evaluation.interval
        whiskers = {"array": [high - accuracy], "arrayminus": [accuracy - low], "color": series_marker(row)["color"]}
        text = f"{evaluation.recipe}: {accuracy:.1%} ({low:.1%} to {high:.1%})"
        traces.append(_trace(row, evaluation, [accuracy], [row], [text], error_x=whiskers, showlegend=False))
    layout = _row_layout([evaluation.recipe for evaluation in evaluations], evaluations, row_px=44)
    return chart("accuracy", "Each recipe's accuracy and its 95% interval, against chance", traces, layout)


def people_chart(evaluations: Sequence[Evaluation], people: Sequence[str]) -> Html:
    """Plot each person's accuracy in a row, with one marker for each recipe."""
    traces = []
    for number, evaluation in enumerate(evaluations):
        scores = {person: evaluation.accuracy(own) for person, own in evaluation.people.items()}
        nudge = 0.6 * ((number + 0.5) / len(evaluations) - 0.5)
        rows = [people.index(person) + nudge for person in scores]
        texts = [f"{person}, {evaluation.recipe}: {score:.1%}" for person, score in scores.items()]
        traces.append(_trace(number, evaluation, list(scores.values()), rows, texts))
    layout = _row_layout(people, evaluations, row_px=16 + 4 * len(evaluations))
    return chart("accuracy by person", "Each person's accuracy", traces, layout)


def reliability_chart(evaluations: Sequence[Evaluation]) -> Html:
    """Plot the reliability diagram: accuracy against confidence, with one line for each recipe."""
    traces = []
    for number, evaluation in enumerate(evaluations):
        bins = [each for each in evaluation.reliability if each[2] >= _FEWEST_ANSWERS]
        stated, right = [each[0] for each in bins], [each[1] for each in bins]
        texts = [f"said {said:.0%}, right {was:.0%} of {count} windows" for said, was, count in bins]
        most = max((count for *_, count in bins), default=1)
        marker = series_marker(number) | {"size": [6 + 10 * (count / most) ** 0.5 for *_, count in bins], "opacity": 1}
        traces.append(_trace(number, evaluation, stated, right, texts, mode="lines+markers", marker=marker))
    layout = {
        "height": 400,
        "xaxis": percent_axis("Probability given to the label"),
        "yaxis": percent_axis("Share that was right"),
        "shapes": [dashed_line(x0=0, x1=1, y0=0, y1=1)],
    }
    return chart("reliability", "How often an answer was right, by the probability that it was given", traces, layout)


def _trace(number: int, evaluation: Evaluation, x: list[Any], y: list[Any], texts: list[str], **more: Any) -> Plot:
    """Return a Plotly scatter trace for the `number`-th recipe. `texts` are shown on hover."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": evaluation.recipe,
        "x": x,
        "y": y,
        "text": [plain_text(text) for text in texts],
        "hoverinfo": "text",
        "marker": series_marker(number),
        "showlegend": True,
        "cliponaxis": False,
    } | more


def _row_layout(names: Sequence[str], evaluations: Sequence[Evaluation], row_px: int) -> Plot:
    """Return the Plotly layout for accuracies in named rows, with a line at chance."""
    chances = sorted({round(evaluation.chance, 2) for evaluation in evaluations})
    return {
        "height": 130 + row_px * len(names),
        "xaxis": percent_axis("Accuracy"),
        "yaxis": row_axis(names),
        "shapes": [dashed_line(x0=chance, x1=chance, y0=0, y1=1, yref="paper") for chance in chances],
        "annotations": [
            {"text": "chance", "x": chances[0], "y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        ],
    }
