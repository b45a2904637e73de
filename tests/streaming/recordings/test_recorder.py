import json
import resource
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from hypothesis import example, given
from hypothesis import strategies as st

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import RecordingError
from emostream.streaming.recordings.provenance import Provenance, ServedModel, ServedPrediction, Serving
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.recordings.recorder import Recorder, unused_path
from emostream.streaming.signal import Chunk, Marker, SignalInfo
from support.file_formats import noise

INFO = SignalInfo(128, ("AF3", "AF4"))
SAMPLES = np.arange(160.0).reshape(80, 2) / 3
MODEL = ServedModel("me.onnx", "ab" * 32, "auto", ("a", "b"), INFO.channels, 0.25, 0.125, None, "No score.")
SERVING = Serving(10.0, "Zoë", MODEL, 0.5, "taken", (1.5, -2.0))
PREDICTION = ServedPrediction(11.5, 7, 1.8e9, "a", {"a": 0.75, "b": 0.25}, None, {"AF3": "flat"}, 0.0, (2.0, 0.5, -0.5))


def write_example(path):
    """The stream had run for 10 s when this began."""
    recorder = Recorder(path, INFO, "Clips <1>", simulated=True)
    recorder.start_s = 10.0
    recorder.add_serving(SERVING)
    recorder.write(Chunk(SAMPLES[:32], np.full((32, 2), np.nan)))
    recorder.add_prediction(PREDICTION)
    recorder.write(Chunk(SAMPLES[32:], np.tile([1, 0.5], (48, 1)), 900.0 + np.arange(48), gap=True, dropped=128))
    recorder.mark(Marker(11.5, "Zoë <&>", 0.125))
    recorder.close()
    return path


def assert_has_the_example_signal(recording):
    assert (recording.info, recording.gaps) == (INFO, {32: 128})
    np.testing.assert_array_equal(recording.read(0, 80), SAMPLES)
    np.testing.assert_array_equal(recording.read_contact(31, 33), [[np.nan, np.nan], [1, 0.5]])


def test_format_1_reads_back():
    path = Path(__file__).parent / "recording-format-1.xdf"
    assert_has_the_example_signal(recording := open_recording(path))
    assert (recording.markers, recording.provenance) == ((Marker(0.5, "Zoë <&>"),), Provenance())
    assert recording.started == datetime.fromisoformat(pyxdf.load_xdf(path)[1]["info"]["datetime"][0])


@pytest.mark.parametrize("fresh", [True, False])
def test_format_2_reads_back(tmp_path, fresh):
    before = time.time()
    path = write_example(tmp_path / "a.xdf") if fresh else Path(__file__).parent / "recording-format-2.xdf"
    assert_has_the_example_signal(recording := open_recording(path))
    assert recording.markers == (Marker(0.5, "Zoë <&>", 0.125),)
    np.testing.assert_array_equal(recording.read_timestamps(31, 34), [np.nan, 900, 901])
    made = recording.provenance
    assert (made.name, made.simulated, made.wearer, made.models) == ("Clips <1>", True, "Zoë", [MODEL])
    assert made.servings == (replace(SERVING, position_s=0),)
    assert list(made.predictions) == [replace(PREDICTION, position_s=0.5)]
    assert [(each.position_s, each.grid_shift_s) for each in made.stretches] == [(0, 10), (0.25, 10)]
    assert recording.started.timestamp() == pytest.approx(made.stretches[0].time, abs=1e-5)
    assert not fresh or before - 0.25 <= made.stretches[0].time <= time.time() - 0.25
    assert (recording.time_at(0.5), recording.position_at(1.5), recording.position_at(0.125)) == (1.5, 0.5, 0.125)


def test_pyxdf_opens_it_without_complaint(tmp_path, caplog):
    eeg, markers, gaps, contact, *others = pyxdf.load_xdf(write_example(tmp_path / "a.xdf"))[0]
    np.testing.assert_array_equal(eeg["time_series"], SAMPLES)
    np.testing.assert_allclose(eeg["time_stamps"], np.arange(80) / 128, atol=1e-9)
    first = eeg["info"]["desc"][0]["channels"][0]["channel"][0]
    assert (first["label"], first["unit"]) == (["AF3"], ["microvolts"])
    assert (markers["time_series"], gaps["time_series"]) == ([["Zoë <&>"]], [["emostream.gap dropped=128"]])
    assert contact["time_series"].tolist() == [[1, 0.5]]
    others = {stream["info"]["type"][0]: stream["time_series"] for stream in others}
    assert others["Durations"].tolist() == [[0, 0.125]]
    assert others["SenderTimestamps"][:, 0].tolist() == list(range(900, 948))
    assert json.loads(others["Predictions"][0][0])["probabilities"] == PREDICTION.probabilities
    assert json.loads(others["Serving"][0][0])["wearer"] == "Zoë"
    assert len(others["Clock"]) == 2
    assert not caplog.text


def test_a_marker_that_began_before_the_file_keeps_its_end(tmp_path):
    with closing(Recorder(tmp_path / "a.xdf", INFO)) as recorder:
        recorder.start_s = 10.0
        for marker in (Marker(9.75, "early", 0.5), Marker(10.25, "moment"), Marker(10.5, "late", 60)):
            recorder.mark(marker)
        recorder.write(Chunk(SAMPLES))
    expected = (Marker(0, "early", 0.25), Marker(0.25, "moment"), Marker(0.5, "late", 60))
    assert open_recording(recorder.path).markers == expected


