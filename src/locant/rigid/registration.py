"""The rigid motion that takes one set of points onto another (the report's Eq. 2 to 12)."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import RigidTransform
from scipy.special import chdtri

from locant.data.arrays import Floats, Indices, Mask, as_finite, as_floats
from locant.errors import GeometryError, InputError, counted, some_of, warn
from locant.rigid.registration_kernels import fit_frames

_LARGEST = 1e30
_LINE, _THIN = 1e-3, 0.05
"""Breadth over length: of a line whatever the fit, and of one if the misfit is as broad."""
_SLENDER, _LOOSE_TURN = 0.15, 2.0
"""Below this breadth over length, a turn that may err by so many degrees gets a warning."""


@dataclass(frozen=True, eq=False)
class Registration:
    """Of one frame, or of a batch, in which case every field has a row for each frame."""

    transform: RigidTransform
    """Takes the moving points to the fixed ones."""
    fre: Any
    """The fiducial registration error: the weighted RMS of the residuals."""
    residuals: Floats
    """Each point's distance from its partner after the fit; NaN where it is missing."""
    usable: Any
    """False for a frame that fixes no pose. Its transform and its errors are NaN."""
    _fixed: Floats = field(repr=False)
    _weights: Floats = field(repr=False)

    def target_error(self, target: ArrayLike, fle: float | None = None) -> Any:
        """The expected RMS error at a target, or at (m, 3) targets, in the fixed frame.

        `fle` is the RMS error of locating a fiducial of mean weight, by default estimated from
        the residuals. Fitzpatrick, West and Maurer (1998), with weights as inverse variances.
        """
        targets, size = as_finite(target, "the target"), self._fixed.shape[-1]
        if targets.ndim not in (1, 2) or targets.shape[-1] != size:
            raise InputError(f"a target needs {size} coordinates, not the shape {targets.shape}")
        if fle is not None and not 0 <= fle < _LARGEST:
            raise InputError(f"the FLE must be a length of zero or more, not {fle}")
        usable = np.atleast_1d(self.usable)
        weights, fre = self._weights[usable], np.atleast_1d(self.fre)[usable]
        count = np.count_nonzero(weights, axis=1)
        shares = weights / weights.sum(axis=1, keepdims=True)
        points = np.nan_to_num(self._fixed[usable])
        centre = np.einsum("fn,fni->fi", shares, points)[:, None]
        scatter = np.einsum("fn,fni,fnj->fij", shares, points - centre, points - centre)
        arms = np.atleast_2d(targets) - centre
        if size == 2:
            leverage = np.sum(arms**2, axis=2) / np.trace(scatter, axis1=1, axis2=2)[:, None]
        else:
            variances, axes = np.linalg.eigh(scatter)
            leverage = np.sum(_off_axis((arms @ axes) ** 2) / _off_axis(variances)[:, None], axis=2)
        freedom = size * count - size * (size + 1) // 2
        variance = fre**2 / freedom if fle is None else fle**2 / (size * count)
        errors = np.full((len(usable), arms.shape[1]), np.nan)
        errors[usable] = np.sqrt(variance[:, None] * (size + leverage))
        return errors.reshape(np.shape(self.fre) + targets.shape[:-1])[()]


class Fits(NamedTuple):
    """What `fit_frames` gives, with a row for each frame."""

    matrices: Floats
    residuals: Floats
    fre: Floats
    length: Floats
    breadth: Floats

    def on_a_line(self) -> Mask:
        thin = (self.breadth < _THIN * self.length) & (self.breadth < 1.5 * self.fre)
        return thin | ~(self.breadth > _LINE * self.length)


def register(
    moving: ArrayLike,
    fixed: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    fle: float | None = None,
) -> Registration:
    """Fit corresponding points by least squares. The result is never a reflection.

    Each set is (n, 3), or (frames, n, 3) for a batch. Points in the plane, (n, 2), are turned
    about z only. A point with NaN is missing. Weights are (n,) or (frames, n). Points that
    are nearly in a line beside their residuals, or beside the RMS error `fle`, cause a warning.
    """
    moving, fixed = as_points(moving, "the moving points"), as_points(fixed, "the fixed points")
    weights = _weights_for(moving, fixed, weights)
    single, size = weights.ndim == 1, fixed.shape[-1]
    weights = np.atleast_2d(weights)
    fits = fit_unchecked(moving, fixed, weights)
    present = np.count_nonzero(weights, axis=1)
    # Rounding leaves identical points a length in proportion to their coordinates.
    apart = fits.length > 1e-12 * max(_magnitude(moving), _magnitude(fixed))
    usable = (present >= size) & apart & ((size == 2) | ~fits.on_a_line())
    if not usable.all():
        first = int(np.argmin(usable))
        cause = _cause(int(present[first]), size, bool(apart[first]))
        if not usable.any():
            raise GeometryError(cause)
        frames = np.flatnonzero(~usable)
        warn(f"no pose for {counted(len(frames), 'frame')} ({some_of(frames)}): {cause}")
        fits.matrices[~usable, :3] = fits.residuals[~usable] = fits.fre[~usable] = np.nan
    if size == 3:
        _warn_of_loose_turn(fits, usable, present, fle or 0.0)
    rows = 0 if single else slice(None)
    return Registration(
        RigidTransform(fits.matrices[rows], normalize=False, copy=False),
        fits.fre[rows],
        fits.residuals[rows],
        usable[rows],
        np.broadcast_to(fixed, (*weights.shape, size)),
        weights,
    )


