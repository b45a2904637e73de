"""`train` and `evaluate` through the command line."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from emostream.models.baseline import recorded_baseline
from emostream.models.model import Model
from emostream.models.predictor import Predictor
from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.recordings.readers import open_recording
from emostream.training.evaluate import evaluate
from emostream.training.evaluation.cross_validation import Protocol
from emostream.training.evaluation.metrics import LEAK_WARNING
from emostream.training.fitting.plan import make_plans
from emostream.training.fitting.request import Request
from emostream.training.preparation import windows
from support import datasets
from support.file_formats import write_edf
from support.studies import record_study, run, simulated, write_manifest

QUICK = ("--window", 2, "--hop", 0.5)


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Three people, with two sessions of two trials a class."""
    return record_study(tmp_path_factory.mktemp("study"), people=3, sessions=2, trials=2, seconds=5)


@pytest.fixture
def manifest(tmp_path):
    return lambda rows, name="study.csv": write_manifest(tmp_path / name, rows)


@pytest.fixture
def train(tmp_path):
    def trained(dataset, *options, name="model.onnx"):
        ran = run("train", dataset, "-o", tmp_path / name, *options)
        assert ran.status == 0, ran.err
        return Model(tmp_path / name), ran

    return trained


def evaluated(dataset, *options):
    ran = run("evaluate", dataset, "--json", *options)
    assert ran.status == 0, ran.err
    return json.loads(ran.out)


def served(model, file, **options):
    return list(Predictor(model, **options).replay(open_recording(file, SignalOverrides())))


@pytest.mark.parametrize(
    ("options", "trials"),
    [
        (("--split", "trial"), 24),
        (("--split", "session"), 24),
        (("--split", "subject", "--folds", 2), 24),
        (("--split", "session", "--population"), 24),
        (("--split", "subject", "--baseline", "CALM"), 12),
    ],
)
def test_each_split_finds_a_real_effect(rows, manifest, options, trials):
    summary = evaluated(manifest(rows), *QUICK, *options)
    assert summary["accuracy"] > 0.9
    assert (summary["above_chance"], summary["trials"], summary["windows"]) == (True, trials, 7 * trials)
    assert list(summary["per_subject"]) == ["p1", "p2", "p3"]


def test_the_window_split_warns_wherever_its_figure_appears(rows, manifest):
    for form in ((), ("--json",)):
        ran = run("evaluate", manifest(rows[:4]), "--split", "window", *QUICK, *form)
        assert LEAK_WARNING in ran.out
        assert LEAK_WARNING in ran.err


def test_min_confidence_withholds_the_uncertain(rows, manifest):
    sure = evaluated(manifest(rows[:8]), *QUICK)
    unsure = evaluated(manifest(rows[:8]), *QUICK, "--min-confidence", 0.9)
    assert sure["coverage"] == 1 > unsure["coverage"] >= unsure["accuracy"]


@pytest.mark.parametrize("recipe", ["de-lda-svm", "tangent"])
@pytest.mark.parametrize("baseline", [None, "calm"])
def test_evaluate_scores_what_the_exported_model_serves(rows, manifest, train, tmp_path, recipe, baseline):
    glitchy = np.concatenate([simulated("calm", 70, 5), simulated("stress", 71, 7)])
    glitchy[800:810] += 3000
    rows = [*rows[:14], {**rows[15], "file": write_edf(tmp_path / "glitchy.edf", glitchy)}]
    request = Request(str(manifest(rows)), (recipe,), window_s=2, hop_s=0.5, baseline=baseline)
    (evaluation,) = evaluate(request, Protocol("subject"))
    options = ("--recipe", recipe, *QUICK, *(("--baseline", baseline) if baseline else ()))
    model, _ = train(manifest(rows[:8], "first.csv"), *options)

    rest = recorded_baseline(model, open_recording(rows[8]["file"], SignalOverrides()))[1] if baseline else None
    outcome = evaluation.outcomes[-1]
    predictions = served(model, rows[-1]["file"], baseline=rest)
    labels = [None if np.isnan(scores[0]) else outcome.classes[scores.argmax()] for scores in outcome.scores]
    assert [prediction.label for prediction in predictions] == labels
    assert set(labels) == {"calm", "stress", None}
    odds = [np.log(each.probabilities["stress"] / each.probabilities["calm"]) for each in predictions if each.label]
    margins = np.diff(outcome.scores[~np.isnan(outcome.scores[:, 0])])[:, 0]
    np.testing.assert_allclose(np.array(odds) * model.card.temperature, margins, atol=2e-3)


