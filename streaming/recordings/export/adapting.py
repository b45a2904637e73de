"""Adapts channel names and markers to what a format can hold, and warns of each change."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from ...columns.eeg_columns import choose_columns
from ...columns.overrides import SignalOverrides
from ...errors import MismatchError
from ...signal import Marker
from ..readers.annotations import BREAK, HOLE, PADDING
from ..recording import Recording

logger = logging.getLogger("emostream")

_MAX_LABEL_CHARACTERS = 10_000
_CONTROLS = re.compile(r"\r\n|[\0-\x08\n-\x1f]")


def channel_names(recording: Recording, spell: Callable[[str], str]) -> list[str]:
    """Return the channels as `spell` writes them, or ch1, ch2 and so on if they would not be read back as that.

    Only names that are not electrodes can be affected.
    """
    info = recording.info
    if info.named:
        return list(info.channels)
    names = [spell(name).strip() for name in info.channels]
    if not _reads_back(names):
        names = [f"ch{number}" for number in range(1, len(names) + 1)]
    if changed := [(old, new) for old, new in zip(info.channels, names, strict=True) if old != new]:
        _warn_of_changes(recording, "channel names", changed)
    return names


def _reads_back(names: list[str]) -> bool:
    """Return whether a reader would take all these labels for unnamed EEG channels, and keep them."""
    with suppress(MismatchError):
        columns = choose_columns(names, SignalOverrides())
        return list(columns.channels) == names and not columns.named
    return False


def ascii_name(name: str) -> str:
    """Return a name in printable ASCII: without accents, and with ``_`` for any other character."""
    letters = (letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "_", "".join(letters).replace("\u03bc", "u"))


def one_line(text: str) -> str:
    """Return text of a bounded length, with a space for each line break or other control character but the tab."""
    return _CONTROLS.sub(" ", text)[:_MAX_LABEL_CHARACTERS]


def unreserved(label: str) -> str:
    """Put a word before a label that would be read as a gap or a hole. MNE would even erase the samples under some."""
    is_reserved = BREAK.fullmatch(label) or HOLE.fullmatch(label) or label.upper().startswith(PADDING)
    return f"marker {label}" if is_reserved else label


def relabelled(recording: Recording, spell: Callable[[str], str]) -> list[Marker]:
    """Return the markers with their labels as `spell` writes them."""
    labels = {
        label: spell(label.encode(errors="replace").decode().strip()).strip() or "marker"
        for label in dict.fromkeys(marker.label for marker in recording.markers)
    }
    if changed := [(old, new) for old, new in labels.items() if old != new]:
        _warn_of_changes(recording, "labels", changed)
    return [replace(marker, label=labels[marker.label]) for marker in recording.markers]


def within_signal(recording: Recording, markers: Iterable[Marker], last_s: float) -> list[Marker]:
    """Return the markers with their onsets from 0 to `last_s`, because MNE drops any others."""
    kept, moved = [], 0
    for marker in markers:
        onset_s = min(max(marker.onset_s, 0.0), last_s)
        moved += abs(onset_s - marker.onset_s) > 1 / recording.info.rate_hz
        kept.append(Marker(onset_s, marker.label, max(marker.duration_s + min(marker.onset_s, 0.0), 0.0)))
    if moved:
        logger.warning(f"{recording.path}: moved {moved} of its markers from outside the signal to its start or end.")
    return kept


def warn_of_contact(recording: Recording) -> None:
    """Warn if a recording has contact quality, which is about to be left out."""
    if recording.read_contact:
        logger.warning(f"{recording.path}: left out its contact quality, which only a .csv export keeps.")


def _warn_of_changes(recording: Recording, what: str, changes: list[tuple[str, str]]) -> None:
    old, new = (f"{text[:40]!r}{'...' * (len(text) > 40)}" for text in changes[0])
    logger.warning(f"{recording.path}: changed {len(changes)} of its {what} to suit the format, as {old} to {new}.")
