"""GeoJSON (RFC 7946): zones and anchors in, tracks out. A position is `[lon, lat, alt]`."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from locant.data.arrays import Floats, as_finite
from locant.data.frames import Dates, as_times
from locant.data.globe import Georeference
from locant.data.site import Anchor, Site
from locant.data.track import Track
from locant.data.zone import Zone
from locant.errors import InputError, blaming, counted, warn
from locant.files import FilePath, is_path, name_of, read_text
from locant.formats.geodetic import look_like_degrees, projected
from locant.tables.writing import ISO_8601

SMALLEST_ZONE = 0.1
"""Metres. A polygon that is smaller in both directions is in degrees."""
FARTHEST_ZONE = 1.0
"""Degrees from the site, within which a polygon of any size is in degrees."""
_NAME_KEYS = ("name", "id", "zone", "label", "title")


class _Shape(NamedTuple):
    name: str
    rings: list[Floats]
    """A polygon's outline and holes; for a point, one ring of one row."""
    z: Any


def is_geojson(source: Any) -> bool:
    return is_path(source) and Path(source).suffix.lower() == ".geojson"


def read_zones(source: Any, georeference: Georeference | None = None) -> tuple[Zone, ...]:
    """The polygons of a GeoJSON file, mapping or GeoPandas frame, in degrees or in metres."""
    content, name = _content(source), name_of(source, "the zones")
    with blaming(name):
        polygons, _ = _shapes(content, name)
        if not polygons:
            raise InputError("it holds no polygon")
        return _zones(polygons, georeference)


def with_zones(site: Site, source: Any) -> Site:
    """The site with the zones of some GeoJSON after its own."""
    return replace(site, zones=(*site.zones, *read_zones(source, site.georeference)))


def read_geojson_site(path: FilePath) -> Site:
    """Its points are anchors, and its polygons zones."""
    content = _content(path)
    with blaming(path):
        polygons, points = _shapes(content, str(path))
        if len({point.rings[0].shape for point in points}) > 1:
            raise InputError("give a height for all points or for none")
        positions, georeference = [point.rings[0][0] for point in points], None
        if points and look_like_degrees(np.array(positions)):
            metres, georeference = projected(_swapped(np.array(positions)))
            positions = list(metres)
        if not points and any(_is_in_degrees(each.rings[0], None) for each in polygons):
            raise InputError("it has no points to serve as anchors; give it as --zones instead")
        anchors = (Anchor(each.name, tuple(p)) for each, p in zip(points, positions, strict=True))
        return Site(tuple(anchors), zones=_zones(polygons, georeference), georeference=georeference)


def write_geojson(track: Track, file: BinaryIO, dates: Dates) -> None:
    """A feature for each stretch of a tag between outages, with its `tag` and its `times`."""
    from locant.data.outages import stretch_starts

    track = track.in_time_order()
    assert track.georeference is not None
    places = _swapped(track.georeference.to_globe(track.position)).round(9)
    times, starts = as_times(track.time, dates), stretch_starts(track)
    times = times.dt.to_string(ISO_8601) if dates else times
    file.write(b'{"type": "FeatureCollection", "features": [')
    separator = "\n"
    for tag, rows in track.tag.groups():
        for start, stop in pairwise([*np.flatnonzero(starts[rows]), len(rows)]):
            line, when = places[rows[start:stop]].tolist(), times.gather(rows[start:stop]).to_list()
            kind, coordinates = ("LineString", line) if len(line) > 1 else ("Point", line[0])
            properties = {"tag": tag, "start": when[0], "end": when[-1], "times": when}
            if track.heading is not None:
                headings = track.heading[rows[start:stop]].tolist()
                properties["headings"] = [None if np.isnan(each) else each for each in headings]
            feature = {
                "type": "Feature",
                "properties": properties,
                "geometry": {"type": kind, "coordinates": coordinates},
            }
            file.write((separator + json.dumps(feature)).encode())
            separator = ",\n"
    file.write(b"\n]}\n")


def _content(source: Any) -> Any:
    if not is_path(source):
        return getattr(source, "__geo_interface__", source)
    try:
        return json.loads(read_text(source))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{source}: not valid GeoJSON: {error}") from None


def _shapes(content: Any, source: str) -> tuple[list[_Shape], list[_Shape]]:
    """The polygons and the points."""
    if not isinstance(content, Mapping) or "type" not in content:
        raise InputError("this is no GeoJSON, which is an object with a type")
    features = content.get("features", [content])
    if not isinstance(features, list):
        raise InputError("its features are no list")
    polygons: list[_Shape] = []
    points: list[_Shape] = []
    others = 0
    for number, feature in enumerate(features, start=1):
        try:
            properties = {k.casefold(): v for k, v in (feature.get("properties") or {}).items()}
            names = [*map(properties.get, _NAME_KEYS), feature.get("id"), number]
            name = str(next(each for each in names if each not in (None, "")))
            parts = list(_parts(feature.get("geometry", feature), name))
        except (AttributeError, KeyError, TypeError, IndexError, RecursionError):
            raise InputError(f"feature {number} is not laid out as GeoJSON") from None
        others += not parts
        for is_point, rings in parts:
            (points if is_point else polygons).append(_Shape(name, rings, properties.get("z")))
    if others:
        warn(f"{source}: left out {counted(others, 'feature')} with neither a polygon nor a point")
    return polygons, points


def _parts(geometry: Any, name: str) -> Iterator[tuple[bool, list[Floats]]]:
    def positions(rows: Any) -> Floats:
        ring = as_finite(rows, f"the coordinates of {name}")
        if ring.ndim != 2 or ring.shape[1] < 2:
            raise InputError(f"each position of {name} needs two or three numbers")
        return ring[:, :3]

    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member, name)
    elif kind == "Point":
        yield True, [positions([geometry["coordinates"]])]
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            yield False, [positions(ring)[:, :2] for ring in (rings[0], *rings[1:])]


def _zones(polygons: list[_Shape], georeference: Georeference | None) -> tuple[Zone, ...]:
    if polygons and all(_is_in_degrees(each.rings[0], georeference) for each in polygons):
        if georeference is None:
            raise InputError(
                "its polygons are in degrees, but the site is not tied to the globe; give the "
                "anchors as lat,lon, or the site a georeference"
            )
        polygons = [
            each._replace(rings=[projected(_swapped(ring), georeference)[0] for ring in each.rings])
            for each in polygons
        ]
    zones = ([ring.tolist() for ring in each.rings] for each in polygons)
    return tuple(
        Zone(each.name, outline, tuple(holes), each.z)
        for each, (outline, *holes) in zip(polygons, zones, strict=True)
    )


def _is_in_degrees(ring: Floats, georeference: Georeference | None) -> bool:
    """The standard asks for degrees, but plans of buildings are drawn in metres too."""
    if np.ptp(ring, axis=0).max() < SMALLEST_ZONE:
        return True
    if georeference is None:
        return False
    offsets = (ring - [georeference.lon, georeference.lat] + 180) % 360 - 180
    return bool(np.abs(offsets).max() < FARTHEST_ZONE)


def _swapped(places: Floats) -> Floats:
    """Between `lat, lon[, alt]` and GeoJSON's order."""
    return places[:, [1, 0, 2][: places.shape[1]]]
