"""One round of `auto`'s smoother: linearise about a path, smooth, and judge each measurement again.

The backward pass is the modified Bryson-Frazier one, which inverts nothing and also gives each
measurement's innovation against all the others.
"""

import math
from typing import NamedTuple, Protocol

from locant.estimators.auto.errors import as_gaussian, forget, judge, white_noise
from locant.estimators.auto.state import (
    BIAS,
    OFFSET,
    SCALE,
    Belief,
    Jacobian,
    advance,
    age_slot,
    coasting,
    correct,
    correlate,
    drift_index,
    fade,
    innovate,
    restart_motion,
    stretch,
    true_covariance,
    true_position,
    variance_along,
)
from locant.estimators.auto.tuning import MOMENTUM, PERSISTENCE
from locant.numerics.algebra import clear, copy_matrix, copy_vector, dot, plus, symmetrise
from locant.numerics.compiler import Floats, Records, kernel, record_dtype
from locant.sensors.observations import TICK, Rows, position_of

JUMP = 4.0  # standard deviations from the prediction at which the path is allowed to leap


class Step(Protocol):
    """What the forward pass leaves for the backward one."""

    innovation: float
    variance: float
    x: float  # to `additive`: the Jacobian
    y: float
    z: float
    scale: float
    additive: float
    drift_kept: float
    bias_kept: float


STEP = record_dtype(Step)


class Smoother(NamedTuple):
    """The head of the state is position, velocity, offset and scale."""

    findings: Records  # (observations,)
    tunings: Floats  # (observations, figures)
    priors: Floats
    bias_time: float
    steps: Records  # (observations,); scratch, as is all that follows
    crosses: Floats  # (observations, state)
    head_means: Floats  # (rows, head)
    head_covariances: Floats  # (rows, head, state)
    belief: Belief  # going backward, it holds the adjoint vector and matrix
    head: Belief
    product: Floats  # (state,)
    suspicions: Floats  # (slots, 3)


@kernel
def forward(smoother: Smoother, observations: Records, rows: Rows) -> None:
    """A linear Kalman filter about the path in `rows`, with the findings' Gaussian errors."""
    belief = smoother.belief
    dimensions, time, row = belief.dimensions, observations[0].time, 0
    clear(belief.mean, belief.covariance)
    for entry in range(BIAS):
        fade(belief, 2 * dimensions + entry, 0.0, smoother.priors[entry])
    first = position_of(rows.mean[0], dimensions)
    restart_motion(belief, first, 100 * (1 + rows.covariance[0, 0, 0]), first, smoother.tunings[0])

    for index in range(len(observations)):
        observation, finding, step = (
            observations[index],
            smoother.findings[index],
            smoother.steps[index],
        )
        tuning, cross = smoother.tunings[index], smoother.crosses[index]
        if observation.time > time:
            advance(belief, observation.time - time, tuning)
            _allow_jump(belief, rows.mean[row], rows.covariance[row])
            time = observation.time
        if observation.kind != TICK:
            kept = (
                math.exp(-finding.age / tuning[PERSISTENCE]),
                math.exp(-finding.age / smoother.bias_time),
            )
            age_slot(belief, finding.slot, kept, tuning, smoother.priors[BIAS])
            about = position_of(rows.mean[row], dimensions)
            innovation, jacobian, _ = innovate(belief, observation, finding.slot, about)
            step.innovation = innovation - finding.shift
            step.variance = correlate(belief, jacobian, cross) + finding.variance
            step.x, step.y, step.z = jacobian.position
            step.scale, step.additive = jacobian.scale, jacobian.additive
            step.drift_kept, step.bias_kept = kept
            correct(belief, cross, step.innovation / step.variance, 1 / step.variance)
        if observation.ends_row:
            copy_vector(belief.mean[: len(smoother.head.mean)], smoother.head_means[row])
            copy_matrix(
                belief.covariance[: len(smoother.head.mean)], smoother.head_covariances[row]
            )
            row += 1
        if index % 16 == 0:
            symmetrise(belief.covariance)


@kernel
def backward(smoother: Smoother, observations: Records, rows: Rows) -> None:
    """Write the smoothed rows, and turn each step into the innovation against all other data."""
    adjoint, row = smoother.belief, len(rows.mean)
    clear(adjoint.mean, adjoint.covariance)
    for index in range(len(observations) - 1, -1, -1):
        observation = observations[index]
        if observation.ends_row:
            row -= 1
            _write_row(smoother, row, rows.mean[row], rows.covariance[row])
        if observation.kind != TICK:
            _undo_update(smoother, index)
        if index and observation.time > observations[index - 1].time:
            _undo_advance(
                adjoint, observation.time - observations[index - 1].time, smoother.tunings[index]
            )
        if index % 16 == 0:
            symmetrise(adjoint.covariance)


