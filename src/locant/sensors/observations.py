"""What every estimator's kernel reads, and its one way to ask a sensor model.

Kernels work in a local frame: metres from one of the sensors, and seconds from the tag's first
measurement. A state is position then velocity. When tracking in a plane the tag is at z = 0 and a
sensor's z is its height above that plane.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from locant.motion.odometry import Reckoned
from locant.numerics.algebra import Vector
from locant.numerics.compiler import Floats, Records, inline, record_dtype
from locant.numerics.pointers import call_with_numbers

TICK = -1
"""In place of a kind: no measurement, so the filter only moves on to this time."""
LINK = -2

Kinematics = tuple[float, float, float, float, float, float]
"""Position and velocity in 3D, or derivatives by them."""


class Observation(Protocol):
    """One measurement with its sensor's place."""

    time: float
    value: float  # in its model's unit; 1 for a blocked link and 0 for a clear one
    std: float  # as stated, or 0 if the filter is to learn it
    x: float
    y: float
    z: float
    reckoned_x: float  # where odometry alone puts the tag, in a frame of its own; see `Reckoning`
    reckoned_y: float
    reckoned_yaw: float
    speed: np.float32
    yaw_rate: np.float32
    lift: np.float32  # of this tag above the plane of the track
    sensor: np.int32
    reference: np.int32  # the second sensor, or -1
    spell: np.int16  # of unbroken odometry, or 0 without
    kind: np.int8  # an index into the models, or one of the codes above
    ends_row: bool  # the last measurement of its time, after which the track gets a row


OBSERVATION = record_dtype(Observation)


class CompiledModel(Protocol):
    """A `SensorModel` for kernels."""

    address: int  # of its `linearised`
    block_address: int  # of its loop over particles
    period: float
    first_guess: float
    offset: float
    scale: float
    scaled_about: float
    bias: float
    side: float  # of its outliers: 1, -1, or 0 for both
    is_distance: bool
    is_proximity: bool
    is_undefined: bool  # whether it has given NaN for an estimate, which was then at `where`
    where_x: float
    where_y: float
    where_z: float


COMPILED_MODEL = record_dtype(CompiledModel)


class Sensors(NamedTuple):
    models: Records
    poses: Floats  # (sensors + 1, 12): as `Pose`; the last serves those that the site does not list
    origin: Floats  # (3,): of the local frame, in the site's


class Space(NamedTuple):
    """Where the tag can be."""

    dimensions: int
    low: Vector
    high: Vector


class Linearised(NamedTuple):
    """A measurement near one state."""

    predicted: float
    residual: float  # measured minus predicted; NaN where the model is undefined
    jacobian: Kinematics


@inline
def kinematics_of(state: Floats, dimensions: int) -> Kinematics:
    if dimensions == 3:
        return state[0], state[1], state[2], state[3], state[4], state[5]
    return state[0], state[1], 0.0, state[2], state[3], 0.0


@inline
def projected(jacobian: Kinematics, state: Floats, dimensions: int) -> float:
    """The Jacobian times a vector that starts with position and velocity."""
    other, total = kinematics_of(state, dimensions), 0.0
    for i in range(6):
        total += jacobian[i] * other[i]
    return total


@inline
def derivative(jacobian: Kinematics, index: int, dimensions: int) -> float:
    """By the entry `index` of a state."""
    return jacobian[index if index < dimensions else index + 3 - dimensions]


@inline
def steepness(jacobian: Kinematics, dimensions: int) -> float:
    """The squared length of the gradient by position."""
    return jacobian[0] ** 2 + jacobian[1] ** 2 + (jacobian[2] ** 2 if dimensions == 3 else 0.0)


@inline
def distance_to(observation: Observation, tag: Kinematics) -> float:
    dx, dy = tag[0] - observation.x, tag[1] - observation.y
    dz = tag[2] + np.float64(observation.lift) - observation.z
    return math.sqrt(dx * dx + dy * dy + dz * dz + 1e-12)


@inline
def reckoned_at(observation: Observation) -> Reckoned:
    speed, yaw_rate = np.float64(observation.speed), np.float64(observation.yaw_rate)
    x, y, yaw = observation.reckoned_x, observation.reckoned_y, observation.reckoned_yaw
    return Reckoned(x, y, yaw, speed, yaw_rate, np.float64(observation.spell))


@inline
def wrapped(difference: float, period: float) -> float:
    return difference - period * np.floor(difference / period + 0.5) if period else difference


@inline
def probe(sensors: Sensors, observation: Observation, tag: Kinematics) -> Linearised:
    """Like `linearise`, for a search that may stray to where the model is undefined."""
    model, poses, origin = sensors.models[observation.kind], sensors.poses, sensors.origin
    place = (observation.x, observation.y, observation.z, origin[0], origin[1], origin[2])
    x, y, z, vx, vy, vz = tag
    found = call_with_numbers(
        model.address,
        (x, y, z + np.float64(observation.lift), vx, vy, vz) + place,  # noqa: RUF005 - for Numba
        poses[min(int(observation.sensor), len(poses) - 1)],
        poses[observation.reference],
    )
    jacobian = found[1:]
    unsound = 0 * (found[1] + found[2] + found[3] + found[4] + found[5] + found[6] + found[0])
    residual = wrapped(observation.value - found[0], model.period) + unsound
    return Linearised(found[0], residual, jacobian)


@inline
def linearise(sensors: Sensors, observation: Observation, tag: Kinematics) -> Linearised:
    """Where the model is undefined, the measurement has no effect and the model is marked."""
    local = probe(sensors, observation, tag)
    if not math.isnan(local.residual):
        return local
    model = sensors.models[observation.kind]
    if math.isfinite(tag[0] + tag[1] + tag[2] + tag[3] + tag[4] + tag[5]):
        model.is_undefined = True
        model.where_x, model.where_y, model.where_z = tag[:3]
    return Linearised(0.0, 0.0, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
