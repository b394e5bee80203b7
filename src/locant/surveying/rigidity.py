"""Which points the distances of a graph fix, whatever their values."""

from itertools import combinations

import numpy as np
from scipy.linalg import null_space, orth, pinvh

from locant.data.arrays import Floats, Indices, Mask
from locant.surveying.graph import pair_jacobian

_ZERO = 1e-8


def is_rigid(count: int, pairs: Indices, dimensions: int) -> bool:
    return _stress_kernel(count, pairs, dimensions).shape[1] == dimensions + 1 < count


def loose_points(count: int, pairs: Indices, dimensions: int) -> Mask:
    """Those outside the largest part that can neither bend nor fold over.

    For points in general position, a part has one shape only if the kernel of a random stress
    matrix moves it as a whole (Gortler, Healy and Thurston, 2010).
    """
    if is_rigid(count, pairs, dimensions):
        return np.zeros(count, bool)
    linked = np.zeros((count, count), bool)
    linked[*pairs.T] = linked[*pairs.T[::-1]] = True
    kernel = _stress_kernel(count, pairs, dimensions)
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


def _stress_kernel(count: int, pairs: Indices, dimensions: int) -> Floats:
    generator = np.random.default_rng(0)
    points = generator.normal(size=(count, dimensions))
    rigidity = pair_jacobian(points[pairs[:, 0]] - points[pairs[:, 1]], pairs, count)
    inverse, rank = pinvh((rigidity.T @ rigidity).toarray(), rtol=1e-12, return_rank=True)
    if rank == len(pairs):
        return np.eye(count)
    matrices = np.zeros((3, count, count))
    for matrix in matrices:
        stress = generator.normal(size=len(pairs))
        for _ in range(3):  # repeating it wins back the digits that the normal equations lose
            stress -= rigidity @ (inverse @ (rigidity.T @ stress))
        matrix[*pairs.T] = matrix[*pairs.T[::-1]] = -stress
        np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return np.asarray(null_space(matrices.reshape(-1, count), _ZERO))
