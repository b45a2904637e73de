from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from emostream.streaming.errors import RecordingError
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.signal import Marker, SignalInfo
from emostream.streaming.sources import SourceOptions, pacing
from emostream.streaming.sources.replay import ReplaySource
from support.acquiring import acquiring
from support.file_formats import array_recording, noise

SAMPLES = noise(2000, 2)
RECORDING = array_recording(Path("a.edf"), "EDF", SignalInfo(100, ("O1", "O2")), SAMPLES)


def test_a_real_file_is_replayed_whole_with_its_annotations(data):
    path = data / "eegmmidb" / "S001R04.edf"
    with acquiring(str(path), speed=0) as taken:
        taken.until_status("ended")
    recording = open_recording(path)
    np.testing.assert_array_equal(taken.samples, recording.read(0, recording.length))
    assert (taken.infos, tuple(taken.markers), taken.gaps) == ([recording.info], recording.markers, [])


def test_a_loop_has_a_gap_at_the_seam_and_keeps_markers_and_contact_in_place():
    recording = replace(
        RECORDING,
        markers=(Marker(1, "a"), Marker(12, "b")),
        gaps={500: 300},
        read_contact=lambda start, stop: -SAMPLES[start:stop],
    )
    with acquiring(ReplaySource(recording, SourceOptions(speed=0, loop=True))) as taken:
        taken.until_count(4000)
    np.testing.assert_array_equal(taken.samples[:4000], np.tile(SAMPLES, (2, 1)))
    np.testing.assert_array_equal(np.concatenate([chunk.contact for chunk in taken.chunks]), -taken.samples)
    assert taken.gaps[:3] == [500, 2000, 2500]
    assert [marker.onset_s for marker in taken.markers[:4]] == [1, 15, 24, 38]


def test_a_failed_read_is_reported_and_the_replay_goes_on_from_there():
    failures = [RecordingError("the disk is away")]

    def read(start, stop):
        if start and failures:
            raise failures.pop()
        return SAMPLES[start:stop]

    recording = replace(RECORDING, read=read, gaps={500: 0}, markers=(Marker(12, "b"),))
    with acquiring(ReplaySource(recording, SourceOptions(speed=0))) as taken:
        taken.until_status("ended")
    assert [status.state for status in taken.statuses] == ["live", "error", "live", "ended"]
    np.testing.assert_array_equal(taken.samples, SAMPLES)
    assert taken.markers == [Marker(12, "b")]


@pytest.mark.parametrize(("rate_hz", "speed"), [(128, 1), (250, 1), (200, 8), (16, 0.1), (160, 1.5)])
def test_pacing_is_never_early_and_does_not_drift(monkeypatch, rate_hz, speed):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)

    def oversleep(seconds):
        assert seconds <= 0.25
        clock.now += seconds + 0.003

    clock.sleep = oversleep
    monkeypatch.setattr(pacing, "time", clock)
    pacer, count = pacing.Pacer(rate_hz, speed), 0
    while clock.now < 200:
        count += pacer.release(10_000)
        assert count <= clock.now * speed * rate_hz + 0.5
        assert abs(count - round(count / rate_hz * 16) * rate_hz / 16) <= 0.5
    assert count >= (clock.now - 0.7) * speed * rate_hz
