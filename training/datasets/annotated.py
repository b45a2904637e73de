"""Loads one recording whose markers say what happened when."""

import logging
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...streaming.errors import DatasetError
from ...streaming.hints import Hints
from ...streaming.recording import Recording
from ...streaming.signal import Marker
from .base import Dataset, Trial, file_take
from .spelling import Spellings

logger = logging.getLogger("emostream")

# A bare "bad" is left to be a class: in a study of feelings it may stand beside "good".
_SPOILED = re.compile(r"BAD|(?i:bad[ _/-].*|(comment/)?artr?[ei]facts?([ _/-].*)?)", re.DOTALL)
_BREAK = re.compile(r"(bad |edge )?boundary|edge|gap|new segment.*|dc correction.*", re.IGNORECASE)
_END = re.compile(r"end|stop|recording (start|end|stop)(s|ed|ped)?", re.IGNORECASE)

Span = tuple[float, float]


def load(path: Path, hints: Hints) -> Dataset:
    take = file_take(path, hints)
    recording = take.open()
    # EEGLAB's boundary has the duration of what was cut out, so the signal after it is sound.
    markers = [marker for marker in recording.markers if marker.label.strip() and not _BREAK.fullmatch(marker.label)]
    spoiled = [(m.onset_s, m.onset_s + m.duration_s) for m in markers if _SPOILED.fullmatch(m.label)]
    events = sorted((m for m in markers if not _SPOILED.fullmatch(m.label)), key=lambda marker: marker.onset_s)
    spellings = Spellings("label")
    trials: dict[tuple[str, Span], Trial] = {}
    for marker, span in _spans(events, recording):
        origin = f"{path} at {marker.onset_s:g} s"
        label = spellings.settle(marker.label, origin)
        if kept := _longest_clean_part(span, spoiled):
            trials.setdefault((label, kept), Trial(take, label, origin, start_s=kept[0], end_s=kept[1]))
    if not trials:
        raise DatasetError(
            f"{path}: it has no annotations or markers that label its signal. "
            "List its trials in a manifest, a CSV with the columns file and label, and optionally start and end."
        )
    return Dataset(str(path), tuple(trials.values()))


def _spans(events: Sequence[Marker], recording: Recording) -> Iterator[tuple[Marker, Span]]:
    onsets = [marker.onset_s for marker in events]
    for marker in events:
        # Some formats give a moment the length of one sample.
        if marker.duration_s > 1.5 / recording.info.rate_hz:
            end_s = marker.onset_s + marker.duration_s
        else:
            following = bisect_right(onsets, marker.onset_s)
            end_s = onsets[following] if following < len(onsets) else recording.seconds
        start_s, end_s = max(marker.onset_s, 0.0), min(end_s, recording.seconds)
        if start_s < end_s and not _END.fullmatch(marker.label):
            yield marker, (start_s, end_s)


def _longest_clean_part(span: Span, spoiled: Sequence[Span]) -> Span | None:
    start_s, end_s = span
    parts = []
    for first_s, last_s in sorted(spoiled):
        if first_s < last_s and first_s < end_s and last_s > start_s:
            parts.append((start_s, first_s))
            start_s = last_s
    longest = max([*parts, (start_s, end_s)], key=lambda part: part[1] - part[0])
    return longest if longest[0] < longest[1] else None
