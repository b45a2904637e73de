"""The row for each marker, against `predict`, SciPy and made-up predictions."""

import csv
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from emostream.models.model import Model
from emostream.models.review import save
from emostream.models.review.analysis import review_recordings
from emostream.models.review.caveats import caveats
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import array_recording, write_edf
from support.reviews import record_served, report_rows, served_model
from support.serving import EPOC, eeg
from support.studies import INSIGHT, run, simulated

CLIPS = [(2, 10, "sad"), (14.1, None, "=1+1"), (26, None, 'a "happy", é\nclip')]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    samples = np.concatenate([eeg(14, "negative"), eeg(12, "neutral", seed=1), eeg(14, "positive", seed=2)])
    samples[128 * 24 : 128 * 25] = 0
    return write_edf(tmp_path_factory.mktemp("session") / "session.edf", samples, EPOC, annotations=CLIPS)


def reviewed(samples, markers=(), rate_hz=128.0, model=None, channels=INSIGHT, **fields):
    recording = array_recording(Path("made.up"), "test", SignalInfo(rate_hz, tuple(channels)), samples)
    return review_recordings([replace(recording, markers=tuple(markers), **fields)], model, None, 0.0)[0]


def test_a_row_is_the_mean_of_what_predict_gives_within_its_marker(session, simulated_model):
    predicted = [json.loads(line) for line in run("predict", session, "--model", simulated_model).out.splitlines()]
    predicted = [each for each in predicted if each["type"] == "prediction"]
    rows = report_rows(session, "--model", simulated_model)
    assert [(row["recording"], row["label"], row["t"], row["duration"]) for row in rows] == [
        ("session.edf", label, t, duration) for (t, _, label), duration in zip(CLIPS, (10, 11.9, 14), strict=True)
    ]
    for row, (first, last) in zip(rows, [(6, 12), (18.25, 26), (30, 40)], strict=True):
        within = [each["probabilities"] for each in predicted if first <= each["t"] <= last]
        answered = list(filter(None, within))
        assert (row["windows"], row["answered_windows"]) == (len(within), len(answered))
        assert row["answered"] == len(answered) / len(within)
        for name in ("negative", "neutral", "positive"):
            assert row[f"probability.{name}"] == pytest.approx(np.mean([each[name] for each in answered]))
    assert 0 < rows[1]["answered"] < 1
    assert rows[0]["probability.negative"] > 0.5 < rows[2]["probability.positive"]


def test_every_way_to_the_table_gives_the_same_bytes(session, simulated_model, tmp_path):
    printed = run("report", session, "--model", simulated_model, "--format", "csv")
    assert run("report", session, "--model", simulated_model, "-o", tmp_path / "a.CSV").out == f"{tmp_path / 'a.CSV'}\n"
    save(review_recordings([open_recording(session)], Model(simulated_model), None, 0), tmp_path / "b.csv", "csv")
    assert (tmp_path / "a.CSV").read_bytes() == (tmp_path / "b.csv").read_bytes() == printed.out.encode()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert list(rows[0])[:6] == ["recording", "label", "t", "duration", "answered", "probability.negative"]
    assert [row["label"] for row in rows] == ["sad", "'=1+1", CLIPS[2][2]]
    assert Model(simulated_model).verdict in printed.err


def test_stored_predictions_need_no_model(tmp_path):
    def first_class(end_s):
        return "artefact" if 9 < end_s <= 10 else end_s / 40

    file = record_served(tmp_path / "a.xdf", [(0, "first"), (10, "second", 6), (20, "brief", 3.9)], first_class)
    first, second, brief = report_rows(file)
    # The windows that end before 4 s began before the file did.
    assert (first["windows"], first["answered"], first["probability.calm"]) == (25, 21 / 25, pytest.approx(6.5 / 40))
    assert (second["probability.stress"], second["model"]) == (pytest.approx(25 / 40), "me.onnx")
    assert (brief["windows"], brief["answered"], brief["probability.calm"], brief["asymmetry"]) == (0, None, None, None)
    assert [row["answered_windows"] for row in report_rows(file, "--min-confidence", 0.84)] == [10, 0, 0]


