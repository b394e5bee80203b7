"""A simulated wheeled robot, written without the package's own simulator."""

from dataclasses import dataclass

import numpy as np
from walks import SQUARE

import locant
from locant import Measurements


@dataclass
class Drive:
    time: np.ndarray  # of the odometry, at 10 Hz
    path: np.ndarray  # of the antenna
    yaw: np.ndarray
    speed: np.ndarray  # tests spoil these and the next two in place
    yaw_rate: np.ndarray
    ranges: np.ndarray  # (times, anchors), NaN for none

    def log(self, odometry=True):
        parts = [
            Measurements.from_arrays(self.time, "odometry", values, kind=kind)
            for kind, values in (("speed", self.speed), ("yaw_rate", self.yaw_rate))
        ]
        ranges = Measurements.from_arrays(self.time, list("0123"), self.ranges)
        log = Measurements.concatenate([*parts, ranges] if odometry else [ranges])
        return log[~np.isnan(log.value)].in_time_order()

    def track(self, odometry=True, **options):
        return locant.track(self.log(odometry), SQUARE, **options)

    def errors(self, track):
        """At each of its times; NaN where the track has no row."""
        errors = np.full(self.path.shape, np.nan)
        rows = np.searchsorted(self.time, track.time - 1e-6)
        errors[rows] = track.position - self.path[rows]
        return errors

    def rmse(self, start=30, stop=np.inf, **options):
        """At the times of ranges."""
        squares = np.sum(self.errors(self.track(**options)) ** 2, axis=1)
        is_ranged = np.isfinite(self.ranges).any(axis=1)
        return np.sqrt(squares[is_ranged & (self.time >= start) & (self.time < stop)].mean())


def drive(seconds=150, noise=0.3, every=5, scale=1.0, drift=0.0, arm=(0, 0), seed=0):
    """A figure of eight, with ranges at `every` few steps."""
    generator, time = np.random.default_rng(seed), np.arange(10 * seconds + 1) / 10
    phase = time / 9 + generator.uniform(0, 6)
    axle = 10 + 7j + 7 * np.sin(phase) + 4j * np.sin(2 * phase)
    yaw = np.unwrap(np.angle(7 * np.cos(phase) + 8j * np.cos(2 * phase)))
    antenna = axle + complex(*arm) * np.exp(1j * yaw)
    path = np.column_stack([antenna.real, antenna.imag])[1:]
    speed = generator.normal(scale * 10 * np.abs(np.diff(axle)), 0.01 * 10**0.5)
    yaw_rate = generator.normal(10 * np.diff(yaw) + drift, 0.005 * 10**0.5)
    ranges = np.full((len(path), 4), np.nan)
    distances = np.linalg.norm(path[:, None] - SQUARE, axis=2)
    ranges[::every] = generator.normal(distances, noise)[::every]
    return Drive(time[1:], path, yaw[1:], speed, yaw_rate, ranges)
