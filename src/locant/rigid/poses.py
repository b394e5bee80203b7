"""A tool's poses: from matrices or raw markers, and relative to a reference body."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import RigidTransform

from locant.data.arrays import Floats, as_floats
from locant.data.poses import Markers, are_rigid
from locant.errors import InputError, some_of, warn
from locant.rigid.registration import as_points, fit_unchecked, register

Poses: TypeAlias = RigidTransform | Markers | ArrayLike
"""SciPy transforms, (frames, 4, 4) matrices, or raw markers as (frames, n, 3)."""

_SHAPE_PASSES = 3


def as_matrices(poses: Poses, name: str = "the poses") -> Floats:
    """(frames, 4, 4) with orthonormal rotations; NaN for a frame that is missing or not rigid."""
    if isinstance(poses, Markers):
        body = body_of(poses.frames) if poses.body is None else poses.body
        poses = register(body, poses.frames).transform
    if isinstance(poses, RigidTransform):
        poses = poses.as_matrix().reshape(-1, 4, 4)
    matrices = as_floats(poses, name)
    if matrices.ndim == 3 and matrices.shape[2] == 3:
        return as_matrices(Markers(matrices))
    if matrices.shape[1:] != (4, 4):
        raise InputError(
            f"{name} must be (frames, 4, 4) matrices or (frames, n, 3) markers, not "
            f"{matrices.shape}"
        )
    rigid = are_rigid(matrices)
    if not rigid.any() and are_rigid(matrices.mT).any():
        raise InputError(f"{name} have their translation in the last row; transpose them")
    matrices = np.where(rigid[:, None, None], matrices, np.nan)
    turns = matrices[:, :3, :3].copy()
    for _ in range(2):  # Newton's iteration for the nearest rotation
        turns = 1.5 * turns - 0.5 * turns @ (turns.mT.copy() @ turns)
    matrices[:, :3, :3] = turns
    return matrices


def body_of(frames: ArrayLike) -> Floats:
    """The mean shape of (frames, n, 3) markers, centred, in the axes of the first fullest frame."""
    markers = as_points(frames, "the markers")
    seen = ~np.isnan(markers).any(axis=2)
    body = markers[np.argmax(seen.sum(axis=1))]
    for _ in range(_SHAPE_PASSES):
        fits = fit_unchecked(markers, body, (seen & ~np.isnan(body).any(axis=1)).astype(float))
        sound = ~fits.on_a_line()
        if not sound.any():
            break  # `register` will name the cause
        # A frame with a stray or swapped marker would bend the shape.
        sound &= fits.fre <= 5 * np.median(fits.fre[sound])
        aligned = markers @ fits.matrices[:, :3, :3].mT + fits.matrices[:, None, :3, 3]
        taken = (seen & sound[:, None])[..., None]
        counts = np.where(taken.any(axis=0), taken.sum(axis=0), np.nan)
        body = np.sum(aligned, axis=0, where=taken) / counts
    known = body[~np.isnan(body).any(axis=1)]
    return np.asarray(body - known.mean(axis=0) if len(known) else body)


def relative_to(reference: Floats, poses: Floats) -> Floats:
    """Each pose in the axes that the reference body has in the same frame."""
    if len(reference) not in (1, len(poses)):
        raise InputError(
            f"unequal counts: {len(poses):,} frames of the tool and {len(reference):,} of the "
            "reference"
        )
    shifted = poses.copy()
    shifted[:, :3, 3] -= reference[:, :3, 3]
    shifted[:, :3] = reference[:, :3, :3].mT @ shifted[:, :3]
    return shifted


def angular_spread(rotations: Floats) -> Floats:
    """How far the tool's steadiest, middle and liveliest directions swing: RMS, in degrees.

    A direction that does not swing is one along which a pivot cannot find the tip.
    """
    mean = rotations.mean(axis=0)
    variances = np.linalg.eigvalsh(np.eye(3) - mean.T @ mean).clip(0)
    return np.asarray(np.degrees(np.sqrt(variances)))


def liveliest(tools: Mapping[str, Poses]) -> str:
    """The name of the tool that turns the most, and is not named as a reference."""

    def swing(name: str) -> float:
        matrices = as_matrices(tools[name])
        rotations = matrices[~np.isnan(matrices[:, 0, 0]), :3, :3]
        return float(angular_spread(rotations).sum()) if len(rotations) else -1.0

    if len(tools) == 1:
        return next(iter(tools))
    chosen = max(tools, key=lambda name: (not name.lower().startswith("reference"), swing(name)))
    others = some_of(repr(name) for name in tools if name != chosen)
    warn(f"took the tool {chosen!r}, and ignored {others}; choose with --tool and --reference")
    return chosen
