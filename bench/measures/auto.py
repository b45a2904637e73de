"""Measures the CPU time of a window in `auto`, the recipe that calibration fits, against DE alone and pyRiemann."""

from collections.abc import Callable, Iterator, Sized

import numpy as np

from ...models.embedded import StreamClassifier
from ...streaming.extraction.extractor import Extractor
from ...streaming.settings import Extraction
from ...streaming.signal import Chunk, SignalInfo
from ...streaming.sources.simulation import Simulator
from ..harness.comparing import check_agreement, cpu_ms_per_item
from ..harness.references import Reference
from ..harness.result import Result
from ..harness.workbench import CAP, Workbench, describe_signal

_FULL_CAP = SignalInfo(160.0, (*CAP.channels, "T9", "T10"))
_PYRIEMANN = "sosfilt and pyRiemann's tangent vectors alone"


def measure(
    workbench: Workbench, info: SignalInfo = _FULL_CAP, seconds: float = 60, rounds: int = 7
) -> Iterator[Result]:
    """Time both recipes from samples to label, and pyRiemann's features, after checking that ours can equal those."""
    extraction = Extraction.of(info, "covariance")
    raw = Simulator(info.channels, info.rate_hz).generate(round(seconds * info.rate_hz))
    hops = np.split(raw, len(raw) // extraction.hop)
    transposed, reference = [np.ascontiguousarray(hop.T) for hop in hops], Reference(extraction)

    def classifying(recipe: str) -> Callable[[], Sized]:
        """Load a model, and return a function that classifies the hops with it."""
        classifier = StreamClassifier(workbench.model(recipe, info), channels=info.channels, rate_hz=info.rate_hz)
        return lambda: [prediction for hop in hops for prediction in classifier.push(hop)]

    extractor = Extractor(extraction, "ignore")
    extractor.connect(info)
    ours = np.array([window.values for window in extractor.push(Chunk(raw))])
    agreement = check_agreement(ours, np.array(list(reference.tangent_vectors(transposed))))
    sides = {recipe: classifying(recipe) for recipe in ("auto", "de-lda-svm")}
    cost = cpu_ms_per_item(sides | {_PYRIEMANN: lambda: list(reference.tangent_vectors(transposed))}, rounds)
    what = f"CPU per window of auto from samples to label, {describe_signal(info)}"
    yield Result(what, "ms", cost["auto"], cost["de-lda-svm"], "de-lda-svm", 6)
    yield Result("The same", "ms", cost["auto"], cost[_PYRIEMANN], _PYRIEMANN, 1, f"the log covariances {agreement}")
