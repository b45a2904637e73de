"""Scores recipes on held-out data."""

from collections.abc import Iterator

from ..streaming.errors import OptionError
from .evaluation.cross_validation import Protocol, cross_validate
from .evaluation.leaks import warn_if_seen
from .evaluation.metrics import Evaluation
from .fitting.plan import make_plans
from .fitting.request import Request
from .parallel.cluster import cluster_client
from .preparation.splits import SPLITTERS

SPLITS = (*SPLITTERS, "window")


def evaluate(request: Request, protocol: Protocol, min_confidence: float = 0.0) -> Iterator[Evaluation]:
    """Cross-validate each recipe of a request, and yield its `Evaluation` as soon as it is finished.

    Parameters
    ----------
    request : Request
        The data set, the recipes and their options.
    protocol : Protocol
        What to hold out, and how to fit each fold.
    min_confidence : float
        From 0 to 1. A window whose highest probability is below this is withheld, and counts as wrong.
    """
    if protocol.split not in SPLITS:
        raise OptionError(f"--split must be one of {', '.join(SPLITS)}, not {protocol.split!r}.")
    if protocol.population and request.population:
        raise OptionError("--population fits its own population models. Leave out either it or --from.")
    if (protocol.population or request.population) and protocol.split == "subject":
        raise OptionError("--population and --from adapt to a person's own trials. Use --split trial or session.")
    if protocol.top_up and protocol.split != "session":
        raise OptionError("--top-up fits on the start of a held-out session. Use it with --split session.")
    if not 0 <= min_confidence <= 1:
        raise OptionError(f"--min-confidence must be from 0 to 1, not {min_confidence:g}.")
    if protocol.cluster is not None:
        with cluster_client(protocol.cluster):  # A wrong address should not wait for the features.
            pass
    for plan in make_plans(request):
        warn_if_seen(plan)
        fitter, outcomes = plan.fitter, cross_validate(plan, protocol, request.jobs)
        del plan  # Free its features before the next recipe's are computed.
        yield Evaluation(fitter.recipe.name, protocol.split, fitter.extraction, outcomes, min_confidence, request.seed)
