"""Latitude and longitude in the tables and documents of sites and tracks."""

from typing import Any

import numpy as np

from locant.data.arrays import Floats, as_finite
from locant.data.globe import Georeference
from locant.data.site import Site
from locant.errors import InputError, blaming, warn
from locant.tables.table import Table

NAMES = ("lat", "lon", "alt")
WIDEST_SITE = 1e6
"""Metres. Beyond it, one of the places is surely mistyped."""

_LATITUDES = ("lat", "latitude")
_LONGITUDES = ("lon", "lng", "long", "longitude")
_ALTITUDES = ("alt", "z")


def place_columns(table: Table) -> list[int]:
    """The columns of lat, lon and perhaps alt; none if the table has no latitude."""
    if (lat := table.find(*_LATITUDES)) is None or not table.is_filled(lat):
        return []
    columns = [lat, table.require(*_LONGITUDES)]
    alt = table.find(*_ALTITUDES)
    return [*columns, alt] if alt is not None and table.is_filled(alt) else columns


def read_places(table: Table, columns: list[int]) -> Floats:
    """Degrees and metres, with NaN for what cannot be read."""
    angles = [
        table.numbers(column) * (180 / np.pi if table.headings[column].unit == "rad" else 1)
        for column in columns[:2]
    ]
    return np.column_stack([*angles, *map(table.lengths, columns[2:])])


def read_positions(table: Table, columns: list[int]) -> tuple[Floats, Georeference]:
    """The places in a site's table, in metres from its first row, and their tie to the globe."""
    places = read_places(table, columns)
    for column, values in zip(columns, places.T, strict=True):
        table.require_complete(column, values)
    with blaming(table.name):
        return projected(places)


def projected(places: Floats, given: Georeference | None = None) -> tuple[Floats, Georeference]:
    """Sensors' places in metres, about the first of them unless a georeference is given."""
    georeference = given or Georeference.about([*places[0, :2], *places[0, 2:].round(6)])
    points = georeference.to_site(places).round(6) + 0.0
    if points.shape != places.shape:
        raise InputError("the anchors have an alt, so the georeference needs one too")
    distances = np.linalg.norm(points[:, :2] - georeference.position[:2], axis=1)
    if distances.max() > WIDEST_SITE:
        lat, lon = places[np.argmax(distances), :2]
        raise InputError(
            f"lat {lat:g}, lon {lon:g} is {distances.max() / 1000:,.0f} km from lat "
            f"{georeference.lat:g}, lon {georeference.lon:g}; is one of them mistyped or swapped?"
        )
    return points, georeference


def is_in_degrees(site: Site) -> bool:
    """Whether a table of `lat,lon[,alt]` would give this site's georeference back."""
    if site.georeference is None or not site.anchors:
        return False
    tie, first = site.georeference, site.anchors[0].position
    return tie == Georeference.about([tie.lat, tie.lon, *first[2:]]) and first[:2] == (0, 0)


def with_positions(document: Any) -> Any:
    """A site's document, in which anchors that have `lat`, `lon` and `alt` get a `position`."""
    anchors = document.get("anchors") if isinstance(document, dict) else None
    if not isinstance(anchors, list):
        return document
    placed = [n for n, each in enumerate(anchors) if isinstance(each, dict) and "lat" in each]
    if not placed:
        return document
    if any("lon" not in anchors[n] or "position" in anchors[n] for n in placed):
        raise InputError("an anchor with lat needs lon, and no position")
    if len({"alt" in anchors[n] for n in placed}) > 1:
        raise InputError("give alt for all anchors or for none")
    try:
        given = Georeference(**document["georeference"]) if "georeference" in document else None
    except TypeError:
        raise InputError("a georeference has lat,lon[,alt][,azimuth][,position]") from None
    if given is None and len(placed) < len(anchors):
        raise InputError("to mix position with lat and lon, give the site a georeference")
    places = [[anchors[n][name] for name in NAMES if name in anchors[n]] for n in placed]
    points, georeference = projected(as_finite(places, "lat, lon and alt"), given)
    anchors = list(anchors)
    for n, point in zip(placed, points.tolist(), strict=True):
        anchors[n] = {k: v for k, v in anchors[n].items() if k not in NAMES} | {"position": point}
    return document | {"anchors": anchors, "georeference": vars(georeference)}


def look_like_degrees(points: Floats) -> bool:
    """Nobody lays out a site within two centimetres, and far from the origin of its metres."""
    size, distance = np.ptp(points[:, :2], axis=0).max(), np.abs(points[:, :2]).max()
    return bool(0 < size < 0.02 and 100 * size < distance <= 360)


def doubt_metres(site: Site, name: str) -> None:
    if len(site.anchors) > 1 and look_like_degrees(site.positions):
        warn(
            f"{name}: x and y are taken as metres, but look like degrees; if they are, head the "
            "columns lon and lat"
        )
