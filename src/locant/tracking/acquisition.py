"""Finding a tag: at the start of its log, after a pause, and when its filter is lost."""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.base import Filter
from locant.estimators.fixes import Fix, Gaussian, find_fix
from locant.estimators.settings import Settings
from locant.numerics.compiler import Records
from locant.sensors.frame import LONGEST_RANGE, Frame
from locant.sensors.observations import LINK, OBSERVATION
from locant.tracking.opening import Opening
from locant.tracking.sighting import largest_deviation, likely_speed, triangulate

MOST_HEARD = 16
PATIENCE = 3.0
"""Seconds to wait for enough sensors before making do with fewer."""


class LastSeen(NamedTuple):
    """A tag's latest row before its filter stopped."""

    mean: Floats
    covariance: Floats
    time: float
    heard: float
    """The time of its latest measurement."""
    is_lost: bool


class Acquisition:
    """Collects each sensor's latest measurement until there are enough to hand over to a filter."""

    def __init__(
        self, frame: Frame, settings: Settings, estimator: Filter, last_seen: LastSeen | None
    ) -> None:
        self.began, self.time = np.inf, -np.inf
        self.is_fresh = True
        """Whether what it finds owes nothing to the track so far."""
        self.is_pending = False
        """Whether `conclude` has something new to say."""
        self.used: Records = np.zeros(0, OBSERVATION)
        """The measurements of the latest fix, as they came."""
        self._frame, self._settings, self._filter = frame, settings, estimator
        self._last_seen = last_seen
        self._heard: dict[tuple[int, int], bytes] = {}
        self._opening: Opening | None = None
        self._sighted: Fix | None = None
        self._has_sights = self._has_fix = False

    @property
    def heard(self) -> Records:
        """In time order."""
        return np.frombuffer(
            bytearray().join(list(self._heard.values())[-MOST_HEARD:]), OBSERVATION
        )

    @property
    def lacks_distance(self) -> bool:
        if self._opening:
            return not self._opening.has_distance()
        return self._has_sights and not self._has_fix

    @property
    def is_empty(self) -> bool:
        return not self._heard

    def note_fix(self, heard: Records) -> None:
        """In place of `add` and `conclude`, for a first round of ranges that has given a fix."""
        raw, size = heard.data.tobytes(), heard.itemsize
        keys = zip(heard["sensor"].tolist(), heard["kind"].tolist(), strict=True)
        self._heard = {key: raw[size * at : size * (at + 1)] for at, key in enumerate(keys)}
        self.began = self.time = float(heard["time"][-1])
        self._has_fix = True

    def is_complete(self, following: Records) -> bool:
        """Whether the filter can take over, from the `following` observation on."""
        if following["kind"] == LINK:  # a filter that takes links can do without a fix
            return True
        if self._opening:
            return bool(following["time"] > self.time) and self._opening.is_settled()
        is_late = following["time"] - self.time > PATIENCE
        exhausted = is_late or _key(following) in self._heard or len(self._heard) >= MOST_HEARD
        enough = self._has_sights or self._is_determined() or (is_late and not self.is_fresh)
        return self._has_fix and bool(exhausted and enough)

    def add(self, observation: Records) -> None:
        self._heard.pop(key := _key(observation), None)
        self._heard[key] = observation.data.tobytes()
        self.time = float(observation["time"])
        if self.began > self.time:
            self.began, self.is_fresh = self.time, not self._is_predictable()
        if self.is_fresh and self._frame.rig.models[key[1]].line_of_sight:
            self._has_fix &= self._has_sights
            self._has_sights = True
        if self._has_sights:
            self._sight()
        else:
            was_followed = self._last_seen is not None and not self._last_seen.is_lost
            self.is_pending = self._has_fix = was_followed or self._is_determined()

    def conclude(self) -> Fix | Prior | None:
        """Where the filter should start as things stand; None if that is not news."""
        if not self.is_pending:
            return None
        self.is_pending = False
        if self._has_sights:
            return self._opening.belief() if self._opening else self._sighted
        self.used = self.heard
        fix = find_fix(self._frame, self._filter.as_expected(self.used), self._expected())
        return fix._replace(is_fresh=self.is_fresh)

    def _sight(self) -> None:
        """With a bearing among the measurements, the distance may be open."""
        frame, heard = self._frame, self._filter.as_expected(self.heard)
        latest, found = heard[-1], None
        is_sight = frame.rig.models[latest["kind"]].line_of_sight is not None
        interval = self._interval(latest) if is_sight else None
        if self._opening and interval and self._opening.adds_nothing(latest, interval[1]):
            self._opening = None
        if not self._opening or self._opening.began == self.time:
            found = triangulate(frame, heard, self.heard["std"] == 0)
        if found and likely_speed(found[1]) == likely_speed(0.0):
            self._opening, self._sighted, self._has_fix = None, found[0], True
            self.used = self.heard
        elif found:
            self._opening = Opening.at_fix(frame, *found, self._settings)
        elif self._opening:
            self._opening.update(latest)
        elif interval:
            self._opening = Opening.along(frame, latest, interval, self._settings)
        self.is_pending = bool(found or self._opening) or self.is_pending

    def _is_determined(self) -> bool:
        """Or else as good as it will be."""
        count, sensors = len(self._heard), len(self._frame.site.ids)
        overdue = self.time - self.began >= PATIENCE
        return count > self._frame.space.dimensions or count == sensors or overdue

    def _is_predictable(self) -> bool:
        """Whether the motion model still says more than that the tag cannot be far."""
        if self._last_seen is None or self._last_seen.is_lost:
            return False
        return largest_deviation(self._predicted(self._last_seen).covariance) < self._reach(0.0)

    def _predicted(self, last: LastSeen) -> Gaussian:
        return self._filter.predicted(Gaussian(last.mean, last.covariance), last.time, self.time)

    def _expected(self) -> Gaussian | None:
        last = self._last_seen
        if last is None or last.is_lost:
            return None
        if self.is_fresh:
            return Gaussian.around(last.mean[: self._frame.space.dimensions], self._reach(0.0) / 2)
        return self._predicted(last)

    def _reach(self, distance: float) -> float:
        """How far the tag can be from where it was last seen, at that distance from a sensor."""
        assert self._last_seen
        mean, covariance, _, heard, _ = self._last_seen
        speed = float(np.linalg.norm(mean[len(mean) // 2 :])) + likely_speed(distance)
        return min(2 * largest_deviation(covariance) + speed * (self.time - heard), LONGEST_RANGE)

    def _interval(self, bearing: Records) -> tuple[float, float] | None:
        """How near and how far from this sensor the tag can be."""
        if self._last_seen is None or self._last_seen.is_lost:
            return self._settings.range_interval
        x, y = self._last_seen.mean[:2]
        distance = min(float(np.hypot(x - bearing["x"], y - bearing["y"])), LONGEST_RANGE)
        reach = max(self._reach(distance), 0.01 * distance)
        return max(distance - reach, (distance + reach) / 100), distance + reach


def _key(observation: Records) -> tuple[int, int]:
    return int(observation["sensor"]), int(observation["kind"])
