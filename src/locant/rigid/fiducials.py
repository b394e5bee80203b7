"""Registering a few fiducials: finding which is which, and saying why a fit is poor."""

from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from locant.data.arrays import Floats, Indices
from locant.errors import GeometryError, InputError, warn
from locant.rigid.registration import Registration, as_points, fit_unchecked, register

MOST_UNORDERED = 30

_GUESSES = 300
_CLEARLY = 3.0
"""One fit is clearly better than another if its error is this many times smaller."""
_SLIGHT, _POOR = 0.005, 0.05
"""Errors, as shares of the fiducials' RMS distance from their centre."""


def match_points(moving: ArrayLike, fixed: ArrayLike) -> Indices:
    """For each moving point, the index of its partner. Warns if another pairing fits as well."""
    moving, fixed = as_points(moving, "the moving points"), as_points(fixed, "the fixed points")
    if max(moving.ndim, fixed.ndim) > 2 or np.isnan(moving).any() or np.isnan(fixed).any():
        raise InputError("finding the correspondence needs one frame with no point missing")
    for points in (fixed, moving):
        register(moving, points)  # refuses unequal counts and collinear points
    if len(moving) > MOST_UNORDERED:
        raise InputError(
            f"the correspondence can be found for up to {MOST_UNORDERED} points, not {len(moving)}"
        )
    orders, errors = _pairings(moving, fixed)
    if len(errors) > 1 and errors[1] < max(_CLEARLY * errors[0], _SLIGHT * _size(fixed)):
        warn(
            f"the correspondence is ambiguous: the best pairing has an FRE of {errors[0]:.3g} and "
            f"another of {errors[1]:.3g}; place the fiducials without symmetry, or give their order"
        )
    return np.asarray(orders[0])


def register_fiducials(
    moving: Floats,
    fixed: Floats,
    weights: ArrayLike | None = None,
    *,
    unordered: bool = False,
    names: tuple[Sequence[str], Sequence[str]] | None = None,
) -> tuple[Registration, Indices]:
    """`register` for (n, 3) points that a person picked, and each moving point's partner."""
    for name, points in (("moving", moving), ("fixed", fixed)):
        _require_distinct(points, name)
    order = match_points(moving, fixed) if unordered else _order_by(names, len(fixed))
    result = register(moving, fixed[order], weights)
    paired = ~np.isnan(result.residuals)
    moving, fixed = moving[paired], fixed[order][paired]
    if result.fre > _POOR * min(_size(moving), _size(fixed)):
        warn(f"the fit is poor (FRE {result.fre:.3g}): {_explain(moving, fixed, result.fre)}")
    return result, order


def _order_by(names: tuple[Sequence[str], Sequence[str]] | None, count: int) -> Indices:
    """By name, if both sets have the same ones; else as listed."""
    own, theirs = ([name.casefold() for name in each] for each in names or ((), ()))
    if own == theirs or sorted(own) != sorted(theirs) or len(set(own)) != count:
        return np.arange(count)
    warn("the two sets name their points in another order, so they were paired by name")
    return np.array([theirs.index(name) for name in own])


def _pairings(moving: Floats, fixed: Floats) -> tuple[Indices, Floats]:
    """Plausible pairings and their errors, best first.

    Each comes from laying the largest moving triangle on a like triangle of the fixed points.
    """
    count = len(moving)
    corners = min(count, 3)
    triangles = moving[np.array(list(combinations(range(count), corners)))]
    sides = triangles[:, 1:] - triangles[:, :1]
    largest = triangles[np.argmax(np.linalg.det(sides @ sides.mT))]
    images = fixed[np.array(list(permutations(range(count), corners)))]
    guesses = fit_unchecked(largest, images, np.ones(images.shape[:2]))
    size = moving.shape[1]
    found = [
        linear_sum_assignment(
            cdist(moving @ matrix[:size, :size].T + matrix[:size, 3], fixed, "sqeuclidean")
        )[1]
        for matrix in guesses.matrices[np.argsort(guesses.fre)[:_GUESSES]]
    ]
    orders = np.unique(found, axis=0)
    errors = fit_unchecked(moving, fixed[orders], np.ones(orders.shape)).fre
    ranking = np.argsort(errors, kind="stable")
    return orders[ranking], errors[ranking]


def _explain(moving: Floats, fixed: Floats, fre: float) -> str:
    ratio = _size(fixed) / _size(moving)
    if not 2 / 3 < ratio < 3 / 2:
        return f"the fixed points spread {ratio:.3g} times as far; are both in the same unit?"
    mirrored = moving.copy()
    mirrored[:, 0] *= -1
    if _CLEARLY * fit_unchecked(mirrored, fixed, np.ones((1, len(fixed)))).fre[0] < fre:
        return "a mirror image fits far better; is one axis flipped, or are two points swapped?"
    if len(moving) <= MOST_UNORDERED and _CLEARLY * _pairings(moving, fixed)[1][0] < fre:
        return "the points fit far better in another order; try --unordered"
    return "check the points with the largest residuals, and that no file was cut short"


def _require_distinct(points: Floats, name: str) -> None:
    first_seen: dict[tuple[float, ...], int] = {}
    for number, point in enumerate(points.tolist()):
        if (first := first_seen.setdefault(tuple(point), number)) != number:
            raise GeometryError(
                f"repeated points: {name} points {first} and {number} (from 0) are the same; "
                "give each fiducial once"
            )


def _size(points: Floats) -> float:
    return float(np.sqrt(points.var(axis=0).sum()))
