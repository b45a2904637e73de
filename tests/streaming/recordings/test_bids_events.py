import random

import pytest

from emostream.streaming.recordings.bids import bids_events
from emostream.streaming.signal import Marker

NAME = "sub-01_ses-a_task-mood_run-01"
CLEAN = "onset\tduration\ttrial_type\tvalue\n10.125\t2.449\ttense\t2\n-0.5\t8.0\tcalm\t1\n20\tn/a\tcalm\t1\n"
MARKERS = [Marker(-0.5, "calm", 8), Marker(10.125, "tense", 2.449), Marker(20, "calm")]
SAVED = {
    "as it is": CLEAN,
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "commas": CLEAN.replace("\t", ","),
    "decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "decimal commas in one column": CLEAN.replace("10.125", "10,125").replace("-0.5", "-0,5"),
    "header in words": CLEAN.replace("onset", "Onset").replace("trial_type", "Trial Type"),
    "repeated header": CLEAN + CLEAN.partition("\n")[0],
    "N/A": CLEAN.replace("n/a", "N/A"),
}


@pytest.fixture
def recording(tmp_path):
    (folder := tmp_path / "set" / "sub-01" / "ses-a" / "eeg").mkdir(parents=True)
    return folder / f"{NAME}_eeg.edf"


def events_of(recording, content):
    recording.with_name(f"{NAME}_events.tsv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return bids_events(recording)


@pytest.mark.parametrize("way", SAVED)
def test_events_read_the_same_however_they_were_saved(recording, caplog, way):
    assert (events_of(recording, SAVED[way]), caplog.text) == (MARKERS, "")


def test_a_list_in_another_column_does_not_make_thousands(recording):
    assert events_of(recording, "onset\tvalue\tkeys\n2.449\t7.0\t1,2\n3.125\t7\t3,4\n")[0] == Marker(2.449, "7")


@pytest.mark.parametrize(
    ("columns", "cells", "label"),
    [
        ("trial_type\tvalue", "n/a\tgrief", "grief"),
        ("trial_type\tvalue", "STATUS\tboundary", "boundary"),
        ("trial_type\tvalue", "response\t2", "response/2"),
        ("trial_type\tvalue", "stimulus\tn/a", "stimulus"),
        ("type\tvalue", "Stimulus\tS 33", "S 33"),
        ("value\tevent_type", "4\tshow_face", "show_face"),
    ],
)
def test_the_label_is_the_most_telling_cell(recording, columns, cells, label):
    assert events_of(recording, f"onset\tduration\t{columns}\n1\t0\t{cells}\n") == [Marker(1, label)]


def test_the_nearest_and_most_specific_file_applies(recording):
    eeg, session, subject, root, outside = recording.parents[:5]
    for file in (
        outside / "task-mood_events.tsv",
        eeg / "sub-01_ses-a_task-mood_run-10_events.tsv",
        eeg / f"._{NAME}_events.tsv",
        root / "task-moo_events.tsv",
    ):
        file.write_text("onset\tvalue\n0\tother\n")
    assert bids_events(recording) is None
    for index, file in enumerate(
        [
            root / "task-mood_events.tsv",
            subject / "sub-01_task-mood_events.tsv",
            session / "sub-01_ses-a_events.tsv",
            eeg / "sub-01_ses-a_task-mood_events.tsv",
            eeg / "sub-01_ses-a_task-mood_run-1_events.tsv",
        ]
    ):
        file.write_text(f"onset\tvalue\n{index}\tcalm\n")
        assert bids_events(recording) == [Marker(index, "calm")]
    assert bids_events(recording.with_name("mood.edf")) is None


def test_two_files_that_fit_equally_are_not_chosen_between(recording, caplog):
    for name in ("sub-01_task-mood", "sub-01_run-01"):
        recording.with_name(f"{name}_events.tsv").write_text(CLEAN)
    assert bids_events(recording) is None
    assert "both fit" in caplog.text


@pytest.mark.parametrize(
    ("content", "markers", "warning"),
    [
        (CLEAN + "n/a\t1\tcalm\t1\n30\t1\tn/a\tn/a\n", MARKERS, "left out 2 rows"),
        (CLEAN + "1:30\t1\tcalm\t1\n", None, "line 5 has '1:30' under onset"),
        ("onset\tduration\n1\t2\n", None, "no trial_type"),
        ("", None, "no column called onset"),
    ],
)
def test_nothing_is_dropped_in_silence(recording, caplog, content, markers, warning):
    assert events_of(recording, content) == markers
    assert warning in caplog.text


def test_damage_never_raises(recording, caplog):
    seeded = random.Random(0)
    for _ in range(200):
        content = bytearray(CLEAN.encode())
        for _ in range(3):
            content[seeded.randrange(len(content))] = seeded.choice(b'\0\t\n"e-,\xff9')
        caplog.clear()
        assert events_of(recording, bytes(content)) or caplog.text
