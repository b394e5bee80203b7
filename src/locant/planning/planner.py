"""The scheduler that looks ahead."""

import numpy as np

from locant.data.arrays import Floats, Indices, as_finite, require_positive
from locant.data.measurements import DEFAULT_TAG
from locant.data.sensor import Sensor
from locant.data.track import Track
from locant.errors import InputError, some_of, warn
from locant.motion.matrices import transition
from locant.numerics.compiler import Integers, Records
from locant.planning import lookahead
from locant.planning.assumptions import Assumptions
from locant.planning.budget import Budget
from locant.planning.lookahead import Belief, Options
from locant.planning.schedulers import Choices, Turns, read_sensors
from locant.sensors.rig import channels_of
from locant.tracking.tracker import Tracker

HORIZON = 8
"""Steps to look ahead without a budget."""
MOST_USES, MOST_STEPS = 20, 400
"""Of a long budget, only a stretch of about this size is planned at a time."""
LONGEST_GAP = 1000
"""Steps between uses beyond which planning is too slow, and they are spaced evenly."""
PATIENCE = 20
"""Steps without a fix after which a tag that was never heard is worth a warning."""
BEYOND_REACH = 0.05
"""The chance of an answer from too far away; not 0, because the track may be wrong."""
MOST_CANDIDATES = 32
"""Of a large site, only the sensors nearest to the tag are weighed."""


class Planner:
    """Chooses by the covariances that each choice would lead to, with a step every `period` s.

    With `accuracy` it uses active sensors only as needed to keep the root-mean-square position
    error within that many metres. With `budget` it spends at most that many active uses in every
    `duration` seconds, where they help most. With neither it picks the best sensor at every step.
    """

    def __init__(
        self,
        sensors: Choices,
        *,
        period: float,
        accuracy: float | None = None,
        budget: int | None = None,
        duration: float | None = None,
        tag: str = DEFAULT_TAG,
    ) -> None:
        if accuracy is not None and budget is not None:
            raise InputError("give the planner an accuracy or a budget, not both")
        if duration is not None and budget is None:
            raise InputError("a duration needs the budget of active uses that has to last so long")
        self.tag = str(tag)
        self._sensors = read_sensors(sensors)
        self._period = require_positive(period, "the period")
        self._accuracy = None if accuracy is None else require_positive(accuracy, "the accuracy")
        self._budget = None if budget is None else Budget(budget, duration, period)
        self._menu = _Menu(self._sensors)
        self._turns = Turns(self._sensors)
        self._assumptions: Assumptions | None = None
        self._asked: Sensor | None = None
        self._blind_steps = 0
        self._plan: Integers = np.zeros(0, np.int64)

    def choose(self, tracker: Tracker, time: float) -> Sensor | None:
        time = float(as_finite(time, "the time"))
        latest, budget = tracker.latest(self.tag), self._budget
        self._assumptions = self._assumptions or Assumptions(self._sensors, tracker)
        self._assumptions.revise(tracker, latest, self._asked)
        if budget:
            budget.move_to(time)
        if belief := _belief(tracker, latest, time):
            sensor = self._look_ahead(tracker, time, belief, self._assumptions)
        else:
            sensor = self._turns.next(active=budget is None or budget.left > 0)
            self._blind_steps += 1
            if self._blind_steps == PATIENCE and tracker.tags and self.tag not in tracker.tags:
                warn(
                    f"the planner is for the tag {self.tag!r}, but the tracker has heard only "
                    f"{some_of(tracker.tags)}; is its tag= right?"
                )
        if budget and sensor and sensor.active:
            budget.spend()
        self._asked = sensor
        return sensor

    def _look_ahead(
        self, tracker: Tracker, time: float, belief: Belief, assumptions: Assumptions
    ) -> Sensor | None:
        steps = self._draft(self._budget, assumptions) if self._budget else HORIZON
        times = [time + step * self._period for step in range(steps)]
        indices, options = self._menu.options(tracker, self.tag, times, belief, assumptions)
        given = belief, assumptions.motion, options, self._period
        if self._budget:
            choice = lookahead.choose_within_budget(*given, self._plan)
        elif self._accuracy:
            choice = lookahead.choose_for_accuracy(*given, self._accuracy)
        else:
            choice = lookahead.choose_best(*given)
        return None if choice == lookahead.NONE else self._sensors[indices[choice]]

    def _draft(self, budget: Budget, assumptions: Assumptions) -> int:
        """Carry the last plan on by a step, or else space its uses evenly; return its length."""
        left = min(budget.left, budget.steps_left)
        gap = budget.steps_left / max(left, 1)
        # A long plan on a guess at the acceleration spends in bursts, and does worse.
        if gap > LONGEST_GAP or assumptions.guesses_motion:
            self._plan = np.zeros(int(budget.is_due), np.int64)
            return 1
        uses = min(left, MOST_USES, max(int(MOST_STEPS / gap), 2))
        steps = round(uses * gap) if uses else min(budget.steps_left, HORIZON)
        self._plan = self._plan[(self._plan > 0) & (self._plan <= steps)] - 1
        if len(self._plan) != uses:
            self._plan = ((np.arange(uses) + 0.5) * steps / uses).astype(np.int64)
        return steps


