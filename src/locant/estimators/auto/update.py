"""The measurement update: probabilistic data association (Bar-Shalom and Tse, 1975) in each mode.

With c = P H', an innovation v of variance S, and the probability p that the path was clear:

    x += (p / S + w) v c        P -= max(p / S - p (1 - p) (v / S)^2, 0) c c'

where w is the small weight of an outlier. So P neither grows nor stops being positive definite.
"""

import math

from locant.estimators.auto.ellipse import note_misfit
from locant.estimators.auto.linear import age, correlate, project, shear
from locant.estimators.auto.linearising import bend, describe, describe_drive, describe_nearness
from locant.estimators.auto.modes import agility_of
from locant.estimators.auto.outliers import (
    Densities,
    blocking_of,
    doubt_blocking,
    explain,
    gaussian,
    note_leap,
    outlier_precision,
    remember,
    stand_in,
)
from locant.estimators.auto.slots import list_terms
from locant.estimators.auto.state import (
    AGILITY,
    BRISK,
    CALM,
    CLIMB,
    MERGED,
    MODES,
    SCALE,
    SCRATCH,
    Belief,
    Memory,
    Step,
    belief_of,
)
from locant.estimators.auto.tuning import WALL_SHARE
from locant.numerics.algebra import kalman_update
from locant.numerics.compiler import Floats, deferred, inline, kernel
from locant.numerics.vectors import whole_lanes
from locant.sensors.observations import Observation, Sensors

ALARM_MEMORY = 3.0
"""Values: about a round."""
LEAST_MODE = 1e-9
"""The probability from which a mode can still come back."""


@inline
def measure(
    memory: Memory,
    sensors: Sensors,
    observation: Observation,
    own: int,
    scratch: Floats,
    fix: Floats,
    outlying: float,
) -> None:
    """Take in one measurement, and put its step on record.

    A `fix` is a position, a velocity and their time. If there is one, it is linearised there; and
    as the fix has judged it, it has `outlying` more variance and is no outlier.
    """
    status, slot, modes = memory.status, memory.slots[own], memory.modes
    kind, side = memory.kinds[observation.kind], sensors.models[observation.kind].side
    silence, step = observation.time - slot.time, _next_step(memory)
    list_terms(memory, sensors, observation, own, step, memory.terms[status.steps - 1])
    terms, cross = memory.terms[status.steps - 1][: step.terms], scratch[: whole_lanes(status.size)]
    for mode in range(MODES):
        age(belief_of(memory, mode), terms)
    state = memory.means[MERGED]
    _choose_point(memory, fix, observation.time, state)
    describe_drive(memory, observation, state, step)
    residual, raw, noise = describe(memory, sensors, observation, own, state, silence, step, terms)
    doubt_blocking(memory, slot)
    note_leap(slot, residual, noise, silence)
    blocking = blocking_of(memory, slot, side)

    clear = blocked = wild = mean_variance = 0.0
    for mode in range(MODES):
        belief = belief_of(memory, mode)
        predicted = correlate(belief, step, terms, cross)
        innovation = step.target - project(step, terms, belief.mean, belief.dimensions)
        white = step.white + (outlying if len(fix) else bend(slot, belief.covariance))
        variance = predicted + white
        if len(fix):
            found = Densities(gaussian(innovation, variance), 0.0, 0.0)
        else:
            found = explain(slot, innovation, variance, noise, side, blocking)
        total = found.clear + found.blocked + found.wild
        share = found.clear / total
        doubted = outlier_precision(found, innovation, predicted, noise) * (not slot.has_leapt)
        weight = min(share / variance + doubted, 1 / variance)
        loss = max(share / variance - share * (1 - share) * (innovation / variance) ** 2, 0.0)
        _correct(memory, sensors, belief, cross, predicted, weight * innovation, loss)
        clear += modes[mode] * found.clear
        blocked += modes[mode] * found.blocked
        wild += modes[mode] * found.wild
        mean_variance += modes[mode] * variance

    likelihood = clear + blocked + wild
    status.log_likelihood += math.log(likelihood)
    modes[BRISK] = min(max(modes[BRISK] * total / likelihood, LEAST_MODE), 1 - LEAST_MODE)
    modes[CALM] = 1 - modes[BRISK]
    remember(slot, kind, Densities(clear, blocked, wild), residual, mean_variance, side)
    step.variance = stand_in(white, mean_variance, slot.rejected)
    step.blocked = slot.blocked * abs(side)
    step.agility = agility_of(memory, AGILITY, modes[BRISK], step.elapsed)
    step.climb = agility_of(memory, CLIMB, modes[BRISK], step.elapsed)
    # Values that creep away from the track, and not as blocked paths do, mean that it has moved.
    creeping = (slot.rejected - WALL_SHARE * step.blocked) * (not slot.has_leapt)
    status.alarm += (creeping - status.alarm) / ALARM_MEMORY
    if not len(fix):
        note_misfit(slot, state, raw, residual, noise, silence, side)
    if sensors.models[observation.kind].is_proximity:
        _draw_near(memory, sensors, observation, silence, cross)


