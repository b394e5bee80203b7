"""A survey from a tag's ranges along a known path: each anchor is found by itself."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from locant.data.arrays import CAUCHY, Floats, robust_spread, spread_about_zero
from locant.data.measurements import Kind, Measurements, are_failed
from locant.data.metrics import truth_at
from locant.data.site import Anchor, Site
from locant.data.track import Track
from locant.errors import GeometryError, InputError, counted, some_of, warn
from locant.surveying.result import (
    CLEAR_LEAD,
    Survey,
    natural_order,
    require_one_unit,
)

BIAS_PRIOR = np.array([0.3, 0.03])
"""The standard deviations of an uncalibrated anchor's offset, in metres, and of its scale."""
STRETCHES = 20
"""Ranges close in time err alike, which shows in the means of this many parts of the path."""
CHANCE_CORRELATION = 1.6
"""Independent errors exceed this in one survey of twenty."""
MOST_RANGES = 3000
FEWEST_RANGES = 8
LEAST_NOISE = 1e-3
UNEXPLAINED = 0.85
"""A fit that leaves this share of the ranges' spread as noise has found nothing."""


class _Fit(NamedTuple):
    unknowns: Floats
    """The place, the offset, and the scale less 1."""
    covariance: Floats
    noise: float
    lead: float
    """The logarithm of its odds against the best fit across the path, if that differs."""


