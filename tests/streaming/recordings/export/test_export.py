"""Exports, read back by MNE, edfio and our own readers."""

import logging
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import OptionError
from emostream.streaming.recordings.describe import count_losses
from emostream.streaming.recordings.export import EXPORT_SUFFIXES, export_recording, fif
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import MAX_UV, Marker, SignalInfo
from support.file_formats import CHANNELS, array_recording, everything, noise, write_edf

each_format = pytest.mark.parametrize("suffix", EXPORT_SUFFIXES)
LEVELS = {".edf": 2**16 - 1, ".bdf": 2**24 - 1}
LABELS = [
    "clip 1", "Freude ü", "悲しい", "😀", "a,b", 'say "hi"', "a;b|c\td", "=1+1", "+x", "-x", "@x", "'=x", "'tis", "-5",
    "007", "7.0", "1,5", "0", "NA", "total", "a:b", "&amp; &#020013;", "x@@y", "<b>", "# note", "long " * 400 + "end",
]  # fmt: skip


def made(samples, rate_hz=128.0, channels=None, named=True, **fields):
    info = SignalInfo(rate_hz, tuple(channels or MONTAGES["seed62"][: samples.shape[1]]), named)
    return replace(array_recording(Path("made.xdf"), "made up", info, samples), **fields)


def exported(recording, folder, suffix):
    path = folder / f"out_raw{suffix}"
    assert export_recording(recording, path) == [path]
    return path


def in_order(markers):
    return sorted(markers, key=lambda marker: (marker.label, marker.onset_s, marker.duration_s))


def assert_same_markers(found, expected, tolerance_s):
    found, expected = in_order(found), in_order(expected)
    assert [marker.label for marker in found] == [marker.label for marker in expected]
    times = [[(marker.onset_s, marker.duration_s) for marker in markers] for markers in (found, expected)]
    np.testing.assert_allclose(*times, rtol=0, atol=tolerance_s)


def assert_round_trip(original, path):
    """Check what our reader and MNE find in an export, to the precision of its format."""
    suffix, back, samples = path.suffix, open_recording(path), everything(original)
    rate_hz, tolerance_uv = original.info.rate_hz, 0 if suffix == ".csv" else np.abs(samples) * 1e-15
    if suffix in LEVELS:
        samples = np.where(np.abs(samples) <= MAX_UV, samples, np.nan)
        low, high = np.fmin.reduce(samples), np.fmax.reduce(samples)
        tolerance_uv = (high - low + 0.002 + 2e-5 * np.maximum(abs(low), abs(high))) / LEVELS[suffix] / 2 + 1e-9
    finite = np.isfinite(samples)
    tolerance_uv = np.broadcast_to(tolerance_uv, samples.shape)[finite]
    tolerance_s = {".csv": 0, ".fif": 2e-6 + 3e-7 * original.seconds}.get(suffix, 4e-6)

    assert (back.length, back.gaps) == (original.length, original.gaps)
    assert (back.info.channels, back.info.named) == (original.info.channels, original.info.named)
    assert back.info.rate_hz == pytest.approx(rate_hz, rel=1e-7 if suffix == ".fif" else 0, abs=1e-6)
    np.testing.assert_array_equal(everything(back)[~finite], samples[~finite])
    assert (np.abs(everything(back)[finite] - samples[finite]) <= tolerance_uv).all()
    assert_same_markers(back.markers, original.markers, tolerance_s)
    assert count_losses(back) == count_losses(original)
    if suffix == ".csv":
        return
    raw = mne.io.read_raw(path, verbose="warning")
    assert (raw.ch_names, set(raw.get_channel_types())) == (list(original.info.channels), {"eeg"})
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-7)
    notes = [Marker(note["onset"], note["description"], note["duration"]) for note in raw.annotations]
    padding = sum(round(note.duration_s * rate_hz) for note in notes if note.label == "BAD_ACQ_SKIP")
    assert raw.n_times - padding == original.length
    read = raw.get_data(stop=original.length).T[finite] * 1e6
    assert (np.abs(read - samples[finite]) <= tolerance_uv + 1e-9).all()
    markers = [note for note in notes if not note.label.startswith(("BAD", "EDGE"))]
    assert_same_markers(markers, original.markers, tolerance_s + 2e-6)
    for kind in ("BAD boundary", "EDGE boundary"):
        assert [round(note.onset_s * rate_hz) for note in notes if note.label.startswith(kind)] == list(original.gaps)


