"""Where a tool's tip is, from poses recorded while it pivots in a dimple."""

from dataclasses import dataclass

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.errors import GeometryError, counted, warn
from locant.rigid.consensus import Fit, agreeing_frames, balanced_sample, consensus, fit_pivot
from locant.rigid.poses import Poses, angular_spread, as_matrices, relative_to

# Angular spreads, in degrees:
_JITTER = 0.5  # a tracker's noise alone can give this much
_DOUBTFUL = 2.0  # and this much if the tracker is poor, so other signs decide
_NARROW = 5.0  # below this, a systematic error reaches the tip more than tenfold

_FAR_BETTER = 3.0
_STRETCHES = 20

# Each misreading of a rotation R is undone by `before @ R.T @ after`. Moving a quaternion's
# scalar to the other end amounts to this, with a half turn and a quarter turn.
_HALF = np.array([[0.0, 0, 1], [0, -1, 0], [1, 0, 0]])
_QUARTER = np.array([[0.0, 0, 1], [0, 1, 0], [-1, 0, 0]])
_MISREADINGS = {
    "with their rotations transposed; try --transpose": (np.eye(3), np.eye(3)),
    "in the other quaternion order; try --quaternion wxyz": (_HALF, _QUARTER),
    "in the other quaternion order; try --quaternion xyzw": (_QUARTER, _HALF),
}


@dataclass(frozen=True, eq=False)
class PivotCalibration:
    """Lengths keep the input's unit, and frames count from 0."""

    tip: Floats
    """In the tool's axes."""
    pivot: Floats
    """In the tracker's axes, or the reference body's."""
    covariance: Floats
    """(6, 6), of the tip and then the pivot."""
    rms: float
    """Of the 3D distance between tip and pivot, over the frames used."""
    residuals: Floats
    """That distance in each frame; NaN where the frame is invalid or missing."""
    rejected: Indices
    """The valid frames that were left out for disagreeing."""
    spread: Floats
    """The RMS swing of the tool's steadiest, middle and liveliest directions, in degrees."""

    @property
    def tip_std(self) -> Floats:
        return np.sqrt(self.covariance.diagonal()[:3])

    @property
    def pivot_std(self) -> Floats:
        return np.sqrt(self.covariance.diagonal()[3:])

    @property
    def missing(self) -> int:
        return int(np.isnan(self.residuals).sum())

    @property
    def used(self) -> int:
        return len(self.residuals) - self.missing - len(self.rejected)


def calibrate_pivot(
    poses: Poses, reference: Poses | None = None, *, robust: bool = True
) -> PivotCalibration:
    """From tool-to-tracker transforms, (frames, 4, 4) matrices or (frames, n, 3) raw markers.

    `reference` is a body that is fixed to the dimple, in the same frames. Frames with NaN are
    missing. Without `robust`, all others count, as in plain least squares.
    """
    own = as_matrices(poses)
    base = None if reference is None else as_matrices(reference, "the reference's poses")
    matrices = own if base is None else relative_to(base, own)
    valid = np.flatnonzero(~np.isnan(matrices[:, 0, 0]))
    if len(valid) < 3:
        raise GeometryError(
            f"a pivot needs 3 valid frames, and has {len(valid)} of {len(matrices):,}"
        )
    residuals, matrices = np.full(len(matrices), np.nan), matrices[valid]
    sample = balanced_sample(matrices)
    members, typical = consensus(matrices[sample])
    kept = (
        agreeing_frames(matrices, sample[members], typical) if robust else np.ones(len(valid), bool)
    )

    fit, used = fit_pivot(matrices, kept), matrices[kept]
    residuals[valid] = fit.residuals
    rms = float(np.sqrt(np.mean(fit.residuals[kept] ** 2)))
    spread = angular_spread(used[:, :3, :3])
    _require_motion(spread, rms, travel=float(np.sqrt(used[:, :3, 3].var(axis=0).sum())))
    # A tool at rest is quieter than one that moves, and only the latter fixes the tip.
    noise = max(rms**2, float(np.mean(fit.residuals[sample[members]] ** 2)))
    covariance = _covariance(used, fit, noise * len(used) / (3 * len(used) - 6))
    result = PivotCalibration(fit.tip, fit.pivot, covariance, rms, residuals, valid[~kept], spread)
    if base is not None:
        base = np.broadcast_to(base, own.shape)[valid[sample]]
    _warn_of_conventions(own[valid[sample]], base, typical)
    _warn_of_doubts(result)
    return result


