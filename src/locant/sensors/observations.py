"""What every filter's kernel reads and writes, and how a measurement depends on position.

Kernels work in a local frame: metres from a point near the sensors, seconds from the tag's first
measurement. A state is position then velocity. When tracking in a plane the tag is at z = 0 and a
sensor's z is its height above that plane.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from locant.numerics.algebra import Vector
from locant.numerics.compiler import Floats, Records, inline, kernel, record_dtype

RANGE, BEARING, LINK = 0, 1, 2
TICK = 3
"""No measurement: the filter only moves on to this time."""

NEAREST = 1e-6
"""Metres. At a sensor's own place the direction to it is undefined."""

LONGEST_HABIT = 600.0
"""Seconds. No velocity says anything about where a tag is after a longer pause."""


class Observation(Protocol):
    """One measurement with its sensor's place."""

    time: float
    value: float  # metres; radians clockwise from +y; 1 for a blocked link and 0 for a clear one
    std: float  # as stated in the log, or 0
    x: float
    y: float
    z: float
    end_x: float  # a link's other end
    end_y: float
    sensor: np.int32
    kind: np.int8
    ends_row: bool  # the last measurement of its time, after which the track gets a row


OBSERVATION = record_dtype(Observation)


class Space(NamedTuple):
    """Where the tag can be."""

    dimensions: int
    low: Vector
    high: Vector


class Rows(NamedTuple):
    """A kernel's output."""

    mean: Floats  # (rows, state)
    covariance: Floats  # (rows, state, state)
    regimes: Floats  # (rows, regimes): the probability of each motion model
    doubt: Floats  # (rows,): the probability that the tag is at a rival position
    rejected: Floats  # (observations,): the probability that it was an outlier


class Linearised(NamedTuple):
    """A measurement near one position."""

    residual: float  # measured minus predicted
    slope: Vector  # of the prediction, with respect to position
    distance: float


@inline
def position_of(state: Floats, dimensions: int) -> Vector:
    return state[0], state[1], state[2] if dimensions == 3 else 0.0


@inline
def wrapped(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@kernel
def linearise(observation: Observation, position: Vector) -> Linearised:
    """The residual and Jacobian of a range (time-of-flight Eq. 10 and 18) or a bearing."""
    dx, dy, dz = (
        position[0] - observation.x,
        position[1] - observation.y,
        position[2] - observation.z,
    )
    if observation.kind == BEARING:
        squared = max(dx * dx + dy * dy, NEAREST**2)
        residual = wrapped(observation.value - math.atan2(dx, dy))
        return Linearised(residual, (dy / squared, -dx / squared, 0.0), math.sqrt(squared))
    distance = max(math.sqrt(dx * dx + dy * dy + dz * dz), NEAREST)
    slope = (dx / distance, dy / distance, dz / distance)
    return Linearised(observation.value - distance, slope, distance)


@inline
def noise_of(observation: Observation, range_noise: float, bearing_noise: float) -> float:
    """The deviation that the log states, or else the filter's own for this kind."""
    if observation.std > 0:
        return observation.std
    return bearing_noise if observation.kind == BEARING else range_noise


@kernel
def find_gap(observations: Records, clock: Floats, shortest: float) -> int:
    """The index of the first observation after a silence, or the length if there is none.

    A silence lasts `shortest` seconds or more, and far longer than this feed usually pauses.
    `clock` holds the time last heard and the usual pause, and is carried up to that index.
    """
    for index in range(len(observations)):
        observation = observations[index]
        pause = observation.time - clock[0]
        if observation.kind != TICK and pause > 0:
            silent = pause > max(shortest, min(5 * clock[1], LONGEST_HABIT))
            clock[0] = observation.time
            clock[1] = max(pause, 0.9 * clock[1])
            if silent:
                return index
    return len(observations)