def random_recording(random):
    rate_hz = float(random.choice([16, 125, 128, 200, 250, 256, 300, 500, 2048, 127.5, 333.333333, 199.987654]))
    length, width = int(random.choice([2, 30, 700, 3000]) * random.uniform(1, 2)), int(random.integers(1, 7))
    samples = random.normal(0, 30, (length, width)) + random.choice([0, 0, 4200, -60_000], width)
    for _ in range(random.integers(6)):
        start, channel = random.integers(length), random.choice([slice(None), random.integers(width)])
        value = random.choice([np.nan, np.nan, 0, np.inf, -np.inf, 1e30])
        samples[start : start + random.choice([1, 3, 12, 200]), channel] = value
    if width > 1 and random.random() < 0.4:
        samples[:, -1] = random.choice([np.nan, 0, 5.5, 4200])
    seconds, markers = length / rate_hz, []
    for _ in range(min(random.integers(8), length)):
        onset_s = random.choice([0, random.uniform(0, seconds), random.integers(length) / rate_hz, seconds])
        duration_s = random.choice([0, random.random(), 1]) * (seconds - onset_s)
        markers.append(Marker(float(onset_s), LABELS[random.integers(len(LABELS))], float(duration_s)))
    gaps = {int(at): int(random.choice([0, 0, 37])) for at in np.sort(random.integers(1, length, random.integers(3)))}
    names = None if random.random() < 0.7 else [f"ch{number + 1}" for number in range(width)]
    markers.sort(key=lambda marker: marker.onset_s)
    started = datetime(2025, 3, 14, 9, 26, 53, random.integers(10**6), UTC) if random.random() < 0.5 else None
    return made(samples, rate_hz, names, not names, markers=tuple(markers), gaps=gaps, started=started)


@each_format
@pytest.mark.parametrize("seed", range(20))
def test_random_recordings_come_back(tmp_path, suffix, seed):
    recording = random_recording(np.random.default_rng(seed))
    path = exported(recording, tmp_path, suffix)
    assert_round_trip(recording, path)
    assert open_recording(path).started == recording.started


@each_format
@pytest.mark.parametrize(
    "name",
    [
        "eegmmidb/S001R04.edf",
        "insight/P01_horror.edf",
        "eye-state/eye-state.csv",
        "formats/openbci-v6.txt",
        "formats/biosemi-73ch.bdf",
        "formats/test.vhdr",
    ],
)
def test_real_recordings_come_back(data, tmp_path, name, suffix):
    recording = open_recording(data / name)
    assert_round_trip(recording, exported(recording, tmp_path, suffix))


@each_format
def test_labels_stay_as_they_are_even_on_one_sample(tmp_path, suffix):
    recording = made(noise(), markers=tuple(Marker(1.0, label, 0.5) for label in [*LABELS, LABELS[0]]))
    assert_round_trip(recording, exported(recording, tmp_path, suffix))


@pytest.mark.parametrize(
    ("suffix", "label", "written"),
    [
        (".edf", "a\r\nb\x14c\x15d\0e", "a b c d e"),
        (".edf", "blink@@Fp1", "blink@ @Fp1"),
        (".edf", "BAD_NAN", "marker BAD_NAN"),
        (".edf", "x" * 20_000, "x" * 10_000),
        (".bdf", " ", "marker"),
        (".fif", "boundary", "marker boundary"),
        (".fif", "bad_acq_skip 1", "marker bad_acq_skip 1"),
        (".fif", "{COLON}\ud800", "{colon}?"),
        (".csv", "two\nlines", "two lines"),
    ],
    ids=lambda value: ascii(value[:12]),
)
def test_a_label_that_a_format_cannot_hold_is_changed_with_a_warning(tmp_path, caplog, suffix, label, written):
    recording = made(noise(), markers=(Marker(0.0, label, 4.0),))
    path = exported(recording, tmp_path, suffix)
    assert "changed 1 of its labels" in caplog.text
    assert_round_trip(replace(recording, markers=(Marker(0.0, written, 4.0),)), path)


@each_format
def test_markers_outside_the_signal_are_kept(tmp_path, caplog, suffix):
    recording = made(noise(), markers=(Marker(-1.0, "early", 3.0), Marker(9.0, "late")))
    path = exported(recording, tmp_path, suffix)
    if suffix != ".csv":
        assert "moved 2 of its markers" in caplog.text
        recording = replace(recording, markers=(Marker(0.0, "early", 2.0), Marker(4.0, "late")))
    assert_round_trip(recording, path)


