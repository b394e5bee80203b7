"""A site's zones as arrays for the kernels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.zone import Zone
from locant.errors import InputError
from locant.numerics.compiler import Integers

MOST_ZONES = 1000


class Outlines(NamedTuple):
    """A row for each zone, but for `edges`."""

    edges: Floats
    """x and y of each edge's start and end, zone after zone."""
    first_edge: Integers
    """With a last entry, at which the last zone's edges end."""
    low: Floats
    high: Floats
    """The corners, in x, y and z, of the box around the zone."""
    radius: Floats
    """Of the largest circle that fits inside."""


def shapes_of(zones: Sequence[Zone]) -> dict[str, Any]:
    """Each zone's parts as one Shapely geometry, in the site's order."""
    import shapely

    parts = defaultdict(list)
    for zone in zones:
        parts[zone.id].append(zone.shape)
    return {name: shapely.union_all(shapes) for name, shapes in parts.items()}


def outlines_of(zones: Sequence[Zone]) -> tuple[tuple[str, ...], Outlines]:
    """The zones' names and outlines."""
    import shapely

    shapes, spans = shapes_of(zones), {zone.id: zone.z for zone in zones}
    if len(shapes) > MOST_ZONES:
        raise InputError(f"a site holds at most {MOST_ZONES:,} zones, not {len(shapes):,}")
    if unlike := [zone.id for zone in zones if zone.z != spans[zone.id]]:
        raise InputError(f"the parts of zone {unlike[0]} differ in z; give each storey its own id")
    edges, radii = [], []
    for shape in shapes.values():
        rings = map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape)))
        edges.append(np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings]))
        radii.append(shapely.maximum_inscribed_circle(shape).length)
    boxes = shapely.bounds(list(shapes.values())).reshape(-1, 4)
    heights = np.array([span or (-np.inf, np.inf) for span in spans.values()]).reshape(-1, 2)
    return tuple(shapes), Outlines(
        np.vstack([np.empty((0, 4)), *edges]),
        np.cumsum([0, *map(len, edges)]),
        np.column_stack([boxes[:, :2], heights[:, 0]]),
        np.column_stack([boxes[:, 2:], heights[:, 1]]),
        np.array(radii, float),
    )
