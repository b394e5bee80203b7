"""Least squares on a graph of ranges, for many fits side by side: range = distance + offset.

A survey takes thousands of Gauss-Newton steps, so all fits share each one. Numbered by reverse
Cuthill-McKee, their normal equations are one banded matrix, and the work follows the pairs.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee, shortest_path

from locant.data.arrays import Floats, Indices, Mask

USUAL_OFFSET = 0.5
"""Metres: the scale of the Cauchy prior on an offset that is fitted."""
WIDE_BAND = 64


class Fits(NamedTuple):
    points: Floats
    """(fits, count, dimensions)."""
    offsets: Floats
    fits_offset: Mask
    """Where false, the offset stays as it is."""


def pair_jacobian(directions: Floats, pairs: Indices, count: int) -> Any:
    """The sparse Jacobian of the pairs' distances, from their (pairs, dimensions) directions."""
    size = directions.shape[1]
    columns = pairs[:, :, None] * size + np.arange(size)
    values = np.stack([directions, -directions], axis=1)
    firsts = np.arange(len(pairs) + 1) * 2 * size
    return sparse.csr_array((values.ravel(), columns.ravel(), firsts), (len(pairs), count * size))


@dataclass(frozen=True, eq=False)
class Graph:
    count: int
    pairs: Indices
    ranges: Floats
    rises: Floats
    """Each pair's known difference in height, which the points leave out."""

    @cached_property
    def size(self) -> float:
        return float(np.percentile(self.ranges, 90))

    def residuals(self, points: Floats, offsets: Floats | float) -> Floats:
        """Each range as measured, less as fitted."""
        return np.asarray(self.ranges - self._distances(points)[1] - np.expand_dims(offsets, -1))

    def jacobian(self, points: Floats, inliers: Mask) -> Any:
        """Of one fit's inliers."""
        apart, distances = self._distances(points)
        return pair_jacobian((apart / distances[:, None])[inliers], self.pairs[inliers], self.count)

    def step(self, fits: Fits, weights: Floats) -> Fits:
        """One damped Gauss-Newton step for each fit, shortened wherever it would not help."""
        apart, distances = self._distances(fits.points)
        directions, residuals = apart / distances[..., None], self.ranges - distances
        residuals -= fits.offsets[:, None]
        variance = np.mean(weights * residuals**2, axis=1)
        weighted = directions * weights[..., None]
        # The offset borders the band, so a second right-hand side eliminates it.
        gradient, border = self._summed(weighted * residuals[..., None]), self._summed(weighted)
        damping = 1e-9 + np.sqrt(variance) / self.size
        step, response = self._solve(weighted, directions, damping, [gradient, border])
        prior = 2 * (variance + 1e-6) / (USUAL_OFFSET**2 + fits.offsets**2)
        shift = np.sum(weights * residuals, axis=1) - np.sum(border * step, axis=(1, 2))
        schur = np.sum(weights, axis=1) - np.sum(border * response, axis=(1, 2))
        shift = fits.fits_offset * (shift - prior * fits.offsets) / (schur.clip(0) + prior)
        step -= response * shift[:, None, None]

        points, offsets = fits.points.copy(), fits.offsets.copy()
        costs, left = variance * len(self.pairs) + prior * offsets**2, np.arange(len(points))
        for share in (1.0, 0.3, 0.05):
            moved, shifted = points[left] + share * step[left], offsets[left] + share * shift[left]
            cost = np.sum(weights[left] * self.residuals(moved, shifted) ** 2, axis=1)
            helps = cost + prior[left] * shifted**2 <= costs[left] * (1 + 1e-9)
            points[left[helps]], offsets[left[helps]] = moved[helps], shifted[helps]
            if not len(left := left[~helps]):
                break
        return Fits(points, offsets, fits.fits_offset)

    def level_distances(self, offset: float) -> Floats:
        """The distances between the points that the ranges give."""
        return np.asarray(((self.ranges - offset).clip(0) ** 2 - self.rises**2).clip(1e-6) ** 0.5)

    def classical_scaling(self, trusted: Mask, offset: float, dimensions: int) -> Floats:
        """Points to start from, with the shortest way round standing in for a missing distance."""
        lengths = np.zeros((self.count, self.count))
        lengths[*self.pairs.T] = np.where(trusted, 1, 3) * self.level_distances(offset)
        squares = shortest_path(lengths, directed=False) ** 2
        squares -= squares.mean(axis=0)
        values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(axis=1)[:, None]))
        return np.asarray(vectors[:, -dimensions:] * np.sqrt(values[-dimensions:].clip(0)))

    def _distances(self, points: Floats) -> tuple[Floats, Floats]:
        """Each pair's difference of places, and its length with the rise."""
        apart = points.take(self.pairs[:, 0], axis=-2) - points.take(self.pairs[:, 1], axis=-2)
        squares = np.einsum("...i,...i->...", apart, apart) + self.rises**2
        return apart, np.sqrt(squares).clip(1e-12)

    def _summed(self, values: Floats) -> Floats:
        """Each of (fits, pairs, dimensions), added to its first point and taken from its second."""
        sums = self._incidence @ values.swapaxes(0, 1).reshape(len(self.pairs), -1)
        return np.asarray(sums.reshape(self.count, len(values), -1).swapaxes(0, 1))

    def _solve(
        self, weighted: Floats, directions: Floats, damping: Floats, sides: list[Floats]
    ) -> Floats:
        """(J' W J + damping) \\ side, for each (fits, count, dimensions) right-hand side."""
        fits, _, size = directions.shape
        rank = np.argsort(self._order)
        low, high = np.sort(rank[self.pairs], axis=1).T
        band = np.zeros((fits, self.count, size, size * (np.max(high - low) + 1)))
        for row, column in np.ndindex(size, size):
            block = weighted[..., row] * directions[..., column]
            band[:, low, column, size * (high - low) + row - column] = -block
            if row >= column:
                band[:, rank, column, row - column] = (self._touches @ block.T).T
        band[..., 0] += damping[:, None, None]
        ordered = np.array(sides)[:, :, self._order]
        # A wide band would waste work on the zeros between two fits.
        parts = fits if band.shape[-1] > WIDE_BAND else 1
        systems = zip(
            band.reshape(parts, -1, band.shape[-1]),
            ordered.reshape(len(sides), parts, -1).swapaxes(0, 1),
            strict=True,
        )
        solved = [solveh_banded(a.T, b.T, True, lower=True, check_finite=False) for a, b in systems]
        return np.asarray(np.vstack(solved).T.reshape(ordered.shape)[:, :, rank])

    @cached_property
    def _incidence(self) -> Any:
        return pair_jacobian(np.ones((len(self.pairs), 1)), self.pairs, self.count).T.tocsr()

    @cached_property
    def _touches(self) -> Any:
        return abs(self._incidence)

    @cached_property
    def _order(self) -> Indices:
        return np.asarray(reverse_cuthill_mckee(self._touches @ self._touches.T, True))
