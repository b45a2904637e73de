"""``emostream report``: says what happened during each marker of one or more recordings."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument

from ...streaming.errors import OptionError
from ..options import common
from ..options.groups import OptionGroup

_FORMATS: dict[str, Literal["html", "csv", "json"]] = {
    "html": "html", "htm": "html", "csv": "csv", "json": "json", "jsonl": "json",
}  # fmt: skip


def command(
    files: Annotated[list[Path], Argument(metavar="RECORDING...", help="One or more recordings.")],
    model: Annotated[
        Path | None,
        OptionGroup.PREDICTION.option(
            "--model",
            metavar="MODEL.onnx",
            help="A model from train or calibrate, or starter.",
            show_default="the predictions that the recording holds",
        ),
    ] = None,
    baseline: common.BaselineFile = None,
    min_confidence: common.MinConfidence = 0.0,
    output: Annotated[
        Path | None,
        OptionGroup.OUTPUT.option(
            "-o",
            "--output",
            metavar="FILE",
            help="Where to write. Its suffix chooses the format.",
            show_default="a new NAME-report.html, or print if --format is given",
        ),
    ] = None,
    format: Annotated[
        Literal["html", "csv", "json", "jsonl"] | None,
        OptionGroup.OUTPUT.option(
            "--format", metavar="html|csv|json", help="A page, or a row of CSV or a line of JSON for each marker."
        ),
    ] = None,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Report what happened during each marker, and how sure that is.

    The page has a timeline, the signal's quality, and each marker's probabilities, band power and asymmetry. Over
    several recordings it compares markers of the same label. It opens offline.

    Examples:
        emostream report session.xdf -o session.html
        emostream report session.edf --model me.onnx --format csv > clips.csv

        # Compare the clips over three people:
        emostream report ana.xdf ben.xdf cem.xdf -o study.html
    """
    from ...models.baseline import baseline_in_file
    from ...models.review import render, save
    from ...models.review.analysis import review_recordings
    from ...models.review.caveats import caveats, models_used
    from ...models.review.output import check_output
    from ...models.starter import open_model
    from ...streaming.columns.overrides import SignalOverrides
    from ...streaming.files.names import next_free_path
    from ...streaming.recordings.readers import open_recording

    log = logging.getLogger("emostream")
    if baseline and not model:
        raise OptionError("--baseline is for a model, and the stored predictions had their own. Give --model too.")
    chosen = _FORMATS.get(format or (output.suffix.lower().removeprefix(".") if output else "html"))
    if chosen is None:
        raise OptionError(
            f"the name {output} does not say which format. End it in .html, .csv or .json, or give --format."
        )
    if output == Path("-"):
        output = None
    elif output is None and chosen == "html" and (format is None or sys.stdout.isatty()):
        output = next_free_path(Path(f"{files[0].stem[:100]}-report.html" if len(files) == 1 else "report.html"))
    if output:
        check_output(output, filter(None, [*files, model, baseline]))

    loaded, rest, overrides = open_model(model) if model else None, None, SignalOverrides(rate, unit, board, channels)
    if loaded and baseline:
        loaded, rest = baseline_in_file(loaded, baseline, overrides)
    reviews = review_recordings([open_recording(file, overrides) for file in files], loaded, rest, min_confidence)
    if output:
        save(reviews, output, chosen)
    else:
        sys.stdout.writelines(part.decode() for part in render(reviews, chosen))
    if chosen != "html":  # A table has no room for what the page says first.
        for line in (*(f"{each.name}: {each.verdict}" for each, _ in models_used(reviews)), *caveats(reviews)):
            log.info(line)
    if output:
        print(output)
