"""``emostream predict``: classifies recordings offline."""

import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument

from ..options import common
from ..options.groups import OptionGroup


def command(
    files: Annotated[list[str], Argument(metavar="FILE...", help="One or more recordings.")],
    model: Annotated[
        Path,
        OptionGroup.PREDICTION.option(
            "--model", metavar="MODEL.onnx", help="A model from train or calibrate, or starter."
        ),
    ],
    format: Annotated[
        Literal["jsonl", "json", "csv"],
        OptionGroup.OUTPUT.option(
            "--format", metavar="jsonl|csv", help="Print a line of JSON or a row of CSV for each prediction."
        ),
    ] = "jsonl",
    baseline: common.BaselineFile = None,
    min_confidence: common.MinConfidence = 0.0,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Classify recordings, and print a prediction for each window.

    The predictions are the messages that serving these recordings would send.

    Examples:
        emostream predict session.edf --model me.onnx
        emostream predict session.edf --model me.onnx --format csv > labels.csv
        emostream predict session.edf --model starter --baseline rest.edf
    """
    from ...models.baseline import baseline_in_file
    from ...models.predictor import Predictor
    from ...models.starter import open_model
    from ...server.messages import Prediction, encode
    from ...server.pipeline.predictions import csv_lines, prediction_message
    from ...streaming.columns.overrides import SignalOverrides
    from ...streaming.errors import MismatchError, errors_from
    from ...streaming.recordings.describe import warn_of_bridging
    from ...streaming.recordings.readers import open_recording

    loaded, overrides = open_model(model), SignalOverrides(rate, unit, board, channels)
    loaded, rest = baseline_in_file(loaded, baseline, overrides) if baseline else (loaded, None)
    required = loaded.card.required_baseline
    if rest is None and required:
        logging.getLogger("emostream").warning(
            f"{model} needs a baseline, so every prediction is withheld. "
            f"Give the wearer's recording of {required.label} with --baseline."
        )
    elif loaded.is_starter:
        logging.getLogger("emostream").info(loaded.verdict)

    def replay(file: str) -> Iterator[Prediction]:
        """Yield the prediction messages of one recording, from a new predictor."""
        recording = open_recording(Path(file), overrides)
        with errors_from(recording.path, MismatchError):
            matched = loaded.for_signal(recording.info) if rest is None else loaded
        for prediction in Predictor(matched, baseline=rest, min_confidence=min_confidence).replay(recording):
            yield prediction_message(file, prediction)
        if format == "csv":
            warn_of_bridging(recording)

    predictions = (message for file in files for message in replay(file))
    lines = csv_lines(loaded.classes, predictions) if format == "csv" else (f"{encode(each)}\n" for each in predictions)
    sys.stdout.writelines(lines)
