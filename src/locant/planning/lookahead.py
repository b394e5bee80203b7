"""The covariances that a schedule would lead to, and the search for the best schedule.

A Kalman filter's covariance does not depend on the values measured, so it can be run ahead along
the predicted path. A plan lists the steps at which an active sensor may be used.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locant.motion.turns import Model, axis_noise
from locant.numerics.algebra import Vector, add_outer, copy_matrix, copy_vector, dot, scaled
from locant.numerics.compiler import Floats, Integers, Records, allocating_kernel, inline, kernel
from locant.sensors.observations import (
    BEARING,
    OBSERVATION,
    RANGE,
    linearise,
    noise_of,
    position_of,
)

NONE = -1
"""In place of a sensor's index: measure nothing."""
BEYOND_REACH = 0.05
"""The chance of an answer from too far away; not 0, because the track may be wrong."""


class Options(NamedTuple):
    """The sensors to choose from."""

    places: Floats  # (steps, sensors, 3); in a plane, z is the height above it
    measures: NDArray[np.bool_]  # (sensors, 2): whether a range, and whether a bearing
    active: NDArray[np.bool_]  # (sensors,)
    reach: Floats  # (sensors,)
    reliability: Floats  # (sensors,): the chance of an answer within reach
    preference: Floats  # (sensors,): the worth of its answer beside those of its like


class Outlook(NamedTuple):
    """All that a forecast needs. Step 0 is the one to be decided."""

    start: Floats  # (state, state): the covariance at step 0, before its measurement
    sights: Floats  # (steps, sensors, 2, 3): each measurement's Jacobian over its deviation
    chances: Floats  # (steps, sensors): of an answer
    active: NDArray[np.bool_]
    period: float
    noise: Vector  # one axis of Q
    covariance: Floats  # scratch, as are the next two
    cross: Floats  # (state,)
    errors: Floats  # (steps,)


class Belief(NamedTuple):
    """The tracker's latest estimate, `age` seconds before step 0."""

    mean: Floats
    covariance: Floats
    age: float


@allocating_kernel
def choose_best(belief: Belief, model: Model, options: Options, period: float) -> int:
    """The sensor to use now, if an active one may be used at every step."""
    outlook = _look_ahead(belief, model, options, period)
    return _choose(outlook, options, np.arange(len(outlook.errors)))


@allocating_kernel
def choose_for_accuracy(
    belief: Belief, model: Model, options: Options, period: float, accuracy: float
) -> int:
    """An active sensor only if the next step would be too late to keep the accuracy."""
    outlook = _look_ahead(belief, model, options, period)
    always = np.arange(len(outlook.errors))
    _cost(outlook, always[1:])
    for error in outlook.errors:
        if error > accuracy**2:
            return _choose(outlook, options, always)
    return _choose(outlook, options, always[1:])


@allocating_kernel
def choose_within_budget(
    belief: Belief, model: Model, options: Options, period: float, plan: Integers
) -> int:
    """Move the plan's steps, in place, until no move lowers the mean squared error."""
    outlook = _look_ahead(belief, model, options, period)
    steps, uses = len(outlook.errors), len(plan)
    least, before = _cost(outlook, plan), math.inf
    while least < before:
        before = least
        for use in range(uses):
            stride = 1
            while stride * uses <= steps:
                least = _try_shifts(outlook, plan, use, use + 1, stride, least)
                stride *= 2
            # Alone, a use cannot widen one gap without narrowing the next.
            least = _try_shifts(outlook, plan, 0, use + 1, 1, least)
            least = _try_shifts(outlook, plan, use, uses, 1, least)
    return _choose(outlook, options, plan)


@kernel
def _try_shifts(
    outlook: Outlook, plan: Integers, start: int, stop: int, stride: int, least: float
) -> float:
    """Shift `plan[start:stop]` earlier or later if that costs less; return the lower cost."""
    floor = plan[start - 1] if start else -1
    ceiling = plan[stop] if stop < len(plan) else len(outlook.errors)
    for shift in (-stride, stride):
        if floor < plan[start] + shift and plan[stop - 1] + shift < ceiling:
            for use in range(start, stop):
                plan[use] += shift
            cost = _cost(outlook, plan)
            if cost < least * (1 - 1e-9):
                return cost
            for use in range(start, stop):
                plan[use] -= shift
    return least


@kernel
def _cost(outlook: Outlook, plan: Integers) -> float:
    first = _greedy(outlook, outlook.start, 0, len(plan) > 0 and plan[0] == 0)
    return _forecast(outlook, plan, first)


@kernel
def _choose(outlook: Outlook, options: Options, plan: Integers) -> int:
    """Preference decides which sensor it is, but not whether it is an active one."""
    active = len(plan) > 0 and plan[0] == 0
    if active:
        active = _best_first(outlook, plan, True)[1] < _best_first(outlook, plan, False)[1]
    for step in range(len(outlook.chances)):
        for sensor in range(len(options.preference)):
            outlook.chances[step, sensor] *= options.preference[sensor]
    return _best_first(outlook, plan, active)[0]


