"""Senders with a wrong unit, a type other than EEG, or columns that are not EEG, as real outlets and boards."""

import json

import numpy as np
import pytest

from emostream.streaming.columns.boards import describe_board
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import SourceAbsent
from emostream.streaming.signal import SignalInfo
from emostream.streaming.sources.lsl.choice import StreamChoice
from support import ROOT, radios
from support.acquiring import acquiring, in_reach, receive
from support.file_formats import noise
from support.senders import Sender, unique

MUSE = MONTAGES["muse"]
ROWS = np.arange(2000)
PULSES = (ROWS % 1250 < 10) & (ROWS > 10)
# For each sender that is listed with the reference material, the test that holds its right result.
HELD_BY = {
    "brainflow-muse-loss": "test_a_long_loss_is_a_gap_that_no_answer_spans",
    "brainflow-explore-loss": "test_a_long_loss_is_a_gap_that_no_answer_spans",
    "muselsl-athena-loss": "test_a_long_loss_is_a_gap_that_no_answer_spans",
    "brainflow-ganglion-loss": "test_short_losses_are_bridged_and_a_hold_up_loses_nothing",
    "muselsl-channel-packets": "test_short_losses_are_bridged_and_a_hold_up_loses_nothing",
    "brainflow-cyton-single-samples": "test_short_losses_are_bridged_and_a_hold_up_loses_nothing",
    "millisecond-stamps": "test_short_losses_are_bridged_and_a_hold_up_loses_nothing",
    "brainflow-ant-volts": "test_a_board_in_volts_says_so_in_its_status",
    "eego-volts": "test_a_stream_in_another_unit_says_so_in_its_status",
    "unicorn-combined": "test_a_unicorn_is_found_and_its_first_eight_columns_are_read",
    "biosemi-32": "test_biosemi_has_32_channels_and_a_trigger",
    "dsi-trigger": "test_a_dsi_headsets_trigger_gives_markers",
    "mne-player-mixed": "test_mne_lsls_own_player_is_found",
}


def test_every_listed_sender_has_a_test(data):
    listed = json.loads((data.parent / "cases" / "senders.json").read_text())
    files = ("tests/streaming/sources/test_senders.py", "tests/server/pipeline/test_lossy_senders.py")
    tests = "".join((ROOT / file).read_text() for file in files)
    assert [each["id"] for each in listed if f"def {HELD_BY.get(each['id'])}(" not in tests] == []


@pytest.mark.parametrize(
    ("scale", "declared", "unit"), [(1e-6, "microvolts", "V"), (1e-6, "", "V"), (1e-3, "", "mV"), (1e3, "", "nV")]
)
def test_a_stream_in_another_unit_says_so_in_its_status(scale, declared, unit):
    def eego():
        return Sender([f"Ch{number}" for number in range(8)], 500, unit=declared)

    samples = noise(1500, 8) + 9000
    assert f"--unit {unit}" in receive(eego(), samples * scale).statuses[-1].detail
    corrected = receive(eego(), samples * scale, unit=unit)
    np.testing.assert_allclose(corrected.samples, samples, atol=0.01)
    assert {status.detail for status in corrected.statuses} == {""}


def test_the_advice_on_the_unit_waits_for_a_signal_and_ends_with_eeg():
    with Sender(["O1", "O2"]) as sender, acquiring(sender.address) as taken:
        sender.wait_for_consumer()
        for scale, advice in ((0, ""), (1000, "--unit nV"), (1, "")):
            sender.push(noise(256, 2) * scale)
            detail = taken.until_count(sender.sent).statuses[-1].detail
            assert advice in detail and bool(detail) == bool(advice)


def test_a_board_in_volts_says_so_in_its_status(tmp_path):
    board, samples = describe_board("ant_neuro_ee_430"), noise(1300, 8) + 9000
    rows = np.zeros((len(samples), board.rows))
    rows[:, list(board.eeg_rows)], rows[:, board.counter_row] = samples * 1e-6, ROWS[: len(rows)]
    rows[:, board.timestamp_row] = radios.UNIX_S + ROWS[: len(rows)] / board.rate_hz
    np.savetxt(tmp_path / "ant.tsv", np.tile(rows, (4, 1)), delimiter="\t", fmt="%.9f")
    address = f"brainflow:playback_file?file={tmp_path}/ant.tsv&master_board={board.name}"
    with acquiring(address) as taken:
        assert "volts" in taken.until_status("live", "--unit V")
    with acquiring(address, unit="V") as taken:
        np.testing.assert_allclose(taken.until_count(100).samples[:100], samples[:100], atol=0.01)


