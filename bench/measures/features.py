"""Measures the CPU time of computing one window's features."""

import logging
from collections.abc import Callable, Iterator, Sized
from contextlib import closing

import numpy as np

from ...streaming.columns.boards import load_brainflow
from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import SourceError
from ...streaming.extraction.extractor import Extractor
from ...streaming.extraction.feature_table import feature_lines
from ...streaming.features.bands import BANDS_HZ
from ...streaming.recordings.readers import open_recording
from ...streaming.recordings.recorder import Recorder
from ...streaming.settings import Extraction
from ...streaming.signal import Chunk, Floats, SignalInfo
from ...streaming.sources.simulation import Simulator
from ..harness.comparing import check_agreement, cpu_ms_per_item
from ..harness.references import Reference
from ..harness.result import Result
from ..harness.workbench import CAP, HEADSET, Workbench, describe_signal

_OURS = "emostream"

log = logging.getLogger("emostream")


def all_features(workbench: Workbench, seconds: float = 60, spacing: int = 25, rounds: int = 7) -> Iterator[Result]:
    """Time DE, ApEn and Hjorth against SciPy and antropy, after checking that ApEn and Hjorth agree.

    Our side reads a file, conditions it and formats CSV. The baseline is passed one window in every `spacing`, already
    conditioned.
    """
    extraction, raw = Extraction.of(CAP, "de", "apen", "hjorth"), _simulate(CAP, seconds)
    with closing(Recorder(workbench.folder / "cap.xdf", CAP)) as recorder:
        recorder.write(Chunk(raw))
    reference = Reference(extraction)
    windows = _windows(reference.conditioned(raw.T), extraction)[::spacing]

    def ours() -> list[str]:
        """Compute every window's features from the file, as CSV lines."""
        return list(feature_lines(open_recording(recorder.path, SignalOverrides()), extraction))[1:]

    def baseline() -> list[Floats]:
        """Compute the sampled windows' features with SciPy and antropy."""
        return [reference.zero_phase_features(window) for window in windows]

    # DE is left out of the comparison, because our live filters cannot be zero-phase.
    after_de = len(BANDS_HZ) * len(CAP.channels)
    printed = np.loadtxt(ours()[::spacing], delimiter=",", ndmin=2)[:, 1:]
    agreement = check_agreement(printed[:, after_de:], np.array(baseline())[:, after_de:])
    against = "sosfiltfilt and antropy"
    cost = cpu_ms_per_item({_OURS: ours, against: baseline}, rounds)
    what = f"CPU per window of DE, ApEn and Hjorth, {describe_signal(CAP)}"
    yield Result(what, "ms", cost[_OURS], cost[against], against, 1 / 100, f"ApEn and Hjorth {agreement}")


def de_alone(_: Workbench, seconds: float = 120, rounds: int = 15) -> Iterator[Result]:
    """Time conditioning and DE against the faster of SciPy and BrainFlow, for a headset and for a full cap."""
    return (_time_de(info, seconds, rounds) for info in (HEADSET, CAP))


def _time_de(info: SignalInfo, seconds: float, rounds: int) -> Result:
    """Time conditioning and DE for one signal.

    Each side is passed a hop at a time, already in the layout that it needs.
    """
    extraction, raw = Extraction.of(info, "de"), _simulate(info, seconds)
    chunks = [Chunk(hop) for hop in np.split(raw, len(raw) // extraction.hop)]
    hops = [np.ascontiguousarray(chunk.samples.T) for chunk in chunks]
    reference = Reference(extraction)

    def ours() -> list[Floats | None]:
        """Compute every window's DE with our extractor."""
        extractor = Extractor(extraction, "ignore")
        extractor.connect(info)
        return [window.values for chunk in chunks for window in extractor.push(chunk)]

    def stateful() -> list[Floats]:
        """Compute every window's DE with SciPy's stateful filters."""
        return list(reference.stateful_de(hops))

    sides: dict[str, Callable[[], Sized]] = {_OURS: ours, "stateful sosfilt": stateful}
    try:
        load_brainflow()
        windows = _windows(reference.conditioned(raw.T), extraction)[:: extraction.segments]
        sides["BrainFlow's band powers"] = lambda: [reference.brainflow_powers(window) for window in windows]
    except SourceError as error:
        log.warning(str(error))
    agreement = check_agreement(np.array(ours()), np.array(stateful()))
    cost = cpu_ms_per_item(sides, rounds)
    faster, *slower = sorted(cost.keys() - {_OURS}, key=cost.__getitem__)
    note = "".join(f"{cost[name]:.3g} ms for {name}; " for name in slower) + f"we and sosfilt {agreement}"
    what = f"CPU per window of conditioning and DE, {describe_signal(info)}"
    return Result(what, "ms", cost[_OURS], cost[faster], faster, 1 / 5, note)


def _simulate(info: SignalInfo, seconds: float) -> Floats:
    """Simulate ``(samples, channels)`` of EEG."""
    return Simulator(info.channels, info.rate_hz).generate(round(seconds * info.rate_hz))


def _windows(signal: Floats, extraction: Extraction) -> list[Floats]:
    """Cut a ``(channels, samples)`` signal into the extraction's overlapping windows."""
    ends = range(extraction.window, signal.shape[1] + 1, extraction.hop)
    return [np.ascontiguousarray(signal[:, end - extraction.window : end]) for end in ends]
