"""The schedulers that do not look ahead."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import as_finite, require_positive
from locant.data.measurements import DEFAULT_TAG
from locant.data.sensor import Sensor, sensors_of
from locant.data.site import Site
from locant.errors import InputError
from locant.files import FilePath
from locant.formats.sites import read_site
from locant.planning.budget import Budget
from locant.tracking.tracker import Tracker

Choices = Site | FilePath | Mapping[str, ArrayLike] | Iterable[Sensor]


def read_sensors(source: Choices) -> tuple[Sensor, ...]:
    """From a list of them, or from the anchors of a site, which may be a file or a dict."""
    return sensors_of(read_site(source) if isinstance(source, str | PathLike | Mapping) else source)


class RoundRobin:
    """Every sensor in turn."""

    def __init__(self, sensors: Choices, *, tag: str = DEFAULT_TAG) -> None:
        self.tag = str(tag)
        self._turns = cycle(read_sensors(sensors))

    def choose(self, tracker: Tracker, time: float) -> Sensor:
        return next(self._turns)


class EvenlySpaced:
    """`budget` active uses in every `duration` seconds, each amid an equal share of that time.

    A tag that has neither a fix nor a prior gets its uses at once.
    """

    def __init__(
        self,
        sensors: Choices,
        *,
        period: float,
        budget: int,
        duration: float,
        tag: str = DEFAULT_TAG,
    ) -> None:
        self.tag = str(tag)
        self._turns = Turns(read_sensors(sensors))
        self._budget = Budget(budget, duration, period)

    def choose(self, tracker: Tracker, time: float) -> Sensor | None:
        budget = self._budget
        budget.move_to(time)
        unplaced = tracker.latest(self.tag) is None and tracker.settings.prior is None
        sensor = self._turns.next(active=budget.is_due or (unplaced and budget.left > 0))
        if sensor and sensor.active:
            budget.spend()
        return sensor


class CovarianceControl:
    """Active at first, and while ||desired - P|| > delta (sensor-scheduling paper, Eq. 7).

    `desired` is a covariance of position then velocity, or its diagonal. The norm is spectral.
    """

    def __init__(
        self,
        sensors: Choices,
        *,
        desired: ArrayLike,
        delta: float,
        tag: str = DEFAULT_TAG,
    ) -> None:
        self.tag = str(tag)
        self._turns = Turns(read_sensors(sensors))
        self._delta = require_positive(delta, "delta", or_zero=True)
        matrix = as_finite(desired, "the desired covariance")
        self._desired = np.diag(matrix) if matrix.ndim == 1 else matrix
        if self._desired.shape not in ((4, 4), (6, 6)):
            raise InputError("the desired covariance needs 4 or 6 rows: position, then velocity")
        if not np.allclose(self._desired, self._desired.T) or self._desired.diagonal().min() < 0:
            raise InputError("the desired covariance must be symmetric, with no negative variance")

    def choose(self, tracker: Tracker, time: float) -> Sensor | None:
        latest = tracker.latest(self.tag)
        if latest is None or latest.covariance is None:
            return self._turns.next(active=True)
        if latest.covariance[0].shape != self._desired.shape:
            raise InputError(
                f"the track is in {latest.dimensions}D, but the desired covariance is not"
            )
        distance = np.abs(np.linalg.eigvalsh(self._desired - latest.covariance[0])).max()
        return self._turns.next(active=bool(distance > self._delta))


class Turns:
    """The active sensors in turn, and the passive ones in turn."""

    def __init__(self, sensors: tuple[Sensor, ...]) -> None:
        self._active = cycle([sensor for sensor in sensors if sensor.active])
        self._passive = cycle([sensor for sensor in sensors if not sensor.active])

    def next(self, *, active: bool) -> Sensor | None:
        """A passive one if there is no active one, but never the reverse."""
        return (next(self._active, None) if active else None) or next(self._passive, None)