def fit_unchecked(moving: Floats, fixed: Floats, weights: Floats) -> Fits:
    """A best fit for each row of (frames, n) weights, even where others are as good."""

    def in_space(points: Floats) -> Floats:
        if points.shape[-1] == 2:
            points = np.concatenate([points, np.zeros_like(points[..., :1])], axis=-1)
        return np.require(points.reshape(-1, *points.shape[-2:]), requirements=["C", "W"])

    matrices, residuals, sizes = fit_frames(
        in_space(moving),
        in_space(fixed),
        np.require(weights, requirements=["C", "W"]),
        fixed.shape[-1] == 2,
    )
    return Fits(matrices, residuals, *sizes.T)


def as_points(values: ArrayLike, name: str) -> Floats:
    points = as_floats(values, name)
    if points.ndim not in (2, 3) or points.shape[-1] not in (2, 3) or not points.size:
        raise InputError(f"{name} must be (n, 3), (n, 2) or (frames, n, 3), not {points.shape}")
    if _magnitude(points) > _LARGEST:
        raise InputError(f"{name} hold infinite or huge values; write NaN for a missing point")
    return points


def require_partners(moving: Floats, fixed: Floats) -> None:
    if moving.shape[-2] != fixed.shape[-2]:
        raise InputError(
            f"unequal counts: {counted(moving.shape[-2], 'moving point')} and "
            f"{counted(fixed.shape[-2], 'fixed point')}; each needs its partner"
        )
    require_one_space(moving, fixed)


def require_one_space(moving: Floats, fixed: Floats) -> None:
    if moving.shape[-1] != fixed.shape[-1]:
        raise InputError("one set of points is in 2D and the other in 3D")


def _warn_of_loose_turn(fits: Fits, usable: Mask, counts: Indices, fle: float) -> None:
    """The turn about a line errs by noise / (RMS distance from the line * sqrt(points)).

    A few residuals can be small by chance, so the noise is taken at its upper 95% limit.
    """
    slender = usable & (fits.breadth < _SLENDER * fits.length)
    if 2 * slender.sum() <= usable.sum():
        return
    counts, breadth = counts[slender], fits.breadth[slender]
    noise = fits.fre[slender] * np.sqrt(counts / chdtri(3 * counts - 6, 0.95))
    turn = np.degrees(np.median(np.maximum(noise, fle / 3**0.5) / (breadth * np.sqrt(counts))))
    if turn > _LOOSE_TURN:
        warn(
            f"the points lie nearly in a line (within {np.median(breadth):.2g} RMS), so the turn "
            f"about that line is loose and may be {min(turn, 180):.0f} degrees off; add a point "
            "away from the line"
        )


def _magnitude(points: Floats) -> float:
    """The largest coordinate, NaN aside."""
    return float(max(np.nanmax(points, initial=0), -np.nanmin(points, initial=0)))


def _weights_for(moving: Floats, fixed: Floats, weights: ArrayLike | None) -> Floats:
    """A weight for each frame and pair, zero where either point is missing."""
    require_partners(moving, fixed)
    given = np.ones(fixed.shape[-2]) if weights is None else as_finite(weights, "the weights")
    if given.ndim not in (1, 2) or given.shape[-1] != fixed.shape[-2] or (given < 0).any():
        raise InputError(f"the {fixed.shape[-2]} points need a weight each, and none below zero")
    ones = np.ones(fixed.shape[-1])  # a product is the quickest way to find rows with NaN
    try:
        return np.where(np.isnan(moving @ ones + fixed @ ones), 0.0, given)
    except ValueError:
        raise InputError("unequal counts of frames in the points and their weights") from None


def _cause(present: int, needed: int, apart: bool) -> str:
    if present < needed:
        return f"too few points: a registration needs {needed} pairs, and has {present}"
    if not apart:
        return "the points are all one repeated point, which fixes no rotation"
    return (
        "the points are collinear or repeated, so the rotation about their line is unknown; "
        "add a point away from that line"
    )


def _off_axis(squares: Floats) -> Floats:
    """From squared coordinates, the squared distances from each of the three axes."""
    return np.asarray(squares.sum(axis=-1, keepdims=True) - squares)
