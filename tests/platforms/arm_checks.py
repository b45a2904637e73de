"""The commands on emulated 64-bit ARM, against the same on this machine. arm.sh installs them and runs this file."""

import csv
import json
import os
import subprocess

import numpy as np
import pytest

from emostream.streaming.features import FEATURE_NAMES
from support import ROOT, service
from support.senders import Sender
from support.serving import EPOC, assert_same, eeg, headset, offline, save, serving

ARM = [os.environ["ARM_PYTHON"], "-m", "emostream"]
NATIVE = service.program()
CAUSE = "BrainFlow's wheel holds x86-64 libraries, and this machine is aarch64"


@pytest.fixture(autouse=True)
def away_from_the_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*command, status=0):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def assert_same_features(*arguments):
    (header, *rows), (native_header, *native_rows) = (
        csv.reader(run(*program, "features", *arguments).stdout.splitlines()) for program in (ARM, NATIVE)
    )
    assert header == native_header and len(rows) > 1
    values, native_values = np.array(rows, float), np.array(native_rows, float)
    assert np.isfinite(values).all()
    np.testing.assert_allclose(values, native_values, rtol=1e-5, atol=1e-9)  # Six digits are printed.


def test_every_feature_is_as_on_this_machine(tmp_path):
    recording = save(tmp_path / "a.xdf", eeg(8))
    assert_same_features(recording, "--features", ",".join(FEATURE_NAMES), "--hop", 2)


def test_a_brainflow_file_is_read_without_brainflow(tmp_path):
    rows, numbers = np.zeros((1500, 24)), np.arange(1500)
    rows[:, 0], rows[:, 1:9], rows[:, 22] = numbers % 256, eeg(6, rate_hz=250)[:, :8], 1.7e9 + numbers / 250
    np.savetxt(tmp_path / "cyton.csv", rows, delimiter="\t", fmt="%.6f")
    assert_same_features("cyton.csv", "--board", "cyton")


def test_predictions_are_as_on_this_machine(simulated_model, tmp_path):
    samples = np.concatenate([eeg(8, state, rate_hz=256) for state in ("negative", "positive")])
    samples[1000:1003] = np.nan  # It is bridged and resampled too.
    arguments = ("predict", save(tmp_path / "a.xdf", samples, 256), "--model", simulated_model)
    on_arm, native = (list(map(json.loads, run(*each, *arguments).stdout.splitlines())) for each in (ARM, NATIVE))
    assert_same(on_arm, native, tolerance=1e-4)
    labels = [each["label"] for each in on_arm]
    assert labels == [each["label"] for each in native] and {"negative", "positive"} <= set(labels)


def test_doctor_passes_and_says_why_brainflow_is_absent():
    findings = {each["topic"]: each for each in json.loads(run(*ARM, "doctor", "--json").stdout)["findings"]}
    assert findings["Python"]["text"].endswith("Linux aarch64")
    assert [findings[topic]["level"] for topic in ("Libraries", "LSL", "BrainFlow")] == ["ok", "ok", "note"]
    assert CAUSE in findings["BrainFlow"]["text"]


def test_sources_lists_a_real_outlet():
    with Sender(list(EPOC)) as sender:
        result = run(*ARM, "sources", "--json")
    assert {each["name"]: each["channels"] for each in json.loads(result.stdout)["lsl"]}[sender.name] == list(EPOC)
    assert CAUSE in result.stderr


def test_a_brainflow_source_is_refused_with_the_cause_and_a_command():
    error = run(*ARM, "record", "--source", "brainflow:synthetic", "--seconds", 1, "-o", "a.xdf", status=2).stderr
    assert CAUSE in error and "tools/build.py" in error and "Traceback" not in error


def test_a_real_outlet_is_served_to_a_subscriber(simulated_model, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "program", lambda _: ARM)
    samples = eeg(8)
    expected, served = offline(simulated_model, samples), []
    with serving(tmp_path, {"a": {}}, "--model", simulated_model, "--out", "lsl") as server:
        with server.subscribe("types=prediction") as subscriber, headset(server, "a") as sender:
            for window in expected:  # One at a time, or a slow emulator would skip some.
                sender.push(samples[sender.sent : round(window["t"] * 128)])
                served.append(subscriber.first("prediction"))
        assert_same(served, expected)
        assert "<title>" in server.get("/").text
        assert server.stop() == 0 and "Traceback" not in server.log


def test_the_images_step_goes_on_when_brainflow_cannot_be_built(monkeypatch):
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")  # git fails at once, and asks no host.
    error = run("sh", ROOT / "docker/steps/native-libraries.sh", ARM[0]).stderr
    assert "Going on without BrainFlow's boards" in error and CAUSE in error
