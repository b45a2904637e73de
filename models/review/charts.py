"""The review's Plotly figures. However long a recording is, each has a bounded number of points."""

import math
from collections.abc import Sequence
from textwrap import wrap

import numpy as np

from ...streaming.signal import Floats
from ..pages.charts import (
    INK,
    MUTED,
    PANEL,
    RULE,
    SHADE,
    Plot,
    chart,
    dashed_line,
    percent_axis,
    plain_text,
    row_axis,
    series_line,
    series_marker,
    short_text,
)
from ..pages.markup import Html
from .analysis import Review
from .comparison import Estimate, describe_units

_MOST_BARS = 400
_MOST_RULED = 40
_LANES = 3
_LANE_PX, _GAP_PX, _FRAME_PX = 26, 20, 98
_BREAK_S = 5.0
_MOST_DOTS = 60
_TICK_COLUMNS = 15


class _Points:
    """Averages runs of consecutive windows into at most about `most` points, with a break where there are none."""

    def __init__(self, end_s: Floats, most: int, unit_s: float) -> None:
        size = max(math.ceil(len(end_s) / most), 1)
        steps_s = np.diff(end_s)
        apart_s = max(_BREAK_S, 2 * size * float(np.median(steps_s))) if len(steps_s) else _BREAK_S
        breaks = 1 + np.flatnonzero(steps_s > apart_s)[:most]
        self._firsts = np.union1d(np.arange(0, len(end_s), size), breaks)
        # A break is two points, so that a filled area comes down at one side of it and goes up at the other.
        self._breaks = np.repeat(np.searchsorted(self._firsts, breaks), 2)
        times = self._means(end_s) / unit_s
        sides = self._breaks - np.tile([1, 0], len(breaks))
        self.x = np.insert(times, self._breaks, times[sides]).round(4).tolist()

    def y(self, values: np.ndarray, at_breaks: float = math.nan) -> list[float | None]:
        """Return each point's mean of the finite values, or None."""
        means = np.insert(self._means(values.astype(np.float64)), self._breaks, at_breaks)
        return [float(f"{mean:.4g}") if math.isfinite(mean) else None for mean in means.tolist()]

    def _means(self, values: Floats) -> Floats:
        finite = np.isfinite(values)
        with np.errstate(invalid="ignore"):
            return np.add.reduceat(np.where(finite, values, 0), self._firsts) / np.add.reduceat(finite, self._firsts)


def predictions_chart(review: Review, most_points: int, classes: Sequence[str]) -> Html:
    """Plot each class's probability over time, with the withheld stretches. `classes` sets the colours."""
    predictions = review.predictions
    points = _Points(predictions.end_s, most_points, _time_unit(review)[1])
    traces = [_shading("Withheld", points, ~predictions.answered)]
    for name, values in zip(predictions.classes, predictions.probabilities.T, strict=True):
        traces.append(_line(short_text(name, 28), classes.index(name), points, values, ".0%"))
    description = "Each class's probability over time, with the markers and the withheld stretches"
    return _timeline(review, "predictions", description, traces, [(220, _share_axis("Probability"))])


def power_chart(review: Review, most_points: int) -> Html:
    """Plot band power over time, and below it the asymmetry if there is any."""
    measured = review.measured
    points = _Points(measured.end_s, most_points, _time_unit(review)[1])
    traces = [_line(band, row, points, measured.power[:, row], ".3~r") for row, band in enumerate(measured.bands)]
    decades = np.ptp(np.log10(measured.power[measured.clean]))
    ticks = {"dtick": 1 if decades > 2 else "D2", "tickformat": "~g", "minorloglabels": "complete"}
    panels = [(190, {"title": {"text": "Power (µV²)"}, "type": "log"} | ticks)]
    if np.isfinite(measured.asymmetry).any():
        own = {"yaxis": "y2", "showlegend": False, "line": {"color": INK, "width": 1.4}}
        traces.append(_line("asymmetry", 0, points, measured.asymmetry, "+.2f") | own)
        panels.append((100, {"title": {"text": "Asymmetry"}, "nticks": 5}))
    return _timeline(review, "band power", "Band power and frontal alpha asymmetry over time", traces, panels)


