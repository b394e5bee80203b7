"""The shape that explains a graph of ranges best, when some of them are wrong.

Many robust fits run side by side, each from its own start and with its own idea of the noise.
Each then drops its outliers, and they are ranked by their Bayesian evidence, which weighs a
dropped range, a larger noise, an offset and a further dimension on one scale. The best is then
varied, one point at a time, for as long as that helps: a fit cannot unfold a point by itself.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp

from locant.data.arrays import Floats, Mask
from locant.surveying.graph import USUAL_OFFSET, Fits, Graph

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
    """Each range as measured, less as fitted."""
    noise: float
    evidence: float
    """Its logarithm."""
    offset: float
    offset_std: float
    """Zero if the offset was not fitted."""


@dataclass(frozen=True)
class Search:
    graph: Graph
    noise: float | None
    """Of a range, if it is known."""
    fits_offset: bool

    def shapes(self, dimensions: int) -> list[Shape]:
        """The fits, the best first. If an offset is sought, every other one has it."""
        graph, generator = self.graph, np.random.default_rng(0)
        starts = int(np.clip(10_000 // len(graph.pairs), 6, 64))
        with_offset = (np.arange(starts) % 2 == 1) & self.fits_offset
        # The nearest anchors are seldom farther apart than the ranges differ.
        nearest = np.ptp(graph.ranges) * generator.uniform(0.2, 1.5, starts)
        offsets = with_offset * (graph.ranges.min() - nearest).clip(0)
        # Each start does without some ranges, so that a few are free of the worst outliers.
        trusted = (
            generator.random((starts, len(graph.pairs))) > np.linspace(0, 0.3, starts)[:, None]
        )
        points = np.array(
            [
                graph.classical_scaling(*start, dimensions)
                for start in zip(trusted, offsets, strict=True)
            ]
        )
        points += generator.normal(0, graph.size / 50, points.shape)
        widths = generator.permutation(np.geomspace(0.02, max(graph.size / 10, 0.02), starts))
        widths = widths if self.noise is None else np.full(starts, 1.5 * self.noise)
        found = self._fitted(Fits(points, offsets, with_offset), trusted, widths, graph.size / 10)

        for _ in range(MOST_GENERATIONS):
            best = found[0]
            points, trusted = map(
                np.array, zip(*(self._varied(best, generator) for _ in widths), strict=True)
            )
            widths = best.noise * generator.uniform(0.4 if self.noise is None else 1.0, 2.0, starts)
            fits = Fits(points, with_offset * best.offset, with_offset)
            found += self._fitted(fits, trusted, widths.clip(0.02), 4 * best.noise)
            found.sort(key=lambda shape: -shape.evidence)
            if found[0].evidence < best.evidence + 0.1:
                break
        return found

    def averaged(self, shape: Shape) -> Shape:
        """The shape at the offset's posterior mean, from even odds that there is none.

        So calibrated ranges lose next to nothing by it, and `offset_std` covers both cases.
        """
        if not self.fits_offset:
            return shape
        plain, shifted = (
            self._refitted(shape, 0.0, False),
            self._refitted(shape, shape.offset, True),
        )
        chance = float(expit(shifted.evidence - plain.evidence))
        prior = max(USUAL_OFFSET**2, shifted.offset**2 - shifted.offset_std**2)
        gain = prior / (prior + shifted.offset_std**2)
        mean = gain * shifted.offset
        variance = chance * gain * shifted.offset_std**2 + chance * (1 - chance) * mean**2
        noise = np.sqrt(chance * shifted.noise**2 + (1 - chance) * plain.noise**2)
        final = self._refitted(shifted if chance > 0.5 else plain, chance * mean, False)
        return final._replace(noise=float(noise), offset_std=float(np.sqrt(variance)))

    def _refitted(self, shape: Shape, offset: float, fits_offset: bool) -> Shape:
        fits = Fits(shape.points[None], np.array([offset]), np.array([fits_offset]))
        for _ in range(20):
            fits = self.graph.step(fits, shape.inliers[None].astype(float))
        return self._scored(fits, 0, shape.inliers)

    def _fitted(self, fits: Fits, trusted: Mask, widths: Floats, widest: float) -> list[Shape]:
        """Fit the trusted ranges, then all with Cauchy weights that narrow, then the inliers."""
        graph = self.graph
        for _ in range(8):
            fits = graph.step(fits, np.where(trusted, 1.0, 1e-4))
        for share in np.linspace(1, -0.3, 20).clip(0):
            width = widths[:, None] ** (1 - share) * widest**share
            fits = graph.step(fits, 1 / (1 + (graph.residuals(*fits[:2]) / width) ** 2))
        for _ in range(10):
            inliers = np.abs(graph.residuals(*fits[:2])) < 3 * widths[:, None]
            fits = graph.step(fits, inliers.astype(float))
        residuals = graph.residuals(*fits[:2]).round(3) + 0.0
        distinct = {(row.tobytes(), fits.fits_offset[n]): n for n, row in enumerate(residuals)}
        shapes = (self._scored(fits, fit, inliers[fit]) for fit in distinct.values())
        return sorted(shapes, key=lambda shape: -shape.evidence)

    def _varied(self, shape: Shape, generator: np.random.Generator) -> tuple[Floats, Mask]:
        """A start with one ill-fitting point placed anew, from a few of its ranges."""
        pairs, (count, size) = self.graph.pairs, shape.points.shape
        squares = np.minimum(np.abs(shape.residuals) / shape.noise, 5) ** 2
        costs = 1 + np.bincount(pairs.ravel(), squares.repeat(2), count)
        point = generator.choice(count, p=costs / costs.sum())
        own = np.flatnonzero((pairs == point).any(axis=1))
        chosen = generator.choice(own, min(size + 1, len(own)), replace=False)
        neighbours = shape.points[pairs[chosen].sum(axis=1) - point]
        # Differences of the squared distances are linear in the place.
        squares = (
            np.sum(neighbours**2, axis=1) - self.graph.level_distances(shape.offset)[chosen] ** 2
        )
        centred = neighbours - neighbours.mean(axis=0)
        points, trusted = shape.points.copy(), shape.inliers.copy()
        points[point] = np.linalg.lstsq(2 * centred, squares - squares.mean())[0]
        trusted[own] = np.isin(own, chosen)
        return points, trusted

    def _scored(self, fits: Fits, fit: int, inliers: Mask) -> Shape:
        """With its evidence by Laplace's approximation, summed over the noise."""
        graph, points, offset = self.graph, fits.points[fit], float(fits.offsets[fit])
        residuals = graph.residuals(points, offset)
        noises = NOISES if self.noise is None else np.array([self.noise])
        each = -0.5 * np.log(noises / (self.noise or USUAL_NOISE)) ** 2
        each -= inliers.sum() * np.log(np.sqrt(2 * np.pi) * noises / (1 - OUTLIER_SHARE))
        each -= np.sum(residuals[inliers] ** 2) / (2 * noises**2)
        sides = np.where(residuals[~inliers] > 0, 1 - SHORT_SHARE, SHORT_SHARE)
        # Outliers are mostly small beside the site: Cauchy, with a scale of a quarter of it.
        wide = np.pi / 2 * (graph.size / 4 + residuals[~inliers] ** 2 / (graph.size / 4))
        each += np.log(OUTLIER_SHARE * sides / wide).sum()

        jacobian = graph.jacobian(points, inliers)
        normal = (jacobian.T @ jacobian).toarray()
        spectrum = np.linalg.eigvalsh(normal).clip(0)
        each -= (
            np.log1p(np.outer(graph.size**2 / noises**2 / (2 * np.pi), spectrum)).sum(axis=1) / 2
        )
        dilution = 0.0  # the offset's variance over a range's
        if fits.fits_offset[fit]:
            border = jacobian.sum(axis=0)
            absorbed = border @ np.linalg.solve(normal + 1e-9 * np.eye(len(normal)), border)
            dilution = 1 / max(inliers.sum() - absorbed, 1e-9)
            each -= np.log1p(USUAL_OFFSET**2 / (dilution * noises**2)) / 2
            each -= np.log1p(offset**2 / (USUAL_OFFSET**2 + dilution * noises**2))
        evidence = float(logsumexp(each))
        noise = float(np.sqrt(np.exp(each - evidence) @ noises**2))
        return Shape(points, inliers, residuals, noise, evidence, offset, noise * dilution**0.5)
