"""What LSL streams and BrainFlow boards have in common: rows that come at their own pace, with timestamps."""

import time
from abc import abstractmethod
from collections import deque
from contextlib import suppress

import numpy as np

from ..errors import SourceAbsent
from ..signal import Chunk, Floats, Marker
from ..stream_description import Layout
from .base import Source
from .decoding import RowDecoder, StampWatch

_READ_WAIT_S = 0.1
_CATCH_UP_S = 0.25


class DeviceSource(Source):
    live = True

    @abstractmethod
    def _pull(self, timeout_s: float) -> tuple[np.ndarray, Floats]:
        """Rows of every column and their timestamps, as soon as there are any."""

    @abstractmethod
    def _chunk(self, samples: Floats, timestamps: Floats) -> Chunk:
        """These samples, with whatever else the device says about them."""

    def _begin(self, layout: Layout, rate_hz: float, stamps: StampWatch) -> None:
        """Start on a new connection."""
        self._layout = layout
        self._stamps = stamps
        self._decoder = RowDecoder(layout, rate_hz, stamps)
        self._ahead: deque[tuple[np.ndarray, Floats]] = deque()

    def read(self) -> list[Chunk | Marker]:
        rows, timestamps = self._ahead.popleft() if self._ahead else self._pull(_READ_WAIT_S)
        if not len(timestamps):
            return []
        deadline = time.monotonic() + _CATCH_UP_S
        unseen = [stamps for _, stamps in reversed(self._ahead)]

        def look_ahead() -> Floats | None:
            if unseen:
                return unseen.pop()
            with suppress(SourceAbsent):  # The next read will raise it.
                if (wait_s := deadline - time.monotonic()) > 0 and len((block := self._pull(wait_s))[1]):
                    self._ahead.append(block)
                    return block[1]
            return None

        markers = self._decoder.markers(rows)
        whole = self._chunk(self._layout.eeg(rows), timestamps)
        chunks = self._decoder.chunks(rows, timestamps, whole, look_ahead)
        self.rate_confirmed = self._decoder.rate_confirmed
        return [*markers, *chunks]

    def check(self, silent_s: float) -> None:
        self._stamps.note_silence()
