"""Scores recipes on held-out data."""

from collections.abc import Iterator

from ..streaming.errors import OptionError
from .held_out import Protocol, held_out
from .metrics import Evaluation
from .plan import Request, plans
from .splits import SPLITTERS

SPLITS = (*SPLITTERS, "window")


def evaluate(request: Request, protocol: Protocol, min_confidence: float = 0.0) -> Iterator[Evaluation]:
    """One evaluation for each recipe, as it is finished."""
    if protocol.split not in SPLITS:
        raise OptionError(f"--split must be one of {', '.join(SPLITS)}, not {protocol.split!r}.")
    if protocol.population and request.population:
        raise OptionError("--population fits its own population models. Leave out either it or --from.")
    if (protocol.population or request.population) and protocol.split == "subject":
        raise OptionError("--population and --from adapt to a person's own trials. Use --split trial or session.")
    for plan in plans(request):
        outcomes = held_out(plan, protocol, request.jobs)
        yield Evaluation(plan.fitter.recipe.name, protocol.split, outcomes, min_confidence, request.seed)