def test_the_same_seed_gives_the_same_file_and_score_with_any_jobs(rows, manifest, train):
    study = manifest(rows[:16])
    alone, shared = (train(study, *QUICK, "--seed", 5, "--jobs", jobs, name=f"{jobs}.onnx")[0] for jobs in (1, 2))
    assert alone.path.read_bytes() == shared.path.read_bytes()
    assert evaluated(study, *QUICK, "--jobs", 2) == evaluated(study, *QUICK)


def test_a_model_carries_the_score_that_evaluate_gives(rows, manifest, train):
    model, ran = train(manifest(rows), *QUICK)
    summary = evaluated(manifest(rows), *QUICK, "--split", "subject")
    assert dict(model.card.score).items() <= summary.items()
    assert "better than chance" in ran.out


def test_people_who_share_no_class_are_scored_by_trial(rows, manifest, train):
    renamed = [{**row, "label": {"calm": "positive", "stress": "negative"}[row["label"]]} for row in rows[8:16]]
    model, ran = train(manifest(rows[:8] + renamed), *QUICK)
    assert (model.card.score["split"], model.card.score["chance"], model.card.score["people"]) == ("trial", 0.25, 2)
    assert "says nothing of a new wearer" in ran.err


def test_with_nothing_to_hold_out_it_still_trains(rows, manifest, train):
    model, ran = train(manifest(rows[:2]), *QUICK)
    assert model.card.score is None
    assert "no score" in ran.err
    assert "not been shown to beat chance" in ran.out


def test_from_adapts_a_population_model_into_one_file(rows, manifest, train):
    population, _ = train(manifest(rows[:16]), *QUICK, "--baseline", "calm", name="population.onnx")
    own = manifest(rows[16:22], "own.csv")
    model, ran = train(own, "--from", population.path)
    assert "leaks" not in ran.err
    assert evaluated(own, "--from", population.path)["accuracy"] > 0.9
    assert "so the score leaks" in run("evaluate", manifest(rows[:8]), "--from", model.path).err

    population.path.unlink()
    model = Model(model.path)
    assert (model.extraction, model.card.baseline.label) == (population.extraction, "calm")
    assert served(model, rows[23]["file"])[-1].reason == "no_baseline"
    _, rest = recorded_baseline(model, open_recording(rows[16]["file"], SignalOverrides()))
    assert [served(model, row["file"], baseline=rest)[-1].label for row in rows[22:]] == ["calm", "stress"]


def test_a_copied_recording_on_both_sides_is_pointed_out(rows, manifest, tmp_path):
    copy = {**rows[2], "file": shutil.copy(rows[0]["file"], tmp_path / "copy.edf")}
    ran = run("evaluate", manifest([*rows[:2], copy, rows[3]]), *QUICK)
    assert all(words in ran.err for words in ("line 2", "line 4", "the same signal"))


@pytest.mark.parametrize(("labels", "warned"), [("aabb", True), ("abba", False)])
def test_classes_recorded_in_one_stretch_each_are_pointed_out(manifest, tmp_path, labels, warned):
    file = write_edf(tmp_path / "long.edf", simulated("calm", 0, 12))
    rows = [{"file": file, "label": label, "start": 3 * n, "end": 3 * n + 3} for n, label in enumerate(labels)]
    ran = run("evaluate", manifest(rows), *QUICK)
    assert (ran.status, "drift can pass for a class" in ran.err) == (0, warned)


