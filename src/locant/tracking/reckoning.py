"""Dead reckoning: odometry summed into a pose, which every observation of the tag then carries.

A filter moves by the difference between two such poses, so it can skip observations, go through
them again, or go backwards.
"""

import math
from typing import Protocol

import numpy as np

from locant.motion.odometry import ODOMETRY
from locant.numerics.compiler import Records, inline, kernel, record_dtype
from locant.sensors.observations import TICK, Observation
from locant.sensors.rig import Rig

PATIENCE = 3.0
"""Usual intervals after which odometry has stopped."""
SHORTEST_WAIT, LONGEST_WAIT = 1.5, 5.0
"""Seconds."""


class Wheels(Protocol):
    time: float
    x: float
    y: float
    yaw: float
    speed: float  # the latest, which is held until the next one corrects it
    yaw_rate: float
    speed_time: float
    yaw_rate_time: float
    interval: float  # the usual one between speeds
    spell: int


WHEELS = record_dtype(Wheels)


class Reckoning:
    """Of one tag."""

    def __init__(self, rig: Rig) -> None:
        self._kinds = [
            rig.kinds.index(name) if rig.catalogue[name].is_input else len(rig.kinds)
            for name in ODOMETRY
        ]
        self._wheels = np.zeros(1, WHEELS)
        self._wheels["speed_time"] = self._wheels["yaw_rate_time"] = -np.inf

    def add(self, observations: Records) -> None:
        """Give each its pose, and leave a tick in place of each value of odometry."""
        _reckon(self._wheels, observations, self._kinds[0], self._kinds[1])


@kernel
def _reckon(state: Records, observations: Records, speed_kind: int, yaw_rate_kind: int) -> None:
    wheels = state[0]
    for index in range(len(observations)):
        observation = observations[index]
        elapsed, wheels.time = observation.time - wheels.time, observation.time
        wait = min(max(PATIENCE * wheels.interval, SHORTEST_WAIT), LONGEST_WAIT)
        _roll(wheels, wheels.speed * elapsed, wheels.yaw_rate * elapsed)
        if observation.kind == speed_kind:
            _take_speed(wheels, observation, wait)
        elif observation.kind == yaw_rate_kind:
            _take_yaw_rate(wheels, observation, wait)
        is_fresh = wheels.time - min(wheels.speed_time, wheels.yaw_rate_time) <= wait
        observation.reckoned_x, observation.reckoned_y = wheels.x, wheels.y
        observation.reckoned_yaw, observation.spell = wheels.yaw, (wheels.spell + 1) * is_fresh
        observation.speed, observation.yaw_rate = wheels.speed, wheels.yaw_rate


@inline
def _take_speed(wheels: Wheels, observation: Observation, wait: float) -> None:
    step = wheels.time - wheels.speed_time
    if step > wait:
        wheels.spell = (wheels.spell + 1) % 30_000
    if step < LONGEST_WAIT:
        wheels.interval += (step - wheels.interval) / 4
        heading = wheels.yaw - wheels.yaw_rate * step / 2
        wheels.x += (observation.value - wheels.speed) * step * math.cos(heading)
        wheels.y += (observation.value - wheels.speed) * step * math.sin(heading)
    wheels.speed, wheels.speed_time = observation.value, wheels.time
    observation.kind = np.int8(TICK)


@inline
def _take_yaw_rate(wheels: Wheels, observation: Observation, wait: float) -> None:
    step = wheels.time - wheels.yaw_rate_time
    if step > wait:
        wheels.spell = (wheels.spell + 1) % 30_000
    if step < LONGEST_WAIT:  # drive the step again
        _roll(wheels, -wheels.speed * step, -wheels.yaw_rate * step)
        _roll(wheels, wheels.speed * step, observation.value * step)
    wheels.yaw_rate, wheels.yaw_rate_time = observation.value, wheels.time
    observation.kind = np.int8(TICK)


@inline
def _roll(wheels: Wheels, distance: float, turn: float) -> None:
    """Along the chord of an arc."""
    wheels.x += distance * math.cos(wheels.yaw + turn / 2)
    wheels.y += distance * math.sin(wheels.yaw + turn / 2)
    wheels.yaw += turn
