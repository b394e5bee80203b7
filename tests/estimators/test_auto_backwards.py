import numpy as np
import pytest

from locant.estimators.auto.backwards import join
from locant.estimators.rows import Rows


def level(heights, rejected):
    mean, count = np.zeros((len(heights), 6)), len(heights)
    mean[:, 2] = heights
    covariance = np.tile(0.01 * np.eye(6), (count, 1, 1))
    return Rows(mean, covariance, np.ones((count, 1)), np.full(count, np.nan), rejected)


@pytest.mark.parametrize(("lowest", "expected"), [(-np.inf, -3), (-0.5, 5)])
def test_the_run_that_rejects_less_wins_unless_it_is_under_the_floor(lowest, expected):
    forward = level([1] * 10 + [5] * 30, np.full(40, 0.3))
    join(forward, level([1] * 10 + [-3] * 30, np.full(40, 0.1)), np.arange(40), lowest)
    assert forward.mean[10:, 2].tolist() == [expected] * 30
