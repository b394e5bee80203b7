"""A Kalman filter and smoother over steps whose measurements have been made linear.

The smoother is the modified Bryson-Frazier form (Bierman, 1977), which inverts nothing. It carries
an adjoint r and its variance N backwards. They also give each measurement's residual against all
the others (de Jong, 1989), and the likelihood's gradient by each variance (Koopman and Shephard,
1992).
"""

import math
from typing import NamedTuple

import numpy as np

from locant.estimators.auto.state import AGILITY, CLIMB, TURNING, Belief, Step
from locant.estimators.auto.tuning import CLIP
from locant.motion.model import add_noise, decaying, mirror_columns, move, move_back, propagate
from locant.motion.odometry import (
    ENTRIES,
    SPELL,
    Drive,
    drive_between,
    forget_heading,
    is_driven,
    steer,
    steer_back,
    stored_pose,
)
from locant.numerics.algebra import clear, copy_vector, kalman_update, redraw
from locant.numerics.compiler import Floats, Records, deferred, inline, kernel
from locant.numerics.vectors import add_scaled, inner

OBSERVED, EXPECTED, REMEMBERED = range(3)
"""The columns of the evidence on a variance. The gradient is half of observed less expected."""
LOCAL_EVIDENCE = 2
"""The column of a pass's innovations from which it has each step's evidence on the agility."""


class Pass(NamedTuple):
    """Room for a run through some steps and back."""

    gains: Floats  # (steps, state)
    innovations: Floats  # (steps, 4): each with its precision; then against all other steps, with
    # its variance less its own noise
    adjoint: Floats  # (state,)
    variance: Floats  # (state, state)
    cross: Floats  # (state + 36,); scratch
    means: Floats  # (steps or 0, state): the smoothed states, if they are wanted
    covariances: Floats  # (steps or 0, position and velocity, state); smoothed in the square part


def new_pass(steps: int, rows: int, size: int, moving: int) -> Pass:
    return Pass(
        gains=np.zeros((steps, size)),
        innovations=np.zeros((steps, 4)),
        adjoint=np.zeros(size),
        variance=np.zeros((size, size)),
        cross=np.zeros(size + 36),
        means=np.zeros((rows, size)),
        covariances=np.zeros((rows, moving, size)),
    )


@kernel
def predict(belief: Belief, elapsed: float, lifetime: float, agility: float, climb: float) -> None:
    mean, covariance, dimensions, _ = belief
    step, noise = decaying(elapsed, lifetime)
    move(mean, dimensions, step)
    propagate(covariance, len(mean), dimensions, step)
    for axis in range(dimensions):
        add_noise(covariance, dimensions, axis, climb if axis == 2 else agility, noise)


@kernel
def age(belief: Belief, terms: Records) -> None:
    for index in range(len(terms)):
        term = terms[index]
        if term.kept == 1:
            belief.covariance[term.entry, term.entry] += term.added
        else:
            redraw(
                belief.mean, belief.covariance, len(belief.mean), term.entry, term.kept, term.added
            )


@kernel
def shear(belief: Belief, scale: int, moved: Floats) -> None:
    """Keep a longer scale and a smaller path as alike as they were before the estimate moved.

    Else the filter would find that a smaller path needs less acceleration, and shrink it. This is
    the invariant filter's correction (Barrau and Bonnabel, 2017): P = T P T', T = I - moved e'.
    """
    size, covariance = len(belief.mean), belief.covariance
    for i in range(len(moved)):
        add_scaled(covariance[i], -moved[i], covariance[scale][:size])
    for i in range(len(moved)):
        add_scaled(covariance[i], -covariance[i, scale], moved)
    for i in range(len(moved)):
        for j in range(i + 1, size):
            covariance[j, i] = covariance[i, j]


@kernel
def project(step: Step, terms: Records, vector: Floats, dimensions: int) -> float:
    """H times a vector of the state's shape."""
    total = 0.0
    for i in range(2 * dimensions):
        total += step.jacobian[i] * vector[i]
    for index in range(len(terms)):
        total += terms[index].weight * vector[terms[index].entry]
    return total


@kernel
def correlate(belief: Belief, step: Step, terms: Records, cross: Floats) -> float:
    """Fill `cross` with P H', and return H P H'."""
    for i in range(len(cross)):
        cross[i] = 0.0
    for k in range(2 * belief.dimensions + len(terms)):
        entry, weight = _coefficient(step, terms, k, belief.dimensions)
        if weight:
            add_scaled(cross, weight, belief.covariance[entry][: len(cross)])
    return max(project(step, terms, cross, belief.dimensions), 1e-300)