class _Menu:
    """The sensors as the kernel's arrays."""

    def __init__(self, sensors: tuple[Sensor, ...]) -> None:
        self._moving = {i: sensor for i, sensor in enumerate(sensors) if callable(sensor.position)}
        self._places = np.full((len(sensors), 3), np.nan)
        for place, sensor in zip(self._places, sensors, strict=True):
            if not callable(sensor.position):
                place[: len(sensor.position)] = sensor.position
        self._sensors = sensors
        self._channels: Records = np.zeros(0)
        self._active = np.array([bool(sensor.active) for sensor in sensors])
        self._reach = np.array([float(sensor.reach) for sensor in sensors])

    def options(
        self,
        tracker: Tracker,
        tag: str,
        times: list[float],
        belief: Belief,
        assumptions: Assumptions,
    ) -> tuple[Indices, Options]:
        """The sensors worth weighing: their indices, and their arrays over the coming times."""
        reliability = assumptions.reliability
        indices = self._nearest(belief.mean[:2], reliability)
        places = np.repeat(self._places[None, indices], len(times), axis=0)
        for column, index in enumerate(indices.tolist()):
            if index in self._moving:
                path = self._moving[index].places(times)
                places[:, column, : path.shape[1]] = path
        height, heights = tracker.site.height_of(tag), places[..., 2]
        if len(belief.mean) == 4:
            heights[:] = 0.0 if height is None else np.where(np.isnan(heights), 0, heights - height)
        elif np.isnan(heights).any():
            raise InputError("the track is in 3D, so every sensor's position needs x, y and z")
        rig, size = assumptions.rig, len(belief.mean) // 2
        if not len(self._channels):
            self._channels, self._is_measured = channels_of(self._sensors, rig, tracker.site)
        channels = np.repeat(self._channels[None, indices], len(times), axis=0)
        for axis, column in zip("xyz", np.moveaxis(places, 2, 0), strict=True):
            channels[axis] = column[..., None]
        path = transition(belief.age + np.subtract(times, times[0]), size) @ belief.mean
        by_state = [*range(size), *range(3, 3 + size)]
        jacobians = rig.evaluate(channels, path[:, None, None])[2][..., by_state]
        weights = self._is_measured[indices] / assumptions.noises[self._channels["kind"][indices]]
        places[..., :size] -= path[:, None, :size]
        is_within = np.linalg.norm(places, axis=2) <= self._reach[indices]
        return indices, Options(
            np.ascontiguousarray(np.nan_to_num(jacobians) * weights[..., None]),
            np.where(is_within, 1.0, BEYOND_REACH) * reliability[indices],
            self._active[indices],
            assumptions.preference[indices],
        )

    def _nearest(self, position: Floats, reliability: Floats) -> Indices:
        """Those that move, and those that are free, come first; silent ones count as farther."""
        if len(self._places) <= MOST_CANDIDATES:
            return np.arange(len(self._places))
        distances = np.nan_to_num(np.linalg.norm(self._places[:, :2] - position, axis=1))
        order = np.argsort(distances / reliability, kind="stable")
        active = self._active[order]
        return np.append(order[~active][:MOST_CANDIDATES], order[active][:MOST_CANDIDATES])


def _belief(tracker: Tracker, latest: Track | None, time: float) -> Belief | None:
    """The newest row, or else the prior."""
    if latest is not None and latest.covariance is not None:
        mean, covariance, then = latest.mean[0], latest.covariance[0], float(latest.time[0])
    elif prior := tracker.settings.prior:
        mean, covariance = prior.mean, prior.covariance
        then = time if prior.time is None else prior.time
    else:
        return None
    if time < then:
        raise InputError(
            f"cannot choose for the time {time} s: the track is at {then} s already; use the "
            "clock of the measurements"
        )
    return Belief(np.array(mean), np.array(covariance, order="C"), float(time - then))
