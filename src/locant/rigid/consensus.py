"""The frames that agree on one tip and one pivot. Poses are (frames, 4, 4), and all valid."""

from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.rigid.pivot_kernels import fit_pivots

_FEWEST = 6
"""With fewer frames than this, a stray one cannot be told from the rest."""
_CUTOFF = 4.0
"""In median residuals: six standard deviations of even noise, as real noise is far from even."""
_SAMPLE_SIZE = 128
_CELL, _CELL_SHARE = 0.05, 0.04
"""Orientations within about this many radians hold at most this share of the weight."""
_TRIPLES = np.random.default_rng(0).random((100, 3))
"""As shares of the frames. With half of those astray, all fail once in 600,000 times."""


class Fit(NamedTuple):
    tip: Floats
    pivot: Floats
    residuals: Floats
    """Each frame's distance between its tip and the pivot."""


class Consensus(NamedTuple):
    members: Mask
    typical_residual: float


def fit_pivot(poses: Floats, chosen: Mask) -> Fit:
    """The report's Eq. 13 over the chosen frames."""
    solutions, residuals = fit_pivots(poses, np.flatnonzero(chosen)[None])
    return Fit(solutions[0, 0], solutions[0, 1], residuals[0])


def balanced_sample(poses: Floats) -> Indices:
    """A sample of the frames in which no orientation dominates.

    A tool that rests for most of a recording agrees with any tip, and must not outweigh the rest.
    """
    count = len(poses)
    cells = np.round(poses[:, :3, :2].reshape(count, 6) / _CELL) @ 64.0 ** np.arange(6)
    _, cell, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    weights = np.cumsum(np.minimum(1, max(_CELL_SHARE * count, 1) / sizes[cell]))
    weights = np.arange(1.0, count + 1) if weights[-1] < 2 * _FEWEST else weights
    size = min(_SAMPLE_SIZE, int(weights[-1] + 1e-6))
    return np.asarray(np.searchsorted(weights, (np.arange(size) + 0.5) * weights[-1] / size))


def consensus(sample: Floats) -> Consensus:
    """Starts from the least median residual over fixed triples of frames.

    So it needs no threshold in the input's unit, and bears nearly half of the frames being astray.
    """
    count, majority = len(sample), (len(sample) + 1) // 2
    if count < _FEWEST:
        members = np.ones(count, dtype=bool)
        return Consensus(members, float(fit_pivot(sample, members).residuals.max()))
    _, trials = fit_pivots(sample, (_TRIPLES * count).astype(np.int64))
    typical = np.partition(trials, majority)[:, majority].min()
    # A majority that turns about one axis leaves many trials tied; the other frames decide.
    residuals = trials[np.argmin(np.minimum(trials, _CUTOFF * typical).sum(axis=1))]
    rounding = _rounding(sample)
    for _ in range(3):
        members = residuals <= max(_CUTOFF * typical, np.sort(residuals)[majority], rounding)
        residuals = fit_pivot(sample, members).residuals
        kept = np.sort(residuals[members])
        typical = kept[len(kept) // 2] * (1 + 4 / (len(kept) - 2))  # few frames flatter their fit
    return Consensus(members, float(max(typical, rounding)))


def agreeing_frames(poses: Floats, start: Indices, typical_residual: float) -> Mask:
    """The frames whose residual is little more than typical, once the fit has settled on them."""
    agreeing: Mask = np.zeros(len(poses), dtype=bool)
    agreeing[start] = True
    for _ in range(10):
        previous = agreeing
        agreeing = fit_pivot(poses, agreeing).residuals <= _CUTOFF * typical_residual
        if np.array_equal(previous, agreeing):
            break
    return agreeing


def _rounding(poses: Floats) -> float:
    """A residual that even exact data can show, if it was ever stored in single precision."""
    return 1e-6 * float(np.sort(np.abs(poses[:, :3, 3]), axis=None)[-len(poses) // 2])
