"""Odometry's speed: metres a second forwards, over the step that ends at its time.

Its noise, like the yaw rate's, is that of its mean over one second, whatever its rate.
"""

import math

from locant.numerics.compiler import inline
from locant.sensors.model import BuiltInModel, Pose, Tag


@inline
def speed(tag: Tag, sensor: Pose) -> float:
    return math.sqrt(tag.vx * tag.vx + tag.vy * tag.vy)


MODEL = BuiltInModel(
    "speed", speed, plural="speeds", unit="m/s", noise=0.05, first_guess=0.05, is_input=True
)
