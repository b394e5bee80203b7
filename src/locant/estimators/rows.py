"""What every filter's kernel writes."""

from typing import NamedTuple

import numpy as np

from locant.numerics.compiler import Floats, Records


class Rows(NamedTuple):
    mean: Floats  # (rows, state)
    covariance: Floats  # (rows, state, state)
    regimes: Floats  # (rows, regimes): the probability of each motion model
    rejected: Floats  # (observations,): the probability that it was an outlier

    def after(self, row: int, observation: int) -> "Rows":
        """A view from one row and one observation on."""
        if not row and not observation:
            return self
        mean, covariance, regimes, rejected = self
        return Rows(mean[row:], covariance[row:], regimes[row:], rejected[observation:])


def new_rows(observations: Records, dimensions: int, regimes: int) -> Rows:
    count, size = count_rows(observations), 2 * dimensions
    return Rows(
        mean=np.empty((count, size)),
        covariance=np.empty((count, size, size)),
        regimes=np.ones((count, regimes)),
        rejected=np.zeros(len(observations)),
    )


def count_rows(observations: Records) -> int:
    return int(np.count_nonzero(observations["ends_row"]))
