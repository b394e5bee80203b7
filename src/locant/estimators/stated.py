"""What the filters share that are told their noise."""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.fixes import Gaussian
from locant.estimators.losing import WATCH
from locant.estimators.rows import Rows
from locant.motion.matrices import process_noise, transition
from locant.motion.model import Motion
from locant.motion.regimes import TURN_SIGNS
from locant.numerics.compiler import Records, kernel
from locant.sensors.frame import Frame


class StatedModelFilter:
    doubt = 0.0

    def __init__(self, motion: Motion, frame: Frame) -> None:
        self.motion, self.regimes = motion, motion.regimes
        self.sensors = frame.rig.sensors
        self._watches = np.zeros(1, WATCH)

    @property
    def watch(self) -> Records:
        return self._watches[0]  # type: ignore[no-any-return]

    def as_expected(self, heard: Records) -> Records:
        return heard

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        dimensions = len(last.mean) // 2
        forward = transition(time - since, dimensions)
        noise = process_noise(time - since, dimensions, *self.motion[:2])
        return Gaussian(forward @ last.mean, forward @ last.covariance @ forward.T + noise)

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        """Rauch-Tung-Striebel on the rows' Gaussians: exact for `ekf`, else moment-matched."""
        times = observations["time"][observations["ends_row"]]
        mean, covariance = rows.mean[:-1], rows.covariance[:-1]
        average, noise = self.steps(np.diff(times), rows)
        predicted = np.einsum("nij,nj->ni", average, mean)
        gains: Floats = np.linalg.solve(
            average @ covariance @ average.mT + noise, average @ covariance
        ).mT.astype(np.float64, order="C")
        gains[np.diff(np.searchsorted(restarts, times, "right")) > 0] = 0.0
        kept = np.eye(mean.shape[1]) - gains @ average
        remainders = kept @ covariance @ kept.mT + gains @ noise @ gains.mT  # Joseph form
        _smooth_backwards(rows.mean, rows.covariance, predicted, gains, remainders)

    def steps(self, elapsed: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """F and Q from each row to the next, averaged over the regimes."""
        motion, dimensions, weights = self.motion, rows.mean.shape[1] // 2, rows.regimes[1:]
        each = transition(
            elapsed[:, None], dimensions, motion.turn_rate * TURN_SIGNS[: self.regimes]
        )
        average = np.einsum("nr,nrij->nij", weights, each)
        apart = np.einsum("nrij,nj->nri", each - average[:, None], rows.mean[:-1])
        noise = process_noise(elapsed, dimensions, motion.accel_noise, motion.accel_density)
        return average, noise + np.einsum("nr,nri,nrj->nij", weights, apart, apart)


@kernel
def _smooth_backwards(
    means: Floats, covariances: Floats, predicted: Floats, gains: Floats, remainders: Floats
) -> None:
    """The Rauch-Tung-Striebel recursion, in place.

    `predicted[k]` is row k carried to row k + 1, `gains[k]` the smoother gain between them, and
    `remainders[k]` the covariance of row k given the state at row k + 1.
    """
    size = means.shape[1]
    for row in range(len(means) - 2, -1, -1):
        gain, later = gains[row], covariances[row + 1]
        for i in range(size):
            for k in range(size):
                means[row, i] += gain[i, k] * (means[row + 1, k] - predicted[row, k])
            for j in range(i + 1):
                total = remainders[row, i, j]
                for k in range(size):
                    for m in range(size):
                        total += gain[i, k] * later[k, m] * gain[j, m]
                covariances[row, i, j] = covariances[row, j, i] = total
