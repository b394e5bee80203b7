"""Least-squares rigid fits of many small point sets, by Horn's unit quaternions.

A quaternion cannot describe a reflection, so there is no determinant to check.
"""

import math

import numpy as np

from locant.numerics.compiler import Floats, allocating_kernel, kernel

_MOST_SWEEPS = 12


@allocating_kernel
def fit_frames(
    moving: Floats, fixed: Floats, weights: Floats, planar: bool
) -> tuple[Floats, Floats, Floats]:
    """Fit (frames, n, 3) points with (frames, n) weights; a point without weight is skipped.

    An argument with one frame serves them all.

    Gives the 4x4 matrices, each point's distance from its partner after the fit, and for each
    frame the weighted RMS of those, then the length and the breadth of the narrower set.
    """
    frames, count = max(len(moving), len(fixed), len(weights)), weights.shape[1]
    matrices, distances = np.zeros((frames, 4, 4)), np.empty((frames, count))
    sizes = np.empty((frames, 3))
    centre, scatter = np.empty(6), np.empty((6, 6))
    horn, vectors = np.empty((4, 4)), np.empty((4, 4))
    for frame in range(frames):
        pairs = (
            moving[frame % len(moving)],
            fixed[frame % len(fixed)],
            weights[frame % len(weights)],
        )
        matrix = matrices[frame]
        total = _moments(*pairs, centre, scatter)
        if planar:
            half = 0.5 * math.atan2(scatter[0, 4] - scatter[1, 3], scatter[0, 3] + scatter[1, 4])
            _set_rotation(math.cos(half), 0.0, 0.0, math.sin(half), matrix)
        else:
            _fill_horn_matrix(scatter[:3, 3:], horn)
            best = vectors[:, _diagonalise(horn, vectors)]
            _set_rotation(best[0], best[1], best[2], best[3], matrix)
        for row in range(3):
            matrix[row, 3] = centre[3 + row]
            for column in range(3):
                matrix[row, 3] -= matrix[row, column] * centre[column]
        sizes[frame, 0] = math.sqrt(_misfit(*pairs, matrix, distances[frame]) / total)
        length, breadth = _extent(scatter[:3, :3])
        other_length, other_breadth = _extent(scatter[3:, 3:])
        sizes[frame, 1], sizes[frame, 2] = min(length, other_length), min(breadth, other_breadth)
    return matrices, distances, sizes


@kernel
def _moments(
    moving: Floats, fixed: Floats, weights: Floats, centre: Floats, scatter: Floats
) -> float:
    """The mean and covariance of each pair as one vector of six. Returns the total weight."""
    total = x = y = z = u = v = w = 0.0
    for point, weight in enumerate(weights):
        if weight > 0:
            total += weight
            x, u = x + weight * moving[point, 0], u + weight * fixed[point, 0]
            y, v = y + weight * moving[point, 1], v + weight * fixed[point, 1]
            z, w = z + weight * moving[point, 2], w + weight * fixed[point, 2]
    for axis, moment in enumerate((x, y, z, u, v, w)):
        centre[axis] = moment / total
    _covariance(moving, centre[:3], moving, centre[:3], weights, total, scatter[:3, :3])
    _covariance(moving, centre[:3], fixed, centre[3:], weights, total, scatter[:3, 3:])
    _covariance(fixed, centre[3:], fixed, centre[3:], weights, total, scatter[3:, 3:])
    return total


@kernel
def _covariance(
    first: Floats,
    first_mean: Floats,
    second: Floats,
    second_mean: Floats,
    weights: Floats,
    total: float,
    out: Floats,
) -> None:
    for axis in range(3):
        x = y = z = 0.0  # sums in registers are several times quicker than sums in `out`
        for point, weight in enumerate(weights):
            if weight > 0:
                arm = weight * (first[point, axis] - first_mean[axis])
                x += arm * (second[point, 0] - second_mean[0])
                y += arm * (second[point, 1] - second_mean[1])
                z += arm * (second[point, 2] - second_mean[2])
        out[axis, 0], out[axis, 1], out[axis, 2] = x / total, y / total, z / total


