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
    assert [len(set(names)) for names in MONTAGES.values()] == [14, 5, 4, 8, 16, 8, 8, 32, 62]
    assert all(electrode(name) == name and position(name) for names in MONTAGES.values() for name in names)


def mne_montage(name):
    if name not in mne.channels.get_builtin_montages():
        pytest.skip(f"MNE {mne.__version__} has no {name}")
    return mne.channels.make_standard_montage(name).get_positions()["ch_pos"]


def projected(point):
    """A point's azimuthal equidistant projection about the vertex, with the equator at radius 1."""
    x, y, z = point
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return radius * np.cos(angle), radius * np.sin(angle)


def test_positions_are_those_of_mnes_spherical_montage():
    sphere = {name: point for name, point in mne_montage("spherical_1005").items() if not name.startswith("NFp")}
    assert len(sphere) > 330
    for name, point in sphere.items():
        assert position(name) == pytest.approx(projected(point), abs=0.001), name


def test_ears_mastoids_and_old_names_are_where_mnes_template_head_has_them():
    head, sphere = mne_montage("colin27_1005"), mne_montage("spherical_1005")
    shared = [name for name in head if name in sphere]
    affine = np.linalg.lstsq([[*head[name], 1] for name in shared], [sphere[name] for name in shared])[0]
    for name in ("A1", "A2", "M1", "M2", "T3", "T4", "T5", "T6"):
        assert position(name) == pytest.approx(projected([*head[name], 1] @ affine), abs=0.02), name


@pytest.mark.parametrize(
    ("left", "right", "x", "y"),
    [
        ("T1", "T2", 0.951, 0.309),
        ("T3", "T4", 0.8, 0),
        ("T5", "T6", 0.647, -0.47),
        ("C1", "C2", 0.2, 0),
        ("F3", "F4", 0.329, 0.415),
        ("A1", "A2", 1.1, -0.1),
        ("M1", "M2", 1.06, -0.31),
        ("CB1", "CB2", 0.4, -0.92),
    ],
)
def test_positions_of_left_and_right_pairs(left, right, x, y):
    assert [*position(left), *position(right)] == pytest.approx([-x, y, x, y], abs=0.001)


def test_the_anterior_temporal_pair_has_temporal_neighbours():
    channels = ("T1", *MONTAGES["daisy"])
    assert {channels[index] for index in distances(channels)[0].argsort()[1:3]} == {"F7", "T7"}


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
