"""Finding a tag: at the start of its log, and again after a silence."""

from statistics import median
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.base import START_SPEED, Fix, new_fixes
from locant.estimators.fixes import LIKELY_SPEED, Search, find_fixes
from locant.estimators.settings import Settings
from locant.estimators.sighting import RANGE_SHARE, largest_deviation, likely_speed, triangulate
from locant.numerics.compiler import Records
from locant.sensors.frame import LONGEST_RANGE, Frame
from locant.sensors.observations import BEARING, LINK, OBSERVATION, RANGE
from locant.tracking.opening import Opening

MOST_HEARD = 16
PATIENCE = 3.0
"""Seconds to wait for enough sensors before making do with fewer."""


class LastSeen(NamedTuple):
    """A tag's latest row before a silence."""

    mean: Floats
    covariance: Floats
    time: float


class Acquisition:
    """Collects each sensor's latest measurement until there are enough to hand over to a filter."""

    def __init__(self, frame: Frame, settings: Settings, last_seen: LastSeen | None) -> None:
        self._opening: Opening | None = None
        self._space = frame.space
        self._sensors = len(frame.site.ids)
        self._settings = settings
        self._last_seen = last_seen
        self._heard: dict[tuple[int, int], Records] = {}
        self._started = np.inf
        self._time = -np.inf
        self._fixes = 0

    @property
    def lacks_distance(self) -> bool:
        if self._opening:
            return not self._opening.has_distance()
        return self._has_bearings() and not self._fixes

    def is_complete(self, following: Records) -> bool:
        """Whether the filter can take over, from the `following` observation on."""
        if following["kind"] == LINK:  # a filter that takes links can do without a fix
            return True
        if self._opening:
            return bool(following["time"] > self._time) and self._opening.is_settled()
        exhausted = _key(following) in self._heard or len(self._heard) >= MOST_HEARD
        enough = self._has_bearings() or self._is_determined() or self._is_overdue()
        return self._fixes > 0 and exhausted and enough

    def add(self, observation: Records, noise: tuple[float, float]) -> Fix | Prior | None:
        """Where the filter should start as things stand, or None while it is too early to say."""
        self._heard[_key(observation)] = observation.copy()
        self._time = float(observation["time"])
        self._started = min(self._started, self._time)
        if self._has_bearings():
            return self._sight(observation, noise)
        if not (self._last_seen or self._is_determined() or self._is_overdue()):
            return None
        heard = np.array(list(self._heard.values()), OBSERVATION)
        search, candidates = self._search(heard, noise), new_fixes()
        find_fixes(heard, search, candidates)
        return self._counted(Fix(candidates, heard, search, repeated=False))

    def _sight(self, observation: Records, noise: tuple[float, float]) -> Fix | Prior | None:
        if self._settings.range_noise is None:
            ranges = [heard["value"] for (_, kind), heard in self._heard.items() if kind == RANGE]
            noise = max(noise[0], RANGE_SHARE * float(min(ranges, default=0))), noise[1]
        own_noise = float(observation["std"] or noise[int(observation["kind"] == BEARING)])
        interval = self._interval(observation) if observation["kind"] == BEARING else None
        if self._opening and interval and self._opening.adds_nothing(observation, interval[1]):
            self._opening = None
        found = None
        if not self._opening or self._opening.began == self._time:
            latest = sorted(self._heard.values(), key=lambda heard: heard["time"])[-MOST_HEARD:]
            found = triangulate(np.array(latest), noise, self._space)
        if found and likely_speed(found[1]) == START_SPEED:
            self._opening = None
            return self._counted(found[0])
        if found:
            self._opening = Opening.at_fix(*found, self._settings)
        elif self._opening:
            self._opening.update(observation, own_noise)
        elif interval:
            dimensions = self._space.dimensions
            self._opening = Opening.along(
                observation, own_noise, interval, dimensions, self._settings
            )
        return self._opening.belief() if self._opening else None

    def _interval(self, bearing: Records) -> tuple[float, float] | None:
        """How near and how far from this sensor the tag can be."""
        if self._last_seen is None:
            return self._settings.range_interval
        mean, covariance, then = self._last_seen
        distance = float(np.hypot(mean[0] - bearing["x"], mean[1] - bearing["y"]))
        speed = float(np.linalg.norm(mean[self._space.dimensions :])) + likely_speed(distance)
        reach = 2 * largest_deviation(covariance) + speed * (self._time - then)
        farthest = min(distance + reach, LONGEST_RANGE)
        return min(max(distance - reach, farthest / 100), 0.99 * farthest), farthest

    def _counted(self, fix: Fix) -> Fix:
        self._fixes += 1
        return fix._replace(repeated=self._fixes > 1)

    def _has_bearings(self) -> bool:
        return any(kind == BEARING for _, kind in self._heard)

    def _is_determined(self) -> bool:
        return len(self._heard) > self._space.dimensions or len(self._heard) == self._sensors

    def _is_overdue(self) -> bool:
        return self._time - self._started >= PATIENCE

    def _search(self, heard: Records, noise: tuple[float, float]) -> Search:
        if self._last_seen:
            x, y, z = self._last_seen.mean[:3].tolist()
            near = (x, y, z if self._space.dimensions == 3 else 0.0)
            reach = LIKELY_SPEED * (self._time - self._last_seen.time)
            return Search(self._time, near, reach, *noise, self._space)
        places = np.column_stack([heard["x"], heard["y"], heard["z"]])
        reach = 3 * median(np.abs(heard["value"]).tolist())
        reach += float(np.ptp(places, axis=0).max()) + 10 * noise[0]
        x, y, z = places.mean(axis=0).tolist()
        # Between mirror images in 3D, prefer the lower: anchors are mounted high.
        z = z - 0.1 * reach if self._space.dimensions == 3 else 0.0
        return Search(self._time, (x, y, z), reach, *noise, self._space)


def _key(observation: Records) -> tuple[int, int]:
    return int(observation["sensor"]), int(observation["kind"])
