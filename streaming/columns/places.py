"""Weighs what a column's values suggest against its place and its label, and gives it a role."""

import re
from collections.abc import Sequence

from . import roles
from .contents import DOUBTFUL, QUIET, Content

_SENSOR_AXES = 3


def place_contents(
    labels: Sequence[str], columns: Sequence[int], contents: dict[int, Content]
) -> tuple[dict[int, Content], list[int]]:
    """Return the `contents` of the columns that stand apart from the EEG, and those of them that may yet be EEG.

    A quiet or doubtful column is an electrode if it is labelled like the live ones, or has no label and lies between
    them. A quiet one with no label stands apart only behind the EEG, together with something that is clearly not EEG.
    """
    stems = {index: re.sub(r"\d", "", labels[index]) for index in columns}
    triples = (columns[at : at + _SENSOR_AXES] for at in range(1, len(columns) - _SENSOR_AXES + 1))
    sensors = [axes[0] for axes in triples if all(contents.get(at) == Content.FAINT and not stems[at] for at in axes)]
    live = [index for index in columns if index not in contents]
    # What follows an accelerometer is a gyroscope and the like.
    behind = [index for index in live if sensors and live[0] < sensors[0] < index]
    live = live[: len(live) - len(behind)]
    family = {stems[index] for index in live}
    has_tail = bool(sensors) or any(index > live[-1] and held not in QUIET for index, held in contents.items())

    def stands_apart(index: int, held: Content) -> bool:
        if held not in (*QUIET, *DOUBTFUL):
            return True
        if stems[index]:
            return stems[index] not in family and (held in DOUBTFUL or len(family) == 1)
        return not live[0] < index < live[-1] if held in DOUBTFUL else index > live[-1] and has_tail

    apart = {index: held for index, held in contents.items() if stands_apart(index, held)}
    return apart, sorted([*behind, *(index for index, held in apart.items() if held in QUIET)])


def with_role_labels(labels: Sequence[str], contents: dict[int, Content]) -> tuple[str, ...]:
    """Return the labels, with one that `roles` knows for each column of `contents`.

    A column that is named for a role keeps it to itself. Of several columns of classes, none is known to be the one.
    """
    has_markers = bool(roles.event_columns(labels) or roles.state_columns(labels))
    has_one_class_column = sum(held in (Content.CLASSES, Content.READINGS) for held in contents.values()) == 1
    names: dict[Content, str] = {}
    if roles.counter_column(labels) is None:
        names[Content.COUNTER] = "Counter"
    if roles.time_column(labels) is None:
        names[Content.UNIX_TIME if Content.UNIX_TIME in contents.values() else Content.RISING] = "Timestamp"
    if not has_markers:
        names |= {Content.PULSES: "Marker", Content.ZEROS: "Marker"}  # A live stream's trigger may not have fired yet.
    if not has_markers and has_one_class_column:
        names[Content.CLASSES] = roles.CLASS_CODES
    return tuple(names.get(contents[at], "Other") if at in contents else label for at, label in enumerate(labels))
