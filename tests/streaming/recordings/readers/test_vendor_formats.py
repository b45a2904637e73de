"""The vendors' formats give known values, whatever MNE alone makes of them, and damage gives a clear error."""

import pickle
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import isolation, open_recording
from emostream.streaming.signal import Marker, SignalInfo
from support import SHARED_DATA, require
from support import vendor_formats as vendors
from support.file_formats import CHANNELS, eeg_columns, everything, noise, table_text, write_brainvision

COUNTS = (2 * noise(1000)).astype(int)
CALM = (Marker(1, "calm", 0.5),)
# For each file name: its writer, its format, the microvolts of a count, and its markers.
FORMATS = {
    "bci.dat": (vendors.write_bci2000, "BCI2000", 0.5, (Marker(1, "300", 0.5),)),
    "one.gdf": (partial(vendors.write_gdf, version=1.25, unit=b"\xb5V"), "GDF", 0.5, (Marker(1, "769", 0.5),)),
    "two.gdf": (vendors.write_gdf, "GDF", 0.5, (Marker(1, "769", 0.5),)),
    "a.nedf": (vendors.write_nedf, "NEDF", 4e5 / (2**23 - 1), (Marker(1, "7"),)),
    "a.EEG": (vendors.write_nihon_kohden, "Nihon Kohden", 3200 / 32768, (Marker(1, "calm"),)),
    "a.lay": (vendors.write_persyst, "Persyst", 0.5, CALM),
    "a.data": (vendors.write_nicolet, "Nicolet", 0.5, ()),
    "integers.raw": (vendors.write_egi, "EGI", 0.5, CALM),
    "floats.raw": (partial(vendors.write_egi, integers=False), "EGI", 0.5, CALM),
    "a.mff": (vendors.write_mff, "EGI", 0.5, (Marker(0, "bgin"), Marker(1, "calm"))),
    "a.nxe": (vendors.write_eximia, "eXimia", 5000 / 65535, (Marker(0.2, "Trig1", 0.02),)),
    "a.cdt": (vendors.write_curry, "Curry", 0.5, (Marker(1, "7"),)),
    "curry.dat": (vendors.write_curry, "Curry", 0.5, (Marker(1, "7"),)),
    "a.cnt": (vendors.write_ant, "ANT Neuro CNT", 0.5, (Marker(1, "7"),)),
    "a.ahdr": (vendors.write_ahdr, "BrainVision", 0.5, (Marker(1, "Stimulus/S  1"),)),
}
FIRST_CHANNELS = {
    "EGI": ("E1", "E2", "E3", "E4"),
    "eXimia": ("Fp1", "Fpz", "Fp2", "AF1"),
    "Nihon Kohden": ("Fp1", "Fp2", "O1", "Cz"),
}


def assert_signal(recording, expected_uv):
    assert recording.length == len(expected_uv)
    for start, stop in ((0, len(expected_uv)), (3, 8), (498, 777)):
        np.testing.assert_allclose(recording.read(start, stop)[:, :4], expected_uv[start:stop], rtol=1e-6, atol=1e-3)


@pytest.mark.parametrize("name", FORMATS)
def test_values_names_rate_and_markers(tmp_path, caplog, capsys, name):
    write, format, count_uv, markers = FORMATS[name]
    recording = open_recording(write(tmp_path / name, COUNTS))
    assert (recording.format, recording.info.rate_hz) == (format, 1450 if format == "eXimia" else 250)
    assert recording.info.channels[:4] == FIRST_CHANNELS.get(format, CHANNELS)
    assert_signal(recording, COUNTS * count_uv)
    assert (recording.markers, recording.gaps, caplog.text, capsys.readouterr().out) == (markers, {}, "", "")
    assert_signal(open_recording(tmp_path / name, SignalOverrides(unit="nV")), COUNTS * count_uv / 1000)


