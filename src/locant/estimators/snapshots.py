"""`fix`: one robust fix for each round, with no motion model."""

from collections.abc import Sequence

import numpy as np

from locant.data.prior import Prior
from locant.estimators.fixes import Fix, Gaussian, find_fix
from locant.estimators.losing import WATCH
from locant.estimators.rows import Rows
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import OBSERVATION, TICK

RECENT = 3.0
"""Seconds for which a measurement helps out a time that has too few of its own."""
MEMORY = 50.0
"""Spare measurements over which an unstated noise is averaged."""
OUTLIER = 3.0
"""Standard deviations."""


class Snapshots:
    regimes, doubt = 1, 0.0

    def __init__(self, frame: Frame) -> None:
        self.watch = np.zeros(1, WATCH)
        self._frame = frame
        self._heard: dict[tuple[int, int], Records] = {}
        self._noises = frame.rig.sensors.models["first_guess"].copy()
        self._evidence = 0.5
        self._fix: Fix | None = None
        self._is_learned = True

    def as_expected(self, heard: Records) -> Records:
        heard = heard.copy()
        heard["std"] = np.where(heard["std"] > 0, heard["std"], self._noises[heard["kind"]])
        return heard

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        raise NotImplementedError("it never stops for a fix")

    def start_from_prior(self, prior: Prior, time: float) -> None:
        nothing, start = np.zeros(0, OBSERVATION), (prior.mean[None], prior.covariance[None])
        self._fix = Fix(time, nothing, np.zeros(1), *start, np.zeros((1, 0)))

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        self._fix = fix
        self._heard = {(each["sensor"], each["kind"]): each for each in heard}

    def run(self, observations: Records, rows: Rows) -> int:
        row, is_stale = 0, False
        for observation in observations:
            if observation["kind"] != TICK:
                self._learn(observation["time"])
                self._heard[observation["sensor"], observation["kind"]] = observation.copy()
                is_stale = True
            if observation["ends_row"]:
                if is_stale:
                    self._fix, self._is_learned, is_stale = self._find(), False, False
                assert self._fix
                rows.mean[row], rows.covariance[row] = self._fix.merged()
                row += 1
        return len(observations)

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        """Without a motion model, no other time has anything to say."""

    def _find(self) -> Fix:
        heard = np.array(list(self._heard.values()), OBSERVATION)
        ages = heard["time"].max() - heard["time"]
        needed = np.sort(ages)[: self._frame.space.dimensions + 1][-1]
        used = ages <= (max(RECENT, needed) if needed else 0.0)
        return find_fix(self._frame, self.as_expected(heard[used]))

    def _learn(self, time: float) -> None:
        """From the residuals of a fix whose time is over, in so far as it had any to spare."""
        fix = self._fix
        if self._is_learned or fix is None or time <= fix.time:
            return
        self._is_learned, spare = True, len(fix.heard) - self._frame.space.dimensions
        if spare > 0:
            residuals = self._frame.rig.evaluate(fix.heard, fix.means[0])[1] / fix.heard["std"]
            misfit = np.minimum(residuals**2, OUTLIER**2).sum()
            factor = np.sqrt((self._evidence + misfit) / (self._evidence + spare))
            least = 0.01 * self._frame.rig.sensors.models["first_guess"]
            self._noises = np.maximum(factor * self._noises, least)
            self._evidence = min(self._evidence + spare / 2, MEMORY)
