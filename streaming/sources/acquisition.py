"""Moves a source's samples into a bounded buffer, and keeps the source connected."""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..errors import EmostreamError, SourceAbsent
from ..failure_log import FailureLog
from ..signal import Chunk, Marker, SignalInfo
from ..states import State
from .base import Source
from .rate_watch import RateWatch

BUFFER_S = 360.0
"""The buffer's length. It equals LSL's own, so that any backlog which LSL delivers at once fits."""
_BUFFER_BYTES = 64 * 2**20
_KEPT_ON_OVERFLOW = 0.75
_READ_AHEAD_S = 1.0
_RETRY_S = 1.0
_SILENCE_S = 2.0
# EmotivPRO can send two seconds at a time, so a sender that is that far ahead gets a little longer.
_GRACE_S = 0.6
_DROP_NOTICE_S = 10.0
_STOP_WAIT_S = 5.0
# Our own thread looks this often for a consumer who has been busy this long, and then reads in its place for a while.
_LOOK_EVERY_S, _BUSY_S, _RELIEF_S = 0.2, 0.05, 10.0


@dataclass(frozen=True)
class Status:
    """The state of a source, with an explanation for the user if something is wrong."""

    state: State
    detail: str = ""


Item = SignalInfo | Chunk | Marker | Status


