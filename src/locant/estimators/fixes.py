"""Positions from the latest measurement of each sensor, with no earlier track to go by."""

import math
from typing import NamedTuple

from locant.numerics.algebra import (
    Matrix,
    Vector,
    diagonal,
    dot,
    plus,
    plus_outer,
    symmetric_inverse,
    times,
)
from locant.numerics.compiler import Floats, Records, kernel
from locant.sensors.observations import (
    BEARING,
    RANGE,
    Linearised,
    Observation,
    Space,
    linearise,
    noise_of,
)

LIKELY_SPEED = 1.0
"""Metres a second: how fast a measurement goes stale."""

# Degrees of freedom of the residuals' two tails. Blocked paths make ranges too long.
LONG_TAIL = 1.0
SHORT_TAIL = 6.0

DESCENT_STEPS = 16
SEED_DIRECTIONS = 6


class Search(NamedTuple):
    """What is known before the measurements."""

    time: float
    near: Vector
    reach: float  # standard deviation of the tag's distance from `near`
    range_noise: float
    bearing_noise: float
    space: Space


class Fixes(NamedTuple):
    """Distinct positions that explain the measurements, the best first."""

    position: Floats  # (most, 3)
    covariance: Floats  # (most, 3, 3)
    cost: Floats  # (most,): minus the log of the posterior density; infinite where unused


@kernel
def robust_variance(observation: Observation, local: Linearised, search: Search) -> float:
    """The variance under which least squares treats this residual as the heavy tails do."""
    variance, tail = _variance_and_tail(observation, local, search)
    return (tail * variance + local.residual**2) / (tail + 1)


@kernel
def find_fixes(heard: Records, search: Search, fixes: Fixes) -> None:
    """Descend from points all round the nearest sensors, and keep the distinct minima."""
    for rank in range(len(fixes.cost)):
        fixes.cost[rank] = math.inf
    _keep(search.near, heard, search, fixes)

    # The shortest range may be a wild one, so the next shortest seeds the search too.
    shortest = _shortest_range_above(heard, 0.0)
    runner_up = _shortest_range_above(heard, shortest)
    for index in range(len(heard)):
        observation = heard[index]
        place = (observation.x, observation.y, observation.z)
        if observation.kind == BEARING:
            along = (math.sin(observation.value), math.cos(observation.value), 0.0)
            _keep(plus(place, search.reach, along), heard, search, fixes)
        elif shortest <= observation.value <= runner_up:
            for turn in range(SEED_DIRECTIONS):
                angle = math.tau * turn / SEED_DIRECTIONS + index + 0.5
                tilt = 0.0 if search.space.dimensions == 2 else 0.6 - 1.2 * (turn % 2)
                along = (
                    math.cos(angle) * math.cos(tilt),
                    math.sin(angle) * math.cos(tilt),
                    math.sin(tilt),
                )
                _keep(plus(place, observation.value, along), heard, search, fixes)


@kernel
def _shortest_range_above(heard: Records, floor: float) -> float:
    shortest = math.inf
    for index in range(len(heard)):
        if heard[index].kind == RANGE and floor < heard[index].value < shortest:
            shortest = heard[index].value
    return shortest


@kernel
def _variance_and_tail(
    observation: Observation, local: Linearised, search: Search
) -> tuple[float, float]:
    travelled = LIKELY_SPEED * (search.time - observation.time)
    noise = noise_of(observation, search.range_noise, search.bearing_noise)
    too_long = observation.kind == RANGE and local.residual > 0
    variance = noise**2 + travelled**2 * dot(local.slope, local.slope)
    return variance, LONG_TAIL if too_long else SHORT_TAIL


@kernel
def _within(position: Vector, space: Space) -> Vector:
    return (
        min(max(position[0], space.low[0]), space.high[0]),
        min(max(position[1], space.low[1]), space.high[1]),
        min(max(position[2], space.low[2]), space.high[2]),
    )


@kernel
def _step(position: Vector, heard: Records, search: Search) -> tuple[Vector, Matrix]:
    """One reweighted Gauss-Newton step: the new position and its covariance."""
    planar = search.space.dimensions == 2
    prior = 1 / search.reach**2
    information = diagonal(prior, prior, prior)
    pull = times(information, plus(search.near, -1.0, position))
    bending = 0.0
    for index in range(len(heard)):
        local = linearise(heard[index], position)
        slope = (local.slope[0], local.slope[1], 0.0 if planar else local.slope[2])
        weight = 1 / robust_variance(heard[index], local, search)
        information = plus_outer(information, weight, slope)
        pull = plus(pull, weight * local.residual, slope)
        if heard[index].kind == RANGE:
            # A circle's curvature confines the tag even where its tangent does not.
            bending = max(
                bending, math.sqrt(weight) / (4 * max(local.distance, search.range_noise))
            )
    rounding = 1e-6 * (information[0][0] + information[1][1] + information[2][2])
    for axis in diagonal(1.0, 1.0, 1.0):
        information = plus_outer(information, max(bending, rounding), axis)
    covariance = symmetric_inverse(information)
    return _within(plus(position, 1.0, times(covariance, pull)), search.space), covariance


@kernel
def _cost(position: Vector, heard: Records, search: Search) -> float:
    away = plus(position, -1.0, search.near)
    cost = dot(away, away) / (2 * search.reach**2)
    for index in range(len(heard)):
        local = linearise(heard[index], position)
        variance, tail = _variance_and_tail(heard[index], local, search)
        cost += (tail + 1) / 2 * math.log(1 + local.residual**2 / (tail * variance))
    return cost


@kernel
def _keep(seed: Vector, heard: Records, search: Search, fixes: Fixes) -> None:
    """Descend from `seed`; the minimum replaces a worse twin of itself, or else the worst fix."""
    position = _within(seed, search.space)
    covariance = diagonal(1.0, 1.0, 1.0)
    for _ in range(DESCENT_STEPS):
        position, covariance = _step(position, heard, search)
    cost = _cost(position, heard, search)

    information = symmetric_inverse(covariance)
    rank = len(fixes.cost) - 1
    for other in range(len(fixes.cost)):
        found = fixes.position[other]
        apart = plus(position, -1.0, (found[0], found[1], found[2]))
        if fixes.cost[other] < math.inf and dot(apart, times(information, apart)) < 4:
            rank = other
            break
    if not cost < fixes.cost[rank]:
        return
    while rank > 0 and cost < fixes.cost[rank - 1] - 1e-3:
        fixes.cost[rank] = fixes.cost[rank - 1]
        for i in range(3):
            fixes.position[rank, i] = fixes.position[rank - 1, i]
            for j in range(3):
                fixes.covariance[rank, i, j] = fixes.covariance[rank - 1, i, j]
        rank -= 1
    fixes.cost[rank] = cost
    for i in range(3):
        fixes.position[rank, i] = position[i]
        for j in range(3):
            fixes.covariance[rank, i, j] = covariance[i][j]
