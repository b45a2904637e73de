"""Measures what needs no model: signal quality, loss, band power and frontal alpha asymmetry.

These are the measures of the ``quality`` and ``bands`` messages, over the same windows.
"""

import math
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...streaming.electrodes import frontal_pair
from ...streaming.extraction.extractor import Extractor
from ...streaming.extraction.measuring import measuring_extraction
from ...streaming.extraction.preprocessor import WindowQuality
from ...streaming.features.power import alpha_asymmetry
from ...streaming.recordings.describe import count_losses
from ...streaming.recordings.recording import Recording
from ...streaming.settings import Extraction
from ...streaming.signal import Floats

_BATCH = 256  # windows, whose band power is reduced together


@dataclass(frozen=True)
class Measurements:
    """A recording's windows over all its channels. Times are in seconds into the file."""

    bands: list[str]
    """Those that the rate can carry."""
    pair: tuple[str, str] | None
    window_s: float
    end_s: Floats
    clean: NDArray[np.bool_]
    """Whether a window has few enough bad channels and lost samples for a prediction."""
    good_share: Floats
    """The share of the channels that are good. NaN in a window that spans a gap."""
    bridged: Floats
    power: Floats
    """``(windows, bands)``: the mean over the good channels in square microvolts. NaN unless the window is clean."""
    asymmetry: Floats
    """NaN unless the window is clean and both channels of the `pair` are good."""
    problems: Counter[tuple[str, str]]
    """How many windows had each channel and problem."""
    lost_share: float
    """Of all the recording's values, those in short holes."""
    gaps: int

    @property
    def start_s(self) -> Floats:
        return self.end_s - self.window_s


def measure(recording: Recording) -> Measurements:
    """Measure every window of a recording. One that is shorter than a window has none."""
    channels = recording.info.channels
    extraction, bands = measuring_extraction(recording.info)
    pair = frontal_pair(channels) if "alpha" in bands else None
    columns = {name: column for column, name in enumerate(channels)}

    ends_s, good_share, bridged = array("d"), array("d"), array("d")
    problems: Counter[tuple[str, str]] = Counter()
    entropies = np.empty((_BATCH, len(bands), len(channels)))
    reduced = []
    for number, (quality, values) in enumerate(_windows(recording, extraction)):
        ends_s.append(recording.position_at(quality.t))
        good_share.append(math.nan if quality.measures is None else 1 - len(quality.problems) / len(channels))
        bridged.append(quality.bridged)
        row = entropies[number % _BATCH]
        row[:] = np.nan if values is None else values.reshape(row.shape)
        if quality.problems:
            problems.update(quality.problems.items())
            row[:, [columns[name] for name in quality.problems]] = np.nan
        if number % _BATCH == _BATCH - 1:
            reduced.append(_power_and_asymmetry(entropies, bands, channels, pair))
    reduced.append(_power_and_asymmetry(entropies[: len(ends_s) % _BATCH], bands, channels, pair))
    power, asymmetry = map(np.concatenate, zip(*reduced, strict=True))
    lost_share, gaps = count_losses(recording)
    return Measurements(
        bands=bands,
        pair=pair,
        window_s=extraction.window_s,
        end_s=np.asarray(ends_s),
        clean=np.isfinite(power[:, 0]),
        good_share=np.asarray(good_share),
        bridged=np.asarray(bridged),
        power=power,
        asymmetry=asymmetry,
        problems=problems,
        lost_share=lost_share,
        gaps=gaps,
    )


def finite_mean(values: Floats, axis: int = 0) -> Floats:
    """Return the mean of the finite values along an axis, or NaN where there are none."""
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return values.sum(axis, where=finite) / finite.sum(axis)


def _windows(recording: Recording, extraction: Extraction) -> Iterator[tuple[WindowQuality, Floats | None]]:
    """Yield each window's quality, and its differential entropies if it is clean."""
    extractor = Extractor(extraction, "report")
    extractor.connect(recording.info)
    for chunk in recording.chunks(on_grid=True):
        for segment in extractor.preprocess(chunk):
            extractor.add(segment)
            if quality := segment.window:
                yield quality, None if quality.reason else extractor.window(quality).values


def _power_and_asymmetry(
    entropies: Floats, bands: list[str], channels: tuple[str, ...], pair: tuple[str, str] | None
) -> tuple[Floats, Floats]:
    """Reduce ``(windows, bands, channels)`` of differential entropy, in which NaN stands for what is left out."""
    log_power = 2 * entropies - math.log(2 * math.pi * math.e)
    asymmetry = np.full(len(entropies), np.nan)
    if pair:
        asymmetry = alpha_asymmetry(log_power[:, bands.index("alpha"), list(map(channels.index, pair))])[:, 0]
    return finite_mean(np.exp(log_power), axis=2), asymmetry
