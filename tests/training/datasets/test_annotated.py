import pickle
from collections import Counter

import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from scipy.io import savemat

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import DatasetError
from emostream.training.datasets import load_dataset
from support.datasets import planted


@pytest.fixture
def load(tmp_path):
    """Loads 60 s at 128 Hz, given each annotation's onset, duration and text."""

    def load(*annotations):
        signal = EdfSignal(planted(1, 1, 60 * 128, 128)[:, 0], 128, label="O1", physical_dimension="uV")
        Edf([signal], annotations=[EdfAnnotation(*entry) for entry in annotations]).write(tmp_path / "a.edf")
        return pickle.loads(pickle.dumps(load_dataset(str(tmp_path / "a.edf"), SignalOverrides()))).trials

    return load


def spans(trials):
    return [(trial.label, trial.start_s, trial.end_s) for trial in trials]


def test_a_duration_is_kept_and_a_moment_or_a_pulse_lasts_to_the_next_marker(load):
    trials = load((0, None, "Recording starts"), (2, 5, "calm"), (10, None, "bad"), (20, 0.05, "Calm"), (40, 0, "good"))
    assert spans(trials) == [("calm", 2, 7), ("bad", 10, 20), ("calm", 20, 40), ("good", 40, 60)]


def test_an_end_closes_a_trial_and_a_break_does_not(load):
    trials = load(
        (0, 0, "New Segment/"), (0, 0, "calm"), (5, 0, "gap"), (10, 30, "boundary"), (20, 0, "tense"), (30, 0, "end")
    )
    assert spans(trials) == [("calm", 0, 20), ("tense", 20, 30)]
    assert trials[0].recording.open().gaps == {5 * 128: 0, 10 * 128: 0}


def test_bad_signal_is_never_used_and_does_not_split_a_trial(load, caplog):
    bad = [(0, 2, "BAD_move"), (1, 2, "bad blink"), (10, 1, "Artifact"), (18, 14, "BAD")]
    trials = load((0, 0, "calm"), (20, 10, "tense"), (30, 10, "tense"), *bad)
    assert spans(trials) == [("calm", 3, 18), ("tense", 32, 40)]
    missing = np.isnan(trials[0].recording.open().read(3 * 128, 18 * 128)[:, 0])
    np.testing.assert_array_equal(np.flatnonzero(missing), np.arange(7 * 128, 8 * 128))
    assert "left out 1 of its trials" in caplog.text


def test_trials_stay_within_the_signal_and_count_once(load, caplog):
    trials = load((50, 30, "calm"), (50, 30, "calm"), (70, 5, "tense"))
    assert spans(trials) == [("calm", 50, 60)]
    assert "'tense' at 70 s" in caplog.text


def test_a_recording_with_no_class_is_refused(load):
    with pytest.raises(DatasetError, match=r"no annotations.*manifest"):
        load((0, 0, "boundary"), (5, 1, "BAD_blink"))


def test_real_annotations(data):
    trials = load_dataset(str(data / "eegmmidb" / "S001R04.edf"), SignalOverrides()).trials
    assert Counter(trial.label for trial in trials) == {"T0": 15, "T1": 8, "T2": 7}
    assert spans(trials[:2]) == [("T0", 0, 4.2), ("T2", 4.2, pytest.approx(8.3))]


def test_a_label_column_gives_every_sample_its_class(data):
    file = data / "eye-state" / "eye-state.csv"
    trials = load_dataset(str(file), SignalOverrides(rate_hz=128)).trials
    labels = [int(t.label) for t in trials for _ in range(round(t.start_s * 128), round(t.end_s * 128))]
    np.testing.assert_array_equal(labels, np.loadtxt(file, delimiter=",", skiprows=1, usecols=14))


@pytest.mark.parametrize(
    ("annotations", "labels", "warning"),
    [
        ([(0, 0, "769"), (20, 0, "33025"), (20, 0, "770"), (40, 0, "770")], ["769", "770", "770"], "became '770'"),
        ([(0, 0, "a cue"), (0, 0, "calm"), (20, 0, "a cue"), (20, 0, "tense")], ["calm", "tense"], "became 'calm'"),
        ([(0, 0, "a cue"), (0, 9, "calm"), (20, 9, "tense")], ["calm", "tense"], "became 'calm'"),
        ([(0, 9, "calm"), (20, 9, "calm"), (20, 5, "tense"), (40, 9, "tense")], ["calm", "tense"], "two classes at"),
        ([(0, 30, "calm"), (20, 9, "tense")], ["calm", "tense"], "'tense' starts before 'calm'"),
    ],
)
def test_signal_never_gets_two_classes_in_silence(load, caplog, annotations, labels, warning):
    trials = load(*annotations)
    assert [trial.label for trial in trials] == labels
    assert len({trial.origin for trial in trials}) == len(trials)
    assert [warning in message for message in caplog.messages] == [True]


def test_one_class_marked_twice_at_an_onset_is_one_trial(load, caplog):
    assert (spans(load((5, 0, "calm"), (5, 9, "calm"), (20, 9, "end"))), caplog.text) == ([("calm", 5, 14)], "")


def test_a_matlab_file_with_markers_needs_no_prefix(tmp_path):
    matrix = np.column_stack([planted(1, 2, 1280, 128), np.repeat([1, 2], 640)])
    savemat(tmp_path / "a.mat", {"data": matrix, "fs": 128, "labels": np.array(["O1", "O2", "marker"], object)})
    assert spans(load_dataset(str(tmp_path / "a.mat"), SignalOverrides()).trials) == [("1", 0, 5), ("2", 5, 10)]
