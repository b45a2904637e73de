import json

import numpy as np
import pytest

from emostream.streaming.recordings.export import EXPORT_SUFFIXES
from emostream.streaming.recordings.readers import open_recording
from support.file_formats import CHANNELS, everything, noise, write_edf
from support.studies import run


@pytest.fixture
def session(tmp_path):
    return write_edf(tmp_path / "session.edf", noise(), CHANNELS)


def test_it_takes_the_signal_options_and_prints_the_path(tmp_path):
    np.save(tmp_path / "bare.npy", noise() / 1000)
    output = tmp_path / "new" / "=Sam's 日記.CSV"
    ran = run("export", tmp_path / "bare.npy", "-o", output, "--rate", 250, "--unit", "mV", "--channels", "muse")
    assert (ran.status, ran.out, ran.err) == (0, f"{output}\n", "")
    back = open_recording(output)
    assert (back.info.rate_hz, back.info.channels) == (250, ("TP9", "AF7", "AF8", "TP10"))
    np.testing.assert_allclose(everything(back), noise())


@pytest.mark.parametrize(
    ("name", "cause"),
    [("session.edf", "exists already"), ("out.xdf", "End its name in"), ("session.edf/out.csv", "cannot be written")],
)
def test_a_bad_output_is_refused_and_nothing_changes(session, name, cause):
    before = session.read_bytes()
    ran = run("export", session, "-o", session.parent / name)
    assert (ran.status, ran.out, cause in ran.err) == (2, "", True)
    assert (list(session.parent.iterdir()), session.read_bytes()) == ([session], before)


@pytest.mark.parametrize("suffix", EXPORT_SUFFIXES)
def test_predictions_on_an_export_are_those_on_a_recording_with_radio_loss(data, tmp_path, suffix):
    def predictions(path):
        ran = run("predict", path, "--model", "starter", "--baseline", data / "insight" / "P01_relaxing.edf")
        return [json.loads(line) for line in ran.out.splitlines()]

    original = data / "insight" / "P01_horror.edf"
    assert run("export", original, "-o", tmp_path / f"out{suffix}").status == 0
    expected, found = predictions(original), predictions(tmp_path / f"out{suffix}")
    assert any(each["bridged"] and each["label"] for each in expected)
    for ours, theirs in zip(found, expected, strict=True):
        assert [ours[key] for key in ("t", "reason", "bridged")] == [theirs[key] for key in ("t", "reason", "bridged")]
        assert ours["probabilities"] == pytest.approx(theirs["probabilities"], abs=1e-3)
