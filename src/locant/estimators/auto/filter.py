"""`auto`: a robust Kalman filter that learns its sensors' errors and the tag's agility."""

from collections.abc import Sequence

import numpy as np

from locant.data.prior import Prior
from locant.estimators.auto.core import HISTORY, Core
from locant.estimators.auto.review import (
    Hypothesis,
    exact_plane,
    from_checkpoint,
    from_the_start,
    is_elsewhere,
    note_rival,
)
from locant.estimators.auto.starts import Known, begin, first_start
from locant.estimators.auto.state import AGILITY, CLIMB
from locant.estimators.auto.tuning import INERTIA, POOR_FIT, TEMPERING
from locant.estimators.base import Sighted
from locant.estimators.fixes import START_SPEED, Fix, Gaussian, Plane, floor_of, mirror_plane
from locant.estimators.rows import Rows, count_rows
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

FIRST_REVIEW, LATER_REVIEWS = 10, HISTORY // 2
"""Observations in the history. From the first, the count doubles."""
DOUBTFUL = 0.1
"""The probability of a mirror image that counts towards a warning."""
UNDERGROUND = 0.5
"""Metres below the floor at which a track must be the mirror image."""


class AutoFilter:
    regimes = 1

    def __init__(self, settings: Settings, frame: Frame) -> None:
        self.core = Core(settings, frame)
        self.core.status["due"] = FIRST_REVIEW
        self._stopped = self.core.copy(with_records=False)
        """As it was when it last needed a fix."""
        self._new = self._stopped
        self._is_opening = True
        """Whether the history still reaches back to the start."""
        self._known: Known | None = None
        """The start, unless that was a fix."""
        self._stated: Known | None = None
        """The user's prior."""
        self._checkpoint: Core | None = None
        """As it was at the start of a later history."""
        self._plane: Plane | None = None
        self._reviewed = self._doubted = 0

    @property
    def watch(self) -> Records:
        return self.core.memory.watch  # type: ignore[no-any-return]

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
        if core.status["slots"]:
            self._end_opening()
        else:
            self._known = start, time
            self._stated = None if isinstance(prior, Sighted) else self._known
            self._set_pace(prior)
        core.place(start, time)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        core = self.core
        core.become(self._stopped)
        if not core.status["slots"]:
            self._known, start = None, first_start(core.frame, fix)
            assert isinstance(start.origin, Fix)
            fix = start.origin
            begin(core, start, heard)
        else:
            if fix.is_fresh:
                self._end_opening()
            core.start(fix, heard)
        if not fix.is_fresh:
            return
        if not self._is_opening:
            self._checkpoint, core.status["due"] = core.copy(), 2 * FIRST_REVIEW
        core.status["doubt"] = 0.0
        if len(fix.costs) > 1:
            note_rival(core, fix.means[1], np.exp(TEMPERING * (fix.costs[0] - fix.costs[1])), heard)

    def run(self, observations: Records, rows: Rows) -> int:
        core, status, done = self.core, self.core.status, 0
        while (taken := core.run(observations[done:], rows)) + done < len(observations):
            rows = rows.after(count_rows(observations[done : done + taken]), taken)
            done += taken
            if status["history"] >= status["due"]:
                self._review()
            elif self._plane and core.position[-1] < status["lowest"]:
                status["lowest"] = -np.inf
                core.reflect(self._plane)
            else:
                # A filter that is lost so soon may have learned nothing but nonsense.
                is_false_start = self._is_opening and self.watch["is_lost"]
                self._stopped = self._new if is_false_start else core.copy(with_records=False)
                return done
        return len(observations)

    def smooth(self, observations: Records, rows: Rows, restarts: Sequence[float]) -> None:
        from locant.estimators.auto.smoother import smooth

        smooth(self.core, observations, rows, restarts, self._stated)

    def _set_pace(self, prior: Prior) -> None:
        """A fast tag is also an agile one. Only a sighting's doubt about its speed counts."""
        status, size = self.core.status, len(prior.mean) // 2
        unsure = np.trace(prior.covariance[size:, size:]) * isinstance(prior, Sighted)
        status["squared_speed"] = np.sum(prior.mean[size:] ** 2) + unsure
        status["pace"] = pace = max(np.sqrt(status["squared_speed"]) / START_SPEED, 1.0)
        if not status["is_agility_stated"]:
            self.core.memory.variances[[AGILITY, CLIMB]] *= pace
            status["lifetime"] *= pace**2

    def _end_opening(self) -> None:
        self._is_opening, self._known, self._checkpoint = False, None, None
        self.core.status["history"], self.core.status["due"] = 0, LATER_REVIEWS

    def _review(self) -> None:
        core, status = self.core, self.core.status
        history = core.memory.history[: status["history"]]
        status["doubt"] = 0.0
        self._choose(self._hypotheses(history), history)
        self._plane = exact_plane(core, history)
        floor = floor_of(core.frame, history) - UNDERGROUND if self._plane else -np.inf
        status["lowest"] = floor if core.position[-1] > floor else -np.inf
        self._reviewed += len(history)
        self._doubted += len(history) * bool(status["doubt"] > DOUBTFUL and status["is_mirrored"])
        status["rejected"] = status["measured"] = 0
        longest = HISTORY if self._is_opening else LATER_REVIEWS
        if len(history) < longest:
            status["due"] = min(2 * len(history), longest)
        else:
            self._end_opening()
            self._checkpoint = core.copy()

    def _hypotheses(self, history: Records) -> list[Hypothesis]:
        core, status = self.core, self.core.status
        if self._is_opening:
            return from_the_start(core, history, self._known)
        is_doubtful = status["rejected"] > POOR_FIT * status["measured"]
        if self._checkpoint and (is_doubtful or mirror_plane(core.frame, history)):
            return from_checkpoint(core, self._checkpoint, history, is_doubtful)
        return []

    def _choose(self, found: list[Hypothesis], history: Records) -> None:
        """Go on from the best, and keep the best of those that are elsewhere as a rival."""
        scores = np.array([each.score for each in found])
        scores[:1] += INERTIA * (not self._is_opening)
        if not np.isfinite(scores).any():
            return
        best, *others = (found[index] for index in np.argsort(-scores, kind="stable"))
        if self._is_opening or (best is not found[0] and is_elsewhere(self.core, best.core)):
            self._adopt(best.core)
        if rival := next((each for each in others if is_elsewhere(self.core, each.core)), None):
            odds = np.exp(min(rival.score - best.score, 0.0))
            note_rival(self.core, rival.core.position, odds, history)

    def _adopt(self, other: Core) -> None:
        """What belongs to the feed, and not to the history, stays."""
        slots, status = self.core.memory.slots.copy(), self.core.status.copy()
        self.core.become(other)
        same = slots["sensor"] == self.core.memory.slots["sensor"]
        for name in ("value", "repeats", "recorded"):
            self.core.memory.slots[name][same] = slots[name][same]
        for name in ("history", "fresh", "doubt"):
            self.core.status[name] = status[name]
