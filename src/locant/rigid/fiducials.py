"""Registering a few landmarks that a person picked, and saying why a fit is poor."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Indices, Mask
from locant.data.landmarks import Landmarks, unit_factor
from locant.errors import GeometryError, InputError, counted, some_of, warn
from locant.rigid.pairing import (
    CLEARLY,
    MOST_UNORDERED,
    fre_of,
    likely_pairings,
    pair_by_name,
    pair_by_shape,
    partners,
    rms_radius,
)
from locant.rigid.registration import Registration, register, require_one_space

_POOR = 0.05
"""An error, as a share of the landmarks' RMS distance from their centre."""


class FiducialFit(NamedTuple):
    registration: Registration
    order: Indices
    """Each moving point's index among the fixed ones, or -1."""
    left_out: list[str]
    """The landmarks of either set that are not placed, or have no partner that is."""


def register_fiducials(
    moving: Landmarks,
    fixed: Landmarks,
    weights: ArrayLike | None = None,
    *,
    unordered: bool = False,
    fle: float | None = None,
) -> FiducialFit:
    """`register` for points that pair up by name, else as listed; in the unit of `fixed`."""
    require_one_space(moving.points, fixed.points)
    for side, landmarks in (("moving", moving), ("fixed", fixed)):
        _require_distinct(landmarks.points, side)
    if (factor := unit_factor(moving.unit, fixed.unit)) != 1:
        warn(f"the moving points were converted from {moving.unit} to the fixed ones' {fixed.unit}")
    own, theirs = moving.points * factor, fixed.points
    named = pair_by_name(moving.names, fixed.names)
    order = pair_by_shape(own, theirs, named) if unordered else _order_of(own, theirs, named)
    theirs = partners(theirs, order)
    paired = np.asarray(~np.isnan(own + theirs).any(axis=1))
    left_out = _left_out(moving, fixed, order, paired)
    result = register(own, theirs, weights, fle=fle)
    own, theirs = own[paired], theirs[paired]
    if result.fre > _POOR * min(rms_radius(own), rms_radius(theirs)):
        warn(f"the fit is poor (FRE {result.fre:.3g}): {_explain(own, theirs, result.fre)}")
    return FiducialFit(result, order, left_out)


def _order_of(moving: Floats, fixed: Floats, named: Indices | None) -> Indices:
    """By name, unless only the listed order fits: a program's own numbering need not agree."""
    listed = np.arange(len(moving))
    if named is None and len(moving) != len(fixed):
        raise InputError(
            f"unequal counts: {counted(len(moving), 'moving point')} and "
            f"{counted(len(fixed), 'fixed point')}, with no names in common; give partners the "
            "same name, or try --unordered"
        )
    if named is None or np.array_equal(named, listed):
        return listed
    if len(moving) == len(fixed):
        by_name, as_listed = fre_of(moving, fixed, named), fre_of(moving, fixed, listed)
        if by_name == np.inf or by_name > max(_POOR * rms_radius(fixed), CLEARLY * as_listed):
            warn("the points do not fit by their names, so they were paired as listed")
            return listed
    if (np.diff(named[named >= 0]) < 0).any():
        warn("the two sets name their points in another order, so they were paired by name")
    return named


def _left_out(moving: Landmarks, fixed: Landmarks, order: Indices, paired: Mask) -> list[str]:
    """Their names. Warns of those without a partner; the reader has named those not placed."""
    names: list[str] = []
    for side, landmarks, alone in (
        ("moving", moving, np.flatnonzero(order < 0)),
        ("fixed", fixed, np.setdiff1d(np.arange(len(fixed.points)), order)),
    ):
        names += map(landmarks.name, alone)
        if placed := [landmarks.name(i) for i in alone if not np.isnan(landmarks.points[i]).any()]:
            warn(f"left out {some_of(placed, 20)}, which only the {side} points have")
    for index in np.flatnonzero(~paired & (order >= 0)):
        names.append(moving.name(index) if moving.names else fixed.name(order[index]))
    return list(dict.fromkeys(names))


def _explain(moving: Floats, fixed: Floats, fre: float) -> str:
    ratio = rms_radius(fixed) / rms_radius(moving)
    if not 2 / 3 < ratio < 3 / 2:
        return f"the fixed points spread {ratio:.3g} times as far; are both in the same unit?"
    mirrored = moving.copy()
    mirrored[:, 0] *= -1
    if CLEARLY * fre_of(mirrored, fixed, np.arange(len(fixed))) < fre:
        return "a mirror image fits far better; is one axis flipped, or are two points swapped?"
    if len(moving) <= MOST_UNORDERED and CLEARLY * likely_pairings(moving, fixed)[1][0] < fre:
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
