"""The best accuracy that a layout allows over its area, and where a mirror image competes."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from locant.data.area import USUAL_HEIGHT, area_of
from locant.data.arrays import Floats, Mask
from locant.data.site import Bounds
from locant.errors import InputError
from locant.planning.bounds import settled_bound
from locant.planning.sensing import Readings, Sensing

LIKELY = 0.05
"""A mirror solution counts as likely if it fits this share of rounds better than the truth."""
LEAST_RIDGE = 0.1
"""In standard deviations."""
READINGS_AT_A_TIME = 200_000


@dataclass(frozen=True, eq=False)
class Coverage:
    """Maps with a row for each `y` and a column for each `x`, the centres of the cells."""

    area: Bounds
    x: Floats
    y: Floats
    level: float | None
    """The height of the maps, if the anchors have z."""
    horizontal: Floats
    """The least RMS error in metres; infinite where the sensors give no fix."""
    vertical: Floats | None
    """Likewise, if the tags' height is unknown."""
    mirror: Floats
    """The probability that a mirror image fits one round better than the true position."""

    def columns(self) -> dict[str, Floats]:
        """A row for each cell. An error is NaN where there is no fix."""
        x, y = np.meshgrid(self.x, self.y)
        maps = {"x": x, "y": y, "horizontal": self.horizontal, "vertical": self.vertical}
        return {
            name: np.where(np.isinf(values), np.nan, values).ravel()
            for name, values in (maps | {"mirror": self.mirror}).items()
            if values is not None
        }

    def figures(self) -> dict[str, float | None]:
        """Errors in metres over the cells, and shares of the area."""
        median, p95, worst = np.percentile(self.horizontal, [50, 95, 100], method="nearest")
        return {
            "best": float(self.horizontal.min()),
            "median": float(median),
            "p95": float(p95),
            "worst": float(worst),
            "vertical_median": None if self.vertical is None else float(np.median(self.vertical)),
            "no_fix": float(np.isinf(self.horizontal).mean()),
            "mirror_likely": float((self.mirror >= LIKELY).mean()),
        }


class Rivals(NamedTuple):
    """For each point, the other position that explains its readings best."""

    chance: Floats
    distance: Floats


