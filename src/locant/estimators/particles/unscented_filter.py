"""`upf`: the particle engine with the unscented update as its proposal."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locant.data.arrays import Floats
from locant.estimators.particles.filter import ParticleFilter, aligned
from locant.estimators.particles.proposal import run_unscented
from locant.estimators.particles.unscented import SCRATCH
from locant.estimators.rows import Rows, count_rows
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records, joined
from locant.sensors.frame import Frame


class UnscentedParticleFilter(ParticleFilter):
    """Its step depends on all the measurements of a time.

    The feed may be cut within a round, so the latest one is done again if more of it arrives.
    """

    def __init__(self, settings: Settings, frame: Frame, seed: np.random.SeedSequence) -> None:
        super().__init__(settings, frame, seed)
        self._scratch = aligned(SCRATCH)
        self._open: tuple[Records, list[NDArray[Any]]] | None = None
        """The latest round, and the memory as it was before it."""

    def run(self, observations: Records, rows: Rows) -> int:
        times, ends_row = observations["time"], observations["ends_row"]
        # Times too close to tell apart form one round, yet each has its row.
        cuts = np.flatnonzero(ends_row[:-1] & (times[:-1] == times[1:])) + 1
        for start, stop in pairwise([0, *cuts, len(observations)]):
            if (done := start + self._continue(observations[start:stop], rows)) < stop:
                return int(done)
            rows = rows.after(count_rows(observations[start:stop]), 0)
        return len(observations)

    def draw(self, weights: Floats, means: Floats, covariances: Floats, time: float) -> None:
        super().draw(weights, means, covariances, time)
        self._open = None

    def _continue(self, observations: Records, rows: Rows) -> int:
        again = 0
        if self._open and self._open[0]["time"][0] == observations["time"][0]:
            for array, saved in zip(self._memory(), self._open[1], strict=True):
                array[:] = saved
            again, observations = len(self._open[0]), joined([self._open[0], observations])
        last = int(np.searchsorted(observations["time"], observations["time"][-1]))
        if last and (done := self._run_rounds(observations[:last], rows)) < last:
            return done - again
        latest = observations[last:].copy()
        saved_memory = [array.copy() for array in self._memory()]
        done = self._run_rounds(latest, rows.after(count_rows(observations[:last]), 0))
        latest["ends_row"] = False
        self._open = latest, saved_memory
        return last + done - again

    def _run_rounds(self, observations: Records, rows: Rows) -> int:
        """For rounds that are whole, and end at most one row each."""
        given = self.cloud, self._scratch, self.motion, self.sensors, self.threshold
        return run_unscented(*given, observations, rows)

    def _memory(self) -> list[NDArray[Any]]:
        """The arrays that carry over from one round to the next."""
        return list(self.cloud[: self.cloud._fields.index("parents")])
