"""Reads XDF recordings: LabRecorder's, and emostream's own."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...columns.markers import marker_label, trigger_markers
from ...columns.overrides import SignalOverrides
from ...columns.stream_description import eeg_layout, printable
from ...columns.timestamps import Timeline, seconds_per_unit
from ...electrodes import electrode, parse_channels
from ...errors import RecordingError
from ...signal import MIN_RATE_HZ, Floats, Marker, SignalInfo
from ..recording import Recording
from .finishing import finish_recording
from .losses import find_losses
from .timing import rough_step
from .xdf_file import XdfStream, read_opening_time, read_streams
from .xdf_provenance import FORMAT, OwnStreams

logger = logging.getLogger("emostream")

_GAP = re.compile(r"emostream\.gap dropped=(\d{1,15})")
_EMOTIV_BEST_CONTACT = 4.0
_SCAN_VALUES = 2**20
_SIMILAR_SIZE = 0.9
_PLAIN_NAME = re.compile(r"\w[\w .:()-]{0,79}(?<! )")
_MOST_LISTED = 8


def read(path: Path, overrides: SignalOverrides) -> Recording:
    """Open the EEG stream of an XDF file, with the markers, gaps and contact quality in its other streams."""
    streams = read_streams(path)
    _check_format_version(streams)
    eeg = _choose_eeg_stream(path, streams, overrides)
    description, times = eeg.description, eeg.times()
    if not eeg.is_closed:
        logger.warning(f"{path}: it was not closed in good order. Reading the {eeg.length} whole samples in it.")

    def row_blocks() -> Iterator[np.ndarray]:
        step = max(1, _SCAN_VALUES // description.channel_count)
        return (eeg.rows(start, min(start + step, eeg.length)) for start in range(0, eeg.length, step))

    def blocks(column: int) -> Iterator[Floats]:
        return (layout.event_codes(rows, column) for rows in row_blocks())

    layout = eeg_layout(description, overrides, row_blocks())
    stated_hz = overrides.rate_hz or description.rate_hz
    if description.name == "emostream-EEG" and stated_hz == description.rate_hz:
        stamps_s = None  # They only count samples, and fitting a clock to them takes much memory.
    else:
        stamps_s = times * seconds_per_unit(rough_step(times), 1 / stated_hz) if stated_hz else times
    losses = find_losses(layout.columns.labels, blocks, stamps_s, layout.columns.channels)
    if not (rate_hz := losses.rate_hz(path, stated_hz)):
        raise RecordingError("its EEG stream declares no rate, and its timestamps give none. Give it with --rate HZ.")
    info = SignalInfo(rate_hz, layout.columns.channels, layout.columns.named)

    timeline = Timeline(times, rate_hz)
    own = OwnStreams(streams, eeg)
    others = [stream for stream in streams if stream is not eeg and stream.length and stream not in own]
    stretching = (description.rate_hz or rate_hz) / rate_hz
    durations_s = {number: seconds * stretching for number, seconds in own.durations_s().items()}
    markers = [marker for each in others for marker in _stream_markers(path, each, timeline, rate_hz, durations_s)]
    for column in layout.event_columns:
        markers += trigger_markers(blocks(column), rate_hz, layout.columns.labels[column])
    recording = Recording(
        path,
        "XDF",
        info,
        eeg.length,
        lambda start, stop: layout.eeg(eeg.rows(start, stop)),
        _contact_reader(others, eeg, layout.columns.indices, timeline),
        tuple(markers),
        _recorded_gaps(others, timeline),
    )
    recording = finish_recording(recording, layout.columns, losses, layout.unit_uv, description.rate_hz)
    is_same_signal = (rate_hz, info.channels) == (description.rate_hz, tuple(description.labels))
    as_recorded = is_same_signal and overrides.scale_uv in (None, 1.0)
    return own.describe(recording, read_opening_time(path), as_recorded=as_recorded)


def _stream_type(stream: XdfStream) -> str:
    """Return a stream's type in lower case, with only its letters."""
    return "".join(filter(str.isalpha, stream.description.type.lower()))


