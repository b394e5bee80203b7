"""`upf`: the particle engine with the unscented update as its proposal."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locant.data.arrays import Floats
from locant.estimators.base import rest_of
from locant.estimators.particles.filter import ParticleFilter, aligned
from locant.estimators.particles.proposal import run_unscented
from locant.estimators.particles.unscented import SCRATCH
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.observations import Rows


class UnscentedParticleFilter(ParticleFilter):
    """Its step depends on all the measurements of a time.

    The feed may be cut within a round, so the latest one is done again if more of it arrives.
    """

    def __init__(self, settings: Settings, dimensions: int, seed: np.random.SeedSequence) -> None:
        super().__init__(settings, dimensions, seed)
        self._scratch = aligned(SCRATCH)
        self._open: tuple[Records, list[NDArray[Any]]] | None = None
        """The latest round, and the memory as it was before it."""

    def run(self, observations: Records, rows: Rows) -> None:
        times, ends_row = observations["time"], observations["ends_row"]
        # Times too close to tell apart form one round, yet each has its row.
        cuts = np.flatnonzero(ends_row[:-1] & (times[:-1] == times[1:])) + 1
        for start, stop in pairwise([0, *cuts, len(observations)]):
            self._continue(observations[start:stop], rows)
            rows = rest_of(rows, int(np.count_nonzero(ends_row[start:stop])), 0)

    def draw(self, weights: Floats, means: Floats, covariances: Floats, time: float) -> None:
        super().draw(weights, means, covariances, time)
        self._open = None

    def _continue(self, observations: Records, rows: Rows) -> None:
        if self._open and self._open[0]["time"][0] == observations["time"][0]:
            for array, saved in zip(self._memory(), self._open[1], strict=True):
                array[:] = saved
            observations = np.concatenate([self._open[0], observations], dtype=observations.dtype)
        last = int(np.searchsorted(observations["time"], observations["time"][-1]))
        if last:
            self._run_rounds(observations[:last], rows)
        latest = observations[last:].copy()
        saved_memory = [array.copy() for array in self._memory()]
        row = int(np.count_nonzero(observations["ends_row"][:last]))
        self._run_rounds(latest, rest_of(rows, row, 0))
        latest["ends_row"] = False
        self._open = latest, saved_memory

    def _run_rounds(self, observations: Records, rows: Rows) -> None:
        """For rounds that are whole, and end at most one row each."""
        run_unscented(self.cloud, self._scratch, self.model, self.threshold, observations, rows)

    def _memory(self) -> list[NDArray[Any]]:
        """The arrays that carry over from one round to the next."""
        return list(self.cloud[: self.cloud._fields.index("donors")])