def survey_from_path(log: Measurements, path: Track, *, height: float | None = None) -> Survey:
    """Each anchor's place, offset and scale, in the frame of the tag's true `path`.

    A path without z gives a survey in 2D, unless the tag's `height` is given.
    """
    log = log[np.isin(log.kind, (Kind.RANGE, Kind.NATIVE)) & ~are_failed(log.value)].in_time_order()
    points = truth_at(path, log.time, log.tag)[:, : path.dimensions]
    if height is not None:
        if not math.isfinite(height):
            raise InputError(f"the height must be a finite number, not {height}")
        points = np.column_stack([points[:, :2], np.full(len(log), height)])
    usable = np.isfinite(points).all(axis=1) & np.isfinite(log.value)
    if not usable.any():
        raise InputError("the log's ranges and the path share no tag and time")
    if outside := int(np.sum(~usable)):
        warn(f"left out {counted(outside, 'range')} outside the path")
    log, points, size = log[usable], points[usable], points.shape[1]

    groups = sorted(log.sensor.groups(), key=lambda group: natural_order(group[0]))
    thinned = {name: rows[:: -(-len(rows) // MOST_RANGES)] for name, rows in groups}
    if loose := [name for name, rows in thinned.items() if not _spans_a_plane(points[rows])]:
        raise GeometryError(
            f"the path does not fix {some_of(loose, 20)}: each anchor needs {FEWEST_RANGES} ranges "
            "or more, from places that do not lie on one line"
        )
    _require_metres([(points[rows], log.value[rows]) for rows in thinned.values()])
    fits = {name: _locate(points[rows], log.value[rows]) for name, rows in thinned.items()}
    lost = [fits[name].noise > UNEXPLAINED * log.value[rows].std() for name, rows in groups]
    if np.mean(lost) > 0.5:
        warn("the ranges hardly follow the path; check that the two share their clock and unit")
    if doubtful := [name for name, fit in fits.items() if fit.lead < CLEAR_LEAD]:
        choice = "the upper side was taken" if size == 3 else "walk a wider loop"
        warn(f"the path is too flat to tell which side of it holds {some_of(doubtful)}; {choice}")
    anchors = []
    for name, fit in fits.items():
        *place, offset, stretch = fit.unknowns.round(6).tolist()
        anchors.append(Anchor(name, tuple(place), offset, 1 + stretch))
    return Survey(
        Site(tuple(anchors)),
        np.array([fit.covariance[:size, :size] for fit in fits.values()]),
        "that of the path",
        float(np.median([fit.noise for fit in fits.values()])),
    )


def _spans_a_plane(points: Floats) -> bool:
    if len(points) < FEWEST_RANGES:
        return False
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) / len(points) ** 0.5
    return bool(extents[1] > max(0.01, extents[0] / 1000))


def _require_metres(walks: list[tuple[Floats, Floats]]) -> None:
    """Each anchor's ranges change about as much as the tag moves.

    Wild ranges inflate their plain spread and a long rest shrinks their robust one, so both must
    be far off.
    """
    moved = float(np.median([np.linalg.norm(points.std(axis=0)) for points, _ in walks]))
    spreads = np.median([(robust_spread(ranges), ranges.std()) for _, ranges in walks], axis=0)
    require_one_unit(float(np.clip(moved, spreads.min(), spreads.max())), moved, "the path")


def _locate(points: Floats, ranges: Floats) -> _Fit:
    centre = points.mean(axis=0)
    points = points - centre
    axes = np.linalg.svd(points, full_matrices=False)[2]
    normal = axes[-1] * (1 if axes[-1, -1] >= 0 else -1)
    # Start on each side of the path's line or plane, and all round it.
    out, few = float(np.median(np.abs(ranges))), slice(None, None, -(-len(ranges) // 200))
    sides = []
    for side in (normal, -normal):
        ways = [side, *(0.3 * side + sign * axis for axis in axes[:-1] for sign in (1, -1))]
        starts = (np.append(out * way, [0, 0]) for way in ways)
        rough = [_refine(start, points[few], ranges[few], passes=1) for start in starts]
        sides.append(_refine(min(rough, key=lambda fit: fit[1])[0], points, ranges, passes=3))

    upper, lower = sorted(sides, key=lambda fit: -fit[0][:-2] @ normal)
    noise = min(upper[1], lower[1])
    costs = [_cost(fit[0], points, ranges, noise) for fit in (upper, lower)]
    lead = (costs[1] - costs[0]) / _correlation(_misfit(upper[0], points, ranges), noise)
    best = upper[0] if lead > (-CLEAR_LEAD if len(centre) == 3 else 0) else lower[0]
    information = _information(best, points, ranges, noise)
    if len(centre) == 3:
        # In the plane of a flat path a range changes only with the square of the height.
        information[:3, :3] += np.outer(normal, normal) / (2 * out * noise)
    covariance = np.asarray(np.linalg.inv(information))
    gap = (upper[0] - lower[0])[:-2]
    same = gap @ np.linalg.solve(covariance[:-2, :-2], gap) < 9
    return _Fit(best + np.append(centre, [0, 0]), covariance, noise, np.inf if same else abs(lead))


def _refine(start: Floats, points: Floats, ranges: Floats, passes: int) -> tuple[Floats, float]:
    """A Cauchy fit, with the noise estimated anew before each pass and after the last."""
    unknowns, prior = start, np.eye(2, len(start), len(start) - 2) / BIAS_PRIOR[:, None]
    for _ in range(passes):
        misfit = _misfit(unknowns, points, ranges)
        noise = _noise(misfit)
        # The prior stands against the independent ranges only, not against each one.
        held = prior * noise * (len(ranges) / min(len(ranges), 10 * STRETCHES)) ** 0.5
        unknowns = least_squares(
            lambda u, held=held: np.append(_misfit(u, points, ranges), held @ u),
            unknowns,
            lambda u, held=held: np.vstack([_jacobian(u, points), held]),
            loss=_cauchy_but_for_prior,
            f_scale=CAUCHY * noise,
            max_nfev=40,
        ).x
    return unknowns, _noise(_misfit(unknowns, points, ranges))


def _cauchy_but_for_prior(squares: Floats) -> Floats:
    """The loss and two derivatives; dropping the second makes each step a reweighted one."""
    loss = np.array([np.log1p(squares), 1 / (1 + squares), 0 * squares])
    loss[0, -2:], loss[1, -2:] = squares[-2:], 1
    return loss


def _information(unknowns: Floats, points: Floats, ranges: Floats, noise: float) -> Floats:
    misfit, jacobian = _misfit(unknowns, points, ranges), _jacobian(unknowns, points)
    weighted = jacobian.T / (1 + (misfit / (CAUCHY * noise)) ** 2)
    # The fit absorbs the slowest errors. If the stretches show any, take those to be as large.
    alike = _correlation(misfit, noise)
    alike += max(alike - CHANCE_CORRELATION, 0) * STRETCHES / len(unknowns)
    information = weighted @ jacobian / (noise**2 * alike)
    information += np.diag([*[1e-8] * (len(unknowns) - 2), *BIAS_PRIOR**-2])
    return np.asarray(information)


def _correlation(misfit: Floats, noise: float) -> float:
    """How many ranges are worth one independent range, from the scatter of the stretches' means."""
    parts = np.array_split(misfit.clip(-3 * noise, 3 * noise), min(STRETCHES, len(misfit)))
    return max(float(np.mean([part.sum() ** 2 / len(part) for part in parts])) / noise**2, 1.0)


def _cost(unknowns: Floats, points: Floats, ranges: Floats, noise: float) -> float:
    squares = (_misfit(unknowns, points, ranges) / (CAUCHY * noise)) ** 2
    return float(CAUCHY**2 / 2 * np.log1p(squares).sum())


def _noise(misfit: Floats) -> float:
    return max(spread_about_zero(misfit), LEAST_NOISE)


def _misfit(unknowns: Floats, points: Floats, ranges: Floats) -> Floats:
    distances = np.linalg.norm(unknowns[:-2] - points, axis=1)
    return np.asarray((1 + unknowns[-1]) * distances + unknowns[-2] - ranges)


def _jacobian(unknowns: Floats, points: Floats) -> Floats:
    apart = unknowns[:-2] - points
    distances = np.linalg.norm(apart, axis=1).clip(1e-9)
    directions = (1 + unknowns[-1]) * apart / distances[:, None]
    return np.column_stack([directions, np.ones(len(points)), distances])
