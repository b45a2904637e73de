"""What a returning wearer is asked for, and what their model is fitted on. The fits run in this process."""

import csv
import shutil
from contextlib import closing
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from emostream.cli.fitting import fit_here
from emostream.models.model import Model
from emostream.server.calibration.destination import Outcome, Plan
from emostream.server.calibration.protocol import load_protocol
from emostream.server.calibration.session import Design, Session
from emostream.server.calibration.wearer_destination import WearerDestination
from emostream.server.calibration.wearer_protocols import usual_protocol
from emostream.server.pipeline.preprocessing import SharedPreprocessing
from emostream.server.wearers.errors import UnknownWearer
from emostream.server.wearers.store import WearerStore
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import DatasetError
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.streaming.sources.simulation import Simulator
from support.studies import record_study, run, write_manifest

INSIGHT, MUSE = SignalInfo(128, MONTAGES["insight"]), SignalInfo(128, MONTAGES["muse"])
SEEDS = count(1)


@dataclass
class Sat:
    plan: Plan
    outcome: Outcome
    rows: list[dict]

    @property
    def card(self):
        return Model(self.outcome.model).card

    @property
    def sessions(self):
        sessions = [row["session"] for row in self.rows]
        return [sessions.count(each) for each in dict.fromkeys(sessions)]


def sit(store, info=INSIGHT, protocol=None, *, dead=None, acts=str, fit=fit_here, answer=None, **options):
    """Calibrate Sam, with two trials a class if it is a whole calibration. `acts` gives their state for a cue."""
    wearer, rows = store.find("Sam"), []
    chosen = (Path(protocol).stem, load_protocol(protocol)) if protocol else usual_protocol(wearer.read())
    destination = WearerDestination(store, wearer or "Sam", chosen, **options)
    plan = destination.plan(Design(chosen[1], 2, 6, seed=0, ask=bool(answer)), info)
    session = Session(plan.design, info, lambda: destination.open(plan, info), lambda: None)
    head, signal = Simulator(info.channels, info.rate_hz, next(SEEDS)), SharedPreprocessing(info, 0.0)
    with closing(session.saved):
        while session.phase != "finished":
            head.state = acts(session.turn.cue.label) if session.turn else "neutral"
            signal.add(chunk := Chunk(head.generate(64) * (np.array(info.channels) != dead)))
            session.push(chunk, signal.latest(session.preprocessing), signal.seconds)
            if session.question:
                session.answer(answer(session.turn.cue.label))

    def list_and_fit(job):
        rows.extend(csv.DictReader(job.manifest.read_text().splitlines()))
        return fit(job)

    return Sat(plan, destination.fit(plan, session.saved, list_and_fit, simulated=True), rows)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    first = sit(WearerStore(folder), protocol="stress")
    assert (first.plan.top_up, first.outcome.earlier_model, first.card.recipe) == (False, None, "auto")
    return folder


@pytest.fixture
def store(original, tmp_path):
    return WearerStore(shutil.copytree(original, tmp_path / "data"))


def test_a_top_up_is_a_trial_a_class_and_is_fitted_last_with_groups_of_its_own(store):
    sat = sit(store)
    assert (sat.plan.top_up, sat.plan.earlier_trials, sat.plan.note, sat.sessions) == (True, 2, "", [4, 2])
    assert len({row["trial"] for row in sat.rows}) == 3
    assert (sat.outcome.earlier_model["accuracy"] > 0.8, sat.card.score["trials"]) == (True, 6)
    whole = sit(store, whole=True)
    assert (whole.plan.top_up, whole.sessions) == (False, [4, 2, 4])


def test_the_earlier_model_is_scored_and_stored_before_any_fit(store):
    sat = sit(store, acts={"rest": "stress", "stress": "rest"}.get, fit=lambda job: False)
    record = store.get("Sam").read()
    tally = record.sittings[-1].earlier_model
    assert (sat.outcome, len(record.models)) == (None, 1)
    assert (tally["accuracy"] < 0.2, tally["chance"], tally["trials"]) == (True, 0.5, 2)


def test_another_headset_gets_a_whole_calibration_and_the_first_keeps_its_sittings(store):
    other = sit(store, MUSE)
    assert (other.plan.top_up, other.sessions, other.outcome.earlier_model) == (False, [4], None)
    assert "4 earlier trials are from another headset" in other.plan.note
    back = sit(store, SignalInfo(256, INSIGHT.channels[::-1]))
    assert (back.plan.top_up, back.sessions, back.card.rate_hz) == (True, [4, 2], 128)
    assert (back.outcome.earlier_model["trials"], "differ in rate" in back.plan.note) == (2, True)
    record = store.get("Sam").read()
    assert (len(record.trials), record.model_for(MUSE).file) == (10, other.outcome.model.name)


