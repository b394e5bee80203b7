"""`auto`: a robust Kalman filter that learns its sensors' errors and the tag's agility."""

from collections.abc import Sequence

import numpy as np

from locant.data.prior import Prior
from locant.estimators.auto.core import HISTORY, Core, T
from locant.estimators.auto.review import (
    exact_plane,
    from_checkpoint,
    from_the_start,
    is_elsewhere,
    note_rival,
    with_offset,
)
from locant.estimators.auto.state import AGILITY, CLIMB
from locant.estimators.base import Sighted
from locant.estimators.fixes import Fix, Gaussian, floor_of, mirror_plane
from locant.estimators.rows import Rows, count_rows
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

FIRST_REVIEW = 10


class AutoFilter:
    regimes = 1

    def __init__(self, settings: Settings, frame: Frame) -> None:
        self.core = Core(settings, frame)
        self.core.status["due"] = FIRST_REVIEW
        self.watch = self.core.memory.watch
        self._stopped = self.core.copy(shares_records=True)
        """As it was when it last needed a fix."""
        self._is_opening = True
        """Whether the history still reaches back to the start."""
        self._prior: tuple[Gaussian, float] | None = None
        self._checkpoint: Core | None = None
        self._reviewed = self._doubted = 0
        self._first: tuple[Gaussian, float] | None = None

    @property
    def doubt(self) -> float:
        return float(self._doubted / max(self._reviewed, 1))

    def as_expected(self, heard: Records) -> Records:
        return self._stopped.as_expected(heard)

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        return self._stopped.predicted(time)

    def start_from_prior(self, prior: Prior, time: float) -> None:
        core, start = self.core, Gaussian(prior.mean, prior.covariance)
        core.become(self._stopped)
        if not core.status["slots"]:
            self._prior = start, time
            self._first = None if isinstance(prior, Sighted) else self._prior
            speeds = (
                np.diag(prior.covariance)[len(prior.mean) // 2 :]
                if isinstance(prior, Sighted)
                else 0.0
            )
            speed = np.sqrt(np.sum(prior.mean[len(prior.mean) // 2 :] ** 2 + speeds))
            core.status["pace"] = pace = max(speed / 2, 1.0)
            core.status["speed"] = speed**2
            if not core.status["is_agility_stated"]:
                core.memory.variances[[AGILITY, CLIMB]] *= pace
                core.status["lifetime"] *= pace**2
        else:
            self._end_opening()
        core.place(start, time)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        core = self.core
        core.become(self._stopped)
        if not core.status["slots"]:
            self._prior = None
            fix = with_offset(core, fix)
        elif fix.is_fresh:
            self._end_opening()
        core.start(fix, heard)
        if fix.is_fresh and not self._is_opening:
            self._checkpoint, core.status["due"] = core.copy(), 2 * FIRST_REVIEW
        if fix.is_fresh:
            odds = np.exp(T["TEMPER"] * (fix.costs[0] - fix.costs))
            note_rival(core, *((fix.means[1], odds[1], mirror_plane(core.frame, heard)) if len(odds) > 1 else (None,)))

    def run(self, observations: Records, rows: Rows) -> int:
        core, done = self.core, 0
        while (taken := core.run(observations[done:], rows)) + done < len(observations):
            rows = rows.after(count_rows(observations[done : done + taken]), taken)
            done += taken
            is_under = (
                core.frame.space.dimensions == 3 and core.estimate.mean[2] < core.status["lowest"]
            )
            if is_under and core.status["history"] < core.status["due"]:
                self._surface()
                continue
            if core.status["history"] < core.status["due"]:
                self._stopped = core.copy(shares_records=True)
                return done
            self._review()
        return len(observations)

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        from locant.estimators.auto.smoother import smooth

        smooth(self.core, observations, rows, restarts, self._first)

    def _end_opening(self) -> None:
        self._is_opening, self._prior, self._checkpoint = False, None, None
        self.core.status["history"], self.core.status["due"] = 0, int(T["Y10"])

    def _review(self) -> None:
        core, status = self.core, self.core.status
        history = core.memory.history[: status["history"]]
        is_doubtful = self._is_opening or status["rejected"] > T["POOR"] * status["measured"]
        found = []
        if self._is_opening:
            found = from_the_start(core, history, self._prior)
        elif self._checkpoint and (is_doubtful or mirror_plane(core.frame, history) is not None):
            found = from_checkpoint(core, self._checkpoint, history, is_doubtful)
        scores = np.array([each.score for each in found])
        scores[:1] += T["LATER_INERTIA"] * (not self._is_opening)
        note_rival(core, None)
        if np.isfinite(scores).any():
            best = int(np.argmax(scores))
            if self._is_opening or (best and is_elsewhere(core, found[best].core)):
                self._adopt(found[best].core)
                note_rival(core, None)
            for index in np.argsort(scores):
                if index != best and is_elsewhere(core, found[index].core):
                    odds = np.exp(min(found[index].score - found[best].score, 0.0))
                    note_rival(core, found[index].core.estimate.mean, odds, mirror_plane(core.frame, history))
        self._plane = exact_plane(core, history)
        floor = floor_of(core.frame, history) - 0.5 if self._plane else -np.inf
        status["lowest"] = floor if core.estimate.mean[2] > floor else -np.inf
        self._reviewed += len(history)
        self._doubted += len(history) * (status["doubt"] > 0.1 and status["is_mirrored"])
        status["rejected"] = status["measured"] = 0
        if self._is_opening and len(history) < HISTORY:
            status["due"] = min(max(int(T["GROWTH"] * len(history)), len(history) + 1), HISTORY)
        elif len(history) < int(T["Y10"]):
            status["due"] = min(2 * len(history), int(T["Y10"]))
        else:
            self._end_opening()
            self._checkpoint = core.copy()

    def _surface(self) -> None:
        core = self.core
        assert self._plane
        core.status["lowest"] = -np.inf
        core.reflect(self._plane)

    def _adopt(self, other: Core) -> None:
        """What belongs to the feed, and not to the history, stays."""
        slots, status = self.core.memory.slots.copy(), self.core.status.copy()
        self.core.become(other)
        same = slots["sensor"] == self.core.memory.slots["sensor"]
        for name in ("value", "repeats", "recorded"):
            self.core.memory.slots[name][same] = slots[name][same]
        for name in ("history", "fresh"):
            self.core.status[name] = status[name]
