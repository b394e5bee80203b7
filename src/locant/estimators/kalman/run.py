"""The interacting-multiple-model filter (Blom and Bar-Shalom, 1988). With one regime it is the EKF.

Each measurement is one scalar update. Differences that share a reference share its noise, which is
one more entry of the state, drawn afresh for each round.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from locant.estimators.losing import has_paused, is_lost, is_vague, note
from locant.estimators.rows import Rows
from locant.motion.model import (
    Motion,
    add_noise,
    axis_noise,
    in_regime,
    move,
    propagate,
    switch_probability,
)
from locant.numerics.algebra import copy_matrix, copy_vector, kalman_update, merge, redraw
from locant.numerics.compiler import Floats, Records, inline, kernel, record_dtype
from locant.sensors.observations import (
    TICK,
    Observation,
    Sensors,
    kinematics_of,
    linearise,
    projected,
)

GATE = 10.0
"""An innovation's variance is widened until it is within this many standard deviations."""


class Status(Protocol):
    time: float
    size: int  # of the state in use
    reference: np.int32  # whose noise the state holds, or -1


STATUS = record_dtype(Status)


class Kalman(NamedTuple):
    means: Floats  # (2 * regimes, state); the second half is scratch
    covariances: Floats  # (2 * regimes, state, state)
    probabilities: Floats  # (3, regimes); all but the first row are scratch
    cross: Floats  # (state,); scratch
    status: Records  # (1,)
    watch: Records  # (1,)


@kernel
def run(kalman: Kalman, motion: Motion, sensors: Sensors, observations: Records, rows: Rows) -> int:
    """Return how many observations it took before it needed a fix."""
    means, covariances, status, watch = *kalman[:2], kalman.status[0], kalman.watch[0]
    probabilities, dimensions = kalman.probabilities[0], means.shape[1] // 2
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        if observation.kind != TICK and _needs_fix(kalman, motion, sensors, observation):
            return index
        if observation.time > status.time:
            _predict(kalman, motion, observation.time - status.time)
            status.time, status.reference = observation.time, np.int32(-1)
        if observation.kind != TICK:
            rows.rejected[index] = _update(kalman, sensors, observation)
            note(watch, observation.time, rows.rejected[index])
        if observation.ends_row:
            merge(
                means,
                covariances,
                probabilities,
                rows.mean[row],
                rows.covariance[row],
                2 * dimensions,
            )
            copy_vector(probabilities, rows.regimes[row])
            row += 1
    return len(observations)


@inline
def _needs_fix(kalman: Kalman, motion: Motion, sensors: Sensors, observation: Observation) -> bool:
    watch = kalman.watch[0]
    if is_lost(watch, observation.time) or not has_paused(watch, observation.time):
        return bool(watch.is_lost)
    pause = observation.time - watch.heard
    belief = kalman.means[0], kalman.covariances[0], kalman.means.shape[1] // 2
    return is_vague(
        sensors, observation, observation.std, belief, pause, axis_noise(motion, pause)[0]
    )


@inline
def _predict(kalman: Kalman, motion: Motion, elapsed: float) -> None:
    size, dimensions = kalman.status[0].size, kalman.means.shape[1] // 2
    if motion.regimes > 1:
        _interact(kalman, switch_probability(motion, elapsed))
    noise = axis_noise(motion, elapsed)
    for regime in range(motion.regimes):
        step = in_regime(motion, regime, elapsed)
        move(kalman.means[regime], dimensions, step)
        propagate(kalman.covariances[regime], size, dimensions, step)
        for axis in range(dimensions):
            add_noise(kalman.covariances[regime], dimensions, axis, 1.0, noise)


@inline
def _update(kalman: Kalman, sensors: Sensors, observation: Observation) -> float:
    """Update every regime; return the probability that the measurement was beyond the gate."""
    probabilities, status = kalman.probabilities[0], kalman.status[0]
    regimes, dimensions = len(probabilities), kalman.means.shape[1] // 2
    last, shared = 2 * dimensions, 1.0 * (observation.reference >= 0)
    noise = observation.std**2 / (1 + shared)
    if shared and observation.reference != status.reference:
        status.size, status.reference = last + 1, observation.reference
        for regime in range(regimes):
            redraw(kalman.means[regime], kalman.covariances[regime], last + 1, last, 0.0, noise)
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
    current, previous, weights = (
        kalman.probabilities[0],
        kalman.probabilities[1],
        kalman.probabilities[2],
    )
    regimes = len(current)
    copy_vector(current, previous)
    for regime in range(regimes):
        copy_vector(means[regime], means[regimes + regime])
        copy_matrix(covariances[regime], covariances[regimes + regime])
    for regime in range(regimes):
        current[regime] = switch + (1 - 3 * switch) * previous[regime]
        for source in range(regimes):
            chance = 1 - 2 * switch if source == regime else switch
            weights[source] = chance * previous[source] / current[regime]
        merge(
            means[regimes:],
            covariances[regimes:],
            weights,
            means[regime],
            covariances[regime],
            size,
        )
