"""Updates that follow the curve on which the ranges leave the position undecided.

A Kalman step is straight. Where the uncertainty is long, thin and bent, the step leaves the curve
and the ellipse no longer lies along it, so the next range seems to measure what it cannot. These
functions bend a step that was just taken, and carry the covariance along.
"""

import math

from locant.estimators.auto.state import SCALE, Belief, stretch, variance_along
from locant.numerics.algebra import Vector, dot
from locant.numerics.compiler import Floats, kernel
from locant.sensors.observations import position_of

CLEARANCE = 0.5  # standard deviations from the anchors' plane within which no side is taken


@kernel
def follow_circle(belief: Belief, centre: Vector, dx: float, dy: float) -> None:
    """Far outside the anchors, the step (dx, dy) goes along a circle round them."""
    mean, covariance, dimensions = belief
    x, y = mean[0] - dx - centre[0], mean[1] - dy - centre[1]
    angle = (x * dy - y * dx) / (x * x + y * y)
    if not abs(angle) < 0.5:
        return
    mean[0] -= x * angle**2 / 2
    mean[1] -= y * angle**2 / 2
    cosine, sine = (4 - angle**2) / (4 + angle**2), 4 * angle / (4 + angle**2)  # Cayley's form
    u, v = mean[dimensions], mean[dimensions + 1]
    mean[dimensions], mean[dimensions + 1] = cosine * u - sine * v, sine * u + cosine * v
    for p in range(0, 2 * dimensions, dimensions):
        for i in range(len(mean)):
            u, v = covariance[p, i], covariance[p + 1, i]
            covariance[p, i], covariance[p + 1, i] = cosine * u - sine * v, sine * u + cosine * v
        for i in range(len(mean)):
            u, v = covariance[i, p], covariance[i, p + 1]
            covariance[i, p], covariance[i, p + 1] = cosine * u - sine * v, sine * u + cosine * v


@kernel
def follow_parabola(belief: Belief, plane: Floats, step: Vector) -> None:
    """Ranges from anchors in one plane are linear in the square of the distance from it."""
    mean, covariance, dimensions = belief
    normal, rise = position_of(plane, 3), dot(position_of(plane, 3), step)
    height = dot(normal, position_of(mean, dimensions)) - plane[3] * stretch(belief) - rise
    if height**2 <= CLEARANCE**2 * variance_along(belief, normal) or abs(rise) > 0.3 * abs(height):
        return
    growth = math.sqrt(1 + 2 * rise / height)
    for axis in range(dimensions):
        mean[axis] += normal[axis] * (height * growth - height - rise)
    for i in range(len(mean)):
        _squeeze(covariance[i], dimensions, plane, 1 / growth)
    for i in range(len(mean)):
        _squeeze(covariance[:, i], dimensions, plane, 1 / growth)


@kernel
def _squeeze(difference: Floats, dimensions: int, plane: Floats, factor: float) -> None:
    """Scale the part of a difference of states that is across the plane."""
    across = -plane[3] * difference[2 * dimensions + SCALE]
    for axis in range(dimensions):
        across += plane[axis] * difference[axis]
    for axis in range(dimensions):
        difference[axis] += (factor - 1) * across * plane[axis]
