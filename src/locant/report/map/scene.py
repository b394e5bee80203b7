"""What the map's page is given: the site, and a finished run thinned for display."""

from base64 import b64encode
from dataclasses import replace
from typing import Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.frames import are_dates
from locant.data.outages import stretch_starts
from locant.data.site import Anchor, Site
from locant.data.track import Track
from locant.report.map.floor_plan import FloorPlan
from locant.report.map.heat import Heat
from locant.report.names import short_names
from locant.report.thinning import thinned
from locant.zones import Visits
from locant.zones.outlines import shapes_of

MOST_POINTS = 100_000


def site_scene(site: Site, plan: FloorPlan | None) -> dict[str, Any]:
    """All that holds still. The anchors of a live feed come with its state instead."""
    labels = short_names(anchor.id for anchor in site.anchors)
    return {
        "anchors": [
            {"id": each.id, "label": labels[each.id], "x": each.position[0], "y": each.position[1]}
            for each in site.anchors
        ],
        "links": site.link_ends.tolist(),
        "zones": _zones(site) if site.zones else [],
        "floor_plan": plan and plan.extent,
    }


def run_scene(
    title: str,
    track: Track,
    site: Site,
    visits: Visits,
    plan: FloorPlan | None = None,
    truth: Track | None = None,
) -> dict[str, Any]:
    """Times count from `start`. The heat and the visits come from all rows, not the thinned."""
    start, origin = float(track.time.min()), np.median(track.position[:, :2], axis=0)
    low, high = np.percentile(track.position[:: len(track) // 10_000 + 1, :2], [0.5, 99.5], axis=0)
    heat = Heat(float((high - low).max()))
    heat.add(track.position, _durations(track))
    stays = visits.visits.select("tag", "zone", "enter", "leave", "ended").rows()
    run = {
        "title": title,
        "rows": len(track),
        "start": start,
        "is_dated": are_dates(track.time),
        "duration": float(track.time.max()) - start,
        "origin": origin.tolist(),
        "extent": [*low.tolist(), *high.tolist()],
        "tags": _paths(track, start, origin),
        "truth": _paths(truth, start, origin) if truth else [],
        "visits": [
            [tag, zone, enter - start, leave - start, ended == "open"]
            for tag, zone, enter, leave, ended in stays
        ],
        "heat": heat.as_json(),
    }
    return {**site_scene(site, plan), "run": run}


def shown_site(site: Site | None, track: Track) -> Site:
    """Without sensors of its own, it gets those whose places the tracker has seen."""
    site = site or Site()
    if site.ids:
        return site
    places = {sensor.id: sensor.position for sensor in track.diagnostics.sensors if sensor.position}
    return replace(site, anchors=tuple(Anchor(name, place) for name, place in places.items()))


def _zones(site: Site) -> list[dict[str, Any]]:
    import shapely

    shapes = shapes_of(site.zones)
    labels = short_names(shapes)
    return [
        {
            "id": name,
            "label": labels[name],
            "rings": [list(ring.coords) for ring in shapely.get_rings(shapely.get_parts(shape))],
            "width": shape.bounds[2] - shape.bounds[0],
            "corner": max(shapely.get_coordinates(shape).tolist(), key=lambda p: p[1] - p[0]),
        }
        for name, shape in shapes.items()
    ]


def _durations(track: Track) -> Floats:
    """The seconds that each row stands for: those since its tag's last, but for outages."""
    order = np.lexsort((track.time, track.tag.codes))
    seconds = np.empty(len(track))
    seconds[order] = np.diff(track.time[order], prepend=0)
    return np.where(stretch_starts(track), 0.0, seconds)


def _paths(track: Track, start: float, origin: Floats) -> list[dict[str, Any]]:
    """For each tag, rows of x and y from `origin`, vx, vy, var_x, cov_xy and var_y."""
    labels, paths = short_names(track.tags), []
    for tag, rows, breaks in thinned(track, MOST_POINTS, len(labels)):
        states = np.full((len(rows), 7), np.nan, "<f4")
        states[:, :2], states[:, 2:4] = track.position[rows, :2] - origin, track.velocity[rows, :2]
        if track.covariance is not None:
            states[:, 4:] = track.covariance[rows][:, [0, 0, 1], [0, 1, 1]]
        paths.append(
            {
                "tag": tag,
                "label": labels[tag],
                "times": b64encode((track.time[rows] - start).astype("<f8").tobytes()).decode(),
                "states": b64encode(states.tobytes()).decode(),
                "breaks": breaks.tolist(),
            }
        )
    return paths
