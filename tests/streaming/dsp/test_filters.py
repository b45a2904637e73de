from math import gcd

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from emostream.streaming.dsp.filter_design import bandpass
from emostream.streaming.dsp.filters import FilterBank, Resampler

CASCADES = [bandpass(8, 13, 128), bandpass(14, 30, 128), bandpass(1, 3, 128)]
LENGTHS = st.lists(st.integers(0, 70), min_size=1, max_size=6).filter(sum)


@given(st.sampled_from([1, 2, 15, 16, 17, 32, 62]), LENGTHS)
def test_a_bank_equals_sosfilt_however_the_signal_is_cut(channels, lengths):
    samples = np.random.default_rng(0).normal(0, 20, (sum(lengths), channels))
    expected = np.hstack([signal.sosfilt(cascade, samples, axis=0) for cascade in CASCADES])
    bank, summing = FilterBank(CASCADES, channels), FilterBank(CASCADES, channels)
    cuts = np.cumsum(lengths[:-1], dtype=int)
    for piece, filtered in zip(np.split(samples, cuts), np.split(expected, cuts), strict=True):
        np.testing.assert_allclose(bank(piece), filtered, rtol=0, atol=1e-10)
        sums = summing.sum_powers(piece)
        np.testing.assert_allclose(sums, [filtered.sum(axis=0), (filtered**2).sum(axis=0)], rtol=1e-10, atol=1e-10)


def test_a_bank_takes_any_layout_and_leaves_it_alone():
    samples = np.random.default_rng(0).normal(size=(5, 200)).astype(np.float32).T[::2]
    samples.flags.writeable = False
    expected = signal.sosfilt(CASCADES[0], samples.astype(float), axis=0)
    np.testing.assert_allclose(FilterBank(CASCADES[:1], 5)(samples), expected, rtol=0, atol=1e-12)


def test_a_bank_refuses_another_number_of_channels():
    with pytest.raises(ValueError, match="3 channels"):
        FilterBank(CASCADES, 3)(np.zeros((10, 40)))


def test_silence_ends_in_zeros_and_not_in_subnormal_numbers():
    bank = FilterBank(CASCADES, 1)
    bank(np.ones((32, 1)))
    filtered = np.abs(np.concatenate([bank(np.zeros((32, 1))) for _ in range(500)]))
    assert not filtered[-32:].any() and filtered[filtered > 0].min() > np.finfo(float).tiny


def resampled(from_hz, to_hz, samples, lengths):
    resampler, pieces = Resampler(from_hz, to_hz, samples.shape[1]), []
    for length in lengths:
        taken, samples = np.split(samples, [resampler.needs(length)])
        pieces.append(resampler(taken, length))
    return np.concatenate(pieces)


@given(st.sampled_from([(256, 128), (250, 128), (1000, 200), (160, 128), (125, 128), (128, 200)]), LENGTHS)
def test_the_resampler_equals_upfirdn_however_the_signal_is_cut(rates_hz, lengths):
    down, up = (rate_hz // gcd(*rates_hz) for rate_hz in rates_hz)
    samples = np.random.default_rng(0).normal(0, 20, (2500, 2))
    taps = up * signal.firwin(24 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    expected = signal.upfirdn(taps, samples, up, down, axis=0)[: sum(lengths)]
    np.testing.assert_allclose(resampled(*rates_hz, samples, lengths), expected, rtol=0, atol=1e-10)


def test_the_resampler_keeps_gamma_and_stops_aliases():
    tones = np.sin(2 * np.pi * np.arange(2500)[:, None] / 250 * [45, 90])
    kept, aliased = resampled(250, 128, tones, [1280])[256:].std(axis=0) * np.sqrt(2)
    assert kept == pytest.approx(1, abs=0.01) and aliased < 0.005
