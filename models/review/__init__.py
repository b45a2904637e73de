"""Reviews recordings: what happened during each marker, and how far to trust it."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from ...streaming.files.writing import open_atomically
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats
from ..model import Model
from .analysis import Review, review_recordings
from .output import check_output
from .table import csv_lines, json_lines

Format = Literal["html", "csv", "json"]


def write_review(
    recordings: Sequence[Recording],
    output: Path,
    format: Format,
    *,
    model: Model | None = None,
    baseline: Floats | None = None,
    min_confidence: float = 0.0,
) -> None:
    """Write the report of one or more recordings, as ``emostream report`` does.

    Parameters
    ----------
    recordings : sequence of Recording
        The report names each by its file's name.
    output : Path
        It is written atomically. It may replace an earlier report, but no recording.
    format : {"html", "csv", "json"}
        A page that opens offline, or a row for each marker: as CSV, or as one JSON object a line.
    model : Model or None
        Predicts as ``emostream predict`` does. By default, the predictions are those that each recording holds.
    baseline : array, shape (features,), or None
        The wearer's mean features at rest, for `model`.
    min_confidence : float
        A prediction whose probability is below this is withheld.
    """
    check_output(output, [*(recording.path for recording in recordings), *([model.file] if model else [])])
    save(review_recordings(recordings, model, baseline, min_confidence), output, format)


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
