from pathlib import Path

import numpy as np
import pytest
import pyxdf

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording, xdf_file
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, Xdf, everything, noise

SAMPLES = noise() / 3
TIMES = 1.8e9 + np.arange(len(SAMPLES)) / 128


def own_recording(version=1):
    xdf = Xdf()
    eeg = xdf.stream("EEG", CHANNELS, 128, extra=f"<emostream><format>{version}</format></emostream>")
    contact = xdf.stream("ContactQuality", CHANNELS)
    markers, gaps = (xdf.stream(kind, [""], format="string") for kind in ("Markers", "Gaps"))
    xdf.samples(contact, TIMES[[10, 300]], [[1, 0.5, np.nan, 0], [0, 0, 0, 1]])
    xdf.samples(markers, [TIMES[0] + 1.3], ["ruhig ☺"])
    xdf.samples(gaps, TIMES[[128, 301]], ["emostream.gap dropped=0", "emostream.gap dropped=77"])
    for start in range(0, len(SAMPLES), 64):
        xdf.samples(eeg, TIMES[start : start + 64], SAMPLES[start : start + 64])
    return xdf


def test_our_own_recording_reads_exactly(tmp_path, caplog):
    recording = open_recording(own_recording().close(tmp_path / "a.xdf"))
    assert recording.info == SignalInfo(128, CHANNELS)
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert recording.gaps == {128: 0, 301: 77}
    assert recording.markers == (Marker(1.3, "ruhig ☺"),)
    first = [1, 0.5, np.nan, 0]
    np.testing.assert_array_equal(recording.read_contact(9, 11), [[np.nan] * 4, first])
    np.testing.assert_array_equal(recording.read_contact(299, 301), [first, [0, 0, 0, 1]])
    assert not caplog.text


def test_a_file_of_format_1_still_opens():
    recording = open_recording(Path(__file__).with_name("format-1.xdf"))
    assert recording.info == SignalInfo(32, ("Fp1", "Fp2"))
    np.testing.assert_array_equal(everything(recording), np.arange(128.0).reshape(64, 2))
    assert (recording.markers, recording.gaps) == ((Marker(0.5, "calm"),), {40: 3})
    assert recording.read_contact(39, 41).tolist() == [[1, 1], [0.5, 0.5]]


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(EmostreamError, match=r"format 3.*upgrade"):
        open_recording(own_recording(3).close(tmp_path / "a.xdf"))


@pytest.mark.parametrize("kept", [0, 1, 3, 6, 9, 500, -1])
@pytest.mark.parametrize("padding", [b"", bytes(4096)])
def test_a_file_cut_off_anywhere_opens_up_to_its_last_whole_chunk(tmp_path, caplog, kept, padding):
    *whole, last = own_recording().chunks
    path = tmp_path / "a.xdf"
    path.write_bytes(b"".join(whole) + last[:kept] + (padding if kept != -1 else b""))
    np.testing.assert_array_equal(everything(open_recording(path)), SAMPLES[:-64])
    assert "not closed in good order" in caplog.text


def test_damage_within_a_finished_file_is_refused(tmp_path):
    xdf = own_recording()
    xdf.chunks[-3] = b"\x07" + xdf.chunks[-3][1:]
    with pytest.raises(EmostreamError, match="damaged at byte"):
        open_recording(xdf.close(tmp_path / "a.xdf"))


def test_sparse_stamps_large_chunks_and_another_clock_equal_pyxdf(tmp_path, monkeypatch):
    monkeypatch.setattr(xdf_file, "_PIECE_BYTES", 500)
    xdf = Xdf()
    markers = xdf.stream("Markers", [""], format="string")
    eeg = xdf.stream("EEG", CHANNELS, 128, "float32", unit="millivolts")
    xdf.samples(eeg, [100 + index / 128 if index % 100 == 0 else None for index in range(512)], SAMPLES / 1000)
    xdf.samples(markers, [5002.5], ["go"])
    for when in (0, 5):
        xdf.offset(eeg, 100 + when, 900)
        xdf.offset(markers, 5000 + when, -4000)
    recording = open_recording(path := xdf.close(tmp_path / "a.xdf"))
    their_markers, their_eeg = pyxdf.load_xdf(path)[0]
    np.testing.assert_allclose(recording.read(90, 333), their_eeg["time_series"][90:333] * 1000, rtol=1e-6)
    onset_s = their_markers["time_stamps"][0] - their_eeg["time_stamps"][0]
    assert [marker.onset_s for marker in recording.markers] == [pytest.approx(onset_s, abs=1e-3)] == [2.5]


