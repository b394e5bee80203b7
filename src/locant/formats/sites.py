"""Reading and writing sites: TOML, or a table of anchors or of links."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.globe import Georeference
from locant.data.labels import Labels
from locant.data.links import links_between, places_by_id
from locant.data.site import Anchor, Link, Site
from locant.errors import InputError, blaming, warn
from locant.files import FilePath, is_path
from locant.formats import geodetic
from locant.formats.geojson import is_geojson, read_geojson_site
from locant.formats.recordings import is_recording, open_recording
from locant.formats.site_tables import read_site_table
from locant.tables.headers import ANGLE_UNITS, SYNONYMS, is_row_counter, parse_heading
from locant.tables.table import ReadOptions, Table, Tabular
from locant.tables.writing import Columns, write_table

ORIENTATION = ("yaw", "pitch", "roll")
LINK_COLUMNS = ("x1", "y1", "x2", "y2")
ROLES = {
    **dict.fromkeys(("transmitter", "tx", "emitter"), "transmitter"),
    **dict.fromkeys(("receiver", "rx", "detector"), "receiver"),
}


def read_site(source: Tabular, **options: Any) -> Site:
    """From a `.toml` file, a table (`id,x,y[,z]` or `id,x1,y1,x2,y2`), or an array of positions.

    A table `id,x,y,role[,sees]` of transmitters and receivers gives the links between them.
    Anchors may also be `id,lat,lon[,alt]`, JSON, GeoJSON, or a mapping from ids to positions.
    A recording gives the site that it was made with. The options are those of `read_log`.
    """
    if isinstance(source, Site):
        return source
    if is_path(source) and _is_toml(source):
        from locant.formats.site_toml import SiteDocument

        document = SiteDocument.read(source)
        with blaming(source):
            return document.site()
    if is_path(source) and is_recording(Path(source)):
        return open_recording(Path(source)).setup.site
    if is_geojson(source):
        return read_geojson_site(source)
    if _is_positions_by_id(source):
        return Site(tuple(Anchor(name, position) for name, position in source.items()))
    if isinstance(source, list | tuple | np.ndarray) and not options and not _has_fields(source):
        return Site.from_positions(source)
    table = read_site_table(source, ReadOptions.of(options))
    return _site_of_table(table) if isinstance(table, Table) else _site_of_json(table, str(source))


def _site_of_json(content: dict[str, Any], name: str) -> Site:
    from locant.formats.site_toml import SiteDocument

    document = SiteDocument.checked(content, name)
    with blaming(name):
        return document.site()


def _site_of_table(table: Table) -> Site:
    if not table.has_header:
        raise InputError(f"{table.name} has no header; add one, such as id,x,y,z")
    ids = _ids(table)
    if table.find("x1") is not None:
        ends = _coordinates(table, [table.require(name) for name in LINK_COLUMNS]).tolist()
        with blaming(table.name):
            return Site(links=tuple(Link(i, e[:2], e[2:]) for i, e in zip(ids, ends, strict=True)))

    if table.find("x", "sensor_x") is None and (columns := geodetic.place_columns(table)):
        return _anchors(table, ids, *geodetic.read_positions(table, columns))
    columns = [table.require(axis, f"sensor_{axis}") for axis in "xy"]
    if roles := _roles(table):
        return _sight_lines(table, ids, roles, _coordinates(table, columns).tolist())
    site = _anchors(table, ids, _positions(table, columns))
    geodetic.doubt_metres(site, table.name)
    return site


def write_site(site: Site | Tabular, path: FilePath) -> None:
    """TOML if `path` ends in `.toml`; else a table, if one can hold the whole site."""
    site = read_site(site)
    if _is_toml(path):
        from locant.formats.site_toml import SiteDocument

        SiteDocument.of(site).write(path)
        return
    plain = Site(links=site.links) if site.links else Site(site.anchors)
    if geodetic.is_in_degrees(site):
        plain = Site(site.anchors, georeference=site.georeference)
    if site != plain:
        raise InputError(f"{path}: a table cannot hold all of this site; write it as .toml")
    write_table(path, [site_columns(site)])


def site_columns(site: Site) -> Columns:
    """The table of a site's links if it has any, else of its anchors."""
    columns: dict[str, Floats | Labels] = {
        "id": Labels.of([s.id for s in site.links or site.anchors])
    }
    if site.links:
        return columns | dict(zip(LINK_COLUMNS, site.link_ends.reshape(-1, 4).T, strict=True))
    if site.georeference and geodetic.is_in_degrees(site):
        places = site.georeference.to_globe(site.positions)
        columns.update(zip(geodetic.NAMES, places.T.round(12), strict=False))
    else:
        columns.update(zip("xyz", site.positions.T, strict=False))
    calibration = np.array([(anchor.offset, anchor.scale) for anchor in site.anchors]).reshape(
        -1, 2
    )
    if (calibration != (0, 1)).any():
        columns.update(zip(("offset", "scale"), calibration.T, strict=True))
    if any(anchor.measures != "range" for anchor in site.anchors):
        columns["measures"] = Labels.of([anchor.measures for anchor in site.anchors])
    for name in ORIENTATION:
        if (angles := np.array([getattr(anchor, name) for anchor in site.anchors])).any():
            columns[name] = angles
    return columns


