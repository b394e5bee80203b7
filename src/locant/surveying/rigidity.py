"""Which points the distances of a graph fix, whatever their values."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space, orth

from locant.data.arrays import Floats, Indices, Mask

_ZERO = 1e-8


def loose_points(count: int, pairs: Indices, dimensions: int) -> Mask:
    """Those outside the largest part that can neither bend nor fold over.

    For points in general position, a part has one shape only if the kernel of a random stress
    matrix moves it as a whole (Gortler, Healy and Thurston, 2010).
    """
    linked = np.zeros((count, count), bool)
    linked[*pairs.T] = linked[*pairs.T[::-1]] = True
    kernel = _stress_kernel(count, pairs, dimensions)
    if kernel.shape[1] == dimensions + 1 < count:
        return np.zeros(count, bool)
    firm = np.zeros(count, bool)
    for first, second in pairs:
        if firm[first] and firm[second]:
            continue
        seed = [first, second]
        while len(seed) <= dimensions and (shared := linked[seed].all(axis=0)).any():
            seed.append(int(np.argmax(shared * linked.sum(axis=1))))
        span = orth(kernel[seed].T)
        part = np.linalg.norm(kernel - kernel @ span @ span.T, axis=1) < _ZERO**0.5
        if part.sum() <= dimensions + 1:
            part &= all(linked[a, b] for a, b in combinations(np.flatnonzero(part), 2))
        firm = part if part.sum() > firm.sum() else firm
    return ~firm


def _rigidity_matrix(points: Floats, pairs: Indices) -> Floats:
    """How half the square of each pair's distance changes with each coordinate."""
    apart, rows = points[pairs[:, 0]] - points[pairs[:, 1]], np.arange(len(pairs))
    matrix = np.zeros((len(pairs), *points.shape))
    matrix[rows, pairs[:, 0]], matrix[rows, pairs[:, 1]] = apart, -apart
    return matrix.reshape(len(pairs), -1)


def _stress_kernel(count: int, pairs: Indices, dimensions: int) -> Floats:
    generator = np.random.default_rng(0)
    stretches = orth(_rigidity_matrix(generator.normal(size=(count, dimensions)), pairs), _ZERO)
    if stretches.shape[1] == len(pairs):
        return np.eye(count)
    matrices = np.zeros((3, count, count))
    for matrix in matrices:
        stress = generator.normal(size=len(pairs))
        stress -= stretches @ (stretches.T @ stress)
        matrix[*pairs.T] = matrix[*pairs.T[::-1]] = -stress
        np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return np.asarray(null_space(matrices.reshape(-1, count), _ZERO))
