"""Reading and writing tracks and ground truths."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import polars as pl

from locant.data.arrays import Floats, Mask
from locant.data.frames import Dates, as_times
from locant.data.globe import Georeference, fit_georeference
from locant.data.site import Angles, Site
from locant.data.track import AXES, REGIMES, Track, covariance_names
from locant.errors import InputError, MissingExtraError, blaming, require_type, some_of
from locant.files import MOST_BYTES, FilePath, is_path, read_bytes, replacing
from locant.formats.geodetic import place_columns, read_places
from locant.formats.geojson import write_geojson
from locant.formats.log_tables import read_times_and_tags
from locant.formats.pose_tables import read_position_table
from locant.formats.recordings import opening_of
from locant.formats.sites import read_site
from locant.tables.endings import TABLES, ending_of
from locant.tables.headers import ANGLE_UNITS
from locant.tables.table import ReadOptions, Table, Tabular, read_table
from locant.tables.writing import Columns, write_table

ROWS_AT_A_TIME = 100_000
LARGE = 2**23
"""Bytes."""


def read_track(source: Tabular, *, site: Site | Tabular | None = None, **options: Any) -> Track:
    """From a table with at least `time,x,y`, or `time,lat,lon` if the `site` is on the globe.

    TUM files and ROS poses do too, in a table or a bag. The options are those of `read_log`.
    """
    if isinstance(source, Track):
        return source
    table = None if options or not is_path(source) else _as_written(Path(source))
    table = table or read_position_table(source, ReadOptions.of(options))
    if (
        not table.has_header
        and isinstance(source, np.ndarray | list)
        and len(table.headings) in (3, 4)
    ):
        table.name_columns(["time", *AXES][: len(table.headings)])
    time, tag, faults = read_times_and_tags(table)
    site = Site() if site is None else read_site(site)
    georeference = site.georeference
    if table.find("x") is None and place_columns(table):
        positions = _projected(table, georeference, faults)
    else:
        positions = _positions(table, faults)
        georeference = georeference or _stated_georeference(table, positions)
    axes = AXES[: positions.shape[1]]
    state = [*positions.T, *(_optional(table, f"v{axis}") for axis in axes)]

    covariance = None
    if all(table.find(name) is not None for name in ("var_x", "cov_xy", "var_y")):
        covariance = np.empty((len(table), len(state), len(state)))
        for name, (i, j) in covariance_names(len(axes)).items():
            covariance[:, i, j] = covariance[:, j, i] = _optional(table, name)
    regimes = None
    if table.find(f"p_{REGIMES[0]}") is not None:
        regimes = np.column_stack([_optional(table, f"p_{name}") for name in REGIMES])
    track = Track(time, tag, np.column_stack(state), covariance, regimes, georeference=georeference)
    track = replace(track, heading=_headings(table, site.angles), angles=site.angles)
    kept = table.keep(faults)
    return (track if kept.all() else track[kept]).in_time_order()


def write_track(
    track: Track, path: FilePath, *, dates: Dates = False, site: Site | Tabular | None = None
) -> None:
    """In the format that `path` ends in: a table, `.geojson` or `.tum`.

    With `dates`, True or a time zone, the times are written as dates. For TUM, a `site` says
    how the headings are stated, in place of the one that the track was made or read with.
    """
    site = None if site is None else read_site(site)
    write_pieces([require_type(track, Track, "read_track")], path, dates, site)


def with_heading(track: Track) -> Track:
    """For rows before the first odometry, so that all parts of a table have the same columns."""
    unknown = np.full(len(track), np.nan)
    return replace(track, heading=unknown) if track.heading is None else track


def track_ending(path: FilePath, georeference: Georeference | None, dates: Dates = False) -> str:
    """The format for a track file, so that a command can refuse it before its work."""
    ending = ending_of(path, (*TABLES, ".geojson", ".tum"), "a track")
    if ending == ".geojson" and georeference is None:
        raise InputError(
            f"{path}: GeoJSON is in latitude and longitude, so the site needs its anchors as "
            "lat,lon, or a georeference; else write .csv or .jsonl"
        )
    if ending == ".tum" and dates:
        raise InputError(f"{path}: TUM holds seconds; leave out --dates")
    return ending


def write_pieces(
    pieces: Iterable[Track], path: FilePath, dates: Dates, site: Site | None = None
) -> None:
    """`write_track` for a track that comes in pieces. A table never holds them all at once."""
    pieces = iter(pieces)
    first = next(pieces)
    ending = track_ending(path, first.georeference, dates)
    if ending in TABLES:
        write_table(path, track_parts(chain([first], pieces), dates))
    elif ending == ".tum":
        _write_tum(Track.concatenate([first, *pieces]), path, site.angles if site else first.angles)
    else:
        with replacing(path) as file:
            write_geojson(Track.concatenate([first, *pieces]), file, dates)


def track_parts(pieces: Iterable[Track], dates: Dates = False) -> Iterator[Columns]:
    """The columns of a track, in parts small enough to hold as text."""
    for piece in pieces:
        for start in range(0, max(len(piece), 1), ROWS_AT_A_TIME):
            part = piece[start : start + ROWS_AT_A_TIME]
            yield {**part.columns(), "time": as_times(part.time, dates)}


def _write_tum(track: Track, path: FilePath, angles: Angles) -> None:
    """`time x y z qx qy qz qw`, turned about z to the heading; the identity where there is none."""
    if len(track.tags) > 1 and "{tag}" not in str(path):
        raise InputError(
            f"{path}: a TUM file holds one tag, and there are {some_of(track.tags)}; put {{tag}} "
            "in its name to get a file for each"
        )
    headings = np.full(len(track), np.nan) if track.heading is None else track.heading
    yaw = np.nan_to_num(np.pi / 2 - angles.to_compass_radians(headings))
    for tag, rows in track.tag.groups():
        poses = np.zeros((len(rows), 8))
        poses[:, 0], poses[:, 1 : 1 + track.dimensions] = track.time[rows], track.position[rows]
        poses[:, 6], poses[:, 7] = np.sin(yaw[rows] / 2), np.cos(yaw[rows] / 2)
        with replacing(str(path).replace("{tag}", quote(tag, safe=""))) as file:
            pl.DataFrame(poses).write_csv(file, include_header=False, separator=" ")


def _as_written(path: Path) -> Table | None:
    """A large CSV file that is just as `write_track` left it, in a third of the usual time."""
    opening = opening_of(path)
    if not (opening.startswith(b"time,tag,x,y,") and LARGE < path.stat().st_size <= MOST_BYTES):
        return None
    names = opening.partition(b"\n")[0].decode(errors="replace").split(",")
    schema = {name: pl.String if name == "tag" else pl.Float64 for name in names}
    try:
        frame = pl.read_csv(read_bytes(path), schema=schema)
    except pl.exceptions.PolarsError:
        return None
    is_whole = all(
        column.null_count() in (0, len(frame)) for column in frame.drop("heading", strict=False)
    )
    is_plain = frame["tag"].equals(frame["tag"].str.strip_chars()) and b"\r" not in opening
    return read_table(frame, name=str(path)) if is_whole and is_plain else None


def _positions(table: Table, faults: dict[int, Mask]) -> Floats:
    z = table.find("z")
    axes = AXES if z is not None and table.is_filled(z) else AXES[:2]
    table.require_like_units(table.require("x"), *map(table.find, axes))
    columns = [table.require(axis) for axis in axes]
    positions = np.column_stack([table.lengths(column) for column in columns])
    faults.update(zip(columns, ~np.isfinite(positions.T), strict=True))
    return positions


def _projected(table: Table, georeference: Georeference | None, faults: dict[int, Mask]) -> Floats:
    """The positions of a table that has only latitude and longitude."""
    if georeference is None:
        raise InputError(
            f"{table.name} has lat and lon but no x and y; give a --site that is tied to the globe"
        )
    columns = place_columns(table)[: 2 if georeference.alt is None else 3]
    places = read_places(table, columns)
    faults.update(zip(columns, ~np.isfinite(places.T), strict=True))
    with blaming(table.name):
        return georeference.to_site(np.nan_to_num(places))


def _stated_georeference(table: Table, positions: Floats) -> Georeference | None:
    """That of a table with both x, y and lat, lon. Without one, the track is whole all the same."""
    with suppress(InputError, MissingExtraError):
        if columns := place_columns(table):
            places = read_places(table, columns if table.find("alt") is not None else columns[:2])
            rows = np.flatnonzero(np.isfinite(np.hstack([places, positions])).all(axis=1))
            if len(rows := rows[:: len(rows) // 1000 + 1]):
                return fit_georeference(positions[rows], places[rows])
    return None


def _headings(table: Table, angles: Angles) -> Floats | None:
    """From the column `heading`, or else from a quaternion that is not just the identity."""
    if (column := table.find("heading")) is not None:
        unit = ANGLE_UNITS.get(table.headings[column].unit or "", angles.radians_per_unit)
        return table.numbers(column) * (unit / angles.radians_per_unit)
    if table.find("qw") is None:
        return None
    x, y, z, w = (_optional(table, f"q{axis}") for axis in "xyzw")
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    yaw[(x == 0) & (y == 0) & (z == 0)] = np.nan
    headings = angles.from_compass_radians(np.pi / 2 - yaw) % angles.full_turn
    return None if np.isnan(yaw).all() else headings


def _optional(table: Table, name: str) -> Floats:
    column = table.find(name)
    return np.full(len(table), np.nan) if column is None else table.numbers(column)
