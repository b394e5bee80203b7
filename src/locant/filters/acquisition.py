"""Finding a tag: at the start of its log, and again after a silence."""

import numpy as np

from locant.filters.base import Fix
from locant.kernels.compiler import Records
from locant.kernels.fixes import LIKELY_SPEED, Fixes, Search, find_fixes
from locant.kernels.observations import BEARING, LINK, RANGE, Space, Vector
from locant.model.arrays import Floats

CANDIDATES = 3
MOST_HEARD = 16
PATIENCE = 3.0
"""Seconds to wait for enough sensors before making do with fewer."""


def new_fixes() -> Fixes:
    return Fixes(np.zeros((CANDIDATES, 3)), np.zeros((CANDIDATES, 3, 3)), np.zeros(CANDIDATES))


class Acquisition:
    """Collects each sensor's latest measurement until there are enough to hand over to a filter."""

    def __init__(
        self, space: Space, places: Floats, last_seen: tuple[Vector, float] | None
    ) -> None:
        """`places` are the site's sensors; `last_seen` is the tag's last position and its time."""
        self._space = space
        self._places = places
        self._last_seen = last_seen
        self._heard: dict[tuple[int, int], Records] = {}
        self._started = np.inf
        self._time = -np.inf
        self._fixes = 0

    def is_complete(self, following: Records) -> bool:
        """Whether the filter can take over, from the `following` observation on."""
        if not self._fixes:
            return False
        exhausted = _key(following) in self._heard or len(self._heard) >= MOST_HEARD
        return self._has_links() or (exhausted and (self._is_determined() or self._is_overdue()))

    def add(self, observation: Records, noise: tuple[float, float]) -> Fix | None:
        """The best fix so far, or None while it is too early for one."""
        self._heard[_key(observation)] = observation.copy()
        self._time = float(observation["time"])
        self._started = min(self._started, self._time)
        if not (
            self._last_seen or self._is_determined() or self._is_overdue() or self._has_links()
        ):
            return None
        heard = np.array(list(self._heard.values()))
        search, candidates = self._search(heard, noise), new_fixes()
        if self._has_links():
            self._cover_site(candidates)
        else:
            find_fixes(heard, search, candidates)
        self._fixes += 1
        return Fix(candidates, heard, search, repeated=self._fixes > 1)

    def _has_links(self) -> bool:
        return any(kind == LINK for _, kind in self._heard)

    def _is_determined(self) -> bool:
        """A bearing counts twice, because it has no mirror image."""
        conditions = sum(2 if kind == BEARING else 1 for _, kind in self._heard)
        sensors = {sensor for sensor, _ in self._heard}
        return conditions > self._space.dimensions or len(sensors) == len(self._places)

    def _is_overdue(self) -> bool:
        return self._time - self._started >= PATIENCE

    def _search(self, heard: Records, noise: tuple[float, float]) -> Search:
        if self._last_seen:
            near, then = self._last_seen
            return Search(self._time, near, LIKELY_SPEED * (self._time - then), *noise, self._space)
        places = np.column_stack([heard["x"], heard["y"], heard["z"]])
        ranges = np.abs(heard["value"][heard["kind"] == RANGE])
        reach = 3 * float(np.median(ranges)) if len(ranges) else 0.0
        reach += float(np.ptp(places, axis=0).max()) + 10 * noise[0]
        x, y, z = places.mean(axis=0).tolist()
        # Between mirror images in 3D, prefer the lower: anchors are mounted high.
        z = z - 0.1 * reach if self._space.dimensions == 3 else 0.0
        return Search(self._time, (x, y, z), reach, *noise, self._space)

    def _cover_site(self, candidates: Fixes) -> None:
        """One link says too little for a fix, so the tag may be anywhere among the sensors."""
        candidates.position[0] = (self._places.min(axis=0) + self._places.max(axis=0)) / 2
        candidates.covariance[0] = np.diag(np.ptp(self._places, axis=0) ** 2 / 4 + 1)
        candidates.cost[1:] = np.inf


def _key(observation: Records) -> tuple[int, int]:
    return int(observation["sensor"]), int(observation["kind"])
