"""Chooses a headset's EEG among the LSL streams in reach, and keeps to that headset."""

from collections.abc import Sequence

from ...columns.stream_description import printable
from ...errors import SourceAbsent, SourceError
from ..remedies import EMOTIV_LICENCE, OTHER_COMPUTER
from .streams import Inlet, LslStream, streams_named

_MOST_LISTED = 6
_IN_TRANSIT_S = 0.1  # A sender that restarts at once may be up before its last samples have reached us.


class StreamChoice:
    """Chooses which LSL stream to connect to, and finds the same headset again after a reconnection.

    A sender that restarts may have a new id. A stream that was running at the same time as ours is another headset.
    """

    def __init__(self, wanted: str) -> None:
        self._wanted = wanted
        self._ours: LslStream | None = None
        self._heard_until_s = 0.0
        self._started_s: dict[str, float] = {}  # when each stream in reach began, by its uid
        self._other_ids: set[str] = set()
        self._abandoned: set[str] = set()

    def choose(self, streams: Sequence[LslStream]) -> LslStream:
        """Return the one stream to connect to, or raise if there is none or more than one."""
        candidates = self._candidates(streams)
        candidates = [stream for stream in candidates if stream.uid not in self._abandoned] or candidates
        if len(candidates) > 1:
            candidates = [stream for stream in candidates if self._has_our_id(stream)] or candidates
        if len(candidates) > 1:
            addresses = _join_first_few([f"--source {stream.address(candidates)}" for stream in candidates], " or ")
            raise SourceError(f"there are {len(candidates)} EEG streams to choose from. Give {addresses}.")
        if not candidates:
            raise self._no_stream_error(streams)
        return candidates[0]

    def note_active(self, stream: LslStream, at_s: float) -> None:
        """Note that our stream was still sending at `at_s`, on this machine's LSL clock."""
        self._ours, self._heard_until_s = stream, at_s

    def is_replaced(self, silent: LslStream, streams: Sequence[LslStream]) -> bool:
        """Return whether a silent stream has gone or has a successor. One with a successor is no longer preferred."""
        others = {stream.uid for stream in self._candidates(streams)} - self._abandoned - {silent.uid}
        if others:
            self._abandoned.add(silent.uid)
        return bool(others) or not streams_named(streams, silent.uid)

    def _candidates(self, streams: Sequence[LslStream]) -> list[LslStream]:
        """Return the suitable streams that do not belong to another headset."""
        self._started_s = {each.uid: self._started_s[each.uid] for each in streams if each.uid in self._started_s}
        return [stream for stream in self._suitable(streams) if not self._is_another_headset(stream)]

    def _suitable(self, streams: Sequence[LslStream]) -> list[LslStream]:
        """Return the streams that match the wanted name, if there is one, and may be raw EEG."""
        matches = streams_named(streams, self._wanted) if self._wanted else streams
        unfamiliar = [stream for stream in matches if stream.has_unfamiliar_type]
        # A stream of the type EEG goes first. Asked for by name, one of any unfamiliar type will do.
        return (
            [stream for stream in matches if not stream.has_unfamiliar_type and stream.is_eeg()]
            or [stream for stream in unfamiliar if stream.is_eeg()]
            or (unfamiliar if self._wanted else [])
        )

    def _has_our_id(self, stream: LslStream) -> bool:
        """Return whether a stream has the uid or the source id of the one that we last read."""
        ours = self._ours
        return ours is not None and (stream.uid == ours.uid or "" != stream.source_id == ours.source_id)

    def _is_another_headset(self, stream: LslStream) -> bool:
        """Return whether a stream's sender was running at the same time as ours, and remember it if so."""
        ours = self._ours
        if ours is None or stream.uid == ours.uid:
            return False
        if stream.source_id in self._other_ids:
            return True
        if stream.uid not in self._started_s:
            try:  # Each host has a clock of its own.
                self._started_s[stream.uid] = stream.created_s + Inlet(stream).clock_offset_s()
            except SourceError:
                return True  # until it answers
        ran_beside = self._started_s[stream.uid] < self._heard_until_s - _IN_TRANSIT_S
        if ran_beside and stream.source_id not in ("", ours.source_id):
            self._other_ids.add(stream.source_id)  # It stays somebody else's if its sender restarts.
        return ran_beside

    def _no_stream_error(self, streams: Sequence[LslStream]) -> SourceError:
        """Return the error that explains why no stream can be chosen."""
        wanted = printable(self._wanted)
        if self._ours is not None:
            others = [
                stream
                for stream in self._suitable(streams)
                if stream.uid in self._started_s or stream.source_id in self._other_ids
            ]
            beside = "".join(
                f" {stream.address([self._ours, *others])} ran beside it, so it is taken for another headset."
                for stream in others[:1]
            )
            return SourceAbsent(self._ours.gone_message + beside)
        matches = streams_named(streams, self._wanted) if wanted else []
        if matches and not any(stream.name.startswith("Emotiv") for stream in matches):
            found = matches[0].description
            return SourceError(
                f"the LSL stream {wanted} is not raw EEG (type {printable(found.type) or 'none'}, "
                f"{found.channel_count} columns, {found.rate_hz:g} Hz). "
                "Have its sender send the raw time series, or pick another from `emostream sources`."
            )
        cause = (
            f"no LSL stream of raw EEG called {wanted} is in reach" if wanted else "no LSL stream of EEG is in reach"
        )
        if names := sorted({printable(stream.name) for stream in streams}):
            cause += f" (only {_join_first_few(names, ', ')})"
        emotiv = not wanted or any("emotiv" in name.lower() for name in (wanted, *names))
        remedy = "Start the headset's LSL sender."
        if possible := [f"--source {each.address(streams)}" for each in streams if each.has_unfamiliar_type]:
            remedy = f"If the headset's has another type, give {_join_first_few(possible, ' or ')}. If not, start it."
        return SourceAbsent(f"{cause}. {remedy} {OTHER_COMPUTER}" + (f" {EMOTIV_LICENCE}" if emotiv else ""))


def _join_first_few(words: list[str], separator: str) -> str:
    """Join the first few words, and end with "..." if there are more."""
    if len(words) > _MOST_LISTED:
        words = [*words[:_MOST_LISTED], "..."]
    return separator.join(words)
