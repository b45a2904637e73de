"""Whatever is in a file, it opens and reads or it raises an error that names the file."""

import gzip
import json
import os
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.describe import describe_recording
from emostream.streaming.recordings.readers import RECORDING_SUFFIXES, open_recording
from support.file_formats import CHANNELS, Xdf, eeg_columns, noise, table_text, write_brainvision, write_cnt, write_edf

SAMPLES = noise(64)
COUNT = np.arange(64)
COLUMNS = {"Counter": COUNT, **eeg_columns(SAMPLES), "Marker": COUNT // 50, "CQ_O1": COUNT % 5}
PIECES = [
    b"",
    b"\0",
    b"\xff" * 8,
    b"\n",
    b'"',
    b",",
    b";",
    b" ",
    b"#",
    b"-1",
    b"0",
    b"nan",
    b"1e308",
    b"9" * 8,
    b"\x08",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1), st.sampled_from(PIECES) | st.binary(max_size=4), st.sampled_from([None, None, 0, 9, 10**6])
    ),
    min_size=1,
    max_size=4,
)


def write_xdf(path):
    xdf = Xdf()
    eeg, contact = xdf.stream("EEG", CHANNELS, 32, "float32"), xdf.stream("ContactQuality", CHANNELS)
    xdf.samples(eeg, COUNT[:32] / 32, SAMPLES[:32])
    xdf.samples(eeg, [None] * 32, SAMPLES[32:])
    xdf.samples(contact, [0, 1], np.eye(4)[:2])
    xdf.offset(eeg, 0, 0.001)
    for kind in ("Markers", "Gaps"):
        xdf.samples(xdf.stream(kind, [""], format="string"), [0.5], ["emostream.gap dropped=3"])
    xdf.close(path)


def write_zip(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("day/a_ExG.csv"), TIMED)
        archive.writestr(zipfile.ZipInfo("day/a_Marker.csv"), "TimeStamp,Code\n1,sw_1\n", zipfile.ZIP_DEFLATED)


def lines(row):
    return "".join(row(index, (100 * values).astype(int).tolist()) + "\n" for index, values in enumerate(SAMPLES))


