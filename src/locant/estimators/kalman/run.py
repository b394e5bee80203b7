"""The interacting-multiple-model filter (Blom and Bar-Shalom, 1988). With one regime it is the EKF.

Each measurement is one scalar update. After position and velocity the state has the noise that a
round's differences share with their reference, and then the entries of odometry.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from locant.estimators.losing import needs_fix, note
from locant.estimators.rows import Rows
from locant.motion.model import (
    Motion,
    Transition,
    add_noise,
    axis_noise,
    in_regime,
    move,
    propagate,
    switch_probability,
)
from locant.motion.odometry import (
    ENTRIES,
    Reckoned,
    drive_between,
    forget_heading,
    heading_of,
    is_driven,
    steer,
    store_pose,
    stored_pose,
)
from locant.numerics.algebra import copy_matrix, copy_vector, kalman_update, merge, redraw
from locant.numerics.compiler import (
    Floats,
    Records,
    Six,
    deferred,
    inline,
    kernel,
    record_dtype,
    scalar_kernel,
)
from locant.sensors.observations import (
    TICK,
    Observation,
    Sensors,
    kinematics_of,
    linearise,
    projected,
    reckoned_at,
)

GATE = 10.0
"""An innovation's variance is widened until it is within this many standard deviations."""


class Status(Protocol):
    time: float
    size: int  # of the state in use
    dimensions: int
    reference: np.int32  # whose noise the state holds, or -1
    speed_noise: float  # of odometry's means over one second
    yaw_rate_noise: float
    pose: Six


STATUS = record_dtype(Status)


class Kalman(NamedTuple):
    means: Floats  # (2 * regimes, state); the second half is scratch
    covariances: Floats  # (2 * regimes, state, state)
    probabilities: Floats  # (3, regimes); all but the first row are scratch
    cross: Floats  # (state,); scratch
    status: Records  # (1,)
    watch: Records  # (1,)


@scalar_kernel
def run(kalman: Kalman, motion: Motion, sensors: Sensors, observations: Records, rows: Rows) -> int:
    """Return how many observations it took before it needed a fix."""
    means, covariances, status, watch = *kalman[:2], kalman.status[0], kalman.watch[0]
    probabilities, moving = kalman.probabilities[0], 2 * status.dimensions
    belief, row = (means[0], covariances[0], status.dimensions), 0
    for index in range(len(observations)):
        observation = observations[index]
        if observation.kind != TICK and needs_fix(watch, motion, sensors, observation, belief):
            return index
        elapsed = max(observation.time - status.time, 0.0)
        if elapsed:
            status.time, status.reference = observation.time, np.int32(-1)
        is_moved = (observation.spell or stored_pose(status.pose).spell) and _drive(
            kalman, motion, reckoned_at(observation), elapsed
        )
        if elapsed and not is_moved:
            _predict(kalman, motion, elapsed)
        if observation.kind != TICK:
            rows.rejected[index] = _update(kalman, sensors, observation)
            note(watch, observation.time, rows.rejected[index])
        if observation.ends_row:
            merge(means, covariances, probabilities, rows.mean[row], rows.covariance[row], moving)
            copy_vector(probabilities, rows.regimes[row])
            if observation.spell:
                pose = reckoned_at(observation)
                rows.heading[row] = heading_of(means[0], covariances[0], moving + 1, pose)
            row += 1
    return len(observations)


@inline
def _predict(kalman: Kalman, motion: Motion, elapsed: float) -> None:
    size, dimensions = kalman.status[0].size, kalman.status[0].dimensions
    if motion.regimes > 1:
        _interact(kalman, switch_probability(motion, elapsed))
    noise = axis_noise(motion, elapsed)
    for regime in range(motion.regimes):
        step = in_regime(motion, regime, elapsed)
        move(kalman.means[regime], dimensions, step)
        propagate(kalman.covariances[regime], size, dimensions, step)
        for axis in range(dimensions):
            add_noise(kalman.covariances[regime], dimensions, axis, 1.0, noise)


