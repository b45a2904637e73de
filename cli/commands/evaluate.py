"""``emostream evaluate``: cross-validates recipes on a data set, or scores a finished model on it."""

import json
import logging
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ...streaming.errors import OptionError
from ...streaming.files.names import command_line
from ..options import common, training
from ..options.groups import OptionGroup


def command(
    dataset: training.Dataset,
    split: Annotated[
        str | None,
        OptionGroup.EVALUATION.option(
            "--split",
            metavar="trial|session|subject|window",
            help="What to hold out. window leaks, because neighbouring windows overlap.",
            show_default="trial",
        ),
    ] = None,
    model: Annotated[
        Path | None,
        OptionGroup.EVALUATION.option(
            "--model", metavar="MODEL.onnx", help="Score this finished model, or starter, on every trial. Fit nothing."
        ),
    ] = None,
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
    output: Annotated[
        Path | None,
        OptionGroup.OUTPUT.option(
            "-o", "--output", metavar="MODEL.onnx", help="With --model, write a copy of it that carries this score."
        ),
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
    """Score recipes on held-out data, or score a finished model.

    Examples:
        emostream evaluate study.csv --report report.html

        # Compare two recipes on people that they were not fitted on:
        emostream evaluate study.csv --split subject --recipe de-lda-svm,tangent

        # Score another day, after one new trial of each class:
        emostream evaluate study.csv --split session --top-up 1 --recipe auto

        # Score a model on trials that it has not seen, and store the score:
        emostream evaluate new.csv --model model.onnx -o scored.onnx
    """
    from ...models.score import WHOLE_DATASET
    from ...models.starter import open_model
    from ...streaming.columns.overrides import SignalOverrides
    from ...training.evaluate import evaluate, evaluate_model
    from ...training.evaluation.cross_validation import Protocol
    from ...training.evaluation.finished import baseline_label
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
    log = logging.getLogger("emostream")
    if model:
        fitting = {"--split": split, "--recipe": recipe, "--folds": folds, "--from": start, "--cluster": cluster}
        fitting |= {"--population": population or None, "--top-up": top_up or None}
        fitting |= {"--features": features, "--window": window, "--hop": hop, "--pick": pick}
        fitting |= {f"--set {key}": value for key, value in recipe_settings.items() if key != "labels"}
        if flags := [flag for flag, value in fitting.items() if value is not None]:
            raise OptionError(f"--model scores a model as it stands, and fits nothing. Leave out {', '.join(flags)}.")
        if output and report and output.resolve() == report.resolve():
            raise OptionError(f"-o and --report both name {output}. Give each a file of its own.")
        loaded, protocol = open_model(model), Protocol(WHOLE_DATASET)
        request = replace(request, baseline=baseline_label(loaded, baseline))
        results = [evaluate_model(loaded, request, min_confidence, output)]
        if leak := results[0].leak:
            log.warning(leak)
        if output:
            log.info(f"Wrote {output}, which carries this score.")
    elif output:
        raise OptionError("-o stores the score of a finished model. Give --model, or make one with `emostream train`.")
    else:
        protocol = Protocol("trial" if split is None else split, folds, population, cluster=cluster, top_up=top_up)
        if split == "window":
            log.warning(LEAK_WARNING)
        results = evaluate(request, protocol, min_confidence)
    evaluations = []
    for evaluation in results:
        evaluations.append(evaluation)
        print(
            json.dumps(evaluation.summary(), allow_nan=False) if as_json else describe_evaluation(evaluation),
            flush=True,
        )
    if report:
        from ...training.evaluation.report import write_report

        write_report(report, request, protocol, evaluations, command_line("emostream", *sys.argv[1:]))
