"""The accuracies that the manual's table states, on the real recordings."""

import pytest

from emostream.bench import accuracy
from emostream.bench.accuracy import MEASURES, cell, evaluate_recipe, starter_on_sam40, starter_on_unicorn


def test_auto_holds_up_across_headsets_and_days(data, monkeypatch):
    monkeypatch.setattr(accuracy, "_HOP_S", {"auto": 1.0})  # quicker, and within a point of the usual hop
    by_trial, adapted, _, shuffled, unicorn, _, topped_up = evaluate_recipe(data, "auto", MEASURES, 1)
    assert by_trial.accuracy() >= 0.59
    assert adapted.accuracy() >= 0.71
    assert unicorn.accuracy() >= 0.85
    assert topped_up.answered_accuracies.mean() >= 0.85
    assert cell(shuffled, answered=False) == f"({shuffled.accuracy():.1%})"


@pytest.mark.parametrize(("measure", "people"), [(starter_on_sam40, 24), (starter_on_unicorn, 7)])
def test_the_starter_reaches_72_percent_on_new_people(data, measure, people):
    accuracies = measure(data).answered_accuracies
    assert len(accuracies) == people
    assert accuracies.mean() >= 0.72
