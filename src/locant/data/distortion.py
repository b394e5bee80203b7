"""How a tracker displaces the points that it measures, as a Bernstein polynomial."""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_floats
from locant.data.landmarks import unit_factor
from locant.errors import InputError, counted, warn

MOST_DEGREE = 9

# In sides of the calibrated volume:
_REACH = 0.5  # farther out than this the polynomial runs wild, so the displacement is held
_EDGE = 0.02  # this near still counts as inside

_NEWTON_STEPS = 30
_BLOCK = 2**14


@dataclass(frozen=True, eq=False)
class Distortion:
    """A point at `p` is measured at `p + displacement(p)`."""

    coefficients: Floats
    """(degree + 1, degree + 1, degree + 1, 3): a displacement for each term in x, y and z."""
    domain: Floats
    """(2, 3): the corners of the box that is scaled to the unit cube."""
    volume: Floats
    """(2, 3): the corners of the box that the calibration covered."""
    ridge: float
    raw_rms: float
    """The RMS distance of the calibration's measurements from the truth."""
    held_out_rms: float
    """What remains of it in a frame that the fit has not seen."""
    unit: str | None = None
    """Of all its lengths, such as mm, if the fit was told."""

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def displacement(self, points: Floats) -> Floats:
        """At (n, 3) true positions."""
        low, high = self.volume
        held = points.clip(low - _REACH * (high - low), high + _REACH * (high - low))
        return bernstein_terms(held, self.domain, self.degree) @ self.coefficients.reshape(-1, 3)

    def correct(
        self, measured: ArrayLike, name: str = "point", *, unit: str | None = None
    ) -> Floats:
        """The true positions of (..., 3) measured ones. Warns of any outside the volume.

        Both are in `unit`, by default the correction's own.
        """
        factor = unit_factor(unit, self.unit)
        given = as_floats(measured, "the points")
        if given.shape[-1:] != (3,) or np.isinf(given).any():
            raise InputError(f"the points must be finite or NaN, and (..., 3), not {given.shape}")
        points = given.reshape(-1, 3) * factor
        present = np.flatnonzero(~np.isnan(points).any(axis=1))
        for start in range(0, len(present), _BLOCK):
            rows = present[start : start + _BLOCK]
            points[rows] = self._invert(points[rows])
        if lost := int(np.isnan(points[present, 0]).sum()):
            warn(f"the correction has no answer for {counted(lost, name)}, now marked as missing")
        low, high = self.volume
        beyond = np.maximum(low - points, points - high)
        if (outside := (beyond > _EDGE * (high - low)).any(axis=1)).any():
            doubt = f", and takes them to be in {self.unit}" if self.unit and not unit else ""
            warn(
                f"outside the calibrated volume, by up to {beyond[outside].max() / factor:.3g}: "
                f"{outside.sum():,} of {counted(len(present), name)}; the correction is "
                f"extrapolated there{doubt}"
            )
        return points.reshape(given.shape) / factor

    def _invert(self, measured: Floats) -> Floats:
        """Newton's method; NaN where it does not settle."""
        size = float(np.max(self.volume[1] - self.volume[0]))
        step, points, active = 1e-6 * size, measured.copy(), np.arange(len(measured))
        for _ in range(_NEWTON_STEPS):
            here = points[active]
            shift = self.displacement(here)
            columns = [(self.displacement(here + step * way) - shift) / step for way in np.eye(3)]
            jacobian = np.eye(3) + np.stack(columns, axis=2)
            jacobian[np.abs(np.linalg.det(jacobian)) < 1e-9] = np.eye(3)
            miss = here + shift - measured[active]
            points[active] -= np.linalg.solve(jacobian, miss[..., None])[..., 0]
            active = active[np.abs(miss).max(axis=1) > 1e-8 * size]
            if not len(active):
                break
        points[active] = np.nan
        return points


def bernstein_terms(points: Floats, domain: Floats, degree: int) -> Floats:
    """(n, (degree + 1) ** 3): products of one Bernstein polynomial for each axis, z fastest."""
    unit = ((points - domain[0]) / (domain[1] - domain[0])).T[..., None]
    powers = np.arange(degree + 1)
    binomials = np.array([comb(degree, power) for power in powers])
    x, y, z = binomials * unit**powers * (1 - unit) ** (degree - powers)
    terms = x[:, :, None, None] * y[:, None, :, None] * z[:, None, None, :]
    return np.asarray(terms.reshape(len(points), (degree + 1) ** 3))
