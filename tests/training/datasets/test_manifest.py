import contextlib
import pickle
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.training.datasets import load_dataset


@pytest.fixture
def load(tmp_path):
    for name in ("a.edf", "b.edf", "S01/Rest.edf", "S02/Rest.edf"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    def load(text, encoding="utf-8"):
        (tmp_path / "manifest.csv").write_text(text, encoding)
        return load_dataset(str(tmp_path / "manifest.csv"), SignalOverrides()).trials

    return load


def test_a_real_manifest_opens_from_anywhere_and_in_another_process(data, monkeypatch, caplog):
    monkeypatch.chdir(data)
    trials = load_dataset("sam40/manifest.csv", SignalOverrides()).trials
    monkeypatch.chdir("/")
    trial = pickle.loads(pickle.dumps(trials))[5]
    assert (len(trials), trial.label, trial.subject, trial.group) == (288, "arithmetic", "s01", "2")
    assert (trial.origin, trial.recording.open().seconds) == (f"{Path('sam40/manifest.csv')} line 7", 25)
    assert not caplog.text


def test_rows_of_one_file_share_a_recording_however_it_is_written(load, tmp_path):
    (tmp_path / "link.edf").symlink_to(tmp_path / "S01" / "Rest.edf")
    names = ["S01/Rest.edf", r".\s01\REST.EDF", tmp_path / "S01/Rest.edf", "s02/../s01/rest.edf", "link.edf"]
    trials = load("file,label,start\n" + "".join(f"{name},calm,{start}\n" for start, name in enumerate(names)))
    assert [trial.recording is trials[0].recording for trial in trials] == [True] * 5
    assert trials[0].recording.key == str((tmp_path / "S01" / "Rest.edf").resolve())


def test_a_spreadsheet_export(load, caplog):
    text = "Study 4\n\n File ;LABEL;Subject;Session;Trial;Start;End;Notes\na.edf;müde;Jo;am;2;1,5;12,25;x\n;;;\n"
    (trial,) = load(text, "utf-16")
    assert (trial.label, trial.subject, trial.session, trial.group) == ("müde", "Jo", "am", "2")
    assert (trial.start_s, trial.end_s, trial.origin[-6:], caplog.text) == (1.5, 12.25, "line 4", "")


def test_windows_paths_are_sought_beside_the_manifest(load, tmp_path, caplog):
    trials = load("file,label\nC:\\Users\\jo\\eeg\\S01\\Rest.edf,calm\nc:/users/jo/eeg/S02/Rest.edf,calm\n")
    assert [Path(trial.recording.key).parent.name for trial in trials] == ["S01", "S02"]
    assert caplog.text.count("Windows paths") == 1
    with pytest.raises(EmostreamError, match="line 3: there is no file"):
        load("file,label\nC:\\eeg\\S01\\Rest.edf,calm\nC:\\eeg\\S03\\a.edf,calm\n")


def test_a_name_that_fits_two_files_is_refused(load, tmp_path):
    (tmp_path / "A.EDF").touch()
    with pytest.raises(EmostreamError, match=r"no file A\.edf"):
        load("file,label\nA.edf,calm\n")


def test_slips_of_spelling_make_no_new_class_person_or_trial(load, caplog):
    trials = load("file,label,subject,trial\na.edf,Eyes open,S01,1\nb.edf,eyes\u00a0 Open.,s01,1.0\n")
    assert {(trial.label, trial.subject, trial.group) for trial in trials} == {("Eyes open", "S01", "1")}
    assert "line 3: the label 'eyes Open.' was taken to be 'Eyes open'" in caplog.text


def test_different_numbers_stay_different(load):
    labels = ["1", "-1", "10", "0", "1.5", "0.1"]
    trials = load("file,label,start\n" + "".join(f"a.edf,{label},{row}\n" for row, label in enumerate(labels)))
    assert [trial.label for trial in trials] == labels


def test_a_repeated_row_counts_once(load, caplog):
    assert len(load("file,label,start,trial\na.edf,calm,,1\n./a.edf,calm,0,2\n")) == 1
    assert "line 3: left out, because it repeats" in caplog.text


def test_empty_cells(load, caplog):
    trials = load("file,label,subject,session,start,end\na.edf,calm,jo,NA,n/a,NA\nb.edf,calm,,,2\n")
    assert [(t.subject, t.session, t.start_s, t.end_s) for t in trials] == [("jo", "", 0, None), ("", "", 2, None)]
    assert ["line 3: its subject is empty" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("column", "meaning"), [("Participant", "subject"), ("subjet", "subject"), ("start (s)", "start"), ("stop", "end")]
)
def test_a_misnamed_column_is_pointed_out(load, caplog, column, meaning):
    load(f"file,label,{column},notes,age,gender,task,date\na.edf,calm,1\n")
    assert [f"stands for {meaning}" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c.edf,calm", "there is no file c.edf"),
        ("x" * 300 + ",calm", "there is no file"),
        ("S01,calm", "is a folder"),
        (",calm", "file is empty"),
        ("b.edf, ", "label is empty"),
        ("b.edf,#N/A", "label is empty"),
        ("b.edf,calm,1:30", "'1:30' under start"),
        ("b.edf,calm,0,nan", "'nan' under end"),
        ("b.edf,calm,-1", "start is -1"),
        ("b.edf,calm,5,5", "not after its start"),
        ("b.edf,calm,,0", "not after its start"),
        ("a.edf,tense", "line 2 labels 'calm'"),
    ],
)
def test_a_faulty_row_is_named(load, row, message):
    with pytest.raises(EmostreamError, match=f"line 3.*{message}"):
        load(f"file,label,start,end\na.edf,calm\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,label\na.edf,calm\n", "no column called file"),
        ("filename,label\na,calm\nb,tense\n", "no column called file"),
        ("file,emotion\na.edf,T7\n", "no column called label"),
        ("file,emotion\n", "no column called label"),
        ("a.edf,calm\nb.edf,tense\n", "no column called file or label"),
        ("", "no column called file or label"),
        ("file,label\n", "no rows"),
    ],
)
def test_a_faulty_header_is_explained(load, text, message):
    with pytest.raises(EmostreamError, match=message):
        load(text)