@deferred
def _drive(kalman: Kalman, motion: Motion, pose: Reckoned, elapsed: float) -> bool:
    """Predict by odometry alone, if it covers the step; say whether it did."""
    status = kalman.status[0]
    dimensions, before = status.dimensions, stored_pose(status.pose)
    entry, about = 2 * dimensions + 1, kalman.cross[:ENTRIES]
    status.size = entry + ENTRIES
    store_pose(pose, status.pose)
    step = Transition(0.0, 0.0, 0.0, 0.0, elapsed, 1.0)
    slip = status.speed_noise**2 * elapsed, 0.0, status.speed_noise**2
    for regime in range(motion.regimes):
        mean, covariance = kalman.means[regime], kalman.covariances[regime]
        if not is_driven(before, pose):
            forget_heading(mean, covariance, entry)
            continue
        move(mean, dimensions, step)
        propagate(covariance, len(mean), dimensions, step)
        for axis in range(dimensions):
            noise = slip if axis < 2 else axis_noise(motion, elapsed)
            add_noise(covariance, dimensions, axis, 1.0, noise)
        copy_vector(mean[entry:], about)
        drive = drive_between(before, pose, elapsed, step)
        steer(mean, covariance, dimensions, entry, drive, about, status.yaw_rate_noise**2 * elapsed)
    return is_driven(before, pose)


@inline
def _update(kalman: Kalman, sensors: Sensors, observation: Observation) -> float:
    """Update every regime; return the probability that the measurement was beyond the gate."""
    probabilities, status = kalman.probabilities[0], kalman.status[0]
    regimes, dimensions = len(probabilities), status.dimensions
    last, shared = 2 * dimensions, 1.0 * (observation.reference >= 0)
    noise = observation.std**2 / (1 + shared)
    if shared and observation.reference != status.reference:
        status.size, status.reference = max(status.size, last + 1), observation.reference
        for regime in range(regimes):
            redraw(kalman.means[regime], kalman.covariances[regime], status.size, last, 0.0, noise)
    cross, total, gated = kalman.cross[: status.size], 0.0, 0.0
    for regime in range(regimes):
        mean, covariance = kalman.means[regime], kalman.covariances[regime]
        _, residual, jacobian = linearise(sensors, observation, kinematics_of(mean, dimensions))
        residual -= shared * mean[last]
        for i in range(len(cross)):
            cross[i] = projected(jacobian, covariance[i], dimensions) + shared * covariance[i, last]
        predicted = projected(jacobian, cross, dimensions) + shared * kalman.cross[last]
        variance = max(predicted + noise, (residual / GATE) ** 2)
        gated += probabilities[regime] * (variance > predicted + noise)
        kalman_update(mean, covariance, cross, predicted, residual / variance, 1 / variance)
        if regimes > 1:
            likelihood = math.exp(-(residual**2) / (2 * variance)) / math.sqrt(variance)
            probabilities[regime] = probabilities[regime] * likelihood + 1e-300
            total += probabilities[regime]
    if regimes > 1:
        for regime in range(regimes):
            probabilities[regime] /= total
    return gated


@kernel
def _interact(kalman: Kalman, switch: float) -> None:
    """Start each regime from the mixture of the regimes that may have led to it."""
    means, covariances, size = kalman.means, kalman.covariances, kalman.status[0].size
    current, previous = kalman.probabilities[0], kalman.probabilities[1]
    weights, regimes = kalman.probabilities[2], len(current)
    copy_vector(current, previous)
    for regime in range(regimes):
        copy_vector(means[regime], means[regimes + regime])
        copy_matrix(covariances[regime], covariances[regimes + regime])
    sources = means[regimes:], covariances[regimes:]
    for regime in range(regimes):
        current[regime] = switch + (1 - 3 * switch) * previous[regime]
        for source in range(regimes):
            chance = 1 - 2 * switch if source == regime else switch
            weights[source] = chance * previous[source] / current[regime]
        merge(sources[0], sources[1], weights, means[regime], covariances[regime], size)