@pytest.mark.parametrize(
    ("suffix", "names", "written"),
    [
        (".edf", ("Schläfe", "a name that is far too long"), ("Schlafe", "a name that is f")),
        (".edf", ("a name that is long 1", "a name that is long 2"), ("ch1", "ch2")),
        (".edf", ("EDF Annotations", "b"), ("ch1", "ch2")),
        (".fif", ("Schläfe", "a name that is far too long"), ("Schlafe", "a name that is far too long")),
        (".fif", ("左", "右"), ("ch1", "ch2")),
        (".csv", ("左, front", "right (mV)"), ("左, front", "right (mV)")),
        (".csv", ("=cmd()", "b"), ("ch1", "ch2")),
        (".csv", ("1", "7"), ("ch1", "ch7")),
        (".csv", ("Gap", "b"), ("ch1", "ch2")),
    ],
)
def test_names_that_are_not_electrodes(tmp_path, caplog, suffix, names, written):
    path = exported(made(noise(channels=2), channels=names, named=False), tmp_path, suffix)
    assert ("of its channel names" in caplog.text) == (names != written)
    assert_round_trip(made(noise(channels=2), channels=written, named=False), path)


@pytest.mark.parametrize(
    ("rate_hz", "length", "padding"),
    [(128, 1009, 0), (200, 2003, 0), (250, 2503, 0), (256, 2564, 0), (256, 2557, 3), (127.5, 510, 0), (300, 601, 2)],
)
def test_edf_is_padded_only_where_no_record_size_fits(tmp_path, caplog, rate_hz, length, padding):
    path = exported(made(noise(length), rate_hz), tmp_path, ".edf")
    raw = mne.io.read_raw(path, verbose="warning")
    assert (raw.n_times - length, raw.info["sfreq"]) == (padding, pytest.approx(rate_hz, rel=1e-15))
    assert ("padded" in caplog.text) == bool(padding)
    assert edfio.read_edf(path).is_continuous
    assert open_recording(path).length == length


def test_a_long_label_does_not_swell_every_record_of_an_edf(tmp_path):
    recording = made(noise(20_011), 200.0, markers=(Marker(1.0, "x" * 9000),))
    path = exported(recording, tmp_path, ".edf")
    assert path.stat().st_size < 2**24  # With a sample in each record, it would be 180 MB.
    assert_round_trip(recording, path)


def test_mne_sees_the_holes_of_an_edf_as_bad_and_filled_in(tmp_path):
    samples = np.arange(512.0)[:, None] + np.zeros(4)
    samples[128:160] = samples[256:320, 1] = np.nan
    raw = mne.io.read_raw(exported(made(samples), tmp_path, ".edf"), verbose="warning")
    holes = [(note["onset"], note["duration"], note["description"], note["ch_names"]) for note in raw.annotations]
    assert holes == [(1.0, 0.25, "BAD_NAN", ()), (2.0, 0.5, "BAD_NAN", ("Fpz",))]
    np.testing.assert_allclose(raw.get_data(units="uV")[1], np.arange(512), atol=0.01)


@each_format
def test_any_stretch_of_an_export_can_be_read(tmp_path, suffix):
    samples = noise(513)
    samples[100:140, 2] = np.nan
    back = open_recording(exported(made(samples, 256.0), tmp_path, suffix))
    for start, stop in ((0, 100), (90, 110), (110, 120), (139, 600)):
        np.testing.assert_allclose(back.read(start, stop), samples[start:stop], atol=0.01)


def test_a_glitch_is_not_clipped_and_the_coarse_steps_are_stated(tmp_path, caplog):
    samples = noise()
    samples[9, 1], samples[9, 2] = 655_350, -MAX_UV + 1
    assert_round_trip(made(samples[:, :2]), exported(made(samples[:, :2]), tmp_path, ".bdf"))
    assert not caplog.text
    assert_round_trip(made(samples), exported(made(samples), tmp_path, ".edf"))
    assert "EDF rounds 2 of its channels" in caplog.text
    assert "Fp2, which spans 10,000,0" in caplog.text
    assert "to 153 uV. Export as .bdf" in caplog.text


def test_another_programs_edf_keeps_its_annotations_as_markers(tmp_path):
    notes = [(1, 0, "BAD boundary"), (2, 1, "BAD_NAN"), (3, 1, "BAD_ACQ_SKIP")]
    recording = open_recording(write_edf(tmp_path / "other.edf", noise(), CHANNELS, annotations=notes))
    assert (recording.length, recording.gaps, len(recording.markers), recording.started) == (512, {}, 3, None)


