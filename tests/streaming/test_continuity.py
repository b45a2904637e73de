import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.continuity import CounterWatch, InterpolationWatch, TimestampWatch


def in_two(watch, values, cut):
    return watch.gaps(values[:cut]) + [cut + index for index in watch.gaps(values[cut:])]


@given(st.sampled_from([(1, 128), (1, 256), (2, 256)]), st.integers(300, 900), st.integers(1, 100), st.integers(0, 999))
def test_a_counter_shows_a_loss_and_not_its_wraps(counting, index, lost, cut):
    step, lap = counting
    counter = (np.arange(1000) + lost * (np.arange(1000) >= index)) * step % lap
    assert in_two(CounterWatch(), counter, cut) == [index]


def test_one_stray_count_does_not_make_every_later_wrap_a_gap():
    counter = np.arange(3000.0) % 128
    counter[300] = 9999
    assert max(CounterWatch().gaps(counter)) < 600


@pytest.mark.parametrize("values", [np.zeros(500), np.arange(500) // 12, np.random.default_rng(0).normal(size=500)])
def test_a_column_that_does_not_count_samples_is_ignored(values):
    assert CounterWatch().gaps(values) == []


def test_timestamps_that_repeat_and_step_back_are_no_gap_but_a_loss_is():
    stamps = np.arange(1000) // 2 / 100 + np.random.default_rng(0).uniform(0, 0.05, 500).repeat(2)
    stamps[700:] += 1
    assert in_two(TimestampWatch(200), stamps, 333) == [700]


@given(st.integers(0, 299))
def test_only_long_interpolation_is_a_gap(cut):
    flags = np.isin(np.arange(300), [*range(10, 14), *range(100, 200)])
    assert in_two(InterpolationWatch(100), flags, cut) == [104, 154, 200]
