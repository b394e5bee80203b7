"""`pf` and `mmpf`: bootstrap particle filters (time-of-flight paper, Fig. 6)."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.fixes import Fix
from locant.estimators.particles.cloud import BLOCK, STATUS, Cloud
from locant.estimators.particles.run import run
from locant.estimators.rows import Rows
from locant.estimators.settings import Settings
from locant.estimators.stated import StatedModelFilter
from locant.numerics.compiler import Records, Singles
from locant.numerics.random import fill_normal
from locant.sensors.frame import Frame


class ParticleFilter(StatedModelFilter):
    def __init__(self, settings: Settings, frame: Frame, seed: np.random.SeedSequence) -> None:
        super().__init__(settings.motion(), frame)
        count, size = settings.particles, 2 * frame.space.dimensions
        self._seed = seed.generate_state(1, np.uint64).astype(np.uint64)
        # Without process noise only the move after resampling renews the cloud, so do that often.
        is_rigid = not (self.motion.accel_noise or self.motion.accel_density)
        self.threshold = float((settings.resample_below or (0.9 if is_rigid else 0.5)) * count)
        self.cloud = Cloud(
            centre=np.zeros(size),
            offsets=aligned(size, count),
            regimes=np.zeros(count, np.int8),
            log_weights=aligned(count),
            weights=aligned(count),
            mean_offset=np.zeros(size),
            covariance=np.zeros((size, size)),
            earlier_covariance=np.zeros((size, size)),
            status=np.zeros(1, STATUS),
            watch=self._watches,
            shared=np.zeros(count, np.float32),
            counter=self._seed.copy(),
            donors=np.zeros(count, np.uint32),
            vacancies=np.zeros(count, np.uint32),
            noise=aligned(2, BLOCK),
            factor=np.zeros((size, size)),
        )

    def start_from_prior(self, prior: Prior, time: float) -> None:
        self.draw(np.ones(1), prior.mean[None], prior.covariance[None], time)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        self.draw(fix.weights, fix.means, fix.covariances, fix.time)

    def run(self, observations: Records, rows: Rows) -> int:
        return run(self.cloud, self.motion, self.sensors, self.threshold, observations, rows)

    def draw(self, weights: Floats, means: Floats, covariances: Floats, time: float) -> None:
        """Replace the cloud with a sample of a Gaussian mixture."""
        cloud, count = self.cloud, len(self.cloud.weights)
        cloud.centre[:], cloud.earlier_covariance[:] = means[0], covariances[0]
        # The same draws, however many earlier starts this one replaces.
        cloud.counter[:] = self._seed + np.array([time]).view(np.uint64)
        fill_normal(cloud.counter, *cloud.offsets.reshape(2, -1))
        edges = np.round(np.cumsum(weights) * count).astype(int)[:-1]
        for part, mean, covariance in zip(
            np.split(cloud.offsets, edges, axis=1), means, covariances, strict=True
        ):
            part[:] = np.linalg.cholesky(covariance).astype(np.float32) @ part
            part += (mean - means[0]).astype(np.float32)[:, None]
        cloud.regimes[:] = np.arange(count, dtype=np.uint32) % self.regimes
        cloud.log_weights[:] = 0
        cloud.status["time"], cloud.status["summarised"] = time, False
        cloud.status["sharing"] = 0


def aligned(*shape: int) -> Singles:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spacious = np.zeros(int(np.prod(shape)) + 16, np.float32)
    start = -spacious.ctypes.data % 64 // 4
    return spacious[start : start - 16].reshape(shape)
