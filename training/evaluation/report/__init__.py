"""Writes evaluations as one HTML file that opens offline."""

from collections.abc import Sequence
from importlib import metadata, resources
from pathlib import Path

from ....models.pages.markup import tag
from ....models.pages.page import html_page
from ....streaming.files.writing import write_atomically
from ...fitting.request import Request
from ..cross_validation import Protocol
from ..metrics import Evaluation
from . import sections
from .separation import class_separation


def write_report(
    path: Path, request: Request, protocol: Protocol, evaluations: Sequence[Evaluation], command: str
) -> None:
    """Write the HTML report of these evaluations. `command` is shown in it, as the way to make it again."""
    page = html_page(
        f"Evaluation of {request.dataset}",
        tag("h1", "Evaluation"),
        sections.introduction(request, protocol, evaluations),
        sections.scores_section(evaluations),
        sections.people_section(evaluations),
        sections.confusion_section(evaluations),
        sections.reliability_section(evaluations),
        sections.scalp_section(class_separation(evaluations, request.jobs)),
        sections.provenance_section(command, metadata.version("emostream")),
        style=(resources.files(__package__ or __name__) / "report.css").read_text("utf-8"),
    )
    write_atomically(path, page.encode(errors="replace"))