def _check_format_version(streams: Sequence[XdfStream]) -> None:
    """Refuse a recording that a newer release of emostream wrote in a format that this one does not know."""
    for stream in streams:
        desc = stream.description.desc
        version = "" if desc is None else desc.findtext("emostream/format", "").strip()
        if version and version not in map(str, range(1, FORMAT + 1)):
            raise RecordingError(
                f"it is in recording format {printable(version)[:20]}, and this release reads up to {FORMAT}. "
                "To open it, upgrade emostream."
            )


def _choose_eeg_stream(path: Path, streams: Sequence[XdfStream], overrides: SignalOverrides) -> XdfStream:
    """Return the stream that the user names, or one whose type, or else whose columns, show it to be EEG."""
    usable = [stream for stream in streams if stream.length and not stream.is_text]
    if overrides.stream:
        if len(named := _streams_called(usable, overrides.stream)) != 1:
            cause = f"{len(named)} streams" if named else "no stream with samples"
            raise RecordingError(f"the file has {cause} of that name. {_stream_advice(path, usable, named or usable)}")
        return named[0]
    fast = [stream for stream in usable if stream.description.rate_hz >= MIN_RATE_HZ]
    given = parse_channels(overrides.channels, "--channels") if overrides.channels else ()

    def matches_channels(stream: XdfStream) -> bool:
        """Return whether ``--channels`` has one name for each of a stream's columns, or each of its electrodes."""
        labels = stream.description.labels
        return bool(given) and len(given) in (len(labels), sum(electrode(label) is not None for label in labels))

    typed = [stream for stream in usable if stream.description.is_raw_eeg]
    labelled = [stream for stream in fast if any(map(electrode, stream.description.labels))]
    labelled = [stream for stream in fast if stream.description.has_eeg_columns] or labelled
    if not (
        found := list(filter(matches_channels, typed)) or typed or labelled or list(filter(matches_channels, fast))
    ):
        held = ", ".join(f"{_quoted_name(stream)} ({stream.length} samples)" for stream in streams[:4]) or "a header"
        raise RecordingError(f"it holds no EEG stream with samples, only {held}. {_stream_advice(path, usable, fast)}")
    wanted = set(filter(None, given))
    found = [stream for stream in found if wanted <= set(map(electrode, stream.description.labels))] or found
    return found[0] if len(found) == 1 else _choose_largest(path, usable, found)


def _streams_called(usable: Sequence[XdfStream], key: str) -> list[XdfStream]:
    """Return the streams with this name or source id, or else this number. A headset's other streams give way."""
    named = [stream for stream in usable if key in (stream.description.name, stream.source_id)]
    named = [stream for stream in named if not stream.description.is_other_signal] or named
    return named or [stream for number, stream in enumerate(usable, 1) if key == str(number)]


def _stream_advice(path: Path, usable: Sequence[XdfStream], offered: Sequence[XdfStream]) -> str:
    """Return a sentence with the path that reads each offered stream: by name, or else by source id or number."""

    def address(stream: XdfStream) -> str:
        keys = filter(_PLAIN_NAME.fullmatch, (stream.description.name, stream.source_id))
        unique = (key for key in keys if _streams_called(usable, key) == [stream])
        return repr(str(path / next(unique, str(usable.index(stream) + 1))))

    if not offered:
        return "Check that the headset's stream was being recorded."
    return f"To choose the stream, give {' or '.join(map(address, offered[:_MOST_LISTED]))}."


def _choose_largest(path: Path, usable: Sequence[XdfStream], streams: Sequence[XdfStream]) -> XdfStream:
    """Return the largest of several EEG streams, or the first by name among those of similar size, and warn.

    Two wearers' streams differ by a few samples, and change order, from file to file. Neither of those differences may
    decide whose signal is read.
    """
    sizes = [stream.length * stream.description.channel_count for stream in streams]
    alike = [stream for stream, size in zip(streams, sizes, strict=True) if size >= _SIMILAR_SIZE * max(sizes)]
    chosen = min(alike, key=lambda stream: (stream.description.name, stream.source_id))
    source = f" (source {printable(chosen.source_id)[:60]!r})" if chosen.source_id else ""
    logger.warning(
        f"{path}: it holds {len(streams)} EEG streams ({', '.join(map(_quoted_name, streams))}). Reading the "
        f"{'largest' if len(alike) == 1 else 'first by name'}, {_quoted_name(chosen)}{source}. "
        + _stream_advice(path, usable, streams)
    )
    return chosen


