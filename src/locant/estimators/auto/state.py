"""One extended Kalman filter over motion, calibration and each anchor's errors.

The state is position, velocity, the offset and the scale error common to all ranges, and then a
drift and a bias for each slot; a slot belongs to one recently heard sensor.

Position and velocity are kept as the ranges see them, multiplied by (1 + scale error). The scale
then stretches the anchors' layout, and the motion model cannot favour shrinking the path.
"""

import math
from typing import NamedTuple

from locant.estimators.auto.tuning import AGILITY, CLIMB, DRIFT, MOMENTUM, NOISE
from locant.numerics.algebra import Vector, add_outer, dot, scaled
from locant.numerics.compiler import Floats, inline, kernel
from locant.sensors.observations import RANGE, Linearised, Observation, linearise, position_of

START_SPEED = 1.0  # metres a second: the least deviation of the velocity at a fix

# Entries of the vector of prior variances.
OFFSET, SCALE, BIAS = 0, 1, 2


class Belief(NamedTuple):
    """A Gaussian over the state. Entries beyond the mean's length are not in use yet."""

    mean: Floats
    covariance: Floats
    dimensions: int


class Jacobian(NamedTuple):
    """The few entries of a measurement's Jacobian that are not zero."""

    position: Vector
    scale: float
    additive: float  # with respect to the offset, and to the slot's drift and bias
    drift_index: int


class Coasting(NamedTuple):
    """One axis of a velocity that decays (an integrated Ornstein-Uhlenbeck process)."""

    travel: float  # position gained for each unit of velocity
    decay: float
    noise: Vector  # for unit agility: position variance, covariance, velocity variance


@inline
def drift_index(dimensions: int, slot: int) -> int:
    """Where a slot's drift is in the state; its bias follows."""
    return 2 * dimensions + 2 + 2 * slot


@inline
def stretch(belief: Belief) -> float:
    factor: float = 1 + belief.mean[2 * belief.dimensions + SCALE]
    return min(max(factor, 0.5), 2.0)


@inline
def true_position(belief: Belief) -> Vector:
    return scaled(position_of(belief.mean, belief.dimensions), 1 / stretch(belief))


@kernel
def coasting(elapsed: float, momentum: float) -> Coasting:
    ratio = elapsed / momentum
    lost = -math.expm1(-ratio)
    travel = momentum * lost
    if ratio < 1e-3:  # the closed form cancels
        position_variance = elapsed**3 / 3 * (1 - 0.75 * ratio)
    else:
        position_variance = momentum**3 * (ratio - lost - lost**2 / 2)
    return Coasting(travel, 1 - lost, (position_variance, travel**2 / 2, travel * (1 - lost / 2)))


@kernel
def advance(belief: Belief, elapsed: float, tuning: Floats) -> None:
    """Predict position and velocity."""
    mean, covariance, dimensions = belief
    travel, decay, noise = coasting(elapsed, tuning[MOMENTUM])
    for p in range(dimensions):
        v = p + dimensions
        mean[p] += travel * mean[v]
        mean[v] *= decay
        for i in range(len(mean)):
            covariance[p, i] += travel * covariance[v, i]
            covariance[v, i] *= decay
        for i in range(len(mean)):
            covariance[i, p] += travel * covariance[i, v]
            covariance[i, v] *= decay
        agility = tuning[AGILITY] * (tuning[CLIMB] if p == 2 else 1.0)
        covariance[p, p] += agility * noise[0]
        covariance[p, v] += agility * noise[1]
        covariance[v, p] += agility * noise[1]
        covariance[v, v] += agility * noise[2]


@kernel
def fade(belief: Belief, index: int, kept: float, variance: float) -> None:
    """Predict one Gauss-Markov entry whose long-run variance is `variance`; 0 kept resets it."""
    mean, covariance, _ = belief
    mean[index] *= kept
    for i in range(len(mean)):
        covariance[index, i] *= kept
        covariance[i, index] *= kept
    covariance[index, index] += variance * (1 - kept**2)


@kernel
def age_slot(
    belief: Belief, slot: int, kept: tuple[float, float], tuning: Floats, bias_variance: float
) -> None:
    """Predict a slot's drift and bias.

    Waiting until its sensor is heard again saves most of the work.
    """
    index = drift_index(belief.dimensions, slot)
    fade(belief, index, kept[0], (tuning[DRIFT] * tuning[NOISE]) ** 2)
    fade(belief, index + 1, kept[1], bias_variance)


