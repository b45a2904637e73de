import numpy as np
import pytest

from emostream.streaming.dsp.box_cox import matrix_box_cox

LOWEST = 0.02


def by_eigenvectors(matrices, power):
    values, vectors = np.linalg.eigh(matrices)
    mapped = (values**power - 1) / power if power else np.log(values)
    return (vectors * mapped[:, None]) @ vectors.mT


def shapes(size):
    """Shrunk covariances of unit mean variance: full, of rank one, diagonal, in two blocks, and with tiny entries."""
    random = np.random.default_rng(size)
    signal, line = random.normal(size=(size, 3 * size)) * random.lognormal(0, 2, (size, 1)), random.normal(size=size)
    full, half = signal @ signal.T, np.arange(size) < size // 2
    matrices = np.array(
        [full, np.outer(line, line), np.eye(size), np.diag(line**2), full * np.equal.outer(half, half)]
        + [np.eye(size) + tiny * full for tiny in (1e-20, 1e-160, 1e-300)]
    )
    matrices *= size / np.trace(matrices, axis1=1, axis2=2)[:, None, None]
    return (1 - LOWEST) * matrices + LOWEST * np.eye(size)


@pytest.mark.parametrize("size", [1, 2, 3, 14, 16, 17, 33, 64, 130])
@pytest.mark.parametrize(("power", "tolerance"), [(0, 1e-11), (1e-3, 1e-11), (0.25, 1e-11), (0.5, 1e-10), (1, 1e-8)])
def test_equals_the_transform_of_the_eigenvalues(size, power, tolerance):
    matrices = shapes(size)
    expected = by_eigenvectors(matrices, power)
    matrix_box_cox(power, LOWEST, size)(matrices)
    np.testing.assert_allclose(matrices, expected, rtol=0, atol=tolerance)
