"""`upf`: particles drawn from their unscented updates (sensor-scheduling paper, Algorithm 3)."""

import math

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import Cloud, summarise
from locant.estimators.particles.likelihoods import weigh
from locant.estimators.particles.propagation import coast
from locant.estimators.particles.resampling import resample
from locant.estimators.particles.stock import needs_fix, note_surprise, report, take_stock
from locant.estimators.particles.unscented import (
    CENTRE,
    WIDTH,
    X_AHEAD,
    XX,
    XY,
    XZ,
    Y_AHEAD,
    YY,
    YZ,
    Z_AHEAD,
    ZZ,
    X,
    Y,
    Z,
    update,
)
from locant.estimators.rows import Rows
from locant.motion.model import Motion, axis_noise
from locant.numerics.compiler import Records, Singles, kernel
from locant.numerics.elementary import HALF, ONE, log
from locant.numerics.random import fill_normal
from locant.sensors.observations import TICK, Sensors


@kernel
def run_unscented(
    cloud: Cloud,
    scratch: Singles,
    motion: Motion,
    sensors: Sensors,
    threshold: float,
    observations: Records,
    rows: Rows,
) -> int:
    """As `run`, for whole rounds."""
    status = cloud.status[0]
    row = start = 0
    while start < len(observations):
        stop = _end_of_round(observations, start)
        first, time = observations[start], observations[start].time
        if first.kind != TICK and needs_fix(cloud, motion, sensors, first):
            return start
        if time > status.time:
            summarise(cloud)
            take_stock(cloud)
            if status.effective_size < threshold:
                resample(cloud, True)
            coast(cloud, motion, time - status.time)
            propose(cloud, motion, sensors, time - status.time, observations[start:stop], scratch)
            status.time, status.summarised = time, False
        for index in range(start, stop):
            if observations[index].kind != TICK:
                note_surprise(cloud, sensors, observations[index])
                weigh(cloud, sensors, observations[index])
        if observations[stop - 1].ends_row:
            summarise(cloud)
            report(cloud, motion, rows, row)
            row += 1
        start = stop
    return len(observations)


@kernel
def _end_of_round(observations: Records, start: int) -> int:
    """The index after the last observation that shares its time with the one at `start`."""
    stop = start + 1
    while stop < len(observations) and observations[stop].time == observations[start].time:
        stop += 1
    return stop


@kernel
def propose(
    cloud: Cloud,
    motion: Motion,
    sensors: Sensors,
    elapsed: float,
    round_: Records,
    scratch: Singles,
) -> None:
    """Add process noise that suits the round, and weigh by transition over proposal density.

    With the proposal N(m, (L L')^-1), a step x = m + L'^-1 a for a standard normal a has the log
    weight (a'a - x'x) / 2 - log det L, before the likelihood.
    """
    position_variance, covariance, velocity_variance = axis_noise(motion, elapsed)
    if position_variance == 0:
        return
    spread = math.sqrt(position_variance)
    shared = covariance / spread
    own = math.sqrt(max(velocity_variance - shared**2, 0.0))
    dimensions, count = len(cloud.centre) // 2, len(cloud.weights)
    for start in range(0, count, WIDTH):
        length = min(WIDTH, count - start)
        update(cloud, start, sensors, spread, round_, scratch)
        # The sigma points have served: their columns take each axis's two normal draws.
        for axis in range(dimensions):
            draws = scratch[X_AHEAD + 2 * axis * WIDTH :]
            fill_normal(cloud.counter, draws[:length], draws[WIDTH : WIDTH + length])
        _draw(scratch, length, dimensions == 3)
        for axis in range(dimensions):
            steps = scratch[X + axis * WIDTH :]
            draws = scratch[X_AHEAD + (2 * axis + 1) * WIDTH :]
            _add(cloud.offsets[axis][start : start + length], f32(spread), steps)
            _add(cloud.offsets[axis + dimensions][start : start + length], f32(shared), steps)
            _add(cloud.offsets[axis + dimensions][start : start + length], f32(own), draws)
        _add(cloud.log_weights[start : start + length], ONE, scratch[CENTRE:])


@kernel
def _draw(scratch: Singles, length: int, has_z: bool) -> None:
    """Put a sample of each Gaussian in X, Y and Z, and its log weight in CENTRE."""
    for i in range(min(length, WIDTH)):
        # Cholesky's factor of the information, with its diagonal inverted. No pivot is below 1.
        xx = ONE / np.sqrt(scratch[XX + i])
        xy, xz = scratch[XY + i] * xx, scratch[XZ + i] * xx
        yy = ONE / np.sqrt(max(scratch[YY + i] - xy * xy, ONE))
        yz = (scratch[YZ + i] - xy * xz) * yy
        zz = ONE / np.sqrt(max(scratch[ZZ + i] - xz * xz - yz * yz, ONE))
        x = scratch[X + i] * xx
        y = (scratch[Y + i] - xy * x) * yy
        z = (scratch[Z + i] - xz * x - yz * y) * zz
        a, b, c = scratch[X_AHEAD + i], scratch[Y_AHEAD + i], scratch[Z_AHEAD + i] * f32(has_z)
        z = (z + c) * zz
        y = (y + b - yz * z) * yy
        x = (x + a - xy * y - xz * z) * xx
        scratch[X + i], scratch[Y + i], scratch[Z + i] = x, y, z
        drawn, moved = a * a + b * b + c * c, x * x + y * y + z * z
        scratch[CENTRE + i] = HALF * (drawn - moved) + log(xx * yy * zz)


@kernel
def _add(target: Singles, factor: f32, source: Singles) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
