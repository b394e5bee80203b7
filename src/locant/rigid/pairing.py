"""Which landmark of one set is which of the other: by their names, or by their distances.

A pairing gives each moving point's index among the fixed ones, or -1 if it has no partner.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from locant.data.arrays import Floats, Indices
from locant.data.site import plain_id
from locant.errors import InputError, warn
from locant.rigid.registration import as_points, fit_unchecked, register, require_partners

MOST_UNORDERED = 30
CLEARLY = 3.0
"""One fit is clearly better than another if its error is this many times smaller."""

_GUESSES = 300
_SLIGHT = 0.005
"""An error, as a share of the points' RMS distance from their centre."""


def match_points(moving: ArrayLike, fixed: ArrayLike) -> Indices:
    """For each moving point, the index of its partner. Warns if another pairing fits as well."""
    moving, fixed = as_points(moving, "the moving points"), as_points(fixed, "the fixed points")
    if max(moving.ndim, fixed.ndim) > 2 or np.isnan(moving).any() or np.isnan(fixed).any():
        raise InputError("finding the correspondence needs one frame with no point missing")
    require_partners(moving, fixed)
    return pair_by_shape(moving, fixed)


def pair_by_name(own: Sequence[str] | None, theirs: Sequence[str] | None) -> Indices | None:
    """None unless the sets share a name. A repeated name pairs only if both lists are the same."""
    first, second = ([plain_id(name) for name in names or ()] for names in (own, theirs))
    are_numbered = len(first) == len(second) and _count_rows(first) and _count_rows(second)
    counts = Counter(first), Counter(second)
    shared = {name: at for at, name in enumerate(second) if counts[0][name] == counts[1][name] == 1}
    shared.pop("", None)
    if are_numbered or not shared:
        return None
    return (
        np.arange(len(first)) if first == second else np.array([shared.get(n, -1) for n in first])
    )


def pair_by_shape(moving: Floats, fixed: Floats, named: Indices | None = None) -> Indices:
    """The pairing that fits best, or `named` if that fits about as well.

    Missing points stay unpaired, and so do those that the larger set has to spare.
    """
    own, theirs = (np.flatnonzero(~np.isnan(points).any(axis=1)) for points in (moving, fixed))
    if (most := max(len(own), len(theirs))) > MOST_UNORDERED:
        raise InputError(
            f"the correspondence can be found for up to {MOST_UNORDERED} points, not {most}"
        )
    for points in (moving, fixed):
        register(points, points)  # refuses too few and collinear points
    order = np.full(len(moving), -1)
    if len(own) <= len(theirs):
        orders, errors = likely_pairings(moving[own], fixed[theirs])
        order[own] = theirs[orders[0]]
    else:
        orders, errors = likely_pairings(fixed[theirs], moving[own])
        order[own[orders[0]]] = theirs
    tie = max(CLEARLY * errors[0], _SLIGHT * rms_radius(fixed))
    if len(errors) > 1 and errors[1] < tie:
        cure = "place the fiducials without symmetry, or give their order"
        if named is not None and fre_of(moving, fixed, named) < tie:
            order, cure = named, "their names decided"
        warn(
            f"the correspondence is ambiguous: the best pairing has an FRE of {errors[0]:.3g} and "
            f"another of {errors[1]:.3g}; {cure}"
        )
    return order


def likely_pairings(moving: Floats, fixed: Floats) -> tuple[Indices, Floats]:
    """Pairings with as many fixed points or more, and their errors, best first.

    Each comes from laying the largest moving triangle on a like triangle of the fixed points.
    """
    count, size = moving.shape
    corners = min(count, 3)
    triangles = moving[np.array(list(combinations(range(count), corners)))]
    sides = triangles[:, 1:] - triangles[:, :1]
    largest = triangles[np.argmax(np.linalg.det(sides @ sides.mT))]
    images = fixed[np.array(list(permutations(range(len(fixed)), corners)))]
    guesses = fit_unchecked(largest, images, np.ones(images.shape[:2]))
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


def partners(fixed: Floats, order: Indices) -> Floats:
    """The fixed points in the order of the moving ones; NaN where one has no partner."""
    return np.where(order[:, None] < 0, np.nan, fixed[order])


def fre_of(moving: Floats, fixed: Floats, order: Indices) -> float:
    """Infinite if the pairs are too few to fix a pose."""
    fixed = partners(fixed, order)
    paired = ~np.isnan(moving + fixed).any(axis=1)
    if paired.sum() < moving.shape[1]:
        return np.inf
    return float(fit_unchecked(moving[paired], fixed[paired], np.ones((1, paired.sum()))).fre[0])


def rms_radius(points: Floats) -> float:
    """The RMS distance of the points that are present from their centre."""
    present = points[~np.isnan(points).any(axis=1)]
    return float(np.sqrt(present.var(axis=0).sum())) if len(present) else 0.0


def _count_rows(names: list[str]) -> bool:
    """Whether the names only number the rows, which one file may do from 0 and another from 1."""
    return any(names == [str(first + row) for row in range(len(names))] for first in (0, 1))
