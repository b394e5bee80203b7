"""What the tracker asks of a filter."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.fixes import Fixes, Search
from locant.numerics.compiler import Records
from locant.sensors.observations import Rows

START_SPEED = 2.0
"""Metres a second: the deviation of the velocity at a fix."""

CANDIDATES = 3


def new_fixes() -> Fixes:
    return Fixes(np.zeros((CANDIDATES, 3)), np.zeros((CANDIDATES, 3, 3)), np.zeros(CANDIDATES))


class Fix(NamedTuple):
    """Where a tag may be, judging by its latest measurements alone."""

    candidates: Fixes
    heard: Records
    search: Search
    repeated: bool
    """It supersedes a fix made a moment ago from fewer of the same measurements."""

    def mixture(self) -> tuple[Floats, Floats, Floats]:
        """Weights, means and covariances of the whole state, the most probable first."""
        dimensions = self.search.space.dimensions
        position, covariance, cost = (
            array[np.isfinite(self.candidates.cost)] for array in self.candidates
        )
        means = np.zeros((len(cost), 2 * dimensions))
        means[:, :dimensions] = position[:, :dimensions]
        covariances = np.tile(START_SPEED**2 * np.eye(2 * dimensions), (len(cost), 1, 1))
        covariances[:, :dimensions, :dimensions] = covariance[:, :dimensions, :dimensions]
        weights = np.exp(cost[0] - cost)
        return weights / weights.sum(), means, covariances


@dataclass(frozen=True, eq=False)
class Sighted(Prior):
    """What the opening of a track from bearings has found."""

    distance: float = 0.0
    """From the sensors. It sets the scale of the figures that a filter has to guess."""


class Filter(Protocol):
    """One tag's estimate, in the local frame."""

    regimes: int

    def noise(self) -> tuple[float, float]:
        """The deviations of a range and of a bearing that a fix should assume."""

    def start_from_prior(self, prior: Prior, time: float) -> None: ...

    def start_from_fix(self, fix: Fix) -> None: ...

    def run(self, observations: Records, rows: Rows) -> None:
        """Take in observations in time order, and fill a row for each that ends one."""

    def smooth(self, observations: Records, rows: Rows) -> None:
        """Improve the `rows` that `run` gave for `observations`, with hindsight."""


def new_rows(observations: Records, dimensions: int, regimes: int) -> Rows:
    count, size = np.count_nonzero(observations["ends_row"]), 2 * dimensions
    return Rows(
        mean=np.empty((count, size)),
        covariance=np.empty((count, size, size)),
        regimes=np.ones((count, regimes)),
        doubt=np.zeros(count),
        rejected=np.zeros(len(observations)),
    )


def rest_of(rows: Rows, row: int, observation: int) -> Rows:
    """A view from one row and one observation on."""
    if not row and not observation:
        return rows
    return Rows(
        rows.mean[row:],
        rows.covariance[row:],
        rows.regimes[row:],
        rows.doubt[row:],
        rows.rejected[observation:],
    )
