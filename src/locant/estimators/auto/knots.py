"""Odometry may give many rows between two measurements. The smoother solves for only a few of them.

Between two such knots the path keeps the shape that odometry gives it.
"""

from typing import Any

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.estimators.rows import Rows
from locant.motion.odometry import ARM, FRAME
from locant.numerics.compiler import Records
from locant.sensors.observations import TICK

SPACING = 0.5
"""Seconds. There is a knot in each such stretch that has a row."""


def choose_knots(observations: Records) -> tuple[Mask, Mask]:
    """The rows to solve for, and the observations that it takes."""
    ends_row, is_measured = observations["ends_row"], observations["kind"] != TICK
    row_of, spell = np.cumsum(ends_row) - ends_row, observations["spell"][ends_row]
    is_knot = (np.bincount(row_of, is_measured) > 0) | (spell == 0)
    is_knot |= (np.diff(spell, prepend=-1) != 0) | (np.diff(spell, append=-1) != 0)
    stretch = observations["time"][ends_row] // SPACING
    is_knot |= (np.diff(stretch, prepend=-1) != 0) & ~np.isin(stretch, stretch[is_knot])
    return is_knot, is_measured | (ends_row & is_knot[row_of])


def fill_between(rows: Rows, is_knot: Mask, poses: Records, entries: Floats) -> None:
    """`poses` are the observations that end the rows, and `entries` odometry's at each knot."""
    time, others = poses["time"], np.flatnonzero(~is_knot)
    knots = np.flatnonzero(is_knot)
    later = np.searchsorted(knots, others)
    before, after = knots[later - 1], knots[later]
    share = (time[others] - time[before]) / np.maximum(time[after] - time[before], 1e-9)

    def blend(first: Any, second: Any) -> Any:
        return (first.T + share * (second - first).T).T

    def bulge(values: Any) -> Any:
        return values[others] - blend(values[before], values[after])

    frame, arm = (entries[:, pair] + 1j * entries[:, pair + 1] for pair in (FRAME, ARM))
    frame, arm = blend(frame[later - 1], frame[later]), blend(arm[later - 1], arm[later])
    place, ahead = (
        poses["reckoned_x"] + 1j * poses["reckoned_y"],
        np.exp(1j * poses["reckoned_yaw"]),
    )
    moved = frame * bulge(place) + arm * bulge(ahead)
    sped = frame * bulge(poses["speed"] * ahead) + arm * bulge(1j * poses["yaw_rate"] * ahead)
    mean, size = blend(rows.mean[before], rows.mean[after]), rows.mean.shape[1] // 2
    mean[:, [0, 1, size, size + 1]] += np.transpose([moved.real, moved.imag, sped.real, sped.imag])
    rows.mean[others] = mean
    rows.covariance[others] = blend(rows.covariance[before], rows.covariance[after])
    is_known = np.isfinite(rows.heading[before] + rows.heading[after])
    heading = poses["reckoned_yaw"][others] + np.angle(frame)
    rows.heading[others] = np.where(is_known, heading, np.nan)
