"""How a site's metres lie on the WGS 84 globe.

The projection is azimuthal equidistant about one point of the site, stretched to that point's
altitude. Within 5 km of the point, lengths are true to a part in ten million.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_finite, as_floats
from locant.errors import InputError, MissingExtraError

EARTH_RADIUS = 6_371_000.0
FARTHEST_ALTITUDE = 12_000.0


@dataclass(frozen=True)
class Georeference:
    """The site's point `position` lies at `lat`, `lon` (degrees) and `alt` (metres)."""

    lat: float
    lon: float
    alt: float | None = None
    azimuth: float = 0.0
    """Of the site's +y axis, in degrees clockwise from true north."""
    position: tuple[float, ...] = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        require_degrees(self.lat, self.lon)
        as_finite(self.azimuth, "the georeference's azimuth")
        if not abs(as_floats(self.alt or 0, "alt")) <= FARTHEST_ALTITUDE:
            raise InputError(f"alt is in metres, up to {FARTHEST_ALTITUDE:,.0f}, not {self.alt}")
        point = as_finite(self.position, "the georeference's position")
        if point.shape not in ((2,), (3,)):
            raise InputError("the georeference's position needs 2 or 3 coordinates")
        object.__setattr__(self, "position", (*point.tolist(), 0.0)[:3])

    @classmethod
    def about(cls, place: ArrayLike) -> Self:
        """With x east and y north of this `lat, lon[, alt]`, and the altitude as z."""
        lat, lon, *alt = as_floats(place, "lat and lon").tolist()
        return cls(lat, lon, alt[0] if alt else None, position=(0.0, 0.0, *alt))

    def to_globe(self, points: ArrayLike) -> Floats:
        """Rows of `x, y[, z]` as `lat, lon`, and `alt` if both z and the site's are known."""
        given = np.atleast_2d(as_floats(points, "points"))
        x, y = (given[:, :2] - self.position[:2]).T
        azimuth = np.degrees(np.arctan2(x, y)) + self.azimuth
        lon, lat, _ = _ellipsoid().fwd(*self._centre(len(x)), azimuth, np.hypot(x, y) / self._scale)
        alt = [] if self.alt is None else list(given.T[2:3] - self.position[2] + self.alt)
        return np.column_stack([lat, lon, *alt])

    def to_site(self, places: ArrayLike) -> Floats:
        """Rows of `lat, lon[, alt]` as `x, y`, and z if both `alt` and the site's are known."""
        given = np.atleast_2d(as_floats(places, "lat and lon"))
        lat, lon = given.T[:2]
        require_degrees(lat, lon)
        azimuth, _, distance = _ellipsoid().inv(*self._centre(len(lat)), lon, lat)
        angle, distance = np.radians(azimuth - self.azimuth), distance * self._scale
        x, y, z = self.position
        heights = [] if self.alt is None else list(given.T[2:3] - self.alt + z)
        return np.column_stack(
            [x + distance * np.sin(angle), y + distance * np.cos(angle), *heights]
        )

    @property
    def _scale(self) -> float:
        return 1 + (self.alt or 0) / EARTH_RADIUS

    def _centre(self, count: int) -> tuple[Floats, Floats]:
        return np.full(count, float(self.lon)), np.full(count, float(self.lat))


def require_degrees(lat: ArrayLike, lon: ArrayLike) -> None:
    for name, values, most in (("lat", lat, 90), ("lon", lon, 360)):
        degrees = np.atleast_1d(as_finite(values, name))
        if len(beyond := degrees[np.abs(degrees) > most]):
            raise InputError(
                f"{name} is in degrees from -{most} to {most}, not {beyond[0]:g}; are lat and lon "
                "swapped, or in another unit?"
            )


def fit_georeference(points: Floats, places: Floats) -> Georeference | None:
    """The one that puts `points` at `places`, if there is one. Both have a row for each point."""
    far = int(np.argmax(np.linalg.norm(points[:, :2] - points[0, :2], axis=1)))
    x, y = points[far, :2] - points[0, :2]
    azimuth, _, distance = _ellipsoid().inv(*places[0, 1::-1], *places[far, 1::-1])
    alt = float(places[0, 2]) if places.shape[1] == 3 else None
    if points.shape[1] == 2 and distance > 1:  # the altitude shows only in the scale
        alt = (math.hypot(x, y) / distance - 1) * EARTH_RADIUS
    if abs(alt or 0) > FARTHEST_ALTITUDE:
        return None
    turn = azimuth - math.degrees(math.atan2(x, y))
    found = Georeference(float(places[0, 0]), float(places[0, 1]), alt, turn, tuple(points[0]))
    misses = np.linalg.norm(found.to_site(places[:, :2]) - points[:, :2], axis=1)
    return found if misses.max() < 0.02 + 1e-5 * distance else None


@functools.cache
def _ellipsoid() -> Any:
    try:
        from pyproj import Geod
    except ImportError:
        raise MissingExtraError("Working in latitude and longitude", "geo") from None
    return Geod(ellps="WGS84")
