"""Loads one recording as a data set, with its annotations or markers as the labels."""

import logging
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from ...streaming.columns.overrides import SignalOverrides
from ...streaming.errors import DatasetError
from ...streaming.recordings.recording import Recording
from ...streaming.signal import Floats, Marker
from .base import Dataset, RecordingRef, Trial, file_ref
from .overlap import warn_of_overlap
from .spelling import SpellingUnifier

log = logging.getLogger("emostream")

_PULSE_S = 0.25  # A trigger lasts a few samples, so a marker up to this long counts as having no duration.
# A bare "bad" stays a class: in a study of feelings it may stand beside "good".
_BAD = re.compile(r"BAD|(?i:(comment/)?(bad[ _/-].*|art[ei]facts?([ _/-].*)?)|bad interval.*)")
_BREAK = re.compile(r"((bad|edge)[ _])?(boundary|gap)|edge|(new segment|dc correction).*", re.IGNORECASE)
_END = re.compile(r"end|stop|recording (end|stop)(s|ed|ped)?", re.IGNORECASE)
# BrainVision's recorder notes the state of its clock every two seconds.
_IGNORED = re.compile(r"recording start(s|ed)?|(syncstatus/)?sync o(n|ff)", re.IGNORECASE)
WRITE_A_MANIFEST = "List its trials in a manifest, a CSV with the columns file and label, and optionally start and end."

Span = tuple[float, float]
"""A start and an end, in seconds from the recording's first sample."""


@dataclass(frozen=True)
class Annotations:
    """A recording's markers, sorted into classes and bad signal. It keeps no samples and no open file."""

    path: Path
    ref: RecordingRef
    """Opens the recording with its breaks as gaps, and with NaN where it is marked as bad."""
    seconds: float
    events: tuple[Marker, ...]
    """The markers that name a class or end a trial, in order of onset."""
    bad_spans: tuple[Span, ...]

    @classmethod
    def read(cls, path: Path, overrides: SignalOverrides) -> "Annotations":
        """Open a recording and sort its markers."""
        ref = file_ref(path, overrides)
        recording = ref.open()
        markers = sorted(recording.markers, key=lambda marker: marker.onset_s)
        # The duration of a break is that of the signal that was cut out there, so the signal after it is good.
        breaks = [marker.onset_s for marker in markers if _matches(marker, _BREAK)]
        bad_spans = tuple(
            (marker.onset_s, marker.onset_s + marker.duration_s)
            for marker in markers
            if marker.duration_s > 0 and _matches(marker, _BAD) and not _matches(marker, _BREAK)
        )
        if breaks or bad_spans:
            ref = RecordingRef(f"{ref.key} as annotated", partial(_open_with_gaps, ref, breaks, bad_spans))
        events = tuple(m for m in markers if m.label.strip() and not _matches(m, _BAD, _BREAK, _IGNORED))
        return cls(path, ref, recording.seconds, events, bad_spans)

    @property
    def class_markers(self) -> list[Marker]:
        """The markers that name a class."""
        return [marker for marker in self.events if not _matches(marker, _END)]

    def trials(self, spellings: SpellingUnifier) -> list[Trial]:
        """Return a trial for each onset at which a marker names a class, without signal that is marked as bad.

        A marker without a duration lasts until the next one. A break does not end it, since the wearer's state goes on.
        """
        onsets = [_onset_s(marker) for marker in self.events]
        named = [replace(m, label=spellings.unify(m.label, self._origin(m))) for m in self.class_markers]
        trials: dict[tuple[str, Span], Trial] = {}
        left_out = []
        for marker in _one_for_each_onset(self.path, named):
            following = bisect_right(onsets, _onset_s(marker))
            if has_duration(marker):
                end_s = marker.onset_s + marker.duration_s
            else:
                end_s = self.events[following].onset_s if following < len(onsets) else self.seconds
            if kept := _trim_bad_ends((max(marker.onset_s, 0.0), min(end_s, self.seconds)), self.bad_spans):
                trial = Trial(self.ref, marker.label, self._origin(marker), start_s=kept[0], end_s=kept[1])
                trials.setdefault((marker.label, kept), trial)
            else:
                left_out.append(marker)
        if left_out:
            log.warning(
                f"{self.path}: left out {len(left_out)} of its trials, which are marked as bad or lie outside the "
                f"signal. The first is {left_out[0].label!r} at {left_out[0].onset_s:g} s."
            )
        warn_of_overlap(trials.values())
        return list(trials.values())

    def as_one_trial(self, label: str) -> list[Trial]:
        """Return the whole recording as one trial, or no trial if all of it is marked as bad."""
        if kept := _trim_bad_ends((0.0, self.seconds), self.bad_spans):
            return [Trial(self.ref, label, str(self.path), start_s=kept[0], end_s=kept[1])]
        log.warning(f"{self.path}: left out, as all of it is marked as bad.")
        return []

    def _origin(self, marker: Marker) -> str:
        return f"{self.path} at {_onset_s(marker):.12g} s"


