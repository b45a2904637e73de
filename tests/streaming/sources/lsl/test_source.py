"""Each vendor's sender, as a real outlet."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import SourceAbsent, SourceError
from emostream.streaming.signal import Marker, SignalInfo
from emostream.streaming.sources.lsl.choice import StreamChoice
from emostream.streaming.sources.lsl.streams import find_streams
from support import senders
from support.acquiring import acquiring, in_reach, receive
from support.file_formats import noise
from support.senders import EPOC, EmotivPro, Sender, unique


def test_a_sender_that_starts_while_many_sources_search_is_found():
    with ThreadPoolExecutor(40) as pool:
        searches = [pool.submit(find_streams) for _ in range(40)]
        time.sleep(0.5)
        sender = Sender(EPOC)
        assert all(isinstance(search.result(), list) for search in searches)
    with sender:
        assert any(stream.name == sender.name for _ in range(3) for stream in find_streams())


@pytest.mark.parametrize(("version", "format", "rate_hz"), [(3, "float32", 128), (2, "double64", 256)])
def test_emotivpro_gives_every_sample_of_its_sensors(version, format, rate_hz):
    samples = noise(40 * rate_hz, 14)
    taken = receive(EmotivPro(rate_hz=rate_hz, version=version, format=format), samples)
    assert taken.infos == [SignalInfo(rate_hz, EPOC)]
    np.testing.assert_array_equal(taken.samples, samples + 4200)
    assert not taken.gaps
    assert not taken.acquisition.rate_suspect


def test_emotivpro_losses_inventions_and_markers():
    with EmotivPro() as sender, acquiring(sender.address) as taken:
        sender.wait_for_consumer()
        stamps = [sender.push(noise(400, 14))]
        sender.lose(3)
        stamps.append(sender.push(noise(400, 14)))
        sender.lose(128)  # A whole lap, which the counter cannot show.
        sender.interpolated = np.isin(np.arange(400), [20, 21, *range(100, 120)])
        sender.marker = np.where(np.arange(400) == 224, 7, 0)
        stamps.append(sender.push(noise(400, 14)))
        taken.until_count(1203)
    assert taken.gaps == [803]
    assert np.flatnonzero(np.isnan(taken.samples).all(axis=1)).tolist() == [400, 401, 402, 823, 824, *range(903, 923)]
    assert taken.markers == [Marker(1027 / 128, "7")]
    received = np.delete(np.concatenate([chunk.timestamps for chunk in taken.chunks]), [400, 401, 402])
    np.testing.assert_array_equal(received, np.concatenate(stamps))


def test_emotivpro_contact_quality_is_followed_even_if_it_starts_later():
    with EmotivPro() as sender, acquiring(sender.address) as taken:
        sender.wait_for_consumer()
        sender.push(noise(4, 14))
        assert taken.until_count(4).chunks[0].contact is None
        quality = sender.sister("Contact-Quality")

        def has_contact():
            quality.push(np.array([[0, 80, 90, 1, 0, 2, *[4] * 12]]))
            sender.push(noise(4, 14))
            time.sleep(0.03)
            return taken.chunks[-1].contact is not None

        taken.until(has_contact)
    assert taken.chunks[-1].contact[-1].tolist() == [0, 0.5, *[1] * 12]


def test_eeg_is_chosen_among_its_sisters():
    with EmotivPro() as emotiv, senders.muse() as muse, senders.openbci_gui(source_id=unique()) as gui:
        sisters = [emotiv.sister(suffix) for suffix in ("Contact-Quality", "EEG-Quality", "Motion", "Band-Power")]
        sisters += [Sender(["X", "Y", "Z"], 52, name=muse.name, kind="ACC"), Sender(3, 64, name=muse.name, kind="PPG")]
        fft = senders.openbci_gui(125, source_id=gui.source_id)
        sisters += [fft, senders.openbci_gui(5, source_id=gui.source_id)]
        streams = in_reach(emotiv, muse, gui, *sisters)
        headsets = {(sender.name, sender.source_id) for sender in (emotiv, muse, gui)}
        others = [stream for stream in streams if (stream.name, stream.source_id) not in headsets]

        for sender, wanted in ((emotiv, emotiv.source_id), (muse, muse.name), (gui, gui.source_id)):
            chosen = StreamChoice(wanted).choose(streams)
            assert (chosen.name, chosen.source_id) == (sender.name, sender.source_id)
            assert StreamChoice("").choose([*others, chosen]) is chosen
        with pytest.raises(SourceAbsent, match=r"--lsl-peer.*licence"):
            StreamChoice("").choose(others)
        with pytest.raises(SourceError, match=r"not raw EEG.*125 columns"):
            StreamChoice(fft.name).choose(streams)


def test_two_headsets_are_put_to_the_user():
    name = unique("EmotivDataStream") + "-EEG"
    with EmotivPro(name=name) as first, EmotivPro(name=name) as second:
        with acquiring(f"lsl:{name}") as taken:
            detail = taken.until_status("error")
        assert f"--source lsl:{first.source_id}" in detail and f"--source lsl:{second.source_id}" in detail


@pytest.mark.parametrize("source_id", [None, "", "same"])
def test_a_sender_that_ran_beside_ours_never_replaces_it_and_a_later_one_does(source_id):
    name = unique()
    source_id = source_id and name
    with Sender(["O1"], name=name, source_id=source_id) as ours:
        time.sleep(1)  # It was up for a while before we came.
        with acquiring(f"lsl:{name}") as taken:
            ours.wait_for_consumer()
            with Sender(["O2"], name=name, source_id=source_id) as theirs:
                for _ in range(8):
                    ours.push(noise(16, 1))
                    time.sleep(0.125)
                taken.until_count(128)
                taken.until_status("stalled", "no samples")
                ours.close()
                taken.until_status("stalled", "taken for another headset")
                with Sender(["Cz"], name=name, source_id=source_id) as later:
                    later.wait_for_consumer()
                    later.push(noise(16, 1))
                    taken.until_count(144)
                assert not theirs.outlet.have_consumers()
    assert [info.channels for info in taken.infos] == [("O1",), ("Cz",)]


def test_a_sender_on_another_host_is_judged_by_its_own_clock_and_stays_barred_when_it_restarts():
    name = unique()
    with Sender(["O1"], name=name) as first, Sender(["O1"], name=name) as second:
        [ours], [theirs] = in_reach(first), in_reach(second)  # A search sorts by id, and these ids are random.
        choice = StreamChoice(name)
        choice.note_active(ours, first.clock())
        assert choice.choose([theirs, ours]) is ours
        with pytest.raises(SourceAbsent, match="another headset"):
            choice.choose([replace(theirs, host="elsewhere")])
    with Sender(["O1"], name=name, source_id=second.source_id) as again, pytest.raises(SourceAbsent, match="another"):
        choice.choose(in_reach(again))


def test_a_bridge_may_start_late_and_return_with_another_rate_and_order():
    name = unique()
    with acquiring(f"lsl:{name}") as taken:
        assert "--lsl-peer" in taken.until_status("connecting", name)
        with senders.emotiv_bridge(name=name) as sender:
            sender.wait_for_consumer()
            sender.push(noise(100, 14))
            taken.until_count(100)
        taken.until_status("stalled", "has gone")
        with senders.emotiv_bridge(EPOC[::-1], 256, name) as sender:
            sender.wait_for_consumer()
            sender.push(noise(50, 14))
            taken.until_count(150)
    assert taken.infos == [SignalInfo(128, EPOC), SignalInfo(256, EPOC[::-1])]
    assert taken.gaps == [100]


def test_a_silent_sender_is_reported_and_then_left_for_its_successor():
    with Sender(list(EPOC)) as silent, acquiring(silent.address) as taken:
        silent.wait_for_consumer()
        silent.push(noise(16, 14), 0.0)
        assert taken.until_status("stalled") == "no samples for 2.0 s"
        silent.push(noise(16, 14), 0.0)
        taken.until_count(32)
        with Sender(["O1", "O2"], 250, name=silent.name, source_id=silent.source_id) as successor:
            successor.wait_for_consumer()
            successor.push(noise(16, 2))
            taken.until_count(48)
    assert taken.gaps == [16, 32]
    assert taken.infos[-1] == SignalInfo(250, ("O1", "O2"))


@pytest.mark.parametrize(("declared_hz", "true_hz", "hint"), [(128, 256, None), (256, 128, None), (128, 256, 256)])
def test_a_wrong_declared_rate_is_noticed_and_can_be_corrected(declared_hz, true_hz, hint):
    with senders.emotiv_bridge(rate_hz=declared_hz) as sender, acquiring(sender.address, rate_hz=hint) as taken:
        sender.wait_for_consumer()
        for count in range(8, 20 * true_hz + 1, 8):
            sender.push(noise(8, 14, count), 1000 + count / true_hz)
        taken.until_count(20 * true_hz)
    assert taken.acquisition.rate_suspect == (hint is None)
    assert any(f"--rate {true_hz}" in status.detail for status in taken.statuses) == (hint is None)
    assert taken.infos[0].rate_hz == (hint or declared_hz)
    assert not taken.gaps


@pytest.mark.parametrize("counted_hz", [128, 256])
def test_a_counter_that_laps_at_the_declared_rate_outweighs_the_pace(counted_hz):
    with EmotivPro() as sender, acquiring(sender.address) as taken:
        sender.rate_hz = counted_hz
        sender.wait_for_consumer()
        for count in range(8, 2561, 8):
            sender.push(noise(8, 14, count), 1000 + count / 256)
        taken.until_count(2560)
    assert taken.acquisition.rate_suspect == (counted_hz == 256)
    assert any("--rate 256" in status.detail for status in taken.statuses)


@pytest.mark.parametrize("extra", [("Right AUX",), ("Secondary Timestamp (Base)", "Secondary Timestamp (Remainder)")])
def test_muse_keeps_its_unix_timestamps(extra):
    rows = noise(600, 4 + len(extra)) + 0.5
    taken = receive(senders.muse(extra), rows)
    assert taken.infos == [SignalInfo(256, MONTAGES["muse"])]
    assert taken.chunks[0].timestamps[0] == pytest.approx(time.time(), abs=600)
    np.testing.assert_array_equal(taken.samples, rows[:, :4])


def test_openbci_gui_is_named_by_the_user():
    rows = noise(500, 8) + 40_000
    rows[:, 3] = -187_500
    taken = receive(senders.openbci_gui(), rows, channels="cyton")
    assert taken.infos == [SignalInfo(250, MONTAGES["cyton"])]
    np.testing.assert_array_equal(taken.samples, rows)


def test_neuroscan_counts_are_scaled_and_its_last_column_is_events():
    rows = noise(1000, 65) * 20
    rows[:, 64] = np.where(np.arange(1000) == 250, 12, 0)
    taken = receive(senders.neuroscan(), rows)
    assert (len(taken.infos[0].channels), taken.infos[0].named) == (64, False)
    np.testing.assert_allclose(taken.samples, rows[:, :64] * 0.0298)
    assert taken.markers == [Marker(0.25, "12")]


@pytest.mark.parametrize(("format", "scale"), [("int16", 0.1), ("float32", 1.0)])
def test_brain_products_factor_is_applied_once(format, scale):
    rows = noise(500, 6).round()
    rows[:, 4], rows[:, 5] = -1, np.arange(500)
    taken = receive(senders.brain_products(["Fp1", "Cz", "T3"], format), rows)
    assert taken.infos == [SignalInfo(500, ("Fp1", "Cz", "T7"))]
    np.testing.assert_allclose(taken.samples, rows[:, :3] * scale)
    assert not taken.markers and not taken.gaps


def test_a_stream_that_cannot_be_used_is_an_error_and_is_not_consumed():
    with Sender(["O1", "O2"], 0) as sender, acquiring(sender.address) as taken:
        detail = taken.until_status("error")
        assert sender.name in detail and "--rate" in detail
        assert not sender.outlet.have_consumers()
