"""A measurement's log-likelihood, added to the particles' log weights."""

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import BLOCK, Cloud, count_blocks, span
from locant.numerics.algebra import Vector
from locant.numerics.compiler import Singles, inline, kernel
from locant.numerics.pointers import call_with_numbers
from locant.sensors.observations import Observation, Sensors, kinematics_of

WORST = f32(2000)
"""The most that one measurement costs a particle. A wild value then costs them all the same."""


@kernel
def weigh(cloud: Cloud, sensors: Sensors, observation: Observation) -> None:
    status = cloud.status[0]
    status.summarised = False
    status.sharing, status.reference = shared_by(observation, status.sharing, status.reference)
    for block in range(count_blocks(cloud)):
        weigh_block(cloud, sensors, observation, status.sharing, block)


@inline
def shared_by(observation: Observation, sharing: int, reference: np.int32) -> tuple[int, np.int32]:
    """How many differences in a row have had one reference after this observation, and which."""
    if observation.reference < 0:
        return sharing, reference
    return 1 + sharing * (observation.reference == reference), observation.reference


@kernel
def weigh_block(
    cloud: Cloud, sensors: Sensors, observation: Observation, sharing: int, block: int
) -> None:
    """Eq. 14 of the time-of-flight paper, with the previous weight carried.

    Differences share their reference's noise. Given the k - 1 earlier ones of its round, the k-th
    has the mean of their sum over k, and the variance (1 + 1 / k) / 2 times its own.
    """
    variance, log_weights = observation.std**2, cloud.log_weights[span(block)]
    found = cloud.noise[0][: len(log_weights)]
    residuals(cloud, sensors, observation, block * BLOCK, (0.0, 0.0, 0.0), found)
    if observation.reference >= 0:
        variance *= (1 + 1 / sharing) / 2
        _decorrelate(found, cloud.shared[span(block)], sharing)
    sharpness = f32(0.5 / variance)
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
