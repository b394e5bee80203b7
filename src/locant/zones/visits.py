"""A whole track's events, visits, dwell times and distances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from locant.data.arrays import Floats, robust_spread
from locant.data.frames import Dates, as_times, polars_frame
from locant.data.site import Site
from locant.data.track import Track
from locant.errors import InputError, counted, some_of, warn
from locant.formats.geojson import with_zones
from locant.formats.sites import read_site
from locant.formats.tracks import read_track
from locant.tables.table import Tabular
from locant.zones.crossings import ENTER, LEAST_DEVIATION, LEAVE, LOSE, VAGUE
from locant.zones.distance import distances_travelled
from locant.zones.watch import Event, Watch, event_columns

LEAST_JITTER = 0.1
"""Metres. A track that has been smoothed wanders more than its rows show."""

_ENDINGS = {LEAVE: "left", LOSE: "lost"}
_VISIT = {"tag": pl.String, "zone": pl.String, "enter": float, "leave": float, "ended": pl.String}


@dataclass(frozen=True, eq=False)
class Visits:
    """Four Polars frames, in seconds and metres."""

    events: pl.DataFrame
    """`time, tag, zone, event`, which is `enter` or `leave`."""
    visits: pl.DataFrame
    """`tag, zone, enter, leave, seconds, ended`, which is `left`, `lost` or `open`."""
    dwell: pl.DataFrame
    """`tag, zone, visits, seconds`, for each zone that a tag has visited."""
    distance: pl.DataFrame
    """`tag, metres`."""

    def __repr__(self) -> str:
        return (
            f"<Visits: {counted(len(self.visits), 'visit')} to "
            f"{counted(self.dwell['zone'].n_unique(), 'zone')}, of "
            f"{counted(len(self.distance), 'tag')}; see events, visits, dwell and distance>"
        )


def find_visits(
    track: Track | Tabular,
    site: Site | Tabular | None = None,
    *,
    zones: Any = None,
    dates: Dates = False,
) -> Visits:
    """Who entered and left the site's zones, and how far each tag went.

    `zones` adds those of a GeoJSON file or mapping. With `dates`, True or a time zone, times are
    dates.
    """
    site = Site() if site is None else read_site(site)
    track = read_track(track, site=site)
    if not len(track):
        raise InputError("the track has no rows")
    if zones is not None:
        site = with_zones(
            replace(site, georeference=site.georeference or track.georeference), zones
        )
    track = _with_covariance(track.in_time_order())
    assert track.covariance is not None
    var_x, cov_xy, var_y = track.covariance[:, [0, 0, 1], [0, 1, 1]].T
    middle, half_difference = (var_x + var_y) / 2, np.hypot((var_x - var_y) / 2, cov_xy)

    watch = Watch(site, len(track.tag.names))
    events = sorted(watch.update(track) + watch.finish(), key=lambda event: event[:2])
    _warn_of_small_zones(watch, middle - half_difference)
    metres = distances_travelled(track, middle + half_difference)
    visits = _visits(events, {tag: track.time[rows[-1]] for tag, rows in track.tag.groups()})
    times = {name: as_times(visits[name].to_numpy(), dates) for name in ("enter", "leave")}
    dwell = visits.group_by("tag", "zone").agg(visits=pl.len(), seconds=pl.sum("seconds"))
    return Visits(
        polars_frame(event_columns(events), dates),
        visits.with_columns(**times),
        dwell.sort("tag", "zone"),
        pl.DataFrame({"tag": list(metres), "metres": list(metres.values())}).sort("tag"),
    )


def _visits(events: list[Event], ends: dict[str, float]) -> pl.DataFrame:
    """A visit that is still open counts up to its tag's last row."""
    visits: list[list[Any]] = []
    current = {}
    for time, tag, zone, kind in events:
        if kind == ENTER:
            current[tag, zone] = [tag, zone, time, float(ends[tag]), "open"]
            visits.append(current[tag, zone])
        else:
            current.pop((tag, zone))[3:] = time, _ENDINGS[kind]
    frame = pl.DataFrame(visits, _VISIT, orient="row")
    return frame.insert_column(4, (frame["leave"] - frame["enter"]).round(6).alias("seconds"))


def _with_covariance(track: Track) -> Track:
    """For rows that state none, as from another system, each tag's jitter stands in."""
    size = 2 * track.dimensions
    stated = track.covariance
    if stated is not None and np.isfinite(stated[:, :2, :2]).all():
        return track
    variance = np.full((len(track), size), np.nan)
    for _, rows in track.tag.groups():
        variance[rows, : track.dimensions] = [_jitter(axis) ** 2 for axis in track.position[rows].T]
    covariance = np.where(np.eye(size, dtype=bool), variance[:, :, None], 0.0)
    if stated is not None:
        known = np.isfinite(stated[:, :2, :2]).all(axis=(1, 2))
        covariance[known] = stated[known]
    return replace(track, covariance=covariance)


def _jitter(values: Floats) -> float:
    """A second difference has six times the variance of white noise, and none of steady motion."""
    found = robust_spread(np.diff(values, 2)) / 6**0.5 if len(values) > 20 else 0.0
    return max(found, LEAST_JITTER)


def _warn_of_small_zones(watch: Watch, least_variance: Floats) -> None:
    deviation = np.sqrt(np.median(least_variance) + LEAST_DEVIATION**2)
    radii = zip(watch.zones, watch.outlines.radius, strict=True)
    if small := [zone for zone, radius in radii if deviation > VAGUE * radius]:
        warn(
            f"the track is uncertain by about {deviation:.2g} m, which is too much to place a tag "
            f"in {some_of(small)}; a zone should be at least {4 * deviation:.2g} m wide"
        )
