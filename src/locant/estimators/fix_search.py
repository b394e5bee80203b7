"""The states that best explain a few measurements: reweighted Gauss-Newton from many starts.

The unknowns are position, velocity, and then an offset for each kind that has one. The cost is
minus the log of a Gaussian prior times the likelihood, which is Gaussian in its core and has heavy
tails.
"""

import math
from typing import NamedTuple

from locant.numerics.algebra import (
    add_outer,
    cholesky,
    copy_matrix,
    copy_vector,
    solve_lower,
)
from locant.numerics.compiler import Floats, Integers, Records, inline, kernel, scalar_kernel
from locant.sensors.observations import (
    Observation,
    Sensors,
    Space,
    derivative,
    distance_to,
    kinematics_of,
    probe,
    steepness,
)

CORE, BLOCKED_CORE = 3.0, 1.2
"""Deviations at which the tails begin: usually, and on the side to which blocked paths err."""
LENIENCE = 0.6
"""By how much less a residual counts on that side, and more on the other, in choosing a start."""
AGILITY = 0.3
"""m^2/s^3: how fast a measurement goes stale, beyond what the velocity explains."""
STEPS = 25
STARTS = 9
RUNGS, RUNG = 22, 1.5
"""A start is the best of this many points along a ray, each this many times nearer."""


class Search(NamedTuple):
    """What is known before the measurements."""

    time: float
    mean: Floats  # (unknowns,)
    information: Floats  # (unknowns, unknowns)
    offsets: Integers  # (kinds,): where each kind's offset is among the unknowns, or -1
    hub: Floats  # where the rays begin
    reach: float  # and how long they are
    space: Space


class Searches(NamedTuple):
    """A `Search` for each of several stretches of measurements, which the `edges` part."""

    edges: Integers
    times: Floats
    means: Floats
    information: Floats
    offsets: Integers
    hubs: Floats
    reaches: Floats
    space: Space


class Minima(NamedTuple):
    """The end of each descent, in the order of their starts."""

    states: Floats  # (starts, unknowns)
    information: Floats  # (starts, unknowns, unknowns)
    costs: Floats  # (starts,); infinite where a model is undefined
    vectors: Floats  # (3, unknowns); scratch, as is the next
    factor: Floats  # (unknowns, unknowns)


@scalar_kernel
def find_minima(sensors: Sensors, heard: Records, searches: Searches, minima: Minima) -> None:
    """For each stretch: from the prior's mean, and from rays round the hub."""
    edges, times, means, information, offsets, hubs, reaches, space = searches
    for index in range(len(minima.costs)):
        at, start = index // STARTS, index % STARTS
        own, state = heard[edges[at] : edges[at + 1]], minima.states[index]
        search = Search(
            times[at], means[at], information[at], offsets, hubs[at], reaches[at], space
        )
        copy_vector(search.mean, state)
        if start:
            _start_on_ray(sensors, own, search, start, state, minima.vectors[0])
        _confine(state, search.space)
        minima.costs[index] = _descend(sensors, own, search, minima, index)


@inline
def _start_on_ray(
    sensors: Sensors, heard: Records, search: Search, ray: int, best: Floats, point: Floats
) -> None:
    """Where the residuals are least in size; the tails would favour one chance agreement."""
    angle, dimensions = math.tau * ray / (STARTS - 1) + 0.3, search.space.dimensions
    along = math.cos(angle), math.sin(angle), 0.5 - ray % 2
    least, length = math.inf, search.reach
    copy_vector(best, point)
    for _ in range(RUNGS):
        for axis in range(dimensions):
            point[axis] = search.hub[axis] + length * along[axis]
        total, tag = 0.0, kinematics_of(point, dimensions)
        for index in range(len(heard)):
            residual = probe(sensors, heard[index], tag).residual / heard[index].std
            total += abs(residual) - LENIENCE * sensors.models[heard[index].kind].side * residual
        if total < least:
            least = total
            copy_vector(point, best)
        length /= RUNG


@inline
def _descend(sensors: Sensors, heard: Records, search: Search, minima: Minima, start: int) -> float:
    state, information = minima.states[start], minima.information[start]
    step, gradient, row = minima.vectors[0], minima.vectors[1], minima.vectors[2]
    least, share = math.inf, 1.0
    for done in range(STEPS + 1):
        cost = _normal_equations(sensors, heard, search, state, information, gradient, row)
        if abs(least - cost) < 1e-4 or done == STEPS or not (done or cost < math.inf):
            break
        if cost < least:
            least, share = cost, 1.0
            cholesky(information, minima.factor)
            solve_lower(minima.factor, gradient)
            copy_vector(gradient, step)
        else:  # go half of the way back
            share = -abs(share) / 2
        for i in range(len(state)):
            state[i] += share * step[i]
        _confine(state, search.space)
    return cost if cost < math.inf else math.inf


@kernel
def _normal_equations(
    sensors: Sensors,
    heard: Records,
    search: Search,
    state: Floats,
    information: Floats,
    gradient: Floats,
    row: Floats,
) -> float:
    """Fill J' W J and J' W r, with the prior; return the cost."""
    size, dimensions = len(state), search.space.dimensions
    copy_matrix(search.information, information)
    cost = bending = 0.0
    for i in range(size):
        gradient[i] = 0.0
        for j in range(size):
            gradient[i] += information[i, j] * (search.mean[j] - state[j])
        cost += gradient[i] * (search.mean[i] - state[i]) / 2
    for index in range(len(heard)):
        residual, variance, distance = _row(sensors, heard[index], search, state, row)
        model = sensors.models[heard[index].kind]
        core = BLOCKED_CORE if residual * model.side > 0 else CORE
        excess = max(residual**2 / (variance * core**2), 1.0)
        weight = 1 / (variance * excess)
        cost += (weight * residual**2 + core**2 * math.log(excess)) / 2
        add_outer(information, weight, row)
        for i in range(size):
            gradient[i] += weight * residual * row[i]
        if model.is_distance:  # a circle's curvature confines the tag where its tangent does not
            bending = max(bending, math.sqrt(weight) / (4 * max(distance, heard[index].std)))
    for axis in range(dimensions):
        information[axis, axis] = information[axis, axis] * (1 + 1e-9) + bending
    return cost


@inline
def _row(
    sensors: Sensors, observation: Observation, search: Search, state: Floats, row: Floats
) -> tuple[float, float, float]:
    """Fill one row of the Jacobian; return the residual, its variance and the sensor's distance."""
    dimensions, age = search.space.dimensions, search.time - observation.time
    x, y, z, vx, vy, vz = kinematics_of(state, dimensions)
    then = x - age * vx, y - age * vy, z - age * vz, vx, vy, vz
    _, residual, jacobian = probe(sensors, observation, then)
    for i in range(len(row)):
        row[i] = derivative(jacobian, i, dimensions) if i < 2 * dimensions else 0.0
    for axis in range(dimensions):
        row[axis + dimensions] -= age * row[axis]
    offset, variance = search.offsets[observation.kind], observation.std**2
    if offset >= 0:
        row[offset], residual = 1.0, residual - state[offset]
    if observation.reference >= 0:  # the other half is its reference's, which is the offset
        variance /= 2
    variance += AGILITY * age**3 * steepness(jacobian, dimensions)
    return residual, variance, distance_to(observation, then)


@kernel
def _confine(state: Floats, space: Space) -> None:
    for axis in range(space.dimensions):
        state[axis] = min(max(state[axis], space.low[axis]), space.high[axis])
