"""One anchor's place, offset and scale, from its ranges to known points.

The unknowns are the place, the offset, and the scale less 1: range = scale * distance + offset.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit

from locant.data.arrays import CAUCHY, Floats, spread_about_zero
from locant.surveying.range_errors import range_errors
from locant.surveying.result import CLEAR_LEAD

BIAS_PRIOR = np.array([0.3, 0.03])
"""The standard deviations of an uncalibrated anchor's offset, in metres, and of its scale."""
STRETCHES = 200
"""The ranges are averaged over this many parts of the path."""
UNSEEN_BIAS = 2.0
"""Real errors hold this many times more variance that looks like a shift than their residuals
suggest: the least that covers the public recordings. A path's own errors are of that kind."""
LEAST_NOISE = 1e-3
UNEXPLAINED = 0.85
LEAST_SCALE = 0.5
"""A fit that leaves that share of the ranges' spread as noise, or needs this scale, has failed."""


class AnchorFit(NamedTuple):
    unknowns: Floats
    covariance: Floats
    """Of the place."""
    noise: float
    is_undecided: bool
    """Whether the anchor could as well be on the other side of a flat path."""
    is_lost: bool
    """Whether its ranges hardly follow the path, as when a board repeats one value."""


def fit_anchor(points: Floats, ranges: Floats) -> AnchorFit:
    """The best fit on each side of the path's plane, or line; in 3D the upper one if in doubt."""
    centre, size = points.mean(axis=0), points.shape[1]
    axes = np.linalg.svd(points - centre, full_matrices=False)[2]
    axes[-1] *= 1 if axes[-1, -1] >= 0 else -1
    points, up = (points - centre) @ axes.T, size - 1  # the last axis is the path's normal
    start, noise = _robust_fit(points, ranges)
    upper, lower, bias = _fits_on_each_side(start, points, ranges, noise)
    lead = lower.cost - upper.cost
    best, other = (upper, lower) if lead > (-CLEAR_LEAD if size == 3 else 0) else (lower, upper)

    distance = max(float(np.median(np.abs(ranges))), noise)
    information = best.jac.T @ best.jac + 1e-8 * np.eye(size + 2)
    # Near the plane of a flat path a range changes only with the square of the height.
    information[up, up] += 1 / (2 * distance * noise)
    covariance = np.linalg.inv(information)
    gain = covariance[:size] @ best.jac[:-2].T
    covariance = covariance[:size, :size] + UNSEEN_BIAS * gain @ bias @ gain.T
    gap, variance = (other.x - best.x)[:size], covariance[up, up]
    sides_differ = gap[up] ** 2 > 9 * variance or points[:, up].var() < variance
    covariance += expit(best.cost - other.cost) * np.outer(gap, gap)
    if is_lost := bool(noise > UNEXPLAINED * ranges.std() or 1 + best.x[-1] < LEAST_SCALE):
        covariance += np.eye(size) * (np.linalg.norm(best.x[:size]) + distance) ** 2
    return AnchorFit(
        np.append(centre + best.x[:size] @ axes, best.x[size:] * (not is_lost)),
        axes.T @ covariance @ axes,
        noise,
        bool(sides_differ and abs(lead) < CLEAR_LEAD and not is_lost),
        is_lost,
    )


def _fits_on_each_side(
    start: Floats, points: Floats, ranges: Floats, noise: float
) -> tuple[Any, Any, Floats]:
    """Generalised least squares above the path and below, and the whitened bias's covariance."""
    size = points.shape[1]
    deviations = np.abs(_residuals(start, points, ranges))
    inliers = deviations <= max(3 * noise, np.sort(deviations)[size + 3])
    points, ranges, prior = points[inliers], ranges[inliers], _prior(size)
    firsts = np.unique(np.arange(STRETCHES) * len(ranges) // STRETCHES)

    def means(rows: Floats) -> Floats:
        return np.asarray((np.add.reduceat(rows, firsts).T / np.diff([*firsts, len(rows)])).T)

    whitening, bias = range_errors(
        means(points),
        start[:size],
        means(_residuals(start, points, ranges)),
        means(_jacobian(start, points)),
    )

    def fit_on(side: int) -> Any:
        first, bounds = start.copy(), np.outer([-1, 1], np.full(size + 2, np.inf))
        first[size - 1], bounds[int(side < 0), size - 1] = side * (abs(start[size - 1]) + noise), 0
        return least_squares(
            lambda u: np.append(whitening @ means(_residuals(u, points, ranges)), prior @ u),
            first,
            lambda u: np.vstack([whitening @ means(_jacobian(u, points)), prior]),
            bounds,
            max_nfev=60,
        )

    return fit_on(1), fit_on(-1), bias


def _robust_fit(points: Floats, ranges: Floats) -> tuple[Floats, float]:
    """The unknowns and the noise of a Cauchy fit, from starts all round the path."""
    *along, normal = np.eye(points.shape[1], points.shape[1] + 2)
    ways = [normal, *(0.3 * normal + sign * axis for axis in along for sign in (1, -1))]
    distance, few = np.median(np.abs(ranges)), slice(None, None, -(-len(ranges) // 200))
    starts = (side * distance * way for way in ways for side in (1, -1))
    fit = min((_refine(start, points[few], ranges[few]) for start in starts), key=lambda f: f[1])
    for _ in range(3):
        fit = _refine(fit[0], points, ranges)
    return fit


def _refine(start: Floats, points: Floats, ranges: Floats) -> tuple[Floats, float]:
    """A Cauchy fit at the noise that `start` leaves, and the noise that it leaves itself."""
    noise = _noise(_residuals(start, points, ranges))
    # The prior stands against the independent ranges only, not against each one.
    prior = _prior(points.shape[1]) * noise * max(len(ranges) / STRETCHES, 1) ** 0.5
    unknowns = least_squares(
        lambda u: np.append(_residuals(u, points, ranges), prior @ u),
        start,
        lambda u: np.vstack([_jacobian(u, points), prior]),
        loss=_cauchy_but_for_prior,
        f_scale=CAUCHY * noise,
        max_nfev=40,
    ).x
    return unknowns, _noise(_residuals(unknowns, points, ranges))


def _cauchy_but_for_prior(squares: Floats) -> Floats:
    """The loss and two derivatives; dropping the second makes each step a reweighted one."""
    loss = np.array([np.log1p(squares), 1 / (1 + squares), 0 * squares])
    loss[0, -2:], loss[1, -2:] = squares[-2:], 1
    return loss


def _prior(size: int) -> Floats:
    """Two whitened rows that hold the offset and the scale near their usual values."""
    return np.asarray(np.eye(2, size + 2, size) / BIAS_PRIOR[:, None])


def _noise(residuals: Floats) -> float:
    return max(spread_about_zero(residuals), LEAST_NOISE)


def _residuals(unknowns: Floats, points: Floats, ranges: Floats) -> Floats:
    distances = np.linalg.norm(unknowns[:-2] - points, axis=1)
    return np.asarray((1 + unknowns[-1]) * distances + unknowns[-2] - ranges)


def _jacobian(unknowns: Floats, points: Floats) -> Floats:
    apart = unknowns[:-2] - points
    distances = np.linalg.norm(apart, axis=1).clip(1e-9)
    directions = (1 + unknowns[-1]) * apart / distances[:, None]
    return np.column_stack([directions, np.ones(len(points)), distances])
