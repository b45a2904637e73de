"""Draws scalp maps: a head seen from above, with a coloured disc for each electrode and no interpolation."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from plotly.colors import sample_colorscale, unlabel_rgb

from ...streaming.electrodes import distances, position
from ...streaming.signal import Floats
from .markup import Html, tag

_HEAD_RADIUS = 100.0  # The head's radius in SVG units. It is large because browsers will not set very small type.
_LEGEND_STEPS = 10
_GREY = "#8a9099"  # It shows on light and dark. Styles are attributes, so that a saved map keeps them.


@dataclass(frozen=True)
class ColourScale:
    """Maps the values from `low` to `high` onto colours."""

    colours: str
    """The name of one of Plotly's colour scales that suits colour-blind readers."""
    low: float
    high: float
    format_value: Callable[[float], str]

    def colour(self, value: float) -> str:
        """Return the CSS colour of a value. Values beyond the range get the colour of its end."""
        share = float(np.clip((value - self.low) / (self.high - self.low), 0, 1))
        return str(sample_colorscale(self.colours, [share])[0])

    def text_colour(self, value: float) -> str:
        """Return black or white, whichever reads better on the colour of this value."""
        luminance = (np.array(unlabel_rgb(self.colour(value))) / 255) ** 2.2 @ (0.2126, 0.7152, 0.0722)
        return "#000" if luminance > 0.18 else "#fff"

    def legend(self) -> Html:
        """Return a colour bar with the range's ends written beside it."""
        stops = [self.colour(value) for value in np.linspace(self.low, self.high, _LEGEND_STEPS + 1)]
        gradient = f"background: linear-gradient(to right, {', '.join(stops)})"
        bar = tag("span", style=gradient, data_colours=json.dumps(stops))
        return tag("p", self.format_value(self.low), bar, self.format_value(self.high), class_="legend")


def scalp_map(caption: str, channels: Sequence[str], values: Floats, scale: ColourScale, *, show_names: bool) -> Html:
    """Draw one value for each channel on a head, as an SVG figure. Channels with no known position are skipped."""
    nearest = distances(channels)[np.triu_indices(len(channels), 1)]
    radius = _HEAD_RADIUS * float(np.clip(0.5 * nearest.min(initial=1.0), 0.08, 0.15))
    outline = {"fill": "none", "stroke": _GREY, "stroke_width": 1.2}
    parts = [
        tag("path", d="M-12-99L0-114L12-99M-99-16Q-116 0-99 16M99-16Q116 0 99 16", **outline),
        tag("circle", r=_HEAD_RADIUS, **outline),
    ]
    for channel, value in zip(channels, values.tolist(), strict=True):
        if place := position(channel):
            x, y = _HEAD_RADIUS * place[0], -_HEAD_RADIUS * place[1]
            disc = tag("circle", cx=x, cy=y, r=radius, fill=scale.colour(value), stroke=_GREY, stroke_width=0.5)
            size = radius * min(0.85, 2.7 / len(channel))
            style = {"font_size": size, "fill": scale.text_colour(value), "text_anchor": "middle"}
            name = tag("text", channel, x=x, y=y + 0.35 * size, **style) if show_names else ""
            parts.append(tag("g", tag("title", f"{channel}: {scale.format_value(value)}"), disc, name))
    drawing = tag("svg", parts, viewBox="-130 -120 260 240", role="img", aria_label=caption)
    return tag("figure", tag("figcaption", caption), drawing)
