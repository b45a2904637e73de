"""Tables and matrices whose columns lack headings, and the logs that are not plain tables."""

import numpy as np
import pytest

from emostream.streaming.columns.boards import eeg_boards
from emostream.streaming.columns.overrides import SignalOverrides
from emostream.streaming.errors import EmostreamError
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import CHANNELS, Xdf, everything, noise, write_edf

ROWS = np.arange(12_000)
SAMPLES = noise(len(ROWS)) + 0.125
LATE = np.where(ROWS == 11_000, 7, 0)
UNIX_S = 1.7e9 + ROWS / 250


def write_rows(path, rows, header=""):
    path.write_text(header + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def write_xdf(path, rows):
    xdf = Xdf()
    xdf.samples(xdf.stream("EEG", [""] * rows.shape[1], 250), ROWS[: len(rows)] / 250, rows)
    xdf.close(path)


def events(recording):
    return [(round(marker.onset_s, 3), marker.label) for marker in recording.markers]


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".xdf"])
def test_a_counter_a_clock_and_a_late_trigger_do_their_jobs_in_any_format(tmp_path, suffix):
    rows = np.delete(np.column_stack((ROWS % 256, SAMPLES, LATE, UNIX_S * 1000)), range(600, 605), axis=0)
    {".csv": write_rows, ".npy": np.save, ".xdf": write_xdf}[suffix](path := tmp_path / f"a{suffix}", rows)
    recording = open_recording(path)
    np.testing.assert_array_equal(everything(recording), np.where((ROWS // 5 == 120)[:, None], np.nan, SAMPLES))
    assert (recording.info.rate_hz, events(recording)) == (250, [(44, "7")])


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_in_an_unheaded_column_of_classes_0_is_a_class(tmp_path, suffix):
    rows = np.column_stack((SAMPLES, ROWS // 3000 % 3))
    {".csv": write_rows, ".npy": np.save}[suffix](path := tmp_path / f"a{suffix}", rows)
    assert events(open_recording(path, SignalOverrides(250))) == [(0, "0"), (12, "1"), (24, "2"), (36, "0")]


def test_the_clock_shows_the_whole_laps_that_a_short_counter_loses(tmp_path):
    """A Crown counts from 0 to 24."""
    lost = np.isin(ROWS // 25, [*range(20, 400, 20), 440, 441, 442])
    recording = open_recording(write_rows(tmp_path / "a.csv", np.column_stack((ROWS % 25, SAMPLES, UNIX_S))[~lost]))
    np.testing.assert_array_equal(recording.read(0, 11_000), np.where(lost[:, None], np.nan, SAMPLES)[:11_000])
    assert (recording.info.rate_hz, list(recording.gaps)) == (250, [11_000])


def test_a_table_with_an_epoch_in_each_row_is_refused(tmp_path):
    header = ",".join(["Timestamp (ms)", *(f"ch{n}_{4 * step}ms" for n in range(2) for step in range(8))])
    path = write_rows(tmp_path / "a.csv", np.column_stack((UNIX_S[::8] * 1000, noise(1500, 16))), header + "\n")
    with pytest.raises(EmostreamError, match="EEGEdu export with an epoch"):
        open_recording(path)


def test_an_edfs_numbered_signals_are_judged_by_their_values(tmp_path):
    columns = np.column_stack((ROWS % 256, SAMPLES, LATE)).T
    recording = open_recording(write_edf(tmp_path / "a.edf", dict(zip("123456", columns, strict=True)), rate_hz=250))
    assert (recording.info.channels, events(recording)) == (("2", "3", "4", "5"), [(44, "7")])


def test_every_boards_file_is_read_by_its_layout_and_not_by_its_values(tmp_path):
    for board in eeg_boards():
        rows = noise(200, board.rows)
        rows[:, board.timestamp_row] = 1.7e9 + ROWS[:200] / board.rate_hz
        recording = open_recording(write_rows(tmp_path / "a.csv", rows), SignalOverrides(board=board.name))
        assert recording.format == "BrainFlow CSV", board.name


def test_clock_times_and_text_markers_need_no_heading(tmp_path):
    times = [f"2024-03-01 10:00:{row / 250:06.3f}" for row in ROWS]
    rows = zip(times, *SAMPLES.T, np.where(LATE, "calm", ""), ROWS, strict=True)
    recording = open_recording(write_rows(tmp_path / "a.csv", rows))
    assert (recording.info.rate_hz, len(recording.info.channels), events(recording)) == (250, 4, [(44, "calm")])


def test_a_unix_clock_gives_the_rate_under_any_name(tmp_path):
    path = write_rows(tmp_path / "a.csv", np.column_stack((UNIX_S, SAMPLES))[:999], "when,Fp1,Fp2,O1,O2\n")
    assert open_recording(path).info.rate_hz == 250


def test_a_row_of_units_is_not_the_header(tmp_path):
    rows = np.column_stack((UNIX_S, 0 * ROWS, SAMPLES[:, :2]))[:999]
    recording = open_recording(write_rows(tmp_path / "a.csv", rows, "time,SpaceBar,left,right\ns,-,-,-\n"))
    assert recording.info.channels == ("left", "right")


@pytest.mark.parametrize("jump_s", [0.5, 1, 21])
@pytest.mark.parametrize("heading", ["Time:128Hz", "time"])
def test_jumps_between_even_epochs_are_gaps(tmp_path, heading, jump_s):
    rows = np.column_stack((ROWS / 128 + ROWS // 128 * jump_s, SAMPLES))[:1280]
    recording = open_recording(write_rows(tmp_path / "a.csv", rows, f"{heading},Fp1,Fp2,O1,O2\n"))
    assert (recording.info.rate_hz, list(recording.gaps)) == (128, list(range(128, 1280, 128)))


@pytest.mark.parametrize("header", ["", "time,Fp1,Fp2,O1,O2\n", "time,Fp1,Fp2,O1,O2,\n"])
@pytest.mark.parametrize("first", [0, 12, 5000, None])
def test_a_marker_column_may_lack_a_heading_and_begin_at_any_row(tmp_path, header, first):
    """With None, only the marker's own row has the extra cell."""
    present = LATE > 0 if first is None else first <= ROWS
    rows = [[UNIX_S[row], *SAMPLES[row], *[LATE[row]] * int(present[row])] for row in ROWS]
    recording = open_recording(write_rows(tmp_path / "a.csv", rows, header))
    np.testing.assert_array_equal(everything(recording), SAMPLES)
    assert events(recording) == [(44, "7")]


@pytest.mark.parametrize(
    ("header", "row", "bad_row"),
    [("Fp1,Fp2", "1.5,2.5", "1,234.5,2.5"), ("Fp1,Fp2", "15,25", "1,5,25"), ("Fp1,label", "1.5,calm", "1,5,calm")],
)
def test_a_stray_delimiter_is_not_taken_for_a_marker_column(tmp_path, header, row, bad_row):
    (path := tmp_path / "a.csv").write_text("\n".join([header, *[row] * 50, bad_row, *[row] * 50]))
    with pytest.raises(EmostreamError, match="line 52 has 3 cells for 2 columns"):
        open_recording(path, SignalOverrides(128))


def test_a_short_header_is_not_shifted_onto_the_wrong_columns(tmp_path):
    whole = SAMPLES.round().astype(int)[:300]
    numbered = write_rows(tmp_path / "a.csv", np.column_stack((ROWS[:300], whole)), "Fp1,Fp2,O1,O2\n")
    np.testing.assert_array_equal(everything(open_recording(numbered, SignalOverrides(128))), whole)
    with pytest.raises(EmostreamError, match="give the header a name for each column"):
        open_recording(write_rows(tmp_path / "b.csv", whole, "Fp1,Fp2,O1\n"), SignalOverrides(128))


@pytest.mark.parametrize("beside", [0, 1, 3, 4])
def test_enobios_text_with_and_without_its_info_file(tmp_path, caplog, beside):
    eeg, names = noise(1000, 8) + 24_000, [*CHANNELS, "C3", "C4", "P3", "EXT"]
    rows = np.column_stack((eeg * 1000, noise(1000, beside) * 40, ROWS[:1000] == 500, 1.7e12 + 2 * ROWS[:1000]))
    np.savetxt(path := tmp_path / "a.easy", rows, "%d", "\t")
    bare = open_recording(path)
    np.testing.assert_allclose(everything(bare), eeg)
    assert (bare.info.rate_hz, bare.info.named, events(bare)) == (500, False, [(1, "1")]) and "a.info" in caplog.text
    montage = "".join(f"\tChannel {number}: {name}\n" for number, name in enumerate(names, 1))
    (tmp_path / "a.info").write_text(f"Accelerometer sampling rate: 100\nEEG sampling rate: 500 Samples/s\n{montage}")
    assert open_recording(path).info.channels == tuple(names[:7])


def test_muselabs_log_gives_its_eeg_rows_and_markers(tmp_path):
    lines = []
    for row in range(1024):
        stamp = f"{1.7e9 + row / 256:.6f}"
        lines += [f"{stamp}, /Marker/1"] * (row == 512) + [f"{stamp}, /muse/acc, 0.1, 0.2, 0.9"] * (row % 5 == 0)
        lines += [f'{stamp}, /muse/annotation, "eyes shut" "Plain String" "instance"'] * (row == 768)
        lines += [f"{stamp}, /muse/eeg, {', '.join(map(str, SAMPLES[row]))}, 9.5", f"{stamp}, /muse/eeg/dropped, 0"]
    (path := tmp_path / "a.csv").write_text("\n".join(lines))
    recording = open_recording(path)
    np.testing.assert_array_equal(everything(recording), SAMPLES[:1024])
    assert (recording.info.rate_hz, recording.info.channels[0]) == (256, "TP9")
    assert events(recording) == [(2, "/Marker/1"), (3, "eyes shut")]
    path.write_text("\n".join([*lines, f"{stamp}, Person1/eeg, 1, 2, 3, 4"]))
    with pytest.raises(EmostreamError, match="two headsets"):
        open_recording(path)


@pytest.mark.parametrize(("delimiter", "padding"), [(",", b"\0"), ("; ", b"\xff")])
def test_a_cytons_sd_card_is_scaled_and_each_start_is_a_break(tmp_path, delimiter, padding):
    counts = (noise(300, 8) * 40).astype(int)
    rows = "".join(f"{row % 256:02X},{','.join(f'{n % 2**24:06X}' for n in counts[row])}\n" for row in range(300))
    text = f"%START AT\n00001C70\n{rows}%STOP AT\n000025BD\n" * 2 + "%Total time mS:\n00005F53\n"
    (path := tmp_path / "OBCI_01.TXT").write_bytes(text.replace(",", delimiter).encode() + padding * 2**21)
    recording = open_recording(path, SignalOverrides(250))
    np.testing.assert_allclose(everything(recording), np.tile(counts, (2, 1)) * 0.022351744, atol=1e-4)
    assert list(recording.gaps) == [300]