def load(path: Path, overrides: SignalOverrides) -> Dataset:
    """Return a trial for each marker that names a class, leaving out signal that is marked as bad."""
    if not (trials := Annotations.read(path, overrides).trials(SpellingUnifier("label"))):
        raise DatasetError(f"{path}: it has no annotations or markers that label its signal. {WRITE_A_MANIFEST}")
    return Dataset(str(path), tuple(trials))


def has_duration(marker: Marker) -> bool:
    """Return whether a marker states how long its trial lasts."""
    return marker.duration_s > _PULSE_S


def _onset_s(marker: Marker) -> float:
    """Return a marker's onset to a tenth of a millisecond. Markers that agree in it are simultaneous."""
    return round(marker.onset_s, 4)


def _matches(marker: Marker, *kinds: re.Pattern[str]) -> bool:
    """Return whether the marker's whole label matches one of these patterns."""
    return any(kind.fullmatch(marker.label.strip()) for kind in kinds)


def _one_for_each_onset(path: Path, markers: Sequence[Marker]) -> list[Marker]:
    """Keep at most one of the markers that share an onset, and warn if their labels differ.

    A label that also occurs by itself is a class, and two such labels contradict each other. Failing that, a marker
    with a duration is preferred, and then the label with the fewest companions: of ``trial`` with ``calm`` and
    ``trial`` with ``tense``, only ``calm`` and ``tense`` tell the trials apart. A tie goes to the first.
    """
    moments = [list(together) for _, together in groupby(markers, _onset_s)]
    label_sets = {frozenset(marker.label for marker in together) for together in moments}
    companies = Counter(label for labels in label_sets for label in labels)
    kept, chosen, contradictory = [], [], []
    for together in moments:
        labels = dict.fromkeys(marker.label for marker in together)
        classes = {label for label in labels if frozenset([label]) in label_sets}
        where = f"{' and '.join(map(repr, islice(labels, 4)))} at {together[0].onset_s:g} s"
        if len(classes) > 1:
            contradictory.append(where)
            continue
        best = min(together, key=lambda m: (m.label not in classes, not has_duration(m), companies[m.label]))
        kept.append(max((m for m in together if m.label == best.label), key=lambda marker: marker.duration_s))
        if len(labels) > 1:
            chosen.append(f"{where} became {best.label!r}")
    if chosen:
        log.warning(
            f"{path}: {len(chosen)} of its trials start with several markers, and each was given one label: "
            f"{chosen[0]}. If that is wrong, list the trials in a manifest."
        )
    if contradictory:
        log.warning(
            f"{path}: left out {len(contradictory)} of its trials, which are marked as two classes at once. "
            f"The first is {contradictory[0]}. To use them, list the trials in a manifest."
        )
    return kept


def _trim_bad_ends(span: Span, bad_spans: Sequence[Span]) -> Span | None:
    """Return a span without the bad signal at its start and end, or None if all of it is bad.

    `bad_spans` must be in order of onset.
    """
    start_s, end_s = span
    clean = []
    for first_s, last_s in [*bad_spans, (end_s, end_s)]:
        if start_s < min(first_s, end_s):
            clean.append((start_s, min(first_s, end_s)))
        start_s = max(start_s, last_s)
    return (clean[0][0], clean[-1][1]) if clean else None


def _open_with_gaps(ref: RecordingRef, breaks: Sequence[float], bad_spans: Sequence[Span]) -> Recording:
    """Open a recording with NaN in its bad spans, and with a gap at each break (an onset in seconds).

    Splitting a trial around its bad spans instead would count it more than once.
    """
    recording = ref.open()
    rate_hz = recording.info.rate_hz
    bad_ranges = [(round(first_s * rate_hz), round(last_s * rate_hz)) for first_s, last_s in bad_spans]
    # With a gap at each end, a short bad span is not bridged as if the radio had lost it.
    edges = [*(round(onset_s * rate_hz) for onset_s in breaks), *(edge for blank in bad_ranges for edge in blank)]
    gaps = {sample: 0 for sample in edges if 0 < sample < recording.length}

    def read(start: int, stop: int) -> Floats:
        samples = np.array(recording.read(start, stop))
        for first, last in bad_ranges:
            samples[max(first - start, 0) : max(last - start, 0)] = np.nan
        return samples

    return replace(recording, read=read, gaps=dict(sorted((gaps | recording.gaps).items())))