def quality_chart(review: Review, most_points: int) -> Html:
    """Plot the share of good channels and of lost samples over time, with the stretches that are not clean."""
    measured = review.measured
    points = _Points(measured.end_s, most_points, _time_unit(review)[1])
    traces = [
        _shading("Not clean", points, ~measured.clean),
        _line("Good channels", 0, points, measured.good_share, ".0%"),
        _line("Lost samples", 1, points, measured.bridged, ".1%"),
    ]
    description = "The share of good channels and of lost samples over time"
    return _timeline(review, "signal quality", description, traces, [(130, _share_axis("Share") | {"dtick": 0.5})])


def estimates_chart(
    name: str, rows: Sequence[str], series: dict[str, list[Estimate | None]], axis: Plot, colours: Sequence[str]
) -> Html:
    """Plot each series' mean and interval in named rows, over a faint dot for each unit."""
    traces = []
    for place, (title, estimates) in enumerate(series.items()):
        nudge = 0.7 * ((place + 0.5) / len(series) - 0.5)
        own = {row + nudge: estimate for row, estimate in enumerate(estimates) if estimate}
        marker = series_marker(colours.index(title))
        dots = [
            (value, y)
            for y, each in own.items()
            if 1 < len(each.values) <= _MOST_DOTS
            for value in each.values.values()
        ]
        shared = {"type": "scatter", "mode": "markers", "name": short_text(title, 28), "legendgroup": str(place)}
        faint = {"marker": marker | {"size": 5, "opacity": 0.45}, "hoverinfo": "skip", "showlegend": False}
        traces.append(shared | faint | {"x": [x for x, _ in dots], "y": [y for _, y in dots]})
        halves = [each.interval[1] - each.mean if each.interval else None for each in own.values()]
        means = {
            "x": [each.mean for each in own.values()],
            "y": list(own),
            "error_x": {"array": halves, "color": marker["color"], "thickness": 1.5, "width": 3},
            "text": [plain_text(f"{title}, over {describe_units(each.values)}") for each in own.values()],
            "hoverinfo": "x+text",
            "marker": marker,
            "showlegend": len(series) > 1,
        }
        traces.append(shared | means)
    lines = [wrap(row, _TICK_COLUMNS, max_lines=4, placeholder="…") for row in rows]
    layout = {
        "height": 120 + len(rows) * max(18 + 12 * len(series), 6 + 17 * max(map(len, lines))),
        "xaxis": {"fixedrange": True, "automargin": True} | axis,
        "yaxis": row_axis(rows) | {"showgrid": False, "ticktext": ["<br>".join(map(plain_text, own)) for own in lines]},
        "shapes": [_rule(x0=0, x1=1, xref="paper", y0=row - 0.5, y1=row - 0.5) for row in range(1, len(rows))],
    }
    return chart(name, f"The mean {name}, with 95% intervals", traces, layout)


def _line(name: str, number: int, points: _Points, values: Floats, style: str) -> Plot:
    """Return the trace of the `number`-th series over time. `style` formats its values."""
    trace = {"type": "scatter", "mode": "lines", "name": name, "line": series_line(number), "yhoverformat": style}
    return trace | {"x": points.x, "y": points.y(values)}


def _shading(name: str, points: _Points, shaded: np.ndarray) -> Plot:
    """Return a grey area as high as the share of each point's windows that are `shaded`."""
    area = {"fill": "tozeroy", "fillcolor": SHADE, "line": {"width": 0, "shape": "hvh"}, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "name": name, "x": points.x, "y": points.y(shaded, 0.0)} | area


def _share_axis(title: str) -> Plot:
    """Return an axis from 0 to 100%, with room for a line at either end."""
    return percent_axis(title) | {"range": [-0.02, 1.02]}


def _time_unit(review: Review) -> tuple[str, float]:
    """Return the name of the unit that suits a recording's length, and its seconds."""
    seconds = review.recording.seconds
    return ("Seconds", 1.0) if seconds <= 900 else ("Minutes", 60.0) if seconds <= 5 * 3600 else ("Hours", 3600.0)


