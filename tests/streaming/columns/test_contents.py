"""Counters, clocks and triggers are told from EEG by their names and by what they hold."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.columns.eeg_columns import choose_columns
from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import MismatchError
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import noise

ROWS = np.arange(3000)
EEG = noise(len(ROWS))
LATE_PULSE = 7.0 * (ROWS // 10 == 280)
# An electrode that drifts or rails can look like these, so they count only outside the EEG, and with a warning.
DOUBTFUL = (
    "seconds from the start",
    "milliseconds from the start",
    "seconds around an event",
    "a class for each sample",
    "ratings",
)
OTHERS = {
    "rising counter": ("Counter", ROWS + 1),
    "wrapping counter": ("Counter", ROWS % 256),
    "counter that loses samples": ("Counter", (ROWS + 5 * (ROWS // 300)) % 128),
    "counter in steps of two": ("Counter", 2 * ROWS % 256),
    "packet counter": ("Counter", ROWS // 12),
    "Unix seconds": ("Timestamp", 1.7e9 + ROWS / 250),
    "Unix milliseconds by packet": ("Timestamp", 1.7e12 + ROWS // 12 * 48),
    "Unix seconds as float32": ("Timestamp", np.float32(1.7e9 + ROWS / 250)),
    "jittered Unix seconds": ("Timestamp", 1.7e9 + ROWS / 250 + noise(len(ROWS), 1)[:, 0] / 15000),
    "seconds from the start": ("Timestamp", ROWS / 250),
    "milliseconds from the start": ("Timestamp", ROWS * 4),
    "one late pulse": ("Marker", LATE_PULSE),
    "large codes": ("Marker", 100_001 * (ROWS % 500 == 7)),
    "key presses": ("Marker", ROWS % 700 < 30),
    "a class for each sample": ("Class codes", 769 + ROWS // 1000),
    "seconds around an event": ("Timestamp", ROWS / 250 - 2),
    "ratings": ("Other", 7.71 + ROWS // 1000),
}


def choose(columns, labels=None, channels=None):
    rows = np.column_stack(columns).astype(float)
    return choose_columns(
        labels or [""] * rows.shape[1], SignalOverrides(channels=channels), None, np.array_split(rows, 3)
    )


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_column_is_recognised_by_what_it_holds(name, place):
    label, values = OTHERS[name]
    columns = [EEG[:, :place], values, EEG[:, place:]]
    expected = tuple(index for index in range(5) if index != place)
    if name in DOUBTFUL and place == 2:
        assert choose(columns).indices == (0, 1, 2, 3, 4)
        return
    for chosen in (choose(columns), choose(columns, channels="muse")):
        assert (chosen.indices, chosen.labels[place]) == (expected, label)
        assert bool(chosen.warning) == (name in DOUBTFUL and not chosen.named)


@given(
    st.integers(0, 999),
    st.sampled_from([0, 4200, -60000, 2e5]),
    st.sampled_from([0, 0.05, 3]),
    st.sampled_from([1, 0.1, 1e-6]),
    st.booleans(),
)
def test_eeg_is_never_taken_for_anything_else(seed, offset_uv, drift_uv, scale, rounded):
    values = noise(len(ROWS), seed=seed) / 5 + offset_uv + drift_uv * ROWS[:, None] * [1, -1, 0, 1]
    values = (values.round() if rounded else values) * scale
    assert choose([ROWS, values]).indices == (1, 2, 3, 4)


def test_real_eeg_without_its_labels_keeps_every_channel(data):
    paths = [path for name in ("two-days", "insight", "unicorn") for path in sorted((data / name).glob("*.edf"))[::4]]
    assert len(paths) > 30
    for path in paths:
        samples = open_recording(path).read(0, 3000)
        for values in (samples, samples.round()):
            assert len(choose([values]).indices) == samples.shape[1], path


@pytest.mark.parametrize("level", [0, 4200, -187500])
@pytest.mark.parametrize("place", [0, 1, 4])
def test_a_dead_electrode_keeps_its_place(level, place):
    assert choose([ROWS, EEG[:, :place], np.full(len(ROWS), level), EEG[:, place:]]).indices == (1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    "fault",
    [
        187500.0 * (ROWS < 2000),
        np.where(ROWS // 300 == 4, EEG[:, 0].round() + 512, 1023),
        np.where(ROWS // 100 == 20, EEG[:, 0].round(), 0),
        2 * ROWS + np.cumsum(np.abs(EEG[:, 0])) / 5,
        EEG[:, 0] + 5000 * np.sin(ROWS * 2 * np.pi / 5),
    ],
    ids=["railed, then off", "railed but for a moment", "off but for a moment", "drifting", "humming"],
)
@pytest.mark.parametrize("labels", [None, ["ch1", "ch2", "ch3", "ch4", "ch5", "ch6"]])
@pytest.mark.parametrize("place", [0, 2, 4])
def test_a_faulty_electrode_stays_a_channel_and_takes_no_other_with_it(fault, labels, place):
    chosen = choose([EEG[:, :place], fault, EEG[:, place:], LATE_PULSE], labels)
    assert (chosen.indices, chosen.warning) == ((0, 1, 2, 3, 4), "")


def test_all_that_follows_an_accelerometer_is_left_out():
    """As g.tec's Unicorn Recorder writes: a gyroscope, counter, battery, validity, the step in ms and a trigger."""
    sensors = [noise(len(ROWS), 3) / 3000 + [0, 1, 0], noise(len(ROWS), 3) / 10]
    columns = [noise(len(ROWS), 8), *sensors, ROWS, 0 * ROWS + 93, 0 * ROWS + 1, 4 + EEG[:, 0] / 300, LATE_PULSE]
    for chosen in (choose(columns), choose(columns, channels="unicorn")):
        assert (chosen.indices, chosen.labels[14:]) == (tuple(range(8)), ("Counter", *["Other"] * 3, "Marker"))


