"""Simulated logs of bearings, written without the package's own simulator."""

from dataclasses import dataclass

import numpy as np

import locant
from locant import Kind, Measurements


@dataclass
class Chase:
    time: np.ndarray
    path: np.ndarray
    sensors: np.ndarray  # (times, sensors, 2)
    bearings: np.ndarray  # (times, sensors); tests spoil these and the ranges in place
    ranges: np.ndarray

    @property
    def log(self):
        """With the sensors' places in it."""
        row, sensor, kind = np.indices((*self.bearings.shape, 2)).reshape(3, -1)
        value = np.stack([self.ranges, self.bearings], axis=2).ravel()
        kinds = np.array([Kind.RANGE, Kind.BEARING])[kind]
        places = self.sensors[row, sensor]
        log = Measurements.from_arrays(
            self.time[row], sensor, value, kind=kinds, sensor_position=places
        )
        return log[~np.isnan(value)]

    @property
    def truth(self):
        return locant.Track.from_arrays(self.time, self.path)

    def errors(self, **options):
        """Each row's error, and its square in standard deviations, which should average 2."""
        track = locant.track(self.log, **options)
        error = track.position[:, :2] - self.path[np.searchsorted(self.time, track.time)]
        scaled = np.linalg.solve(track.covariance[:, :2, :2], error[..., None])[..., 0]
        return np.linalg.norm(error, axis=1), np.sum(error * scaled, axis=1)


def observed(time, path, sensors, bearing_noise, range_noise, range_every, generator):
    sensors = np.broadcast_to(sensors, (len(time), *np.shape(sensors)[-2:])).astype(float)
    arm = path[:, None] - sensors
    bearings = generator.normal(np.degrees(np.arctan2(arm[..., 0], arm[..., 1])), bearing_noise)
    ranges = np.full(bearings.shape, np.nan)
    if range_every:
        ranges[::range_every] = generator.normal(np.linalg.norm(arm, axis=2), range_noise)[
            ::range_every
        ]
    return Chase(time, path, sensors, bearings % 360, ranges)


def at_sea(range_every=5, sensors=None, seconds=40, seed=0):
    """A target 400 m away at 17 m/s, by default seen from a boat that changes course."""
    generator, time = np.random.default_rng(seed), np.arange(1.0, seconds + 1)
    kicks = generator.multivariate_normal([0, 0], [[1 / 3, 1 / 2], [1 / 2, 1]], (seconds, 2))
    velocity = np.array([12.25, -12.25]) + np.cumsum(kicks[..., 1], axis=0) - kicks[..., 1]
    path = 300 + np.cumsum(velocity + kicks[..., 0], axis=0)
    if sensors is None:
        course = np.radians([0, 70, -20])[np.arange(seconds) // 13 % 3]
        sensors = np.cumsum(10 * np.column_stack([np.cos(course), np.sin(course)]), axis=0)[:, None]
    return observed(time, path, sensors, 1.0, 5.0, range_every, generator)


def in_a_hall(sensors, range_every=0, seconds=60, seed=0):
    """A walk round the origin, 8 m by 5 m from it, seen five times a second."""
    generator, time = np.random.default_rng(seed), np.arange(5 * seconds) / 5
    phase = time / 7 + generator.uniform(0, 6)
    path = np.column_stack([8 * np.cos(phase), 5 * np.sin(phase)])
    return observed(time, path, sensors, 2.0, 0.1, range_every, generator)