@kernel
def _fill_horn_matrix(cross: Floats, horn: Floats) -> None:
    """The symmetric matrix whose leading eigenvector is the best quaternion, scalar first."""
    trace = cross[0, 0] + cross[1, 1] + cross[2, 2]
    horn[0, 0] = trace
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        horn[0, 1 + i] = horn[1 + i, 0] = cross[j, k] - cross[k, j]
        horn[1 + i, 1 + i] = 2 * cross[i, i] - trace
        horn[1 + i, 1 + j] = horn[1 + j, 1 + i] = cross[i, j] + cross[j, i]


@kernel
def _diagonalise(matrix: Floats, vectors: Floats) -> int:
    """Jacobi's method on a symmetric 4x4. Returns the column of the leading eigenvector."""
    size = 0.0
    for i in range(4):
        for j in range(4):
            vectors[i, j] = 1.0 if i == j else 0.0
            size += abs(matrix[i, j])
    for _ in range(_MOST_SWEEPS):
        settled = True
        for p in range(3):
            for q in range(p + 1, 4):
                if abs(matrix[p, q]) > 1e-16 * size:
                    _annul(matrix, vectors, p, q)
                    settled = False
        if settled:
            break
    leading = 0
    for i in range(1, 4):
        if matrix[i, i] > matrix[leading, leading]:
            leading = i
    return leading


@kernel
def _annul(matrix: Floats, vectors: Floats, p: int, q: int) -> None:
    """The plane rotation that makes element (p, q) zero."""
    gap, twice = matrix[q, q] - matrix[p, p], 2 * matrix[p, q]
    tangent = twice / (gap + math.copysign(math.sqrt(gap * gap + twice * twice), gap))
    cosine = 1 / math.sqrt(1 + tangent * tangent)
    sine = tangent * cosine
    matrix[p, p] -= tangent * matrix[p, q]
    matrix[q, q] += tangent * matrix[p, q]
    matrix[p, q] = matrix[q, p] = 0.0
    for row in range(4):
        if row != p and row != q:
            left, right = matrix[row, p], matrix[row, q]
            matrix[row, p] = matrix[p, row] = cosine * left - sine * right
            matrix[row, q] = matrix[q, row] = sine * left + cosine * right
        left, right = vectors[row, p], vectors[row, q]
        vectors[row, p] = cosine * left - sine * right
        vectors[row, q] = sine * left + cosine * right


@kernel
def _set_rotation(w: float, x: float, y: float, z: float, matrix: Floats) -> None:
    matrix[0, 0] = 1 - 2 * (y * y + z * z)
    matrix[1, 1] = 1 - 2 * (x * x + z * z)
    matrix[2, 2] = 1 - 2 * (x * x + y * y)
    matrix[0, 1], matrix[1, 0] = 2 * (x * y - w * z), 2 * (x * y + w * z)
    matrix[0, 2], matrix[2, 0] = 2 * (x * z + w * y), 2 * (x * z - w * y)
    matrix[1, 2], matrix[2, 1] = 2 * (y * z - w * x), 2 * (y * z + w * x)
    matrix[3, 3] = 1.0


@kernel
def _misfit(
    moving: Floats, fixed: Floats, weights: Floats, matrix: Floats, distances: Floats
) -> float:
    """Fills in the distances, and returns the weighted sum of their squares."""
    total = 0.0
    for point, weight in enumerate(weights):
        squared = 0.0
        for row in range(3):
            gap = matrix[row, 3] - fixed[point, row]
            for column in range(3):
                gap += matrix[row, column] * moving[point, column]
            squared += gap * gap
        distances[point] = math.sqrt(squared)
        if weight > 0:
            total += weight * squared
    return total


@kernel
def _extent(scatter: Floats) -> tuple[float, float]:
    """The RMS distance from the centre, and about that from the best line if the set is thin."""
    trace = minors = 0.0
    for i in range(3):
        j = (i + 1) % 3
        trace += scatter[i, i]
        minors += scatter[i, i] * scatter[j, j] - scatter[i, j] ** 2
    return math.sqrt(trace), math.sqrt(minors / trace) if minors > 0 else 0.0
