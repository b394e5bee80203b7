"""Time differences of arrival (TDoA), as metres to the sensor less metres to its reference."""

from locant.numerics.compiler import inline
from locant.sensors.kinds.range import direction, distance
from locant.sensors.model import BuiltInModel, Pose, Tag


@inline
def difference(tag: Tag, sensor: Pose, reference: Pose) -> float:
    return distance(tag, sensor) - distance(tag, reference)


@inline
def directions_apart(tag: Tag, sensor: Pose, reference: Pose) -> tuple[float, ...]:
    own, other = direction(tag, sensor), direction(tag, reference)
    return own[0] - other[0], own[1] - other[1], own[2] - other[2], 0.0, 0.0, 0.0


MODEL = BuiltInModel(
    "difference",
    difference,
    jacobian=directions_apart,
    plural="time differences",
    unit="m",
    noise=0.5,
    first_guess=0.2,
    bias=0.1,
)