def test_markers_are_guessed_only_where_no_column_is_named_for_them():
    classes, attention = ROWS // 1000, ROWS // 128 * 37 % 100
    assert choose([EEG[:, :2], classes, classes], ["ch1", "ch2", "block", "label"]).labels[2:] == ("Other", "label")
    assert choose([EEG[:, :2], attention, classes], ["ch1", "ch2", "Attention", "y"]).labels[2:] == ("Other", "Other")


def test_quiet_columns_after_the_eeg_are_left_out_with_a_warning_unless_they_are_named():
    columns = [EEG, 0 * ROWS, 1.7e9 + ROWS / 250]
    assert choose(columns).indices == (0, 1, 2, 3) and "left out column 5" in choose(columns).warning
    assert choose(columns, channels="insight").indices == (0, 1, 2, 3, 4)
    assert choose([EEG, noise(len(ROWS), 3) / 3000 + [0, 1, 0]]).indices == (0, 1, 2, 3)
    labels = ["Pedal", "ch1", "ch2", "ch3", "ch4", "ch5"]
    assert choose([0 * ROWS, EEG, 0 * ROWS], labels).channels == tuple(labels[1:])


@pytest.mark.parametrize("label", ["Time:256Hz", "Trig1", "TRG", "EX1", "EXG8", "SpaceBar", "Validation Indicator"])
def test_a_column_is_recognised_by_its_name(label):
    assert choose_columns([label, "ch1", "ch2"], SignalOverrides()).indices == (1, 2)
    assert choose_columns([label, "ch1", "ch2"], SignalOverrides(channels="O1,O2")).indices == (1, 2)


@pytest.mark.parametrize(
    ("labels", "channels"),
    [
        (["EEG Fp1", "EEG O1", "EEG A2-A1"], ("Fp1", "O1")),
        (["Fp1-A1", "Fp2-A2", "A1-A2"], ("Fp1", "Fp2")),
        (["Fp1-A1", "O1-A1", "A2-A1"], ("Fp1", "O1", "A2")),
        (["EXG1", "EXG2"], ("EXG1", "EXG2")),
    ],
)
def test_an_extra_input_is_left_out_only_where_it_differs_from_the_rest(labels, channels):
    assert choose_columns(labels, SignalOverrides()).channels == channels


@pytest.mark.parametrize(
    ("labels", "first", "warning"),
    [
        (None, ROWS % 256, "column 1 (a counter) as AF3"),
        (None, LATE_PULSE, "column 1 (event codes) as AF3"),
        (["SpaceBar", "ch0", "ch1", "ch2", "ch3"], 0 * ROWS, "column 1 ('SpaceBar') as AF3"),
        (["EX1", "ch0", "ch1", "ch2", "ch3"], EEG[:, 0], "column 1 ('EX1') as AF3"),
        (["A2-A1", "O1", "O2", "C3", "C4"], EEG[:, 0], "column 1 ('A2-A1') as AF3"),
    ],
)
def test_a_released_list_keeps_its_meaning_with_a_warning(labels, first, warning):
    chosen = choose([first, EEG], labels, "AF3,O1,O2,C3,C4")
    assert chosen.indices == (0, 1, 2, 3, 4) and warning in chosen.warning
    skipping = choose([first, EEG], labels, "-,O1,O2,C3,C4")
    assert (skipping.indices, skipping.warning) == ((1, 2, 3, 4), "")


def test_a_list_that_does_not_fit_is_told_the_columns():
    with pytest.raises(MismatchError, match=r"2 names for 4 signal columns.* 1 a counter; 2-5 signal; 6 event codes"):
        choose([ROWS, EEG, LATE_PULSE], channels="O1,O2")
    with pytest.raises(MismatchError, match=r"1 not EEG \('time'\); 2-4 signal \('a', 'b', 'c'\)"):
        choose_columns(["time", "a", "b", "c"], SignalOverrides(channels="O1,O2"))
