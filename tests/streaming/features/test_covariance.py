import numpy as np
import pyriemann
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.signal import butter, sosfilt

from emostream.streaming.extraction.extractor import Extractor
from emostream.streaming.features.bands import BANDS_HZ
from emostream.streaming.features.covariance import BandCovariance
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.settings import Extraction
from emostream.streaming.signal import Chunk, SignalInfo
from support.features import cleaned


@pytest.mark.parametrize("hop_s", [0.25, 0.3])
def test_equals_pyriemanns_tangent_vectors(data, hop_s):
    recording = open_recording(data / "sam40" / "s01" / "relax1.edf")
    extraction = Extraction.of(recording.info, "covariance", hop_s=hop_s)
    extractor = Extractor(extraction, "ignore")
    signal = cleaned(extraction, recording.info, recording.read(0, 1000))
    extractor.connect(recording.info)
    found = list(extractor.push(Chunk(recording.read(0, 1000))))
    for band, edges in enumerate(BANDS_HZ.values()):
        filtered = sosfilt(butter(4, edges, "bandpass", fs=128, output="sos"), signal, axis=0)
        epochs = np.array([filtered[window.index * extraction.hop :][:512].T for window in found])
        shrunk = pyriemann.estimation.Shrinkage(0.1).fit_transform(
            pyriemann.estimation.Covariances().fit_transform(epochs)
        )
        space = pyriemann.tangentspace.TangentSpace().fit(np.eye(32)[None])
        ours = np.array([window.values.reshape(5, -1)[band] for window in found])
        np.testing.assert_allclose(ours, space.transform(shrunk), atol=1e-7)


def test_a_power_is_the_matrix_root_of_the_shape():
    extraction = Extraction.of(SignalInfo(128, ("O1", "O2", "Cz")), window_s=1, hop_s=1)
    samples = np.random.default_rng(0).normal(size=(128, 3)) @ np.triu(np.ones((3, 3)))
    feature = BandCovariance(extraction, {"beta": (14, 30)}, shrinkage=0.02, power=0.25)
    feature.push(samples)
    covariance = np.cov(sosfilt(butter(4, (14, 30), "bandpass", fs=128, output="sos"), samples.T), bias=True)
    size = np.trace(covariance) / 3
    shape = 0.98 * covariance / size + 0.02 * np.eye(3)
    expected = 4 * fractional_matrix_power(shape, 0.25) + (np.log(size) - 4) * np.eye(3)
    np.testing.assert_allclose(feature.value(), (expected * np.sqrt(2 - np.eye(3)))[np.triu_indices(3)], atol=1e-9)


@pytest.mark.parametrize("power", [0, 0.25])
def test_a_baseline_carries_over_an_amplifiers_gain_in_full(power):
    extraction = Extraction.of(SignalInfo(128, ("O1", "O2", "Cz")), window_s=1, hop_s=1)
    samples, logs = np.random.default_rng(0).normal(size=(128, 3)), []
    for gain in (1, 3):
        feature = BandCovariance(extraction, power=power)
        feature.push(gain * samples)
        logs.append(feature.value())
    np.testing.assert_allclose(
        feature.baseline_shift(logs[1] - logs[0]), np.tile([1, 0, 0, 1, 0, 1], 5) * np.log(9), atol=1e-9
    )


@pytest.mark.parametrize("power", [0, 0.25])
def test_a_flat_signal_has_the_least_size_and_no_shape(power):
    feature = BandCovariance(Extraction.of(SignalInfo(128, ("O1", "O2", "Cz")), window_s=1, hop_s=1), power=power)
    feature.push(np.zeros((128, 3)))
    np.testing.assert_allclose(feature.value(), np.tile([1, 0, 0, 1, 0, 1], 5) * np.log(1e-12), atol=1e-9)
