from itertools import product

import numpy as np
import pytest

from emostream.server.calibration.advice import advice, too_few_trials
from emostream.server.calibration.protocol import Protocol, load_protocol
from emostream.server.calibration.session import Design
from emostream.training.evaluation.significance import SIGNIFICANCE, permutation_p
from support.studies import made_up_trial


@pytest.mark.parametrize(("classes", "trials"), list(product((2, 3, 4, 6), (2, 3, 4, 5))))
def test_the_warning_comes_just_when_a_perfect_score_could_not_pass(classes, trials):
    protocol = Protocol.model_validate({"class": [{"label": f"c{each}", "cue": ""} for each in range(classes)]})
    truth = np.tile(np.arange(classes), trials)
    made = [made_up_trial(at, f"c{label}", group=str(at // classes)) for at, label in enumerate(truth)]
    # A calibration's fit has the seed 0.
    passes = permutation_p(made, truth, np.eye(classes)[truth], personal=True, seed=0) < SIGNIFICANCE
    assert passes == (not too_few_trials(Design(protocol, trials), trials))


@pytest.mark.parametrize(
    ("accuracy", "trials", "blamed"), [(1.0, 2, False), (None, 1, False), (0.8, 5, False), (0.4, 2, True)]
)
def test_electrodes_are_blamed_only_for_a_low_accuracy(accuracy, trials, blamed):
    score = accuracy and {"accuracy": accuracy, "chance": 0.5, "above_chance": False}
    tips = " ".join(advice(score, Design(load_protocol("stress"), trials), set(), trials))
    assert ("electrodes" in tips, "That takes 4 a class" in tips) == (blamed, trials < 4)
