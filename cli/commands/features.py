import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .. import options


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording.")],
    features: Annotated[str, Option(metavar="NAMES", help="Any of those in docs/features.md.")] = "de,apen,hjorth",
    window: Annotated[float, Option(metavar="SECONDS")] = 4.0,
    hop: Annotated[float, Option(metavar="SECONDS")] = 0.25,
    model: Annotated[
        Path | None, Option(metavar="MODEL.onnx", help="Print this model's features instead, with its settings.")
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    board: options.Board = None,
    channels: options.Channels = None,
) -> None:
    """Print the features of each window of a recording as CSV."""
    from ...streaming.extraction import Extraction
    from ...streaming.feature_table import feature_lines
    from ...streaming.features import parse_features
    from ...streaming.hints import Hints
    from ...streaming.readers import open_recording

    names = parse_features(features)
    recording = open_recording(file, Hints(rate, unit, board, channels))
    if model:
        from ...models.model import Model

        extraction = Model(model).extraction
    else:
        extraction = Extraction.of(recording.info, *names, window_s=window, hop_s=hop)
    sys.stdout.writelines(feature_lines(recording, extraction))