@deferred
def solve(
    belief: Belief,
    steps: Records,
    terms: Records,
    lifetime: float,
    room: Pass,
    evidence: Floats,
    scale: int,
) -> None:
    """Filter from `belief` through the steps, smooth back, and add to the evidence.

    `scale` is the entry of a scale error to `shear` by, or 0.
    """
    size = len(belief.mean)
    for index in range(len(steps)):
        step, own = steps[index], terms[index][: steps[index].terms]
        _predict_step(belief, step, lifetime, scale)
        age(belief, own)
        _measure(belief, step, own, room, index)

    adjoint = Belief(room.adjoint[:size], room.variance, belief.dimensions, belief.wheels)
    clear(adjoint.mean, adjoint.covariance)
    for index in range(len(steps) - 1, -1, -1):
        step, own = steps[index], terms[index][: steps[index].terms]
        innovation = room.innovations[index]
        if step.row >= 0:
            _smooth(adjoint, room.means[step.row], room.covariances[step.row], room.cross)
        if step.variance < math.inf:
            _unmeasure(adjoint, step, own, room.gains[index][:size], innovation, room.cross[:size])
            _weigh_noise(step, innovation, evidence)
        _unage(adjoint, own, evidence)
        if step.end[SPELL]:
            _undrive(adjoint, step, lifetime, evidence)
        if step.elapsed > 0:
            _unpredict(adjoint, step, lifetime, scale, evidence, innovation[LOCAL_EVIDENCE:])


@inline
def _predict_step(belief: Belief, step: Step, lifetime: float, scale: int) -> None:
    mean, _, dimensions, _ = belief
    if step.elapsed > 0:
        predict(belief, step.elapsed, lifetime, step.agility, step.climb)
        if scale:
            for i in range(2 * dimensions):
                mean[i] -= step.shift[i] * (mean[scale] - step.scale)
            shear(belief, scale, step.shift[: 2 * dimensions])
    if step.end[SPELL]:
        _drive_step(belief, step, lifetime)


@deferred
def _drive_step(belief: Belief, step: Step, lifetime: float) -> None:
    mean, covariance, dimensions, wheels = belief
    if is_driven(stored_pose(step.start), stored_pose(step.end)):
        drive = _drive(step, lifetime)
        steer(mean, covariance, dimensions, wheels, drive, step.about, step.turning)
    else:
        forget_heading(mean, covariance, wheels)


@inline
def _measure(belief: Belief, step: Step, terms: Records, room: Pass, index: int) -> None:
    """Update, and keep what the way back needs."""
    mean, covariance, dimensions, _ = belief
    cross = room.cross[: len(mean)]
    if step.variance < math.inf:
        predicted = correlate(belief, step, terms, cross)
        innovation = step.target - project(step, terms, mean, dimensions)
        precision = 1 / (predicted + step.variance)
        room.innovations[index, 0], room.innovations[index, 1] = innovation, precision
        for i in range(len(mean)):
            room.gains[index, i] = precision * cross[i]
        kalman_update(mean, covariance, cross, predicted, innovation * precision, precision)
    if step.row >= 0:
        copy_vector(mean, room.means[step.row])
        for i in range(2 * dimensions):
            copy_vector(covariance[i][: len(mean)], room.covariances[step.row, i])


@deferred
def _undrive(adjoint: Belief, step: Step, lifetime: float, evidence: Floats) -> None:
    r, variance, dimensions, wheels = adjoint
    if is_driven(stored_pose(step.start), stored_pose(step.end)):
        drive = _drive(step, lifetime)
        observed, expected = steer_back(r, variance, dimensions, wheels, drive, step.about)
        evidence[TURNING, OBSERVED] += step.turning * observed
        evidence[TURNING, EXPECTED] += step.turning * expected
    else:
        for entry in range(wheels, wheels + ENTRIES):
            redraw(r, variance, len(r), entry, 0.0, 0.0)


@inline
def _drive(step: Step, lifetime: float) -> Drive:
    transition = decaying(step.elapsed, lifetime)[0]
    return drive_between(stored_pose(step.start), stored_pose(step.end), step.elapsed, transition)


