import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import edf_file, open_recording
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, eeg_columns, everything, noise, write_edf

SAMPLES = noise()
COUNT = np.arange(len(SAMPLES))


def patch(path, at, content):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(content)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("block_bytes", [100, 2500, 2**22])
def test_any_stretch_reads_back(tmp_path, monkeypatch, suffix, block_bytes):
    monkeypatch.setattr(edf_file, "_BLOCK_BYTES", block_bytes)
    path = write_edf(tmp_path / f"a{suffix}", eeg_columns(SAMPLES), annotations=[(1.5, 2, "détendu")])
    recording = open_recording(path)
    assert recording.info == SignalInfo(128, CHANNELS)
    assert recording.markers == (Marker(1.5, "détendu", 2),)
    for start, stop in [(0, 512), (127, 129), (100, 400), (500, 9999), (7, 7)]:
        np.testing.assert_allclose(recording.read(start, stop), SAMPLES[start:stop], atol=0.01)


def test_the_unit_is_the_headers_unless_overruled(tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES / 1000), unit="mV")
    np.testing.assert_allclose(everything(open_recording(path)), SAMPLES, atol=0.02)
    np.testing.assert_allclose(everything(open_recording(path, SignalOverrides(unit="V"))), SAMPLES * 1000, atol=20)


def test_emotivs_side_signals_give_losses_contact_and_markers(tmp_path):
    beside = {
        "COUNTER": (COUNT + 5 * (COUNT >= 400) + 50 * (COUNT >= 450)) % 128,
        "INTERPOLATED": (COUNT >= 200) & (COUNT < 210),
        "MARKER": 9 * (COUNT == 128),
        "CQ_O1": 4 * (COUNT < 300),
    }
    recording = open_recording(write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES) | beside))
    assert recording.info.channels == CHANNELS
    assert np.flatnonzero(np.isnan(everything(recording)).all(axis=1)).tolist() == [*range(200, 210), *range(400, 405)]
    assert list(recording.gaps) == [455]
    assert recording.markers == (Marker(1, "9"),)
    assert recording.read_contact(299, 301)[:, 2].tolist() == [1, 0]


def test_a_discontinuous_file_has_a_gap_and_markers_in_signal_time(tmp_path):
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES), annotations=[(3.5, None, "late")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3.5\x14", b"+8.5\x14")
    path.write_bytes(content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14"))
    recording = open_recording(path)
    assert (recording.gaps, recording.markers) == ({256: 0}, (Marker(3.5, "late"),))


@pytest.mark.parametrize(("onset_s", "duration_s", "expected"), [(1.5, 7, (1.5, 2)), (2.5, 3, (2, 1 / 128))])
def test_a_break_is_taken_out_of_a_marker(tmp_path, onset_s, duration_s, expected):
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES), annotations=[(onset_s, duration_s, "clip")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(content.replace(b"+2\x14\x14", b"+7\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14"))
    assert [(each.onset_s, each.duration_s) for each in open_recording(path).markers] == [expected]


def test_a_cut_off_file_is_refused_unless_it_was_never_finished(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES))
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(EmostreamError, match="promises 4 records and it holds 3"):
        open_recording(path)
    patch(path, 236, b"-1      ")
    np.testing.assert_allclose(everything(open_recording(path)), SAMPLES[:384], atol=0.01)
    assert "not closed" in caplog.text


def test_a_long_file_is_never_read_whole(tmp_path, monkeypatch):
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES))
    patch(path, 236, b"100000  ")
    patch(path, 5 * 256 + 100_000 * 1024 - 1, b"\0")
    sizes, fromfile = [], np.fromfile
    monkeypatch.setattr(np, "fromfile", lambda *args, **options: sizes.append(args[2]) or fromfile(*args, **options))
    recording = open_recording(path)
    assert sum(sizes) < 100_000
    assert sum(len(chunk.samples) for chunk in recording.chunks()) == 12_800_000
    assert max(sizes) < 2**23


@pytest.mark.parametrize(("field", "text"), [(112, None), (128, b"-32768  "), (112, b"n/a     ")])
def test_a_channel_with_an_empty_range_is_flat_and_the_others_are_read(tmp_path, caplog, field, text):
    """`field` is where the physical or the digital maximum lies in a signal's header."""
    path = write_edf(tmp_path / "a.edf", eeg_columns(SAMPLES))
    minima = path.read_bytes()[256 + 4 * 104 :][:32]
    patch(path, 256 + 4 * field + 8, text or minima[8:16])
    samples = everything(open_recording(path))
    np.testing.assert_allclose(samples[:, [0, 2, 3]], SAMPLES[:, [0, 2, 3]], atol=0.01)
    assert set(samples[:, 1]) == {float(minima[8:16])} and "Fp2 an empty" in caplog.text
    patch(path, 256 + 4 * 112, minima)
    with pytest.raises(EmostreamError, match="Fp1, Fp2, O1, O2 an empty"):
        open_recording(path)


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize("version", [b"20160817", b"17.08.16", b"        "])
def test_the_version_field_may_hold_anything(tmp_path, suffix, version):
    patch(path := write_edf(tmp_path / f"a{suffix}", eeg_columns(SAMPLES)), 0, version)
    np.testing.assert_allclose(everything(open_recording(path)), SAMPLES, atol=0.01)
