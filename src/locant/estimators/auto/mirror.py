"""The rival that is the leader's reflection, while the anchors are nearly in one line or plane."""

import math

from locant.estimators.auto.bank import (
    LEADER,
    MIRROR,
    Bank,
    belief_of,
    centre_and_radius,
    copy_member,
)
from locant.estimators.auto.state import SCALE, Belief, true_position, variance_along
from locant.numerics.algebra import (
    Vector,
    diagonal,
    dot,
    plus,
    plus_outer,
    scaled,
    symmetric_inverse,
    times,
)
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import RANGE, position_of

FLAT = 0.4  # anchors have a mirror plane if their thickness is under this share of their radius
VERY_FLAT = 0.15
SECOND_CHANCE = 12.0  # how far behind a beaten reflection starts again


@kernel
def review_mirror(bank: Bank, heard: Records, undecided: bool) -> None:
    """`undecided` says that nothing is known yet about the tag's side."""
    leader = belief_of(bank, LEADER)
    centre, _ = centre_and_radius(heard)
    normal, flatness = _thinnest_direction(heard, centre, leader.dimensions)
    for axis in range(3):
        bank.plane[axis] = normal[axis] if flatness < VERY_FLAT else 0.0
    bank.plane[3] = dot(normal, centre)
    if flatness > FLAT:
        return
    side = dot(normal, plus(true_position(leader), -1.0, centre))
    # On the plane the two are one, so evidence on which side the tag was no longer counts.
    if undecided or side**2 < 4 * variance_along(leader, normal):
        bank.scores[MIRROR] = 0.0
    elif bank.scores[MIRROR] == -math.inf:
        bank.scores[MIRROR] = -SECOND_CHANCE
    else:
        return
    copy_member(bank, LEADER, MIRROR)
    _reflect(belief_of(bank, MIRROR), normal, dot(normal, centre))


@kernel
def _thinnest_direction(heard: Records, centre: Vector, dimensions: int) -> tuple[Vector, float]:
    """The normal of the anchors' best line or plane, and their thickness over their extent."""
    scatter, extent = diagonal(0.0, 0.0, 0.0), 1e-12
    for index in range(len(heard)):
        sensor = heard[index]
        if sensor.kind != RANGE:
            return (1.0, 0.0, 0.0), math.inf
        arm = plus((sensor.x, sensor.y, sensor.z if dimensions == 3 else centre[2]), -1.0, centre)
        scatter = plus_outer(scatter, 1.0, arm)
        extent += dot(arm, arm)
    for axis in diagonal(1.0, 1.0, 1.0 if dimensions == 3 else 1e3):
        scatter = plus_outer(scatter, 1e-6 * extent, axis)

    inverse = symmetric_inverse(scatter)
    normal = (0.31, 0.53, 0.79 if dimensions == 3 else 0.0)  # anything oblique: inverse iteration
    for _ in range(12):
        normal = times(inverse, normal)
        normal = scaled(normal, 1 / math.sqrt(dot(normal, normal)))
    return normal, math.sqrt(dot(normal, times(scatter, normal)) / extent)


@kernel
def _reflect(belief: Belief, normal: Vector, level: float) -> None:
    """Mirror position and velocity in the plane `normal . x = level`."""
    mean, covariance, dimensions = belief
    _reflect_vector(mean, dimensions, normal, level, 1.0)
    for _ in range(2):  # rows, then columns
        for i in range(len(mean)):
            _reflect_vector(covariance[i], dimensions, normal, level, 0.0)
        for i in range(len(mean)):
            for j in range(i):
                covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]


@kernel
def _reflect_vector(
    vector: Floats, dimensions: int, normal: Vector, level: float, one: float
) -> None:
    """`one` is 1 for a state, and 0 for a difference of states."""
    stretched_level = level * (one + vector[2 * dimensions + SCALE])
    height = dot(normal, position_of(vector, dimensions)) - stretched_level
    rise = dot(normal, position_of(vector[dimensions:], dimensions))
    for axis in range(dimensions):
        vector[axis] -= 2 * height * normal[axis]
        vector[dimensions + axis] -= 2 * rise * normal[axis]
