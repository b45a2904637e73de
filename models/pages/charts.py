"""What the reports' Plotly figures share: their element, their colours and their symbols.

A colour is the name of a CSS variable in ``page.css``, which ``charts.js`` looks up for light, dark or paper.
"""

import json
from collections.abc import Sequence
from html import escape
from typing import Any

from .markup import Html, tag

Plot = dict[str, Any]
"""A trace, a layout or a part of one, as Plotly takes it."""

INK, MUTED, RULE, PANEL, SHADE = "--ink", "--muted", "--rule", "--panel", "--shade"

_COLOURS = 6  # of Okabe and Ito's palette
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "star")
_DASHES = ("solid", "dash", "dot", "dashdot")
_LONGEST_NAME = 18
_EVERY_AXIS = {"gridcolor": "--grid", "zerolinecolor": RULE, "ticklabelstandoff": 4}


def chart(name: str, description: str, traces: list[Plot], layout: Plot) -> Html:
    """Return an element that holds a figure as JSON, for ``charts.js`` to draw. It is saved under `name`."""
    shared = {
        "margin": {"l": 10, "r": 24, "t": 28, "b": 48},
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
        "paper_bgcolor": "--paper",
        "plot_bgcolor": "--paper",
        "legend": {"orientation": "h", "x": 0, "y": 1, "xref": "container", "yref": "container", "yanchor": "top"},
        "dragmode": False,
        "template": {"layout": {"xaxis": _EVERY_AXIS, "yaxis": _EVERY_AXIS}},
    }
    figure = json.dumps({"data": traces, "layout": shared | layout}, allow_nan=False, separators=(",", ":"))
    height = f"height: {layout['height']}px"
    return savable(
        name, tag("div", class_="chart", role="img", aria_label=description, style=height, data_figure=figure)
    )


def savable(name: str, *figure: Html) -> Html:
    """Wrap a chart, a group of scalp maps or a table, so that ``saving.js`` offers it as ``NAME.svg`` and ``.png``."""
    return tag("div", figure, class_="savable", data_name=name)


def series_marker(number: int) -> Plot:
    """Return the marker style of the `number`-th series: a colour, and a symbol for those who cannot tell colours."""
    # The symbols shift each time that the colours start again, so that no two series look alike.
    return {
        "color": series_colour(number),
        "symbol": _SYMBOLS[(number + number // _COLOURS) % len(_SYMBOLS)],
        "size": 9,
    }


def series_line(number: int) -> Plot:
    """Return the line style of the `number`-th series."""
    return {"color": series_colour(number), "dash": _DASHES[number // _COLOURS % len(_DASHES)], "width": 1.6}


def series_colour(number: int) -> str:
    """Return the CSS variable of the `number`-th series."""
    return f"--series-{number % _COLOURS}"


def percent_axis(title: str) -> Plot:
    """Return an axis from 0 to 100%."""
    axis = {"range": [0, 1], "tickformat": ".0%", "dtick": 0.25, "fixedrange": True, "automargin": True}
    return axis | {"title": {"text": title}}


def row_axis(names: Sequence[str]) -> Plot:
    """Return an axis with a named row at each of 0, 1, 2 and so on, from the top down."""
    return {
        "tickvals": list(range(len(names))),
        "ticktext": [short_text(name) for name in names],
        "range": [len(names) - 0.5, -0.5],
        "ticklabelstandoff": 8,
        "automargin": True,
        "fixedrange": True,
        "zeroline": False,
    }


def dashed_line(**place: Any) -> Plot:
    """Return a shape for a dashed reference line at these coordinates."""
    return {"type": "line", "layer": "below", "line": {"color": MUTED, "dash": "dash", "width": 1.5}} | place


def plain_text(text: str) -> str:
    """Escape text for Plotly, which reads tags and entities in any label."""
    return escape(text, quote=False)


def short_text(text: str, longest: int = _LONGEST_NAME) -> str:
    """Escape text for Plotly, and leave out its middle if it is too long for a tick or a legend."""
    start = longest // 3
    return plain_text(text if len(text) <= longest else f"{text[:start]}…{text[start + 1 - longest :]}")
