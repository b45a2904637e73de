"""Baseline implementations of the features, with SciPy, antropy, pyRiemann and BrainFlow.

Arrays here are ``(channels, samples)``, which suits those libraries.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import signal

from ...streaming.columns.boards import load_brainflow
from ...streaming.features.bands import BANDS_HZ
from ...streaming.settings import Extraction
from ...streaming.signal import Floats


class Reference:
    """Computes an extraction's features with other libraries. The window must be a whole number of hops.

    The filters are designed once, so that their design is not timed.
    """

    def __init__(self, extraction: Extraction) -> None:
        self._extraction = extraction
        rate_hz, settings = extraction.rate_hz, extraction.conditioning
        highpass = signal.butter(2, settings.highpass_hz, "highpass", fs=rate_hz, output="sos")
        notches = [np.concatenate(signal.iirnotch(centre_hz, 30, rate_hz)) for centre_hz in settings.notch_hz]
        self._conditioning = np.vstack([highpass, *notches])  # pyright: ignore[reportArgumentType, reportCallIssue]
        self._bands = [signal.butter(4, edges, "bandpass", fs=rate_hz, output="sos") for edges in BANDS_HZ.values()]

    def conditioned(self, raw: Floats) -> Floats:
        """Return a whole signal after the high-pass and notch filters."""
        return np.asarray(signal.sosfilt(self._conditioning, raw - raw[:, :1]))

    def zero_phase_features(self, window: Floats) -> Floats:
        """Return the DE, ApEn and Hjorth parameters of a conditioned window, as offline studies compute them."""
        import antropy

        bands = [_entropy(signal.sosfiltfilt(band, window).var(axis=1)) for band in self._bands]
        apen = [antropy.app_entropy(channel) for channel in window]
        return np.concatenate([*bands, apen, window.var(axis=1), *antropy.hjorth_params(window)])

    def stateful_de(self, hops: Iterable[Floats]) -> Iterator[Floats]:
        """Yield each window's DE from raw hops. Like our extractor, this filters and sums each sample only once."""
        window, count, channels = self._extraction.window, self._extraction.segments, len(self._extraction.channels)
        sums = np.zeros((count, 2, len(self._bands), channels))
        for index, filtered in enumerate(self._filter_hops(hops)):
            sums[index % count] = filtered.sum(axis=2), np.vecdot(filtered, filtered)
            if index + 1 >= count:
                mean, power = sums.sum(axis=0) / window
                yield _entropy(power - mean**2).ravel()

    def tangent_vectors(self, hops: Iterable[Floats]) -> Iterator[Floats]:
        """Yield each window's shrunk band covariances from raw hops, as pyRiemann's tangent vectors at the identity."""
        from pyriemann.estimation import Covariances, Shrinkage
        from pyriemann.tangentspace import TangentSpace

        space = TangentSpace().fit(np.eye(len(self._extraction.channels))[None])
        recent: deque[Floats] = deque(maxlen=self._extraction.segments)
        for filtered in self._filter_hops(hops):
            recent.append(filtered)
            if len(recent) == recent.maxlen:
                covariances = Covariances().transform(np.concatenate(recent, axis=2))
                yield space.transform(Shrinkage(0.1).transform(covariances)).ravel()

    def brainflow_powers(self, window: Floats) -> Floats:
        """Return each band's share of the power over all channels, by BrainFlow.

        That is less work than ours, and includes no filtering.
        """
        edges, rate_hz = list(BANDS_HZ.values()), round(self._extraction.rate_hz)
        powers = load_brainflow().DataFilter.get_custom_band_powers
        return powers(window, edges, list(range(len(window))), rate_hz, False)[0]

    def _filter_hops(self, hops: Iterable[Floats]) -> Iterator[Floats]:
        """Yield each raw hop as ``(bands, channels, samples)``, through filters that keep their state."""
        channels = len(self._extraction.channels)
        state, offset = np.zeros((len(self._conditioning), channels, 2)), None
        states = np.zeros((len(self._bands), 4, channels, 2))
        for raw in hops:
            offset = raw[:, :1] if offset is None else offset
            clean, state = signal.sosfilt(self._conditioning, raw - offset, zi=state)
            filtered = np.empty((len(self._bands), *raw.shape))
            for band, sections in enumerate(self._bands):
                filtered[band], states[band] = signal.sosfilt(sections, clean, zi=states[band])
            yield filtered


def _entropy(variance: Floats) -> Floats:
    """Return the differential entropy, in nats, of a normal distribution with this variance."""
    return 0.5 * np.log(2 * np.pi * np.e * variance)
