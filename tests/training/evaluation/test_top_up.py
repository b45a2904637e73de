import json

import numpy as np
import pytest

from emostream.training.evaluation.folds import make_folds
from emostream.training.fitting.plan import make_plans
from emostream.training.fitting.request import Request
from support.file_formats import write_edf
from support.studies import record_study, run, write_manifest


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    return record_study(tmp_path_factory.mktemp("days"), sessions=2, trials=3)


def folds_of(rows, tmp_path, top_up):
    """Return each fold's training and test trials, as their places among the rows."""
    plan = next(make_plans(Request(str(write_manifest(tmp_path / "days.csv", rows)))))
    folds = make_folds(plan, "session", None, {}, together=False, top_up=top_up)
    return [[[plan.trials.index(each) for each in side] for side in fold] for fold in folds]


def test_the_first_trials_of_the_held_out_session_are_fitted_on_last_and_not_scored(rows, tmp_path):
    assert folds_of(rows, tmp_path, 1) == [
        [[6, 7, 8, 9, 10, 11, 0, 1], [2, 3, 4, 5]],
        [[0, 1, 2, 3, 4, 5, 6, 7], [8, 9, 10, 11]],
    ]
    assert [test for _, test in folds_of(rows, tmp_path, 2)] == [[4, 5], [10, 11]]


def test_the_parts_of_one_trial_stay_together(rows, tmp_path):
    parted = [row | {"trial": 1} if place == 2 else row for place, row in enumerate(rows)]
    assert folds_of(parted, tmp_path, 1)[0][1] == [3, 4, 5]


def test_a_spoiled_trial_is_no_top_up(rows, tmp_path):
    flat = rows[0] | {"file": write_edf(tmp_path / "flat.edf", np.zeros((1024, 5)))}
    assert folds_of([flat, *rows[1:]], tmp_path, 1)[0] == [[6, 7, 8, 9, 10, 11, 1, 2], [0, 3, 4, 5]]


def test_the_command_scores_the_rest(rows, tmp_path):
    manifest = write_manifest(tmp_path / "days.csv", rows)
    ran = run("evaluate", manifest, "--split", "session", "--top-up", 1, "--recipe", "auto", "--json")
    summary = json.loads(ran.out)
    assert (summary["trials"], ran.err.count("not scored")) == (8, 0)
    assert summary["answered_accuracy"] > 0.9


@pytest.mark.parametrize(
    ("options", "said"),
    [(("--top-up", 1), "--split session"), (("--split", "session", "--top-up", 3), "more of each class than --top-up")],
)
def test_a_top_up_that_cannot_be_scored_is_refused(rows, tmp_path, options, said):
    ran = run("evaluate", write_manifest(tmp_path / "days.csv", rows), *options)
    assert (ran.status, ran.out) == (2, "")
    assert said in ran.err