def test_probabilities_of_different_classes_are_not_averaged(tmp_path):
    models = {0.0: served_model(), 15.0: served_model(("calm", "sad", "glad"), "new.onnx", False, window_s=2.0)}
    markers = [(0, "old", 15), (10, "both", 10), (20, "new", 10)]
    file = record_served(tmp_path / "a.xdf", markers, lambda _: 0.6, models=models)
    rows = report_rows(file)
    names = ("calm", "stress", "sad")
    assert [[row[f"probability.{name}"] for name in names] for row in rows] == [
        pytest.approx(each) for each in ([0.6, 0.4, None], [None] * 3, [0.6, None, 0.2])
    ]
    assert [(row["model"], row["above_chance"], row["windows"]) for row in rows] == [
        ("me.onnx", True, 45), ("me.onnx + new.onnx", False, 25), ("new.onnx", False, 33),
    ]  # fmt: skip
    said = run("report", file, "--format", "csv").err
    assert "new.onnx has not been shown to beat chance" in said
    assert "the classes changed" in said


def test_a_marker_with_no_duration_lasts_to_the_next_later_one():
    markers = [Marker(1, "a"), Marker(1, "b"), Marker(3, "c", 20), Marker(9, "d"), Marker(12, "beyond")]
    found = reviewed(simulated("neutral", 0, 10), markers).markers
    assert [each.duration_s for each in found] == [2, 2, 20, 1, 0]


def test_a_window_that_just_fits_counts_whatever_the_rounding():
    ends = [(n * 0.25 * (1 + 1e-15), 4 - 1e-14) for n in range(1, 20)] + [(0.251, 4.0), (0.25, 3.999)]
    found = reviewed(simulated("neutral", 0, 10), [Marker(t, f"{t}+{length}", length) for t, length in ends]).markers
    assert [each.label for each in found if each.clean_windows != 1] == ["0.25+3.999", "0.251+4.0"]


def test_samples_dropped_for_lack_of_time_do_not_shift_the_markers(simulated_model):
    samples = np.concatenate([eeg(10, "negative"), eeg(10, "positive")])
    markers, model = [Marker(0, "before"), Marker(10, "after")], Model(simulated_model)
    before, after = reviewed(samples, markers, model=model, channels=EPOC, gaps={1280: 128 * 60}).markers
    assert (before.windows, after.windows, after.answered, after.clean_windows) == (25, 25, 1, 25)
    assert after.probabilities["positive"] > 0.5


def test_markers_that_meet_a_gap_are_counted_among_the_caveats():
    samples, markers = simulated("neutral", 0, 30), [Marker(0, "whole", 8), Marker(10, "broken"), Marker(20, "whole")]
    said = "1 of 3 markers meet a gap in the signal, so their rows may miss a part."
    assert said in caveats([reviewed(samples, markers, gaps={128 * 9: 0, 128 * 12: 0, 128 * 15: 0})])
    assert not any("gap" in each for each in caveats([reviewed(samples, markers, gaps={128 * 9: 0})]))


@pytest.mark.parametrize("rate_hz", [128.0, 1000.0])
def test_band_power_and_asymmetry_of_sines_leave_out_a_bad_channel(rate_hz):
    t = np.arange(round(20 * rate_hz))[:, None] / rate_hz
    amplitudes = {"AF3": 10, "AF4": 20, "T7": 10, "Pz": 10, "T8": 10}
    samples = np.array([amplitudes[name] for name in INSIGHT]) * np.sin(2 * np.pi * 10.3 * t)
    samples += 4200 + 6 * np.sin(2 * np.pi * 21.1 * t) + np.random.default_rng(0).normal(0, 0.3, samples.shape)
    samples[:, INSIGHT.index("T8")] = 4200
    (row,) = reviewed(samples, [Marker(5, "sines")], rate_hz).markers
    assert row.power["alpha"] == pytest.approx((50 + 200 + 50 + 50) / 4, rel=0.02)
    assert row.power["beta"] == pytest.approx(18, rel=0.1)
    assert row.asymmetry == pytest.approx(np.log(4), abs=0.01)


