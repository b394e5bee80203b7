"""The shape that explains a graph of distances best, when some of them are wrong.

Many robust fits run side by side, each from its own start and with its own idea of the noise.
Each then drops its outliers, and they are ranked by their Bayesian evidence, which weighs a
dropped range, a larger noise and a further dimension on one scale. The best is then varied, one
point at a time, for as long as that helps: a fit cannot unfold a point by itself.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.special import logsumexp

from locant.data.arrays import Floats, Indices, Mask

OUTLIER_SHARE = 0.05
SHORT_SHARE = 0.15
"""Of the outliers, those that are too short; a blocked path only ever adds."""
USUAL_NOISE = 0.1
"""Metres. Unless it is stated, the noise is log-normal about this, within a factor of e."""
MOST_GENERATIONS = 5
NOISES = np.geomspace(1e-3, 100, 120)


class Shape(NamedTuple):
    points: Floats
    inliers: Mask
    residuals: Floats
    """Each distance as measured, less as fitted."""
    noise: float
    evidence: float
    """Its logarithm."""


@dataclass(frozen=True, eq=False)
class Graph:
    count: int
    pairs: Indices
    distances: Floats

    @cached_property
    def size(self) -> float:
        return float(np.percentile(self.distances, 90))

    def shapes(self, dimensions: int, noise: float | None) -> list[Shape]:
        """The fits, the best first."""
        generator = np.random.default_rng(0)
        starts = int(np.clip(10_000 // len(self.pairs), 6, 64))
        # Each start does without some ranges, so that a few are free of the worst outliers.
        trusted = generator.random((starts, len(self.pairs))) > np.linspace(0, 0.3, starts)[:, None]
        points = np.array([self._unfolded(kept, dimensions) for kept in trusted])
        points += generator.normal(0, self.size / 50, points.shape)
        widths = generator.permutation(np.geomspace(0.02, max(self.size / 10, 0.02), starts))
        widths = widths if noise is None else np.full(starts, 1.5 * noise)
        found = self._fits(points, trusted, widths, self.size / 10, noise)

        for _ in range(MOST_GENERATIONS):
            best = found[0]
            points, trusted = map(
                np.array, zip(*(self._varied(best, generator) for _ in widths), strict=True)
            )
            widths = best.noise * generator.uniform(0.4 if noise is None else 1.0, 2.0, starts)
            found += self._fits(points, trusted, widths.clip(0.02), 4 * best.noise, noise)
            found.sort(key=lambda shape: -shape.evidence)
            if found[0].evidence < best.evidence + 0.1:
                break
        return found

    def residuals(self, points: Floats) -> Floats:
        return np.asarray(self.distances - np.linalg.norm(self._apart(points), axis=-1))

    def curvature(self, points: Floats, weights: Floats | Mask) -> Floats:
        """J' W J for (fits, count, dimensions) points."""
        directions = self._directions(points)
        blocks = weights[..., None, None] * directions[..., :, None] * directions[..., None, :]
        fits, count, size = points.shape
        matrix = np.zeros((fits, count, count, size, size))
        first, second = self.pairs.T
        matrix[:, first, second] = matrix[:, second, first] = -blocks
        matrix[:, np.arange(count), np.arange(count)] = -matrix.sum(axis=2)
        return matrix.swapaxes(2, 3).reshape(fits, count * size, count * size)

    def _fits(
        self, points: Floats, trusted: Mask, widths: Floats, widest: float, noise: float | None
    ) -> list[Shape]:
        """Fit the trusted ranges, then all with Cauchy weights that narrow, then the inliers."""
        for _ in range(8):
            points = self._step(points, np.where(trusted, 1.0, 1e-4))
        for share in np.linspace(1, -0.3, 20).clip(0):
            width = widths[:, None] ** (1 - share) * widest**share
            points = self._step(points, 1 / (1 + (self.residuals(points) / width) ** 2))
        for _ in range(10):
            inliers = np.abs(self.residuals(points)) < 3 * widths[:, None]
            points = self._step(points, inliers.astype(float))
        distinct = np.unique(self.residuals(points).round(3), axis=0, return_index=True)[1]
        judged = (self._judged(points[fit], inliers[fit], noise) for fit in distinct)
        return sorted(judged, key=lambda shape: -shape.evidence)

    def _varied(self, shape: Shape, generator: np.random.Generator) -> tuple[Floats, Mask]:
        """A start with one ill-fitting point placed anew, from a few of its ranges."""
        misfit = np.abs(self._incidence) @ np.minimum(np.abs(shape.residuals) / shape.noise, 5) ** 2
        point = generator.choice(self.count, p=(misfit + 1) / (misfit + 1).sum())
        own, size = np.flatnonzero(self._incidence[point]), shape.points.shape[1]
        chosen = generator.choice(own, min(size + 1, len(own)), replace=False)
        neighbours = shape.points[self.pairs[chosen].sum(axis=1) - point]
        # Differences of the squared distances are linear in the place.
        squares = np.sum(neighbours**2, axis=1) - self.distances[chosen] ** 2
        centred = neighbours - neighbours.mean(axis=0)
        points, trusted = shape.points.copy(), shape.inliers.copy()
        points[point] = np.linalg.lstsq(2 * centred, squares - squares.mean())[0]
        trusted[own] = np.isin(own, chosen)
        return points, trusted

    def _step(self, points: Floats, weights: Floats) -> Floats:
        """One Gauss-Newton step for each fit, shortened wherever it would not help."""
        residuals = self.residuals(points)
        pulls = self._incidence @ (self._directions(points) * (weights * residuals)[..., None])
        curvature = self.curvature(points, weights)
        cost = np.sum(weights * residuals**2, axis=1)
        damping = 1e-9 + np.sqrt(cost / len(self.pairs)) / self.size
        curvature += damping[:, None, None] * np.eye(curvature.shape[1])
        step = np.linalg.solve(curvature, pulls.reshape(len(points), -1, 1)).reshape(points.shape)
        tries = points + np.array([1.0, 0.3, 0.05, 0.0])[:, None, None, None] * step
        costs = np.sum(weights * self.residuals(tries) ** 2, axis=2)
        return np.asarray(tries[costs.argmin(axis=0), np.arange(len(points))])

    def _judged(self, points: Floats, inliers: Mask, noise: float | None) -> Shape:
        residuals = self.residuals(points)
        noises = NOISES if noise is None else np.array([noise])
        prior = -0.5 * np.log(noises / (noise or USUAL_NOISE)) ** 2
        fit = -inliers.sum() * np.log(np.sqrt(2 * np.pi) * noises / (1 - OUTLIER_SHARE))
        fit -= np.sum(residuals[inliers] ** 2) / (2 * noises**2)
        stiffness = np.linalg.eigvalsh(self.curvature(points[None], inliers[None])[0]).clip(0)
        occam = -0.5 * np.log1p(np.outer(self.size**2 / noises**2 / (2 * np.pi), stiffness))
        sides = np.where(residuals[~inliers] > 0, 1 - SHORT_SHARE, SHORT_SHARE)
        # Outliers are mostly small beside the site: Cauchy, with a scale of a quarter of it.
        wide = np.pi / 2 * (self.size / 4 + residuals[~inliers] ** 2 / (self.size / 4))
        each = prior + fit + occam.sum(axis=1) + np.log(OUTLIER_SHARE * sides / wide).sum()
        evidence = float(logsumexp(each))
        variance = np.exp(each - evidence) @ noises**2
        return Shape(points, inliers, residuals, float(np.sqrt(variance)), evidence)

    def _unfolded(self, kept: Mask, dimensions: int) -> Floats:
        """Classical scaling, with the shortest way round standing in for a missing distance."""
        lengths = np.zeros((self.count, self.count))
        lengths[*self.pairs.T] = np.where(kept, 1, 3) * self.distances.clip(1e-6)
        squares = shortest_path(lengths, directed=False) ** 2
        centring = np.eye(self.count) - 1 / self.count
        values, vectors = np.linalg.eigh(-0.5 * centring @ squares @ centring)
        return np.asarray(vectors[:, -dimensions:] * np.sqrt(values[-dimensions:].clip(0)))

    def _apart(self, points: Floats) -> Floats:
        return np.asarray(self._incidence.T @ points)

    def _directions(self, points: Floats) -> Floats:
        apart = self._apart(points)
        return np.asarray(apart / np.linalg.norm(apart, axis=-1, keepdims=True).clip(1e-12))

    @cached_property
    def _incidence(self) -> Floats:
        ends = np.eye(self.count)[self.pairs]
        return np.asarray((ends[:, 0] - ends[:, 1]).T)
