"""One tag's life: found, followed by a filter, lost, and found again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.errors import InputError
from locant.estimators.base import Filter
from locant.estimators.fixes import Fix
from locant.estimators.losing import restart
from locant.estimators.rows import Rows, count_rows
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import DECIMALS, Frame
from locant.sensors.observations import TICK
from locant.tracking.acquisition import Acquisition, LastSeen
from locant.tracking.batches import TagBatch
from locant.tracking.reckoning import Reckoning


class LastRows(NamedTuple):
    """The latest row of one or more tags, which is quicker to keep for all at once."""

    mean: Floats
    covariance: Floats
    time: Floats


class Follower:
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
        self._frame, self._settings = frame, settings
        self.latest: tuple[LastRows, int] | None = None
        """Some rows, and which of them is this tag's."""
        self._restarts: list[float] = []
        self._has_filtered = False
        self._acquisition: Acquisition | None = None
        self._reckoning: Reckoning | None = None
        self._started = prior is not None
        # A stated prior asks for the textbook filter, unless that is left to `auto`.
        estimator.watch["is_on"] = prior is None or settings.filter == "auto"
        if prior is None:
            self._acquisition = Acquisition(frame, settings, estimator, None)
        else:
            mean = prior.mean.copy()
            mean[: len(frame.origin)] = np.round(mean[: len(frame.origin)] - frame.origin, DECIMALS)
            estimator.start_from_prior(replace(prior, mean=mean), 0.0)
            self.latest = LastRows(mean[None], prior.covariance[None], np.zeros(1)), 0

    @property
    def lacks_distance(self) -> bool:
        """Whether bearings have been heard, but nothing yet that says how far away the tag is."""
        return self._acquisition is not None and self._acquisition.lacks_distance

    @property
    def is_new(self) -> bool:
        """Whether it has heard nothing, and has no prior."""
        return not self._started and self._acquisition is not None and self._acquisition.is_empty

    def note_start(self, heard: Records) -> None:
        """Its filter has been started from this first round, as `follow` would have done it."""
        assert self._acquisition
        self._acquisition.note_fix(heard)
        self._started = True

    def goes_on(self, observations: Records, first: int) -> bool:
        """Whether the filter can be given these at once, from the `first` on. Then it must be."""
        if (acquisition := self._acquisition) and not acquisition.is_pending:
            following = observations[first]
            if self._started and following["kind"] >= 0 and acquisition.is_complete(following):
                self._acquisition = None
        self._has_filtered |= self._acquisition is None
        return self._acquisition is None

    def reckon(self, observations: Records) -> None:
        """With odometry, call this before `follow`."""
        self._require_filter("odometry", "auto", "ekf", "imm")
        self._reckoning = self._reckoning or Reckoning(self._frame.rig)
        self._reckoning.add(observations)

    def follow(self, batch: TagBatch, taken: int = 0) -> None:
        """Fill the batch's rows. Before the first fix, an observation is unmarked as ending one.

        The filter may have `taken` some already.
        """
        _, _, observations, rows = batch
        while True:
            if self._acquisition:
                done, row = self._acquire(self._acquisition, observations, rows)
            else:
                rest = rows.after(count_rows(observations[:taken]) if taken else 0, taken)
                done = taken + self.filter.run(observations[taken:], rest)
                taken, self._has_filtered = 0, True
                row = (
                    len(rows.mean) if done == len(observations) else count_rows(observations[:done])
                )
            if row and self._started:
                own, time = slice(row - 1, row), observations["time"][done - 1 : done]
                self.latest = (
                    LastRows(rows.mean[own].copy(), rows.covariance[own].copy(), time.copy()),
                    0,
                )
            if done == len(observations):
                return
            self._acquisition = None if self._acquisition else self._seek_again()
            observations, rows = observations[done:], rows.after(row, done)

    def smooth(self, batch: TagBatch) -> bool:
        """Improve all the rows that `follow` has given, in place; say whether it could."""
        if batch.observations["spell"].any():
            self._require_filter("smoothing with odometry", "auto")
        # A filter that never took over from the opening would only invent the distance.
        if able := len(batch.rows.mean) > 1 and (self._has_filtered or not self.lacks_distance):
            self.filter.smooth(batch.observations, batch.rows, self._restarts)
        return able

    def _require_filter(self, subject: str, *names: str) -> None:
        if self._settings.filter not in names:
            raise InputError(
                f"{subject} needs --filter {' or '.join(names)}, not {self._settings.filter}"
            )

    def _seek_again(self) -> Acquisition:
        watch, last_seen = self.filter.watch, None
        if self.latest:
            mean, covariance, time = (column[self.latest[1]] for column in self.latest[0])
            if np.isfinite(covariance).all():
                times = float(time), float(watch["heard"])
                last_seen = LastSeen(mean, covariance, *times, is_lost=bool(watch["is_lost"]))
        return Acquisition(self._frame, self._settings, self.filter, last_seen)

    def _acquire(
        self, acquisition: Acquisition, observations: Records, rows: Rows
    ) -> tuple[int, int]:
        """Go on until the filter can take over; count the observations and rows that took."""
        row = 0
        for done in range(len(observations)):
            observation = observations[done]
            is_measured = observation["kind"] != TICK
            if is_measured and acquisition.is_complete(observation):
                self._start(acquisition)
                self._started = True
                return done, row
            if is_measured:
                acquisition.add(observation)
            # A fix that the next measurement will replace is worth making only for a row.
            if observation["ends_row"] or not (is_measured and acquisition.is_pending):
                self._start(acquisition)
                if self._started:
                    tick = observations.take([done])
                    tick["kind"] = TICK
                    self.filter.run(tick, rows.after(row, done))
            row += int(observation["ends_row"])
            observation["ends_row"] &= self._started
        return len(observations), row

    def _start(self, acquisition: Acquisition) -> None:
        if (found := acquisition.conclude()) is None:
            return
        if isinstance(found, Fix):
            self.filter.start_from_fix(found, acquisition.used)
        else:
            self.filter.start_from_prior(found, acquisition.time)
        restart(self.filter.watch, acquisition.time)
        self._started = True
        if self.latest and acquisition.is_fresh and acquisition.began not in self._restarts[-1:]:
            self._restarts.append(acquisition.began)
