"""MATLAB 7.3 files read as older ones do, and cannot make the reader leave the file, loop or fill the memory."""

import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.recordings.readers.matlab import load_variables, numeric_shapes
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, everything, noise
from support.vendor_formats import write_mat73

SAMPLES = noise(1000)


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


def structs(fields, *rows):
    return np.array(list(rows), [(field, object) for field in fields.split()])


VARIABLES = {
    "matrix": SAMPLES[:6],
    "cube": np.arange(24, dtype=np.int16).reshape(2, 3, 4),
    "column": np.arange(3.0)[:, None],
    "scalar": 2.5,
    "complex": np.array([1j, 2]),
    "empty": np.zeros((0, 3)),
    "text": "Fp1 \u00b5V",
    "letter": "x",
    "names": cell(*CHANNELS),
    "clips": cell(SAMPLES[:2], SAMPLES[:3]),
    "only": cell("Cz"),
    "people": cell({"age": 20.0}, {"age": 30.0}),
    "places": structs("labels X", ("O1", 1.0), ("O2", np.zeros((0, 0)))),
    "nested": {"inner": {"fs": 128.0, "names": cell("O1", "O2")}},
}


def plain(value):
    """A form that compares with ==, and keeps the types and shapes."""
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, plain(value.tolist())
    return [plain(item) for item in value] if isinstance(value, list) else (type(value), value)


def test_both_versions_load_alike(tmp_path):
    scipy.io.savemat(old := tmp_path / "old.mat", VARIABLES)
    new = write_mat73(tmp_path / "new.mat", VARIABLES)
    assert plain(load_variables(new)) == plain(load_variables(old))
    assert numeric_shapes(new) == numeric_shapes(old)
    names = [*numeric_shapes(old), "absent"]
    assert plain(load_variables(new, names, simplify=False)) == plain(load_variables(old, names, simplify=False))


def test_a_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    np.testing.assert_allclose(load_variables(path, simplify=False)["testdouble"], [np.arange(9) * np.pi / 4])


def test_a_matrix_with_its_rate_and_names(tmp_path):
    variables = {"run": {"data": SAMPLES.T, "fs": 250.0, "channels": cell(*CHANNELS)}}
    recording = open_recording(write_mat73(tmp_path / "a.mat", variables))
    assert recording.info == SignalInfo(250, CHANNELS)
    np.testing.assert_array_equal(everything(recording), SAMPLES)


def write_eeglab(path, data=SAMPLES.T, wrapped=True):
    eeg = {"data": data, "srate": 250.0, "nbchan": 4.0, "pnts": 1000.0, "trials": 1.0}
    eeg["chanlocs"] = structs("labels", *zip(CHANNELS))
    eeg["event"] = structs("type latency duration", (7.0, 251.0, np.zeros((0, 0))), ("boundary", 500.5, 99.0))
    SAMPLES.astype("<f4").tofile(path.with_suffix(".fdt"))
    return write_mat73(path, {"EEG": eeg} if wrapped else eeg)


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize("data", [SAMPLES.T, "a.fdt", "before renaming.fdt"], ids=["inside", "beside", "renamed"])
def test_eeglab(tmp_path, data, wrapped):
    recording = open_recording(write_eeglab(tmp_path / "a.set", data, wrapped))
    assert (recording.info, recording.markers, recording.gaps) == (
        SignalInfo(250, CHANNELS),
        (Marker(1, "7"),),
        {500: 0},
    )
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=1e-3)


def test_eeglab_names_its_missing_data_file(tmp_path):
    write_eeglab(path := tmp_path / "a.set", "a.fdt").with_suffix(".fdt").unlink()
    with pytest.raises(EmostreamError, match=r"missing \(a\.fdt\)"):
        open_recording(path)


def link(file, other):
    file["data"] = h5py.ExternalLink(other, "data")


def store_outside(file, other):
    file.create_dataset("data", (4, 100), "u1", external=[(other, 0, 400)])


def map_virtually(file, other):
    layout = h5py.VirtualLayout(SAMPLES.shape, float)
    layout[:] = h5py.VirtualSource(other, "data", SAMPLES.shape)
    file.create_virtual_dataset("data", layout)


def hold_itself(file, _):
    cells = file.create_dataset("data", (1, 1), h5py.ref_dtype)
    cells[0, 0] = cells.ref


def double_at_each_level(file, _):
    inner = file.create_dataset("#refs#/0", data=[[1.0]])
    for level in range(1, 60):
        inner = file.create_dataset(f"#refs#/{level}", data=[inner.ref, inner.ref], dtype=h5py.ref_dtype)
    file["data"] = inner


def declare_gigabytes(file, _):
    if sys.platform != "linux":
        pytest.skip("memory is limited only on Linux")
    file.create_dataset("data", (2**15, 2**15), float, chunks=True)


@pytest.mark.parametrize("name", ["a.mat", "a.set"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (link, "links to other data"),
        (store_outside, "links to other data"),
        (map_virtually, "links to other data"),
        (hold_itself, "hold each other"),
        (double_at_each_level, "hold each other"),
        (declare_gigabytes, "more data than it can hold"),
    ],
)
def test_what_matlab_never_writes_is_refused(tmp_path, name, spoil, cause):
    other = write_mat73(tmp_path / "other.mat", {"data": SAMPLES.T})
    with h5py.File(write_mat73(tmp_path / name, {"fs": 250.0}), "r+") as file:
        spoil(file, str(other))
    with pytest.raises(EmostreamError, match=cause):
        open_recording(tmp_path / name)


@pytest.mark.parametrize("name", ["a.mat", "a.set"])
def test_damage_gives_a_clear_error_or_a_recording_that_reads(tmp_path, name):
    intact, random = write_eeglab(path := tmp_path / name).read_bytes(), np.random.default_rng(14)
    refused = 0
    for attempt in range(30):
        content = np.frombuffer(intact, "u1").copy()
        content[random.choice(np.flatnonzero(content), 20)] = random.integers(256, size=20)
        path.write_bytes(content[: None if attempt % 5 else random.integers(len(content))].tobytes())
        try:
            assert everything(open_recording(path)).size
        except EmostreamError:
            refused += 1
    assert refused > 6


@pytest.mark.parametrize("labels", [list(CHANNELS), np.array(CHANNELS, "S")], ids=["strings", "bytes"])
@pytest.mark.parametrize("header_bytes", [0, 512])
def test_plain_hdf5_under_matlabs_suffix_is_read_too(tmp_path, labels, header_bytes):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=header_bytes) as file:
        file["run/data"], file["run/fs"], file["run/channels"] = SAMPLES, 250.0, labels
    recording = open_recording(path)
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert recording.info == SignalInfo(250, CHANNELS)


def test_an_eeglab_struct_in_a_mat_file_says_how_to_get_its_events(tmp_path, caplog):
    eeg = {"data": SAMPLES.T, "srate": 250.0, "chanlocs": [], "event": structs("type latency", ("a", 1), ("b", 9))}
    scipy.io.savemat(tmp_path / "a.mat", {"EEG": eeg})
    assert open_recording(tmp_path / "a.mat").length == len(SAMPLES) and "rename it to end in .set" in caplog.text