@kernel
def rejudge(smoother: Smoother, observations: Records) -> None:
    """Renew the findings from what `backward` left."""
    for index in range(len(observations)):
        observation, finding, step = (
            observations[index],
            smoother.findings[index],
            smoother.steps[index],
        )
        if observation.kind == TICK:
            continue
        suspicion, tuning = smoother.suspicions[finding.slot], smoother.tunings[index]
        if finding.age == math.inf:
            forget(suspicion)
        innovation, white = step.innovation + finding.shift, white_noise(observation, tuning) ** 2
        predicted = max(step.variance - finding.variance, 0.0)
        verdict = judge(
            observation, innovation, predicted + white, finding.length, tuning, suspicion
        )
        finding.shift, finding.variance = as_gaussian(verdict, innovation, predicted, white)


@kernel
def _allow_jump(belief: Belief, path: Floats, path_covariance: Floats) -> None:
    """Add process noise where the path does what the motion model cannot, as after a silence."""
    dimensions = belief.dimensions
    apart = plus(position_of(path, dimensions), -1.0, true_position(belief))
    squared, expected = dot(apart, apart), variance_along(belief, apart)
    for i in range(dimensions):
        expected += apart[i] * dot(apart, position_of(path_covariance[i], dimensions))
    if squared**2 > JUMP**2 * expected:
        for p in range(dimensions):
            v = p + dimensions
            belief.covariance[p, p] += squared
            belief.covariance[v, v] += (path[v] - belief.mean[v]) ** 2


@kernel
def _write_row(smoother: Smoother, row: int, mean: Floats, covariance: Floats) -> None:
    adjoint, head, product = smoother.belief, smoother.head, smoother.product
    filtered = smoother.head_covariances[row]
    for i in range(len(head.mean)):
        head.mean[i] = smoother.head_means[row, i] + _inner(filtered[i], adjoint.mean)
        _multiply(adjoint.covariance, filtered[i], product)
        for j in range(i + 1):
            head.covariance[i, j] = head.covariance[j, i] = filtered[i, j] - _inner(
                filtered[j], product
            )
    for i in range(len(mean)):
        mean[i] = head.mean[i] / stretch(head)
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = true_covariance(head, i, j)


@kernel
def _undo_update(smoother: Smoother, index: int) -> None:
    adjoint, step, cross, product = (
        smoother.belief,
        smoother.steps[index],
        smoother.crosses[index],
        smoother.product,
    )
    vector, matrix, dimensions = adjoint
    own = drift_index(dimensions, smoother.findings[index].slot)
    jacobian = Jacobian((step.x, step.y, step.z), step.scale, step.additive, own)

    _multiply(matrix, cross, product)
    pull = (step.innovation - _inner(cross, vector)) / step.variance
    precision = (1 + _inner(cross, product) / step.variance) / step.variance
    _add_jacobian(vector, pull, jacobian, dimensions)
    # matrix += H' w + w' H, with w = (precision H / 2 - product / variance)
    for i in range(len(product)):
        product[i] /= -step.variance
    _add_jacobian(product, precision / 2, jacobian, dimensions)
    for i in range(len(product)):
        _add_jacobian(matrix[i], product[i], jacobian, dimensions)
        _add_jacobian(matrix[:, i], product[i], jacobian, dimensions)

    fade(adjoint, own, step.drift_kept, 0.0)
    fade(adjoint, own + 1, step.bias_kept, 0.0)
    step.innovation, step.variance = pull / precision, 1 / precision


@kernel
def _undo_advance(adjoint: Belief, elapsed: float, tuning: Floats) -> None:
    vector, matrix, dimensions = adjoint
    travel, decay, _ = coasting(elapsed, tuning[MOMENTUM])
    for p in range(dimensions):
        v = p + dimensions
        vector[v] = travel * vector[p] + decay * vector[v]
        for i in range(len(vector)):
            matrix[v, i] = travel * matrix[p, i] + decay * matrix[v, i]
        for i in range(len(vector)):
            matrix[i, v] = travel * matrix[i, p] + decay * matrix[i, v]


@kernel
def _add_jacobian(vector: Floats, factor: float, jacobian: Jacobian, dimensions: int) -> None:
    for axis in range(dimensions):
        vector[axis] += factor * jacobian.position[axis]
    vector[2 * dimensions + SCALE] += factor * jacobian.scale
    vector[2 * dimensions + OFFSET] += factor * jacobian.additive
    vector[jacobian.drift_index] += factor * jacobian.additive
    vector[jacobian.drift_index + 1] += factor * jacobian.additive


@kernel
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    for i in range(len(vector)):
        product[i] = _inner(matrix[i], vector)
