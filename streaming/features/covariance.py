"""The channel covariance of each frequency band, as a log-Euclidean vector."""

import numpy as np

from ..dsp.box_cox import matrix_box_cox
from ..dsp.jit import kernel
from ..settings import Extraction
from ..signal import Floats
from .bands import BANDS_HZ, Bands, band_filters
from .base import MIN_VARIANCE, Feature, SlidingSum

_BASELINE_SHARE = 0.7


class BandCovariance(Feature):
    """The matrix logarithm of each band's channel covariance, after shrinking it toward the identity.

    Values are its upper triangle, with sqrt(2) on the entries that stand for two. So their distances are the
    log-Euclidean ones, and subtracting a reference's values puts them in its tangent space.

    With a `power`, the shape of the matrix takes that Box-Cox transform instead, of which the logarithm is the limit
    at 0. Its size still takes the logarithm, so that an amplifier's gain only adds to the diagonal.
    """

    def __init__(
        self, extraction: Extraction, bands: Bands = BANDS_HZ, shrinkage: float = 0.1, power: float = 0.0
    ) -> None:
        channels = extraction.channels
        self._diagonal = np.equal(*np.triu_indices(len(channels)))
        pairs = [f"{first}.{second}" for row, first in enumerate(channels) for second in channels[row:]]
        self.names = [f"covariance.{band}.{pair}" for band in bands for pair in pairs]
        self._shape = (len(bands), len(channels))
        self._window, self._shrinkage = extraction.window, shrinkage
        # A shape's eigenvalues are at least the shrinkage, and add up to the number of channels.
        self._box_cox = matrix_box_cox(power, shrinkage, len(channels))
        self._filters = band_filters(extraction, bands)
        self._products = SlidingSum(extraction, *self._shape, len(channels))
        self._sums = SlidingSum(extraction, *self._shape)

    def push(self, segment: Floats) -> None:
        bands = self._filters(segment).reshape(-1, *self._shape)
        self._products.add(bands.transpose(1, 2, 0) @ bands.transpose(1, 0, 2))
        self._sums.add(bands.sum(axis=0))

    def value(self) -> Floats:
        matrices, log_sizes, values = self._products.total(), np.empty(self._shape[0]), np.empty(len(self.names))
        _to_shapes(matrices, self._sums.total(), self._window, self._shrinkage, log_sizes)
        self._box_cox(matrices)
        _upper_triangles(matrices, log_sizes, values)
        return values

    def baseline_shift(self, difference: Floats) -> Floats:
        """Return all of each band's overall gain, which is due to the amplifier and the skull, and 70% of the rest."""
        bands = difference.reshape(self._shape[0], -1)
        gain = bands[:, self._diagonal].mean(axis=1, keepdims=True) * self._diagonal
        return (gain + _BASELINE_SHARE * (bands - gain)).ravel()


@kernel
def _to_shapes(products: Floats, sums: Floats, count: int, shrinkage: float, log_sizes: Floats) -> None:
    """Turn each band's sums of products into its shape: its covariance over its size, the mean variance, and shrunk."""
    channels = sums.shape[1]
    for band in range(len(products)):
        shape, means, size = products[band], sums[band] / count, 0.0
        for row in range(channels):
            for column in range(channels):
                shape[row, column] = shape[row, column] / count - means[row] * means[column]
            shape[row, row] = max(shape[row, row], MIN_VARIANCE)
            size += shape[row, row] / channels
        for row in range(channels):
            for column in range(channels):
                shape[row, column] *= (1 - shrinkage) / size
            shape[row, row] += shrinkage
        log_sizes[band] = np.log(size)


@kernel
def _upper_triangles(matrices: Floats, diagonal_shifts: Floats, out: Floats) -> None:
    """Write each matrix's upper triangle to `out`, with its shift added to the diagonal and sqrt(2) on the rest."""
    index = 0
    for band in range(len(matrices)):
        for row in range(matrices.shape[1]):
            out[index] = matrices[band, row, row] + diagonal_shifts[band]
            index += 1
            for column in range(row + 1, matrices.shape[1]):
                out[index] = np.sqrt(2.0) * matrices[band, row, column]
                index += 1