def _timeline(review: Review, name: str, description: str, traces: list[Plot], panels: list[tuple[int, Plot]]) -> Html:
    """Stack panels, each a height in pixels and its axis, over one axis of time and under the markers."""
    unit, unit_s = _time_unit(review)
    shapes = []
    if review.recording.markers:
        bars, lanes = _marker_bars(review, unit_s)
        traces = [*traces, bars | {"yaxis": f"y{len(panels) + 1}"}]
        lane_axis = {"visible": False, "range": [lanes - 0.5, -0.5]}
        stacked = [(len(panels), (lanes * _LANE_PX, lane_axis)), *enumerate(panels)]
        if len(review.markers) <= _MOST_RULED:
            edges_s = {edge for each in review.markers for edge in (each.onset_s, each.onset_s + each.duration_s)}
            inner = [edge / unit_s for edge in sorted(edges_s) if 0 < edge < review.recording.seconds]
            shapes = [_rule(x0=x, x1=x, y0=0, y1=1, yref="paper") for x in inner]
    else:
        stacked = list(enumerate(panels))
    gaps = [index / review.recording.info.rate_hz / unit_s for index in review.recording.gaps]
    if len(gaps) <= _MOST_RULED:
        shapes += [dashed_line(x0=x, x1=x, y0=0, y1=1, yref="paper") for x in gaps]

    total_px = top_px = sum(px + _GAP_PX for _, (px, _) in stacked) - _GAP_PX
    axes = {}
    for number, (px, axis) in stacked:
        place = {"domain": [(top_px - px) / total_px, top_px / total_px], "fixedrange": True, "automargin": False}
        axes[f"yaxis{number + 1 if number else ''}"] = axis | place
        top_px -= px + _GAP_PX
    time_axis = {
        "title": {"text": f"{unit} into the recording"},
        "range": [0, review.recording.seconds / unit_s],
        "anchor": f"y{len(panels) if len(panels) > 1 else ''}",
        "hoverformat": ".2~f",
        "showgrid": False,
        "zeroline": False,
        "ticks": "outside",
        "tickcolor": RULE,
    }
    layout = {
        "height": total_px + _FRAME_PX,
        "margin": {"l": 70, "r": 16, "t": 34, "b": 64},  # the same in all, so that they line up
        "xaxis": time_axis,
        "shapes": shapes,
        "showlegend": True,
        "dragmode": "zoom",
        "hovermode": "x",
        "uniformtext": {"mode": "hide", "minsize": 11},
    }
    return chart(f"{review.name} {name}", description, traces, layout | axes)


def _marker_bars(review: Review, unit_s: float) -> tuple[Plot, int]:
    """Return a bar for each marker, or for each run of very many, and how many lanes keep overlapping ones apart."""
    markers = review.markers
    size = math.ceil(len(markers) / _MOST_BARS)
    lane_ends_s: list[float] = []
    starts, lengths, lanes, labels = [], [], [], []
    for run in (markers[first : first + size] for first in range(0, len(markers), size)):
        start_s, end_s = run[0].onset_s, max(each.onset_s + each.duration_s for each in run)
        free = (lane for lane, taken_s in enumerate(lane_ends_s) if taken_s <= start_s + review.measured.window_s / 16)
        lane = next(free, min(len(lane_ends_s), _LANES - 1))
        lane_ends_s[lane : lane + 1] = [end_s]
        starts.append(round(start_s / unit_s, 4))
        lengths.append(round((end_s - start_s) / unit_s, 4))
        lanes.append(lane)
        labels.append(run[0].label or "" if len(run) == 1 else f"{len(run)} markers")
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": starts,
        "x": lengths,
        "y": lanes,
        "width": 0.92,
        "text": [short_text(label, 60) for label in labels],
        "meta": {"shorter": [f"#{first + 1}" if size == 1 else "" for first in range(0, len(markers), size)]},
        "hovertext": [short_text(label, 80) for label in labels],
        "hoverinfo": "text",
        "textposition": "inside",
        "insidetextanchor": "middle",
        "textangle": 0,
        "textfont": {"color": INK, "size": 11},
        "marker": {"color": PANEL, "line": {"color": MUTED, "width": 0.7}},
        "showlegend": False,
    }
    return bars, len(lane_ends_s)


def _rule(**place: object) -> Plot:
    """Return a shape for a thin line at these coordinates."""
    return {"type": "line", "layer": "below", "line": {"color": RULE, "width": 1}} | place
