import csv
from dataclasses import replace

import numpy as np
import pytest

from emostream.server.calibration.protocol import load_protocol
from emostream.server.calibration.session import Design, Session
from emostream.server.pipeline.preprocessing import SharedPreprocessing
from emostream.streaming.electrodes import MONTAGES
from emostream.streaming.errors import MismatchError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Chunk, SignalInfo
from emostream.streaming.sources.simulation import Simulator

INFO = SignalInfo(128, MONTAGES["epoc"])
DESIGN = Design(load_protocol("stress"), trials=2, seconds=10, seed=0)


def sit(
    folder,
    disturb=lambda t, samples: Chunk(samples),
    limit_s=200,
    suspect=lambda t: False,
    design=DESIGN,
    earlier_samples=0,
    answer=lambda t, session: None,
):
    """Gives the session, what it showed as (t, phase, label, prompt, detail), and the manifest's rows."""
    shown, wearer, t = [], Simulator(INFO.channels, 128), 0

    def note():
        shown.append((t, session.phase, session.turn and session.turn.cue.label, session.prompt, session.detail))

    signal = SharedPreprocessing(INFO, 0.0)
    signal.add(Chunk(Simulator(INFO.channels, 128, 1).generate(earlier_samples)))
    session = Session(design, INFO, folder, note)
    while session.phase != "finished" and t < limit_s:
        t += 0.25
        chunk = disturb(t, wearer.generate(32))
        signal.add(chunk)
        session.push(chunk, signal.latest(session.preprocessing), signal.seconds, rate_suspect=suspect(t))
        if session.question and (answered := answer(t, session)):
            session.answer(answered)
    session.saved.recorder.close()
    manifest = session.saved.manifest
    return session, shown, list(csv.DictReader(manifest.read_text().splitlines())) if manifest.exists() else []


def test_the_manifest_holds_exactly_what_was_cued(tmp_path):
    _, shown, rows = sit(tmp_path)
    cued = {t: label for t, phase, label, *_ in shown if phase == "trial"}
    assert cued == {float(row["start"]) + second: row["label"] for row in rows for second in range(10)}
    assert sorted((row["trial"], row["label"]) for row in rows) == [
        ("1", "rest"),
        ("1", "stress"),
        ("2", "rest"),
        ("2", "stress"),
    ]
    assert {(label, prompt is not None) for _, phase, label, prompt, _ in shown if phase == "trial"} == {
        ("rest", False),
        ("stress", True),
    }
    assert open_recording(tmp_path / "trials.xdf").seconds == float(rows[-1]["end"])


def test_a_session_that_joins_a_running_stream_keeps_its_own_recordings_time(tmp_path):
    _, shown, rows = sit(tmp_path, earlier_samples=5000)  # The stream's windows end 8 samples before each chunk does.
    starts = [t - 8 / 128 for t, phase, *_ in shown if phase == "trial"][::10]
    assert [(float(row["start"]), float(row["end"])) for row in rows] == [(t, t + 10) for t in starts]
    assert open_recording(tmp_path / "trials.xdf").seconds == float(rows[-1]["end"]) + 8 / 128


def test_nothing_is_cued_until_there_is_contact(tmp_path):
    _, shown, rows = sit(tmp_path, lambda t, samples: Chunk(samples * (np.arange(14) > 4) if t < 40 else samples))
    assert {(phase, detail) for t, phase, *_, detail in shown if t < 40} == {
        ("contact", "Adjust AF3, F7, F3, FC5, T7, and keep still.")
    }
    assert len(rows) == 4


def test_no_trial_counts_while_the_rate_is_wrong(tmp_path):
    _, shown, rows = sit(tmp_path, suspect=lambda t: 12 <= t < 60)
    assert {(phase, "--rate" in detail) for t, phase, *_, detail in shown if 12 <= t < 60} == {("contact", True)}
    assert (len(rows), float(rows[0]["start"]) > 60) == (4, True)


def test_it_goes_on_without_one_dead_electrode(tmp_path):
    session, shown, rows = sit(tmp_path, lambda t, samples: Chunk(samples * (np.arange(14) != 4)))
    assert "Going on without T7." in [detail for *_, detail in shown]
    assert (len(rows), session.saved.mostly_bad_channels()) == (4, {"T7"})