def test_band_power_is_that_of_scipys_filters_over_the_clean_windows():
    samples = simulated("neutral", 3, 80)
    samples[128 * 70 :] = np.nan
    review = reviewed(samples, [Marker(8, "all")])
    filtered = sosfilt(butter(4, (8, 13), "bandpass", fs=128, output="sos"), samples - samples[0], axis=0)
    power = np.array([filtered[end - 512 : end].var(axis=0) for end in range(128 * 12, 128 * 70 + 1, 32)])
    (row,) = review.markers
    assert row.clean_windows == pytest.approx(len(power), abs=1)
    assert row.power["alpha"] == pytest.approx(power.mean(), rel=2e-3)
    right, left = (power[:, INSIGHT.index(name)] for name in ("AF4", "AF3"))
    assert row.asymmetry == pytest.approx(np.log(right / left).mean(), abs=2e-3)


def test_with_no_markers_and_no_model_one_row_says_what_can_be_said(tmp_path):
    file = write_edf(tmp_path / "plain.edf", simulated("neutral", 0, 6))
    (row,) = report_rows(file)
    assert (row["label"], row["t"], row["duration"], row["answered"], row["clean_windows"]) == (None, 0, 6, None, 9)
    assert row["power.alpha"] > 0
    assert "holds no predictions and no model was given" in run("report", file, "--format", "csv").err


def test_a_missing_baseline_is_warned_of_as_in_predict(session):
    warning = run("predict", session, "--model", "starter").err
    assert "needs a baseline" in warning
    assert run("report", session, "--model", "starter", "--format", "csv").err.startswith(warning)
    assert report_rows(session, "--model", "starter", "--baseline", session)[0]["probability.rest"] > 0


def test_equal_names_get_only_as_much_of_their_paths_as_tells_them_apart(session, tmp_path):
    files = [tmp_path / name for name in ("x/day1/a.edf", "y/day1/a.edf", "y/day2/a.edf", "y/day2/b.edf")]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(session, file)
    rows = report_rows(*files, tmp_path / "y/../x/day1/a.edf")
    assert [row["recording"] for row in rows[::3]] == ["x/day1/a.edf", "y/day1/a.edf", "day2/a.edf", "b.edf"]


def test_with_no_output_named_it_writes_a_new_page(session, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [run("report", session).out for _ in range(2)] == [f"session-report{n}.html\n" for n in ("", "-2")]


def test_it_replaces_an_earlier_report_but_no_data(session, simulated_model, tmp_path):
    (tmp_path / "eeg.csv").write_text("Fp1,Fp2\n1,2\n")
    (tmp_path / "link.html").hardlink_to(shutil.copy(session, tmp_path / "own.edf"))
    for output in (tmp_path / "own.edf", tmp_path / "link.html", tmp_path / "eeg.csv", session, simulated_model):
        before, ran = output.read_bytes(), run("report", tmp_path / "own.edf", "--format", "csv", "-o", output)
        assert (ran.status, output.read_bytes()) == (2, before)
        assert "Choose another name" in ran.err
    assert [run("report", session, "-o", tmp_path / name).status for name in ("t.csv", "t.json") * 2] == [0] * 4


def test_bad_options_print_no_table(session, simulated_model, tmp_path):
    other = write_edf(tmp_path / "insight.edf", simulated("neutral", 0, 6))
    for arguments, cause in [
        (("-o", tmp_path / "report.pdf"), "does not say which format"),
        (("--baseline", session, "--format", "csv"), "Give --model too"),
        ((other, "--model", simulated_model, "--format", "csv"), "insight.edf: it lacks the model's channels"),
    ]:
        ran = run("report", session, *arguments)
        assert (ran.status, ran.out) == (2, "")
        assert cause in ran.err


def test_a_real_recording_has_its_annotations_and_its_loss(data):
    rows = report_rows(data / "eegmmidb" / "S001R04.edf", data / "insight" / "P01_horror.edf")
    assert [(row["label"], row["t"], row["duration"]) for row in rows[:2]] == [("T0", 0, 4.2), ("T2", 4.2, 4.1)]
    assert rows[0]["bridged"] == 0 < rows[-1]["bridged"]
