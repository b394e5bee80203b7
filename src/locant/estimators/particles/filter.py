"""`pf` and `mmpf`: bootstrap particle filters (time-of-flight paper, Fig. 6)."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.fixes import Fix
from locant.estimators.particles.cloud import BLOCK, STATUS, SUMS, Cloud
from locant.estimators.particles.run import (
    TASK,
    Work,
    conclude,
    plan,
    resample_blocks,
    run,
    weigh_blocks,
)
from locant.estimators.rows import Rows
from locant.estimators.settings import Settings
from locant.estimators.stated import StatedModelFilter
from locant.numerics.compiler import Records, Singles
from locant.numerics.cores import count_cores
from locant.numerics.random import fill_normal
from locant.sensors.frame import Frame

WORTH_A_CORE = 100_000
"""Particles."""


class ParticleFilter(StatedModelFilter):
    def __init__(self, settings: Settings, frame: Frame, seed: np.random.SeedSequence) -> None:
        super().__init__(settings.motion(), frame)
        count, size = settings.particles, 2 * frame.space.dimensions
        blocks, self._task = -(-count // BLOCK), np.zeros(1, TASK)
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
            sums=np.zeros((blocks + 1, SUMS)),
            counter=self._seed.copy(),
            parents=np.zeros(count + blocks + 1, np.uint32),
            children=aligned(size, count),
            child_regimes=np.zeros(count, np.int8),
            noise=aligned(6, BLOCK),
            factor=np.zeros((size, size)),
        )
        self.cloud.status["regimes"] = self.regimes

    def start_from_prior(self, prior: Prior, time: float) -> None:
        self.draw(np.ones(1), prior.mean[None], prior.covariance[None], time)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        self.draw(fix.weights, fix.means, fix.covariances, fix.time)

    def run(self, observations: Records, rows: Rows) -> int:
        task = self._task
        task["stop"] = task["row"] = 0
        work = Work(self.cloud, task, self.motion, self.sensors, self.threshold, observations, rows)
        if (threads := min(count_cores(), len(self.cloud.weights) // WORTH_A_CORE)) > 1:
            _run_side_by_side(work, threads)
        else:
            run(work)
        return int(task["stop"][0])

    def draw(self, weights: Floats, means: Floats, covariances: Floats, time: float) -> None:
        """Replace the cloud with a sample of a Gaussian mixture."""
        cloud, count = self.cloud, len(self.cloud.weights)
        cloud.centre[:], cloud.earlier_covariance[:] = means[0], covariances[0]
        # The same draws, however many earlier starts this one replaces.
        cloud.counter[:] = self._seed + np.array([time]).view(np.uint64)
        fill_normal(cloud.counter, *cloud.offsets.reshape(2, -1))
        self._task["seed"] = cloud.counter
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


def _run_side_by_side(work: Work, threads: int) -> None:
    """As `run`, with a share of the blocks for each thread."""
    edges = np.linspace(0, len(work.cloud.sums) - 1, threads + 1).round().astype(int).tolist()
    clouds = (
        work.cloud._replace(noise=aligned(6, BLOCK), counter=np.zeros(1, np.uint64)) for _ in edges
    )
    own, *others = ((work._replace(cloud=next(clouds)), *share) for share in pairwise(edges))
    with ThreadPoolExecutor(len(others)) as pool:
        while plan(work):
            for phase in [resample_blocks] * bool(work.task["resamples"][0]) + [weigh_blocks]:
                running = [pool.submit(phase, *share) for share in others]
                phase(*own)
                for each in running:
                    each.result()
            conclude(work)


def aligned(*shape: int) -> Singles:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    spacious = np.zeros(int(np.prod(shape)) + 16, np.float32)
    start = -spacious.ctypes.data % 64 // 4
    return spacious[start : start - 16].reshape(shape)
