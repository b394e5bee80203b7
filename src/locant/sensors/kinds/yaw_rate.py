"""Odometry's yaw rate: radians a second anticlockwise, over the step that ends at its time."""

from locant.numerics.compiler import inline
from locant.sensors.model import BuiltInModel, Pose, Tag


@inline
def straight_on(tag: Tag, sensor: Pose) -> float:
    """A position and a velocity say nothing of a turn."""
    return 0.0


MODEL = BuiltInModel(
    "yaw_rate",
    straight_on,
    plural="yaw rates",
    unit="rad/s",
    noise=0.02,
    first_guess=0.02,
    is_input=True,
)
