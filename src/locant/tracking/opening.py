"""The start of a track from bearings, while its distance or its speed is still wide open.

Neither one Gaussian nor a few thousand particles can hold so long and thin a belief. A weighted set
of extended Kalman filters can (Peach, Bearings-only tracking using a set of range-parameterised
extended Kalman filters, 1995). It gives the rows until the chosen filter can take over.
"""

import math
from typing import Self

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.base import Sighted
from locant.estimators.fixes import START_SPEED, Fix
from locant.estimators.settings import DEFAULT_ACCEL_DENSITY, Settings
from locant.motion.matrices import process_noise, transition
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.tracking.sighting import CROSSING_TIME, VAGUEST, largest_deviation, likely_speed

RATIO = 1.25
"""Between the distances of neighbouring filters along a bearing."""
MOST_FILTERS = 40
GATE = 5.0
"""An innovation's variance is widened until it is within this many standard deviations."""
SETTLED_POSITION = 0.1
"""The deviation at which the chosen filter takes over, as a share of the distance."""
SETTLED_VELOCITY = 0.3
"""Likewise, as a share of the likely speed."""


class Opening:
    def __init__(
        self,
        frame: Frame,
        mixture: tuple[Floats, Floats, Floats],
        speeds: Floats,
        time: float,
        settings: Settings,
    ) -> None:
        """`speeds` replace the deviations of the velocities in the `mixture` of Gaussians."""
        weights, self._means, self._covariances = mixture
        self._rig = frame.rig
        self._log_weights = np.log(np.maximum(weights, 1e-300))
        self._dimensions = size = self._means.shape[1] // 2
        self._covariances[:, size:, size:] = speeds[:, None, None] ** 2 * np.eye(size)
        self.began = self._time = time
        self._distance = 0.0
        self._viewpoint: tuple[float, float] | None = None
        """The place of the sensor, if one bearing is all that is known."""
        self._acceleration = settings.motion()[:2]
        self._agilities: Floats = np.ones(len(speeds))
        if settings.accel_noise is None and settings.accel_density is None:
            # In proportion to each filter's speed, or else a guess would decide the distance.
            self._acceleration = (0.0, DEFAULT_ACCEL_DENSITY)
            typical = math.exp(np.log(speeds).mean())
            self._agilities = (speeds / typical) ** 2 * max(typical / START_SPEED, 1.0)

    @classmethod
    def at_fix(cls, frame: Frame, fix: Fix, distance: float, settings: Settings) -> Self:
        mixture = fix.weights, fix.means.copy(), fix.covariances.copy()
        speeds = np.full(len(mixture[0]), likely_speed(distance))
        opening = cls(frame, mixture, speeds, fix.time, settings)
        opening._distance = distance
        return opening

    @classmethod
    def along(
        cls, frame: Frame, bearing: Records, interval: tuple[float, float], settings: Settings
    ) -> Self:
        """Evenly likely at any distance within the `interval`."""
        rig, dimensions = frame.rig, frame.space.dimensions
        model, poses = rig.models[bearing["kind"]], rig.sensors.poses
        assert model.line_of_sight
        noise = bearing["std"] * math.tau / model.period
        count = min(math.ceil(math.log(interval[1] / interval[0], RATIO)), MOST_FILTERS)
        edges = np.geomspace(*interval, count + 1)
        distances, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        own_axes = poses[min(int(bearing["sensor"]), len(poses) - 1), 3:].reshape(3, 3)
        angle = math.atan2(*model.line_of_sight(bearing["value"]) @ own_axes[:2, :2])
        along = np.array([math.sin(angle), math.cos(angle)])
        axes = np.eye(2 * dimensions)
        axes[:2, :2] = along, along[::-1] * [1, -1]
        means = distances[:, None] * axes[0]
        means[:, :dimensions] += [bearing[axis] for axis in "xyz"[:dimensions]]
        # A bearing says nothing of the height, which in 3D is the third deviation.
        deviations = np.zeros_like(means)
        deviations[:, :3] = np.column_stack([lengths / 2, distances * noise, distances / 2])
        deviations[:, dimensions:] = 0.0
        covariances = np.einsum("nk,ki,kj->nij", deviations**2, axes, axes)
        middle = math.sqrt(interval[0] * interval[1])
        speeds = likely_speed(middle) * distances / middle
        mixture = lengths / lengths.sum(), means, covariances
        opening = cls(frame, mixture, speeds, float(bearing["time"]), settings)
        opening._distance, opening._viewpoint = middle, _place_of(bearing)
        return opening

    def update(self, observation: Records) -> None:
        self._advance(float(observation["time"]))
        size, noise = self._dimensions, float(observation["std"])
        _, residuals, jacobians = self._rig.evaluate(np.array([observation]), self._means)
        residuals, rows = np.nan_to_num(residuals), jacobians.reshape(-1, 2, 3)[..., :size]
        rows = np.nan_to_num(rows).reshape(-1, 2 * size)
        cross = np.einsum("nij,nj->ni", self._covariances, rows)
        predicted = np.abs(np.einsum("ni,ni->n", cross, rows))
        variances = np.maximum(predicted * (1 + 1e-9) + noise**2, (residuals / GATE) ** 2)
        gains = cross / variances[:, None]
        self._means += gains * residuals[:, None]
        kept = np.eye(2 * size) - gains[:, :, None] * rows[:, None]  # Joseph's form
        added = (variances - predicted)[:, None, None] * gains[:, :, None] * gains[:, None]
        self._covariances = kept @ self._covariances @ kept.mT + added
        self._log_weights -= (residuals**2 / variances + np.log(variances)) / 2
        self._log_weights -= self._log_weights.max()
        self._viewpoint = None
        if self._rig.models[observation["kind"]].line_of_sight:
            distances = np.linalg.norm(self._means[:, :2] - _place_of(observation), axis=1)
            self._distance = float(np.average(distances, weights=np.exp(self._log_weights)))

    def adds_nothing(self, bearing: Records, farthest: float) -> bool:
        """Whether this `bearing` and the `farthest` that the tag can be would say as much."""
        unmoved = self._viewpoint == _place_of(bearing)
        return unmoved or largest_deviation(self.belief().covariance) > farthest

    def belief(self) -> Sighted:
        """The mean and the covariance of the whole set."""
        weights = np.exp(self._log_weights) / np.exp(self._log_weights).sum()
        mean = weights @ self._means
        apart = self._means - mean
        covariance = np.tensordot(weights, self._covariances, 1) + (weights * apart.T) @ apart
        # Rounding must not leave it short of positive definite.
        values, vectors = np.linalg.eigh(covariance)
        covariance = (vectors * np.maximum(values, 1e-12 * values[-1])) @ vectors.T
        return Sighted(mean, (covariance + covariance.T) / 2, self._time, self._distance)

    def has_distance(self) -> bool:
        return largest_deviation(self.belief().covariance) <= VAGUEST * self._distance

    def is_settled(self) -> bool:
        covariance, size = self.belief().covariance, self._dimensions
        speed_limit = SETTLED_VELOCITY * likely_speed(self._distance)
        return largest_deviation(covariance) < SETTLED_POSITION * self._distance and (
            largest_deviation(covariance[size:, size:]) < speed_limit
            or self._time - self.began > CROSSING_TIME
        )

    def _advance(self, time: float) -> None:
        elapsed, self._time = time - self._time, time
        if elapsed > 0:
            forward = transition(elapsed, self._dimensions)
            noise = process_noise(elapsed, self._dimensions, *self._acceleration)
            self._means = self._means @ forward.T
            self._covariances = forward @ self._covariances @ forward.T
            self._covariances += self._agilities[:, None, None] * noise


def _place_of(sensor: Records) -> tuple[float, float]:
    return float(sensor["x"]), float(sensor["y"])
