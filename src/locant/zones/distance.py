"""How far a tag has travelled, without the length that noise adds to its track."""

import numpy as np
import polars as pl

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.track import Track
from locant.numerics.compiler import kernel
from locant.zones.crossings import LEAST_DEVIATION

STRIDE = 0.5
"""Seconds whose rows are taken as their median, which is rid of jitter and of a stray row."""
MOVED = 4.0
"""Deviations of a difference of two positions, from which the tag has surely moved."""
UNDER_WAY = 1.5
"""Seconds before and after each such move, in which the path between is followed too."""
DETAIL = 1.0
"""Deviations, likewise, below which a step on that path is not worth following."""


def distances_travelled(track: Track, variance: Floats) -> dict[str, float]:
    """Horizontal metres by tag, of a track in time order. `variance` is along its worst axis."""
    x, y = track.position.T[:2]
    rows = {"time": track.time, "x": x, "y": y, "variance": variance + LEAST_DEVIATION**2}
    strides = (
        pl.DataFrame({"tag": track.tag.codes, "stride": track.time // STRIDE, **rows})
        .group_by("tag", "stride", maintain_order=True)
        .median()
    )
    tag, columns = (
        Labels(strides["tag"].to_numpy(), track.tag.names),
        strides[list(rows)].to_numpy().T,
    )
    return {name: _length(*(column[own] for column in columns)) for name, own in tag.groups()}


def _length(time: Floats, x: Floats, y: Floats, variance: Floats) -> float:
    """Through milestones, each clearly away from the one before, so a resting tag has only one.

    Around each milestone it follows the path in detail, so that corners are not cut.
    """
    moves = np.empty(len(time), bool)
    _mark_moves(x, y, variance, MOVED, moves)
    if not moves.any():
        return 0.0
    when = np.concatenate([[-np.inf], time[moves], [np.inf]])
    following = np.searchsorted(when, time)
    kept = np.minimum(when[following] - time, time - when[following - 1]) <= UNDER_WAY
    # The start counts from where the tag was first well known.
    first = int(np.argmax(moves))
    kept[np.argmax(variance[:first] <= 2 * variance[:first].min())] = kept[-1] = True
    x, y, variance = x[kept], y[kept], variance[kept]
    steps = np.empty(len(x), bool)
    _mark_moves(x, y, variance, DETAIL, steps)
    steps[0] = True
    return float(np.hypot(np.diff(x[steps]), np.diff(y[steps])).sum())


@kernel
def _mark_moves(x: Floats, y: Floats, variance: Floats, deviations: float, moves: Mask) -> None:
    last = 0
    for row in range(len(x)):
        squared = (x[row] - x[last]) ** 2 + (y[row] - y[last]) ** 2
        moves[row] = squared > deviations**2 * (variance[row] + variance[last])
        if moves[row] or variance[row] < variance[last] / 4:
            last = row
