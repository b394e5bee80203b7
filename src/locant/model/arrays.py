"""Array types, and the checked conversion of what users pass in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locant.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Selection = Indices | Mask | slice


def as_floats(values: ArrayLike, name: str) -> Floats:
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None


def as_finite(values: ArrayLike, name: str) -> Floats:
    array = as_floats(values, name)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def robust_spread(values: Floats) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of Gaussian data."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def ends_of_runs(values: Floats | Indices) -> Mask:
    """True at the last of each run of equal values."""
    ends = np.empty(len(values), dtype=bool)
    ends[:-1], ends[-1:] = values[1:] != values[:-1], True
    return ends