@pytest.mark.parametrize(
    ("name", "options", "count_uv"),
    [
        ("bci.dat", {"kind": "int32", "gain": "5e-4mV", "rate": "0.25kHz"}, 0.5),
        ("bci.dat", {"kind": "float32", "gain": "2", "rate": "250", "state": "TargetCode"}, 2),
        ("bci.dat", {"names": "{ a b c d } EEG%20Fp1 Fp2 O1 O2"}, 0.5),
        ("one.gdf", {"unit": b"mV"}, 500),
        ("two.gdf", {"code": 4276, "version": 1.99}, 5e-4),
        ("two.gdf", {"code": 0, "unit": b"mV"}, 500),
        ("two.gdf", {"code": 0, "version": 2.2}, 0.5),
        ("two.gdf", {"events": [(1001, 769, 500)], "event_hz": 1000}, 0.5),
        ("a.nedf", {"accelerometer": 0}, FORMATS["a.nedf"][2]),
        ("a.lay", {"order": (2, 0, 3, 1), "offset": 6}, 0.5),
        ("a.cdt", {"unit": "mV"}, 500),
    ],
)
def test_variants(tmp_path, name, options, count_uv):
    write, _, _, markers = FORMATS[name]
    recording = open_recording(write(tmp_path / name, COUNTS, **options))
    assert (recording.info, recording.markers) == (SignalInfo(250, CHANNELS), markers)
    assert_signal(recording, COUNTS * count_uv)


@pytest.mark.parametrize("name", ["one.gdf", "two.gdf"])
def test_gdf_needs_no_event_table(tmp_path, name):
    assert_signal(open_recording(FORMATS[name][0](tmp_path / name, COUNTS, events=())), COUNTS / 2)


def test_gdf_names_its_own_codes_and_what_is_left_out(tmp_path, caplog):
    recording = open_recording(vendors.write_gdf(tmp_path / "a.gdf", COUNTS, events=[(251, 1, 125)], fifth="Cz"))
    assert (recording.info.channels, recording.markers) == (CHANNELS, CALM)
    assert "left out Cz" in caplog.text


def test_a_gdf_end_code_gives_its_event_a_duration(tmp_path):
    events = [(251, 769, 0), (376, 769 + 0x8000, 0), (501, 33025, 0)]
    recording = open_recording(vendors.write_gdf(tmp_path / "a.gdf", COUNTS, events=events))
    assert recording.markers == (Marker(1, "769", 0.5), Marker(2, "33025"))


def test_gdf_keeps_the_eegs_rate_among_more_sensors_of_another(tmp_path, monkeypatch):
    monkeypatch.setattr(vendors, "CHANNELS", ("Pulse", "SpO2", "Light", "Skin"))
    assert open_recording(vendors.write_gdf(tmp_path / "a.gdf", COUNTS, fifth="Cz")).info == SignalInfo(500, ("Cz",))


def test_nedf_may_end_within_a_block(tmp_path):
    assert_signal(open_recording(vendors.write_nedf(tmp_path / "a.nedf", COUNTS[:998])), COUNTS[:998] * 4e5 / 2**23)


def test_bci2000_without_names(tmp_path):
    recording = open_recording(vendors.write_bci2000(tmp_path / "a.dat", COUNTS, names="0 % % %"))
    assert recording.info == SignalInfo(250, ("ch1", "ch2", "ch3", "ch4"), named=False)


def test_the_first_version_of_bci2000():
    require((path := SHARED_DATA.parent / "cases/files/bci2000.dat").exists(), "the shared cases are missing")
    recording = open_recording(path)
    assert recording.info == SignalInfo(160, ("F3", "F4", "O1", "O2"))
    assert (recording.length, len(recording.markers)) == (1280, 2)
    assert np.median(everything(recording)[:, 0]) == pytest.approx(-0.2, abs=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("two.gdf", {"events": [(1, 0x7FFE, 0), (501, 0x7FFE, 0)]}),
        ("a.EEG", {"blocks": 2}),
        ("a.lay", {"times": "0=86399.000\n250=0.000\n500=60.000\n"}),
    ],
)
def test_a_pause_is_a_gap(tmp_path, name, options):
    write, _, count_uv, _ = FORMATS[name]
    recording = open_recording(write(tmp_path / name, COUNTS, **options))
    assert recording.gaps == {500: 0}
    assert_signal(recording, COUNTS * count_uv)


def test_a_pause_in_mff_is_flat_between_two_gaps(tmp_path):
    recording = open_recording(vendors.write_mff(tmp_path / "a.mff", COUNTS, pause_s=0.1))
    assert recording.gaps == {500: 0, 525: 0}
    assert_signal(recording, np.insert(COUNTS / 2, [500] * 25, 0, axis=0))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.cdt", {"order": "CHAN"}, "order that cannot be read"),
        ("a.cdt", {"places": (3, 2, 1, 4)}, "order that cannot be read"),
        ("a.cdt", {"trials": 2}, "cut into epochs"),
    ],
)
def test_what_mne_would_misread_is_refused(tmp_path, name, options, cause):
    with pytest.raises(EmostreamError, match=cause):
        open_recording(FORMATS[name][0](tmp_path / name, COUNTS, **options))


