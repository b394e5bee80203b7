"""What a tracker recorded of one tool."""

from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats, Mask

_SKEW = 0.02
"""How far from orthonormal a rotation that was written with few digits may be."""


@dataclass(frozen=True, eq=False)
class Markers:
    """The raw positions of a rigid body's markers."""

    frames: Floats
    """(frames, n, 3); NaN where a marker was not seen."""
    body: Floats | None = None
    """(n, 3): the markers in the body's own axes, if they are known."""
    unit: str | None = None
    """Of both, if the file states it."""


@dataclass(frozen=True, eq=False)
class TrackedTools:
    tools: dict[str, Floats | Markers]
    """By name: (frames, 4, 4) poses, NaN where invalid or missing, or raw markers."""
    reference: str | None = None
    """The tool that the file itself names as the reference body."""


def are_rigid(matrices: Floats) -> Mask:
    """Which (n, 4, 4) matrices are a rotation and a translation, but for rounding."""
    matrices = np.where(np.abs(matrices) < 1e20, matrices, np.nan)
    turns = matrices[:, :3, :3]
    return np.asarray(
        (np.abs(turns.mT.copy() @ turns - np.eye(3)) < _SKEW).all(axis=(1, 2))
        & (np.abs(matrices[:, 3] - [0, 0, 0, 1]) < 1e-6).all(axis=1)
        & (np.sum(np.cross(turns[:, 0], turns[:, 1]) * turns[:, 2], axis=1) > 0)
        & ~np.isnan(matrices[:, :3, 3]).any(axis=1)
    )
