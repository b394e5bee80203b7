"""`ekf` and `imm`."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.fixes import Fix
from locant.estimators.kalman.run import STATUS, Kalman, run
from locant.estimators.rows import Rows
from locant.estimators.stated import StatedModelFilter
from locant.motion.model import Motion
from locant.motion.odometry import ENTRIES, ODOMETRY
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame


class KalmanFilter(StatedModelFilter):
    def __init__(self, motion: Motion, frame: Frame) -> None:
        super().__init__(motion, frame)
        count, size = motion.regimes, 2 * frame.space.dimensions + 1 + ENTRIES
        self._state = Kalman(
            means=np.zeros((2 * count, size)),
            covariances=np.zeros((2 * count, size, size)),
            probabilities=np.zeros((3, count)),
            cross=np.zeros(size),
            status=np.zeros(1, STATUS),
            watch=self._watches,
        )
        status = self._state.status
        status["dimensions"] = frame.space.dimensions
        status["speed_noise"], status["yaw_rate_noise"] = map(frame.noise_of, ODOMETRY)

    def start_from_prior(self, prior: Prior, time: float) -> None:
        self._start(prior.mean, prior.covariance, time)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        self._start(fix.means[0], fix.covariances[0], fix.time)

    def run(self, observations: Records, rows: Rows) -> int:
        return run(self._state, self.motion, self.sensors, observations, rows)

    def _start(self, mean: Floats, covariance: Floats, time: float) -> None:
        state, size = self._state, len(mean)
        state.means[:], state.covariances[:] = 0.0, 0.0
        state.means[:, :size], state.covariances[:, :size, :size] = mean, covariance
        state.probabilities[:] = 1 / self.regimes
        for name, value in {"time": time, "size": size, "reference": -1, "pose": 0.0}.items():
            state.status[name] = value