def test_a_nihon_kohden_log_is_not_overlooked(tmp_path):
    path = vendors.write_nihon_kohden(tmp_path / "a.eeg", COUNTS)
    path.with_suffix(".LOG").rename(path.with_suffix(".log"))
    if path.with_suffix(".LOG").exists():
        pytest.skip("this file system ignores case")
    with pytest.raises(EmostreamError, match=r"Rename that to end in \.LOG"):
        open_recording(path)


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("a.lay", "a.dat"),
        ("a.data", "a.head"),
        ("a.cdt", "a.cdt.dpa"),
        ("curry.dat", "curry.dap"),
        ("a.EEG", "a.LOG"),
        ("a.ahdr", "a.eeg"),
    ],
)
def test_a_part_names_the_file_to_give(tmp_path, name, part):
    FORMATS[name][0](tmp_path / name, COUNTS)
    with pytest.raises(EmostreamError, match=f"(?i)only a part of a recording. Give {name} instead"):
        open_recording(tmp_path / part)


def test_a_dat_file_is_told_by_its_content(tmp_path):
    (path := tmp_path / "a.dat").write_text(table_text(eeg_columns(COUNTS)))
    assert_signal(open_recording(path, SignalOverrides(250)), COUNTS)
    for protocol in (0, 2, 4):
        path.write_bytes(pickle.dumps({"data": COUNTS}, protocol))
        with pytest.raises(EmostreamError, match=r"pickle.*deap:FOLDER"):
            open_recording(path)
    path.write_bytes(COUNTS.tobytes())
    with pytest.raises(EmostreamError, match=r"Give its \.vhdr or \.lay file"):
        open_recording(path)
    write_brainvision(path.with_suffix(".vhdr"), COUNTS)
    with pytest.raises(EmostreamError, match=r"Give a\.vhdr instead"):
        open_recording(path)
    assert open_recording(vendors.write_bci2000(path, COUNTS)).format == "BCI2000"


@pytest.mark.parametrize(
    ("name", "advice"),
    [("a.TRC", "Micromed.*EDF"), ("a.snirf", "fNIRS"), ("a.ods", "workbook.*CSV"), ("a.nwb", "NWB.*numpy.save")],
)
def test_a_known_format_is_refused_by_name(tmp_path, name, advice):
    (tmp_path / name).write_bytes(b"content")
    with pytest.raises(EmostreamError, match=advice):
        open_recording(tmp_path / name)


def parts_of(folder):
    return sorted(file for file in folder.rglob("*") if file.is_file())


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("lost_bytes", [3, 1003])
def test_samples_that_are_cut_off_are_noticed(tmp_path, caplog, name, lost_bytes):
    path = FORMATS[name][0](tmp_path / name, COUNTS)
    largest = max(parts_of(tmp_path), key=lambda file: file.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:-lost_bytes])
    try:
        open_recording(path)
    except EmostreamError as error:
        assert "cut off" in str(error)
    else:
        assert "cut off" in caplog.text


@pytest.mark.parametrize("name", FORMATS)
def test_damage_gives_a_clear_error_or_a_recording_that_reads(tmp_path, monkeypatch, name):
    monkeypatch.setattr(isolation, "_BASE_TIME_S", 1)  # Some damage makes ANT's library loop.
    path, random = FORMATS[name][0](tmp_path / name, COUNTS[:400]), np.random.default_rng(14)
    parts, read = parts_of(tmp_path), 0
    for attempt in range(ATTEMPTS := 24):
        part = parts[attempt % len(parts)]
        intact = part.read_bytes()
        content = bytearray(intact)
        for at in (random.random(3) ** 3 * len(content)).astype(int):  # Headers are where most can go wrong.
            piece = [b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f", b"99999", b"-1", random.bytes(2)][random.integers(6)]
            content[at : at + len(piece)] = piece
        part.write_bytes(content[: None if attempt % 5 else at + 1])
        with suppress(EmostreamError):
            recording = open_recording(path)
            assert sum(len(chunk.samples) for chunk in recording.chunks()) == recording.length
            assert all(np.isfinite([marker.onset_s, marker.duration_s]).all() for marker in recording.markers)
            read += 1
        part.write_bytes(intact)
    assert read < ATTEMPTS