@given(st.lists(st.sampled_from(["a.edf", "s01", "..", "C:", "~", "1", "x", *',,,\n"\\/ \0']), max_size=14))
def test_any_rows_load_or_are_refused(load, pieces):
    with contextlib.suppress(EmostreamError):
        assert all(
            trial.label and Path(trial.recording.key).is_file() for trial in load("file,label\n" + "".join(pieces))
        )


@pytest.mark.parametrize("other", ["Total,2,60", "Sum:,,60", ",,60", "# b.edf,calm,9", "File,Label,End"])
def test_rows_that_are_no_trials(load, caplog, other):
    trials = load(f"file,label,end\na.edf,calm,30\n{other}\nb.edf,total,30\n")
    assert [trial.label for trial in trials] == ["calm", "total"]
    assert ("line 3: left out" in caplog.text) == ("Label" not in other)


def test_a_files_name_may_start_like_a_comment(load, tmp_path):
    (tmp_path / "#1.edf").touch()
    assert len(load("file,label\n#1.edf,calm\n")) == 1


def test_each_column_goes_by_its_own_decimal_mark(load):
    trials = load("file;label;start;end;rating\na.edf;calm;0,5;2.449;3,5\nb.edf;calm;1,125;8.5;4,5\n")
    assert [(trial.start_s, trial.end_s) for trial in trials] == [(0.5, 2.449), (1.125, 8.5)]


@pytest.mark.parametrize(
    ("row", "warning"), [("a.edf,tense,,60", "'calm' starts before 'tense'"), ("b.edf,tense,#N/A,60", "start is #N/A")]
)
def test_a_start_that_went_missing_is_pointed_out(load, caplog, row, warning):
    load(f"file,label,start,end\na.edf,calm,5,30\n{row}\n")
    assert [warning in message for message in caplog.messages] == [True]


def test_a_recording_may_be_an_mff_folder(load, tmp_path):
    (tmp_path / "c.mff").mkdir()
    assert Path(load("file,label\nc.mff,calm\n")[0].recording.key).name == "c.mff"