def _require_motion(spread: Floats, rms: float, travel: float) -> None:
    least, most = spread[0], spread[2]
    if most < _JITTER or (most < _DOUBTFUL and rms > 0.7 * travel):
        raise GeometryError(
            f"the tool is motionless, or moves without rotation (it turns by {most:.2f} degrees); "
            "swing it about its tip by 30 degrees or so, in two directions"
        )
    if least < min(_JITTER, most / 3) or least < min(_DOUBTFUL, most / 10):
        raise GeometryError(
            f"the tool rotates about one axis only (that axis swings by {least:.2f} degrees), so "
            "the tip could be anywhere along it; swing the tool in a second direction too"
        )


def _covariance(poses: Floats, fit: Fit, variance: float) -> Floats:
    """That of independent noise, widened wherever stretches of the recording disagree more.

    A hand's and a tracker's errors last for many frames, which the usual formula overlooks.
    """
    design = np.empty((len(poses), 3, 6))
    design[..., :3], design[..., 3:] = poses[:, :3, :3], -np.eye(3)
    rows = design.reshape(-1, 6)
    errors = (rows @ np.append(fit.tip, fit.pivot)).reshape(-1, 3) + poses[:, :3, 3]
    root = np.linalg.inv(np.linalg.cholesky(rows.T @ rows))
    count = min(_STRETCHES, len(errors))
    starts = np.arange(count) * len(errors) // count
    gradients = np.add.reduceat(np.einsum("fij,fi->fj", design, errors), starts) @ root.T
    observed, axes = np.linalg.eigh(gradients.T @ gradients * count / (count - 2))
    factor = root.T @ axes * np.sqrt(np.maximum(observed, variance))
    return np.asarray(factor @ factor.T)


def _warn_of_conventions(own: Floats, base: Floats | None, typical: float) -> None:
    """Fit the poses again as each common misreading of them would be undone."""

    def undone(poses: Floats, before: Floats, after: Floats) -> Floats:
        mended = poses.copy()
        mended[:, :3, :3] = before @ poses[:, :3, :3].mT @ after
        return mended

    fits = {}
    for advice, turns in _MISREADINGS.items():
        poses = undone(own, *turns)
        poses = poses if base is None else relative_to(undone(base, *turns), poses)
        fits[advice] = consensus(poses).typical_residual
    best = min(fits, key=fits.__getitem__)
    if _FAR_BETTER * fits[best] < typical:
        warn(
            f"the poses fit far better (missing by {fits[best]:.3g} instead of {typical:.3g}) "
            f"{best}"
        )


def _warn_of_doubts(result: PivotCalibration) -> None:
    length = float(np.linalg.norm(result.tip))
    doubt = float(np.sqrt(np.linalg.eigvalsh(result.covariance[:3, :3])[-1]))
    if result.missing:
        warn(f"left out {counted(result.missing, 'invalid or missing frame')}")
    if 10 * len(result.rejected) > result.used:
        warn(
            f"rejected {counted(len(result.rejected), 'frame')} as outliers, and used "
            f"{result.used:,}; the tip may have slipped"
        )
    if result.rms > 0.05 * length + 1e-9 * np.abs(result.pivot).max():
        warn(
            f"the RMS of {result.rms:.3g} is large for a tip {length:.3g} from the tool's origin; "
            "unless that origin is the tip, the tip did not stay in one place"
        )
    elif result.spread[0] < _NARROW or doubt > max(result.rms, 1e-4 * length):
        warn(
            f"the tip is poorly determined although the RMS is only {result.rms:.2g}: the tool "
            f"swings by {result.spread[0]:.1f} degrees in {result.used:,} frames, so noise moves "
            f"the tip by {doubt:.2g}, and a systematic error is magnified up to "
            f"{np.degrees(1) / result.spread[0]:.0f} times; swing it wider and for longer"
        )