@pytest.mark.parametrize(
    ("marker", "marked_at", "gap", "duration_s"),
    [
        (Marker(12, "ends before", 3), 12, {"lost": 128 * 4}, 3),
        (Marker(12, "spans", 12), 12, {"lost": 128 * 4}, 8),
        (Marker(12, "ends within", 10), 12, {"lost": 128 * 4}, 8),
        (Marker(12, "outlasts", 20), 12, {"lost": 128 * 4}, 16),
        (Marker(20, "begins within", 5), 23, {"lost": 128 * 4}, 4),
        (Marker(20, "lies within", 2), 21, {"lost": 128 * 4}, 1 / 128),
        (Marker(12, "outlasts a drop", 20), 12, {"dropped": 128 * 4}, 16),
        (Marker(12, "ends within a drop", 10), 12, {"dropped": 128 * 4}, 8),
        (Marker(12, "replayed", 20, position_s=2), 12, {"dropped": 128 * 4}, 20),
        (Marker(2, "before the file", 3), 12, {"lost": 128 * 4}, 1 / 128),
    ],
)
def test_a_gap_is_taken_out_of_a_marker(tmp_path, monkeypatch, marker, marked_at, gap, duration_s):
    """The file begins at 10 s, and the signal is away from 20 to 24 s."""
    with closing(Recorder(tmp_path / "a.xdf", INFO)) as recorder, monkeypatch.context() as clock:
        recorder.start_s = 10.0
        recorder.write(Chunk(noise(1280, 2)))
        clock.setattr(time, "monotonic", lambda: marked_at)
        recorder.mark(marker)
        clock.setattr(time, "monotonic", lambda: 24)
        recorder.write(Chunk(noise(2560, 2), gap=True, **gap))
    assert open_recording(recorder.path).markers == (Marker(max(marker.onset_s - 10, 0), marker.label, duration_s),)


@pytest.mark.parametrize("overrides", [{"rate_hz": 64}, {"unit": "nV"}, {"channels": "AF3,-"}])
def test_what_was_served_is_left_out_if_the_signal_is_read_as_another(tmp_path, overrides):
    made = open_recording(write_example(tmp_path / "a.xdf"), SignalOverrides(**overrides)).provenance
    assert (made.wearer, made.models, list(made.predictions)) == ("Zoë", [], [])


def test_damaged_notes_do_not_cost_the_signal(tmp_path, caplog):
    path = write_example(tmp_path / "a.xdf")
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b'"taken"', b'"token"'))
    assert_has_the_example_signal(recording := open_recording(path))
    assert (recording.provenance.models, "Serving stream is damaged" in caplog.text) == ([], True)
    path.write_bytes(whole.replace(b'"a":0.75', b'"a":NaN '))
    with pytest.raises(RecordingError, match=r"a\.xdf: a prediction stored in it is damaged"):
        list(open_recording(path).provenance.predictions)


@given(
    st.lists(
        st.tuples(st.integers(1, 300), st.sampled_from([None, 0, 7]), st.sampled_from([None, 0.0, 1.0])), min_size=1
    ),
    st.sampled_from([INFO, SignalInfo(126.9, ("ch1", "ch2"), named=False), SignalInfo(1000, ("Cz", "O1"))]),
)
def test_any_chunks_read_back_exactly(tmp_path, plan, info):
    recorder = Recorder(unused_path(tmp_path, "a"), info)
    samples, contacts, gaps = noise(sum(size for size, *_ in plan), 2) / 3, [], {}
    samples[3::500, 0] = np.nan
    for size, dropped, quality in plan:
        start = len(contacts)
        contacts += [[np.nan if quality is None else quality] * 2] * size
        contact = None if quality is None else np.array(contacts[start:])
        recorder.write(Chunk(samples[start : start + size], contact, gap=dropped is not None, dropped=dropped or 0))
        if start and dropped is not None:
            gaps[start] = dropped
    recorder.close()
    recording = open_recording(recorder.path)
    assert (recording.info, recording.gaps, recording.length) == (info, gaps, len(samples))
    assert recorder.seconds == (len(samples) + sum(gaps.values())) / info.rate_hz
    np.testing.assert_array_equal(recording.read(0, len(samples)), samples)
    np.testing.assert_array_equal(
        recording.read_contact(0, len(samples)) if recording.read_contact else np.nan, contacts
    )


def test_a_full_disk_raises_and_leaves_a_file_that_opens(tmp_path, caplog):
    recorder, samples = Recorder(tmp_path / "a.xdf", INFO), noise(400_000, 2)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000, limits[1]))
    try:
        with pytest.raises(RecordingError, match=r"a\.xdf cannot be written.*Free some space"):
            for start in range(0, len(samples), 32):
                recorder.write(Chunk(samples[start : start + 32]))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    recorder.close()
    saved = pyxdf.load_xdf(recorder.path)[0][0]["time_series"]
    assert "corrupt" not in caplog.text
    assert len(saved) >= start - 128
    np.testing.assert_array_equal(saved, samples[: len(saved)])


def test_it_never_overwrites(tmp_path):
    path = write_example(tmp_path / "a.xdf")
    before = path.read_bytes()
    with pytest.raises(RecordingError, match="never overwrites"):
        Recorder(path, INFO)
    with pytest.raises(RecordingError, match="cannot be written"):
        Recorder(path / "b.xdf", INFO)
    assert path.read_bytes() == before


@example("\U00020000" * 100)
@given(st.text(max_size=300))
def test_any_stream_name_gives_new_paths_inside_the_folder(tmp_path, name):
    for _ in range(2):
        path = unused_path(tmp_path, name)
        assert path.parent == tmp_path and path.suffix == ".xdf"
        path.touch(exist_ok=False)
