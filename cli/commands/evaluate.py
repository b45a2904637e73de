"""``emostream evaluate``: cross-validates recipes on a data set."""

import json
import logging
import shlex
import sys
from pathlib import Path
from typing import Annotated

from ..options import common, training
from ..options.groups import OptionGroup


def command(
    dataset: training.Dataset,
    split: Annotated[
        str,
        OptionGroup.EVALUATION.option(
            "--split",
            metavar="trial|session|subject|window",
            help="What to hold out. window leaks, because neighbouring windows overlap.",
        ),
    ] = "trial",
    recipe: Annotated[
        list[str] | None,
        OptionGroup.TRAINING.option(
            "--recipe",
            metavar="NAME",
            help="The methods to score, joined by commas: {recipes}.",
            show_default="{default_recipe}",
        ),
    ] = None,
    population: Annotated[
        bool,
        OptionGroup.EVALUATION.option(
            "--population", help="Adapt a model of other people to each person, instead of starting afresh."
        ),
    ] = False,
    top_up: Annotated[
        int,
        OptionGroup.EVALUATION.option(
            "--top-up",
            min=0,
            metavar="K",
            help="With --split session, also fit on the held-out session's first K trials a class, and score the rest.",
        ),
    ] = 0,
    folds: Annotated[
        int | None,
        OptionGroup.EVALUATION.option(
            "--folds",
            min=2,
            metavar="N",
            help="The number of folds, at least 2.",
            show_default="up to 10 for each person; 4 with --split subject",
        ),
    ] = None,
    as_json: common.Json = False,
    report: Annotated[
        Path | None,
        OptionGroup.OUTPUT.option("--report", metavar="FILE.html", help="Also write a report that opens offline."),
    ] = None,
    cluster: Annotated[
        str | None,
        OptionGroup.PARALLEL.option("--cluster", metavar="ADDRESS", help="Run the folds on this Dask scheduler."),
    ] = None,
    min_confidence: common.MinConfidence = 0.0,
    features: training.Features = None,
    window: training.Window = None,
    hop: training.Hop = None,
    pick: training.Pick = None,
    baseline: training.BaselineLabel = None,
    start: training.PopulationModel = None,
    settings: training.Settings = None,
    seed: training.Seed = 0,
    jobs: training.Jobs = 1,
    rate: common.Rate = None,
    unit: common.Unit = None,
    board: common.Board = None,
    channels: common.Channels = None,
) -> None:
    """Score recipes on held-out trials, sessions or people.

    Examples:
        emostream evaluate study.csv --report report.html

        # Compare two recipes on people that they were not fitted on:
        emostream evaluate study.csv --split subject --recipe de-lda-svm,tangent

        # Score another day, after one new trial of each class:
        emostream evaluate study.csv --split session --top-up 1 --recipe auto
    """
    from ...streaming.columns.overrides import SignalOverrides
    from ...training.evaluate import evaluate
    from ...training.evaluation.cross_validation import Protocol
    from ...training.evaluation.metrics import LEAK_WARNING
    from ...training.evaluation.wording import describe_evaluation
    from ...training.fitting.request import Request, check_output

    if report:
        check_output(report, ".onnx")
    recipe_settings, overrides = training.parse_settings(settings), SignalOverrides(rate, unit, board, channels)
    recipes = tuple(name.strip() for names in recipe or () for name in names.split(","))
    request = Request(
        dataset, recipes, features, window, hop, pick, baseline, start, recipe_settings, seed, jobs or 1, overrides
    )
    protocol = Protocol(split, folds, population, cluster=cluster, top_up=top_up)
    if split == "window":
        logging.getLogger("emostream").warning(LEAK_WARNING)
    evaluations = []
    for evaluation in evaluate(request, protocol, min_confidence):
        evaluations.append(evaluation)
        print(
            json.dumps(evaluation.summary(), allow_nan=False) if as_json else describe_evaluation(evaluation),
            flush=True,
        )
    if report:
        from ...training.evaluation.report import write_report

        write_report(report, request, protocol, evaluations, shlex.join(["emostream", *sys.argv[1:]]))
