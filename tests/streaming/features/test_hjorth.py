import antropy
import numpy as np
import pytest

from emostream.streaming.signal import SignalInfo
from support.features import GEOMETRIES, extracted, hour_with_a_glitch, real_signal


def assert_equals_antropy(clean, windows):
    for rows, values in windows:
        expected = [clean[rows].var(axis=0), *antropy.hjorth_params(clean[rows], axis=0)]
        np.testing.assert_allclose(values, np.concatenate(expected), rtol=1e-9)


@pytest.mark.parametrize(("window", "hop"), GEOMETRIES)
@pytest.mark.parametrize("name", ["epoc", "cap"])
def test_equals_antropy_on_real_windows(data, name, window, hop):
    info, raw = real_signal(data, name)
    assert_equals_antropy(*extracted(info, raw[: window + 60 * hop], "hjorth", window, hop))


def test_still_equals_antropy_an_hour_after_a_glitch(data):
    info, raw = real_signal(data, "epoc")
    clean, windows = extracted(info, hour_with_a_glitch(raw, info.rate_hz), "hjorth", 512, 32)
    assert_equals_antropy(clean, [*windows[:300], *windows[-20:]])


def test_a_sine_and_a_flat_channel():
    raw = np.column_stack([10 * np.sin(2 * np.pi * np.arange(3000) / 16), np.full(3000, 4200.0)])
    _, windows = extracted(SignalInfo(128, ("O1", "O2")), raw, "hjorth", 512, 32)
    np.testing.assert_allclose(windows[-1][1], [50, 0, 2 * np.sin(np.pi / 16), 0, 1, 0], rtol=5e-3)
