import pickle
import shutil
from collections import defaultdict

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import DatasetError, OptionError, RecordingError
from emostream.streaming.recordings.readers import matlab
from emostream.training.datasets import load_dataset
from support.datasets import SEED_LABELS, planted, tag_of, write_seed, write_seed_day

CLASSES = {1: "positive", 0: "neutral", -1: "negative"}
SEED_IV = {1: "123020010121112322330303", 2: "213002023323201121030131", 3: "122133311210233023002010"}


def trials_of(address, **overrides):
    return load_dataset(address, SignalOverrides(**overrides)).trials


@pytest.fixture
def day(tmp_path):
    return write_seed(tmp_path, people=1, sessions=1) / "Preprocessed_EEG" / "1_20131027.mat"


def test_each_clip_gets_its_own_label_person_and_session(tmp_path):
    trials = pickle.loads(pickle.dumps(trials_of(f"seed:{write_seed(tmp_path, compress=True)}")))
    assert len({trial.recording.key for trial in trials}) == len(trials) == 90
    for trial in trials:
        tag = tag_of(trial)
        assert (trial.subject, trial.session) == (f"s{tag // 1000:02}", str(tag // 100 % 10))
        assert trial.label == CLASSES[SEED_LABELS[tag % 100 - 1]]
    info = trials[0].recording.open().info
    assert (info.rate_hz, len(info.channels), info.channels[:2], info.channels[-1]) == (200, 62, ("Fp1", "Fpz"), "CB2")


def test_a_film_keeps_its_group_in_every_session_even_if_another_is_missing(tmp_path, caplog):
    file = write_seed(tmp_path, people=1) / "Preprocessed_EEG" / "1_20131103.mat"
    savemat(file, {name: clip for name, clip in loadmat(file).items() if name[0] != "_" and name != "ab_eeg1"})
    films = defaultdict(set)
    for trial in trials_of(f"seed:{tmp_path}"):
        films[trial.group].add(tag_of(trial) % 100)
    assert sorted(map(sorted, films.values())) == [[1, 2, 3], [4, 5, 6], [7, 8, 9], [10, 11, 12], [13, 14, 15]]
    assert "1_20131103.mat: it lacks clip 1." in caplog.text


def test_listing_and_opening_load_no_signal_and_reading_loads_one_variable_once(day, monkeypatch):
    loaded = []

    def spy(parse, path, names=(), *options):
        loaded.extend(names)
        return parse(path, names, *options) if names else parse(path)

    monkeypatch.setattr(matlab, "parse_isolated", spy)
    recording = trials_of(f"seed:{day}")[9].recording.open()
    assert (recording.length, loaded) == (20, ["label"])
    samples = np.vstack([recording.read(0, 7), recording.read(7, 99)])
    np.testing.assert_array_equal(samples, planted(1110, 62, 20, 200, rhythm=2))
    assert loaded == ["label", "ab_eeg10"]


def test_any_level_gives_the_same_recordings_and_features_are_passed_over(day, tmp_path, monkeypatch):
    (tmp_path / "ExtractedFeatures").mkdir()
    savemat(tmp_path / "ExtractedFeatures" / day.name, {"de_LDS1": np.ones((62, 3, 5))})
    monkeypatch.chdir(day.parent)
    monkeypatch.setenv("HOME", str(tmp_path))
    listings = [trials_of(address) for address in ("seed:.", "SEED:..", "seed:~", f"seed:{day.name}")]
    monkeypatch.chdir("/")
    assert len({tuple(trial.recording.key for trial in trials) for trials in listings}) == 1
    assert [tag_of(trials[0]) for trials in listings] == [1101] * 4


@pytest.mark.parametrize(
    ("prefix", "folder", "remedy"),
    [
        ("seed", "ExtractedFeatures", "Preprocessed_EEG"),
        ("seed", "renamed", "Preprocessed_EEG"),
        ("seed-iv", "eeg_feature_smooth/1", "eeg_raw_data"),
    ],
)
def test_ready_made_features_are_refused(tmp_path, prefix, folder, remedy):
    (tmp_path / folder).mkdir(parents=True)
    savemat(tmp_path / folder / "1_20131027.mat", {"de_LDS1": np.ones((62, 3, 5))})
    with pytest.raises(DatasetError, match=f"ready-made features.*{remedy}"):
        trials_of(f"{prefix}:{tmp_path / folder}")


def test_labels_come_from_the_label_file_or_else_are_the_published_ones(day):
    file = day.with_name("label.mat")
    savemat(file, {"label": np.array([-1.0] * 14 + [1.0])})
    assert [trial.label for trial in trials_of(f"seed:{day}")] == ["negative"] * 14 + ["positive"]
    savemat(file, {"label": np.array(SEED_LABELS) + 1})
    with pytest.raises(DatasetError, match=r"label\.mat: it has the label 2"):
        trials_of(f"seed:{day}")
    file.unlink()
    assert [trial.label for trial in trials_of(f"seed:{day}")] == [CLASSES[code] for code in SEED_LABELS]


def test_a_copy_counts_once_and_another_version_is_refused(day):
    copy = day.parent / "backup" / day.name
    copy.parent.mkdir()
    shutil.copy(day, copy)
    assert len(trials_of(f"seed:{day.parent}")) == 15
    write_seed_day(copy, 0, [0] * 15)
    with pytest.raises(DatasetError, match="different versions"):
        trials_of(f"seed:{day.parent}")


def test_another_unit_is_noticed_and_can_be_given(day):
    signal = planted(1, 62, 200, 200)
    savemat(day, {"ab_eeg1": signal * 1e-6})
    with pytest.raises(RecordingError, match=r"ab_eeg1: .*--unit V"):
        trials_of(f"seed:{day}")[0].recording.open().read(0, 1)
    np.testing.assert_allclose(trials_of(f"seed:{day}", unit="V")[0].recording.open().read(0, 200), signal)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no MATLAB file"),
        (b"<html>Sign in to download</html>" * 9, "no MATLAB file"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + bytes(400), "no MATLAB file"),
    ],
)
def test_other_files_are_refused(day, content, message):
    day.write_bytes(content)
    with pytest.raises(RecordingError, match=message):
        trials_of(f"seed:{day}")