@pytest.mark.parametrize(
    ("disturb", "cause", "spare_samples"),
    [
        (lambda t, samples: Chunk(samples + 1e5 * (t == 14)), "movement", 0),
        (lambda t, samples: Chunk(samples, gap=t == 11, lost=60 * 128 * (t == 11)), "interrupted", 0),
        # Dropped samples count in the stream's time, so its windows then end 999 % 32 samples before each chunk does.
        (lambda t, samples: Chunk(samples, gap=t == 14, dropped=999 * (t == 14)), "interrupted", 7),
    ],
)
def test_a_spoiled_trial_is_repeated(tmp_path, disturb, cause, spare_samples):
    _, shown, rows = sit(tmp_path / "spoiled", disturb)
    assert any(cause in detail for *_, detail in shown)
    assert float(rows[0]["start"]) >= 14
    assert [row["label"] for row in rows] == [row["label"] for row in sit(tmp_path / "clean")[2]]
    assert open_recording(tmp_path / "spoiled" / "trials.xdf").seconds == float(rows[-1]["end"]) + spare_samples / 128


def test_only_a_trial_whose_feeling_came_is_kept_and_the_wait_is_not_recorded(tmp_path):
    answers, asked = iter(["repeat", "felt", "drop", "felt"]), []

    def answer(t, session):
        if t % 50 == 0:
            asked.append((session.turn.cue.label, session.phase, session.length_s, session.question))
            return next(answers)

    design = Design(load_protocol("valence"), trials=1, seconds=10, seed=0, ask=True)
    session, _, rows = sit(tmp_path, design=design, answer=answer)
    first, second, third = (turn.cue.label for turn in session.turns)
    assert asked == [(label, "prepare", 0, f"Did you feel {label}?") for label in (first, first, second, third)]
    assert [(row["label"], float(row["start"]), float(row["end"])) for row in rows] == [
        (first, 35, 45),
        (third, 75, 85),
    ]
    recording = open_recording(tmp_path / "trials.xdf")
    assert [(marker.label, marker.onset_s) for marker in recording.markers] == [(first, 35), (third, 75)]
    assert (recording.seconds, list(recording.gaps)) == (85, [25 * 128, 45 * 128, 65 * 128])


@pytest.mark.parametrize(("protocol", "ask"), [("valence", False), ("stress", True)])
def test_nothing_is_asked_unless_both_the_protocol_and_the_caller_want_it(tmp_path, protocol, ask):
    assert sit(tmp_path, design=Design(load_protocol(protocol), 1, 5, ask=ask))[0].phase == "finished"


def lossy(t, samples):
    samples[8:15] = np.nan if t % 2 == 0 else samples[8:15]
    return Chunk(samples)


@pytest.mark.parametrize(
    ("disturb", "seconds"),
    [
        (lossy, 10),
        (lambda t, samples: Chunk(samples, gap=t == 20, lost=3 * 128 * (t == 20)), 20),
        (lambda t, samples: Chunk(samples * (np.nan if 20 < t <= 22 else 1)), 20),
    ],
)
def test_holes_and_a_gap_that_leaves_enough_cost_no_trial(tmp_path, disturb, seconds):
    design = replace(DESIGN, seconds=seconds)
    assert sit(tmp_path / "lossy", disturb, design=design)[2] == sit(tmp_path / "clean", design=design)[2] != []


def test_a_link_too_poor_for_any_trial_is_named(tmp_path):
    _, shown, rows = sit(tmp_path, lambda t, samples: Chunk(samples + [[np.nan], [0]] * 16), limit_s=30)
    assert not rows and "receiver" in shown[-1][-1]


def test_a_headset_taken_off_leads_back_to_the_contact_check(tmp_path):
    session, _, rows = sit(tmp_path, lambda t, samples: Chunk(samples * (t < 22)), limit_s=90)
    assert (session.phase, len(rows)) == ("contact", 1)


@pytest.mark.parametrize("info", [SignalInfo(128, ("ch1",), named=False), SignalInfo(64, ("O1", "O2"))])
def test_a_source_that_could_give_no_model_is_refused_at_once(tmp_path, info):
    with pytest.raises(MismatchError, match=r"--channels|--rate"):
        Session(DESIGN, info, tmp_path, print)
