"""Trials come out right from marker columns, and from the marker files beside a recording."""

import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import eeg_columns, noise, table_text, write_edf

ROWS = np.arange(1280)
SAMPLES = noise(len(ROWS))
HEADER = "latency,duration,type,marker_value,key,timestamp,marker_id\n"


def markers(path, **overrides):
    found = open_recording(path, SignalOverrides(**overrides)).markers
    return [(round(each.onset_s, 3), each.label, round(each.duration_s, 3)) for each in found]


def write_emotiv(path, events, kept=ROWS):
    """`events` gives a row's MarkerIndex and MarkerValueInt."""
    index, value = np.zeros((2, len(ROWS)), int)
    for row, event in events.items():
        index[row], value[row] = event
    columns = {"Counter": ROWS % 128, **eeg_columns(SAMPLES), "MarkerIndex": index, "MarkerValueInt": value}
    if path.suffix == ".edf":
        return write_edf(path, {name: np.array(values) + 0.0 for name, values in columns.items()})
    columns = {"Timestamp": 1.7e9 + ROWS / 128} | columns
    path.write_text(table_text({name: np.array(values)[kept] for name, values in columns.items()}))
    return path


@pytest.mark.parametrize("name", ["a.csv", "a.edf"])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ({128: (1, 5), 384: (-1, 5), 640: (2, 7)}, [(1, "5", 2), (5, "7", 0)]),
        ({128: (1, 5), 256: (2, 7), 384: (-1, 5), 640: (-2, 7)}, [(1, "5", 2), (2, "7", 3)]),
        ({128: (1, 5), 383: (-1, 5), 384: (2, 5), 640: (-2, 5)}, [(1, "5", 1.992), (3, "5", 2)]),
        ({128: (-1, 5), 256: (0, 9)}, [(2, "9", 0)]),
    ],
    ids=["then an instant", "overlapping", "back to back", "with its start cut off"],
)
def test_a_negative_index_ends_an_emotiv_interval(tmp_path, name, events, expected):
    assert markers(write_emotiv(tmp_path / name, events)) == expected


@pytest.mark.parametrize("minus_one", ["-1.000000", "\u22121", "(1)", "1-"])
def test_an_interval_survives_a_spreadsheets_way_with_names_and_negatives(tmp_path, minus_one):
    path = write_emotiv(tmp_path / "a.csv", {128: (1, 5), 384: (-1, 5)})
    text = path.read_text().replace("MarkerIndex,MarkerValueInt", "Marker Index,marker_value_int")
    path.write_text(text.replace(",-1,5\n", f",{minus_one},5\n"), encoding="utf-8")
    assert markers(path) == [(1, "5", 2)]


@pytest.mark.parametrize("name", ["Sam_12.30.00.md.pm.bp.csv", "Sam_12.30.00.md.edf", "Sam_12.30.00.edf"])
def test_emotivs_marker_file_names_the_markers_and_the_recording_times_them(tmp_path, name):
    rows = "1.1,2.1,calm,5,-1,1700000001.1,1\n5.1,0,serial,7,-1,1700000005.1,2\n8,1,serial,8,-1,1700000008,3\n"
    (tmp_path / "Sam_12.30.00_intervalMarker.csv").write_text(HEADER + rows)
    path = write_emotiv(tmp_path / name, {128: (1, 5), 384: (-1, 5), 640: (2, 7)})
    assert markers(path) == [(1, "calm", 2), (5, "serial 7", 0), (8, "serial 8", 1)]


def test_a_second_exports_marker_file_is_found_and_a_text_value_is_one_marker(tmp_path):
    (beside := tmp_path / "a(1)_intervalMarker.csv").write_text(HEADER + "1.01,0,stim,happy,-1,1700000001.01,1\n")
    assert markers(write_emotiv(tmp_path / "a.md.csv", {128: (1, 22)})) == [(1.01, "stim", 0)]
    with pytest.raises(EmostreamError, match="only markers"):
        open_recording(beside)


@pytest.mark.parametrize(("stamp", "onset_s"), [("1700000006", 4), ("1.7E+9", 6), ("", 6)])
def test_a_listed_marker_goes_by_the_clock_unless_a_spreadsheet_has_rounded_it(tmp_path, stamp, onset_s):
    first = "1700000001" if onset_s == 4 else stamp
    (tmp_path / "a_intervalMarker.csv").write_text(f"{HEADER}1,1,calm,1,-1,{first},1\n6,1,tense,3,-1,{stamp},2\n")
    path = write_emotiv(tmp_path / "a.csv", {}, np.delete(ROWS, range(384, 640)))
    assert markers(path) == [(1, "calm", 1), (onset_s, "tense", 1)]


def test_mentalabs_markers_stay_with_their_samples_across_losses(tmp_path, caplog):
    kept = np.delete(ROWS, [*range(200, 210), *range(500, 750)])
    path = tmp_path / "a_ExG.csv"
    path.write_text(table_text({"TimeStamp": 163500 + kept / 250, **eeg_columns(SAMPLES[kept])}))
    (tmp_path / "a_Marker.csv").write_text("TimeStamp;Code\r\n163501,0;sw_1\r\n163504,0;pb_0\r\n99,5;sw_2\r\n")
    assert markers(path) == [(1, "sw_1", 0), (3, "pb_0", 0)]
    assert "left out 1 markers" in caplog.text


def test_bids_events_replace_the_files_own_and_follow_a_corrected_rate(tmp_path):
    path = write_edf(tmp_path / "sub-1_task-a_eeg.edf", eeg_columns(SAMPLES), annotations=[(1, 2, "T1")])
    (tmp_path / "sub-1_task-a_events.tsv").write_text("onset\tduration\ttrial_type\n-1\t2\tfix\n1\t2\tcalm\n")
    assert markers(path) == [(0, "fix", 1), (1, "calm", 2)]
    assert markers(path, rate_hz=256) == [(0, "fix", 0.5), (0.5, "calm", 1)]


@pytest.mark.parametrize("content", [b"", b"\0\1\2" * 9, HEADER.encode() + b"soon,1,calm,5,-1,,1\n"])
def test_a_faulty_marker_file_is_named_and_refuses_nothing(tmp_path, caplog, content):
    (tmp_path / "a_intervalMarker.csv").write_bytes(content)
    assert markers(write_emotiv(tmp_path / "a.csv", {128: (1, 5)})) == [(1, "5", 0)]
    assert "a_intervalMarker.csv" in caplog.text and "not used" in caplog.text


def test_openvibes_joined_events_are_split_with_their_durations(tmp_path):
    codes, durations = np.full((2, len(ROWS)), "", object)
    codes[[128, 640]], durations[[128, 640]] = ("769", "770:33025"), ("0.0000000000", "2.5:0")
    columns = {"Time:128Hz": ROWS / 128, "Epoch": ROWS // 32, **eeg_columns(SAMPLES)}
    (path := tmp_path / "a.csv").write_text(table_text(columns | {"Event Id": codes, "Event Duration": durations}))
    assert markers(path) == [(1, "769", 0), (5, "770", 2.5), (5, "33025", 0)]


def test_a_colon_in_any_other_marker_is_part_of_its_label(tmp_path):
    (path := tmp_path / "a.csv").write_text(table_text(eeg_columns(SAMPLES) | {"Marker": ["1:30", *[""] * 1279]}))
    assert markers(path, rate_hz=128) == [(0, "1:30", 0)]