@inline
def _coefficient(step: Step, terms: Records, k: int, dimensions: int) -> tuple[int, float]:
    """The entry and the weight of one of H's few coefficients."""
    if k < 2 * dimensions:
        return k, step.jacobian[k]
    return terms[k - 2 * dimensions].entry, terms[k - 2 * dimensions].weight


@deferred
def _smooth(adjoint: Belief, mean: Floats, rows: Floats, product: Floats) -> None:
    """x += P r and P -= P N P, for position and velocity."""
    size, moving = len(adjoint.mean), len(rows)
    for i in range(moving):
        mean[i] += inner(adjoint.mean, rows[i])
        for k in range(size):
            product[k] = inner(rows[i][:size], adjoint.covariance[k])
        for j in range(i, moving):
            product[size + i * moving + j] = rows[i, j] - inner(product[:size], rows[j])
    for i in range(moving):
        for j in range(i, moving):
            rows[i, j] = rows[j, i] = product[size + i * moving + j]


@inline
def _unmeasure(
    adjoint: Belief, step: Step, terms: Records, gain: Floats, innovation: Floats, product: Floats
) -> None:
    """Back across an update; `innovation` becomes the residual against all the other steps."""
    r, variance, dimensions, _ = adjoint
    for i in range(len(r)):
        product[i] = inner(gain, variance[i])
    score = innovation[0] * innovation[1] - inner(gain, r)
    information = innovation[1] + inner(gain, product)
    count = 2 * dimensions + len(terms)
    for k in range(count):
        entry, weight = _coefficient(step, terms, k, dimensions)
        product[entry] -= weight * information / 2
    for k in range(count):
        entry, weight = _coefficient(step, terms, k, dimensions)
        if weight:
            r[entry] += weight * score
            add_scaled(variance[entry], -weight, product)
            for i in range(len(r)):
                variance[i, entry] -= weight * product[i]
    innovation[0], innovation[1] = score / information, max(1 / information - step.variance, 0.0)


@inline
def _weigh_noise(step: Step, innovation: Floats, evidence: Floats) -> None:
    """As if its path were clear, so that a noise far too small is not blamed on outliers."""
    if step.parameter >= 0 and math.isfinite(innovation[0]):
        variance = innovation[1] + step.white
        share = (1 - step.blocked) * step.white / variance
        evidence[step.parameter, OBSERVED] += share * min(innovation[0] ** 2 / variance, CLIP)
        evidence[step.parameter, EXPECTED] += share


@inline
def _unage(adjoint: Belief, terms: Records, evidence: Floats) -> None:
    r, variance = adjoint.mean, adjoint.covariance
    for index in range(len(terms)):
        term = terms[index]
        if term.parameter >= 0:
            evidence[term.parameter, OBSERVED] += term.added * r[term.entry] ** 2
            evidence[term.parameter, EXPECTED] += term.added * variance[term.entry, term.entry]
        if term.kept != 1:
            redraw(r, variance, len(r), term.entry, term.kept, 0.0)


@inline
def _unpredict(
    adjoint: Belief, step: Step, lifetime: float, scale: int, evidence: Floats, local: Floats
) -> None:
    r, variance, dimensions, _ = adjoint
    local[OBSERVED] = local[EXPECTED] = 0.0
    transition, (pp, pv, vv) = decaying(step.elapsed, lifetime)
    for p in range(dimensions):
        v = p + dimensions
        parameter, density = (CLIMB, step.climb) if p == 2 else (AGILITY, step.agility)
        observed = pp * r[p] ** 2 + 2 * pv * r[p] * r[v] + vv * r[v] ** 2
        expected = pp * variance[p, p] + 2 * pv * variance[p, v] + vv * variance[v, v]
        evidence[parameter, OBSERVED] += density * observed
        evidence[parameter, EXPECTED] += density * expected
        if p < 2:
            local[OBSERVED] += density * observed
            local[EXPECTED] += density * expected
    if scale:
        for i in range(2 * dimensions):
            r[scale] -= step.shift[i] * r[i]
            add_scaled(variance[scale], -step.shift[i], variance[i][: len(r)])
        for i in range(2 * dimensions):
            variance[scale, scale] -= step.shift[i] * variance[scale, i]
        for i in range(len(r)):
            variance[i, scale] = variance[scale, i]
    move_back(r, dimensions, transition)
    for i in range(len(r)):
        move_back(variance[i], dimensions, transition)
    for i in range(2 * dimensions):
        move_back(variance[:, i], dimensions, transition)
    mirror_columns(variance, len(r), 2 * dimensions)