def test_a_cap_picked_down_serves_an_epoc_at_another_rate(manifest, train, tmp_path):
    cap = record_study(tmp_path, trials=2, seconds=10, channels=MONTAGES["seed62"], rate_hz=200)
    model, _ = train(manifest(cap), "--pick", "epoc", *QUICK)
    assert (model.card.channels, model.card.rate_hz) == (MONTAGES["epoc"], 200)
    worn = MONTAGES["epoc"][::-1]
    for label in model.classes:
        file = write_edf(tmp_path / "epoc.edf", simulated(label, 80, 10, worn), worn)
        assert np.mean([prediction.label == label for prediction in served(model, file)]) > 0.9


def test_mixed_montages_and_rates_use_what_all_have(rows, manifest, train, tmp_path):
    channels = ("T8", "O1", "AF3", "T7")
    other = write_edf(tmp_path / "other.edf", simulated("calm", 81, 5, channels, 256), channels, 256)
    model, ran = train(manifest([{**rows[0], "file": other}, *rows[1:4]]), *QUICK)
    assert (set(model.card.channels), model.card.rate_hz) == ({"AF3", "T7", "T8"}, 128)
    assert "montages differ (see" in ran.err
    assert "rates differ" in ran.err


def test_a_class_in_one_trial_is_trained_and_not_scored(rows, manifest, train):
    model, ran = train(manifest([*rows[:4], {**rows[4], "label": "rare"}]), *QUICK)
    assert (model.classes, model.card.score["trials"]) == (("calm", "rare", "stress"), 4)
    assert "line 6 is not scored" in ran.err


def test_features_are_computed_once_for_all_folds(rows, manifest, monkeypatch):
    read, original = [], windows._extract_in_one_pass
    monkeypatch.setattr(
        windows, "_extract_in_one_pass", lambda each, *rest: read.append(each.path) or original(each, *rest)
    )
    evaluated(manifest(rows[:8]), *QUICK)
    assert sorted(read) == sorted(row["file"] for row in rows[:8])


def test_seed_trains(tmp_path, train):
    datasets.write_seed(tmp_path / "SEED", people=2, sessions=1, seconds=3)
    model, _ = train(f"seed:{tmp_path / 'SEED'}", *QUICK, "--pick", "epoc")
    assert (model.classes, model.card.score["split"]) == (("negative", "neutral", "positive"), "subject")
    assert model.card.score["accuracy"] > 0.9


def test_seed_iv_trains(tmp_path, train):
    datasets.write_seed_day(tmp_path / "eeg_raw_data" / "1" / "1_20160518.mat", 0, [0] * 24, 3)
    model, _ = train(f"seed-iv:{tmp_path}", *QUICK, "--pick", "insight")
    assert (model.classes, model.card.score["trials"]) == (("fear", "happy", "neutral", "sad"), 24)


def test_deaps_conditioning_reaches_the_model(tmp_path, train):
    arrays = datasets.deap_arrays(1, [(2, 2), (8, 8)] * 2, seconds=6)
    (tmp_path / "s01.dat").write_bytes(datasets.python2_pickle(arrays))
    model, _ = train(f"deap:{tmp_path}", *QUICK, "--set", "labels=arousal")
    conditioning = model.card.conditioning
    assert (model.classes, conditioning.average_reference, conditioning.band_hz) == (("high", "low"), True, (4, 45))

    live = simulated("calm", 0, 4, MONTAGES["deap32"])
    shared = 30 * np.sin(np.arange(len(live)) / 2)[:, None]
    plain, offset = (
        served(model, write_edf(tmp_path / "live.edf", signal, MONTAGES["deap32"]))[-1].probabilities
        for signal in (live, live + shared)
    )
    assert plain == pytest.approx(offset, abs=1e-3)


