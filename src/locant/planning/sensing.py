"""What a site's sensors can tell of a position: Eq. 10 and 18, and their likes for bearings."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.site import Site
from locant.errors import InputError, require_type

NEAREST = 1e-6
"""Metres; at a sensor's own place there is no direction to it."""


class Readings(NamedTuple):
    """What each sensor would report, without noise: (..., sensors)."""

    values: Floats
    """Metres, or radians clockwise from +y."""
    gradients: Floats
    """(..., sensors, dimensions), in standard deviations for each metre; zero out of reach."""
    heard: Mask


@dataclass(frozen=True, eq=False)
class Sensing:
    """A site's anchors and how well they measure. With the site's `height`, tags move in 2D."""

    site: Site
    range_noise: float = 0.1
    """Metres, as a standard deviation."""
    bearing_noise: float = 2.0
    """Degrees, as a standard deviation."""
    reach: float = math.inf
    """Metres beyond which a sensor hears nothing."""

    def __post_init__(self) -> None:
        if not require_type(self.site, Site, "read_site").anchors:
            raise InputError("a bound needs a site with anchors that measure ranges or bearings")
        for name in ("range_noise", "bearing_noise"):
            if not 1e-6 <= getattr(self, name) <= 1e6:
                raise InputError(f"{name.replace('_', '-')} must be a number from 1e-6 to 1e6")
        if not self.reach > 0:
            raise InputError(f"the reach must be positive, not {self.reach}")

    @property
    def dimensions(self) -> int:
        """Of the tag's position."""
        return self.site.dimensions if self.site.height is None else 2

    @cached_property
    def places(self) -> Floats:
        return self.site.positions

    @cached_property
    def is_bearing(self) -> Mask:
        return np.array([anchor.measures == "bearing" for anchor in self.site.anchors])

    @cached_property
    def noise(self) -> Floats:
        return np.where(self.is_bearing, math.radians(self.bearing_noise), self.range_noise)

    def read(self, points: Floats, places: Floats | None = None) -> Readings:
        """At (..., dimensions) points. `places` moves the sensors; NaN there silences one."""
        places = self.places if places is None else places
        apart = points[..., None, :] - places[..., : self.dimensions]
        squares = np.einsum("...i,...i->...", apart, apart)
        if self.site.height is not None and places.shape[-1] == 3:
            squares = squares + (self.site.height - places[..., 2]) ** 2
        values = np.sqrt(squares)
        heard = values <= self.reach
        gradients = apart / np.maximum(values, NEAREST)[..., None]
        if self.is_bearing.any():
            east, north = apart[..., 0], apart[..., 1]
            across = np.zeros_like(apart)
            across[..., 0], across[..., 1] = north, -east
            across /= np.maximum(east**2 + north**2, NEAREST)[..., None]
            values = np.where(self.is_bearing, np.arctan2(east, north), values)
            gradients = np.where(self.is_bearing[:, None], across, gradients)
        gradients = np.where(heard[..., None], gradients / self.noise[:, None], 0.0)
        return Readings(values, gradients, heard)

    def information(self, points: Floats, places: Floats | None = None) -> Floats:
        """Fisher's information on the position from one round: (..., dimensions, dimensions)."""
        gradients = self.read(points, places).gradients
        return np.asarray(gradients.mT @ gradients)

    def misfit(self, values: Floats, expected: Floats) -> Floats:
        """Their difference in standard deviations, with bearings the short way round."""
        apart = values - expected
        if self.is_bearing.any():
            apart = np.where(self.is_bearing, (apart + np.pi) % (2 * np.pi) - np.pi, apart)
        return apart / self.noise
