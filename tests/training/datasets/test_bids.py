import pickle
import shutil
import zlib

import mne
import numpy as np
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal
from mne_bids import BIDSPath, write_raw_bids

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import DatasetError, EmostreamError, OptionError
from emostream.training.datasets import load_dataset
from emostream.training.preparation.splits import by_trial
from support.datasets import planted

MOOD = [(1, 8, "calm"), (10, 8, "tense")]


def write(root, name, events=None, annotations=()):
    """Write 20 s of EDF where BIDS puts this name, and an events file if there are (onset, duration, label)."""
    folder = root.joinpath(*(part for part in name.split("_") if part[:4] in ("sub-", "ses-")), "eeg")
    folder.mkdir(parents=True, exist_ok=True)
    samples = planted(zlib.crc32(name.encode()) % 9973, 1, 20 * 128, 128)[:, 0]
    signal = EdfSignal(samples, 128, label="O1", physical_dimension="uV")
    Edf([signal], annotations=[EdfAnnotation(*each) for each in annotations]).write(file := folder / f"{name}_eeg.edf")
    if events is not None:
        rows = [("onset", "duration", "trial_type"), *events]
        (folder / f"{name}_events.tsv").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    return file


def load(address, labels=None):
    return pickle.loads(pickle.dumps(load_dataset(str(address), SignalOverrides(), labels))).trials