@kernel
def restart_motion(
    belief: Belief, position: Vector, variance: float, pivot: Vector, tuning: Floats
) -> None:
    """Forget position and velocity. The scale error moves the new position as it moves `pivot`."""
    mean, covariance, dimensions = belief
    scale = 2 * dimensions + SCALE
    speed_variance = START_SPEED**2 + tuning[AGILITY] * min(tuning[MOMENTUM], 10.0) / 2
    for p in range(dimensions):
        fade(belief, p, 0.0, variance)
        fade(belief, p + dimensions, 0.0, speed_variance * (tuning[CLIMB] if p == 2 else 1.0))
        mean[p] = position[p] * stretch(belief)
        for i in range(len(mean)):
            covariance[p, i] += pivot[p] * covariance[scale, i]
        for i in range(len(mean)):
            covariance[i, p] += pivot[p] * covariance[i, scale]


@inline
def project(jacobian: Jacobian, vector: Floats, dimensions: int) -> float:
    """The Jacobian times a vector of the state's shape."""
    common, own = 2 * dimensions, jacobian.drift_index
    product: float = (
        dot(jacobian.position, position_of(vector, dimensions))
        + jacobian.scale * vector[common + SCALE]
        + jacobian.additive * (vector[common + OFFSET] + vector[own] + vector[own + 1])
    )
    return product


@kernel
def innovate(
    belief: Belief, observation: Observation, slot: int, about: Vector
) -> tuple[float, Jacobian, Linearised]:
    """The innovation and Jacobian of a measurement linearised at the true position `about`."""
    local = linearise(observation, about)
    is_range = observation.kind == RANGE
    slope = local.slope if is_range else scaled(local.slope, 1 / stretch(belief))
    place = (observation.x, observation.y, observation.z)
    index = drift_index(belief.dimensions, slot)
    jacobian = Jacobian(slope, -dot(slope, place), 1.0 if is_range else 0.0, index)
    predicted_change = project(jacobian, belief.mean, belief.dimensions) - dot(slope, about)
    return local.residual - predicted_change, jacobian, local


@kernel
def correlate(belief: Belief, jacobian: Jacobian, cross: Floats) -> float:
    """Fill `cross` with the state's covariance with the prediction; return its own variance."""
    covariance, common, own = belief.covariance, 2 * belief.dimensions, jacobian.drift_index
    x, y, z = jacobian.position
    z = z if belief.dimensions == 3 else 0.0
    for i in range(len(cross)):
        errors = covariance[common + OFFSET, i] + covariance[own, i] + covariance[own + 1, i]
        cross[i] = (
            x * covariance[0, i]
            + y * covariance[1, i]
            + z * covariance[2, i]
            + jacobian.scale * covariance[common + SCALE, i]
            + jacobian.additive * errors
        )
    return project(jacobian, cross, belief.dimensions)


@kernel
def correct(belief: Belief, cross: Floats, pull: float, precision: float) -> None:
    """A scalar Kalman update: `pull` is the innovation times its `precision`."""
    for i in range(len(cross)):
        belief.mean[i] += pull * cross[i]
    add_outer(belief.covariance, -precision, cross)


@inline
def true_covariance(belief: Belief, i: int, j: int) -> float:
    """The covariance of two entries of the true position and velocity."""
    covariance, scale, factor = belief.covariance, 2 * belief.dimensions + SCALE, stretch(belief)
    a, b = belief.mean[i] / factor, belief.mean[j] / factor
    stretched: float = covariance[i, j] + a * b * covariance[scale, scale]
    stretched -= a * covariance[j, scale] + b * covariance[i, scale]
    return float(stretched / factor**2)


@kernel
def variance_along(belief: Belief, direction: Vector) -> float:
    """Of the true position's product with `direction`."""
    total = 0.0
    for i in range(belief.dimensions):
        for j in range(belief.dimensions):
            total += direction[i] * direction[j] * true_covariance(belief, i, j)
    return total


@kernel
def change_prior(belief: Belief, index: int, old: float, new: float, cross: Floats) -> None:
    """Become the belief that the same data would give, with `new` as this entry's prior."""
    gained = 1 / new - 1 / old
    # Never more than double the variance in one go: the entry is only nearly constant.
    precision = gained / max(1 + gained * belief.covariance[index, index], 0.5)
    for i in range(len(cross)):
        cross[i] = belief.covariance[index, i]
    correct(belief, cross, -precision * belief.mean[index], precision)
