"""The covariance that `auto` reports: the filter's own, and what its data cannot show.

Errors that last do not average out, so it adds the covariance (H' W H)^-1 of one fix from all the
sensors heard, in which each has the variance of its lasting error.
"""

import math

from locant.estimators.auto.state import DRIFT, WHITE, Memory, Slot, Status, parameter_of
from locant.estimators.auto.tuning import (
    DRIVEN_GAIN,
    GRACE_TIME,
    LAG_TIME,
    MISFIT_TIME,
    RAW_SHARE,
    STRAY_GAIN,
    UNSEEN_SHARE,
    WIDEST_GAIN,
    WIDEST_SHARE,
)
from locant.motion.odometry import SPELL
from locant.numerics.algebra import (
    Matrix,
    diagonal,
    dot,
    plus,
    plus_outer,
    symmetric_inverse,
    times,
)
from locant.numerics.compiler import Floats, inline, kernel
from locant.sensors.observations import Sensors

NEGLIGIBLE = 0.02
"""A rival's probability; under 5%, it is outside a 95% ellipse anyway."""


@kernel
def note_misfit(
    slot: Slot,
    state: Floats,
    raw: float,
    residual: float,
    noise: float,
    silence: float,
    side: float,
) -> None:
    """Follow the size of a sensor's residuals before its drift and part of its calibration."""
    calibrated = residual + state[slot.entry + DRIFT]
    deviation = math.sqrt(math.pi / 2) * abs(calibrated + RAW_SHARE * (raw - calibrated))
    slot.count += 1
    rate = max(min(silence / MISFIT_TIME, 0.1), 1 / (slot.count + 1))
    rate *= 1 - slot.rejected * abs(side)
    slot.misfit += rate * (min(deviation, 3 * (slot.misfit + noise)) - slot.misfit)


@kernel
def widen(memory: Memory, sensors: Sensors, mean: Floats, covariance: Floats) -> None:
    status, dimensions = memory.status, memory.status.dimensions
    if not status.slots:
        return
    own = squared_speed = 0.0
    for axis in range(dimensions):
        speed = axis + dimensions
        own += covariance[axis, axis]
        squared_speed += mean[speed] ** 2 + covariance[speed, speed]
    squared_speed = max(squared_speed, status.squared_speed)
    widest, added = _widest(memory, own, squared_speed), diagonal(0.0, 0.0, 0.0)
    for _ in range(2):  # the second time, with the curvature across the first's spread
        added = _fix_covariance(memory, sensors, widest, squared_speed, added[0][0] + added[1][1])
    rival = _rival_variance(status, mean, dimensions)
    for i in range(dimensions):
        for j in range(dimensions):
            lag = LAG_TIME**2 * (mean[i + dimensions] * mean[j + dimensions])
            covariance[i, j] += added[i][j] + rival * (status.rival[i] * status.rival[j]) + lag


@inline
def _strayed(slot: Slot, time: float, squared_speed: float) -> float:
    """The squared distance that the tag may have gone since this sensor last held it."""
    return (STRAY_GAIN * max(time - slot.time - GRACE_TIME, 0.0)) ** 2 * squared_speed


@inline
def _widest(memory: Memory, own: float, squared_speed: float) -> float:
    """The variance that is added in a direction of which no sensor says anything."""
    status, nearest, strayed = memory.status, math.inf, 0.0
    if status.pose[SPELL]:
        return DRIVEN_GAIN * own
    for index in range(status.slots):
        slot = memory.slots[index]
        nearest = min(nearest, slot.distance)
        diameter = 2 * slot.distance
        strayed = max(strayed, min(_strayed(slot, status.time, squared_speed), diameter**2))
    return WIDEST_GAIN * own + (WIDEST_SHARE * nearest) ** 2 + strayed


@inline
def _fix_covariance(
    memory: Memory, sensors: Sensors, widest: float, squared_speed: float, spread: float
) -> Matrix:
    status, information = memory.status, diagonal(1 / widest, 1 / widest, 1 / widest)
    common = (0.0, 0.0, 0.0)  # H' W e, where e is an offset that the filter has not been given
    for index in range(status.slots):
        slot, white = memory.slots[index], memory.variances[parameter_of(index, WHITE)]
        gradient = slot.gradient_x, slot.gradient_y, slot.gradient_z
        lasting = (UNSEEN_SHARE * slot.trust * sensors.models[slot.kind].bias) ** 2
        lasting += max(slot.misfit**2 - white, 0.0) + memory.variances[parameter_of(index, DRIFT)]
        moved = _strayed(slot, status.time, squared_speed) + (spread / (2 * slot.distance)) ** 2
        variance = lasting + dot(gradient, gradient) * moved
        information = plus_outer(information, 1 / variance, gradient)
        withheld = math.sqrt(1 - memory.kinds[slot.kind].granted) * slot.trust
        common = plus(common, withheld * sensors.models[slot.kind].offset / variance, gradient)
    covariance = symmetric_inverse(information)
    return plus_outer(covariance, 1.0, times(covariance, common))


@inline
def _rival_variance(status: Status, mean: Floats, dimensions: int) -> float:
    """Along the way to the rival: enough for a 95% ellipse to hold one that is at all likely."""
    if status.doubt < NEGLIGIBLE:
        return 0.0
    distance = status.level
    if status.is_mirrored:
        for axis in range(dimensions):
            distance -= status.rival[axis] * mean[axis]
        distance *= 2
    return min(3 * status.doubt, 0.5) * distance**2
