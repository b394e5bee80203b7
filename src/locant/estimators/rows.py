"""What every filter's kernel writes."""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Mask
from locant.numerics.compiler import Floats, Records


class Rows(NamedTuple):
    mean: Floats  # (rows, state)
    covariance: Floats  # (rows, state, state)
    regimes: Floats  # (rows, regimes): the probability of each motion model
    heading: Floats  # (rows,): radians anticlockwise from +x; NaN without odometry
    rejected: Floats  # (observations,): the probability that it was an outlier

    def after(self, row: int, observation: int) -> "Rows":
        """A view from one row and one observation on."""
        if not row and not observation:
            return self
        return self.part(slice(row, None), slice(observation, None))

    def part(self, rows: slice | Mask, observations: slice | Mask) -> "Rows":
        mean, covariance, regimes, heading, rejected = self
        return Rows(
            mean[rows], covariance[rows], regimes[rows], heading[rows], rejected[observations]
        )


def new_rows(observations: Records, dimensions: int, regimes: int) -> Rows:
    count, size = count_rows(observations), 2 * dimensions
    return Rows(
        mean=np.empty((count, size)),
        covariance=np.empty((count, size, size)),
        regimes=np.ones((count, regimes)),
        heading=np.full(count, np.nan),
        rejected=np.zeros(len(observations)),
    )


def count_rows(observations: Records) -> int:
    return int(np.count_nonzero(observations["ends_row"]))