@each_format
def test_the_start_time(tmp_path, suffix):
    started = datetime(2025, 3, 14, 0, 30, 5, tzinfo=timezone(timedelta(hours=2)))
    path = exported(made(noise(), started=started), tmp_path, suffix)
    assert open_recording(path).started == started
    assert suffix == ".csv" or mne.io.read_raw(path, verbose="warning").info["meas_date"] == started
    path.unlink()
    local = open_recording(exported(made(noise(), started=started.replace(tzinfo=None)), tmp_path, suffix)).started
    assert local == started.replace(tzinfo=UTC if suffix == ".fif" else None)
    path.unlink()
    far = open_recording(exported(made(noise(), started=started.replace(year=2200)), tmp_path, suffix)).started
    assert (far is None) == (suffix != ".csv")


@pytest.mark.parametrize("name", ["formats/biosemi-73ch.bdf", "formats/test.vhdr"])
def test_other_programs_start_times_are_read_as_local(data, name):
    stated = mne.io.read_raw(data / name, verbose="error").info["meas_date"]
    assert open_recording(data / name).started == stated.replace(tzinfo=None)


def test_fif_has_electrode_positions_and_is_split_into_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(fif, "_PART_SIZE", "2MB")
    recording = made(noise(4000, 62), markers=(Marker(30.0, "late"),))
    parts = export_recording(recording, tmp_path / "big.FIF")
    assert parts == [tmp_path / "big.FIF", tmp_path / "big-1.fif", tmp_path / "big-2.fif"]
    raw = mne.io.read_raw_fif(parts[0], verbose="error")
    np.testing.assert_allclose(raw.get_data(units="uV").T, everything(recording), rtol=1e-15)
    assert raw.get_montage().get_positions()["ch_pos"]["Cz"][2] > 0.09
    assert open_recording(parts[0]).markers == recording.markers


def test_the_csv_is_plain_and_runs_no_formula(tmp_path, caplog):
    samples = np.array([[0.1 + 0.2, -4.0], [np.nan, 1e-7], [5.0, 6.0]])
    recording = made(
        samples,
        250.0,
        markers=(Marker(0.001, "=HYPERLINK(1)", 2.5), Marker(0.001, 'a, "b"')),
        gaps={2: 0},
        read_timestamps=lambda start, stop: np.arange(start, stop) + 9.5,
        read_contact=lambda start, stop: np.tile([1, 0.25], (stop - start, 1)),
    )
    path = exported(recording, tmp_path, ".csv")
    assert path.read_text().splitlines() == [
        "time,Fp1,Fpz,marker,marker_onset,marker_duration,gap,sampling_rate,lsl_timestamp,CQ.Fp1,CQ.Fpz",
        "0.0,0.30000000000000004,-4.0,'=HYPERLINK(1),0.001,2.5,0,250.0,9.5,4.0,1.0",
        '0.004,NaN,1e-07,"a, ""b""",0.001,0.0,0,250.0,10.5,4.0,1.0',
        "0.008,5.0,6.0,,,,1,250.0,11.5,4.0,1.0",
    ]
    assert open_recording(path).read_contact(0, 3).tolist() == [[1, 0.25]] * 3
    caplog.clear()
    exported(recording, tmp_path, ".fif")
    assert [record.levelno for record in caplog.records if "contact quality" in record.message] == [logging.WARNING]


def test_a_csv_that_was_cropped_and_saved_again_keeps_its_markers_in_place(tmp_path):
    samples = noise()
    samples[256] = np.nan
    path = exported(made(samples, markers=(Marker(2.001, "clip", 1.0),), gaps={300: 0}), tmp_path, ".csv")
    header, *rows = path.read_text().replace("NaN", "").replace(",", ";").replace(".", ",").splitlines()
    lines = [header.replace("_", " ").upper(), *rows[128:]]
    path.write_text("\r\n".join(line.rpartition(";")[0] for line in lines))  # without the rate
    assert_round_trip(made(samples[128:], markers=(Marker(2.001 - 1, "clip", 1.0),), gaps={172: 0}), path)


@each_format
def test_markers_and_losses_stay_with_their_samples_at_another_rate(tmp_path, suffix):
    samples = noise(513)
    samples[100:110] = np.nan
    path = exported(made(samples, 256.0, markers=(Marker(1.0, "clip", 0.5),), gaps={300: 0}), tmp_path, suffix)
    back = open_recording(path, SignalOverrides(rate_hz=128))
    assert (back.markers, back.gaps) == ((Marker(2.0, "clip", 1.0),), {300: 0})
    np.testing.assert_allclose(everything(back), samples, atol=0.01)


def test_more_markers_than_rows_are_refused_for_csv(tmp_path):
    with pytest.raises(OptionError, match="more markers than samples"):
        exported(made(noise(2), markers=(Marker(0.0, "a"),) * 3), tmp_path, ".csv")
    assert not list(tmp_path.iterdir())
