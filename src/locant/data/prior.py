"""A known start."""

from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats, as_finite
from locant.errors import InputError


@dataclass(frozen=True, eq=False)
class Prior:
    """What is known of a tag's position and velocity before its first measurement."""

    mean: Floats
    covariance: Floats
    """A matrix, or its diagonal."""
    time: float | None = None
    """When that held; by default at the first measurement."""

    def __post_init__(self) -> None:
        mean = as_finite(self.mean, "the prior's mean")
        covariance = as_finite(self.covariance, "the prior's covariance")
        covariance = np.diag(covariance) if covariance.ndim == 1 else covariance
        if mean.shape not in ((4,), (6,)) or covariance.shape != 2 * mean.shape:
            raise InputError(
                "a prior needs 4 or 6 entries, position then velocity, and their covariance"
            )
        if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance)[0] <= 0:
            raise InputError("the prior's covariance must be symmetric and positive definite")
        object.__setattr__(self, "mean", mean)
        object.__setattr__(self, "covariance", covariance)
