"""``emostream predict``: classifies recordings offline."""

import heapq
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
    types: Annotated[
        str,
        OptionGroup.OUTPUT.option(
            "--types", metavar="prediction,marker", help="What to print. Markers go among the predictions, in order."
        ),
    ] = "prediction",
    baseline: common.BaselineFile = None,
    min_confidence: common.MinConfidence = 0.0,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Classify recordings, and print a prediction for each window.

    The predictions are the messages that serving these recordings would send. A recording that this model served
    brings its own baseline.

    Examples:
        emostream predict session.edf --model me.onnx
        emostream predict session.edf --model me.onnx --format csv > labels.csv
        emostream predict session.edf --model me.onnx --types prediction,marker
        emostream predict session.edf --model starter --baseline rest.edf
    """
    from ...models.as_served import has_baseline_for, warn_of_missing_baseline
    from ...models.baseline import baseline_in_file
    from ...models.predictor import Predictor
    from ...models.starter import open_model
    from ...server.messages import Marker, Prediction, encode
    from ...server.pipeline.predictions import csv_lines, marker_messages, prediction_message
    from ...streaming.columns.overrides import SignalOverrides
    from ...streaming.errors import MismatchError, OptionError, errors_from
    from ...streaming.recordings.describe import warn_of_bridging
    from ...streaming.recordings.readers import open_recording

    kinds = set(types.replace(",", " ").split())
    if not kinds or kinds - {"prediction", "marker"}:
        raise OptionError(f"--types {types!r} is not what predict prints. Give prediction, marker or both.")
    loaded, overrides = open_model(model), SignalOverrides(rate, unit, board, channels)
    loaded, rest = baseline_in_file(loaded, baseline, overrides) if baseline else (loaded, None)
    verdicts: set[str] = set()

    def replay(file: str) -> Iterator[Prediction | Marker]:
        """Yield the messages of one recording in order of time, from a new predictor."""
        recording = open_recording(Path(file), overrides)
        with errors_from(recording.path, MismatchError):
            matched = loaded.for_signal(recording.info) if rest is None else loaded
        if rest is None and "prediction" in kinds:
            warn_of_missing_baseline(recording, matched)
        has_baseline = rest is not None or has_baseline_for(recording, matched)
        if matched.is_starter and has_baseline and matched.verdict not in verdicts:
            verdicts.add(matched.verdict)
            logging.getLogger("emostream").info(matched.verdict)
        simulated = recording.provenance.simulated
        predictor = Predictor(matched, baseline=rest, min_confidence=min_confidence, simulated=simulated)
        predictions = predictor.replay(recording) if "prediction" in kinds else ()
        yield from heapq.merge(
            (prediction_message(file, each, recording.position_at(each.t)) for each in predictions),
            marker_messages(file, recording) if "marker" in kinds else (),
            key=lambda message: message["t"],
        )
        if format == "csv":
            warn_of_bridging(recording)

    sent = (message for file in files for message in replay(file))
    if format == "csv":
        sys.stdout.writelines(csv_lines(loaded.classes, sent, with_markers="marker" in kinds))
    else:
        sys.stdout.writelines(f"{encode(message)}\n" for message in sent)
