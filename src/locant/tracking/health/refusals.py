"""Catching ranges that no position can explain, before they become a wrong track."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.errors import InputError
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

ENOUGH_PAIRS = 12
MOST_MEASUREMENTS = 1000
SAME_MOMENT = 3.0
"""Seconds within which two ranges count as taken from one place."""
IMPOSSIBLE = 8.0
"""By how many times the triangle inequality must fail; noise and blocked paths stay well below."""
SUSPICIOUS = 50.0
"""Ranges this many times the anchors' spacing are possible, but seldom meant."""

MOST_NEGATIVE = 10.0
"""Metres. Boards that take too much off for their delays stay well within it."""

_CURE = (
    "state the log's unit with --length-unit cm or mm, the ranges' alone with --columns "
    "'range[mm]=NAME', or the site's in its header (x_mm,y_mm); where 6.306 means 6306, give "
    "--decimal ,"
)


class UnitCheck:
    """Two ranges from one place and the line between their anchors must form a triangle."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, int, float, Floats]] = {}
        self._pairs: list[tuple[float, float, float]] = []
        self._seen = 0

    def check(self, frame: Frame, log: Measurements, observations: Records) -> None:
        """Look at the start of the feed, and raise if its ranges cannot be in metres."""
        head = observations[: max(MOST_MEASUREMENTS - self._seen, 0)]
        self._seen += len(head)
        if not len(head):
            return
        rows = np.flatnonzero(frame.rig.are_distances(head))[: 100 - len(self._pairs)]
        places = np.column_stack([head[axis][rows] for axis in "xyz"])
        for tag, time, sensor, value, place in zip(
            log.tag[rows],
            log.time[rows],
            head["sensor"][rows],
            head["value"][rows],
            places,
            strict=True,
        ):
            then, before, other, there = self._latest.get(tag, (time, sensor, value, place))
            if time - then <= SAME_MOMENT and before != sensor:
                spacing = float(np.linalg.norm(place - there))
                self._pairs.append((abs(value - other), value + other, spacing))
            self._latest[tag] = (time, sensor, value, place)
        if len(self._pairs) < ENOUGH_PAIRS:
            return
        self._refuse_nonsense()
        difference, total, spacing = np.array(self._pairs).T
        total, spacing = np.abs(total), spacing.clip(1e-9)
        too_long = (
            np.median(difference / spacing) > IMPOSSIBLE and np.median(total / spacing) > SUSPICIOUS
        )
        if too_long or np.percentile(total / spacing, 75) < 1 / IMPOSSIBLE:
            raise InputError(f"{self._sizes()}, which no position explains; {_CURE}")

    def warnings(self) -> list[str]:
        if (
            self._pairs
            and np.median([total / max(spacing, 1e-9) for _, total, spacing in self._pairs])
            > 2 * SUSPICIOUS
        ):
            return [f"{self._sizes()}; if the units differ, {_CURE}"]
        return []

    def _refuse_nonsense(self) -> None:
        _, total, spacing = np.array(self._pairs).T
        if spacing.max() < 1e-3:
            raise InputError(
                "the anchors are all at one place, as on a board that was never told where they "
                "are; give their places with --site"
            )
        if total.max() < -2 * MOST_NEGATIVE:
            usual = np.median(total) / 2
            raise InputError(
                f"the ranges are all negative, about {usual:,.5g} m; "
                + (
                    "they look like signal strengths in dBm, so head their column rssi"
                    if -120 < usual < -20
                    else "check the boards' antenna delay and their timestamps"
                )
            )

    def _sizes(self) -> str:
        _, total, spacing = np.median(self._pairs, axis=0)
        return f"the ranges are about {total / 2:,.5g} m and the anchors {spacing:,.5g} m apart"
