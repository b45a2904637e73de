"""From a data set to a model file that carries its held-out score."""

import logging
from pathlib import Path

from ..models.card import Card
from ..streaming.errors import DatasetError
from ..streaming.files import check_writable, write_atomically
from .fitting import Fitted
from .held_out import NothingHeldOut, Outcome, Protocol, held_out
from .jobs import run_jobs
from .metrics import Evaluation
from .model_file import model_bytes
from .plan import Plan, Request, plans
from .temperature import fit_temperature

log = logging.getLogger("emostream")


def train(request: Request, output: Path) -> Card:
    """Score the recipe on held-out people, or on held-out trials if there is one person, and then fit it on all."""
    check_writable(output)
    plan = next(plans(request))
    people = {windows.trial.subject for windows in plan.trials}
    if plan.population and len(people) > 1:
        raise DatasetError(
            f"{plan.dataset} has {len(people)} people, and --from adapts a model to one. Keep one's rows."
        )
    split = "subject" if len(people) > 1 else "trial"
    outcomes = _outcomes(plan, split, request.jobs)
    fitted = run_jobs("Fitting", fit_all, [(plan,)], jobs=1)[0]
    for note in fitted.classifier.notes:
        log.warning(note)
    recipe = plan.fitter.recipe
    card = Card(
        **dict(fitted.extraction),
        classes=fitted.classes,
        recipe=recipe.name,
        options=recipe.options.model_dump(mode="json"),
        dataset=plan.dataset,
        score=Evaluation(recipe.name, split, outcomes, seed=request.seed).score() if outcomes else None,
        smoothing_s=recipe.options.smoothing,
        temperature=fit_temperature([(each.scores, each.classes.index(each.trial.label)) for each in outcomes]),
        baseline=plan.baseline,
        reference=None if fitted.reference is None else tuple(fitted.reference.tolist()),
    )
    write_atomically(output, model_bytes(fitted, card))
    return card


def fit_all(plan: Plan) -> Fitted:
    fitter = plan.fitter.settle(plan.trials)
    baselines = fitter.refill_baselines(fitter.baselines(plan.trials))
    return fitter.fit(fitter.refill(fitter.thinned(plan.trials)), baselines, plan.population)


def _outcomes(plan: Plan, split: str, jobs: int) -> list[Outcome]:
    folds = None if split == "subject" else plan.fitter.recipe.score_folds
    try:
        return held_out(plan, Protocol(split, folds, calibrate=False), jobs)
    except NothingHeldOut as error:
        log.warning(f"the model will carry no score. {error}")
        return []
