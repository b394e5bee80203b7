"""Elevations: degrees by which the tag is above the sensor's own horizontal plane."""

import math

from numpy import float32 as f32

from locant.data.site import Site
from locant.numerics.compiler import inline
from locant.numerics.elementary import arctan2
from locant.sensors.model import DEGREES, BuiltInModel, Pose, Tag
from locant.sensors.orientation import in_own_axes, in_site_axes

NEAREST = 1e-6
"""Metres. On a sensor's own vertical axis an elevation has no gradient."""


@inline
def elevation(tag: Tag, sensor: Pose) -> float:
    right, ahead, up = in_own_axes(tag, sensor)
    return DEGREES * math.atan2(up, math.sqrt(right * right + ahead * ahead))


@inline
def elevation_single(tag: Tag, sensor: Pose) -> f32:
    right, ahead, up = in_own_axes(tag, sensor)
    return f32(DEGREES) * arctan2(f32(up), f32(math.sqrt(right * right + ahead * ahead)))


@inline
def upwards(tag: Tag, sensor: Pose) -> tuple[float, ...]:
    right, ahead, up = in_own_axes(tag, sensor)
    level = max(math.sqrt(right * right + ahead * ahead), NEAREST)
    factor = DEGREES / (level * level + up * up)
    inwards = -factor * up / level
    x, y, z = in_site_axes((inwards * right, inwards * ahead, factor * level), sensor)
    return x, y, z, 0.0, 0.0, 0.0


def to_degrees(site: Site) -> tuple[float, float]:
    return DEGREES * site.angles.radians_per_unit, 0.0


MODEL = BuiltInModel(
    "elevation",
    elevation,
    jacobian=upwards,
    predict_single=elevation_single,
    plural="elevations",
    unit="deg",
    noise=2.0,
    first_guess=3.0,
    bias=1.0,
    convention=to_degrees,
)
