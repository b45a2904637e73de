"""Summarises a recording for ``emostream info``."""

import logging
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from ..dsp.holes import HoleFinder
from ..signal import Floats, Marker
from .recording import Recording

logger = logging.getLogger("emostream")

_MEDIAN_VALUES = 8_000_000
_MAX_LABELS = 100


class Event(TypedDict):
    """A marker in a file, at `t` seconds into it."""

    t: float
    duration: float
    label: str


def describe_recording(recording: Recording) -> dict[str, Any]:
    """Return the fields of ``info --json``, using bounded memory. A statistic with no finite value is None.

    ``markers.labels`` counts the commonest labels. Beyond 8 million values, medians are of a random share of samples.
    """
    medians, deviations = _medians_and_deviations(recording)
    bridged, gaps = count_losses(recording)
    labels, provenance = Counter(marker.label for marker in recording.markers), recording.provenance
    return {
        "format": recording.format,
        "rate": recording.info.rate_hz,
        "channels": list(recording.info.channels),
        "named": recording.info.named,
        "samples": recording.length,
        "seconds": recording.seconds,
        "median_uv": _finite_or_none(medians),
        "sd_uv": _finite_or_none(deviations),
        "markers": {"count": len(recording.markers), "labels": dict(labels.most_common(_MAX_LABELS))},
        "bridged": bridged,
        "gaps": gaps,
        "events": describe_events(recording.markers),
        "name": provenance.name or None,
        "started": recording.started.isoformat(timespec="milliseconds") if recording.started else None,
        "simulated": provenance.simulated,
        "wearer": provenance.wearer,
        "models": [{"name": each.name, "sha256": each.sha256, "verdict": each.verdict} for each in provenance.models],
        "predictions": len(provenance.predictions),
    }


def describe_events(markers: Iterable[Marker]) -> list[Event]:
    """Return a file's markers as ``info`` and the routes list them."""
    return [Event(t=marker.onset_s, duration=marker.duration_s, label=marker.label) for marker in markers]


def count_losses(recording: Recording) -> tuple[float, int]:
    """Return the share of values that lie in short holes, and the number of gaps too long to bridge."""
    width = len(recording.info.channels)
    holes, short_values, gaps = HoleFinder(recording.info.rate_hz, width), 0, len(recording.gaps)
    for chunk in recording.chunks():
        if chunk.gap:
            short_values, gaps = short_values + holes.short_values, gaps + holes.gaps
            holes = HoleFinder(recording.info.rate_hz, width)
        holes.mark(chunk.samples)
    return (short_values + holes.short_values) / (recording.length * width), gaps + holes.gaps


def warn_of_bridging(recording: Recording) -> None:
    """Log a warning if a recording has short holes. This is for outputs that have no field to report them."""
    if bridged := count_losses(recording)[0]:
        logger.warning(f"{recording.path}: {describe_bridging(bridged)}")


def describe_bridging(share: float) -> str:
    """Return a sentence that says what share of the samples was lost and bridged."""
    return f"{share:.2%} of its samples were lost in short holes, which are bridged."


def _medians_and_deviations(recording: Recording) -> tuple[Floats, Floats]:
    """Return each channel's median and standard deviation in microvolts, ignoring lost values."""
    width = len(recording.info.channels)
    share = _MEDIAN_VALUES / max(recording.length * width, 1)
    random = np.random.default_rng(0)  # Taking every n-th sample instead could alias mains hum.
    count, mean, squares = np.zeros((3, width))
    kept = [np.empty((0, width))]
    with np.errstate(all="ignore"):
        for chunk in recording.chunks():
            samples, finite = chunk.samples, np.isfinite(chunk.samples)
            kept.append(samples[random.random(len(samples)) < share])
            # Chan's update, which keeps its precision on an offset of thousands of microvolts.
            added = finite.sum(axis=0)
            centre = samples.sum(axis=0, where=finite) / np.maximum(added, 1)
            weight = added / np.maximum(count + added, 1)
            squares += np.square(samples - centre).sum(axis=0, where=finite) + (centre - mean) ** 2 * count * weight
            mean += (centre - mean) * weight
            count += added
        columns = (np.concatenate([block[:, channel] for block in kept]) for channel in range(width))
        return np.array([_finite_median(column) for column in columns]), np.sqrt(squares / count)


def _finite_median(values: Floats) -> float:
    """Return the median of the finite values, or NaN if there are none."""
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _finite_or_none(values: Floats) -> list[float | None]:
    """Return the values as a list with None for each NaN or infinity, which JSON cannot hold."""
    return [value if np.isfinite(value) else None for value in values.tolist()]