def _quoted_name(stream: XdfStream) -> str:
    """Return a stream's name, shortened and quoted for a message."""
    return repr(printable(stream.description.name)[:60])


def _stream_markers(
    path: Path, stream: XdfStream, timeline: Timeline, rate_hz: float, durations_s: Mapping[int, float]
) -> list[Marker]:
    """Return the markers in a stream, in seconds of EEG, with `durations_s` by number. Other streams have none."""
    description, kind = stream.description, _stream_type(stream)
    is_typed = kind.startswith(("marker", "event", "trigger", "stim"))
    if stream.is_text and kind != "gaps" and (is_typed or not description.rate_hz):
        labels = [" ".join(filter(None, texts)) for texts in stream.texts]
    elif is_typed:
        # Emotiv sends a time on either side of the value.
        column = next((index for index, label in enumerate(description.labels) if "value" in label.lower()), 0)
        codes = stream.rows(0, stream.length)[:, column]
        is_event = (codes != 0) & (np.diff(codes, prepend=0) != 0) if description.rate_hz else np.isfinite(codes)
        labels = [marker_label(code) if marks_event else "" for code, marks_event in zip(codes, is_event, strict=True)]
    else:
        return []
    times = stream.times()
    near = timeline.is_near_eeg(times)
    if far := sum(bool(label) for label, is_near in zip(labels, near, strict=True) if not is_near):
        logger.warning(f"{path}: left out {far} markers of {_quoted_name(stream)}, whose times lie outside the EEG.")
    onsets_s = (timeline.sample_positions(times) / rate_hz).tolist()
    return [
        Marker(round(onset_s, 6), label, durations_s.get(number, 0.0))
        for number, (onset_s, label, is_near) in enumerate(zip(onsets_s, labels, near, strict=True))
        if label and is_near
    ]


def _recorded_gaps(streams: Sequence[XdfStream], timeline: Timeline) -> dict[int, int]:
    """Return the gaps that emostream's recorder listed in its Gaps stream, as `Recording.gaps`."""
    gaps: dict[int, int] = {}
    for stream in streams:
        if stream.is_text and _stream_type(stream) == "gaps":
            for place, (text, *_) in zip(timeline.sample_positions(stream.times()).tolist(), stream.texts, strict=True):
                if match := _GAP.match(text):
                    gaps[round(place)] = gaps.get(round(place), 0) + int(match[1])
    return gaps


def _contact_reader(
    streams: Sequence[XdfStream], eeg: XdfStream, eeg_columns: Sequence[int], timeline: Timeline
) -> Callable[[int, int], Floats] | None:
    """Return a function that reads contact quality for these columns of the EEG stream, or None.

    Each reading holds until the next.
    """
    found = [stream for stream in streams if _stream_type(stream) == "contactquality" and not stream.is_text]
    if len(found) > 1 or any(stream.description.is_raw_eeg for stream in streams):
        # With two headsets, only the id says which is whose.
        found = [stream for stream in found if "" != stream.source_id == eeg.source_id]
    if len(found) != 1:
        return None
    (stream,), labels = found, [eeg.description.labels[column] for column in eeg_columns]
    description = stream.description
    theirs = {electrode(label) or label: column for column, label in enumerate(description.labels) if label}
    columns = [theirs.get(electrode(label) or label, -1) for label in labels]
    if not theirs and description.channel_count == len(labels):
        columns = list(range(len(labels)))
    best = _EMOTIV_BEST_CONTACT if "emotiv" in description.name.lower() and not description.from_emostream else 1.0
    firsts = np.maximum.accumulate(np.round(timeline.sample_positions(stream.times())))

    def read_contact(start: int, stop: int) -> Floats:
        held = np.searchsorted(firsts, np.arange(start, stop), side="right") - 1
        low = max(int(held[0]), 0)
        readings = stream.rows(low, max(int(held[-1]), 0) + 1)[:, columns].astype(np.float64)
        contact = np.clip(readings[np.maximum(held - low, 0)] / best, 0, 1)
        contact[held < 0] = contact[:, np.less(columns, 0)] = np.nan
        return contact

    return read_contact
