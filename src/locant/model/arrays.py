"""Array types, the checked conversion of what users pass in, and small statistics."""

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locant.errors import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Selection = Indices | Mask | slice

CAUCHY = 2.385
"""Deviations at which a robust weight halves; 95% efficient on Gaussian errors."""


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


def require_positive(value: object, name: str, *, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) else math.nan
    if 0 < number < math.inf or (or_zero and number == 0):
        return number
    raise InputError(
        f"{name} must be a number {'of 0 or more' if or_zero else 'above 0'}, not {value!r}"
    )


def robust_spread(values: Floats) -> float:
    """The median absolute deviation, scaled to equal the standard deviation of Gaussian data."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def spread_about_zero(errors: Floats) -> float:
    """A robust standard deviation in which a bias counts as an error too."""
    return robust_spread(np.append(errors, -errors))


def ends_of_runs(values: Floats | Indices) -> Mask:
    """True at the last of each run of equal values."""
    ends = np.empty(len(values), dtype=bool)
    ends[:-1], ends[-1:] = values[1:] != values[:-1], True
    return ends
