"""Intervals count people or recordings, and agree with SciPy's."""

import shutil

import pytest
from scipy.stats import ttest_1samp, ttest_rel

from emostream.models.review.analysis import review_recordings
from emostream.models.review.comparison import Comparison, describe_units
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import write_edf
from support.reviews import record_served, served_model
from support.studies import simulated

CLASSES = ("calm", "stress")
MARKERS = [(0, "film"), (10, "rest"), (15, "film")]


def session(folder, seed, film, again, rest=0.5, **options):
    """The film's two showings differ in length, so that a mean over windows would differ from one over repeats."""

    def calm(end_s):
        return film if end_s <= 10 else rest if end_s <= 15 else again

    return record_served(folder / f"{seed}.xdf", MARKERS, calm, seconds=20, seed=seed, **options)


def compared(*files):
    return Comparison(review_recordings([open_recording(file) for file in files], None, None, 0.0))


def test_repeats_then_recordings_are_averaged_and_the_interval_counts_people(tmp_path):
    comparison = compared(
        session(tmp_path, 1, 0.1, 0.3, 0.3, wearer="ana"),
        session(tmp_path, 2, 0.4, 0.4, 0.7, wearer="ana"),
        session(tmp_path, 3, 0.5, 0.7, 0.7, wearer="ben"),
        session(tmp_path, 4, 0.8, 0.8, 0.85),
    )
    calm, film, rest = comparison.probability(CLASSES, "calm"), [0.3, 0.6, 0.8], [0.5, 0.7, 0.85]
    assert describe_units(calm["film"].values) == "2 wearers and 1 recording"
    assert calm["film"].interval == pytest.approx(tuple(ttest_1samp(film, 0).confidence_interval()))
    assert calm["rest"].minus(calm["film"]).interval == pytest.approx(
        tuple(ttest_rel(rest, film).confidence_interval())
    )


def test_one_wearer_has_no_interval(tmp_path):
    files = [session(tmp_path, seed, seed / 10, seed / 10, wearer="ana") for seed in (1, 3)]
    film = compared(*files).probability(CLASSES, "calm")["film"]
    assert (film.mean, film.interval) == (pytest.approx(0.2), None)


def test_a_repeat_a_copy_and_an_export_count_once(tmp_path):
    first, second = session(tmp_path, 1, 0.2, 0.2), session(tmp_path, 2, 0.6, 0.6)
    notes = [(t, None, label) for t, label in MARKERS]
    exported = write_edf(tmp_path / "exported.edf", simulated("neutral", 1, 20), annotations=notes)
    copy = shutil.copy(first, tmp_path / "copy.xdf")
    with_copies, without = compared(first, second, first, copy, exported), compared(first, second)
    assert describe_units(with_copies.units) == "2 recordings"
    assert with_copies.probability(CLASSES, "calm") == without.probability(CLASSES, "calm")
    assert with_copies.power_db("alpha") == without.power_db("alpha")


def test_a_class_is_not_pooled_over_different_sets_of_classes(tmp_path):
    three = ("calm", "sad", "glad")
    comparison = compared(
        session(tmp_path, 1, 0.2, 0.2),
        session(tmp_path, 2, 0.6, 0.6, models={0.0: served_model(CLASSES[::-1], "reversed.onnx")}),
        session(tmp_path, 3, 0.9, 0.9, models={0.0: served_model(three, "other.onnx")}),
    )
    assert comparison.class_sets == [CLASSES, three]
    means = [comparison.probability(classes, "calm")["film"].mean for classes in comparison.class_sets]
    assert means == pytest.approx([0.3, 0.9])
