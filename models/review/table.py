"""The table with a row for each marker, as CSV or as lines of JSON."""

import json
from collections.abc import Iterator, Sequence

from ...streaming.features.bands import BANDS_HZ
from ...streaming.files.tables import csv_line
from .analysis import Review
from .caveats import is_above_chance

TABLE_BEGINNINGS = (b"recording,label,t,duration,answered,", b'{"recording": ')
"""How each format begins, by which an earlier table is told from data."""


def csv_lines(reviews: Sequence[Review]) -> Iterator[str]:
    """Yield the header and the rows. A cell with no value is empty."""
    for number, row in enumerate(_rows(reviews)):
        if not number:
            yield csv_line(row)
        yield csv_line(str(cell).lower() if isinstance(cell, bool) else cell for cell in row.values())


def json_lines(reviews: Sequence[Review]) -> Iterator[str]:
    """Yield a line for each row, with the CSV's columns as keys."""
    return (json.dumps(row, allow_nan=False) + "\n" for row in _rows(reviews))


def _rows(reviews: Sequence[Review]) -> Iterator[dict[str, object]]:
    """Yield the rows, which all have the same columns."""
    classes = dict.fromkeys(name for review in reviews for name in review.predictions.classes)
    for review in reviews:
        for marker in review.markers:
            models = marker.models
            yield {
                "recording": review.name,
                "label": marker.label,
                "t": marker.onset_s,
                "duration": marker.duration_s,
                "answered": marker.answered,
                **{f"probability.{name}": marker.probabilities.get(name) for name in classes},
                "windows": marker.windows,
                "answered_windows": marker.answered_windows,
                **{f"power.{band}": _rounded(marker.power.get(band)) for band in BANDS_HZ},
                "asymmetry": _rounded(marker.asymmetry),
                "clean": _rounded(marker.clean),
                "clean_windows": marker.clean_windows,
                "bridged": _rounded(marker.bridged),
                "wearer": review.recording.provenance.wearer,
                "model": " + ".join(dict.fromkeys(model.name for model in models)) or None,
                "above_chance": all(map(is_above_chance, models)) if models else None,
            }


def _rounded(value: float | None) -> float | None:
    """Round to six significant digits."""
    return None if value is None else float(f"{value:.6g}")
