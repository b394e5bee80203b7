"""A first fix from measurements that include a bearing, and so may leave the distance open."""

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.estimators.fixes import START_SPEED, Fix, Gaussian, find_fix, places_of
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

CROSSING_TIME = 30.0
"""Seconds. A tag is taken to be fast enough to cover its distance from the sensors in this time."""
RANGE_SHARE = 0.01
"""A range's noise, if it is only a guess, is taken to be at least this share of its length."""
VAGUEST = 0.25
"""The largest deviation of a fix, as a share of its distance."""
FARTHEST = 100.0
"""How far bearings are followed to where they cross, as a multiple of their sensors' spread."""


def likely_speed(distance: float) -> float:
    """The deviation of the velocity of a tag first seen this far away."""
    return max(distance / CROSSING_TIME, START_SPEED)


def largest_deviation(covariance: Floats) -> float:
    """Along the longer axis of the horizontal ellipse."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    return float(np.sqrt(abs(xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)))


def triangulate(frame: Frame, heard: Records, is_guessed: Mask) -> tuple[Fix, float] | None:
    """A fix and its distance; None if the measurements leave the distance open."""
    if len(heard) < 2:
        return None
    places, dimensions = places_of(heard), frame.space.dimensions
    is_length = frame.rig.sensors.models["is_distance"][heard["kind"]]
    least = RANGE_SHARE * np.abs(heard["value"]) * (is_length & is_guessed)
    heard["std"] = np.maximum(heard["std"], least)
    spread = float(np.ptp(places, axis=0).max()) or 1.0
    rough = find_fix(frame, heard, reach=None if is_length.any() else FARTHEST * spread)
    position = rough.means[0, :dimensions].copy()
    distance = max(float(np.linalg.norm(position[:2] - places[:, :2], axis=1).max()), 0.1)
    if dimensions == 3 and abs(position[2] - places[:, 2].mean()) > distance:
        position[2] = places[:, 2].mean() - 0.1 * distance  # bearings say nothing of it

    fix = find_fix(frame, heard, Gaussian.around(position, distance, likely_speed(distance)))
    # Close to the sensors, a range's own noise is no reason to wait.
    limit = max(VAGUEST * distance, 3 * heard["std"][is_length].max(initial=0))
    return (fix, distance) if largest_deviation(fix.covariances[0]) <= limit else None
