"""Each kind of measurement's log-likelihood, added to the particles' log weights."""

import math

import numpy as np
from numpy import float32 as f32

from locant.kernels.compiler import kernel
from locant.kernels.motion import Model
from locant.kernels.observations import BEARING, LINK, Observation, noise_of, position_of
from locant.kernels.particles.cloud import Cloud
from locant.kernels.particles.functions import ONE, ZERO, absolute_angle, exp, log

WORST = f32(2000)
"""The most that one measurement costs a particle. A wild value then costs them all the same."""


@kernel
def weigh(cloud: Cloud, model: Model, observation: Observation) -> None:
    """Eq. 14 of the time-of-flight paper, with the previous weight carried."""
    cloud.status[0].summarised = False
    noise = noise_of(observation, model.range_noise, model.bearing_noise)
    if observation.kind == LINK:
        _weigh_link(cloud, model, observation)
    elif observation.kind == BEARING:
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
        residual = absolute_angle(dx * north - dy * east, dx * east + dy * north)
        log_weights[i] -= min(sharpness * residual * residual, WORST)


@kernel
def _weigh_link(cloud: Cloud, model: Model, observation: Observation) -> None:
    """A link fires at its false-alarm rate far from the tag, and at its detection rate on it."""
    x, y, log_weights = cloud.offsets[0], cloud.offsets[1], cloud.log_weights
    start_x, start_y, _ = sensor_offset(cloud, observation)
    span_x, span_y = f32(observation.end_x - observation.x), f32(observation.end_y - observation.y)
    per_length = ONE / (span_x * span_x + span_y * span_y)
    sharpness = f32(0.5 / model.link_width**2)
    far, near = f32(model.link_false_alarm), f32(model.link_detection)
    if observation.value == 0:
        far, near = ONE - far, ONE - near
    for i in range(len(log_weights)):
        dx, dy = x[i] - start_x, y[i] - start_y
        along = min(max((dx * span_x + dy * span_y) * per_length, ZERO), ONE)
        dx, dy = dx - along * span_x, dy - along * span_y
        closeness = exp(-sharpness * (dx * dx + dy * dy))
        log_weights[i] += log(far + (near - far) * closeness)
