"""Array types, the checked conversion of what users pass in, and small statistics."""

import math
import re
from datetime import UTC, datetime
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


def as_seconds(values: ArrayLike, name: str = "time") -> Floats:
    """From numbers, durations or dates, also as ISO 8601. A date without a zone is taken as UTC."""
    array = np.asarray(values)
    if array.dtype.kind in "UO" and array.size and _is_iso_date(array.flat[0]):
        try:
            array = np.vectorize(datetime.fromisoformat, [object])(array)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be dates throughout: {error}") from None
    if array.dtype == object and all(isinstance(each, datetime) for each in array.flat):
        seconds = [each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in array.flat]
        array = np.reshape(seconds, array.shape)
    if array.dtype.kind == "M":
        array = array - np.datetime64(0, "s")
    return as_finite(array / np.timedelta64(1, "s") if array.dtype.kind == "m" else array, name)


def _is_iso_date(value: object) -> bool:
    return isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d", value) is not None


def as_rows(rows: Selection | int) -> Selection:
    """One row's number selects a table of that row."""
    return np.array([rows]) if isinstance(rows, int | np.integer) else rows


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
