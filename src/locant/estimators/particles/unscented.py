"""The Rao-Blackwellised unscented update (sensor-scheduling paper, Algorithm 2), for each particle.

A coasted particle is a Gaussian whose covariance is the process noise alone. Only position has
sigma points, and velocity follows from it linearly; the weights make up for what that omits.
Lengths are in deviations of the position's process noise, which makes that Gaussian standard.
"""

import math

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import Cloud
from locant.estimators.particles.likelihoods import residuals
from locant.numerics.compiler import Records, Singles, kernel
from locant.numerics.elementary import ONE, ZERO
from locant.sensors.observations import Sensors

WIDTH = 256
"""Particles updated at a time."""

# Where each column starts in the one scratch array; separate arrays would not vectorise.
# The Gaussian is in information form: the inverse covariance, and its product with the mean.
XX, XY, XZ, YY, YZ, ZZ, X, Y, Z = range(0, 9 * WIDTH, WIDTH)
# The residuals at the sigma points: the centre, then ahead of it and behind it on each axis.
CENTRE, X_AHEAD, X_BEHIND, Y_AHEAD, Y_BEHIND, Z_AHEAD, Z_BEHIND = range(
    9 * WIDTH, 16 * WIDTH, WIDTH
)
SCRATCH = 16 * WIDTH

REACH = math.sqrt(3)
"""Of the sigma points: n + lambda = 3 matches a Gaussian's fourth moment."""
GATE = f32(10)
"""An innovation's variance is widened until it is within this many standard deviations."""
SHARPEST = f32(1e-5)
"""The least share of the variance that a measurement leaves, for single precision's sake."""


@kernel
def update(
    cloud: Cloud, start: int, sensors: Sensors, spread: float, round_: Records, scratch: Singles
) -> None:
    """Fill `scratch` for the particles from `start` on; `spread` metres are the unit."""
    length, dimensions = min(WIDTH, len(cloud.weights) - start), len(cloud.centre) // 2
    for i in range(CENTRE):
        scratch[i] = ZERO
    for i in range(length):
        scratch[XX + i] = scratch[YY + i] = scratch[ZZ + i] = ONE
    for index in range(len(round_)):
        observation = round_[index]
        if observation.kind < 0:
            continue
        for point in range(1 + 2 * dimensions):
            step = REACH * spread if point % 2 else -REACH * spread
            axis, first = (point - 1) // 2, CENTRE + point * WIDTH
            shift = step * (axis == 0), step * (axis == 1), step * (axis == 2)
            residuals(cloud, sensors, observation, start, shift, scratch[first : first + length])
        _absorb(scratch, length, f32(observation.std**2), dimensions == 3)


@kernel
def _absorb(scratch: Singles, length: int, noise_variance: f32, has_z: bool) -> None:
    """Fit a plane to the sigma points' residuals; what it leaves over counts as noise."""
    per_reach, sixth = f32(0.5 / REACH), f32(1 / 6)
    for i in range(min(length, WIDTH)):
        centre = scratch[CENTRE + i]
        x_ahead, x_behind = scratch[X_AHEAD + i] - centre, scratch[X_BEHIND + i] - centre
        y_ahead, y_behind = scratch[Y_AHEAD + i] - centre, scratch[Y_BEHIND + i] - centre
        z_ahead, z_behind = scratch[Z_AHEAD + i] - centre, scratch[Z_BEHIND + i] - centre
        x, y = per_reach * (x_behind - x_ahead), per_reach * (y_behind - y_ahead)
        z = per_reach * (z_behind - z_ahead) if has_z else ZERO
        bend_x, bend_y = sixth * (x_ahead + x_behind), sixth * (y_ahead + y_behind)
        bend_z = sixth * (z_ahead + z_behind) if has_z else ZERO
        bend = bend_x + bend_y + bend_z
        left_over = f32(3) * (bend_x * bend_x + bend_y * bend_y + bend_z * bend_z) - bend * bend
        innovation, explained = centre + bend, x * x + y * y + z * z
        variance = max(noise_variance + max(left_over, ZERO), SHARPEST * explained)
        weight = ONE / max(variance, innovation * innovation / (GATE * GATE) - explained)
        if not abs(explained + innovation) < f32(np.inf):  # the model is undefined there
            x = y = z = innovation = weight = ZERO
        scratch[XX + i] += weight * x * x
        scratch[XY + i] += weight * x * y
        scratch[XZ + i] += weight * x * z
        scratch[YY + i] += weight * y * y
        scratch[YZ + i] += weight * y * z
        scratch[ZZ + i] += weight * z * z
        scratch[X + i] += weight * innovation * x
        scratch[Y + i] += weight * innovation * y
        scratch[Z + i] += weight * innovation * z
