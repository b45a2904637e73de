"""What a `Child` does to describe a stored recording, to check an upload, and to feed a replay."""

import faulthandler
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from ...streaming.files.archives import ARCHIVE_SUFFIXES
from ...streaming.recordings.readers import COMPANION_SUFFIXES, open_recording
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats, Marker
from .child import limit_memory
from .confinement import confined_to
from .stored import Stored, as_text

READERS = ("read", "read_contact", "read_timestamps")
"""The fields of a `Recording` that read from its file."""

_BASE_TIME_S, _TIME_PER_BYTE_S = 60, 1e-5  # far more than an intact file needs, even on a slow disk
_BASE_MEMORY_BYTES, _MAX_EXPANSION = 2 * 2**30, 4096

_held: list[Recording] = []


@dataclass(frozen=True)
class Summary:
    """What the library lists of a recording's content."""

    name: str
    format: str
    started: datetime | None
    seconds: float
    rate_hz: float
    channels: tuple[str, ...]
    markers: int
    wearer: str | None
    model: str | None
    predictions: bool
    simulated: bool
    parts: frozenset[Path] = frozenset()
    """The files beside it that hold its samples, or more of its header."""


def open_stored(stored: Stored) -> tuple[Recording, frozenset[Path]]:
    """Open a recording that can read nothing outside its folder and names no path. Also return its `Summary.parts`."""
    folder = stored.path.parent
    # This watchdog needs no GIL, so it also ends a loop in C.
    faulthandler.dump_traceback_later(_BASE_TIME_S + _TIME_PER_BYTE_S * stored.size, exit=True)
    try:
        with stored.explaining(), confined_to(folder) as opened:
            recording = open_recording(stored.address, stored.overrides)
    finally:
        faulthandler.cancel_dump_traceback_later()

    def confined(read: Callable[[int, int], Floats]) -> Callable[[int, int], Floats]:
        def read_confined(start: int, stop: int) -> Floats:
            with stored.explaining(), confined_to(folder):
                return read(start, stop)

        return read_confined

    readers = {name: confined(read) for name in READERS if (read := getattr(recording, name))}
    # Unpacking opens every file of a similar name, whether or not it belongs to the recording.
    beside = () if stored.path.suffix.lower() in ARCHIVE_SUFFIXES else opened - {stored.path}
    parts = (path for path in beside if path.parent == folder and path.suffix.lower() in COMPANION_SUFFIXES)
    return replace(recording, path=stored.shown_path, **readers), frozenset(parts)


def summarise(stored: Stored) -> Summary:
    """Describe a recording."""
    return _summary(*open_stored(stored))


def summarise_with_markers(stored: Stored) -> tuple[Summary, list[Marker]]:
    """Describe a recording, and return its markers."""
    recording, parts = open_stored(stored)
    markers = [
        Marker(each.onset_s, as_text(each.label), each.duration_s if math.isfinite(each.duration_s) else 0.0)
        for each in recording.markers
        if math.isfinite(each.onset_s)
    ]
    return _summary(recording, parts), markers


def read_through(stored: Stored) -> Summary:
    """Describe a recording, after reading every sample and stored prediction, so that any damage shows now."""
    limit_memory(_BASE_MEMORY_BYTES + _MAX_EXPANSION * stored.size)  # A damaged size may ask for any amount.
    recording, parts = open_stored(stored)
    for _ in recording.chunks():
        pass
    _check_predictions(stored, recording)
    return _summary(recording, parts)


def hold(stored: Stored) -> tuple[Recording, list[str]]:
    """Keep a recording open for `read_held`. Return it without its `READERS`, and the names of those that it has."""
    _held[:] = [recording := open_stored(stored)[0]]
    _check_predictions(stored, recording)
    return replace(recording, **dict.fromkeys(READERS)), [name for name in READERS if getattr(recording, name)]


def read_held(reader: str, start: int, stop: int) -> Floats:
    """Call one of the `READERS` of the recording that is held."""
    return getattr(_held[0], reader)(start, stop)


def _check_predictions(stored: Stored, recording: Recording) -> None:
    """Parse every stored prediction, which would otherwise wait until it is needed."""
    with stored.explaining():
        for _ in recording.provenance.predictions:
            pass


def _summary(recording: Recording, parts: frozenset[Path]) -> Summary:
    provenance, started = recording.provenance, None
    with suppress(OverflowError, OSError, ValueError):  # A header may give any date.
        started = recording.started if recording.started and math.isfinite(recording.started.timestamp()) else None
    return Summary(
        name=as_text(provenance.name),
        format=recording.format,
        started=started,
        seconds=recording.seconds,
        rate_hz=recording.info.rate_hz,
        channels=tuple(map(as_text, recording.info.channels)),
        markers=len(recording.markers),
        wearer=provenance.wearer and as_text(provenance.wearer),
        model=as_text(provenance.models[-1].name) if provenance.models else None,
        predictions=len(provenance.predictions) > 0,
        simulated=provenance.simulated,
        parts=parts,
    )