def test_emotivs_streams_give_eeg_contact_markers_and_gaps(tmp_path):
    xdf, count = Xdf(), np.arange(512)
    quality = xdf.stream("Contact-Quality", ["Timestamp", "O2", "Fp1"], 2, name="EmotivDataStream-Contact-Quality")
    eeg = xdf.stream("EEG", ["Counter", "Interpolate", *CHANNELS, "Markers"], 128, name="EmotivDataStream-EEG")
    codes = xdf.stream("Markers", ["MarkerTime", "MarkerValue"])
    invented = (count >= 50) & (count < 60)
    rows = np.column_stack((count % 128, invented, SAMPLES, 3 * (count == 64)))
    xdf.samples(eeg, TIMES + 10 * (count >= 256), rows)
    xdf.samples(quality, TIMES[:1], [[99, 4, 1]])
    xdf.samples(codes, [TIMES[384] + 10], [[123.4, 8]])
    recording = open_recording(xdf.close(tmp_path / "a.xdf"))
    np.testing.assert_array_equal(everything(recording), np.where(invented[:, None], np.nan, SAMPLES))
    np.testing.assert_array_equal(recording.read_contact(5, 6), [[0.25, np.nan, np.nan, 1]])
    assert recording.markers == (Marker(0.5, "3"), Marker(3, "8"))
    assert list(recording.gaps) == [256]


def test_of_two_headsets_the_choice_is_reported_and_can_be_changed(tmp_path, caplog):
    xdf = Xdf()
    for name, width in (("small", 2), ("large", 4)):
        xdf.samples(xdf.stream("EEG", CHANNELS[:width], 128, name=name), TIMES, SAMPLES[:, :width])
    path = xdf.close(tmp_path / "a.xdf")
    assert open_recording(path).info.channels == CHANNELS
    assert "Reading the largest, 'large'" in caplog.text
    assert open_recording(path, SignalOverrides(channels="Fp1,Fp2")).info.channels == CHANNELS[:2]


@pytest.mark.parametrize("order", ["ab", "ba"])
@pytest.mark.parametrize("shorter", "ab")
def test_of_two_wearers_every_file_gives_the_same_one(tmp_path, caplog, order, shorter):
    xdf, labels = Xdf(), {"a": ["Fp1", "Fp2"], "b": ["O1", "O2"]}
    for name in order:
        length = len(TIMES) - 3 * (name == shorter)
        xdf.samples(xdf.stream("EEG", labels[name], 128, name=name), TIMES[:length], SAMPLES[:length, :2])
    path = xdf.close(tmp_path / "a.xdf")
    assert open_recording(path).info.channels == ("Fp1", "Fp2")
    assert "first by name, 'a'" in caplog.text
    caplog.clear()
    assert open_recording(path, SignalOverrides(channels="O1,O2")).length == len(TIMES) - 3 * (shorter == "b")
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "ids", "keys"),
    [(("Ann", "Bo b"), ("", ""), ["Ann", "Bo b"]), (("Muse",) * 2, ("x1", "x2"), ["x1", "x2"]),
     (("Muse",) * 2, ("", ""), ["1", "3"]), (("a/b", ".."), ("", ""), ["1", "3"])],
)  # fmt: skip
def test_either_of_two_headsets_is_read_by_the_path_that_the_warning_gives(tmp_path, caplog, names, ids, keys):
    xdf = Xdf()
    for number, (name, source_id) in enumerate(zip(names, ids, strict=True)):
        xdf.samples(xdf.stream("EEG", CHANNELS, 128, name=name, source_id=source_id), TIMES, SAMPLES + number)
        xdf.samples(xdf.stream("ContactQuality", CHANNELS, source_id=source_id), TIMES[:1], [[number] * 4])
    open_recording(path := xdf.close(tmp_path / "a.xdf"))
    assert " or ".join(repr(str(path / key)) for key in keys) in caplog.text
    caplog.clear()
    for number, key in enumerate(keys):
        recording = open_recording(path / key)
        np.testing.assert_array_equal(everything(recording), SAMPLES + number)
        assert (recording.read_contact and recording.read_contact(0, 1)[0, 0]) == (number if ids[0] else None)
    assert not caplog.text
    with pytest.raises(EmostreamError, match=f"no stream with samples of that name.*{keys[1]}"):
        open_recording(path / "nobody")


def test_a_stream_of_another_type_is_found_by_its_columns_or_offered_by_its_path(tmp_path):
    player, bare = Xdf(), Xdf()
    rows = np.column_stack((SAMPLES * 1e-6, np.arange(512) == 128))
    player.samples(player.stream("", [*CHANNELS, "STI 014"], 128, unit="0"), TIMES, rows)
    recording = open_recording(player.close(tmp_path / "a.xdf"))
    np.testing.assert_allclose(everything(recording), SAMPLES)
    assert recording.markers == (Marker(1, "1"),)
    bare.samples(bare.stream("Data", [""] * 4, 128, name="amp"), TIMES, SAMPLES)
    with pytest.raises(EmostreamError, match=r"give '.*b\.xdf.amp'"):
        open_recording(bare.close(tmp_path / "b.xdf"))
    np.testing.assert_array_equal(everything(open_recording(tmp_path / "b.xdf" / "amp")), SAMPLES)
