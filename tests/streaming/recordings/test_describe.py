import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emostream.streaming.recordings import describe
from emostream.streaming.recordings.describe import describe_recording
from emostream.streaming.signal import Marker, SignalInfo
from support.file_formats import CHANNELS, array_recording, noise


def recording_of(samples):
    return array_recording(Path("a.npy"), "NPY", SignalInfo(100, CHANNELS), samples)


def test_summary_equals_numpy_and_is_strict_json():
    samples = noise(1000) + 60_000
    samples[:300, 1], samples[5, 2], samples[:, 3] = np.nan, np.inf, np.nan
    markers = (Marker(1, "a"), Marker(2, "b"), Marker(3, "b"))
    summary = describe_recording(replace(recording_of(samples), markers=markers, gaps={100: 0, 777: 0}))
    finite = [column[np.isfinite(column)] for column in samples.T[:3]]
    assert json.loads(json.dumps(summary, allow_nan=False)) == {
        "format": "NPY",
        "rate": 100,
        "channels": list(CHANNELS),
        "named": True,
        "samples": 1000,
        "seconds": 10,
        "median_uv": [*map(np.median, finite), None],
        "sd_uv": [*(pytest.approx(column.std(), rel=1e-10) for column in finite), None],
        "markers": {"count": 3, "labels": {"b": 2, "a": 1}},
        "bridged": 1 / 4000,
        "gaps": 2,
        "events": [{"t": t, "duration": 0, "label": label} for t, label in enumerate("abb", 1)],
        **dict.fromkeys(("name", "started", "wearer")),
        "simulated": False,
        "models": [],
        "predictions": 0,
    }


def test_the_median_of_a_long_recording_is_of_all_its_length(monkeypatch):
    monkeypatch.setattr(describe, "_MEDIAN_VALUES", 40_000)
    samples = noise(200_000) + np.linspace(0, 100, 200_000)[:, None]
    assert describe_recording(recording_of(samples))["median_uv"] == pytest.approx(np.median(samples, axis=0), abs=2)