def spans(trials):
    return [(trial.label, trial.start_s, trial.end_s) for trial in trials]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Two people with two sessions each, as MNE-BIDS writes them. Only the events files have the labels."""
    root = tmp_path_factory.mktemp("bids")
    for tag, (subject, session) in enumerate([("01", "a"), ("01", "b"), ("02", "a"), ("02", "b")]):
        info = mne.create_info(["F3", "F4"], 128, "eeg")
        raw = mne.io.RawArray(1e-6 * planted(tag, 2, 20 * 128, 128).T, info, verbose="error")
        raw.set_annotations(mne.Annotations([1, 8, 10], [8, 1, 8], ["calm", "BAD_move", "tense"]))
        where = BIDSPath(subject, session, "mood", run=1, root=root)
        write_raw_bids(raw, where, format="BrainVision", allow_preload=True, verbose="error")
    return root


def test_a_set_written_by_mne_bids(written, caplog):
    trials = load(written)
    people = [(f"sub-0{number}", f"ses-{session}") for number in (1, 2) for session in "ab"]
    assert [(trial.subject, trial.session) for trial in trials[::2]] == people
    assert spans(trials) == [("calm", 1, 8), ("tense", 10, 18)] * 4
    assert (len({trial.origin for trial in trials}), caplog.text) == (8, "")
    np.testing.assert_allclose(trials[6].recording.open().read(0, 99), planted(3, 2, 20 * 128, 128)[:99], atol=1e-3)


@pytest.mark.parametrize(
    ("part", "count"),
    [("sub-02", 4), ("sub-02/ses-b", 2), ("sub-02/ses-b/eeg", 2), ("sub-02/ses-b/eeg/*.vhdr", 2)],
)
def test_a_part_of_a_set_keeps_its_person_and_session(written, monkeypatch, part, count):
    path = next(written.glob(part))
    monkeypatch.chdir(path if path.is_dir() else path.parent)
    for address in (path, f"bids:{path}", "." if path.is_dir() else path.name):
        trials = load(address)
        assert (len(trials), trials[-1].subject, trials[-1].session) == (count, "sub-02", "ses-b")


def test_annexed_files_are_read_if_fetched_and_reported_if_not(written, tmp_path, caplog):
    root = shutil.copytree(written, tmp_path / "set")
    (store := root / ".git" / "annex" / "objects").mkdir(parents=True)
    for index, file in enumerate(sorted(root.glob("sub-*/*/eeg/*_eeg.[ve]*"))):
        file.symlink_to(file.rename(store / f"MD5E-{index}{file.suffix}"))
    assert (len(load(root)), caplog.text) == (8, "")
    next(root.glob("sub-01/ses-a/eeg/*.eeg")).resolve().unlink()
    next(root.glob("sub-01/ses-b/eeg/*.vhdr")).resolve().write_text("/annex/objects/MD5E-s1--0.vhdr\n")
    assert {trial.subject for trial in load(root)} == {"sub-02"}
    assert "left out 2 of its 4 recordings" in caplog.text
    with pytest.raises(DatasetError, match=r"_eeg\.eeg is a link.*not fetched.*datalad get"):
        load(root / "sub-01")


def test_copies_are_not_counted(tmp_path):
    file = write(tmp_path, "sub-01_task-mood", MOOD)
    for folder in ("derivatives/clean", "sourcedata", ".git", "sub-01/old"):
        write(tmp_path / folder, "sub-02_task-mood", MOOD)
    file.with_name(f"._{file.name}").write_bytes(b"\0\5\26\7")
    file.with_suffix(".json").write_text("{}")
    shutil.copy(file, file.with_suffix(".bdf"))
    assert [trial.subject for trial in load(tmp_path)] == ["sub-01"] * 2
    assert [trial.subject for trial in load(tmp_path / "derivatives" / "clean")] == ["sub-02"] * 2
    write(tmp_path, "sub-01_task-mood_desc-filtered", MOOD)
    with pytest.raises(DatasetError, match="different versions of one recording"):
        load(tmp_path)


def test_tasks_are_the_classes_where_events_tell_nothing_apart(tmp_path, caplog):
    noise = [(0, 0.002, "S 33"), (1.4, 0.002, "Sync Off"), (3.4, 0.002, "Sync Off")]
    for subject in ("01", "02", "03"):
        write(tmp_path, f"sub-{subject}_task-eyesopen", noise + [(5, 0, "S 1")] * (subject == "02"))
        write(tmp_path, f"sub-{subject}_task-sums", annotations=[(0, 2, "BAD_move")])
    assert spans(load(tmp_path)) == [("eyesopen", 0, 20), ("sums", 2, 20)] * 3
    assert ["'eyesopen', 'sums', so they are labelled by their task" in text for text in caplog.messages] == [True]


def test_one_label_for_all_tasks_only_says_when_they_ran(tmp_path, caplog):
    write(tmp_path, "sub-01_task-rest", [(2, 10, "block")])
    write(tmp_path, "sub-01_task-sums", [(5, 10, "block")])
    assert spans(load(tmp_path)) == [("rest", 2, 12), ("sums", 5, 15)]
    assert "labelled by their task" in caplog.text


def test_the_user_may_choose_events_or_tasks(tmp_path, caplog):
    write(tmp_path, "sub-01_task-mood", MOOD)
    write(tmp_path, "sub-01_task-rest", [])
    assert [trial.label for trial in load(tmp_path)] == ["calm", "tense", "rest"]
    assert [trial.label for trial in load(tmp_path, "events")] == ["calm", "tense"]
    assert "task-rest_eeg.edf: left out" in caplog.text
    assert spans(load(tmp_path, "task")) == [("mood", 0, 20), ("rest", 0, 20)]
    with pytest.raises(OptionError, match="by events or by task"):
        load(tmp_path, "valence")


def test_pooled_tasks_and_events_without_durations_are_pointed_out(tmp_path, caplog):
    for task in ("faces", "music"):
        write(tmp_path, f"sub-01_task-{task}", [(1, "n/a", 1), (9, "n/a", 2)])
    assert spans(load(tmp_path)) == [("1", 1, 9), ("2", 9, 20)] * 2
    assert "the tasks 'faces', 'music' are labelled by their events" in caplog.text
    assert "'1', '2' have no duration" in caplog.text


def test_a_faulty_recording_makes_no_class_and_does_not_refuse_the_others(tmp_path, caplog):
    write(tmp_path, "sub-01_task-mood", MOOD)
    write(tmp_path, "sub-02_task-mood", [("soon", 8, "calm")])
    write(tmp_path, "sub-03_task-mood", MOOD).write_bytes(b"damaged")
    assert [(trial.subject, trial.label) for trial in load(tmp_path)] == [("sub-01", "calm"), ("sub-01", "tense")]
    assert "sub-02_task-mood_eeg.edf: left out" in caplog.text
    assert "sub-03_task-mood_eeg.edf: " in caplog.text
    with pytest.raises(EmostreamError, match=r"sub-03_task-mood_eeg\.edf: "):
        load(tmp_path / "sub-03")


def test_runs_of_one_class_are_held_out_whole_and_in_order(tmp_path):
    for run, label in ((1, "calm"), (2, "tense"), (3, "calm"), (10, "tense")):
        write(tmp_path, f"sub-01_task-mood_run-{run}", [(1, 8, label), (10, 8, label)])
    trials = load(tmp_path)
    assert [trial.label for trial in trials[::2]] == ["calm", "tense"] * 2
    assert [fold.test for fold in by_trial(trials)] == [(0, 1, 2, 3), (4, 5, 6, 7)]


def test_a_folder_above_a_set_points_to_it(written, tmp_path):
    (tmp_path / "download").symlink_to(written)
    with pytest.raises(DatasetError, match=r"it is a folder\. Give .*download,"):
        load(tmp_path)
    with pytest.raises(DatasetError, match="no file named like sub-"):
        load(f"bids:{tmp_path}")
