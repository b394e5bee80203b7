"""A second opinion for the smoother: the filter, run on from the end of the log to its start."""

import numpy as np

from locant.data.arrays import Indices
from locant.estimators.auto.core import Core
from locant.estimators.fixes import Gaussian
from locant.estimators.rows import Rows, new_rows
from locant.numerics.compiler import Records
from locant.sensors.observations import TICK

DISAGREEMENT = 2.0
"""Standard deviations between the two runs from which one of them must be on a wrong path."""


def is_reversible(core: Core, observations: Records) -> bool:
    """Whether no measurement depends on the velocity."""
    measured = observations[observations["kind"] != TICK]
    samples = measured[np.unique(measured["kind"], return_index=True)[1]]
    jacobians = core.frame.rig.evaluate(samples, core.estimate.mean + 0.1)[2]
    return not np.nan_to_num(jacobians[:, 3:]).any()


def run_backwards(core: Core, observations: Records) -> Rows:
    """It starts with all that `core` has learned. The rows are in the log's order."""
    dimensions, end = core.frame.space.dimensions, observations["time"][-1]
    signs = np.repeat([1, -1], dimensions)
    mean, covariance = core.estimate
    core.place(Gaussian(mean * signs, covariance * np.outer(signs, signs)), end)
    core.status["doubt"] = 0.0
    mirrored = observations[::-1].copy()
    mirrored["time"] = 2 * end - mirrored["time"]
    mirrored["speed"] *= -1
    mirrored["yaw_rate"] *= -1
    # Going backwards, a row ends at its first observation; the first row also takes all before it.
    mirrored["ends_row"] = np.append(True, observations["ends_row"][:-1])[::-1]
    rows = new_rows(mirrored, dimensions, 1)
    core.replay(mirrored, rows)
    rows.mean[:] *= signs
    rows.covariance[:] *= np.outer(signs, signs)
    return rows.part(slice(None, None, -1), slice(None, None, -1))


def join(forward: Rows, backward: Rows, row_of: Indices, lowest: float) -> None:
    """Change the `forward` rows; `row_of` gives each observation's.

    Where the two agree the surer is followed, and over a stretch where not, the one that rejects
    less. At the start, where the forward run knew nothing, a tie goes to the other. A mirror image
    rejects as little as the truth, so each row under the height `lowest` counts as a rejection.
    """
    axes = slice(forward.mean.shape[1] // 2)
    ahead, back = forward.covariance[:, axes, axes], backward.covariance[:, axes, axes]
    apart = (backward.mean - forward.mean)[:, axes]
    is_surer = np.trace(back, axis1=1, axis2=2) < np.trace(ahead, axis1=1, axis2=2)
    tighter = np.where(is_surer[:, None, None], back, ahead)
    squares = np.sum(apart * np.linalg.solve(2 * tighter, apart[..., None])[..., 0], axis=1)
    disagree = squares > DISAGREEMENT**2
    stretch = np.cumsum(np.diff(disagree, prepend=False))
    sunk = 1.0 * (forward.mean[:, 2] < lowest) - (backward.mean[:, 2] < lowest)
    advantages = np.bincount(stretch[row_of], forward.rejected - backward.rejected)
    advantage = (advantages + np.bincount(stretch, sunk))[stretch]
    is_taken = np.where(disagree, advantage > np.where(stretch == stretch[0], -1, 1), is_surer)
    forward.mean[is_taken] = backward.mean[is_taken]
    forward.covariance[is_taken] = backward.covariance[is_taken]
    forward.rejected[is_taken[row_of]] = backward.rejected[is_taken[row_of]]
    is_taken = np.isfinite(backward.heading) & (is_taken | np.isnan(forward.heading))
    forward.heading[is_taken] = backward.heading[is_taken]
