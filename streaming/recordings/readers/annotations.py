"""The annotations that stand for gaps and lost values in EDF and FIF, and are not markers. The names are MNE's."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np

from ...signal import Floats, Marker
from ..recording import Recording

EXPORTER = "emostream"
"""How an export names its maker: as the equipment in EDF, and as the description in FIF."""
PADDING = "BAD_ACQ_SKIP"
LOST, ZEROS = "BAD_NAN", "BAD_ZEROS"
"""Stretches that EDF cannot hold exactly. ``@@`` and a channel's name follow, unless all channels are meant."""
BREAK = re.compile(rf"New Segment/.*|(BAD |EDGE )?boundary|{PADDING}|BAD boundary, (?P<dropped>\d{{1,15}}) dropped")
HOLE = re.compile(rf"(?P<kind>{LOST}|{ZEROS})(@@(?P<channel>.+))?")


def gap_annotations(gaps: dict[int, int], rate_hz: float) -> Iterator[Marker]:
    """Yield the pair of annotations with which MNE marks a join, for each gap. No epoch or filter crosses those."""
    for index, dropped in gaps.items():
        yield Marker(index / rate_hz, f"BAD boundary, {dropped} dropped" if dropped else "BAD boundary")
        yield Marker(index / rate_hz, "EDGE boundary")


def restore_losses(stored: Recording, labels: list[str]) -> Recording:
    """Turn the annotations of an exported EDF back into gaps and holes, and drop its padding.

    `labels` are the file's names for the recording's channels.
    """
    markers, gaps, length, holes = [], dict(stored.gaps), stored.length, []
    columns = {label: column for column, label in enumerate(labels)} | {None: slice(None)}
    for marker in stored.markers:
        first, last = (round(s * stored.info.rate_hz) for s in (marker.onset_s, marker.onset_s + marker.duration_s))
        if marker.label == PADDING and 0 < first < stored.length <= last:
            length = first
        elif match := BREAK.fullmatch(marker.label):
            gaps[first] = gaps.get(first) or int(match["dropped"] or 0)
        elif not (match := HOLE.fullmatch(marker.label)):
            markers.append(marker)
        elif match["channel"] in columns:
            holes.append((first, last, columns[match["channel"]], math.nan if match["kind"] == LOST else 0.0))
    firsts, lasts = (np.array([hole[end] for hole in holes], np.float64) for end in (0, 1))

    def read(start: int, stop: int) -> Floats:
        samples = stored.read(start, stop)
        for index in np.flatnonzero((firsts < stop) & (lasts > start)):
            first, last, column, value = holes[index]
            samples[max(first - start, 0) : last - start, column] = value
        return samples

    return replace(stored, length=length, read=read, markers=tuple(markers), gaps=gaps)


def real_start(stated: datetime | None) -> datetime | None:
    """Return a file's start time, or None for a stand-in: a date before 1986, or the first second of a year."""
    if stated is None or stated.year < 1986 or stated.timetuple()[1:6] == (1, 1, 0, 0, 0):
        return None
    return stated
