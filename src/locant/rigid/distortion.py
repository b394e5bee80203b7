"""Fitting a tracker's distortion (the report's Section 7.3).

The displacement is a function of the true position, so the noise is in what is predicted and not
in what predicts it, and a ridge shrinks the fit towards no distortion.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Mask
from locant.data.distortion import MOST_DEGREE, Distortion, bernstein_terms
from locant.data.landmarks import require_unit
from locant.errors import GeometryError, InputError, warn
from locant.rigid.registration import as_points

_DEGREES = range(8)
_RIDGES = tuple(10 ** np.arange(3, -11.1, -0.5))
_LEAST_RIDGE = 1e-12
_MARGIN = 0.2
"""The domain exceeds the volume by this share a side, so the ridge also tames the fit near it."""
_MEAN_WEIGHTS = (0.3, 0.1, 0.03, 0.01)
"""How much a frame's mean counts beside its shape. An error in the pose of the calibration object
moves all of a frame's points alike, and must not be fitted as distortion."""
_FEWEST_POINTS = 8
_GROSS = 0.5
"""An error of this share of the points' RMS distance from their centre is no tracker's own."""


class _Candidate(NamedTuple):
    loss: float
    degree: int
    ridge: float
    weight: float
    held_out_rms: float
    coefficients: Floats


_NO_CANDIDATE = _Candidate(np.inf, 0, 0.0, 1.0, np.inf, np.zeros((1, 3)))


def fit_distortion(
    measured: ArrayLike,
    true: ArrayLike,
    *,
    degree: int | None = None,
    ridge: float | None = None,
    unit: str | None = None,
) -> Distortion:
    """From (frames, n, 3) measured and true positions in the same axes; NaN marks a missing one.

    Unless given, the degree and the ridge are those that best predict each frame from the others.
    Points given as (n, 3) are a frame each. `unit`, such as mm, is stored with the correction.
    """
    require_unit(unit)
    if degree is not None and degree not in range(MOST_DEGREE + 1):
        raise InputError(f"the degree must be from 0 to {MOST_DEGREE}, not {degree}")
    if ridge is not None and not 0 <= ridge < np.inf:
        raise InputError(f"the ridge must be zero or more, not {ridge}")
    measured, true = _as_frames(measured, true)
    present = np.asarray(~np.isnan(measured + true).any(axis=2))
    volume = _volume(true[present])
    if (degree is None or ridge is None) and present.any(axis=1).sum() < 3:
        raise InputError("cross-validation needs 3 frames; give more, or a degree and a ridge")
    domain = volume + _MARGIN * (volume - volume[::-1])
    shifts = np.where(present[..., None], measured - true, 0.0)
    ridges = _RIDGES if ridge is None else [max(ridge, _LEAST_RIDGE)]

    def improved(best: _Candidate, orders: Iterable[int], weights: Sequence[float]) -> _Candidate:
        for order in orders:
            terms = np.zeros((*present.shape, (order + 1) ** 3))
            terms[present] = bernstein_terms(true[present], domain, order)
            for weight in weights:
                best = _cross_validate(best, order, terms, shifts, present, weight, ridges)
        return best

    orders = _DEGREES if degree is None else [int(degree)]
    best = improved(_NO_CANDIDATE, orders, [1.0])
    if present.shape[1] > 1 and (degree is None or ridge is None):
        best = improved(best, [best.degree], _MEAN_WEIGHTS)
        if best.weight < 1:
            best = improved(
                best, [order for order in orders if order != best.degree], [best.weight]
            )

    coefficients = best.coefficients
    if best.weight < 1:
        # Against discounted means the ridge shrinks the overall offset too far. The terms sum to
        # one, so adding the mean residual to every coefficient restores it.
        fitted = bernstein_terms(true[present], domain, best.degree) @ coefficients
        coefficients = coefficients + np.mean(shifts[present] - fitted, axis=0)

    raw_rms = float(np.sqrt(np.sum(shifts**2) / present.sum()))
    if raw_rms > _GROSS * np.sqrt(true[present].var(axis=0).sum()):
        warn(
            f"the measured points are {raw_rms:.3g} from the true ones, which is too far for a "
            "distortion; are both in the same order, unit and axes?"
        )
    if best.held_out_rms > 1.5 * raw_rms:
        warn(
            f"the correction makes frames that it has not seen worse ({best.held_out_rms:.3g} "
            f"against {raw_rms:.3g}); use more frames, a lower degree or a larger ridge"
        )
    coefficients = coefficients.reshape(*[best.degree + 1] * 3, 3)
    return Distortion(coefficients, domain, volume, best.ridge, raw_rms, best.held_out_rms, unit)


