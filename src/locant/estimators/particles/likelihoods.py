"""A measurement's log-likelihood, added to the particles' log weights."""

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import BLOCK, Cloud
from locant.numerics.algebra import Vector
from locant.numerics.compiler import Singles, kernel
from locant.numerics.pointers import call_with_numbers
from locant.sensors.observations import Observation, Sensors, kinematics_of

WORST = f32(2000)
"""The most that one measurement costs a particle. A wild value then costs them all the same."""


@kernel
def weigh(cloud: Cloud, sensors: Sensors, observation: Observation) -> None:
    """Eq. 14 of the time-of-flight paper, with the previous weight carried.

    Differences share their reference's noise. Given the k - 1 earlier ones of its round, the k-th
    has the mean of their sum over k, and the variance (1 + 1 / k) / 2 times its own.
    """
    status, variance = cloud.status[0], observation.std**2
    status.summarised = False
    if observation.reference >= 0:
        status.sharing = 1 + status.sharing * (observation.reference == status.reference)
        status.reference = observation.reference
        variance *= (1 + 1 / status.sharing) / 2
    sharpness = f32(0.5 / variance)
    for start in range(0, len(cloud.weights), BLOCK):
        log_weights = cloud.log_weights[start : start + BLOCK]
        found = cloud.noise[0][: len(log_weights)]
        residuals(cloud, sensors, observation, start, (0.0, 0.0, 0.0), found)
        if observation.reference >= 0:
            _decorrelate(found, cloud.shared[start : start + BLOCK], status.sharing)
        for i in range(len(found)):
            cost = sharpness * found[i] * found[i]
            log_weights[i] -= cost if cost < WORST else WORST  # as is NaN


@kernel
def residuals(
    cloud: Cloud,
    sensors: Sensors,
    observation: Observation,
    start: int,
    shift: Vector,
    out: Singles,
) -> None:
    """Measured minus predicted, for the particles from `start` on, each moved by `shift`."""
    dimensions, poses, origin = len(cloud.centre) // 2, sensors.poses, sensors.origin
    x, y, z, vx, vy, vz = kinematics_of(cloud.centre, dimensions)
    centre = x + shift[0], y + shift[1], z + shift[2] + np.float64(observation.lift), vx, vy, vz
    place = observation.x, observation.y, observation.z, origin[0], origin[1], origin[2]
    layout = np.float64(len(out)), np.float64(len(cloud.weights)), np.float64(dimensions)
    call_with_numbers(
        sensors.models[observation.kind].block_address,
        centre + place + (observation.value,) + layout,
        poses[min(int(observation.sensor), len(poses) - 1)],
        poses[observation.reference],
        cloud.offsets[0][start:],
        out,
    )


@kernel
def _decorrelate(found: Singles, sums: Singles, count: int) -> None:
    share = f32(1 / count)
    for i in range(len(found)):
        earlier = sums[i] if count > 1 else f32(0)
        sums[i] = earlier + found[i]
        found[i] -= share * earlier
