"""Measures every recipe on the open data sets, as one Markdown table: ``python -m emostream.bench.accuracy DATA``.

DATA holds the folders ``sam40``, ``eegmat``, ``unicorn`` and ``two-days``, each with a ``manifest.csv``. With
``--untuned`` it scores `auto` on the sets that it was not designed on: ``eegmat``, ``eegmmidb`` and ``insight``.
"""

import argparse
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from ..models.starter import STARTER, open_model
from ..streaming.errors import EmostreamError
from ..streaming.signal import SignalInfo
from ..training.evaluation.cross_validation import Protocol, cross_validate
from ..training.evaluation.metrics import Evaluation
from ..training.fitting.model_file import as_population
from ..training.fitting.plan import Plan, make_plans
from ..training.fitting.request import Request
from ..training.preparation.splits import SUBJECT_FOLDS, group_by
from ..training.starter.build import STARTER_MONTAGES
from ..training.starter.labs import load_lab, starter_fitter
from ..training.starter.weights import fit_starter, outcomes_of

RECIPES = ("auto", "tangent", "de-lda-svm", "ga-knn", "pca-ttest", "emd-dbn-svm")
_HOP_S = {"emd-dbn-svm": 4.0}  # At its own hop it would take hours.
_ADAPTING = ("auto", "tangent")
_WHOLE_TRIAL_S = 600.0
_NOT_RUN = ""


@dataclass(frozen=True)
class Measure:
    """One row of the table: a data set, and how it is split."""

    folder: str
    description: str
    protocol: Protocol
    answered: bool = False
    """Whether the figure is the balanced accuracy among answered windows, rather than the share of all windows."""
    shuffled: bool = False
    """Whether labels are shuffled among each person's trials first, which should leave nothing to find."""
    pick: str | None = None
    """The electrodes to use, if not all."""


MEASURES = (
    Measure("sam40", "By trial", Protocol("trial", calibrate=False)),
    Measure("sam40", "By trial, with `--population`", Protocol("trial", population=True, calibrate=False)),
    Measure("sam40", "By person", Protocol("subject", calibrate=False)),
    Measure("sam40", "By trial, labels shuffled", Protocol("trial", calibrate=False), shuffled=True),
    Measure("unicorn", "By trial", Protocol("trial", calibrate=False)),
    Measure("two-days", "By day", Protocol("session", calibrate=False), answered=True),
    Measure("two-days", "By day, with `--top-up 1`", Protocol("session", calibrate=False, top_up=1), answered=True),
)
# These rows are a test only for as long as no setting of `auto` is chosen by looking at them. Each set has one
# recording a class for each person, so only whole people can be held out.
_BY_PERSON = Protocol("subject", calibrate=False)
UNTUNED = (
    Measure("eegmat", "Rest or arithmetic", _BY_PERSON),
    Measure("eegmat", "The same, on the 5 electrodes nearest an Insight's", _BY_PERSON, pick="Fp1,Fp2,T7,T8,Pz"),
    Measure("eegmmidb", "Eyes open or closed", _BY_PERSON),
    Measure("insight", "A horror video or relaxing music", _BY_PERSON),
)


def evaluate_recipe(data: Path, recipe: str, measures: Sequence[Measure], jobs: int) -> Iterator[Evaluation | None]:
    """Yield a recipe's evaluation for each measure, or None where it is not run. Features are computed once a set."""
    for (folder, pick), own in groupby(measures, lambda measure: (measure.folder, measure.pick)):
        manifest = str(data / folder / "manifest.csv")
        plan = next(make_plans(Request(manifest, (recipe,), hop_s=_HOP_S.get(recipe), pick=pick, jobs=jobs)))
        for measure in own:
            if measure.protocol.population and recipe not in _ADAPTING:
                yield None
                continue
            outcomes = cross_validate(_shuffle_labels(plan) if measure.shuffled else plan, measure.protocol, jobs)
            yield Evaluation(recipe, measure.protocol.split, plan.fitter.extraction, outcomes)


def starter_on_sam40(data: Path) -> Evaluation:
    """Score the starter model on SAM 40, fitted each time on EEGMAT and on the people of the other folds."""
    channels = STARTER_MONTAGES["cap"]
    fitter, manifest = starter_fitter(channels), data / "sam40" / "manifest.csv"
    others, sam40 = load_lab(data / "eegmat" / "manifest.csv", channels), load_lab(manifest, channels)
    scored, names, outcomes = load_lab(manifest, channels, _WHOLE_TRIAL_S), list(sam40.baselines), []
    for fold in range(SUBJECT_FOLDS):
        held_out = set(names[fold::SUBJECT_FOLDS])
        fitted = fit_starter(fitter, others + sam40.only(set(names) - held_out))
        outcomes += outcomes_of(fitter, fitted, scored.only(held_out))
    return Evaluation("starter", "subject", fitter.extraction, outcomes)


