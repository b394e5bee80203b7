"""`fix`: one robust fix for each round, with no motion model."""

from collections.abc import Sequence

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.prior import Prior
from locant.estimators.fixes import Fix, Gaussian, find_fix
from locant.estimators.losing import WATCH
from locant.estimators.rows import Rows
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import OBSERVATION, TICK, kinematics_of, linearise

RECENT = 3.0
"""Seconds for which a measurement helps out a time that has too few of its own."""
MEMORY = 50.0
"""Spare measurements over which an unstated noise is averaged."""
CLIP, CLIPPED_VARIANCE = 1.5, 0.7785
"""Deviations at which a residual is clipped, and the variance that a Gaussian then keeps."""


class Snapshots:
    regimes, doubt = 1, 0.0

    def __init__(self, frame: Frame) -> None:
        self.watch = np.zeros((), WATCH)
        self._frame = frame
        self._heard: dict[tuple[int, int], Records] = {}
        self._noises = frame.rig.sensors.models["first_guess"].copy()
        self._evidence = np.full(len(self._noises), 0.5)
        self._fix: Fix | None = None
        self._unstated: Mask | None = None
        """Which of the fix's measurements stated no noise; None once it has been learned from."""
        self._widening = 1.0
        """Of its covariance, for the doubt in a learned noise: about that of Student's t."""

    def as_expected(self, heard: Records) -> Records:
        heard = heard.copy()
        heard["std"] = np.where(heard["std"] > 0, heard["std"], self._noises[heard["kind"]])
        return heard

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        return last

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
                if self._fix and observation["time"] > self._fix.time:
                    self._learn(self._fix)
                self._heard[observation["sensor"], observation["kind"]] = observation.copy()
                is_stale = True
            if observation["ends_row"]:
                if is_stale:
                    self._find()
                    is_stale = False
                assert self._fix
                mean, covariance = self._fix.merged()
                rows.mean[row], rows.covariance[row] = mean, self._widening * covariance
                row += 1
        return len(observations)

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        """Without a motion model, no other time has anything to say."""

    def _find(self) -> None:
        heard = np.array(list(self._heard.values()), OBSERVATION)
        ages = heard["time"].max() - heard["time"]
        needed = np.sort(ages)[: self._frame.space.dimensions + 1][-1]
        heard = heard[ages <= (max(RECENT, needed) if needed else 0.0)]
        self._fix = find_fix(self._frame, self.as_expected(heard))
        self._unstated = heard["std"] == 0
        self._widening = 1 + 2 / self._evidence[heard["kind"][self._unstated]].min(initial=np.inf)

    def _learn(self, fix: Fix) -> None:
        """Each kind's noise, from the residuals of a fix whose time is over.

        These are Helmert's variance components, clipped as in Huber's Proposal 2. A residual's
        variance is its redundancy, 1 - h P h', times that of its measurement.
        """
        unstated, self._unstated = self._unstated, None
        if unstated is None:
            return
        residuals, jacobians = self._whitened(fix)
        gains = jacobians @ fix.covariances[0]
        self._require_defined(fix.heard, fix.means[0] + residuals.clip(-CLIP, CLIP) @ gains)
        redundancy = unstated * np.maximum(1 - np.sum(gains * jacobians, axis=1), 0.0)
        squares = np.minimum(residuals**2, CLIP**2 * redundancy) / CLIPPED_VARIANCE
        misfit = np.bincount(fix.heard["kind"], squares, len(self._noises))
        spare = np.bincount(fix.heard["kind"], redundancy, len(self._noises))
        factors = np.sqrt((self._evidence + misfit) / (self._evidence + spare))
        least = 0.01 * self._frame.rig.sensors.models["first_guess"]
        self._noises = np.maximum(factors * self._noises, least)
        self._evidence = np.minimum(self._evidence + spare / 2, MEMORY)

    def _whitened(self, fix: Fix) -> tuple[Floats, Floats]:
        """Residuals and Jacobians, made independent: half a difference's variance is shared."""
        heard, size = fix.heard, self._frame.space.dimensions
        _, residuals, jacobians = self._frame.rig.evaluate(heard, fix.means[0])
        shares = (heard["reference"] >= 0) & (heard["reference"][:, None] == heard["reference"])
        correlation = np.maximum(np.eye(len(heard)), shares / 2)
        factor = heard["std"][:, None] * np.linalg.cholesky(correlation)
        by_state = jacobians[:, [*range(size), *range(3, 3 + size)]]
        return np.linalg.solve(factor, residuals), np.linalg.solve(factor, by_state)

    def _require_defined(self, heard: Records, state: Floats) -> None:
        """The search stops at the edge of where a model is NaN, so look one step further."""
        rig = self._frame.rig
        for observation in heard[np.isnan(rig.evaluate(heard, state)[1])]:
            linearise(rig.sensors, observation, kinematics_of(state, len(state) // 2))
