"""`auto`: a robust Kalman filter that learns its sensors' errors and the tag's agility."""

from collections.abc import Sequence

import numpy as np

from locant.data.prior import Prior
from locant.estimators.auto.core import Core
from locant.estimators.auto.ellipse import NEGLIGIBLE
from locant.estimators.auto.review import (
    Hypothesis,
    exact_plane,
    from_checkpoint,
    from_the_start,
    is_elsewhere,
    note_rival,
)
from locant.estimators.auto.settling import FIRST_REVIEW, LAST_OF_OPENING, LATER_REVIEWS
from locant.estimators.auto.starts import Known, begin, first_start
from locant.estimators.auto.state import AGILITY, CLIMB, COPY, NOWHERE, START
from locant.estimators.auto.tuning import INERTIA, POOR_FIT, TEMPERING, UNDERGROUND
from locant.estimators.base import Sighted
from locant.estimators.fixes import START_SPEED, Fix, Gaussian, Plane, floor_of, mirror_plane
from locant.estimators.rows import Rows, count_rows
from locant.numerics.compiler import Records, copied

DOUBTFUL = 0.1
"""The probability of a mirror image that counts towards a warning."""


class AutoFilter:
    regimes = 1

    def __init__(self, new: Core) -> None:
        """All tags may share the `new` core, which stays as it is."""
        self.core, self._new = new.copy(), new
        self._stopped = new
        """As it was when it last needed a fix."""
        self._known: Known | None = None
        """The start, unless that was a fix."""
        self._stated: Known | None = None
        """The user's prior."""
        self._plane: Plane | None = None

    @property
    def watch(self) -> Records:
        return self.core.memory.watch  # type: ignore[no-any-return]

    @property
    def doubt(self) -> float:
        return float(self.core.status["doubted"] / (self.core.status["reviewed"] or 1))

    @property
    def _is_opening(self) -> bool:
        return bool(self.core.status["history_from"] == START)

    def make_room(self) -> None:
        """Call this when the frame has met new sensors or kinds."""
        for core in (self.core, self._new, self._stopped):
            core.make_room()

    def as_expected(self, heard: Records) -> Records:
        return self._stopped.as_expected(heard)

    def predicted(self, last: Gaussian, since: float, time: float) -> Gaussian:
        return self._stopped.predicted(time)

    def start_from_prior(self, prior: Prior, time: float) -> None:
        core, start = self.core, Gaussian(prior.mean, prior.covariance)
        core.become(self._stopped)
        if core.status["slots"]:
            self._clear_history()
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
            core.status["is_settled"] = start.doubts is None
        else:
            if fix.is_fresh:
                self._clear_history()
            core.start(fix, heard)
        if not fix.is_fresh:
            return
        if not self._is_opening:
            core.status["due"] = 2 * FIRST_REVIEW
            core.keep_copy()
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
                self._stopped = self._new if is_false_start else core.copy()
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

    def _clear_history(self) -> None:
        status = self.core.status
        status["history"], status["due"], status["history_from"] = 0, LATER_REVIEWS, NOWHERE

    def _review(self) -> None:
        core, status = self.core, self.core.status
        history, began = core.memory.history[: status["history"]], status["history_from"]
        status["doubt"], plane = 0.0, mirror_plane(core.frame, history)
        rejected = status["rejected"] / (status["measured"] or 1)
        is_doubtful = rejected > POOR_FIT
        if began == START:
            self._choose(from_the_start(core, history, self._known), history)
        elif began == COPY and (is_doubtful or plane):
            self._choose(from_checkpoint(core, core.earlier(), history, is_doubtful), history)
        self._plane = plane and exact_plane(core, history)
        floor = floor_of(core.frame, history) - UNDERGROUND if self._plane else -np.inf
        status["lowest"] = floor if core.position[-1] > floor else -np.inf
        status["reviewed"] += len(history)
        if status["doubt"] > DOUBTFUL and status["is_mirrored"]:
            status["doubted"] += len(history)
        status["rejected"] = status["measured"] = status["is_put_off"] = 0
        status["usually_rejected"] = 0.0 if status["doubt"] > NEGLIGIBLE else rejected
        status["is_settled"] = not (status["doubt"] or self._known)
        longest = LAST_OF_OPENING if began == START else LATER_REVIEWS
        if len(history) < longest:
            status["due"] = min(2 * len(history), longest)
            core.note_review()
        else:
            self._clear_history()
            core.keep_copy()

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
        slots, status = copied(self.core.memory.slots), self.core.status.copy()
        self.core.become(other)
        same = slots["sensor"] == self.core.memory.slots["sensor"]
        for name in ("value", "repeats", "recorded"):
            self.core.memory.slots[name][same] = slots[name][same]
        for name in ("history", "fresh", "doubt", "history_from", "reviewed", "doubted"):
            self.core.status[name] = status[name]
