"""`upf`: the particle engine with the unscented update as its proposal."""

import numpy as np

from locant.filters.particles import aligned
from locant.filters.rounds import RoundFilter
from locant.filters.settings import Settings
from locant.kernels.compiler import Records
from locant.kernels.observations import Rows
from locant.kernels.particles.proposal import run_unscented
from locant.kernels.particles.unscented import SCRATCH


class UnscentedParticleFilter(RoundFilter):
    def __init__(self, settings: Settings, dimensions: int, seed: np.random.SeedSequence) -> None:
        super().__init__(settings, dimensions, seed)
        self._scratch = aligned(SCRATCH)

    def run_rounds(self, observations: Records, rows: Rows) -> None:
        run_unscented(self.cloud, self._scratch, self.model, self.threshold, observations, rows)
