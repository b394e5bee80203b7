"""The log-likelihood of a range or a bearing, added to the particles' log weights."""

import math

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import Cloud
from locant.motion.turns import Model
from locant.numerics.compiler import kernel
from locant.numerics.elementary import ZERO, arctan2
from locant.sensors.observations import BEARING, Observation, noise_of, position_of

WORST = f32(2000)
"""The most that one measurement costs a particle. A wild value then costs them all the same."""


@kernel
def weigh(cloud: Cloud, model: Model, observation: Observation) -> None:
    """Eq. 14 of the time-of-flight paper, with the previous weight carried."""
    cloud.status[0].summarised = False
    noise = noise_of(observation, model.range_noise, model.bearing_noise)
    if observation.kind == BEARING:
        _weigh_bearing(cloud, observation, f32(0.5 / noise**2))
    else:
        _weigh_range(cloud, observation, f32(0.5 / noise**2))


@kernel
def sensor_offset(cloud: Cloud, observation: Observation) -> tuple[f32, f32, f32]:
    x, y, z = position_of(cloud.centre, len(cloud.centre) // 2)
    return f32(observation.x - x), f32(observation.y - y), f32(observation.z - z)


@kernel
def _weigh_range(cloud: Cloud, observation: Observation, sharpness: f32) -> None:
    x, y, z, log_weights = cloud.offsets[0], cloud.offsets[1], cloud.offsets[2], cloud.log_weights
    sensor_x, sensor_y, sensor_z = sensor_offset(cloud, observation)
    measured, has_z = f32(observation.value), len(cloud.centre) == 6
    for i in range(len(log_weights)):
        dx, dy, dz = x[i] - sensor_x, y[i] - sensor_y, (z[i] if has_z else ZERO) - sensor_z
        residual = measured - np.sqrt(dx * dx + dy * dy + dz * dz)
        log_weights[i] -= min(sharpness * residual * residual, WORST)


@kernel
def _weigh_bearing(cloud: Cloud, observation: Observation, sharpness: f32) -> None:
    x, y, log_weights = cloud.offsets[0], cloud.offsets[1], cloud.log_weights
    sensor_x, sensor_y, _ = sensor_offset(cloud, observation)
    east, north = f32(math.sin(observation.value)), f32(math.cos(observation.value))
    for i in range(len(log_weights)):
        dx, dy = x[i] - sensor_x, y[i] - sensor_y
        residual = arctan2(dx * north - dy * east, dx * east + dy * north)
        log_weights[i] -= min(sharpness * residual * residual, WORST)
