"""Builds HTML, escaping every string that is not marked as `Html`."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_VOID = ("meta",)
_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(s|Hz)\b)")


class Html(str):
    """Markup that is safe as it stands, and is not escaped again."""


Content = str | Iterable["Content"]


def tag(element: str, /, *children: Content, **attributes: object) -> Html:
    """Return an HTML element with these children and attributes.

    In an attribute's name, underscores become hyphens and a final one is dropped, as in ``class_``.
    """
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escape(f"{value:.4g}" if isinstance(value, float) else str(value))}"'
        for name, value in attributes.items()
    )
    return Html(f"<{element}{written}>" + ("" if element in _VOID else f"{_render(children)}</{element}>"))


def table(header: Sequence[str], rows: Iterable[Sequence[Content]], caption: str = "") -> Html:
    """Return an HTML table that scrolls sideways if it is too wide.

    Each row begins with its name. A cell that is `Html` must be a whole ``td`` element.
    """
    head = tag("tr", (tag("th", name, scope="col") for name in header))
    body = (
        tag("tr", tag("th", name, scope="row"), (cell if isinstance(cell, Html) else tag("td", cell) for cell in cells))
        for name, *cells in rows
    )
    parts = tag("caption", caption) if caption else "", tag("thead", head), tag("tbody", body)
    return tag("div", tag("table", parts), class_="scrolls", tabindex=0)


def section(title: str, *content: Content) -> Html:
    """Return a titled section."""
    return tag("section", tag("h2", title), content)


def details(summary: str, *content: Content) -> Html:
    """Return content that stays collapsed until its summary is clicked."""
    return tag("details", tag("summary", summary), content)


def note(text: str) -> Html:
    """Return a paragraph of explanatory text, in which a number stays on one line with its unit."""
    return tag("p", _BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text), class_="note")


def score_card(name: str, score: tuple[float, float] | None, verdict: str, remark: str, *, above_chance: bool) -> Html:
    """Return a card for a model or a recipe. `score` is its accuracy and the chance level."""
    figures: Content = ""
    if score:
        figures = tag("p", tag("strong", f"{score[0]:.1%}"), " ", tag("span", f"against {score[1]:.1%} by chance"))
    parts = tag("h3", name), figures, tag("p", verdict, class_="verdict"), note(remark)
    return tag("article", parts, class_="shown" if above_chance else "not-shown")


def _render(content: Content) -> str:
    """Join nested content into one string, escaping all that is not `Html`."""
    if isinstance(content, str):
        return content if isinstance(content, Html) else escape(content)
    return "".join(map(_render, content))