TIMES = {"time": COUNT / 32, **COLUMNS}
TIMED = table_text(TIMES)
TEXTS = {
    "bare.csv": lines(lambda n, counts: f"{n},{counts[0] / 100},{counts[1] / 100},{n // 50},{1.7e9 + n / 32}"),
    "a.easy": lines(lambda n, counts: "\t".join(map(str, [*counts, n // 50, 1_700_000_000_000 + 20 * n]))),
    "osc.csv": lines(lambda n, counts: f"{1.7e9 + n / 32}, /muse/eeg, {str(counts)[1:-1]}\n{1.7e9}, /Marker/1"),
    "OBCI_01.TXT": lines(lambda n, counts: f"{n:02X}" + "".join(f",{count % 2**24:06X}" for count in counts * 2)),
    "openvibe.csv": table_text(TIMES | {"Event Id": ["1:2", ""] * 32, "Event Duration": ["0:1", ""] * 32}),
    "emotiv.csv": table_text(TIMES | {"MarkerIndex": [1, 0, -1, 0] * 16, "MarkerValueInt": [5, 0] * 32}),
}
WRITERS = {
    **{name: partial(Path.write_text, data=text) for name, text in TEXTS.items()},
    "a.zip": write_zip,
    "a.csv.gz": lambda path: path.write_bytes(gzip.compress(TIMED.encode(), mtime=0)),
    "a.edf": lambda path: write_edf(path, COLUMNS, rate_hz=32, annotations=[(0.5, 1, "calm")]),
    "a.bdf": lambda path: write_edf(path, COLUMNS, rate_hz=32),
    "a.csv": lambda path: path.write_text(TIMED),
    "a.txt": lambda path: path.write_text("%OpenBCI\n%Sample Rate = 32\n" + table_text(COLUMNS).split("\n", 1)[1]),
    "a.xdf": write_xdf,
    "a.npy": lambda path: np.save(path, SAMPLES),
    "a.cnt": lambda path: write_cnt(path, SAMPLES.astype("<i2"), 0),
    "a.vhdr": lambda path: write_brainvision(path, SAMPLES, ["Stimulus,S  1,9"]),
}


def edited(original, edits):
    content = bytearray(original)
    for where, piece, replaced in edits:
        at = int(where**2 * len(content))  # Headers are where most can go wrong.
        content[at : at + (len(piece) if replaced is None else replaced)] = piece
    return content


def open_or_refuse(path, overrides):
    try:
        recording = open_recording(path, overrides)
        json.dumps(describe_recording(recording), allow_nan=False)
    except EmostreamError as error:
        assert str(error).startswith(f"{path}: ")
        return False
    assert sum(len(chunk.samples) for chunk in recording.chunks()) == recording.length
    assert all(np.isfinite([marker.onset_s, marker.duration_s]).all() for marker in recording.markers)
    return True


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_file_never_gives_a_traceback(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    original, overrides = (
        path.read_bytes(),
        SignalOverrides(32 if name in ("a.npy", "OBCI_01.TXT") else None),
    )
    assert open_or_refuse(path, overrides)

    @settings(max_examples=120)
    @given(EDITS)
    def check(edits):
        path.write_bytes(edited(original, edits))
        open_or_refuse(path, overrides)

    check()


@pytest.mark.parametrize(
    ("name", "beside", "text"),
    [
        ("a.easy", "a.info", "EEG sampling rate: 50 Samples/second\n" + "".join(f"Channel 1: {n}\n" for n in CHANNELS)),
        ("emotiv.csv", "emotiv_intervalMarker.csv", "latency,duration,type,marker_value,timestamp\n1,0.5,calm,5,1\n"),
        ("a_ExG.csv", "a_Marker.csv", "TimeStamp,Code\n1,sw_1\n"),
        ("sub-1_eeg.csv", "sub-1_events.tsv", "onset\tduration\ttrial_type\n1\t0.5\tcalm\n"),
    ],
)
@given(EDITS)
def test_a_damaged_file_beside_a_recording_never_gives_a_traceback(tmp_path, name, beside, text, edits):
    (path := tmp_path / name).write_text(TEXTS.get(name, TIMED))
    (tmp_path / beside).write_bytes(edited(text.encode(), edits))
    assert open_or_refuse(path, SignalOverrides()) or beside == "a.info"  # A wrong rate there is an error.


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*PIECES[3:], b"\n", b",", b"\t", b"Fp1", b"time", b"1,5", b"2.5", b"1:02", b"uV"])))
def test_any_text_is_read_or_refused(tmp_path, pieces):
    (path := tmp_path / "a.csv").write_bytes(b"".join(pieces))
    open_or_refuse(path, SignalOverrides(128))


@pytest.mark.parametrize("suffix", RECORDING_SUFFIXES)
@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>", np.random.default_rng(0).bytes(5000)], ids=len)
def test_something_else_under_a_recordings_name_is_refused(tmp_path, suffix, content):
    (path := tmp_path / f"a{suffix}").write_bytes(content)
    assert not open_or_refuse(path, SignalOverrides())


def test_paths_that_are_no_recording(tmp_path):
    (tmp_path / "folder.edf").mkdir()
    (tmp_path / "a.docx").write_text("words")
    (tmp_path / "huge.csv").touch()
    os.truncate(tmp_path / "huge.csv", 5 * 2**30)
    causes = {"absent.edf": "no such file", "folder.edf": "a folder", "a.docx": r"\.edf, \.bdf", "huge.csv": "5.0 GB"}
    for name, cause in causes.items():
        with pytest.raises(EmostreamError, match=cause):
            open_recording(tmp_path / name)