class Acquisition:
    """Reads a source on its own thread, reconnects it after a failure, and buffers what it delivers for `take`.

    `take` returns everything that happened, in order. A `SignalInfo` starts each connection, and the first `Chunk` of
    a later one has a gap. A `Status` comes only on a change. A `Marker`'s onset is in seconds of signal since the very
    first sample, dropped ones included.

    If the `consumer_reads`, `take` reads the source itself, which spares waking a second thread for every chunk. Our
    own thread then reads only a live source whose consumer is slow, so that samples are still taken in as they come.
    """

    def __init__(self, source: Source, buffer_s: float = BUFFER_S, *, consumer_reads: bool = False) -> None:
        self.source = source
        self.status = Status("connecting")
        self.received = 0
        """How many samples have arrived, over all connections."""
        self.received_s = 0.0
        """How many seconds of signal have arrived, over all connections."""
        self.backlog_s = 0.0
        """Seconds of signal that wait to be taken."""
        self.rate_suspect = False
        """Whether the true rate is so far from the declared one that features would be wrong."""
        self._buffer_s = buffer_s
        self._items: list[tuple[Item, float]] = []  # each with its seconds of signal
        self._changed = threading.Condition(threading.Lock())
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"acquire-{source.name}", daemon=True)
        self._steps, self._stepping = self._keep_connected(), threading.Lock()
        self._own_thread_until = -math.inf if consumer_reads else math.inf  # until when that thread reads
        self._busy_since = math.inf  # when the consumer left `take`, if it has
        self._failures = FailureLog()
        self._silent = False
        self._latest = (0.0, 0.0, 0.0)  # `received_s`, when it was reached, and until when more is not yet due

    def start(self) -> None:
        self._thread.start()

    def stop(self, *, wait: bool = True) -> None:
        """Stop reading and close the source. To stop many at once, call each without `wait` first."""
        self._stopping.set()
        with self._changed:
            self._changed.notify_all()
        if wait and self._thread.is_alive():
            self._thread.join(_STOP_WAIT_S)

    def take(self, timeout_s: float | None = None) -> list[Item]:
        """Remove and return all buffered items, waiting for the first. Return [] on a timeout or once stopped.

        If the consumer reads, there is no timeout, and this may also return [] when the source had nothing.
        """
        self._busy_since = math.inf
        if (own_thread_s := self._own_thread_until - time.monotonic()) <= 0:
            timeout_s = 0 if self._items or self._step(unless_buffered=True) else None
        elif own_thread_s < math.inf:
            timeout_s = own_thread_s
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._stopping.is_set(), timeout_s)
            items, self._items, self.backlog_s = self._items, [], 0.0
            self._changed.notify_all()
        self._busy_since = time.monotonic()
        return [item for item, _ in items]

    def onset_s(self, age_s: float = 0.0) -> float:
        """Convert the moment `age_s` ago to seconds of signal, for a marker. Samples still in transit count."""
        received_s, heard_at, covered_until = self._latest
        return max(0.0, received_s + min(time.monotonic() - age_s, covered_until) - heard_at)

    def _run(self) -> None:
        """Read the source whenever the consumer does not, and see that it is closed after `stop`."""
        while True:
            now = time.monotonic()
            if self.source.live and now > self._busy_since + _BUSY_S:
                self._own_thread_until = max(self._own_thread_until, now + _RELIEF_S)
            if now < self._own_thread_until or self._stopping.is_set():
                self._wait_for_room()
                if not self._step():
                    return
            else:
                self._stopping.wait(_LOOK_EVERY_S if self.source.live else None)

    def _step(self, *, unless_buffered: bool = False) -> bool:
        """Take the next step of `_keep_connected` on the calling thread. Return False once there are no more."""
        with self._stepping:
            return bool(unless_buffered and self._items) or next(self._steps, False) is None

    def _keep_connected(self) -> Iterator[None]:
        """Open, read and close the source, retrying after each failure, until it ends or `stop` is called.

        It yields before anything that may wait, so that a consumer who reads is not kept from what is buffered.
        """
        while not self._stopping.is_set() and self.status.state != "ended":
            started = time.monotonic()
            try:
                try:
                    yield from self._read_connection(self.source.open())
                finally:
                    self.source.close()
            except SourceAbsent as error:
                self._set_status("stalled" if self.received else "connecting", str(error))
            except EmostreamError as error:
                self._set_status("error", str(error))
            except Exception as error:
                self._failures.failed(f"{self.source.name}: the source failed, and will be tried again.", error)
                self._set_status("error", f"the source failed unexpectedly ({error!r}). The log has the details.")
            if self.status.state != "ended":
                yield
                self._stopping.wait(started + _RETRY_S - time.monotonic())
        self.source.release()

    def _read_connection(self, info: SignalInfo) -> Iterator[None]:
        """Buffer one connection's samples and markers, and report its stalls, overflows and a wrong rate."""
        source, rate_hz = self.source, info.rate_hz
        first, first_s = self.received, self.received_s
        limit_s = min(self._buffer_s, _BUFFER_BYTES / (8 * len(info.channels) * rate_hz))
        rate, silence = RateWatch(rate_hz), _SilenceTimer()
        dropped_s, dropped_at = 0.0, 0.0
        self.rate_suspect = False
        self._put([(info, 0.0)])
        if self.status.state != "error" and not self._silent:  # Otherwise samples must show that the fault is over.
            self._set_status("live")

        while True:
            yield
            if self._stopping.is_set():
                return
            items = source.read()
            if items is None:
                self._set_status("ended")
                if source.seekable:
                    continue
                return
            if self.status.state == "ended":
                self._set_status("live")
            now = time.monotonic()
            batch: list[tuple[Item, float]] = []
            count = 0
            for item in items:
                if isinstance(item, Marker):
                    batch.append((replace(item, onset_s=first_s + item.onset_s), 0.0))
                elif len(item.samples):
                    if source.live:
                        rate.add(item, now)
                    if first > 0 and self.received + count == first:
                        absent_s = now - self._latest[1] if source.live else 0.0
                        item = replace(item, gap=True, lost=round(absent_s * rate_hz))
                    batch.append((item, len(item.samples) / rate_hz))
                    count += item.dropped + len(item.samples)
            if count:
                silence.note_samples(count / rate_hz, now)
                self._silent = False
                self._failures.succeeded()
                self.received += count
                self.received_s = first_s + (self.received - first) / rate_hz
                self._latest = (self.received_s, now, silence.covered_until)
                self.rate_suspect = rate.suspect and not source.rate_confirmed
                if source.live and self.backlog_s + count / rate_hz > limit_s:
                    dropped_s += self._drop_oldest(limit_s * _KEPT_ON_OVERFLOW - count / rate_hz)
                    dropped_at = now
                elif now > dropped_at + _DROP_NOTICE_S:
                    dropped_s = 0.0
                self._set_status(
                    "live", rate.detail or source.warning or (_overflow_message(dropped_s) if dropped_s else "")
                )
            if batch:
                self._put(batch)
            if source.live and silence.is_time_to_check(now):
                self._silent = True
                self._set_status("stalled", f"no samples for {_SILENCE_S:.1f} s")
                yield
                source.check(now - silence.since)

    def _wait_for_room(self) -> None:
        """Wait for room in the buffer or for `stop`, unless the source is live."""
        if not self.source.live and self.backlog_s >= _READ_AHEAD_S:
            with self._changed:
                self._changed.wait_for(lambda: self.backlog_s < _READ_AHEAD_S or self._stopping.is_set())

    def _set_status(self, state: State, detail: str = "") -> None:
        """Set `status` and buffer it, if it has changed."""
        if state != self.status.state or detail != self.status.detail:
            self.status = Status(state, detail)
            self._put([(self.status, 0.0)])

    def _put(self, batch: list[tuple[Item, float]]) -> None:
        """Append items to the buffer, each with its seconds of signal, and wake the consumer."""
        with self._changed:
            self._items += batch
            self.backlog_s += sum(seconds for _, seconds in batch)
            self._changed.notify_all()

    def _drop_oldest(self, keep_s: float) -> float:
        """Discard the oldest samples until `keep_s` are left, and return how many seconds were discarded."""
        with self._changed:
            excess_s = self.backlog_s - keep_s
            kept: list[tuple[Item, float]] = []
            lost_s = 0.0
            carrier: int | None = None
            for item, seconds in self._items:
                if isinstance(item, SignalInfo):
                    carrier = None
                elif isinstance(item, Chunk):
                    # The last sample of a discarded chunk stays, to carry the count, until a later chunk of the
                    # same connection takes that over.
                    if carrier is not None:
                        sample, sample_s = kept.pop(carrier)
                        assert isinstance(sample, Chunk)
                        item = replace(item, gap=True, dropped=item.dropped + sample.dropped + 1)
                        lost_s, carrier = lost_s + sample_s, None
                    if lost_s < excess_s:
                        skipped = len(item.samples) - 1
                        item = replace(item.part(skipped), gap=True, dropped=item.dropped + skipped)
                        sample_s = seconds / (skipped + 1)
                        lost_s, seconds, carrier = lost_s + seconds - sample_s, sample_s, len(kept)
                kept.append((item, seconds))
            self._items, self.backlog_s = kept, self.backlog_s - lost_s
        return lost_s


class _SilenceTimer:
    """Times a live source's silence, to tell when it has stalled and when to check on it again."""

    def __init__(self) -> None:
        self.since = self.covered_until = time.monotonic()
        self._check_at = self.since + _SILENCE_S + _GRACE_S

    def note_samples(self, signal_s: float, now: float) -> None:
        """Note that `signal_s` seconds of signal have just arrived."""
        self.since = now
        self.covered_until = min(max(self.covered_until, now) + signal_s, now + _SILENCE_S)
        self._check_at = max(now + _SILENCE_S, self.covered_until + _GRACE_S)

    def is_time_to_check(self, now: float) -> bool:
        """Return True when the silence has become too long, and once a second after that."""
        if now < self._check_at:
            return False
        self._check_at = now + _RETRY_S
        return True


def _overflow_message(dropped_s: float) -> str:
    """Return the status text for signal that was dropped because the buffer overflowed."""
    return f"fell behind and dropped {dropped_s:.1f} s of signal. Use a lighter model, a longer hop or fewer streams."
