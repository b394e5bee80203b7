"""The covariances that a schedule would lead to, and the search for the best schedule.

A Kalman filter's covariance does not depend on the values measured, so it can be run ahead along
the predicted path. A plan lists the steps at which an active sensor may be used.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locant.motion.model import Motion, add_noise, axis_noise, propagate, turning
from locant.numerics.algebra import Vector, add_outer, copy_matrix
from locant.numerics.compiler import Floats, Integers, allocating_kernel, inline, kernel

NONE = -1
"""In place of a sensor's index: measure nothing."""


class Options(NamedTuple):
    """The sensors to choose from."""

    jacobians: Floats  # (steps, sensors, kinds, state): each measurement's, over its deviation
    chances: Floats  # (steps, sensors): of an answer
    active: NDArray[np.bool_]  # (sensors,)
    preference: Floats  # (sensors,): the worth of its answer beside those of its like


class Outlook(NamedTuple):
    """All that a forecast needs. Step 0 is the one to be decided."""

    start: Floats  # (state, state): the covariance at step 0, before its measurement
    jacobians: Floats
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
def choose_best(belief: Belief, motion: Motion, options: Options, period: float) -> int:
    """The sensor to use now, if an active one may be used at every step."""
    outlook = _look_ahead(belief, motion, options, period)
    return _choose(outlook, options, np.arange(len(outlook.errors)))


@allocating_kernel
def choose_for_accuracy(
    belief: Belief, motion: Motion, options: Options, period: float, accuracy: float
) -> int:
    """An active sensor only if the next step would be too late to keep the accuracy."""
    outlook = _look_ahead(belief, motion, options, period)
    always = np.arange(len(outlook.errors))
    _cost(outlook, always[1:])
    for error in outlook.errors:
        if error > accuracy**2:
            return _choose(outlook, options, always)
    return _choose(outlook, options, always[1:])


@allocating_kernel
def choose_within_budget(
    belief: Belief, motion: Motion, options: Options, period: float, plan: Integers
) -> int:
    """Move the plan's steps, in place, until no move lowers the mean squared error."""
    outlook = _look_ahead(belief, motion, options, period)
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
            for kind in range(outlook.jacobians.shape[2]):
                jacobian = outlook.jacobians[step, sensor, kind]
                variance = _correlate(covariance, jacobian, outlook.cross)
                for axis in range(dimensions):
                    gain += outlook.chances[step, sensor] * outlook.cross[axis] ** 2 / variance
            if gain > most:
                best, most = sensor, gain
    return best


@inline
def _measure(outlook: Outlook, step: int, sensor: int) -> None:
    """The expected covariance after a measurement that may not come."""
    for kind in range(outlook.jacobians.shape[2]):
        jacobian = outlook.jacobians[step, sensor, kind]
        variance = _correlate(outlook.covariance, jacobian, outlook.cross)
        add_outer(outlook.covariance, -outlook.chances[step, sensor] / variance, outlook.cross)


@inline
def _correlate(covariance: Floats, jacobian: Floats, cross: Floats) -> float:
    """Fill `cross` with P H', and return the innovation's variance."""
    variance = 1.0
    for i in range(len(cross)):
        cross[i] = 0.0
    for j in range(len(cross)):
        if jacobian[j]:
            for i in range(len(cross)):
                cross[i] += covariance[j, i] * jacobian[j]
    for i in range(len(cross)):
        variance += jacobian[i] * cross[i]
    return variance


@inline
def _predict(covariance: Floats, elapsed: float, noise: Vector) -> None:
    """F P F' + Q at constant velocity (sensor-scheduling paper, Eq. 3 and 4)."""
    dimensions = len(covariance) // 2
    propagate(covariance, len(covariance), dimensions, turning(elapsed, 0.0))
    for axis in range(dimensions):
        add_noise(covariance, dimensions, axis, 1.0, noise)


@allocating_kernel
def _look_ahead(belief: Belief, motion: Motion, options: Options, period: float) -> Outlook:
    start = belief.covariance.copy()
    _predict(start, belief.age, axis_noise(motion, belief.age))
    scratch = np.empty_like(start), np.empty(len(start)), np.empty(len(options.chances))
    given = options.jacobians, options.chances, options.active, period, axis_noise(motion, period)
    return Outlook(start, *(given + scratch))
