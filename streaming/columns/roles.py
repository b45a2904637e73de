"""Recognises counter, time, marker and contact columns by the names that recording programs use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..electrodes import electrode
from ..signal import Floats

_COUNTER = re.compile(r"(eeg\.)?counter|(sample|packet|package)[ _]?(index|counter|count|num|number)", re.IGNORECASE)
_INTERPOLATED = re.compile(r"(eeg\.)?interpolated?", re.IGNORECASE)
_TIME = re.compile(
    r"(t|(unix|lsl|elapsed)?[ _]?time[ _]?(stamp)?s?|date[ _]?time|sec(ond)?s?)(:\d+hz)?"
    r"([ _]*[(\[]?(?P<unit>s|secs?|seconds|ms|msec|[u\u00b5\u03bc]s|ns|formatted)[)\]]?)?",
    re.IGNORECASE,
)
_SECONDS = {"s": 1.0, "m": 1e-3, "u": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
CLASS_CODES = "Class codes"
"""The label for a column that was found to hold a class for each sample. It gives markers, and 0 is a class too."""
_EVENTS = re.compile(
    r"class codes|(eeg\.|(hard|soft)ware ?)?markers?[ _]?(\d*|channel|value([ _]?int)?|hardware)|"
    r"status|elements|sti ?(014|101)|(trg|trig|trigger|event|stim|stimulus|annotation)s?[ _]?(id|code|\d{1,2})?",
    re.IGNORECASE,
)
_EVENT_DETAILS = re.compile(r"(eeg\.)?marker[ _]?index|event[ _]?duration", re.IGNORECASE)
_STATES = re.compile(r"label|class( codes)?|condition|emotion|target|(eye ?_?)?state|eye[ _]?detection", re.IGNORECASE)
_PERSON = re.compile(r"(subject|subj|participant|person|patient|user)([ _.]?id)?", re.IGNORECASE)
RATE_NAME = re.compile(r"fs|srate|sfreq|fsample|sampl(e|ing)[ _]?(rate|freq(uency)?)", re.IGNORECASE)
_CONTACT = re.compile(r"(?P<scale>CQ|HSI)[._ ](?P<electrode>\w+)", re.IGNORECASE)
# A device's readings, and the contact quality of each. Mind Monitor's are 1 for good, 2 for fair and 4 for bad.
_CONTACT_SCALES = {"CQ": ((0, 4), (0, 1)), "HSI": ((1, 2, 4), (1, 0.5, 0))}


def counter_column(labels: Sequence[str]) -> int | None:
    """Return the index of the device's sample or packet counter, or None."""
    return _first_match(_COUNTER, labels)


def interpolated_column(labels: Sequence[str]) -> int | None:
    """Return the index of the column in which Emotiv flags samples that replace lost ones, or None."""
    return _first_match(_INTERPOLATED, labels)


def person_column(labels: Sequence[str]) -> int | None:
    """Return the index of the subject column in a table that joins several people's samples, or None."""
    return _first_match(_PERSON, labels)


def time_column(labels: Sequence[str]) -> tuple[int, float | None] | None:
    """Return the index of the timestamp column and the seconds per unit, or None if there is no such column.

    The seconds per unit are None unless the label names the unit.
    """
    found = [(index, match) for index, label in enumerate(labels) if (match := _TIME.fullmatch(label))]
    if not found:
        return None
    index, match = found[0]
    return index, _SECONDS.get((match["unit"] or " ").casefold()[0])


def event_columns(labels: Sequence[str]) -> list[int]:
    """Return the indices of the columns that mark events, and are empty or 0 between them."""
    return [index for index, label in enumerate(labels) if _EVENTS.fullmatch(label)]


def event_detail_column(labels: Sequence[str]) -> int | None:
    """Return the index of EmotivPRO's MarkerIndex or OpenViBE's Event Duration, which say when events end, or None."""
    return _first_match(_EVENT_DETAILS, labels)


def state_columns(labels: Sequence[str]) -> list[int]:
    """Return the indices of the columns that assign a class to every sample. There, 0 is a class too."""
    return [index for index, label in enumerate(labels) if _STATES.fullmatch(label)]


@dataclass(frozen=True)
class ContactColumns:
    """The columns in which a device reports its contact quality."""

    indices: tuple[int, ...]
    positions: tuple[int, ...]
    """For each of those columns, the index of its EEG channel."""
    channel_count: int
    scale: str
    """``CQ`` for Emotiv's readings, or ``HSI`` for Mind Monitor's."""

    def contact(self, readings: Floats) -> Floats:
        """Convert these columns' readings to `Chunk.contact`: ``(samples, channels)``, from 0 to 1 or NaN."""
        contact = np.full((len(readings), self.channel_count), np.nan)
        contact[:, self.positions] = np.interp(readings, *_CONTACT_SCALES[self.scale])
        return contact


def contact_columns(labels: Sequence[str], eeg: Sequence[int]) -> ContactColumns | None:
    """Find the contact-quality columns for the EEG columns with the indices `eeg`. Return None if there are none."""
    positions = {name: position for position, index in enumerate(eeg) if (name := electrode(labels[index]))}
    found, scale = {}, ""
    for index, label in enumerate(labels):
        if (match := _CONTACT.fullmatch(label)) and (name := electrode(match["electrode"])) in positions:
            found[index], scale = positions[name], match["scale"].upper()
    return ContactColumns(tuple(found), tuple(found.values()), len(eeg), scale) if found else None


def _first_match(pattern: re.Pattern[str], labels: Sequence[str]) -> int | None:
    """Return the index of the first label that matches the whole pattern, or None."""
    return next((index for index, label in enumerate(labels) if pattern.fullmatch(label)), None)
