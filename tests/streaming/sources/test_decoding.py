"""Gaps from timestamps, as senders of each habit make them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.sources.decoding import StampWatch
from emostream.streaming.sources.lsl_vendors import MusePackets

RATE = 128.0
sizes = st.lists(st.integers(1, 256), min_size=2, max_size=30)
seeds = st.integers(0, 1000)


def gaps_in(stamps, seed=0, watch=None, counted=False):
    """Feed the stamps in pulls of random sizes, with a quarter of a second of look-ahead."""
    watch, random, found, start = watch or StampWatch(RATE), np.random.default_rng(seed), [], 0
    while start < len(stamps):
        stop = start + int(random.integers(1, 300))
        pulled, later = stamps[start:stop], stamps[stop:]
        ahead = [later[later < pulled.max() + 0.25]]
        gaps = watch.gaps(pulled, lambda ahead=ahead: ahead.pop() if ahead else None, counted=counted)
        found += [start + index for index in gaps]
        start = stop
    return found


def stamped_whole(sizes, pushed_s):
    """liblsl gives the last sample of a chunk the time of the push, and counts back."""
    return np.concatenate([at - np.arange(size)[::-1] / RATE for size, at in zip(sizes, pushed_s, strict=True)])


@given(sizes, seeds, st.sampled_from(["sleep first", "push first", "burst"]))
def test_chunks_of_any_size_make_no_gap(sizes, seed, habit):
    ends_s = np.cumsum(sizes) / RATE
    pushed_s = {"sleep first": ends_s, "push first": ends_s - np.divide(sizes, RATE), "burst": ends_s / 500}[habit]
    jitter_s = np.random.default_rng(seed).uniform(0.001, 0.03, len(sizes))
    assert gaps_in(stamped_whole(sizes, 5000 + pushed_s + jitter_s), seed) == []


@given(seeds, st.floats(0.3, 1.9))
def test_a_sender_that_was_held_up_and_catches_up_makes_no_gap(seed, delay_s):
    due_s = np.arange(2000) / RATE
    held = (due_s > 5) & (due_s < 5 + delay_s)
    assert gaps_in(np.where(held, 5 + delay_s + (due_s - 5) / 1000, due_s), seed) == []


@given(seeds, st.integers(400, 1500), st.floats(0.4, 100), st.sampled_from([1, 12, None]))
def test_a_loss_is_found_where_it_is(seed, index, lost_s, chunk):
    if chunk is None:
        stamps = 1.7e9 + np.arange(2400) / RATE
    else:
        index -= index % chunk
        jitter_s = np.random.default_rng(seed).uniform(0, 0.005, 2400 // chunk)
        stamps = stamped_whole([chunk] * len(jitter_s), np.arange(len(jitter_s)) * chunk / RATE + jitter_s)
    stamps[index:] += lost_s
    assert gaps_in(stamps, seed) == [index]


def test_a_counter_overrules_a_short_delay():
    stamps = np.arange(1000) / RATE + 0.5 * (np.arange(1000) >= 600)
    assert (gaps_in(stamps), gaps_in(stamps, counted=True)) == ([600], [])


@pytest.mark.parametrize(("step_s", "expected"), [(0, []), (3, [0]), (-5, [0])])
def test_after_a_silence_only_timestamps_that_go_straight_on_are_no_gap(step_s, expected):
    watch, stamps = StampWatch(RATE), np.arange(1000) / RATE
    gaps_in(stamps[:500], watch=watch)
    watch.note_silence()
    assert sorted(set(gaps_in(stamps[500:] + step_s, watch=watch))) == expected


@given(st.lists(st.floats(), min_size=1, max_size=50))
def test_any_timestamps_are_survived(stamps):
    watch = StampWatch(RATE)
    for _ in range(2):
        assert set(watch.gaps(np.array(stamps), lambda: None)) <= set(range(len(stamps)))


@given(st.integers(1, 39))
def test_lost_muse_packets_do_not_depend_on_chunks(cut):
    samples = np.ones((40, 2))
    samples[10:22, 0] = 0
    packets = MusePackets(2)
    packets.blank_lost(samples[:cut])
    packets.blank_lost(samples[cut:])
    assert np.argwhere(np.isnan(samples)).tolist() == [[row, 0] for row in range(17, 22)]
