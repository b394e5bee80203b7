"""What the robust fits of ranges share."""

import numpy as np

from locant.model.arrays import Floats, robust_spread

CAUCHY = 2.385
"""Deviations at which a weight halves; 95% efficient on Gaussian errors."""


def spread_about_zero(errors: Floats) -> float:
    """A robust standard deviation in which a bias counts as an error too."""
    return robust_spread(np.append(errors, -errors))
