"""Nothing that is fitted sees test data."""

from dataclasses import replace

import numpy as np
import pytest

from emostream.streaming.signal import SignalInfo
from emostream.training.datasets.base import RecordingRef, Trial
from emostream.training.evaluation.cross_validation import Protocol, cross_validate
from emostream.training.fitting.plan import make_plans
from emostream.training.fitting.request import Request
from emostream.training.preparation.windows import extract, thin, trial_windows
from emostream.training.recipes.de_lda_svm import DeLdaSvm
from emostream.training.train import fit_all
from support.file_formats import array_recording, write_edf
from support.studies import INSIGHT, made_up_plan, record_study, simulated, write_manifest

PROBE = 3  # windows


def study(baseline=None, recipe="de-lda-svm"):
    plan = made_up_plan(np.random.default_rng(0), people=2, trials=3, effect=0.4, recipe=recipe)
    trials = [
        replace(windows, trial=replace(windows.trial, session=str(number // 2 % 3)))
        for number, windows in enumerate(plan.trials)
    ]
    return replace(plan, fitter=replace(plan.fitter, baseline=baseline), trials=trials)


def by_origin(plan, protocol):
    return {outcome.trial.origin: outcome for outcome in cross_validate(plan, protocol, 1)}


@pytest.mark.parametrize(
    ("protocol", "baseline", "held"),
    [
        (Protocol("trial"), None, (4, 5)),
        (Protocol("trial"), "class0", (4, 5)),
        (Protocol("trial", together=True), None, (4, 5, 10, 11)),
        (Protocol("trial", population=True), None, (4, 5)),
        (Protocol("session"), None, (4, 5)),
        (Protocol("subject"), None, (0, 1, 2, 3, 4, 5)),
        (Protocol("subject"), "class0", (1, 2, 3, 4, 5)),
    ],
)
def test_changing_what_is_held_out_changes_no_model(protocol, baseline, held):
    """The first windows of the last held-out trial stay, and must be scored exactly as before."""
    plan, random = study(baseline), np.random.default_rng(1)
    trials = list(plan.trials)
    for number in held:
        values, trial = trials[number].values.copy(), trials[number].trial
        values[PROBE:] = random.normal(5, 9, values[PROBE:].shape)
        label = trial.label if baseline else "class0" if trial.label == "class1" else "class1"
        trials[number] = replace(trials[number], values=values, trial=replace(trial, label=label))
    before, after = by_origin(plan, protocol), by_origin(replace(plan, trials=trials), protocol)

    probe = f"row {held[-1]}"
    np.testing.assert_array_equal(before[probe].scores[:PROBE], after[probe].scores[:PROBE])
    assert before[probe].temperature == after[probe].temperature
    others = before.keys() - {f"row {number}" for number in held}
    assert any(not np.array_equal(before[origin].scores, after[origin].scores) for origin in others)


def test_an_extraction_is_fitted_on_training_trials_alone(tmp_path, monkeypatch):
    rows, amplitudes_uv = record_study(tmp_path, trials=2, seconds=6), []
    for row in rows[2:]:
        write_edf(row["file"], simulated(row["label"], row["trial"] + len(row["label"]), 6) / 4)

    def fit_extraction(self, extraction, sample):
        amplitudes_uv.append(sample(extraction).std())
        return extraction

    monkeypatch.setattr(DeLdaSvm, "fits_extraction", True)
    monkeypatch.setattr(DeLdaSvm, "fit_extraction", fit_extraction)
    cross_validate(next(make_plans(Request(str(write_manifest(tmp_path / "study.csv", rows))))), Protocol("trial"), 1)
    quiet, loud = amplitudes_uv
    assert loud / quiet == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("split", ["trial", "session", "subject", "window"])
def test_a_baseline_and_its_group_are_never_scored(split):
    scored = by_origin(study("class0"), Protocol(split, calibrate=False))
    assert scored.keys() == {f"row {number}" for number in (2, 3, 4, 5, 8, 9, 10, 11)}


def test_a_trial_that_shares_samples_with_the_baseline_is_not_scored():
    plan = study("class0")
    plan.trials[2] = replace(
        plan.trials[2], trial=replace(plan.trials[2].trial, recording=plan.trials[0].trial.recording)
    )
    assert "row 2" not in by_origin(plan, Protocol("subject", calibrate=False))


def test_shuffled_windows_leak_where_trials_do_not():
    plan = made_up_plan(np.random.default_rng(0), people=4, trials=4)

    def accuracy(split):
        outcomes = cross_validate(plan, Protocol(split, calibrate=False), 1)
        return np.concatenate(
            [each.scores.argmax(1) == each.classes.index(each.trial.label) for each in outcomes]
        ).mean()

    assert accuracy("trial") < 0.7 < 0.95 < accuracy("window")


def test_thinning_keeps_every_trial_and_only_answered_windows():
    trials = [replace(windows, answered=windows.indices > 2) for windows in study().trials]
    assert [windows.indices.tolist() for windows in thin(trials, 1, 36)] == [[3, 6, 9]] * 12


def test_scores_are_smoothed_afresh_after_a_gap_as_in_serving(tmp_path):
    info, manifest = SignalInfo(128, INSIGHT), write_manifest(tmp_path / "a.csv", record_study(tmp_path))
    plan = next(make_plans(Request(str(manifest))))
    fitted = fit_all(plan)
    before, after = simulated("calm", 50), simulated("stress", 51)

    def scores(samples, gaps):
        recording = replace(array_recording(tmp_path, "test", info, samples), gaps=gaps)
        trial = Trial(RecordingRef("recording", lambda: recording), "stress", "row", end_s=recording.seconds)
        (windows,) = extract([trial_windows(trial, fitted.extraction)], fitted.extraction)
        return plan.fitter.scores(fitted, windows, {})

    np.testing.assert_allclose(scores(np.concatenate((before, after)), {1024: 0})[-17:], scores(after, {}), atol=1e-5)
