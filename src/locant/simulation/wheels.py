"""A vehicle that faces the way it goes: where its antenna is, and what its odometry says."""

import math

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.formats.scenario_toml import Odometry
from locant.simulation.paths import Path
from locant.tables.meanings import ODOMETRY

INSTANT = 1e-4
"""Seconds, over which a rate of turn is taken."""


class Wheels:
    """Places and velocities are complex here, so that a turn is a product."""

    def __init__(self, axle: Path, odometry: Odometry) -> None:
        self._axle, self._odometry = axle, odometry

    def yaw(self, time: Floats) -> Floats:
        """Radians anticlockwise from +x."""
        return np.angle(self._planar(time)[1])

    def antenna(self, time: Floats) -> Floats:
        """The `Path` that the sensors see."""
        states, yaw = self._axle(time), self.yaw(time)
        arm = complex(*self._odometry.lever_arm) * np.exp(1j * yaw)
        swing = 1j * arm * _turn(yaw, self.yaw(time + INSTANT)) / INSTANT
        size = states.shape[1] // 2
        states[:, [0, 1, size, size + 1]] += np.c_[arm.real, arm.imag, swing.real, swing.imag]
        return states

    def log(self, tag: str, duration: float, draw: np.random.Generator) -> Measurements:
        """Each value is that of the arc which ends at its time."""
        own = self._odometry
        end = duration if own.until is None else min(duration, own.until)
        time = np.arange(max(math.ceil(end * own.rate - 1e-9), 1)) / own.rate
        place, yaw = self._planar(time)[0], self.yaw(time)
        turn = _turn(yaw[:-1], yaw[1:])
        chord = (np.diff(place) * np.exp(-1j * (yaw[:-1] + turn / 2))).real
        speed = own.scale * own.rate * chord / np.sinc(turn / math.tau)
        values = np.c_[speed, own.rate * turn + math.radians(own.drift)]
        values += draw.normal(0, (own.speed_noise, math.radians(own.yaw_rate_noise)), values.shape)
        kinds = ["speed", "yaw_rate"]
        return Measurements.from_arrays(
            time[1:], [ODOMETRY] * 2, values.round(6), tag=tag, kind=kinds
        )

    def _planar(self, time: Floats) -> tuple[Floats, Floats]:
        position, velocity = np.hsplit(self._axle(time), 2)
        return position[:, :2] @ [1, 1j], velocity[:, :2] @ [1, 1j]


def _turn(before: Floats, after: Floats) -> Floats:
    return np.asarray((after - before + math.pi) % math.tau - math.pi)