def _cross_validate(
    best: _Candidate,
    degree: int,
    terms: Floats,
    shifts: Floats,
    present: Mask,
    weight: float,
    ridges: Sequence[float],
) -> _Candidate:
    """The best of `best` and these ridges, which must descend.

    Each frame is held out in closed form, from its block of the hat matrix. The loss is the
    held-out frames' negative log likelihood, with the noise level profiled out. Squared error would
    let the few points that need extrapolating decide alone.
    """
    count, frames = present.sum(), present.any(axis=1).sum()
    terms, whole = _scale_means(terms, present, weight), _scale_means(shifts, present, weight)
    # A frame of many points says no more than one row for each term can.
    tall = terms.shape[1] > terms.shape[2]
    span, terms = np.linalg.qr(terms) if tall else (np.eye(terms.shape[1]), terms)
    shifts = span.mT @ whole
    unexplained = whole - span @ shifts
    left, values, right = np.linalg.svd(terms.reshape(-1, terms.shape[2]), full_matrices=False)
    projected = left.T @ shifts.reshape(-1, 3)
    floor = np.sum(unexplained**2) + np.finfo(float).tiny

    def loss(residuals: Floats, covariance: Floats, log_det: float) -> float:
        squares = max(np.sum(covariance @ residuals * residuals), 0.0) + floor
        return float(count * np.log(squares) + log_det - 2 * frames * np.log(weight))

    identity = np.eye(terms.shape[1])
    covariance, log_det = identity, 0.0
    for ridge in ridges:
        gains = values / (values**2 + ridge)
        shares = values * gains
        residuals = shifts - (left @ (shares[:, None] * projected)).reshape(shifts.shape)
        # A frame's precision only falls with the ridge, so the last one bounds the loss from below.
        if loss(residuals, covariance, log_det) >= best.loss:
            continue
        roots = (left * np.sqrt(shares)).reshape(*terms.shape[:2], -1)
        covariance = np.linalg.inv(identity - roots @ roots.mT)
        log_det = np.linalg.slogdet(covariance).logabsdet.sum()
        if (own := loss(residuals, covariance, log_det)) < best.loss:
            errors = _scale_means(
                span @ (covariance @ residuals) + unexplained, present, 1 / weight
            )
            rms = float(np.sqrt(np.sum(errors**2) / count))
            coefficients = right.T @ (gains[:, None] * projected)
            best = _Candidate(own, degree, float(ridge), weight, rms, coefficients)
    return best


def _scale_means(values: Floats, present: Mask, factor: float) -> Floats:
    """(frames, n, k) values with each frame's mean scaled. Absent points stay zero."""
    means = values.sum(axis=1) / present.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(values + (factor - 1) * present[..., None] * means[:, None])


def _as_frames(measured: ArrayLike, true: ArrayLike) -> tuple[Floats, Floats]:
    first, second = as_points(measured, "the measured points"), as_points(true, "the true points")
    if first.shape != second.shape:
        raise InputError(
            f"unequal counts: the measured points are {first.shape}, the true ones {second.shape}"
        )
    if first.shape[-1] != 3:
        raise InputError("a distortion needs points in 3D")
    return first.reshape(len(first), -1, 3), second.reshape(len(second), -1, 3)


def _volume(points: Floats) -> Floats:
    if len(points) < _FEWEST_POINTS:
        raise GeometryError(f"a distortion needs {_FEWEST_POINTS} points, not {len(points)}")
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if extents[2] <= 0.01 * extents[0] or not np.ptp(points, axis=0).all():
        raise GeometryError(
            "the true points are coplanar, collinear or repeated; they must fill a volume"
        )
    return np.array([points.min(axis=0), points.max(axis=0)])