@inline
def _next_step(memory: Memory) -> Step:
    status = memory.status
    step: Step = memory.steps[status.steps]
    step.row, step.elapsed = -1, status.time - status.stepped
    status.stepped, status.steps = status.time, status.steps + 1
    return step


@inline
def _choose_point(memory: Memory, fix: Floats, time: float, state: Floats) -> None:
    """Fill the `state` at which to linearise."""
    means, modes, dimensions = memory.means, memory.modes, memory.status.dimensions
    for i in range(memory.status.size):
        state[i] = modes[CALM] * means[CALM, i] + modes[BRISK] * means[BRISK, i]
    for i in range(dimensions if len(fix) else 0):
        state[i + dimensions] = fix[i + dimensions]
        state[i] = fix[i] - fix[i + dimensions] * (fix[2 * dimensions] - time)


@kernel
def _correct(
    memory: Memory,
    sensors: Sensors,
    belief: Belief,
    cross: Floats,
    predicted: float,
    score: float,
    loss: float,
) -> None:
    moved = memory.means[SCRATCH][: 2 * belief.dimensions]
    for i in range(len(moved)):
        moved[i] = score * cross[i]
    kalman_update(belief.mean, belief.covariance, cross, predicted, score, loss)
    for kind in range(len(memory.kinds)):
        if memory.kinds[kind].entry and sensors.models[kind].is_distance:
            scale = memory.kinds[kind].entry + SCALE
            for i in range(len(moved)):
                moved[i] /= 1 + belief.mean[scale]
            shear(belief, scale, moved)
    _confine(memory, belief)


@inline
def _confine(memory: Memory, belief: Belief) -> None:
    """Move a belief that has left the site's bounds back to them."""
    bounds = memory.bounds
    for axis in range(belief.dimensions):
        position, variance = belief.mean[axis], belief.covariance[axis, axis]
        outside = position - min(max(position, bounds[0, axis]), bounds[1, axis])
        if outside:
            memory.status.log_likelihood -= min(outside**2 / (4 * variance), 5.0)
            if outside**2 < 9 * variance:  # else it is too far to blame on the other entries
                for i in range(len(belief.mean)):
                    belief.mean[i] -= belief.covariance[axis, i] * outside / variance
            belief.mean[axis] = position - outside


@deferred
def _draw_near(
    memory: Memory, sensors: Sensors, observation: Observation, silence: float, cross: Floats
) -> None:
    step, terms = _next_step(memory), memory.terms[0][:0]
    describe_nearness(memory, sensors, observation, memory.means[CALM], silence, step)
    for mode in range(MODES):
        belief = belief_of(memory, mode)
        predicted = correlate(belief, step, terms, cross)
        innovation = step.target - project(step, terms, belief.mean, belief.dimensions)
        precision = 1 / (predicted + step.variance)
        memory.status.log_likelihood -= memory.modes[mode] * precision * innovation**2 / 2
        _correct(memory, sensors, belief, cross, predicted, innovation * precision, precision)
