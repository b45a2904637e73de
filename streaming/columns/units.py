"""Converts voltage units, and notices values that cannot be EEG in microvolts."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..signal import Floats

_MICROVOLTS = {
    "nv": 1e-3, "nanovolt": 1e-3, "uv": 1.0, "\u03bcv": 1.0, "microvolt": 1.0,
    "mv": 1e3, "millivolt": 1e3, "v": 1e6, "volt": 1e6,
}  # fmt: skip
_NAMES = {-3: ("nV", "nanovolts"), 0: ("uV", "microvolts"), 3: ("mV", "millivolts"), 6: ("V", "volts")}
# Within a second, EEG deviates 3 to 100 uV from its mean, and even an amplifier's own noise deviates about 1 uV.
_LEAST_SWING_UV = 0.25
# Mains hum and drift can be a thousand times the EEG, so a large signal is judged between them. There, the quieter
# channels of public recordings have 1 to 41 uV.
_RHYTHM_BAND_HZ = (4.0, 30.0)
_MOST_RHYTHM_UV = 1000.0
_MOST_OFFSET_UV = 1e6


def microvolts_per(unit: str) -> float | None:
    """Return how many microvolts one `unit` is, or None if it is not a voltage."""
    return _MICROVOLTS.get(unit.strip().casefold().removesuffix("s"))


def unit_problem(probes: Sequence[Floats], rate_hz: float, unit_uv: float | None) -> str | None:
    """Say why values are too small or too large for EEG, with the remedy. Return "" if they fit, and None if flat.

    `probes` are ``(samples, channels)`` stretches of up to a second, converted at `unit_uv` microvolts per stored unit.
    That is None if the unit is unknown, and microvolts were assumed.
    """
    live = [rows for probe in probes for rows in _live_channels(probe)]
    if not live:
        return None
    swing = np.median(np.concatenate([(rows - rows[:, :1]).std(axis=1) for rows in live]))
    rhythm = np.quantile(np.concatenate([_rhythm_amplitudes(rows, rate_hz) for rows in live]), 0.25)
    offset = np.median(np.concatenate([np.abs(rows.mean(axis=1)) for rows in live]))
    if swing < _LEAST_SWING_UV:
        cause, shift = f"vary by only {swing:.2g} uV", 6 if swing < _LEAST_SWING_UV / 1000 else 3
    elif rhythm > _MOST_RHYTHM_UV or offset > _MOST_OFFSET_UV:
        cause = f"vary by {swing:,.0f} uV" if rhythm > _MOST_RHYTHM_UV else f"lie around {offset:,.0f} uV"
        shift = -6 if rhythm > 1000 * _MOST_RHYTHM_UV and (unit_uv or 1.0) > 1 else -3
    else:
        return ""
    problem = f"its values {cause}, unlike EEG"
    likely = _NAMES.get(round(np.log10(unit_uv or 1.0)) + shift)
    otherwise = " Loose electrodes and unscaled amplifier counts can look the same." if shift < 0 else ""
    if likely and not unit_uv:
        return (
            f"it names no unit, and {problem}, so they look like {likely[1]}. "
            f"Give --unit {likely[0]}, or --unit uV if they are microvolts.{otherwise}"
        )
    remedy = f"If they are really {likely[1]}, give --unit {likely[0]}." if likely else "Check --unit."
    return f"{problem}. {remedy}{otherwise}"


def _live_channels(probe: Floats) -> Iterator[Floats]:
    """Yield the finite values of the channels that vary and are mostly there, as rows grouped by their length."""
    finite = np.isfinite(probe.T)
    counts = finite.sum(axis=1)
    for count in np.unique(counts[counts > len(probe) / 2]):
        rows = probe.T[finite & (counts == count)[:, None]].reshape(-1, count)
        ranges = np.ptp(rows, axis=1)
        if (varies := (ranges > 0) & (ranges < 1e30)).any():
            yield rows[varies]


def _rhythm_amplitudes(rows: Floats, rate_hz: float) -> Floats:
    """Return the root mean square of each row within `_RHYTHM_BAND_HZ`."""
    length = rows.shape[1]
    window, frequencies = np.hanning(length + 2)[1:-1], np.fft.rfftfreq(length, 1 / rate_hz)
    spectra = np.fft.rfft((rows - rows.mean(axis=1, keepdims=True)) * window)
    in_band = spectra[:, (frequencies >= _RHYTHM_BAND_HZ[0]) & (frequencies <= _RHYTHM_BAND_HZ[1])]
    return np.sqrt(2 * np.sum(np.abs(in_band) ** 2, axis=1) / (length * np.sum(window**2)))
