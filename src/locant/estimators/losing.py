"""When a filter stops, and asks for a fix to go on from.

That is before a measurement which its prediction is too vague to linearise, and when the
measurements have long surprised it.
"""

import math
from typing import Protocol

from locant.motion.model import Motion, axis_noise
from locant.numerics.compiler import Floats, Records, inline, kernel, record_dtype
from locant.sensors.observations import (
    Observation,
    Sensors,
    distance_to,
    kinematics_of,
    probe,
    steepness,
)

BRIEF = 0.25
"""Seconds. A shorter pause is not looked into."""
BENT = 2.0
"""The error of linearising, in deviations of the noise, from which a prediction is too vague."""
MEMORY = 10.0
"""Measurements over which the share of surprises is averaged."""
MOSTLY = 0.4
PATIENCE = 2.0
"""Seconds for which that share must stay over `MOSTLY`: a burst of garbage is no loss."""


class Watch(Protocol):
    is_on: bool  # a stated prior asks for the textbook filter
    is_lost: bool
    heard: float  # the time of the latest measurement
    surprised: float  # the share of recent measurements that were far from their predictions
    calm: float  # the latest time at which that share was small


WATCH = record_dtype(Watch)


def restart(watch: Records, time: float) -> None:
    """After a fix. This one is for Python."""
    watch["heard"] = watch["calm"] = time
    watch["is_lost"], watch["surprised"] = False, 0.0


@inline
def note(watch: Watch, time: float, surprise: float) -> None:
    """After each measurement, with the probability that it was an outlier."""
    watch.heard = time
    watch.surprised += (surprise - watch.surprised) / MEMORY
    if watch.surprised < MOSTLY:
        watch.calm = time


@inline
def is_lost(watch: Watch, time: float) -> bool:
    """Asked only at a new time, so that no round is parted."""
    watch.is_lost = watch.is_on and time > watch.heard > watch.calm + PATIENCE
    return watch.is_lost


@inline
def has_paused(watch: Watch, observation: Observation) -> bool:
    """Odometry bridges a pause."""
    return watch.is_on and observation.time - watch.heard > BRIEF and not observation.spell


@inline
def needs_fix(
    watch: Watch,
    motion: Motion,
    sensors: Sensors,
    observation: Observation,
    belief: tuple[Floats, Floats, int],
) -> bool:
    """For a filter that is told its noise. `belief` is a mean, a covariance and the dimensions."""
    if is_lost(watch, observation.time) or not has_paused(watch, observation):
        return watch.is_lost
    pause = observation.time - watch.heard
    strayed = axis_noise(motion, pause)[0]
    return is_vague(sensors, observation, observation.std, belief, pause, strayed)


@kernel
def is_vague(
    sensors: Sensors,
    observation: Observation,
    noise: float,
    belief: tuple[Floats, Floats, int],
    travel: float,
    strayed: float,
) -> bool:
    """Whether a pause has added so much variance that the model's curvature outweighs its noise.

    Over the pause the position gains `travel` times the velocity, and the variance `strayed`.
    """
    mean, covariance, dimensions = belief
    growth = 0.0
    for axis in range(dimensions, dimensions + 2):
        growth += strayed + travel**2 * covariance[axis, axis]
    tag = kinematics_of(mean, dimensions)
    slope = math.sqrt(steepness(probe(sensors, observation, tag).jacobian, dimensions))
    distance = distance_to(observation, tag)
    return not (slope * growth / (2 * distance) <= BENT * noise and growth <= distance**2)
