"""The covariance that `auto` reports: the filter's own, and what its data cannot show."""

import math

from locant.estimators.auto.measuring import parameter_of
from locant.estimators.auto.state import DRIFT, WHITE, Memory
from locant.numerics.algebra import diagonal, dot, plus_outer, symmetric_inverse
from locant.numerics.compiler import Floats, kernel
from locant.sensors.observations import Sensors


@kernel
def widen(memory: Memory, sensors: Sensors, mean: Floats, covariance: Floats) -> None:
    status, dimensions, T = memory.status[0], memory.space.dimensions, memory.tuning[0]
    own = speed = 0.0
    for axis in range(dimensions):
        own += covariance[axis, axis]
        speed += mean[axis + dimensions] ** 2 + covariance[axis + dimensions, axis + dimensions]
    speed = max(speed, status.speed)
    nearest, strayed = math.inf, 0.0
    if not status.slots:
        return
    for index in range(status.slots):
        slot = memory.slots[index]
        nearest = min(nearest, slot.distance)
        strayed = max(
            strayed,
            min(
                T.STRAY**2 * speed * max(status.time - slot.time - T.GRACE, 0.0) ** 2,
                (T.X4 * slot.distance) ** 2,
            ),
        )
    cap = T.CAP
    if status.pose[5]:
        nearest, strayed, cap = 0.0, 0.0, T.Y21
    spread, added = 0.0, diagonal(0.0, 0.0, 0.0)
    floor = 1 / (cap * own + (T.X3 * nearest) ** 2 + strayed)
    for _ in range(2):
        information = diagonal(floor, floor, floor)
        for index in range(status.slots):
            slot = memory.slots[index]
            gradient = slot.gradient_x, slot.gradient_y, slot.gradient_z
            unseen = (T.UNSEEN * slot.trust * sensors.models[slot.kind].bias) ** 2
            white = memory.variances[parameter_of(index, WHITE)]
            lasting = (
                unseen
                + T.MISFIT * max(slot.misfit**2 - white, 0.0)
                + T.EDRIFT * memory.variances[parameter_of(index, DRIFT)]
            )
            stale = T.STRAY**2 * speed * max(status.time - slot.time - T.GRACE, 0.0) ** 2
            variance = lasting + dot(gradient, gradient) * (
                stale + (spread / (2 * slot.distance)) ** 2
            )
            information = plus_outer(information, 1 / (variance + 0.01 * white), gradient)
        added = symmetric_inverse(information)
        spread = added[0][0] + added[1][1]
    across = -status.level
    for axis in range(dimensions):
        across += status.normal[axis] * mean[axis]
    rival = min(3 * status.doubt, 0.5) * (4 * across**2 if status.is_mirrored else status.level**2) * (status.doubt > 0.02)
    for i in range(dimensions):
        for j in range(dimensions):
            covariance[i, j] += (
                added[i][j]
                + rival * status.normal[i] * status.normal[j]
                + T.LAG**2 * mean[i + dimensions] * mean[j + dimensions]
            )