def test_a_file_cut_short_is_refused(day):
    day.write_bytes(day.read_bytes()[:-500])
    with pytest.raises(RecordingError, match="cut off"):
        list(map(tag_of, trials_of(f"seed:{day}")))


def test_a_wrong_shape_is_refused(day):
    savemat(day, {"ab_eeg1": np.ones((60, 100))})
    with pytest.raises(DatasetError, match="ab_eeg1 is 60 x 100"):
        trials_of(f"seed:{day}")


def test_labels_cannot_be_chosen(day):
    with pytest.raises(OptionError, match="no ratings"):
        load_dataset(f"seed:{day}", SignalOverrides(), "valence")


def test_seed_iv_labels_differ_by_session(tmp_path):
    for session in SEED_IV:
        write_seed_day(
            tmp_path / "eeg_raw_data" / str(session) / f"7_2016051{9 - session}.mat", 100 * session, [0] * 24
        )
    (tmp_path / "eye_feature_smooth" / "1").mkdir(parents=True)
    savemat(tmp_path / "eye_feature_smooth" / "1" / "7_20160518.mat", {"eye_1": np.ones((31, 4))})
    trials = trials_of(f"seed-iv:{tmp_path}")
    assert len(trials) == 72
    for trial in trials:
        session, clip = divmod(tag_of(trial), 100)
        label = ("neutral", "sad", "fear", "happy")[int(SEED_IV[session][clip - 1])]
        assert (trial.subject, trial.session, trial.label) == ("s07", str(session), label)
    one_session = trials_of(f"seed-iv:{tmp_path / 'eeg_raw_data' / '2'}")
    assert [trial.label for trial in one_session] == [trial.label for trial in trials[24:48]]


def test_the_two_sets_are_not_taken_for_each_other(day, tmp_path):
    with pytest.raises(DatasetError, match="as seed:DIR"):
        trials_of(f"seed-iv:{tmp_path}")
    write_seed_day(day, 0, [0] * 24)
    with pytest.raises(DatasetError, match="as seed-iv:DIR"):
        trials_of(f"seed:{tmp_path}")
    with pytest.raises(DatasetError, match="session is unknown"):
        trials_of(f"seed-iv:{tmp_path}")
