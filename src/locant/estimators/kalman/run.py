"""The interacting-multiple-model filter. With one regime it is the extended Kalman filter."""

import math
from typing import NamedTuple

from locant.motion.turns import Model, axis_noise, move, switch_probability, turn_of
from locant.numerics.algebra import add_outer, clear, copy_matrix, copy_vector, dot, symmetrise
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import TICK, Observation, Rows, linearise, noise_of, position_of

GATE = 10.0
"""An innovation's variance is widened until it is within this many standard deviations."""


class Gaussians(NamedTuple):
    """One estimate for each regime."""

    means: Floats  # (regimes, state)
    covariances: Floats  # (regimes, state, state)
    probabilities: Floats  # (regimes,)


class Kalman(NamedTuple):
    current: Gaussians
    time: Floats  # (1,)
    previous: Gaussians  # scratch, as are the next two
    weights: Floats  # (regimes,)
    vector: Floats  # (state,)


@kernel
def run(kalman: Kalman, model: Model, observations: Records, rows: Rows) -> None:
    current = kalman.current
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        elapsed = observation.time - kalman.time[0]
        if elapsed > 0:
            kalman.time[0] = observation.time
            if model.regimes > 1:
                _interact(kalman, switch_probability(model, elapsed))
            for regime in range(model.regimes):
                _predict(current.means[regime], current.covariances[regime], model, regime, elapsed)
        if observation.kind != TICK:
            rows.rejected[index] = _update(kalman, model, observation)
        if observation.ends_row:
            _merge(
                current, current.probabilities, rows.mean[row], rows.covariance[row], kalman.vector
            )
            symmetrise(rows.covariance[row])
            copy_vector(current.probabilities, rows.regimes[row])
            row += 1


@kernel
def _predict(mean: Floats, covariance: Floats, model: Model, regime: int, elapsed: float) -> None:
    turn, noise = turn_of(model, regime, elapsed), axis_noise(model, elapsed)
    move(mean, turn)
    for i in range(len(mean)):
        move(covariance[i], turn)
    for i in range(len(mean)):
        move(covariance[:, i], turn)
    dimensions = len(mean) // 2
    for p in range(dimensions):
        v = p + dimensions
        covariance[p, p] += noise[0]
        covariance[p, v] += noise[1]
        covariance[v, p] += noise[1]
        covariance[v, v] += noise[2]
    symmetrise(covariance)


@kernel
def _update(kalman: Kalman, model: Model, observation: Observation) -> float:
    """Update every regime; return the probability that the measurement was beyond the gate."""
    means, covariances, probabilities = kalman.current
    cross, dimensions = kalman.vector, means.shape[1] // 2
    noise = noise_of(observation, model.range_noise, model.bearing_noise)
    total, gated = 0.0, 0.0
    for regime in range(model.regimes):
        mean, covariance = means[regime], covariances[regime]
        residual, slope, _ = linearise(observation, position_of(mean, dimensions))
        for i in range(len(mean)):
            cross[i] = dot(slope, position_of(covariance[i], dimensions))
        variance = dot(slope, position_of(cross, dimensions)) + noise**2
        if residual**2 > GATE**2 * variance:
            variance = (residual / GATE) ** 2
            gated += probabilities[regime]
        for i in range(len(mean)):
            mean[i] += cross[i] * residual / variance
        add_outer(covariance, -1 / variance, cross)
        if model.regimes > 1:
            likelihood = math.exp(-(residual**2) / (2 * variance)) / math.sqrt(variance)
            kalman.weights[regime] = probabilities[regime] * likelihood + 1e-300
            total += kalman.weights[regime]
    if model.regimes > 1:
        for regime in range(model.regimes):
            probabilities[regime] = kalman.weights[regime] / total
    return gated


@kernel
def _interact(kalman: Kalman, switch: float) -> None:
    """Start each regime from the mixture of the regimes that may have led to it."""
    current, previous, weights = kalman.current, kalman.previous, kalman.weights
    copy_matrix(current.means, previous.means)
    copy_vector(current.probabilities, previous.probabilities)
    for regime in range(len(weights)):
        copy_matrix(current.covariances[regime], previous.covariances[regime])
    for regime in range(len(weights)):
        reached = switch + (1 - 3 * switch) * previous.probabilities[regime]
        for source in range(len(weights)):
            chance = 1 - 2 * switch if source == regime else switch
            weights[source] = chance * previous.probabilities[source] / reached
        _merge(previous, weights, current.means[regime], current.covariances[regime], kalman.vector)
        current.probabilities[regime] = reached


@kernel
def _merge(
    parts: Gaussians, weights: Floats, mean: Floats, covariance: Floats, apart: Floats
) -> None:
    """The mean and covariance of a mixture."""
    if len(weights) == 1:
        copy_vector(parts.means[0], mean)
        copy_matrix(parts.covariances[0], covariance)
        return
    clear(mean, covariance)
    for part in range(len(weights)):
        for i in range(len(mean)):
            mean[i] += weights[part] * parts.means[part, i]
    for part in range(len(weights)):
        for i in range(len(mean)):
            apart[i] = parts.means[part, i] - mean[i]
            for j in range(len(mean)):
                covariance[i, j] += weights[part] * parts.covariances[part, i, j]
        add_outer(covariance, weights[part], apart)


@kernel
def smooth_backwards(
    means: Floats, covariances: Floats, predicted: Floats, gains: Floats, remainders: Floats
) -> None:
    """The Rauch-Tung-Striebel recursion, in place.

    `predicted[k]` is row k carried to row k + 1, `gains[k]` the smoother gain between them, and
    `remainders[k]` the covariance of row k given the state at row k + 1.
    """
    size = means.shape[1]
    for row in range(len(means) - 2, -1, -1):
        gain, later = gains[row], covariances[row + 1]
        for i in range(size):
            for k in range(size):
                means[row, i] += gain[i, k] * (means[row + 1, k] - predicted[row, k])
            for j in range(i + 1):
                total = remainders[row, i, j]
                for k in range(size):
                    for m in range(size):
                        total += gain[i, k] * later[k, m] * gain[j, m]
                covariances[row, i, j] = covariances[row, j, i] = total
