"""A stream and its wearer: whose model is served, and what a stated feeling counts."""

import shutil
from contextlib import closing, contextmanager

import numpy as np
import pytest

from emostream.models.model import Model
from emostream.models.starter import open_model
from emostream.server.wearers.store import WearerStore
from emostream.server.wearers.track_record import track_record
from emostream.server.wearers.wearing import Wearing
from emostream.streaming.errors import OptionError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Chunk
from support.pipeline import Fed
from support.service import eventually
from support.serving import eeg
from support.studies import run


@pytest.fixture(scope="module")
def original(tmp_path_factory, simulated_model):
    folder = tmp_path_factory.mktemp("data")
    assert run("wearers", "add", "Sam", simulated_model.with_suffix(".csv"), "--data-dir", folder).status == 0
    return folder


@pytest.fixture
def store(original, tmp_path):
    return WearerStore(shutil.copytree(original, tmp_path / "data"))


@contextmanager
def worn(store, configured=None):
    with Fed(configured, live=False) as fed, closing(Wearing(fed.stream, store, configured)) as wearing:
        feed(fed, eeg(1))
        yield fed, wearing


def feed(fed, samples):
    for start in range(0, len(samples), 96):
        fed.push(Chunk(samples[start : start + 96]))


def test_a_change_of_wearer_drops_the_model_and_the_signal_and_seq_goes_on(store):
    with worn(store) as (fed, wearing):
        assert len(fed.stream.taps) == 1  # the test's own
        feed(fed, eeg(9))
        assert (wearing.choose("SAM"), fed.of("status")[-1]["wearer"]) == ("", "Sam")
        feed(fed, eeg(5))
        assert [each["reason"] for each in fed.of("prediction")] == ["gap"] * 15 + [None] * 5
        before = len(fed.of("status"))
        wearing.choose("Ann")
        assert [(each["wearer"], each["model"], each["classes"]) for each in fed.of("status")[before:]] == [
            ("Ann", None, [])
        ]
        feed(fed, eeg(5))
        wearing.choose("Sam")
        feed(fed, eeg(1))
        assert [each["seq"] for each in fed.of("prediction")] == list(range(24))
        wearing.choose(None)
        assert (fed.stream.model, len(fed.stream.taps)) == (None, 1)


def test_a_shared_model_keeps_its_baseline_only_for_the_first_to_give_a_name(store):
    with worn(store, open_model("starter")) as (fed, wearing):
        fed.stream.take_baseline(4)
        feed(fed, eeg(6))
        states = []
        for name in ("Ann", "Ann", "Bo", "Sam", None):
            wearing.choose(name)
            model = fed.of("status")[-1]["model"]
            states.append((model["starter"], model["baseline"]))
    assert states == [(True, "taken"), (True, "taken"), (True, "missing"), (False, "taken"), (True, "missing")]


def test_a_model_that_somebody_calibrated_with_no_name_is_not_passed_on(store, simulated_model):
    with worn(store) as (fed, wearing):
        fed.stream.use(Model(simulated_model))
        wearing.choose("Ann")
        assert fed.stream.model is None


def test_a_feeling_scores_the_model_as_served_and_then_joins_the_trials(store):
    with worn(store) as (fed, wearing):
        feed(fed, eeg(30, seed=101))
        with pytest.raises(OptionError, match="nobody is chosen"):
            wearing.state_feeling("positive")
        wearing.choose("Sam")
        model, samples = fed.stream.model, eeg(60, "positive")
        feed(fed, samples[: 19 * 128])
        with pytest.raises(OptionError, match="again in 1 s"):
            wearing.state_feeling("positive")
        feed(fed, samples[19 * 128 : 25 * 128])
        assert wearing.state_feeling("negative")[0] == "positive"
        with pytest.raises(OptionError, match="again in 20 s"):
            wearing.state_feeling("negative")
        feed(fed, samples[25 * 128 : 45 * 128])
        assert wearing.state_feeling("positive")[0] == "positive"
        wearing.refresh()
        assert fed.stream.model is model
    wearer = store.get("Sam")
    _, stated = wearer.read().sittings
    assert [trial.label for trial in stated.trials] == ["negative", "positive"]
    recordings = [open_recording(wearer.folder / trial.file) for trial in stated.trials]
    assert (np.concatenate([each.read(0, each.length) for each in recordings]) == samples[5 * 128 : 45 * 128]).all()
    assert [track_record(wearer.read().trials)[key] for key in ("stated", "judged", "right")] == [2, 2, 1]


def test_poor_signal_and_signal_that_the_model_was_fitted_on_are_no_feeling(store, simulated_model):
    trial = open_recording(simulated_model.with_name("neutral0.xdf"))
    with worn(store) as (fed, wearing):
        wearing.choose("Sam")
        feed(fed, np.zeros((20 * 128, 14)))
        with pytest.raises(OptionError, match="Check contact"):
            wearing.state_feeling("neutral")
        feed(fed, np.concatenate([eeg(3), trial.read(77, trial.length)]))
        with pytest.raises(OptionError, match="among the wearer's trials already"):
            wearing.state_feeling("neutral")
    assert len(store.get("Sam").read().trials) == 12


def test_a_stream_follows_what_another_process_does_to_its_wearer(store, simulated_model):
    with worn(store) as (fed, wearing):
        wearing.choose("Ann")
        arguments = ("Ann", simulated_model.with_suffix(".csv"), "--data-dir", store.folder.parent)
        assert run("wearers", "add", *arguments).status == 0
        eventually(lambda: fed.of("status")[-1]["classes"] == ["negative", "neutral", "positive"])
        store.forget("Ann")
        eventually(lambda: fed.of("status")[-1]["wearer"] is None)
        assert fed.stream.model is None


def test_a_damaged_model_is_explained(store):
    wearer = store.get("Sam")
    (wearer.folder / wearer.read().models[0].file).write_text("damaged")
    with worn(store) as (fed, wearing):
        assert "a top-up will fit another" in wearing.choose("Sam")
        assert (fed.stream.model, fed.of("status")[-1]["wearer"]) == (None, "Sam")
