"""Reads the markers that lie in a file beside a recording: EmotivPRO's, Mentalab's and those of BIDS."""

import logging
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ..columns.markers import marker_label, sorted_by_onset
from ..columns.timestamps import Timeline
from ..errors import RecordingError
from ..files.tables import Table, read_table
from ..signal import Floats, Marker
from .bids import bids_events
from .recording import Recording

logger = logging.getLogger("emostream")

# EmotivPRO lists the exported streams before the suffix, as in NAME.md.pm.bp.csv.
_EMOTIV_ENDING = re.compile(r"(\.[a-z]{2})*\.\w+$", re.IGNORECASE)
_COPY_NUMBER = re.compile(r" ?\(\d+\)")
_MENTALAB_ENDING = re.compile(r"_ExG\.\w+$", re.IGNORECASE)


def markers_with_files(stored: Recording, declared_hz: float | None, stamps_s: Floats | None) -> list[Marker]:
    """Return a recording's markers, with those of the marker file beside it. A faulty file gives only a warning.

    `stored` has a sample for each row of its file, and `stamps_s` are the rows' timestamps. `declared_hz` is the
    file's own rate: where ``--rate`` overrules it, the markers stay with their samples.
    """
    path, own, rate_hz = stored.path, list(sorted_by_onset(stored.markers)), stored.info.rate_hz
    stretch = (declared_hz or rate_hz) / rate_hz

    def onsets_s(table: Table, column: str) -> list[float]:
        """Return the times in a column as seconds of signal, with NaN for one that is empty or far from the EEG."""
        times = np.array([table.number(row, column) for row in table.rows], np.float64)
        if column != "timestamp":
            return (times * stretch).tolist()
        if stamps_s is None:
            raise RecordingError(f"{table.path}: its times are on a clock that {path.name} lacks. Give the CSV export.")
        timeline = Timeline(stamps_s, rate_hz)
        return np.where(timeline.is_near_eeg(times), timeline.sample_positions(times) / rate_hz, np.nan).tolist()

    try:
        if events := bids_events(path):
            markers = [Marker(each.onset_s * stretch, each.label, each.duration_s * stretch) for each in events]
        elif file := _file_beside(path, _EMOTIV_ENDING, "_intervalMarker.csv"):
            table = read_table(file, ("latency", "duration", "type", "marker_value"))
            # Timestamps allow for lost samples, unless a spreadsheet has rounded them.
            by_clock = onsets_s(table, "timestamp") if stamps_s is not None else [np.nan]
            is_usable = np.isfinite(by_clock).all() and len(set(by_clock)) == len(by_clock)
            markers = _emotiv_markers(table, by_clock if is_usable else onsets_s(table, "latency"), stretch, own)
        elif file := _file_beside(path, _MENTALAB_ENDING, "_Marker.csv"):
            table = read_table(file, ("timestamp", "code"))
            listed = zip(onsets_s(table, "timestamp"), table.rows, strict=True)
            markers = own + [Marker(onset_s, marker_label(row.cells["code"]) or "marker") for onset_s, row in listed]
        else:
            return own
    except RecordingError as error:
        logger.warning(f"{error} Until then, its markers are not used.")
        return own
    kept = [each for each in markers if each.onset_s + each.duration_s >= 0 and each.onset_s <= stored.seconds]
    if len(kept) < len(markers):
        logger.warning(f"{path}: left out {len(markers) - len(kept)} markers of the file beside it, outside the EEG.")
    return [each if each.onset_s >= 0 else Marker(0.0, each.label, each.onset_s + each.duration_s) for each in kept]


def _file_beside(path: Path, ending: re.Pattern[str], replacement: str) -> Path | None:
    """Return the file that is named as `path` with another ending, or None if there is none.

    Failing an exact name, the two may differ in letter case, or in the ``(1)`` that a second export adds.
    """
    name, count = ending.subn(replacement, path.name, count=1)
    if not count or path.with_name(name).is_file():
        return path.with_name(name) if count else None
    plain = ending.sub(replacement, _COPY_NUMBER.sub("", path.name), count=1).lower()
    copies = [file for file in path.parent.glob("*[mM]arker*") if _COPY_NUMBER.sub("", file.name).lower() == plain]
    if len(copies) > 1:
        raise RecordingError(f"{path}: {len(copies)} marker files fit it. Rename the right one to {name}.")
    return next(iter(copies), None)


def _emotiv_markers(table: Table, onsets_s: list[float], stretch: float, own: list[Marker]) -> list[Marker]:
    """Return the markers of an ``_intervalMarker.csv``, with those of the recording's `own` that it does not list.

    The recording has the exact samples but only a number for a label, so where both have a marker, the file names it.
    """
    values = defaultdict(set)
    for row in table.rows:
        values[row.cells["type"]].add(marker_label(row.cells["marker_value"]))
    listed = defaultdict(list)
    for onset_s, row in zip(onsets_s, table.rows, strict=True):
        name, value = row.cells["type"], marker_label(row.cells["marker_value"])
        # Markers from a serial port or from LSL share one name, and differ in their values.
        label = name if name and len(values[name]) == 1 else f"{name} {value}".strip()
        listed[value].append(Marker(onset_s, label, max(table.number(row, "duration") or 0.0, 0.0) * stretch))
    markers = [each for each in own if each.label not in listed and each.label.split(",")[0] not in values]
    # A value that is text has some number in the recording, so only its time pairs them.
    worded = np.array([each.onset_s for value, named in listed.items() if not value.isdigit() for each in named])
    markers = [each for each in markers if not np.isclose(worded, each.onset_s, rtol=0.01, atol=0.25).any()]
    for value, named in listed.items():
        named.sort(key=lambda marker: marker.onset_s)
        if len(exact := [each for each in own if each.label == value]) == len(named):
            pairs = zip(exact, named, strict=True)
            named = [Marker(at.onset_s, name.label, at.duration_s or name.duration_s) for at, name in pairs]
        markers += named
    return markers
