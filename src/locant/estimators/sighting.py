"""A first fix from measurements that include a bearing."""

import numpy as np

from locant.data.arrays import Floats
from locant.estimators.base import START_SPEED, Fix, new_fixes
from locant.estimators.fixes import Search, find_fixes
from locant.numerics.compiler import Records
from locant.sensors.observations import BEARING, Space

CROSSING_TIME = 30.0
"""Seconds. A tag is taken to be fast enough to cover its distance from the sensors in this time."""
RANGE_SHARE = 0.01
"""A range's noise, unless it is stated, is taken to be at least this share of its length."""
VAGUEST = 0.25
"""The largest deviation of a fix, as a share of its distance."""


def likely_speed(distance: float) -> float:
    """The deviation of the velocity of a tag first seen this far away."""
    return max(distance / CROSSING_TIME, START_SPEED)


def directions_of(bearings: Records) -> Floats:
    """Unit vectors, (n, 2)."""
    return np.column_stack([np.sin(bearings["value"]), np.cos(bearings["value"])])


def largest_deviation(covariance: Floats) -> float:
    """Along the longer axis of the horizontal ellipse."""
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(covariance[:2, :2])).max()))


def triangulate(
    heard: Records, noise: tuple[float, float], space: Space
) -> tuple[Fix, float] | None:
    """A fix and its distance; None if the measurements leave the distance open."""
    is_bearing = heard["kind"] == BEARING
    places = np.column_stack([heard[axis] for axis in "xyz"])
    guess = None if len(heard) < 2 else _guess(heard, places, noise[0])
    if guess is None:
        return None
    distance = max(float(np.linalg.norm(guess - places[is_bearing, :2], axis=1).max()), noise[0])
    time, aged = float(heard["time"].max()), heard.copy()
    travelled = (time - heard["time"]) * likely_speed(distance) / np.where(is_bearing, distance, 1)
    stated = np.where(heard["std"] > 0, heard["std"], np.where(is_bearing, noise[1], noise[0]))
    aged["std"] = np.where(travelled > 0, np.hypot(stated, travelled), heard["std"])

    z = float(places[:, 2].mean()) - 0.1 * distance if space.dimensions == 3 else 0.0
    search = Search(time, (float(guess[0]), float(guess[1]), z), distance, *noise, space)
    candidates = new_fixes()
    find_fixes(aged, search, candidates)
    # Close to the sensors, a range's own noise is no reason to wait.
    limit = max(VAGUEST * distance, 3 * stated[~is_bearing].max(initial=0))
    if not np.isfinite(candidates.cost[0]) or largest_deviation(candidates.covariance[0]) > limit:
        return None
    return Fix(candidates, aged, search, repeated=False), distance


def _guess(heard: Records, places: Floats, nearest: float) -> Floats | None:
    """Of the points where a bearing meets another or a range, the one that suits most others."""
    is_bearing = heard["kind"] == BEARING
    starts, along = places[is_bearing, :2], directions_of(heard[is_bearing])
    across = along[:, ::-1] * [1, -1]
    centres, radii = places[~is_bearing, :2], heard["value"][~is_bearing]

    sines = along @ across.T
    gaps = np.einsum("ijk,jk->ij", starts - starts[:, None], across)
    to_crossings = gaps / np.where(np.abs(sines) > 1e-9, sines, np.inf)
    to_crossings *= to_crossings.T > 0  # lines that meet behind a sensor do not cross
    arms = centres - starts[:, None]
    abreast, aside = np.einsum("ijk,ik->ij", arms, along), np.einsum("ijk,ik->ij", arms, across)
    half_chords = np.sqrt(np.maximum(radii**2 - aside**2, 0))
    to_circles = np.hstack([np.maximum(abreast + half_chords, nearest / 10), abreast - half_chords])

    lengths = np.hstack([to_crossings, to_circles])
    points = (starts[:, None] + lengths[..., None] * along[:, None])[lengths > 0]
    if not len(points):
        return None
    seen = points[:, None] - starts
    off_lines = np.linalg.norm(seen - np.linalg.norm(seen, axis=2, keepdims=True) * along, axis=2)
    off_circles = np.abs(np.linalg.norm(points[:, None] - centres, axis=2) - radii)
    best: Floats = points[np.argmin(off_lines.sum(axis=1) + off_circles.sum(axis=1))]
    return best
