"""Reads the streams that emostream's recorder adds to an XDF file. docs/recording.md describes them."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cache
from pathlib import Path
from types import GenericAlias
from typing import Any, TypeVar, overload

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from ...errors import RecordingError
from ...signal import Floats
from ..provenance import Provenance, ServedPrediction, Serving, Stretch
from ..recording import Recording
from .xdf_file import XdfStream

logger = logging.getLogger("emostream")

FORMAT = 2
"""The version of the recordings that this release writes."""
DURATIONS, TIMESTAMPS = "Durations", "SenderTimestamps"
NOTE_STREAMS: dict[type, str] = {Stretch: "Clock", Serving: "Serving", ServedPrediction: "Predictions"}
"""The type of the stream that holds each kind of note, as one JSON object a sample."""

Note = TypeVar("Note")


class OwnStreams:
    """The streams beside the EEG that describe a recording of emostream's. Any other file has none."""

    def __init__(self, streams: Sequence[XdfStream], eeg: XdfStream) -> None:
        self._eeg = eeg
        kinds = {DURATIONS: 2, TIMESTAMPS: 1} | dict.fromkeys(NOTE_STREAMS.values(), 0)  # columns of numbers
        self._streams = {
            each.description.type: each
            for each in streams
            if each.description.name == f"emostream-{each.description.type}"
            and kinds.get(each.description.type) == (0 if each.is_text else each.description.channel_count)
            and each.length
        }

    def __contains__(self, stream: XdfStream) -> bool:
        return stream in self._streams.values()

    def durations_s(self) -> dict[int, float]:
        """Return the duration of each marker that has one, by its number in the Markers stream. The last row holds."""
        stream = self._streams.get(DURATIONS)
        rows = stream.rows(0, stream.length).tolist() if stream else []
        return {int(number): seconds for number, seconds in rows if 0 < seconds < np.inf and np.isfinite(number)}

    def describe(self, recording: Recording, opened: datetime | None, *, as_recorded: bool) -> Recording:
        """Add the clock time, the sender's timestamps and the provenance to the recording of the EEG stream.

        `opened` is the time in the file's header. Unless the signal is read `as_recorded`, with no other rate, unit or
        electrodes, what was served does not describe it, and only the wearer is kept of that.
        """
        desc = self._eeg.description.desc
        own = None if desc is None else desc.find("emostream")
        if own is None:
            return replace(recording, started=opened)
        stretches, servings = self._notes(recording.path, Stretch), self._notes(recording.path, Serving)
        provenance = Provenance(own.findtext("name", ""), own.findtext("simulated") == "true")
        if as_recorded:
            texts = self._texts(ServedPrediction)
            predictions = _Predictions(recording.path, texts) if texts and servings else ()
            provenance = replace(provenance, stretches=stretches, servings=servings, predictions=predictions)
        else:
            provenance = replace(provenance, servings=tuple(Serving(wearer=each.wearer) for each in servings[:1]))
        if stretches and opened:
            with suppress(OverflowError, OSError, ValueError):
                opened = datetime.fromtimestamp(stretches[0].time, opened.tzinfo)
        read_timestamps = self._timestamp_reader() if recording.length == self._eeg.length else None
        return replace(recording, started=opened, read_timestamps=read_timestamps, provenance=provenance)

    def _texts(self, kind: type) -> list[list[str]]:
        stream = self._streams.get(NOTE_STREAMS[kind])
        return stream.texts if stream else []

    def _notes(self, path: Path, kind: type[Note]) -> tuple[Note, ...]:
        """Parse all the notes of one kind. If one is damaged, warn and return none, so that the signal still opens."""
        try:
            return tuple(_parse(kind, text) for text, *_ in self._texts(kind))
        except ValidationError:
            logger.warning(f"{path}: its {NOTE_STREAMS[kind]} stream is damaged, and is left out. Copy it again.")
            return ()

    def _timestamp_reader(self) -> Callable[[int, int], Floats] | None:
        """Return a function that reads the sender's timestamp of each sample, or None if none were kept."""
        if (stream := self._streams.get(TIMESTAMPS)) is None:
            return None
        first = round(np.nan_to_num(stream.first_time * self._eeg.description.rate_hz))

        def read_timestamps(start: int, stop: int) -> Floats:
            stamps = np.full(stop - start, np.nan)
            low, high = max(start, first), min(stop, first + stream.length)
            if low < high:
                stamps[low - start : high - start] = stream.rows(low - first, high - first)[:, 0]
            return stamps

        return read_timestamps


class _Predictions(Sequence[ServedPrediction]):
    """Parses each served prediction when it is asked for, since most uses of a recording need none."""

    def __init__(self, path: Path, texts: list[list[str]]) -> None:
        self._path, self._texts = path, texts

    def __len__(self) -> int:
        return len(self._texts)

    @overload
    def __getitem__(self, index: int) -> ServedPrediction: ...
    @overload
    def __getitem__(self, index: slice) -> "_Predictions": ...
    def __getitem__(self, index: int | slice) -> "ServedPrediction | _Predictions":
        if isinstance(index, slice):
            return _Predictions(self._path, self._texts[index])
        try:
            return _parse(ServedPrediction, self._texts[index][0])
        except ValidationError:
            raise RecordingError(
                f"{self._path}: a prediction stored in it is damaged. Copy it again, or export its signal as FIF."
            ) from None


def _parse(kind: type[Note], text: str) -> Note:
    """Parse one note's JSON. Raises `ValidationError` if it is damaged."""
    return _adapter(kind).validate_json(f"[{text}]")[0]


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    # pydantic takes settings for a tuple, and not for a dataclass by itself.
    one_note: Any = GenericAlias(tuple, (kind,))
    return TypeAdapter(one_note, config=ConfigDict(allow_inf_nan=False))