@kernel
def _best_first(outlook: Outlook, plan: Integers, active: bool) -> tuple[int, float]:
    """Of the active or the passive sensors, the best for step 0, judged by all that follows."""
    best, least = NONE, math.inf
    for sensor in range(len(outlook.active)):
        if outlook.active[sensor] == active:
            cost = _forecast(outlook, plan, sensor)
            if cost < least:
                best, least = sensor, cost
    return best, least


@kernel
def _forecast(outlook: Outlook, plan: Integers, first: int) -> float:
    """Fill `errors` with each step's mean squared position error, and return their sum."""
    covariance, dimensions = outlook.covariance, len(outlook.covariance) // 2
    copy_matrix(outlook.start, covariance)
    use, total = 0, 0.0
    for step in range(len(outlook.errors)):
        permitted = use < len(plan) and plan[use] == step
        use += permitted
        sensor = first
        if step:
            _predict(covariance, outlook.period, outlook.noise)
            sensor = _greedy(outlook, covariance, step, permitted)
        if sensor != NONE:
            _measure(outlook, step, sensor)
        outlook.errors[step] = 0.0
        for axis in range(dimensions):
            outlook.errors[step] += covariance[axis, axis]
        total += outlook.errors[step]
    return total


@inline
def _greedy(outlook: Outlook, covariance: Floats, step: int, permitted: bool) -> int:
    """The sensor that takes most off the position's variance at this one step."""
    dimensions = len(covariance) // 2
    best, most = NONE, -1.0
    for sensor in range(len(outlook.active)):
        if permitted or not outlook.active[sensor]:
            gain = 0.0
            for kind in range(2):
                sight = position_of(outlook.sights[step, sensor, kind], dimensions)
                cross = (
                    dot(sight, position_of(covariance[0], dimensions)),
                    dot(sight, position_of(covariance[1], dimensions)),
                    dot(sight, position_of(covariance[2], dimensions)) * (dimensions == 3),
                )
                gain += outlook.chances[step, sensor] * dot(cross, cross) / (1 + dot(sight, cross))
            if gain > most:
                best, most = sensor, gain
    return best


@inline
def _measure(outlook: Outlook, step: int, sensor: int) -> None:
    """The expected covariance after a measurement that may not come."""
    covariance, cross, dimensions = outlook.covariance, outlook.cross, len(outlook.cross) // 2
    for kind in range(2):
        sight = position_of(outlook.sights[step, sensor, kind], dimensions)
        if dot(sight, sight):
            for i in range(len(cross)):
                cross[i] = dot(sight, position_of(covariance[i], dimensions))
            variance = 1 + dot(sight, position_of(cross, dimensions))
            add_outer(covariance, -outlook.chances[step, sensor] / variance, cross)


@inline
def _predict(covariance: Floats, elapsed: float, noise: Vector) -> None:
    """F P F' + Q at constant velocity (sensor-scheduling paper, Eq. 3 and 4)."""
    dimensions = len(covariance) // 2
    for p in range(dimensions):
        for q in range(dimensions):
            v, w = p + dimensions, q + dimensions
            covariance[p, w] += elapsed * covariance[v, w]
            covariance[p, q] += elapsed * (covariance[p, w] + covariance[v, q])
            covariance[v, q] += elapsed * covariance[v, w]
        covariance[p, p] += noise[0]
        covariance[p, p + dimensions] += noise[1]
        covariance[p + dimensions, p] += noise[1]
        covariance[p + dimensions, p + dimensions] += noise[2]


@allocating_kernel
def _look_ahead(belief: Belief, model: Model, options: Options, period: float) -> Outlook:
    steps, sensors, size = options.places.shape[0], options.places.shape[1], len(belief.mean)
    outlook = Outlook(
        np.empty((size, size)),
        np.zeros((steps, sensors, 2, 3)),
        np.empty((steps, sensors)),
        options.active,
        period,
        axis_noise(model, period),
        np.empty((size, size)),
        np.empty(size),
        np.empty(steps),
    )
    copy_matrix(belief.covariance, outlook.start)
    _predict(outlook.start, belief.age, axis_noise(model, belief.age))
    state, scratch = outlook.cross, np.zeros(1, OBSERVATION)
    for step in range(steps):
        copy_vector(belief.mean, state)
        for axis in range(size // 2):
            state[axis] += (belief.age + step * period) * state[size // 2 + axis]
        _sight(outlook, model, options, step, position_of(state, size // 2), scratch)
    return outlook


@kernel
def _sight(
    outlook: Outlook, model: Model, options: Options, step: int, tag: Vector, scratch: Records
) -> None:
    """What each sensor would see of a tag at that place."""
    observation = scratch[0]
    for sensor in range(len(options.active)):
        observation.x, observation.y, observation.z = position_of(options.places[step, sensor], 3)
        for kind in (BEARING, RANGE):
            observation.kind = kind
            _, slope, distance = linearise(observation, tag)
            if options.measures[sensor, kind]:
                noise = noise_of(observation, model.range_noise, model.bearing_noise)
                sight = outlook.sights[step, sensor, kind]
                sight[0], sight[1], sight[2] = scaled(slope, 1 / noise)
        within = 1.0 if distance <= options.reach[sensor] else BEYOND_REACH
        outlook.chances[step, sensor] = within * options.reliability[sensor]
