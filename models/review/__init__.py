"""Reviews recordings: what happened during each marker, and how far to trust it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from ...streaming.files.writing import open_atomically
from .analysis import Review
from .table import csv_lines, json_lines

Format = Literal["html", "csv", "json"]


def save(reviews: Sequence[Review], output: Path, format: Format) -> None:
    """Write reviews to a file, atomically."""
    with open_atomically(output) as file:
        file.writelines(render(reviews, format))


def render(reviews: Sequence[Review], format: Format) -> Iterable[bytes]:
    """Return the parts of the report, in UTF-8."""
    if format == "html":
        from .sections import review_page  # A table needs neither Plotly nor SciPy.

        parts = [review_page(reviews)]
    else:
        parts = csv_lines(reviews) if format == "csv" else json_lines(reviews)
    return (part.encode(errors="replace") for part in parts)
