"""Reads a Lab Streaming Layer stream: ``lsl`` or ``lsl:NAME_OR_SOURCE_ID``."""

import time
from collections.abc import Iterator

import numpy as np

from ...columns.overrides import SignalOverrides
from ...columns.stream_description import eeg_layout, printable
from ...errors import MismatchError, SourceAbsent, errors_from
from ...signal import Chunk, Floats, SignalInfo
from ..base import SourceOptions
from ..decoding import RowDecoder
from ..device import DeviceSource
from .choice import StreamChoice
from .config import configure_lsl
from .streams import Inlet, find_streams
from .vendors import EmotivContact

# A connection can die unnoticed while its stream stays up, as when a laptop sleeps.
_RECONNECT_AFTER_S = 30.0
_COLUMN_PROBE_S = 1.0
_COLUMN_PROBE_WAIT_S = 2.0


def make(address: str, options: SourceOptions) -> "LslSource":
    """Create a source from the part of an address after ``lsl:``."""
    return LslSource(address, options.overrides)


class LslSource(DeviceSource):
    """Reads EEG from the LSL stream with the `wanted` name or id, or from the only EEG stream if that is empty."""

    def __init__(self, wanted: str, overrides: SignalOverrides) -> None:
        self.name = wanted or "lsl"
        self._overrides = overrides
        self._choice = StreamChoice(wanted)
        self._inlet: Inlet | None = None
        self._contact: EmotivContact | None = None

    def open(self) -> SignalInfo:
        self._clock = configure_lsl().local_clock
        streams = find_streams()
        inlet = Inlet(self._choice.choose(streams))
        description = inlet.description
        self._early: list[tuple[np.ndarray, Floats]] = []
        self._pulled_at = self._clock()
        with errors_from(f"LSL stream {printable(description.name)}", MismatchError):
            layout = eeg_layout(description, self._overrides, self._first_rows(inlet))
            if not (rate_hz := self._overrides.rate_hz or description.rate_hz):
                raise MismatchError("it declares no rate. Give the headset's with --rate.")
            self._info = SignalInfo(rate_hz, layout.columns.channels, layout.columns.named)

        decoder = RowDecoder(layout, rate_hz, description.rate_hz, played=description.from_emostream)
        self._start_decoding(layout, decoder, rate_hz)
        if EmotivContact.may_accompany(inlet.stream):
            self._contact = EmotivContact(inlet, layout.columns.indices, streams)
        inlet.subscribe()
        self._inlet = inlet
        return self._info

    def check(self, silent_s: float) -> None:
        super().check(silent_s)
        assert self._inlet is not None
        if self._choice.is_replaced(self._inlet.stream, find_streams()) or silent_s > _RECONNECT_AFTER_S:
            raise SourceAbsent(
                f"no samples from the LSL stream {printable(self._inlet.stream.name)}. "
                "Check the headset's battery and its sender."
            )

    def close(self) -> None:
        self._inlet = self._contact = None

    def _first_rows(self, inlet: Inlet) -> Iterator[Floats]:
        """Yield about a second of rows, for a stream whose labels do not tell what its columns are. They are kept."""
        inlet.subscribe()
        wanted = _COLUMN_PROBE_S * (self._overrides.rate_hz or inlet.description.rate_hz)
        deadline = time.monotonic() + _COLUMN_PROBE_WAIT_S
        while sum(len(rows) for rows, _ in self._early) < wanted and (left_s := deadline - time.monotonic()) > 0:
            rows, timestamps = inlet.pull(left_s)
            if len(rows):
                self._early.append((rows.copy(), timestamps.copy()))
        if self._early:
            yield np.concatenate([rows for rows, _ in self._early])

    def _pull(self, timeout_s: float) -> tuple[np.ndarray, Floats]:
        assert self._inlet is not None
        rows, timestamps = self._early.pop(0) if self._early else self._inlet.pull(timeout_s)
        if len(rows):  # These rows were sent after the previous pull, however long ago that was.
            self._choice.note_active(self._inlet.stream, self._pulled_at)
        self._pulled_at = self._clock()
        return rows, timestamps

    def _make_chunk(self, samples: Floats, timestamps: Floats) -> Chunk:
        contact = self._contact.contact(len(samples)) if self._contact else None
        return Chunk(samples, contact, timestamps)
