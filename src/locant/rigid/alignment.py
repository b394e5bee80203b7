"""A track moved into the frame of its ground truth."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import RigidTransform

from locant.data.metrics import truth_at
from locant.data.track import Track
from locant.errors import InputError
from locant.rigid.registration import fit_unchecked


def align_track(
    track: Track, truth: Track, *, warm_up: float = 0.0
) -> tuple[Track, RigidTransform]:
    """The track after the rigid motion that best fits its rows after `warm_up`, and that motion.

    If either is in the plane, it turns about z only. A straight path is no error: every best
    fit then gives the same distances.
    """
    true = truth_at(truth, track.time, track.tag)
    rows = ~np.isnan(true[:, 0]) & (track.time >= track.time.min(initial=np.inf) + warm_up)
    if rows.sum() < 3:
        raise InputError(
            f"aligning needs 3 rows with a tag and a time that the truth has, not {rows.sum()}"
        )
    shared, own = min(track.dimensions, truth.dimensions), track.dimensions
    matrix = fit_unchecked(
        track.position[rows, :shared], true[rows, :shared], np.ones((1, rows.sum()))
    ).matrices[0]
    turn = matrix[:own, :own]
    mean = np.hstack([track.position @ turn.T + matrix[:own, 3], track.velocity @ turn.T])
    covariance = None
    if track.covariance is not None:
        # Block by block, so that an unknown velocity leaves the position's block known.
        blocks = track.covariance.reshape(-1, 2, own, 2, own).swapaxes(2, 3)
        covariance = (turn @ blocks @ turn.T).swapaxes(2, 3).reshape(track.covariance.shape)
    return replace(track, mean=mean, covariance=covariance), RigidTransform.from_matrix(matrix)
