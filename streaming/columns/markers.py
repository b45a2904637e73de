"""Turns a marker column or a trigger channel into markers."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..errors import RecordingError
from ..signal import Floats, Marker
from . import roles

MAX_MARKERS = 1_000_000
_EMPTY_LABELS = ("", "nan", "n/a", "na")
_JOINED_CODES = re.compile(r"\d+(:\d+)*")
_DURATION = re.compile(r"\d{1,9}(\.\d*)?")
_BIOSEMI_TRIGGER_VALUES = 2**16  # The bits above give the amplifier's state.


class MarkerColumn:
    """Collects a column a block at a time, and turns each run of one value into a marker."""

    def __init__(self, *, zero_is_a_class: bool = False) -> None:
        self._ignored = _EMPTY_LABELS if zero_is_a_class else (*_EMPTY_LABELS, "0")
        self._runs: list[tuple[int, str]] = []
        self._count = 0

    def extend(self, values: np.ndarray) -> None:
        """Add the next values, which are numbers or text."""
        if values.dtype.kind == "f":
            values = np.nan_to_num(values)
        if len(values):
            for index in [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]:
                label = marker_label(values[index])
                if not self._runs or label != self._runs[-1][1]:
                    self._runs.append((self._count + index, label))
            self._count += len(values)
        if len(self._runs) > MAX_MARKERS:
            raise RecordingError(
                f"a column that is named like markers changes over {MAX_MARKERS:,} times. Rename or remove it."
            )

    def markers(self, rate_hz: float) -> list[Marker]:
        """Return a marker for each run. A run of one sample has no duration."""
        stops = [*(start for start, _ in self._runs[1:]), self._count]
        return [
            Marker(start / rate_hz, label, (stop - start) / rate_hz if stop - start > 1 else 0.0)
            for (start, label), stop in zip(self._runs, stops, strict=False)
            if label.lower() not in self._ignored
        ]


def event_markers(
    labels: Sequence[str], eeg: Sequence[int], runs: Callable[[int], list[Marker]], others: Iterable[int] = ()
) -> list[Marker]:
    """Return the markers in a recording's event columns, and in `others` that its format says are such.

    ``runs(index)`` returns a marker for each run of one value in that column. The columns in `eeg` give none.
    """
    detail = roles.event_detail_column(labels)
    markers = []
    for column in sorted({*roles.event_columns(labels), *others} - {*eeg, detail}):
        label, found = re.sub("[ _]", "", labels[column].lower()), runs(column)
        if "markervalue" in label and detail is not None:
            found = _emotiv_intervals(found, runs(detail))
        elif label == "eventid":
            found = _openvibe_events(found, [] if detail is None else runs(detail))
        markers += found
    return markers


def _emotiv_intervals(values: list[Marker], indices: list[Marker]) -> list[Marker]:
    """Join EmotivPRO's markers into intervals. A row with the index -N repeats the value of marker N, and ends it."""
    onsets = [value.onset_s for value in values]
    markers, started, indexed = [], {}, set()
    for index in indices:
        at = bisect_right(onsets, index.onset_s) - 1
        has_value = at >= 0 and index.onset_s <= onsets[at] + values[at].duration_s
        indexed |= {at} if has_value else set()
        if index.label.isdigit():
            started[index.label] = len(markers)
            markers.append(Marker(index.onset_s, values[at].label if has_value else "0"))
        elif (start := started.pop(marker_label(index.label.strip("-\u2212() ")), None)) is not None:
            markers[start] = replace(markers[start], duration_s=index.onset_s - markers[start].onset_s)
    return markers + [value for at, value in enumerate(values) if at not in indexed]


def _openvibe_events(events: list[Marker], durations: list[Marker]) -> list[Marker]:
    """Split the events that OpenViBE has joined with colons, as in ``770:33025``, and give each its duration."""
    written = {duration.onset_s: duration.label.replace(",", ".").split(":") for duration in durations}
    markers = []
    for event in events:
        codes = event.label.split(":") if _JOINED_CODES.fullmatch(event.label) else [event.label]
        for code, seconds in zip_longest(codes, written.get(event.onset_s, [])[: len(codes)], fillvalue=""):
            stated_s = float(seconds) if _DURATION.fullmatch(seconds) else 0.0
            markers.append(Marker(event.onset_s, code, stated_s or event.duration_s))
    return markers


def biosemi_codes(status: np.ndarray) -> Floats:
    """Return the event codes in BioSemi's status word, which is Status in a BDF file and Trig1 in a stream."""
    with np.errstate(invalid="ignore"):
        return np.mod(status, _BIOSEMI_TRIGGER_VALUES, dtype=np.float64)


def trigger_markers(blocks: Iterable[Floats], rate_hz: float, label: str) -> list[Marker]:
    """Return the markers in the trigger channel with this label, which holds event codes and is 0 between them."""
    column = MarkerColumn(zero_is_a_class=label == roles.CLASS_CODES)
    for values in blocks:
        column.extend(values)
    return column.markers(rate_hz)


def marker_label(value: object) -> str:
    """Return a value as a marker's label. A code is ``7`` whether it was saved as ``7``, ``7.000000`` or ``7,0``."""
    text = str(value).strip()
    whole, _, fraction = text.replace(",", ".").partition(".")
    return whole if whole.removeprefix("-").isdigit() and not fraction.strip("0") else text


def sorted_by_onset(markers: Iterable[Marker]) -> tuple[Marker, ...]:
    return tuple(sorted(markers, key=lambda marker: marker.onset_s))
