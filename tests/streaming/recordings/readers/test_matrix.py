import numpy as np
import pytest
from scipy.io import savemat

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, everything, noise

SAMPLES = noise()
OVERRIDES = SignalOverrides(128, channels=",".join(CHANNELS))


def saved(path, content):
    if path.suffix == ".npy":
        np.save(path, content)
    else:
        savemat(path, content if isinstance(content, dict) else {"Clean_data": content})
    return path


@pytest.mark.parametrize("name", ["a.npy", "a.mat"])
@pytest.mark.parametrize("matrix", [SAMPLES, SAMPLES.T, SAMPLES.T.copy(), SAMPLES.T[None], SAMPLES.astype(">f4")])
def test_the_shorter_side_is_the_channels(tmp_path, name, matrix):
    recording = open_recording(saved(tmp_path / name, matrix), OVERRIDES)
    assert recording.info == SignalInfo(128, CHANNELS)
    np.testing.assert_allclose(recording.read(100, 300), SAMPLES[100:300], atol=1e-4)


@pytest.mark.parametrize("names", [np.array(CHANNELS, object), np.array(CHANNELS)])
def test_a_mat_file_may_describe_itself(tmp_path, names):
    content = {"run": {"x": SAMPLES.T, "Fs": 200, "channels": names}, "t": np.arange(512) / 200}
    recording = open_recording(saved(tmp_path / "a.mat", content))
    assert recording.info == SignalInfo(200, CHANNELS)
    np.testing.assert_array_equal(everything(recording), SAMPLES)


def test_a_brainflow_array_is_read_by_its_board(tmp_path):
    rows = np.zeros((24, 512))
    rows[0], rows[1:9], rows[23, 250] = (np.arange(512) + (np.arange(512) >= 400)) % 256, noise(8, 512), 4
    recording = open_recording(saved(tmp_path / "a.npy", rows), SignalOverrides(board="cyton"))
    np.testing.assert_array_equal(everything(recording), np.insert(rows[1:9].T, 400, np.nan, axis=0))
    assert (recording.info.rate_hz, recording.markers, recording.gaps) == (250, (Marker(1, "4"),), {})


@pytest.mark.parametrize(
    ("name", "content", "overrides", "cause"),
    [
        ("a.npy", SAMPLES, SignalOverrides(), "--rate HZ, and name its 4 channels with --channels"),
        ("a.npy", SAMPLES, SignalOverrides(128, channels="epoc"), "14 names for 4"),
        ("a.npy", SAMPLES / 1e6, OVERRIDES, "--unit V"),
        ("a.npy", SAMPLES.reshape(2, -1, 4), OVERRIDES, "2 x 256 x 4"),
        ("a.npy", SAMPLES * 1j, OVERRIDES, "not real numbers"),
        ("a.npy", SAMPLES.astype(object), OVERRIDES, "no NumPy array of numbers"),
        ("a.mat", {"a_eeg1": SAMPLES, "a_eeg2": SAMPLES}, OVERRIDES, r"2 matrices, such as a_eeg1 \(512 x 4\)"),
        ("a.mat", {"note": "hello"}, OVERRIDES, "no matrix of samples, only note"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, content, overrides, cause):
    with pytest.raises(EmostreamError, match=cause):
        open_recording(saved(tmp_path / name, content), overrides)


def test_a_matlab_7_3_header_alone_is_refused(tmp_path):
    (path := tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM" + bytes(400))
    with pytest.raises(EmostreamError, match="cut off"):
        open_recording(path, OVERRIDES)


def test_a_vector_for_each_electrode(tmp_path):
    variables = {"time": np.arange(len(SAMPLES)), "fs": 128, **dict(zip(CHANNELS, SAMPLES.T, strict=True))}
    recording = open_recording(saved(tmp_path / "a.mat", variables))
    assert recording.info == SignalInfo(128, CHANNELS)
    np.testing.assert_array_equal(everything(recording), SAMPLES)
