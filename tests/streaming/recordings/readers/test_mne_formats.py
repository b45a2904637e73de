import mne
import numpy as np
import pytest
from scipy.io import savemat

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, everything, noise, write_brainvision, write_cnt

SAMPLES = noise(1000)


def test_brainvision_has_markers_and_a_gap_at_each_new_segment(tmp_path):
    notes = ["New Segment,,1", "Stimulus,S  1,251", "New Segment,,501"]
    recording = open_recording(write_brainvision(tmp_path / "a.vhdr", SAMPLES / 1000, notes, unit="mV"))
    assert recording.info == SignalInfo(250, CHANNELS)
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=1e-3)
    assert (recording.markers, recording.gaps) == ((Marker(1, "Stimulus/S  1"),), {500: 0})


def test_the_users_unit_replaces_the_files(tmp_path):
    path = write_brainvision(tmp_path / "a.vhdr", SAMPLES, unit="mV")
    np.testing.assert_allclose(everything(open_recording(path, SignalOverrides(unit="uV"))), SAMPLES, atol=1e-3)


def test_brainvision_data_that_is_cut_off_or_missing(tmp_path, caplog):
    for promised in (True, False):
        path = write_brainvision(tmp_path / "a.vhdr", SAMPLES, points=promised)
        path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:-6])
        if promised:
            with pytest.raises(EmostreamError, match="999 samples of 1000"):
                open_recording(path)
    assert open_recording(path).length == 999
    assert "may be cut off" in caplog.text
    path.with_suffix(".eeg").unlink()
    with pytest.raises(EmostreamError, match=r"missing \(a\.eeg\)"):
        open_recording(path)


@pytest.fixture
def fif(tmp_path):
    info = mne.create_info([*CHANNELS, "Cz", "trigger 1"], 250, ["eeg"] * 4 + ["eog", "stim"])
    rows = np.vstack((SAMPLES.T / 1e6, np.ones(1000), 5 * (np.arange(1000) == 750)))
    raw = mne.io.RawArray(rows, info, first_samp=5000, verbose="error")
    raw.set_annotations(mne.Annotations([1, 2], [0.5, 0], ["calm", "EDGE boundary"]))
    raw.save(tmp_path / "a.fif", verbose="error")
    return tmp_path / "a.fif"


def test_fif_times_count_from_its_first_sample(fif):
    recording = open_recording(fif)
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=1e-3)
    assert (recording.markers, recording.gaps) == ((Marker(1, "calm", 0.5), Marker(3, "5")), {500: 0})


def test_a_cut_off_fif_is_refused_on_opening(fif):
    fif.write_bytes(fif.read_bytes()[:-3000])
    with pytest.raises(EmostreamError, match="cut off"):
        open_recording(fif)


def test_a_fif_whose_tags_loop_is_refused(fif):
    content = bytearray(fif.read_bytes())
    content[48:52] = (36).to_bytes(4, "big")  # The second tag leads to itself.
    fif.write_bytes(content)
    with pytest.raises(EmostreamError, match="damaged"):
        open_recording(fif)


def test_eeglab_boundaries_are_gaps_and_epochs_are_refused(tmp_path):
    events = np.array(
        [("go", 251.0, 0.0), ("boundary", 500.5, 99.0)], [(f, object) for f in ("type", "latency", "duration")]
    )
    places = np.array([(name,) for name in CHANNELS], [("labels", object)])
    eeg = {"data": SAMPLES.T, "srate": 250.0, "nbchan": 4, "pnts": 1000, "trials": 1, "xmin": 0.0}
    eeg |= {"chanlocs": places, "event": events}
    savemat(path := tmp_path / "a.set", {"EEG": eeg}, appendmat=False)
    recording = open_recording(path)
    np.testing.assert_allclose(everything(recording), SAMPLES, atol=1e-3)
    assert (recording.markers, recording.gaps) == ((Marker(1, "go"),), {500: 0})
    savemat(path, {"EEG": eeg | {"trials": 2}}, appendmat=False)
    with pytest.raises(EmostreamError, match="cut into epochs"):
        open_recording(path)


@pytest.mark.parametrize("promised", [0, 1000, 1234])
@pytest.mark.parametrize(("width", "offset"), [("<i2", 0), ("<i4", 0), ("<i4", 900_000)])
def test_cnt_sample_width_is_found_whatever_the_header_says(tmp_path, promised, width, offset):
    counts = (SAMPLES + offset).astype(width)
    recording = open_recording(write_cnt(tmp_path / "a.cnt", counts, promised))
    assert recording.info == SignalInfo(250, CHANNELS)
    np.testing.assert_allclose(everything(recording), counts, rtol=1e-6)


def test_a_lost_marker_file_is_warned_of(tmp_path, caplog):
    write_brainvision(path := tmp_path / "a.vhdr", SAMPLES)
    open_recording(path)
    assert not caplog.text
    path.with_suffix(".vmrk").unlink()
    open_recording(path)
    assert "marker file is missing" in caplog.text


def test_mnes_epochs_are_not_called_damaged(tmp_path):
    epochs = mne.EpochsArray(SAMPLES.T[None], mne.create_info(list(CHANNELS), 250, "eeg"), verbose="error")
    epochs.save(path := tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(EmostreamError, match="cut into epochs"):
        open_recording(path)


def test_the_bits_of_a_neuromag_trigger_are_no_markers_of_their_own(tmp_path):
    pulse = np.arange(512) == 250
    info = mne.create_info([*CHANNELS, "STI 001", "STI 002", "STI 014"], 250, ["eeg"] * 4 + ["stim"] * 3)
    raw = mne.io.RawArray(np.vstack((noise().T * 1e-6, 5 * pulse, 5 * pulse, 3 * pulse)), info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert open_recording(tmp_path / "a_raw.fif").markers == (Marker(1, "3"),)
