"""The disc that explains a given set of breaks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locant.beams.kernels.contact import ENTER, LEAVE, Disc, touch
from locant.numerics.algebra import add_outer, cholesky, clear, copy_matrix, copy_vector
from locant.numerics.compiler import Floats, Integers, kernel

ROUGHEST = 0.2
"""The largest timing error, as a share of a break's duration, that still counts as a fit."""


class Scene(NamedTuple):
    """The links, their breaks in order of starting, and room to work in."""

    links: Floats
    reach: Floats  # how far from each link the next one on a path may be
    link: Integers
    start: Floats
    end: Floats
    free: NDArray[np.bool_]  # both edges are known, and no crossing has claimed the break
    by_link: Integers  # the breaks of link i are by_link[first[i]:first[i + 1]]
    first: Integers
    period: float
    matrices: Floats  # (3, 5, 5)
    vectors: Floats  # (3, 5)
    lists: Integers  # (3, links + 3)


@kernel
def forward(lower: Floats, vector: Floats) -> None:
    """vector = lower^-1 vector, with zero along null directions."""
    for i in range(5):
        for j in range(i):
            vector[i] -= lower[i, j] * vector[j]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0


@kernel
def solve(matrix: Floats, vector: Floats, lower: Floats) -> None:
    cholesky(matrix, lower)
    forward(lower, vector)
    for i in range(4, -1, -1):
        for j in range(i + 1, 5):
            vector[i] -= lower[j, i] * vector[j]
        vector[i] = vector[i] / lower[i, i] if lower[i, i] > 0 else 0.0


@kernel
def misfit(scene: Scene, index: int, disc: Disc) -> float:
    """The squared timing errors of one break's two edges."""
    link = scene.links[scene.link[index]]
    early = scene.start[index] - touch(disc, link, ENTER)[0]
    late = scene.end[index] - touch(disc, link, LEAVE)[0]
    return float(early**2 + late**2)


@kernel
def linearise(scene: Scene, members: Integers, disc: Disc) -> float:
    """The sum of squares. Leaves J'J in the first matrix and J'r in the first vector."""
    normal, descent, row = scene.matrices[0], scene.vectors[0], scene.vectors[2]
    clear(descent, normal)
    squares = 0.0
    for index in members:
        for side, seen in ((ENTER, scene.start[index]), (LEAVE, scene.end[index])):
            time, gradient = touch(disc, scene.links[scene.link[index]], side)
            squares += (seen - time) ** 2
            for k in range(5):
                row[k] = gradient[k]
                descent[k] += gradient[k] * (seen - time)
            add_outer(normal, 1.0, row)
    return squares


@kernel
def refine(scene: Scene, members: Integers, disc: Disc) -> tuple[Disc, float]:
    """Levenberg-Marquardt on the edge times: the disc, and its sum of squares."""
    normal, damped, step = scene.matrices[0], scene.matrices[1], scene.vectors[1]
    squares, damping = linearise(scene, members, disc), 1e-7
    for _ in range(40):
        copy_matrix(normal, damped)
        copy_vector(scene.vectors[0], step)
        for k in range(5):
            # x and y share their damping, so that a direction without data stays where it is.
            twin = min(k ^ 1, 4)
            damped[k, k] += damping * (normal[k, k] + normal[twin, twin])
        solve(damped, step, scene.matrices[2])
        promised = 0.0
        for k in range(5):
            promised += step[k] * scene.vectors[0, k]
        if not promised > 1e-6 * squares + 1e-26 * normal[4, 4] * disc.radius**2:
            break
        time, x, y, vx, vy, radius = disc
        moved = Disc(time, x + step[0], y + step[1], vx + step[2], vy + step[3], radius + step[4])
        after = 0.0
        for index in members:
            after += misfit(scene, index, moved)
        if after < squares and moved.radius > 0:
            disc, damping = moved, max(damping / 30, 1e-11)
            squares = linearise(scene, members, disc)
        else:
            damping *= 30
    return disc, squares
