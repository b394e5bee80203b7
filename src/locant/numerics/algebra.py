"""Linear algebra on vectors and matrices too small to be worth a LAPACK call."""

import math

from locant.numerics.compiler import Floats, inline, kernel, scalar_kernel
from locant.numerics.vectors import add_scaled

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]

LARGEST_LOSS = 1 - 1e-9
"""The share of a variance that one measurement can remove."""


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inline
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def times(matrix: Matrix, a: Vector) -> Vector:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


@inline
def diagonal(x: float, y: float, z: float) -> Matrix:
    return (x, 0.0, 0.0), (0.0, y, 0.0), (0.0, 0.0, z)


@inline
def plus_outer(matrix: Matrix, factor: float, a: Vector) -> Matrix:
    """matrix + factor * a a'."""
    return (
        plus(matrix[0], factor * a[0], a),
        plus(matrix[1], factor * a[1], a),
        plus(matrix[2], factor * a[2], a),
    )


@kernel
def symmetric_inverse(matrix: Matrix) -> Matrix:
    first, second, third = matrix
    factor = 1 / dot(first, cross(second, third))
    return (
        scaled(cross(second, third), factor),
        scaled(cross(third, first), factor),
        scaled(cross(first, second), factor),
    )


@kernel
def copy_vector(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def copy_matrix(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        copy_vector(source[i], target[i])


@kernel
def clear(mean: Floats, covariance: Floats) -> None:
    for i in range(len(mean)):
        mean[i] = 0.0
        for j in range(len(mean)):
            covariance[i, j] = 0.0


@kernel
def add_outer(matrix: Floats, factor: float, vector: Floats) -> None:
    """matrix += factor * vector vector', over the leading `len(vector)` rows and columns."""
    for i in range(len(vector)):
        add_scaled(matrix[i], factor * vector[i], vector)


@inline
def kalman_update(
    mean: Floats, covariance: Floats, cross: Floats, predicted: float, score: float, loss: float
) -> None:
    """x += score * c and P -= loss * c c', where c = P H' is `cross` and H P H' is `predicted`.

    P stays positive definite if and only if loss * predicted < 1, which is enforced with a margin
    for rounding. The product is split evenly, to keep P exactly symmetric. `cross` is used up.
    """
    loss = min(loss, LARGEST_LOSS / abs(predicted))
    root, sign = math.sqrt(abs(loss)), math.copysign(1.0, loss)
    for i in range(len(cross)):
        mean[i] += score * cross[i]
        cross[i] *= root
    add_outer(covariance, -sign, cross)


@kernel
def redraw(
    mean: Floats, covariance: Floats, size: int, index: int, kept: float, added: float
) -> None:
    """Keep a share of one entry of a Gaussian, and add independent variance to it."""
    mean[index] *= kept
    own = covariance[index, index] * kept**2 + added
    for i in range(size):
        covariance[i, index] = covariance[index, i] = kept * covariance[index, i]
    covariance[index, index] = own


@kernel
def merge(
    means: Floats, covariances: Floats, weights: Floats, mean: Floats, covariance: Floats, size: int
) -> None:
    """The mean and covariance of a mixture of Gaussians, over its leading `size` entries."""
    for i in range(size):
        mean[i] = 0.0
        for part in range(len(weights)):
            mean[i] += weights[part] * means[part, i]
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for part in range(len(weights)):
                apart = (means[part, i] - mean[i]) * (means[part, j] - mean[j])
                total += weights[part] * (covariances[part, i, j] + apart)
            covariance[i, j] = covariance[j, i] = total


@kernel
def solve_lower(lower: Floats, vector: Floats) -> None:
    """vector = (L L')^-1 vector; it is 0 along a null direction."""
    size = len(vector)
    for i in range(size):
        for k in range(i):
            vector[i] -= lower[i, k] * vector[k]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] else 0.0
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] else 0.0


@kernel
def symmetrise(matrix: Floats) -> None:
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j] = matrix[j, i] = (matrix[i, j] + matrix[j, i]) / 2


@kernel
def cholesky(matrix: Floats, lower: Floats) -> None:
    """The lower factor of a positive semidefinite matrix; a null direction gets a zero column."""
    for j in range(len(matrix)):
        for i in range(len(matrix)):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i == j:
                lower[i, j] = math.sqrt(rest) if rest > 1e-12 * matrix[j, j] else 0.0
            else:
                lower[i, j] = rest / lower[j, j] if i > j and lower[j, j] > 0 else 0.0


@scalar_kernel
def make_definite(covariances: Floats, lower: Floats) -> None:
    """Widen the diagonal of any covariance that rounding has left short of positive definite.

    It takes a variance that a measurement cuts by many orders of magnitude; `lower` is scratch.
    """
    for row in range(len(covariances)):
        covariance, margin = covariances[row], 1e-10
        symmetrise(covariance)
        for _ in range(20):
            cholesky(covariance, lower)
            smallest = math.inf
            for i in range(len(lower)):
                smallest = min(smallest, lower[i, i])
            if smallest > 0:
                break
            for i in range(len(lower)):
                covariance[i, i] = abs(covariance[i, i]) * (1 + margin) + margin**2
            margin *= 10
