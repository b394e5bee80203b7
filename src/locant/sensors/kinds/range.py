"""Two-way ranges: Eq. 10 and 18 of the time-of-flight paper."""

import math

from locant.data.measurements import are_failed
from locant.numerics.compiler import inline
from locant.sensors.model import BuiltInModel, Pose, Tag

NEAREST = 1e-6
"""Metres. At a sensor's own place the direction to it is undefined."""


@inline
def distance(tag: Tag, sensor: Pose) -> float:
    dx, dy, dz = tag.x - sensor.x, tag.y - sensor.y, tag.z - sensor.z
    return math.sqrt(dx * dx + dy * dy + dz * dz)


@inline
def direction(tag: Tag, sensor: Pose) -> tuple[float, ...]:
    inverse = 1 / max(distance(tag, sensor), NEAREST)
    dx, dy, dz = tag.x - sensor.x, tag.y - sensor.y, tag.z - sensor.z
    return dx * inverse, dy * inverse, dz * inverse, 0.0, 0.0, 0.0


MODEL = BuiltInModel(
    "range",
    distance,
    jacobian=direction,
    plural="ranges",
    unit="m",
    noise=0.5,
    first_guess=0.2,
    offset=0.2,
    scale=0.01,
    bias=0.1,
    outliers="high",
    are_failed=are_failed,
    is_distance=True,
)
