"""Particles drawn from the motion model (time-of-flight paper, Eq. 2, 5 and 6)."""

import math

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import Cloud, count_blocks, span
from locant.motion.model import Motion, axis_noise, in_regime, switch_probability
from locant.numerics.compiler import Singles, kernel
from locant.numerics.elementary import ZERO
from locant.numerics.random import fill_normal, next_stream, uniform


@kernel
def coast(cloud: Cloud, motion: Motion, elapsed: float) -> None:
    """Draw each particle's regime and apply its F, after moving the centre to the mean."""
    move_centre(cloud, elapsed)
    for block in range(count_blocks(cloud)):
        coast_block(cloud, motion, elapsed, block)


@kernel
def move_centre(cloud: Cloud, elapsed: float) -> None:
    centre, mean, dimensions = cloud.centre, cloud.mean_offset, len(cloud.centre) // 2
    for p in range(dimensions):
        centre[p + dimensions] += f32(mean[p + dimensions])
        centre[p] += f32(mean[p]) + elapsed * centre[p + dimensions]
    cloud.status[0].sharing = 0


@kernel
def coast_block(cloud: Cloud, motion: Motion, elapsed: float, block: int) -> None:
    offsets, mean, own = cloud.offsets, cloud.mean_offset, span(block)
    dimensions = len(mean) // 2
    for p in range(dimensions):
        v = p + dimensions
        _drift(offsets[p][own], offsets[v][own], f32(mean[p]), f32(mean[v]), f32(elapsed))
    log_weights, peak = cloud.log_weights[own], f32(cloud.status[0].peak)
    for i in range(len(log_weights)):
        log_weights[i] -= peak
    if motion.regimes > 1:
        _switch_regimes(cloud, f32(switch_probability(motion, elapsed)), block)
        _turn(cloud, motion, elapsed, block)


@kernel
def disturb(cloud: Cloud, motion: Motion, elapsed: float, block: int) -> None:
    """Add the process noise."""
    position_variance, covariance, velocity_variance = axis_noise(motion, elapsed)
    if velocity_variance == 0:
        return
    velocity = math.sqrt(velocity_variance)
    shared = covariance / velocity
    _kick(cloud, f32(shared), f32(velocity), block)
    if motion.accel_density > 0:  # a held acceleration needs only the one draw
        _kick(cloud, f32(math.sqrt(max(position_variance - shared**2, 0.0))), ZERO, block)


@kernel
def _drift(
    position: Singles, velocity: Singles, mean_position: f32, mean_velocity: f32, elapsed: f32
) -> None:
    for i in range(len(position)):
        velocity[i] -= mean_velocity
        position[i] += elapsed * velocity[i] - mean_position


@kernel
def _kick(cloud: Cloud, to_position: f32, to_velocity: f32, block: int) -> None:
    """One normal draw for each axis, added to position and velocity with these factors."""
    dimensions = len(cloud.centre) // 2
    for p in range(dimensions):
        position, velocity = (
            cloud.offsets[p][span(block)],
            cloud.offsets[p + dimensions][span(block)],
        )
        if p % 2 == 0:
            fill_normal(cloud.counter, cloud.noise[0][: len(position)], cloud.noise[1])
        draws = cloud.noise[p % 2]
        for i in range(len(position)):
            position[i] += to_position * draws[i]
            velocity[i] += to_velocity * draws[i]


@kernel
def _switch_regimes(cloud: Cloud, switch: f32, block: int) -> None:
    regimes, stream = cloud.regimes[span(block)], next_stream(cloud.counter)
    for i in range(len(regimes)):
        draw = uniform(stream, i)
        moved = np.int8(regimes[i] + np.int8(draw < switch) + np.int8(draw < switch + switch))
        regimes[i] = np.int8(moved - 3) if moved > 2 else moved


@kernel
def _turn(cloud: Cloud, motion: Motion, elapsed: float, block: int) -> None:
    """Add what each particle's turn differs by from going straight."""
    dimensions, own = len(cloud.centre) // 2, span(block)
    x, y, regimes = cloud.offsets[0][own], cloud.offsets[1][own], cloud.regimes[own]
    vx, vy = cloud.offsets[dimensions][own], cloud.offsets[dimensions + 1][own]
    centre_vx, centre_vy = f32(cloud.centre[dimensions]), f32(cloud.centre[dimensions + 1])
    left = in_regime(motion, 1, elapsed)
    ahead, aside = f32(left.ahead - elapsed), f32(left.aside)
    cosine, sine = f32(left.cosine - 1), f32(left.sine)
    for i in range(len(regimes)):
        side = f32(regimes[i] == 1) - f32(regimes[i] == 2)
        u, v = abs(side) * (vx[i] + centre_vx), abs(side) * (vy[i] + centre_vy)
        x[i] += ahead * u - aside * side * v
        y[i] += ahead * v + aside * side * u
        vx[i] += cosine * u - sine * side * v
        vy[i] += cosine * v + sine * side * u
