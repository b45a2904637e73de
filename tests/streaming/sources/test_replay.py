from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emostream.streaming.errors import RecordingError
from emostream.streaming.extraction.extractor import Extractor, recording_windows
from emostream.streaming.recordings.provenance import Provenance, Stretch
from emostream.streaming.recordings.readers import open_recording
from emostream.streaming.settings import Extraction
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
        was_due, before = pacer.is_due, clock.now
        count += pacer.release(10_000)
        assert was_due == (clock.now == before)
        assert count <= clock.now * speed * rate_hz + 0.5
        assert abs(count - round(count / rate_hz * 16) * rate_hz / 16) <= 0.5
        clock.now += 0.1 * (count % 3 == 0)  # a reader who is sometimes late
    assert count >= (clock.now - 0.7) * speed * rate_hz


@given(
    st.lists(st.one_of(st.floats(0, 20), st.integers(1, 3)), max_size=12),
    st.sampled_from([(400, 25), (110, 30), (100, 100)]),
    st.sampled_from([0.0, 7.13]),
)
def test_after_any_seeks_the_windows_are_the_files_own(steps, shape, start_s):
    """A float is a seek, and an integer that many reads."""
    made = Provenance(stretches=(Stretch(0, 0, start_s),))
    recording = replace(RECORDING, gaps={500: 33, 1210: 0}, provenance=made)
    extraction = Extraction(
        channels=("O1", "O2"), rate_hz=100, window=shape[0], hop=shape[1], features=[{"name": "hjorth"}]
    )
    expected = {
        round(recording.position_at(window.t) * 100): window
        for window in recording_windows(recording, extraction, "ignore")
        if window.values is not None
    }
    source, extractor = ReplaySource(recording, SourceOptions(speed=0, loop=True)), Extractor(extraction, "ignore")
    extractor.connect(source.open())
    windows, sought = [], 0
    for step in [*steps, 0.0, 3]:
        if isinstance(step, float):
            source.control(position_s=step)
            sought = int(step * 100 + 1e-3) % 2000
            continue
        for _ in range(step):
            (chunk,) = source.read()
            first = round((extractor.seconds + chunk.position_shift_s) * 100) + chunk.dropped
            assert sought in (first, None)
            np.testing.assert_array_equal(chunk.samples, SAMPLES[first : first + len(chunk.samples)])
            sought = None
            windows += [(round((each.t + chunk.position_shift_s) * 100), each) for each in extractor.push(chunk)]
    assert {end for end, window in windows if window.values is not None} == set(expected)
    assert all(one.index < next.index and one.t < next.t for (_, one), (_, next) in pairwise(windows))
    last = dict(windows)
    for end, window in expected.items():
        np.testing.assert_allclose(last[end].values, window.values, rtol=1e-9)
