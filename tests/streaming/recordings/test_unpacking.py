"""Recordings inside .zip and .gz files."""

import gc
import gzip
import os
import subprocess
import sys
import tempfile
import zipfile

import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.files import archives
from emostream.streaming.recordings.readers import open_recording
from emostream.training.datasets import load_dataset
from support.file_formats import eeg_columns, everything, noise, table_text, write_brainvision, write_edf
from support.service import eventually
from support.studies import run

SAMPLES = noise(256)
TABLE = table_text({"TimeStamp": np.arange(256) / 128, **eeg_columns(SAMPLES)})
MARKERS = "TimeStamp,Code\n1,sw_1\n"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The folder for temporary files, which every test has to leave empty."""
    (folder := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    gc.collect()
    assert not list(folder.iterdir())


def write_zip(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_the_one_recording_in_a_zip_is_read_with_its_markers(tmp_path):
    members = {"day 1/a_ExG.csv": TABLE, "day 1/a_Marker.csv": MARKERS, "day 1/a_ORN.csv": "1,2", "README.txt": "Hi"}
    members |= {"__MACOSX/day 1/._a_ExG.csv": "\0", "~$a.xlsx": "\0", "New Text Document.txt": ""}
    recording = open_recording(write_zip(tmp_path / "a.zip", members))
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert [marker.label for marker in recording.markers] == ["sw_1"]


def test_a_recording_of_several_files_is_read_for_as_long_as_it_is_open(tmp_path, scratch):
    write_brainvision(tmp_path / "a.vhdr", SAMPLES, ["Stimulus,S  1,9"])
    members = {f"a{suffix}": (tmp_path / f"a{suffix}").read_bytes() for suffix in (".vhdr", ".vmrk", ".eeg")}
    read = open_recording(write_zip(tmp_path / "a.zip", members)).read
    gc.collect()
    np.testing.assert_allclose(read(0, 256), SAMPLES)
    assert list(scratch.iterdir())


def test_a_gzipped_file_finds_the_files_beside_it(tmp_path):
    (tmp_path / "a_ExG.csv.gz").write_bytes(gzip.compress(TABLE.encode()))
    (tmp_path / "a_ExG.csv").write_text("an older copy")
    (tmp_path / "a_Marker.csv").write_text(MARKERS)
    (tmp_path / "b.edf.gz").write_bytes(gzip.compress(write_edf(tmp_path / "x.edf", eeg_columns(SAMPLES)).read_bytes()))
    assert [marker.label for marker in open_recording(tmp_path / "a_ExG.csv.gz").markers] == ["sw_1"]
    np.testing.assert_allclose(everything(open_recording(tmp_path / "b.edf.gz")), SAMPLES, atol=0.01)


def test_one_of_several_recordings_is_chosen_by_the_path_that_the_message_gives(tmp_path, scratch):
    other = table_text({"time": np.arange(256) / 128, **eeg_columns(-SAMPLES)})
    path = write_zip(tmp_path / "study.zip", {"s1/a.csv": TABLE, "s2/a.csv": other})
    for given in (path, path / "s3" / "a.csv"):
        assert repr(str(path / "s2" / "a.csv")) in run("info", given).err
    recording = open_recording(path / "s2" / "a.csv")
    np.testing.assert_array_equal(everything(recording), -SAMPLES)
    assert len(list(scratch.rglob("*.csv"))) == 1


def test_messages_name_the_archive_and_not_the_temporary_folder(tmp_path, scratch):
    warned = run("info", write_zip(tmp_path / "a.zip", {"a.csv": TABLE + "2,1.5"}))
    refused = run("info", write_zip(tmp_path / "b.zip", {"b.csv": "Fp1,Fp2\n1,2\n"}))
    assert f"{tmp_path / 'a.zip'}: its last row" in warned.err and f"{tmp_path / 'b.zip'}: it states no" in refused.err
    assert str(scratch) not in warned.err + refused.err


@pytest.mark.parametrize("name", ["../../a.csv", "..\\..\\a.csv", "{folder}/a.csv", "C:/a.csv", "x/../../../a.csv"])
def test_nothing_is_written_outside_the_temporary_folder(tmp_path, scratch, name):
    recording = open_recording(write_zip(tmp_path / "a.zip", {name.format(folder=tmp_path): TABLE}))
    (written,) = tmp_path.rglob("*.csv")
    assert recording.length == 256 and written.parent.is_relative_to(next(scratch.iterdir()))


def test_an_archive_that_unpacks_to_too_much_is_refused_and_removed(tmp_path, scratch, monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS_ALLOWED_BYTES", 2**22)
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"0" * 2**23))
    for path in (write_zip(tmp_path / "a.zip", {"a.csv": TABLE, "a.bin": bytes(2**23)}), tmp_path / "b.csv.gz"):
        with pytest.raises(EmostreamError, match=r"unpacks to over 4 MB.*Unpack it yourself"):
            open_recording(path)
        assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("members", "method", "cause"),
    [
        ({"photo.png": "x"}, zipfile.ZIP_STORED, "holds no recording"),
        ({"inner.zip": "x"}, zipfile.ZIP_STORED, "holds no recording"),
        ({"a.csv": TABLE}, zipfile.ZIP_LZMA, "LZMA"),
        ({"a.csv": TABLE, "./a.csv": TABLE}, zipfile.ZIP_STORED, "two files of one name"),
    ],
)
def test_refusals(tmp_path, members, method, cause):
    with pytest.raises(EmostreamError, match=cause):
        open_recording(write_zip(tmp_path / "a.zip", members, method))


def test_a_manifest_and_a_data_set_may_name_a_recording_within_an_archive(tmp_path):
    members = {"s1/a_ExG.csv": TABLE, "s1/a_Marker.csv": MARKERS, "s2/a.csv": TABLE}
    path = write_zip(tmp_path / "study.zip", members)
    (tmp_path / "m.csv").write_text("file,label\nStudy.zip/s1/a_ExG.csv,calm\nstudy.zip\\s2\\a.csv,tense\n")
    listed = load_dataset(str(tmp_path / "m.csv"), SignalOverrides()).trials
    assert [(trial.label, trial.recording.open().length) for trial in listed] == [("calm", 256), ("tense", 256)]
    assert [trial.label for trial in load_dataset(f"{path}/s1/a_ExG.csv", SignalOverrides()).trials] == ["sw_1"]


def test_sigterm_removes_what_was_unpacked(tmp_path, scratch):
    command = [sys.executable, "-m", "emostream", "play", write_zip(tmp_path / "a.zip", {"a.csv": TABLE}), "--loop"]
    with subprocess.Popen([*command, "--name", tmp_path.name], env=os.environ | {"TMPDIR": str(scratch)}) as process:
        try:
            eventually(lambda: list(scratch.rglob("a.csv")))
        finally:
            process.terminate()
    assert process.returncode == 143
