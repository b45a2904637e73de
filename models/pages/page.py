"""Puts a report's content into one HTML file that opens offline, in light or dark as the reader's system is."""

from importlib import resources

from .markup import Content, Html, tag

# The page can fetch nothing, whatever a label holds.
_CONTENT_SECURITY_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"


def html_page(title: str, *content: Content, style: str = "") -> str:
    """Return the whole page, with Plotly's script inside it. `style` is CSS to add to that of every report."""
    from plotly.offline import get_plotlyjs

    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_CONTENT_SECURITY_POLICY),
        tag("title", title),
        tag("style", Html(_read("page.css") + style)),
    )
    scripts = [tag("script", Html(script)) for script in (get_plotlyjs(), _read("charts.js"), _read("saving.js"))]
    return f"<!doctype html>\n{tag('html', head, tag('body', tag('main', content), scripts), lang='en')}\n"


def _read(name: str) -> str:
    """Return the text of a file in this package."""
    return (resources.files(__package__ or __name__) / name).read_text("utf-8")
