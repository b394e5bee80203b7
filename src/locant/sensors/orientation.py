"""Between the site's axes and a sensor's own, which are right, ahead and up."""

from locant.numerics.algebra import Vector, dot, plus, scaled
from locant.numerics.compiler import inline
from locant.sensors.model import Pose, Tag


@inline
def in_own_axes(tag: Tag, sensor: Pose) -> Vector:
    """Where the sensor sees the tag."""
    arm = (tag.x - sensor.x, tag.y - sensor.y, tag.z - sensor.z)
    return dot(arm, sensor.right), dot(arm, sensor.ahead), dot(arm, sensor.up)


@inline
def in_site_axes(own: Vector, sensor: Pose) -> Vector:
    return plus(plus(scaled(sensor.right, own[0]), own[1], sensor.ahead), own[2], sensor.up)