def test_a_unicorn_is_found_and_its_first_eight_columns_are_read():
    samples, kept = noise(2000, 8) + 200_000, np.delete(ROWS, range(900, 905))
    rows = np.column_stack((samples, noise(2000, 6) / 30, np.full(2000, 93), ROWS + 1, np.ones(2000)))
    with Sender(17, 250, kind="Data") as sender:
        assert StreamChoice("").choose(in_reach(sender)).name == sender.name
        taken = receive(sender, rows[kept])
    assert taken.infos == [SignalInfo(250, ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"))]
    np.testing.assert_array_equal(taken.samples, radios.with_holes(samples, kept)[: taken.count])


def test_mne_lsls_own_player_is_found():
    import mne
    from mne_lsl.player import PlayerLSL

    samples, name = noise(2000), unique()
    info = mne.create_info([*MUSE, "STI 014"], 256, ["eeg"] * 4 + ["stim"])
    raw = mne.io.RawArray(np.vstack((samples.T * 1e-6, 5 * (ROWS % 100 == 50))), info, verbose="error")
    with PlayerLSL(raw, 10, name=name, source_id=name) as player:
        assert StreamChoice("").choose(in_reach(player)).name == name
        with acquiring(f"lsl:{name}") as taken:
            taken.until_count(300)
    assert taken.infos == [SignalInfo(256, MUSE)]
    assert np.isin(taken.samples.round(4), samples).all() and {each.label for each in taken.markers} == {"5"}


def test_a_stream_of_the_type_eeg_goes_first_and_any_other_is_offered_by_address():
    with Sender(list(MUSE)) as typed, Sender(list(MUSE), kind="signal") as labelled, Sender(6, kind="Data") as bare:
        streams = in_reach(typed, labelled, bare)
        assert StreamChoice("").choose(streams).name == typed.name
        assert StreamChoice("").choose([each for each in streams if each.name != typed.name]).name == labelled.name
        with pytest.raises(SourceAbsent, match=f"--source {bare.address}"):
            StreamChoice("").choose([each for each in streams if each.name == bare.name])


@pytest.mark.parametrize("status_bits", [0, 0x1C0000, -0x670000])
def test_biosemi_has_32_channels_and_a_trigger(status_bits):
    labels = ["Trig1", *(f"A{number}" for number in range(1, 33)), *(f"EX{number}" for number in range(1, 9))]
    sender = Sender(labels, 256, type=["Trigger"] + ["EEG"] * 32 + ["EXG"] * 8, unit="microvolts")
    samples = noise(2000, 40) + 9000
    taken = receive(sender, np.column_stack((5 * PULSES + status_bits, samples)), channels="deap32")
    assert taken.infos == [SignalInfo(256, MONTAGES["deap32"])]
    np.testing.assert_array_equal(taken.samples, samples[:, :32])
    assert [(each.onset_s, each.label) for each in taken.markers] == [(1250 / 256, "5")]


def test_a_dsi_headsets_trigger_gives_markers():
    labels = "P3 C3 F3 Fz F4 C4 P4 Cz Pz A1 Fp1 Fp2 T3 T5 O1 O2 X3 X2 F7 F8 X1 A2 T6 T4 TRG"
    taken = receive(Sender(labels.split(), 300, unit="microvolts"), np.column_stack((noise(2000, 24), PULSES)))
    assert len(taken.infos[0].channels) == 21
    assert [(each.onset_s, each.label) for each in taken.markers] == [(1250 / 300, "1")]


def test_an_unlabelled_streams_counter_trigger_and_clock_are_recognised_and_no_sample_is_lost():
    samples = noise(2000)
    rows = np.column_stack((ROWS % 256, samples, 3 * PULSES, radios.UNIX_S + ROWS / 250))
    taken = receive(Sender(7, 250, format="double64"), rows, channels="muse")
    np.testing.assert_array_equal(taken.samples, samples)
    assert [(each.onset_s, each.label) for each in taken.markers] == [(5, "3")]
    misnamed = receive(Sender(7, 250, format="double64"), rows, channels="muse,-,-,-")
    assert "column 1 (a counter) as TP9" in misnamed.statuses[-1].detail