def starter_on_unicorn(data: Path) -> Evaluation:
    """Score the starter model that ships on a third lab's people."""
    channels = STARTER_MONTAGES["unicorn"]
    fitter, model = starter_fitter(channels), open_model(STARTER).for_signal(SignalInfo(250.0, channels))
    card = model.card
    fitted = replace(as_population(model), smoothing_s=card.smoothing_s, newest_share=card.newest_share)
    people = load_lab(data / "unicorn" / "manifest.csv", channels, _WHOLE_TRIAL_S)
    return Evaluation("starter", "subject", fitter.extraction, outcomes_of(fitter, fitted, people))


def cell(evaluation: Evaluation | None, *, answered: bool) -> str:
    """Return an accuracy as text, in brackets if it is not shown to beat chance."""
    if evaluation is None:
        return _NOT_RUN
    figure = f"{evaluation.answered_accuracies.mean() if answered else evaluation.accuracy():.1%}"
    return figure if evaluation.above_chance else f"({figure})"


def table_lines(data: Path, recipes: Sequence[str], measures: Sequence[Measure], jobs: int) -> Iterator[str]:
    """Yield the table, with a column for each recipe and for the starter model."""
    columns = [list(evaluate_recipe(data, recipe, measures, jobs)) for recipe in recipes]
    yield _row("Data", "Held out", "Chance", *(f"`{name}`" for name in (*recipes, "starter")))
    yield _row(*["---"] * (len(recipes) + 4))
    for measure, *evaluations in zip(measures, *columns, strict=True):
        chance = next((f"{each.chance:.0%}" for each in evaluations if each), _NOT_RUN)
        cells = (cell(each, answered=measure.answered) for each in evaluations)
        yield _row(f"`{measure.folder}`", measure.description, chance, *cells, _NOT_RUN)
    for folder, description, measure in (
        ("sam40", "By person, rest or arithmetic", starter_on_sam40),
        ("unicorn", "The whole lab", starter_on_unicorn),
    ):
        evaluation = measure(data)
        cells = [*[_NOT_RUN] * len(recipes), cell(evaluation, answered=True)]
        yield _row(f"`{folder}`", description, f"{evaluation.chance:.0%}", *cells)


def untuned_lines(data: Path, measures: Sequence[Measure], jobs: int) -> Iterator[str]:
    """Yield the table of `auto`'s balanced accuracy among answered windows, averaged over people."""
    yield _row("Data", "Classes", "People", "Answered", "Chance", "Accuracy", "p")
    yield _row(*["---"] * 7)
    for measure, evaluation in zip(measures, evaluate_recipe(data, "auto", measures, jobs), strict=True):
        assert evaluation is not None
        yield _row(
            f"`{measure.folder}`",
            measure.description,
            str(len(evaluation.answered_accuracies)),
            f"{evaluation.summary()['coverage']:.0%}",
            f"{evaluation.chance:.0%}",
            cell(evaluation, answered=True),
            f"{evaluation.p_value:.2g}",
        )


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _shuffle_labels(plan: Plan) -> Plan:
    """Return the plan with the labels shuffled among each person's trials."""
    random, shuffled = np.random.default_rng(0), []
    for own in group_by(plan.trials, lambda windows: windows.trial.subject):
        labels = random.permutation([windows.trial.label for windows in own]).tolist()
        shuffled += [replace(each, trial=replace(each.trial, label=new)) for each, new in zip(own, labels, strict=True)]
    return replace(plan, trials=shuffled)


def main() -> None:
    """Print the table for the folder that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m emostream.bench.accuracy", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    table = parser.add_mutually_exclusive_group()
    table.add_argument("--recipe", default=",".join(RECIPES), help="the recipes, joined by commas")
    table.add_argument("--untuned", action="store_true", help="score auto on the sets that it was not designed on")
    parser.add_argument("--jobs", type=int, default=1, help="the number of processes")
    arguments = parser.parse_args()
    logging.getLogger("emostream").setLevel(logging.ERROR)  # The manual says which trials cannot be scored.
    if arguments.untuned:
        lines = untuned_lines(arguments.data, UNTUNED, arguments.jobs)
    else:
        lines = table_lines(arguments.data, arguments.recipe.split(","), MEASURES, arguments.jobs)
    try:
        print(*lines, sep="\n")
    except EmostreamError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
