"""`ekf` and `imm`, and the smoother that serves every filter with a stated model."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.base import Fix
from locant.estimators.kalman import run as kalman
from locant.motion.matrices import process_noise, transition
from locant.motion.turns import Model
from locant.numerics.compiler import Records
from locant.sensors.observations import Rows


class StatedModelFilter:
    """What the filters share that are told their noise figures."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.regimes = model.regimes

    def noise(self) -> tuple[float, float]:
        return self.model.range_noise, self.model.bearing_noise

    def smooth(self, observations: Records, rows: Rows) -> None:
        """Rauch-Tung-Striebel on the rows' Gaussians: exact for `ekf`, else moment-matched."""
        elapsed = np.diff(observations["time"][observations["ends_row"]])
        mean, covariance = rows.mean[:-1], rows.covariance[:-1]
        average, noise = self.steps(elapsed, rows)
        predicted = np.einsum("nij,nj->ni", average, mean)
        gains: Floats = np.linalg.solve(
            average @ covariance @ average.mT + noise, average @ covariance
        ).mT.astype(np.float64, order="C")
        kept = np.eye(mean.shape[1]) - gains @ average
        remainders = kept @ covariance @ kept.mT + gains @ noise @ gains.mT  # Joseph form
        kalman.smooth_backwards(rows.mean, rows.covariance, predicted, gains, remainders)

    def steps(self, elapsed: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """F and Q from each row to the next, averaged over the regimes."""
        model, dimensions, weights = self.model, rows.mean.shape[1] // 2, rows.regimes[1:]
        rates = np.array([0.0, model.turn_rate, -model.turn_rate])[: model.regimes]
        each = transition(elapsed[:, None], dimensions, rates)
        average = np.einsum("nr,nrij->nij", weights, each)
        apart = np.einsum("nrij,nj->nri", each - average[:, None], rows.mean[:-1])
        noise = process_noise(elapsed, dimensions, model.accel_noise, model.accel_density)
        return average, noise + np.einsum("nr,nri,nrj->nij", weights, apart, apart)


class KalmanFilter(StatedModelFilter):
    def __init__(self, model: Model, dimensions: int) -> None:
        super().__init__(model)
        count, size = model.regimes, 2 * dimensions
        current, previous = (
            kalman.Gaussians(
                np.zeros((count, size)), np.zeros((count, size, size)), np.zeros(count)
            )
            for _ in range(2)
        )
        self._state = kalman.Kalman(current, np.zeros(1), previous, np.zeros(count), np.zeros(size))

    def start_from_prior(self, prior: Prior, time: float) -> None:
        self._start(prior.mean, prior.covariance, time)

    def start_from_fix(self, fix: Fix) -> None:
        _, means, covariances = fix.mixture()
        self._start(means[0], covariances[0], fix.search.time)

    def run(self, observations: Records, rows: Rows) -> None:
        kalman.run(self._state, self.model, observations, rows)

    def _start(self, mean: Floats, covariance: Floats, time: float) -> None:
        current = self._state.current
        current.means[:], current.covariances[:] = mean, covariance
        current.probabilities[:] = 1 / self.regimes
        self._state.time[0] = time
