"""Signal strength in dBm, by the log-distance path-loss model.

The offset is the error of the level at one metre, and the scale that of the path-loss exponent.
"""

import math

import numpy as np
from numpy import float32 as f32

from locant.numerics.compiler import inline
from locant.numerics.elementary import log
from locant.sensors.kinds.range import distance
from locant.sensors.model import BuiltInModel, Pose, Tag

LEVEL = -59.0
"""dBm at one metre: usual for a Bluetooth beacon."""
EXPONENT = 2.0
NEAR_FIELD = 0.3
"""Metres within which the signal grows no stronger."""
NOT_HEARD = (0, 100, 127)
"""What iOS, fingerprint tables and Bluetooth controllers state when they have no value."""

_PER_LOG = -5 * EXPONENT / math.log(10)
"""Decibels for each natural logarithm of the squared distance."""


@inline
def strength(tag: Tag, sensor: Pose) -> float:
    return LEVEL + _PER_LOG * math.log(distance(tag, sensor) ** 2 + NEAR_FIELD**2)


@inline
def strength_single(tag: Tag, sensor: Pose) -> f32:
    metres = f32(distance(tag, sensor))
    return f32(LEVEL) + f32(_PER_LOG) * log(metres * metres + f32(NEAR_FIELD**2))


@inline
def fading(tag: Tag, sensor: Pose) -> tuple[float, ...]:
    factor = 2 * _PER_LOG / (distance(tag, sensor) ** 2 + NEAR_FIELD**2)
    dx, dy, dz = tag.x - sensor.x, tag.y - sensor.y, tag.z - sensor.z
    return factor * dx, factor * dy, factor * dz, 0.0, 0.0, 0.0


MODEL = BuiltInModel(
    "rssi",
    strength,
    jacobian=fading,
    predict_single=strength_single,
    plural="signal strengths",
    unit="dBm",
    noise=5.0,
    first_guess=5.0,
    offset=10.0,
    scale=0.15,
    scaled_about=LEVEL,
    bias=2.0,
    outliers="low",
    are_failed=lambda values: np.isin(values, NOT_HEARD),
    is_proximity=True,
    is_spare=True,
)