def map_coverage(
    sensing: Sensing,
    *,
    area: Bounds | None = None,
    level: float | None = None,
    cells: int = 100,
    rate: float | None = None,
    accel_density: float = 0.5,
) -> Coverage:
    """The bound from one round, with `cells` along the longer side of `area`, or the site's.

    With `rate`, it is instead the bound on tracking at that many rounds a second. `level` is the
    height at which to map a site whose tags move in 3D.
    """
    if not 2 <= cells <= 1000:
        raise InputError(f"cells must be from 2 to 1,000, not {cells}")
    if rate is not None and not (1e-3 <= rate <= 1e4 and 1e-6 <= accel_density <= 1e4):
        raise InputError(
            "--rate must be from 0.001 to 10,000, and --accel-density must be from 1e-6 to 10,000"
        )
    area = area_of(replace(sensing.site, bounds=area) if area else sensing.site)
    level = level_of(sensing, level)
    x, y, points = grid(sensing, area, cells, level)
    size = diagonal(area)
    variances, mirror = [], []
    for part in np.array_split(points, -(-len(points) * len(sensing.places) // READINGS_AT_A_TIME)):
        information = sensing.information(part) + vague(sensing, size)
        once = np.linalg.inv(information)
        bound = once if rate is None else settled_bound(information, 1 / rate, accel_density)
        # No motion model makes up for a direction that the sensors never see.
        unseen = np.diagonal(once, 0, 1, 2) > size**2
        variances.append(np.where(unseen, np.inf, np.diagonal(bound, 0, 1, 2)))
        mirror.append(rivals(sensing, part, size).chance * ~unseen[:, :2].any(axis=1))
    each = np.concatenate(variances).reshape(len(y), len(x), -1)
    vertical = np.sqrt(each[..., 2]) if sensing.dimensions == 3 else None
    chance = np.concatenate(mirror).reshape(len(y), len(x))
    return Coverage(area, x, y, level, np.sqrt(each[..., :2].sum(axis=2)), vertical, chance)


def level_of(sensing: Sensing, level: float | None) -> float | None:
    site = sensing.site
    if level is not None and (sensing.dimensions == 2 or not math.isfinite(level)):
        raise InputError(
            "a level is a finite height, for anchors with z and tags of unknown height"
        )
    if sensing.dimensions == 2:
        return site.height if site.dimensions == 3 else None
    if level is None and site.bounds and len(site.bounds.low) == 3:
        level = float(np.clip(USUAL_HEIGHT, site.bounds.low[2], site.bounds.high[2]))
    return USUAL_HEIGHT if level is None else level


def diagonal(area: Bounds) -> float:
    return math.dist(area.low, area.high)


def grid(
    sensing: Sensing, area: Bounds, cells: int, level: float | None
) -> tuple[Floats, Floats, Floats]:
    """The centres of nearly square cells along x and y, and all of them as points, row by row."""
    sides = np.subtract(area.high, area.low)
    counts = np.maximum(np.round(cells * sides / sides.max()), 2)
    x, y = (
        low + side * (np.arange(count) + 0.5) / count
        for low, side, count in zip(area.low, sides, counts, strict=True)
    )
    columns = [axis.ravel() for axis in np.meshgrid(x, y)]
    if sensing.dimensions == 3:
        columns.append(np.full(len(columns[0]), level))
    return x, y, np.column_stack(columns)


def vague(sensing: Sensing, size: float) -> Floats:
    """Information too slight to matter on a site of this size, which keeps an inverse finite."""
    return np.eye(sensing.dimensions) / (100 * size) ** 2


def rivals(sensing: Sensing, points: Floats, size: float) -> Rivals:
    """Reflect each point in the line or plane of the anchors that hear it, and fit from there.

    If that ends in a minimum of its own, whose readings lie d deviations from the true ones, noise
    makes it the better fit with the probability Phi(-d / 2).
    """
    true = sensing.read(points)
    images, centre, normal = _reflected(sensing, points, true.heard & ~sensing.is_bearing)
    for _ in range(12):
        gradients, misfit = _compare(sensing, images, true)
        curvature = gradients.mT @ gradients
        damping = 1e-3 * np.trace(curvature, 0, 1, 2)[:, None, None] * np.eye(sensing.dimensions)
        step = np.linalg.solve(
            curvature + damping + vague(sensing, size), gradients.mT @ misfit[..., None]
        )
        images = images - step[..., 0].clip(-size / 4, size / 4)
    separation = np.linalg.norm(_compare(sensing, images, true)[1], axis=1)
    # Without a ridge between the two, the image lies in the true position's own error ellipse.
    ridge = np.linalg.norm(_compare(sensing, (images + points) / 2, true)[1], axis=1)
    across = np.sum((images - centre) * normal, axis=1) * np.sum((points - centre) * normal, axis=1)
    distinct = (across < 0) & (ridge > separation + LEAST_RIDGE)
    distinct &= true.heard.sum(axis=1) >= sensing.dimensions
    if bounds := sensing.site.bounds:
        width = min(len(bounds.low), sensing.dimensions)
        own = images[:, :width]
        distinct &= ((own >= bounds.low[:width]) & (own <= bounds.high[:width])).all(axis=1)
    chance = np.where(distinct, ndtr(-separation / 2), 0.0)
    return Rivals(chance, np.linalg.norm(images - points, axis=1))


def _reflected(sensing: Sensing, points: Floats, ranging: Mask) -> tuple[Floats, Floats, Floats]:
    """The images, and a point and the normal of each mirror."""
    places = sensing.places[sensing.anchor_of, : sensing.dimensions]
    centre = ranging @ places / ranging.sum(axis=1, keepdims=True).clip(1)
    spokes = (places - centre[:, None]) * ranging[..., None]
    normal = np.linalg.eigh(spokes.mT @ spokes)[1][..., 0]
    depth = np.sum((points - centre) * normal, axis=1, keepdims=True)
    return points - 2 * depth * normal, centre, normal


def _compare(sensing: Sensing, points: Floats, true: Readings) -> tuple[Floats, Floats]:
    """Gradients and misfits at `points`, of the sensors that hear the true position."""
    readings = replace(sensing, reach=math.inf).read(points)
    misfit = sensing.misfit(readings.values, np.where(true.heard, true.values, np.nan))
    return readings.gradients * true.heard[..., None], misfit