def _is_toml(path: FilePath) -> bool:
    return Path(path).suffix.lower() == ".toml"


def _is_positions_by_id(source: Tabular) -> bool:
    """And not a table's columns by their headings."""
    if not isinstance(source, Mapping):
        return False
    keys = {parse_heading(str(key)).key for key in source}
    naming = {key for role in ("id", "sensor", "link") for key in SYNONYMS[role]}
    return bool(keys) and not keys & naming and not keys >= {"x", "y"}


def _has_fields(source: Tabular) -> bool:
    return isinstance(source, np.ndarray) and source.dtype.names is not None


def _ids(table: Table) -> list[str]:
    ids = list(table.labels(table.require("id", "sensor", "link")))
    if "" in ids:
        raise InputError(f"{table.where(ids.index(''))}: the id is missing")
    return ids


def _positions(table: Table, columns: list[int]) -> Floats:
    """`columns` are those of x and y."""
    if (z := table.find("z", "sensor_z")) is not None and table.is_filled(z):
        columns.append(z)
    elif z is None:
        _warn_of_unread_heights(table, columns)
    return _coordinates(table, columns)


def _anchors(
    table: Table, ids: list[str], points: Floats, georeference: Georeference | None = None
) -> Site:
    offsets: Floats = np.zeros(len(table))
    scales: Floats = np.ones(len(table))
    if (column := table.find("offset")) is not None:
        offsets = table.require_complete(column, table.lengths(column))
    if (column := table.find("scale")) is not None:
        scales = table.require_complete(column, table.numbers(column))
    measures: list[Any] = ["range"] * len(table)
    if (column := table.find("measures")) is not None:
        measures = [word.casefold() or "range" for word in table.labels(column)]
    angles = [_degrees(table, name) for name in ORIENTATION]
    with blaming(table.name):
        calibration = offsets.tolist(), scales.tolist()
        anchors = map(Anchor, ids, points.tolist(), *calibration, measures, *angles)
        return Site(tuple(anchors), georeference=georeference)


def _degrees(table: Table, name: str) -> list[float]:
    """A blank cell is a sensor that is not turned."""
    if (column := table.find(name)) is None or not table.is_filled(column):
        return [0.0] * len(table)
    factor = ANGLE_UNITS.get(table.headings[column].unit or "deg", math.nan) / ANGLE_UNITS["deg"]
    is_blank = (table.text(column).fill_null("") == "").to_numpy()
    angles = np.where(is_blank, 0.0, factor * table.numbers(column))
    return [*map(float, table.require_complete(column, angles))]


def _roles(table: Table) -> list[str]:
    """Each row's role, if the table lists both transmitters and receivers or what they see."""
    has_sight_lines = table.find("sees") is not None
    column = (table.require if has_sight_lines else table.find)("role", "type", "kind")
    words = [] if column is None else list(table.labels(column))
    roles = [ROLES.get(word.casefold(), "") for word in words]
    if not (has_sight_lines or {"transmitter", "receiver"} <= set(roles)):
        return []
    if "" in roles:
        row = roles.index("")
        raise InputError(
            f"{table.where(row)}: the role must be transmitter or receiver, not {words[row][:60]!r}"
        )
    return roles


def _sight_lines(table: Table, ids: list[str], roles: list[str], places: list[list[float]]) -> Site:
    column = table.find("sees")
    lists = [""] * len(table) if column is None else list(table.labels(column))
    rows = list(zip(ids, roles, places, lists, strict=True))
    sees = {name: re.findall(r"[^\s,;|]+", seen) for name, _, _, seen in rows if seen}
    with blaming(table.name):
        transmitters, receivers = (
            places_by_id((name, place) for name, role, place, _ in rows if role == wanted)
            for wanted in ("transmitter", "receiver")
        )
        return Site(links=links_between(transmitters, receivers, sees))


def _warn_of_unread_heights(table: Table, places: list[int]) -> None:
    used = {
        *places,
        table.find("id", "sensor"),
        *map(table.find, ("offset", "scale", *ORIENTATION)),
    }
    for column, heading in enumerate(table.headings):
        is_unknown = column not in used and heading.key and not is_row_counter(heading)
        if is_unknown and np.isfinite(table.numbers(column)).all():
            warn(
                f"{table.name}: left out the column {heading.text!r}, so the site is in 2D; if it "
                "holds heights, head it z"
            )
            return


def _coordinates(table: Table, columns: list[int]) -> Floats:
    for column in columns[:2]:
        table.require_like_units(column, *columns, table.find("offset"))
    return np.column_stack(
        [table.require_complete(column, table.lengths(column)) for column in columns]
    )
