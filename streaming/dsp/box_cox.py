"""The Box-Cox transform of symmetric matrices, (A^p - I) / p, of which the matrix logarithm is the limit at p = 0.

The usual way is through the eigenvectors, and finding those takes several times as long as all of this. Between known
bounds on the eigenvalues, the transform equals a sum of fractions, c + sum(w / (x + s)), to about 12 digits. For a
matrix each fraction is an inverse, which is cheap once Householder reflections have made the matrix tridiagonal.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..signal import Floats
from .jit import kernel
from .simd import CHANNEL_LANES, broadcast, lane_sum, load, padded, store

_FRACTIONS = 32
_SHIFT_MARGIN = 30.0  # The shifts reach this factor beyond the eigenvalues at either end.
_FITTED_POINTS = 400
_NEGLIGIBLE_SQUARES = 1e-60


@cache
def matrix_box_cox(power: float, lowest: float, highest: float) -> Callable[[Floats], None]:
    """Return a function that transforms ``(matrices, n, n)`` in place, given positive bounds on their eigenvalues."""
    shifts = np.geomspace(lowest / _SHIFT_MARGIN, highest * _SHIFT_MARGIN, _FRACTIONS)
    # Chebyshev points crowd at the ends, where a fit is otherwise worst.
    x = lowest * (highest / lowest) ** ((1 - np.cos(np.linspace(0, np.pi, _FITTED_POINTS))) / 2)
    wanted = np.expm1(power * np.log(x)) / power if power else np.log(x)
    scales = lowest + shifts  # Least squares is most accurate with columns of like size.
    fitted = np.linalg.lstsq(np.column_stack([np.ones_like(x), scales / (x[:, None] + shifts)]), wanted, 1e-16)[0]
    return partial(_transform, fitted[0], fitted[1:] * scales, shifts)


@kernel
def _transform(constant: float, weights: Floats, shifts: Floats, matrices: Floats) -> None:
    """Replace each matrix A by ``constant * I + sum(weight * inverse(A + shift * I))``."""
    size = matrices.shape[1]
    for index in range(len(matrices)):
        matrix = padded(matrices[index])
        normals, scratch = np.zeros(matrix.shape), np.zeros((1, matrix.shape[1]))
        for step in range(size - 2):
            _choose_normal(matrix, step, normals)
            _reflect(matrix, normals, step, step, scratch)
        _sum_inverses(matrix, constant, weights, shifts)
        for step in range(size - 3, -1, -1):
            _reflect(matrix, normals, step, 0, scratch)
        for row in range(size):
            for column in range(size):
                matrices[index, row, column] = matrix[row, column]


@kernel
def _choose_normal(matrix: Floats, step: int, normals: Floats) -> None:
    """Write to ``normals[step]`` the normal, of length sqrt(2), of the mirror that makes row `step` tridiagonal."""
    squares = 0.0
    for column in range(step + 1, len(matrix)):
        squares += matrix[step, column] ** 2
    if squares > _NEGLIGIBLE_SQUARES:
        leading = matrix[step, step + 1]
        length = np.copysign(np.sqrt(squares), leading)
        scale = 1 / np.sqrt(squares + length * leading)
        for column in range(step + 1, len(matrix)):
            normals[step, column] = scale * matrix[step, column]
        normals[step, step + 1] += scale * length


@kernel
def _reflect(matrix: Floats, normals: Floats, step: int, start: int, w: Floats) -> None:
    """Replace A by (I - vv')A(I - vv') = A - vw' - wv', for v = ``normals[step]``, from row and column `start` on."""
    blocks = range(start - start % CHANNEL_LANES, len(matrix), CHANNEL_LANES)
    half_overlap = 0.0
    for first in blocks:
        v = load(normals, step, first, CHANNEL_LANES)
        product = broadcast(0.0, v)
        for row in range(np.uint64(step + 1), np.uint64(len(matrix))):
            product = product + normals[step, row] * load(matrix, row, first, CHANNEL_LANES)
        store(w, 0, first, product)
        half_overlap += lane_sum(v * product) / 2
    for first in blocks:
        store(w, 0, first, load(w, 0, first, CHANNEL_LANES) - half_overlap * load(normals, step, first, CHANNEL_LANES))
    for first in blocks:
        v_block, w_block = load(normals, step, first, CHANNEL_LANES), load(w, 0, first, CHANNEL_LANES)
        first_row = start if first + CHANNEL_LANES > step else step  # v is 0 up to `step`
        for row in range(np.uint64(first_row), np.uint64(len(matrix))):
            before = load(matrix, row, first, CHANNEL_LANES)
            store(matrix, row, first, before - normals[step, row] * w_block - w[0, row] * v_block)


@kernel
def _sum_inverses(matrix: Floats, constant: float, weights: Floats, shifts: Floats) -> None:
    """Replace a tridiagonal matrix T by ``constant * I + sum(weight * inverse(T + shift * I))``.

    Elimination gives each row a pivot and a ratio. Above the diagonal, an entry of the inverse is the one below it
    times its row's ratio.
    """
    size = len(matrix)
    ratios, diagonal = np.zeros((size + 1, _FRACTIONS)), np.zeros((size + 1, _FRACTIONS))
    for row in range(size):
        before = matrix[row - 1, row] if row else 0.0
        after = matrix[row, row + 1] if row + 1 < size else 0.0
        for fraction in range(_FRACTIONS):
            pivot = matrix[row, row] + shifts[fraction] + before * ratios[row - 1, fraction]
            ratios[row, fraction], diagonal[row, fraction] = -after / pivot, weights[fraction] / pivot
    for column in range(size - 1, -1, -1):
        ratio, below = load(ratios, column, 0, _FRACTIONS), load(diagonal, column + 1, 0, _FRACTIONS)
        entries = load(diagonal, column, 0, _FRACTIONS) + ratio * ratio * below
        store(diagonal, column, 0, entries)
        matrix[column, column] = constant + lane_sum(entries)
        for row in range(column - 1, -1, -1):
            entries = entries * load(ratios, row, 0, _FRACTIONS)
            matrix[row, column] = matrix[column, row] = lane_sum(entries)