def test_an_electrode_is_left_out_while_it_is_bad_today_or_in_most_trials(store, tmp_path):
    bad = sit(store, dead="T7")
    assert (bad.sessions, "T7" in bad.card.channels) == ([4, 2], False)
    assert bad.outcome.notes == ["The model leaves out T7, for a poor signal in most of this sitting's trials."]
    assert sit(store).card.channels == INSIGHT.channels
    sit(fresh := WearerStore(tmp_path / "fresh"), protocol="stress", dead="T8")
    mended = sit(fresh)
    assert (mended.plan.top_up, "T8" in mended.card.channels, "leaves out T8" in mended.plan.note) == (
        True,
        False,
        True,
    )


def test_another_protocols_file_is_kept_for_top_ups_and_its_classes_apart(store, tmp_path):
    own = shutil.copy(Path(__file__).parent / "protocol-format-1.toml", tmp_path / "eyes.toml")
    first = sit(store, protocol=own)
    assert (first.plan.top_up, first.sessions, "4 earlier trials are of other" in first.plan.note) == (False, [4], True)
    own.unlink()
    again = sit(store)
    assert (again.plan.top_up, again.sessions, again.card.classes) == (True, [4, 2], ("open", "shut"))
    assert sit(store, protocol="stress").plan.top_up


def test_a_population_model_is_kept_for_top_ups_and_dropped_for_a_headset_that_it_does_not_fit(
    tmp_path, simulated_model
):
    store, epoc = WearerStore(tmp_path), SignalInfo(128, MONTAGES["epoc"])
    population = shutil.copy(simulated_model, tmp_path / "people.onnx")
    sit(store, epoc, "valence", population=Model(population))
    population.unlink()
    again = sit(store, epoc)
    assert (again.plan.top_up, again.card.recipe) == (True, "de-lda-svm")
    assert len(list(store.folder.glob("*/population-*.onnx"))) == 1
    assert sit(store, MUSE).card.recipe == "auto"


def test_labels_that_were_taken_in_keep_their_names_on_another_headset(tmp_path):
    manifest = write_manifest(tmp_path / "m.csv", record_study(tmp_path, trials=2, labels=("-1", "good")))
    assert run("wearers", "add", "Sam", manifest, "--data-dir", tmp_path).status == 0
    for info, top_up in ((MUSE, False), (INSIGHT, True)):
        sat = sit(WearerStore(tmp_path), info)
        assert (sat.plan.top_up, sat.card.classes) == (top_up, ("-1", "good"))


def test_a_lost_recording_costs_only_its_own_trials(store):
    sit(store)
    wearer = store.get("Sam")
    (wearer.folder / wearer.read().sittings[0].files[0]).write_text("damaged")
    sat = sit(store)
    assert (sat.sessions, "4 of the trials is damaged" in sat.outcome.notes[0]) == ([2, 2], True)


def test_two_top_ups_at_once_keep_all_trials_and_the_better_informed_model(store):
    inner = []
    sit(store, fit=lambda job: inner.append(sit(store)) or fit_here(job))
    record = store.get("Sam").read()
    assert (len(record.trials), record.model_for(INSIGHT).file) == (8, inner[0].outcome.model.name)


@pytest.mark.parametrize("when", ["trial", "before the fit", "after the fit"])
def test_a_wearer_who_is_forgotten_meanwhile_stays_forgotten(store, when):
    def forget(now):
        if now == when and store.find("Sam"):
            store.forget("Sam")

    def fit(job):
        forget("before the fit")
        fit_here(job)
        forget("after the fit")
        return True

    with pytest.raises(UnknownWearer, match="forgotten"):
        sit(store, acts=lambda label: forget("trial") or label, fit=fit)
    assert {path.name for path in store.folder.iterdir()} <= {".lock"}


def test_dropping_all_trials_of_all_but_one_class_is_explained(store):
    with pytest.raises(DatasetError, match="every trial of positive and negative was dropped"):
        sit(store, protocol="valence", answer=lambda label: "felt" if label == "neutral" else "drop")
    assert len(store.get("Sam").read().trials) == 6
