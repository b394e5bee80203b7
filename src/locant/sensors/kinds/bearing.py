"""Bearings: the direction from the sensor to the tag, in degrees clockwise from its own +y."""

import math

import numpy as np
from numpy import float32 as f32

from locant.data.arrays import Floats
from locant.data.site import Site
from locant.numerics.compiler import inline
from locant.numerics.elementary import arctan2
from locant.sensors.model import DEGREES, BuiltInModel, Pose, Tag
from locant.sensors.orientation import in_own_axes, in_site_axes

NEAREST = 1e-6
"""Metres. On a sensor's own vertical axis a bearing is undefined."""


@inline
def bearing(tag: Tag, sensor: Pose) -> float:
    right, ahead, _ = in_own_axes(tag, sensor)
    return DEGREES * math.atan2(right, ahead)


@inline
def bearing_single(tag: Tag, sensor: Pose) -> f32:
    right, ahead, _ = in_own_axes(tag, sensor)
    return f32(DEGREES) * arctan2(f32(right), f32(ahead))


@inline
def across(tag: Tag, sensor: Pose) -> tuple[float, ...]:
    right, ahead, _ = in_own_axes(tag, sensor)
    factor = DEGREES / max(right * right + ahead * ahead, NEAREST**2)
    x, y, z = in_site_axes((factor * ahead, -factor * right, 0.0), sensor)
    return x, y, z, 0.0, 0.0, 0.0


def to_compass_degrees(site: Site) -> tuple[float, float]:
    gain = DEGREES * site.angles.radians_per_unit
    return (gain, 0.0) if site.angles.convention == "compass" else (-gain, 90.0)


def line_of_sight(bearings: Floats) -> Floats:
    return np.stack([np.sin(bearings / DEGREES), np.cos(bearings / DEGREES)], axis=-1)


MODEL = BuiltInModel(
    "bearing",
    bearing,
    jacobian=across,
    predict_single=bearing_single,
    plural="bearings",
    unit="deg",
    period=360.0,
    noise=2.0,
    first_guess=3.0,
    bias=1.0,
    convention=to_compass_degrees,
    line_of_sight=line_of_sight,
)
