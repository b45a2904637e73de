"""Finds LSL streams and connects to them, with a timeout on every wait."""

import re
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...columns.stream_description import StreamDescription, printable
from ...errors import SourceAbsent, SourceError
from ...signal import Floats
from .config import configure_lsl

# liblsl asks its peers only after half a second.
SEARCH_S = 1.0
_CONNECT_S = 3.0
_PULL_VALUES = 65_536

_searches: dict[float, Future[list["LslStream"]]] = {}
_searches_lock = threading.Lock()


@dataclass(frozen=True)
class LslStream:
    """An LSL stream that a search has found. Its description has no ``desc``, which only an inlet can fetch."""

    description: StreamDescription
    source_id: str
    uid: str
    host: str
    created_s: float
    """When the stream was created, on its host's LSL clock."""
    is_text: bool
    handle: Any

    @classmethod
    def from_info(cls, handle: Any) -> "LslStream":
        """Create one from a ``pylsl.StreamInfo``."""
        info = _parse_xml(handle)
        return cls(
            StreamDescription.from_xml(info),
            source_id=info.findtext("source_id", ""),
            uid=info.findtext("uid", ""),
            host=info.findtext("hostname", ""),
            created_s=handle.created_at(),
            is_text=info.findtext("channel_format") == "string",
            handle=handle,
        )

    @property
    def name(self) -> str:
        return self.description.name

    @property
    def is_markers(self) -> bool:
        return self.is_text or "marker" in self.description.type.lower()

    @property
    def has_unfamiliar_type(self) -> bool:
        """Whether the stream holds numbers, and its type says neither that they are EEG nor that they are not."""
        return not (self.is_text or self.description.is_raw_eeg or self.description.is_other_signal)

    @property
    def gone_message(self) -> str:
        """The error text for when this stream has disappeared."""
        return f"the LSL stream {printable(self.name)} has gone. Check the headset and start its sender again."

    def is_eeg(self) -> bool:
        """Return whether the stream is raw EEG. Where only its columns can tell, this connects to fetch them."""
        description = self.description
        if not self.is_text and (description.looks_like_openbci_summary or self.has_unfamiliar_type):
            try:
                description = Inlet(self).description
            except SourceError:
                return False
        return not self.is_text and (description.is_raw_eeg or description.has_eeg_columns)

    def address(self, among: Sequence["LslStream"]) -> str:
        """Return an address that is unique `among` these streams: by name, or else by source id, or else by uid."""
        others = [other for other in among if other.uid != self.uid]
        unique = (key for key in (self.name, self.source_id) if key and not streams_named(others, key))
        return f"lsl:{printable(next(unique, self.uid))}"


def find_streams(wait_s: float = SEARCH_S) -> list[LslStream]:
    """Search for `wait_s`, and return every LSL stream that answers.

    Threads share a search that is under way. Each search holds one of LSL's 32 ports, and a sender that starts while
    they are all taken is never found.
    """
    own: Future[list[LslStream]] = Future()
    with _searches_lock:
        search = _searches.setdefault(wait_s, own)
    if search is own:
        try:
            streams = map(LslStream.from_info, configure_lsl().resolve_streams(wait_s))
            own.set_result(sorted(streams, key=lambda stream: (stream.name, stream.source_id)))
        except BaseException as error:
            own.set_exception(error)
        finally:
            del _searches[wait_s]
    return list(search.result())


def streams_named(streams: Sequence[LslStream], wanted: str) -> list[LslStream]:
    """Return the streams whose name, source id or uid is `wanted`."""
    return [stream for stream in streams if wanted in (stream.name, stream.source_id, stream.uid)]


class Inlet:
    """A connection to one stream. It raises `SourceAbsent` once the sender has gone, and closes when it is dropped."""

    def __init__(self, stream: LslStream) -> None:
        self.stream = stream
        self._pylsl = configure_lsl()
        # With recovery, liblsl would resume a sender that came back at another rate, and say nothing.
        self._inlet = self._pylsl.StreamInlet(stream.handle, recover=False)
        with self._translate_errors():
            self.description = StreamDescription.from_xml(_parse_xml(self._inlet.info(_CONNECT_S)))
        self._most_samples = max(
            2, _PULL_VALUES // max(1, self.description.channel_count) // (64 if stream.is_text else 1)
        )

    def subscribe(self) -> None:
        """Start buffering the stream's samples for `pull`."""
        with self._translate_errors():
            self._inlet.open_stream(_CONNECT_S)

    def pull(self, timeout_s: float) -> tuple[np.ndarray, Floats]:
        """Return the new rows and their timestamps, waiting up to `timeout_s` for the first. Text comes as bytes."""
        with self._translate_errors():
            return self._inlet.pull_chunk(timeout_s, self._most_samples, min_samples=1, as_numpy=True)

    def clock_offset_s(self) -> float:
        """Return the seconds to add to the sender's timestamps to put them on this machine's LSL clock."""
        with self._translate_errors():
            return self._inlet.time_correction(_CONNECT_S)

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn pylsl's errors for a lost stream and a timeout into `SourceAbsent`."""
        try:
            yield
        except self._pylsl.util.LostError:
            raise SourceAbsent(self.stream.gone_message) from None
        except self._pylsl.util.TimeoutError:
            raise SourceAbsent(
                f"the LSL stream {printable(self.stream.name)} is listed but does not answer. "
                "Restart its sender, or let TCP ports 16572 to 16604 through the firewall."
            ) from None


def _parse_xml(info: Any) -> ElementTree.Element:
    """Parse the XML of a ``pylsl.StreamInfo``."""
    # liblsl passes on control characters, which XML forbids.
    text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(?:0?[0-8]|1[124-9]|2\d|3[01]);", "?", info.as_xml())
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise SourceError(f"an LSL stream's description is not valid XML ({error}). Update its sender.") from None
