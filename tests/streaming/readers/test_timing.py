import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.readers.timing import find_gaps, read_clock

COUNT = np.arange(7500)


@given(
    rate_hz=st.sampled_from([128, 250, 256, 1000]),
    packet=st.sampled_from([1, 4, 12]),
    losses=st.dictionaries(
        st.integers(1, 7).map(lambda n: n * 960), st.sampled_from([0.4, 3, 172_800, -30]), max_size=3
    ),
    seed=st.integers(0, 99),
)
def test_rate_and_breaks_survive_packets_jitter_and_jumps(rate_hz, packet, losses, seed):
    delays = np.random.default_rng(seed).uniform(0, 0.02, len(COUNT))[COUNT // packet]
    stamps = 1.7e9 + (COUNT // packet + 1) * packet / rate_hz + delays
    for index, jump_s in losses.items():
        stamps[index:] += jump_s
    clock = read_clock(stamps)
    assert clock.nominal_rate_hz == rate_hz
    assert clock.breaks == pytest.approx(losses, abs=0.1)


def test_half_second_bursts_that_begin_midway_are_no_breaks():
    clock = read_clock((COUNT + 110) // 125 * 0.5)
    assert (clock.nominal_rate_hz, clock.breaks) == (250, {})


def test_late_samples_that_catch_up_are_no_break():
    stamps = COUNT / 250
    stamps[1000:1300] = stamps[1300]
    assert read_clock(stamps).breaks == {}


def test_an_unusual_rate_is_kept():
    assert read_clock(COUNT / 173.6).nominal_rate_hz == 173.6


@pytest.mark.parametrize("stamps", [[], [1.0], [5.0] * 99, [np.nan] * 99, -COUNT / 250])
def test_stamps_that_do_not_advance_give_no_clock(stamps):
    assert read_clock(np.array(stamps, float)) is None


def test_a_counter_overrules_small_jumps_of_the_clock_but_not_a_pause():
    clock = read_clock(COUNT / 250 + 0.5 * (COUNT >= 2000) + 60 * (COUNT >= 5000))
    assert list(find_gaps(["Fp1"], None, 250, clock)) == [2000, 5000]
    assert list(find_gaps(["Counter"], lambda _: [COUNT % 256.0], 250, clock)) == [5000]
