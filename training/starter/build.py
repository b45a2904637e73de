"""Builds the starter model of one montage, with its score from fitting on each lab and scoring on the other."""

from pathlib import Path

import numpy as np
from scipy.stats import ttest_1samp

from ...models.card import Baseline, Card
from ...streaming.electrodes import MONTAGES
from ...streaming.signal import Floats
from ..evaluation.cross_validation import Outcome
from ..evaluation.metrics import Evaluation
from ..evaluation.significance import SIGNIFICANCE
from ..fitting.fit import Fitter
from ..fitting.model_file import model_bytes
from ..fitting.temperature import fit_temperature
from .labs import BASELINE_S, CLASSES, REST, load_lab, starter_fitter
from .weights import fit_starter, mirrored, outcomes_of

STARTER_MONTAGES = {
    "cap": (*MONTAGES["daisy"], "Fz", "Cz", "Pz"),
    **{name: MONTAGES[name] for name in ("daisy", "epoc", "cyton", "unicorn", "crown", "insight", "muse")},
    # For a headset that lacks an electrode, or is wired by hand.
    "front": ("Fp1", "Fp2", "F7", "F8"),
    "middle": ("F3", "F4", "P3", "P4"),
    "back": ("C3", "C4", "O1", "O2"),
}
LABS = {"sam40": "SAM 40", "eegmat": "EEGMAT"}
"""Each lab's folder, and its name."""
CREDITS = (
    "SAM 40: Ghosh et al. 2022, doi:10.6084/m9.figshare.14562090.v1, CC BY 4.0",
    "EEGMAT (EEG During Mental Arithmetic Tasks): Zyma et al. 2019, PhysioNet, doi:10.13026/C2JQ1P, ODC-By 1.0",
)


def build_starter(data: Path, channels: tuple[str, ...]) -> tuple[Card, bytes]:
    """Fit a montage's model on both labs, whose folders are in `data`, and return its card and its file's content."""
    fitter = starter_fitter(channels)
    labs = {name: load_lab(data / folder / "manifest.csv", channels) for folder, name in LABS.items()}
    outcomes: list[Outcome] = []
    accuracies, advantages, findings = [], [], []
    for (source, train), (target, test) in zip(labs.items(), reversed(labs.items()), strict=True):
        fitted = fit_starter(fitter, train)
        scored = outcomes_of(fitter, fitted, test)
        outcomes += scored
        accuracies.append(_by_person(fitter, scored))
        advantages.append(accuracies[-1] - _by_person(fitter, outcomes_of(fitter, mirrored(fitted), test)))
        doubt = "" if _p_value(accuracies[-1], advantages[-1]) < SIGNIFICANCE else ", no better than chance"
        findings.append(f"{accuracies[-1].mean():.0%} from {source} to {target}{doubt}")
    p_value = _p_value(np.concatenate(accuracies), np.concatenate(advantages))
    score = Evaluation("auto", "lab", fitter.extraction, outcomes).score()
    score["accuracy"] = float(np.mean([each.mean() for each in accuracies]))
    score["p_value"], score["above_chance"] = p_value, p_value < SIGNIFICANCE
    first, second = labs.values()
    fitted = fit_starter(fitter, first + second)
    card = Card(
        **dict(fitted.extraction),
        classes=CLASSES,
        recipe=fitter.recipe.name,
        options=fitter.recipe.options.model_dump(mode="json"),
        dataset=" and ".join(labs),
        score=score,
        note=f"It scored {', and '.join(findings)}. It can fail outright on a new wearer or headset.",
        credits=CREDITS,
        smoothing_s=fitted.smoothing_s,
        newest_share=fitted.newest_share,
        temperature=fit_temperature([(each.scores, CLASSES.index(each.trial.label)) for each in outcomes]),
        baseline=Baseline(label=REST, seconds=BASELINE_S),
    )
    return card, model_bytes(fitted, card)


def _by_person(fitter: Fitter, outcomes: list[Outcome]) -> Floats:
    """Return each person's balanced accuracy among answered windows."""
    return Evaluation("auto", "lab", fitter.extraction, outcomes).answered_accuracies


def _p_value(accuracies: Floats, advantages: Floats) -> float:
    """Return the larger p-value of two t-tests over people: that the model beats chance, and that it beats its mirror.

    Where rest shares a recording with the baseline, any model that calls a large change stress beats chance by drift
    alone. Its mirror image would then do as well.
    """
    tests = (ttest_1samp(gains, 0.0, alternative="greater") for gains in (accuracies - 1 / len(CLASSES), advantages))
    return max(float(test.pvalue) for test in tests)  # pyright: ignore[reportAttributeAccessIssue]
