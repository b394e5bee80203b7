"""One tag's life: found, followed by a filter, lost in a silence, and found again."""

from dataclasses import replace

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.base import Filter, Fix, rest_of
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import DECIMALS, Frame
from locant.sensors.observations import TICK, Rows, find_gap
from locant.tracking.acquisition import Acquisition, LastSeen
from locant.tracking.legs import Leg

SILENCE = 10.0
"""Seconds without a measurement after which the tag is sought afresh, unless that is its habit."""


class Pursuit:
    """Feeds one filter, in the local frame and on the tag's own clock."""

    def __init__(
        self, estimator: Filter, frame: Frame, settings: Settings, first_time: float
    ) -> None:
        prior = settings.prior
        self.filter = estimator
        self.time = first_time if prior is None or prior.time is None else prior.time
        """Of the latest measurement, on the log's clock."""
        self.epoch = self.time
        """Where the tag's own clock starts."""
        self._frame = frame
        self._clock = np.zeros(2)
        self._settings = settings
        self._latest: tuple[Floats, Floats] | None = None
        self._has_filtered = False
        self._acquisition: Acquisition | None = None
        self._started = prior is not None
        self._silence = SILENCE
        if prior is None:
            self._acquisition = Acquisition(frame, settings, None)
        else:
            mean = prior.mean.copy()
            mean[: len(frame.origin)] = np.round(mean[: len(frame.origin)] - frame.origin, DECIMALS)
            estimator.start_from_prior(replace(prior, mean=mean), 0.0)
            self._silence = np.inf  # a stated prior asks for the textbook filter

    @property
    def lacks_distance(self) -> bool:
        """Whether bearings have been heard, but nothing yet that says how far away the tag is."""
        return self._acquisition is not None and self._acquisition.lacks_distance

    def follow(self, leg: Leg) -> None:
        """Fill the leg's rows. Before the first fix, an observation is unmarked as ending one."""
        _, time, observations, rows = leg
        self.time = time[-1]
        while True:
            clock_before = self._clock[0]
            gap = find_gap(observations, self._clock, self._silence)
            if gap == len(observations):
                self._take(observations, rows)
                return
            rows = self._take_some(observations[:gap], rows)
            self._seek_again(observations[:gap], clock_before)
            rows = self._take_some(observations[gap : gap + 1], rows)
            observations = observations[gap + 1 :]

    def smooth(self, leg: Leg) -> bool:
        """Improve all the rows that `follow` has given, in place; say whether it could."""
        # A filter that never took over from the opening would only invent the distance.
        if able := len(leg.rows.mean) > 1 and (self._has_filtered or not self.lacks_distance):
            self.filter.smooth(leg.observations, leg.rows)
        return able

    def _seek_again(self, before: Records, last_heard: float) -> None:
        measured = before["time"][before["kind"] != TICK]
        last_heard = float(measured[-1]) if len(measured) else float(last_heard)
        last_seen = None if self._latest is None else LastSeen(*self._latest, last_heard)
        self._acquisition = Acquisition(self._frame, self._settings, last_seen)

    def _take_some(self, observations: Records, rows: Rows) -> Rows:
        """Fill the first of the rows, and return the rest."""
        count = int(np.count_nonzero(observations["ends_row"]))
        self._take(observations, Rows._make([*(each[:count] for each in rows[:-1]), rows.rejected]))
        return rest_of(rows, count, len(observations))

    def _take(self, observations: Records, rows: Rows) -> None:
        """Acquire for as long as needed, then filter."""
        done = row = 0
        while self._acquisition and done < len(observations):
            observation = observations[done]
            if observation["kind"] != TICK:
                if self._acquisition.is_complete(observation):
                    self._acquisition, self._started = None, True
                    break
                self._start(self._acquisition.add(observation, self.filter.noise()), observation)
            if self._started:
                tick = observations[done : done + 1].copy()
                tick["kind"] = TICK
                self.filter.run(tick, rest_of(rows, row, done))
            row += int(observation["ends_row"])
            observation["ends_row"] &= self._started
            done += 1
        if done < len(observations):
            self._has_filtered = True
            self.filter.run(observations[done:], rest_of(rows, row, done))
        if self._started and len(rows.mean):
            self._latest = rows.mean[-1].copy(), rows.covariance[-1].copy()

    def _start(self, found: Fix | Prior | None, observation: Records) -> None:
        if isinstance(found, Fix):
            self.filter.start_from_fix(found)
        elif found:
            self.filter.start_from_prior(found, float(observation["time"]))
        self._started |= found is not None