def test_dreamer_trains(tmp_path, train):
    file = datasets.write_dreamer(tmp_path / "DREAMER.mat", [[(1, 1), (5, 5)] * 2] * 2, seconds=3)
    model, _ = train(f"dreamer:{file}", *QUICK)
    assert (model.card.channels, model.card.score["people"]) == (MONTAGES["epoc"], 2)


def test_the_open_sets_and_an_annotated_recording_train(data, train, tmp_path):
    for file in (data / "gameemo").glob("S*.csv"):
        (tmp_path / file.name).write_bytes(b"".join(file.read_bytes().splitlines(keepends=True)[:1000]))
    assert train(f"sam40:{data / 'sam40-native'}", "--hop", 2)[0].card.score["trials"] == 6
    assert train(f"gameemo:{tmp_path}")[0].card.score is None
    assert train(data / "eegmmidb" / "S001R04.edf", *QUICK, "--pick", "epoc")[0].classes == ("T0", "T1", "T2")


def test_a_new_process_refuses_without_a_traceback(rows, manifest):
    command = [sys.executable, "-m", "emostream", "evaluate", manifest([rows[0], {**rows[1], "end": 60}]), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout, "Traceback" in done.stderr) == (2, "", False)
    assert "study.csv line 3: the trial runs to 60 s" in done.stderr


def test_labels_match_in_any_spelling_and_the_model_names_no_folder(rows, manifest, train, tmp_path):
    others = [row | {"label": row["label"].replace("calm", "détendu")} for row in rows[:8]]
    model, _ = train(manifest(others), *QUICK, "--baseline", "De\u0301tendu", name="others.onnx")
    assert (model.card.baseline.label, model.card.dataset) == ("détendu", "study.csv")
    own = [row | {"label": row["label"].replace("calm", "détendu").upper()} for row in rows[8:16]]
    assert train(manifest(own), "--from", tmp_path / "others.onnx")[0].classes == model.classes


def test_a_band_that_the_publisher_removed_is_refused(tmp_path):
    (tmp_path / "s01.dat").write_bytes(datasets.python2_pickle(datasets.deap_arrays(1, [(2, 2), (8, 8)], seconds=8)))
    ran = run("evaluate", f"deap:{tmp_path}", "--set", "bands=delta")
    assert (ran.status, "filtered to 4-45 Hz" in ran.err) == (2, True)


@pytest.mark.parametrize("together", [False, True])
def test_pieces_of_a_recording_on_both_sides_are_warned_of(rows, manifest, together):
    pieces = [
        row | {"start": start, "end": start + 2.5, "trial": row["trial"] if together else ""}
        for row in rows[:4]
        for start in (0, 2.5)
    ]
    ran = run("evaluate", manifest(pieces), *QUICK)
    assert (ran.status, "pieces of one stretch" in ran.err) == (0, not together)


@pytest.mark.parametrize("rate_hz", [128, 256])
def test_a_trial_as_long_as_a_window_gets_it_wherever_it_starts(manifest, tmp_path, rate_hz):
    file = write_edf(tmp_path / "long.edf", simulated("calm", 82, 30, rate_hz=rate_hz), rate_hz=rate_hz)
    slow = write_edf(tmp_path / "slow.edf", simulated("stress", 83, 4))
    starts = (4, 7.125, 12.5, 27.875, 0.125)  # The last has no signal before it on which filters could settle.
    epochs = [{"file": file, "label": "calm", "start": start, "end": start + 2} for start in starts]
    dataset = str(manifest([*epochs, {"file": slow, "label": "stress", "start": 0, "end": 4}]))
    between, on_the_grid = (next(make_plans(Request(dataset, window_s=2, hop_s=hop_s))).trials for hop_s in (1, 0.125))
    assert [found.answered.tolist() for found in between[:5]] == [[True]] * 5
    for found, expected in zip(between[:4], on_the_grid[:4], strict=True):
        np.testing.assert_allclose(found.values, expected.values, atol=1e-3)
