import json
import logging
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .. import options
from .. import training_options as training


def command(
    dataset: training.Dataset,
    split: Annotated[
        str, Option(metavar="trial|session|subject|window", help="What to hold out. window leaks.")
    ] = "trial",
    recipe: Annotated[list[str] | None, Option(metavar="NAME", help=f"{training.RECIPES}. Repeats.")] = None,
    population: Annotated[
        bool, Option("--population", help="Adapt a model of other people to each person, instead of starting afresh.")
    ] = False,
    folds: Annotated[int | None, Option(min=2, metavar="N", help="[default: 4 of people; up to 10 a person]")] = None,
    as_json: options.Json = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a report that opens offline.")] = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run the folds on this Dask scheduler.")] = None,
    min_confidence: options.MinConfidence = 0.0,
    features: training.Features = None,
    window: training.Window = None,
    hop: training.Hop = None,
    pick: training.Pick = None,
    baseline: training.BaselineLabel = None,
    start: training.From = None,
    settings: training.Settings = None,
    seed: training.Seed = 0,
    jobs: training.Jobs = 1,
    rate: options.Rate = None,
    unit: options.Unit = None,
    board: options.Board = None,
    channels: options.Channels = None,
) -> None:
    """Score recipes on trials, sessions or people that they were not fitted on."""
    from ...streaming.files import check_writable
    from ...streaming.hints import Hints
    from ...training.evaluate import evaluate
    from ...training.held_out import Protocol
    from ...training.metrics import LEAK_WARNING
    from ...training.plan import Request

    if report:
        check_writable(report)
    chosen, hints = training.parse_settings(settings), Hints(rate, unit, board, channels)
    recipes = tuple(name.strip() for names in recipe or () for name in names.split(","))
    request = Request(dataset, recipes, features, window, hop, pick, baseline, start, chosen, seed, jobs or 1, hints)
    protocol = Protocol(split, folds, population, cluster=cluster)
    if split == "window":
        logging.getLogger("emostream").warning(LEAK_WARNING)
    evaluations = []
    for evaluation in evaluate(request, protocol, min_confidence):
        evaluations.append(evaluation)
        summary = evaluation.summary()
        print(json.dumps(summary, allow_nan=False) if as_json else _in_words(summary), flush=True)
    if report:
        from ...training.report import write_report

        write_report(report, request, protocol, evaluations)


def _in_words(summary: dict[str, Any]) -> str:
    low, high = summary["interval"]
    shown = "Better than chance" if summary["above_chance"] else "Not shown to beat chance"
    verdict = summary.get("warning") or f"{shown} (p = {summary['p_value']:.2g})."
    people = f"{summary['people']} people" if summary["people"] > 1 else "1 person"
    return (
        f"{summary['recipe']}, split by {summary['split']}: {summary['accuracy']:.1%} "
        f"(95% interval {low:.1%} to {high:.1%}); chance is {summary['chance']:.1%}.\n"
        f"  {verdict}\n"
        f"  {people}, {summary['trials']} trials, {summary['windows']} windows, {summary['coverage']:.1%} answered. "
        f"Balanced accuracy {summary['balanced_accuracy']:.1%}, kappa {summary['kappa']:.2f}."
    )
