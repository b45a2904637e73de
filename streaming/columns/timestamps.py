"""Interprets timestamps, for live streams and files alike: their unit, their samples, and the losses they show."""

import math
from collections.abc import Sequence

import numpy as np

from ..electrodes import MONTAGES
from ..signal import Floats
from .counters import Skips

GAP_TOLERANCE_S = 0.2
"""The largest lasting delay of the timestamps against the sample count that is not treated as a gap."""
COUNTED_TOLERANCE_S = 0.9
"""The tolerance where there is a counter too. That misses only whole laps, which take about a second or more."""
STRETCHED_DELAY_PER_SAMPLE = 3.0
"""A delay that grows by this many sample periods per sample shows that the sender spread timestamps over a hole."""
SAME_GAP_SAMPLES = 32
"""Gaps within this many samples are one gap: a counter and a clock may place it a packet apart."""
LONGEST_CHUNK_S = 2.5
"""The longest chunk that a live sender timestamps as a whole. EmotivPRO can send 2 s at a time."""
TIME_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)

_MARKER_REACH_S = 5.0
_STEPS_TO_TRUST = 100
_IGNORE_AFTER_JITTER_S = 10.0
_MUSE_PACKET = 12
_MUSE_JITTER = 3.0  # samples by which refitting its line moves muselsl's timestamps
_MUSE_IGNORE_AFTER_JITTER_S = 2.0
_MUSELSL_OVERCOUNT = 2  # packets that muselsl adds to every loss


def unix_time_unit_s(stamp: float) -> float | None:
    """Return the seconds per unit that make a number a Unix time from 2001 to 2096, or None if none does."""
    return next((unit_s for unit_s in TIME_UNITS_S if 1e9 < stamp * unit_s < 4e9), None)


def seconds_per_unit(stamped: float, true_s: float) -> float:
    """Return the seconds per unit of timestamps that advanced by `stamped` in about `true_s` seconds.

    The result is 1 unless the timestamps must be in milli-, micro- or nanoseconds.
    """
    if not 100 * true_s < stamped < 1e10 * true_s:
        return 1.0
    return 1000.0 ** -round(math.log(stamped / true_s, 1000))


class Timeline:
    """Converts times on the clock of the EEG's timestamps to positions in the EEG, counted in samples."""

    def __init__(self, times: Floats, rate_hz: float) -> None:
        # An hour at 1 kHz has millions of times, so they are copied as seldom as possible.
        is_known = np.isfinite(times)
        if not is_known.any():
            self._times, self._rows = np.full(2, np.nan), np.zeros(2)
            return
        is_known = np.append(is_known, True)
        self._rows = np.flatnonzero(is_known).astype(np.float64)
        self._rows[-1] = self._rows[-2] + 1
        self._times = np.append(times if is_known.all() else times[is_known[:-1]], -np.inf)
        np.maximum.accumulate(self._times, out=self._times)
        self._times[-1] += 1 / rate_hz

    def sample_positions(self, times: Floats) -> Floats:
        """Return the fractional sample index of each time, clipped to the EEG."""
        return np.nan_to_num(np.interp(times, self._times, self._rows))

    def is_near_eeg(self, times: Floats) -> np.ndarray:
        """Return a mask of the times that lie within the EEG, or a few seconds outside it."""
        return (times > self._times[0] - _MARKER_REACH_S) & (times < self._times[-1] + _MARKER_REACH_S)


class TimestampLossDetector:
    """Detects lost samples as steps of a whole number of sample periods in otherwise even timestamps.

    Timestamps that are read from a clock jitter too much to show a short loss, so no loss is reported for those.
    """

    def __init__(self, spacing_s: float, channels: Sequence[str], precision_s: float | None = None) -> None:
        self._spacing_s = spacing_s
        self._precision_s = precision_s or 1e-6 + spacing_s / 1000
        self._is_muse = set(channels) == set(MONTAGES["muse"])
        self._recent = np.empty(0)
        self._count = self._even_from = 0
        self._has_been_even = False
        self._trusted_from = self._muse_trusted_from = 0.0

    def skips(self, stamps_s: Floats) -> Skips:
        """Take the next block of timestamps, and return the losses by row of that block."""
        stamps, carried = np.concatenate((self._recent, stamps_s)), len(self._recent)
        found: Skips = {}
        is_even = np.abs(stamps[1:] - stamps[:-1] - self._spacing_s) <= self._precision_s
        for step in (~is_even).nonzero()[0].tolist():
            place = step + 1
            if place >= carried:
                row = place - carried
                if missing := self._missing_before(stamps[max(place - _MUSE_PACKET, 0) : place + 1], self._count + row):
                    found[row] = missing
        self._recent, self._count = stamps[-_MUSE_PACKET:], self._count + len(stamps_s)
        return found

    def _missing_before(self, stamps: Floats, index: int) -> int:
        """Return how many samples were lost before the last of these timestamps, which has `index` in the stream."""
        step_s = float(stamps[-1]) - float(stamps[-2])
        self._has_been_even |= index - self._even_from >= _STEPS_TO_TRUST
        self._even_from = index
        missing = step_s / self._spacing_s - 1
        if not abs(missing) < 1e9:
            return 0
        if self._is_muse and abs(missing) > _MUSE_JITTER and (lost := self._muselsl_loss(stamps, index)):
            return lost
        if round(missing) < 1 or abs(missing - round(missing)) * self._spacing_s > self._precision_s:
            self._trusted_from = index + _IGNORE_AFTER_JITTER_S / self._spacing_s
        elif self._has_been_even and index >= self._trusted_from:
            self._is_muse = False  # Unlike muselsl, this sender skips exactly what it lost.
            return round(missing)
        return 0

    def _muselsl_loss(self, stamps: Floats, index: int) -> int:
        """Return how many samples muselsl lost before the last of these timestamps, or 0 if the step is not a loss.

        muselsl takes its timestamps from a fitted line, and skips two packets more than it lost.
        """
        spacing_s = float(stamps[-2] - stamps[0]) / (_MUSE_PACKET - 1)
        if index >= self._muse_trusted_from and 0.7 < spacing_s / self._spacing_s < 1.3:
            skipped = float(stamps[-1] - stamps[-2]) / spacing_s - 1
            packets = round(skipped / _MUSE_PACKET)
            if packets > _MUSELSL_OVERCOUNT and abs(skipped - packets * _MUSE_PACKET) <= _MUSE_JITTER:
                return (packets - _MUSELSL_OVERCOUNT) * _MUSE_PACKET
        self._muse_trusted_from = index + _MUSE_IGNORE_AFTER_JITTER_S / self._spacing_s
        return 0
