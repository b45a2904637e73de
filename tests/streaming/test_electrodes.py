import mne
import numpy as np
import pytest

from emostream.streaming.electrodes import MONTAGES, distances, electrode, frontal_pair, parse_channels, position
from emostream.streaming.errors import OptionError


@pytest.mark.parametrize(
    "label",
    [
        "Fp1",
        "FP1",
        " fp1 ",
        "Fp1.",
        "EEG Fp1-Ref",
        "EEG.Fp1",
        "RAW_FP1",
        "Fp1 Value",
        "Fp1-A2",
        "Fp1-A1+A2",
        "Fp1_EEG",
        "Ch1 Fp1",
        "Fp1 (µV)",
        "Fp1_uV",
        "'Fp1'",
    ],
)
def test_spellings_of_one_electrode(label):
    assert electrode(label) == "Fp1"


def test_old_and_rare_names():
    assert list(map(electrode, ["T3", "T4", "T5", "T6", "CB1", "FCC3H"])) == ["T7", "T8", "P7", "P8", "CB1", "FCC3h"]


@pytest.mark.parametrize(
    "label", ["", "CQ.AF3", "EQ_AF3", "POW.AF3.Alpha", "Alpha_TP9", "HSI_TP9", "F3 Quality", "Fp1-F7", "EEG 001", "O9"]
)
def test_labels_that_are_no_electrode(label):
    assert electrode(label) is None


def test_montages_have_their_size_in_standard_spelling():
    assert [len(set(names)) for names in MONTAGES.values()] == [14, 5, 4, 8, 16, 32, 62]
    assert all(electrode(name) == name and position(name) for names in MONTAGES.values() for name in names)


def test_distances_agree_with_mnes_cap():
    cap = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    places = np.array(list(cap.values()))
    theirs = np.linalg.norm(places[:, None] - places, axis=-1)
    assert np.corrcoef(distances(list(cap)).ravel(), theirs.ravel())[0, 1] > 0.9
    assert all(np.sign(position(name)[0]) == np.sign(round(place[0], 4)) for name, place in cap.items())


def test_an_unknown_channel_is_far_from_all():
    assert distances(["ch1", "Cz"]).tolist() == [[0, 2], [2, 0]]


def test_frontal_pair_is_the_nearest_present():
    assert [frontal_pair(MONTAGES[name]) for name in ("cyton", "epoc")] == [("Fp1", "Fp2"), ("AF3", "AF4")]
    assert frontal_pair(["Fp1", "F4"]) is None


def test_channel_lists_mix_names_skips_and_montages():
    assert parse_channels("-, cz;MUSE", "--channels") == (None, "Cz", *MONTAGES["muse"])


@pytest.mark.parametrize(
    ("text", "cause"), [("T3,T7", "T7 twice"), ("epok", "'epok' is neither"), ("-", "no electrode")]
)
def test_bad_channel_lists(text, cause):
    with pytest.raises(OptionError, match=f"--pick.*{cause}"):
        parse_channels(text, "--pick")
