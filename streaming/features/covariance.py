"""Band covariances, and their place in the tangent space at a reference."""

import numpy as np

from ..extraction import Extraction
from ..signal import Floats
from .bands import BANDS_HZ, Bands, band_filters
from .base import MIN_VARIANCE, Converter, Feature, SegmentSums


class BandCovariance(Feature):
    """The upper triangle of each band's channel covariance, in square microvolts.

    A graph sees each matrix shrunk toward the identity, whitened by the reference and put through the matrix logarithm.
    """

    def __init__(self, extraction: Extraction, bands: Bands = BANDS_HZ, shrinkage: float = 0.05) -> None:
        channels = extraction.channels
        self._rows, self._columns = np.triu_indices(len(channels))
        pairs = [f"{channels[row]}.{channels[column]}" for row, column in zip(self._rows, self._columns, strict=True)]
        self.names = [f"covariance.{band}.{pair}" for band in bands for pair in pairs]
        self._shape = (len(bands), len(channels))
        self._window, self._shrinkage = extraction.window, shrinkage
        self._filters = band_filters(extraction, bands)
        self._products = SegmentSums(extraction, *self._shape, len(channels))
        self._sums = SegmentSums(extraction, *self._shape)

    def push(self, segment: Floats) -> None:
        bands = self._filters(segment).reshape(-1, *self._shape)
        np.matmul(bands.transpose(1, 2, 0), bands.transpose(1, 0, 2), out=self._products.next())
        bands.sum(axis=0, out=self._sums.next())

    def value(self) -> Floats:
        means = self._sums.ring.sum(axis=0) / self._window
        products = self._products.ring.sum(axis=0)[:, self._rows, self._columns] / self._window
        return (products - means[:, self._rows] * means[:, self._columns]).ravel()

    def converter(self, reference: Floats | None) -> Converter:
        whitener = np.eye(self._shape[1])
        if reference is not None:
            whitener = _spectral(self._matrices(reference[None]), lambda eigenvalues: eigenvalues**-0.5)
        # Each off-diagonal entry stands for two, and this keeps distances.
        weights = np.where(self._rows == self._columns, 1.0, np.sqrt(2))

        def convert(values: np.ndarray) -> np.ndarray:
            logarithms = _spectral(whitener @ self._matrices(values) @ whitener, np.log)
            return (logarithms[..., self._rows, self._columns] * weights).reshape(len(values), -1)

        return convert

    def _matrices(self, values: np.ndarray) -> Floats:
        """``(windows, bands, channels, channels)``, shrunk."""
        bands, channels = self._shape
        matrices = np.empty((len(values), bands, channels, channels))
        triangles = values.reshape(len(values), bands, -1)
        matrices[..., self._rows, self._columns] = matrices[..., self._columns, self._rows] = triangles
        power = np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / channels
        return (1 - self._shrinkage) * matrices + (self._shrinkage * power + MIN_VARIANCE) * np.eye(channels)


def _spectral(matrices: Floats, function: Converter) -> Floats:
    """A function of symmetric positive definite matrices."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return (vectors * function(np.maximum(eigenvalues, MIN_VARIANCE))[..., None, :]) @ vectors.swapaxes(-1, -2)
