"""The accuracies that the manual's table states, on the real recordings."""

from dataclasses import replace

import pytest

from emostream.bench import accuracy
from emostream.bench.accuracy import (
    MEASURES,
    UNTUNED,
    cell,
    evaluate_recipe,
    starter_on_sam40,
    starter_on_unicorn,
    untuned_lines,
)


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


def test_an_untuned_row_holds_out_people_on_its_own_electrodes(data, monkeypatch):
    # There is no floor on the accuracy, since meeting one would be tuning on these people.
    monkeypatch.setattr(accuracy, "_HOP_S", {"auto": 4.0})
    eyes = next(measure for measure in UNTUNED if measure.folder == "eegmmidb")
    rows = [replace(eyes, pick="O1,O2"), replace(eyes, pick="Fp1,Fp2,Cz")]
    evaluations = list(evaluate_recipe(data, "auto", rows, 1))
    assert [(each.split, len(each.extraction.channels)) for each in evaluations] == [("subject", 2), ("subject", 3)]
    header, _, row = (line.strip("| ").split(" | ") for line in untuned_lines(data, rows[:1], 1))
    shown = dict(zip(header, row, strict=True))
    assert (shown["People"], shown["Chance"]) == ("5", "50%")
    assert shown["Accuracy"].strip("()") == f"{evaluations[0].answered_accuracies.mean():.1%}"
