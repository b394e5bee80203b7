"""The site of `locant live demo`: a warehouse whose tags are ranged without end."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from locant.data.arrays import Floats
from locant.data.site import Anchor, Site
from locant.data.zone import Zone

EXTENT = (-1.0, -1.0, 37.0, 23.0)
"""Of the floor plan."""
HEIGHT = 1.0
RATE = 10.0
ANCHORS_IN_A_ROUND = 4

_ANCHORS = [(0.6, 0.6), (18, 0.6), (35.4, 0.6), (35.4, 11), (35.4, 21.4), (18, 21.4), (0.6, 21.4)]
_ANCHORS += [(0.6, 11), (18, 13)]
SITE = Site(
    tuple(Anchor(f"A{number}", (x, y, 3.5)) for number, (x, y) in enumerate(_ANCHORS, start=1)),
    height=HEIGHT,
    zones=(
        Zone("packing", ((1, 10.5), (10, 10.5), (10, 20.5), (1, 20.5))),
        Zone("storage", ((12.2, 8.4), (32.2, 8.4), (32.2, 18), (12.2, 18))),
        Zone("returns", ((1.5, 1.5), (7.5, 1.5), (7.5, 8), (1.5, 8))),
        Zone("loading dock", ((24, 0.2), (34.4, 0.2), (34.4, 5.8), (24, 5.8))),
    ),
)


class _Route(NamedTuple):
    corners: list[tuple[float, float]]
    speed: float
    noise: float = 0.1
    """Metres, as a deviation."""
    pause: tuple[float, float] = (0.0, 0.0)
    """The seconds of each minute in which the tag is silent."""


_ROUTES = {
    "forklift-1": _Route([(11, 7.5), (33.5, 7.5), (33.5, 15), (11, 15)], 2.0),
    "forklift-2": _Route([(22, 19), (33.5, 19), (33.5, 11), (22, 11)], 1.6),
    "robot": _Route(
        [(3, 3), (9, 3), (11, 7.5), (22, 7.5), (22, 3.2), (11, 3.2), (8, 9), (3, 9)], 1.0
    ),
    "picker-1": _Route([(11, 19), (22, 19), (22, 11), (11, 11)], 1.2, 0.2),
    "picker-2": _Route([(4, 12), (9, 13), (9, 19), (4, 18), (6, 15)], 0.9, 0.5),
    "trolley": _Route([(26, 2.6), (32, 2.6), (32, 4.6), (26, 4.6)], 0.5, 0.3, (40.0, 52.0)),
}
_STEP = 0.05
"""Metres between the points of a path."""


def position(tag: str, time: float) -> Floats:
    """Where a tag truly is."""
    path = _PATHS[tag]
    index, share = divmod(_ROUTES[tag].speed * time / _STEP, 1)
    here, following = path[int(index) % len(path)], path[(int(index) + 1) % len(path)]
    return np.asarray(here + share * (following - here))


def rounds(seed: int = 0) -> Iterator[tuple[float, str, dict[str, float]]]:
    """Time, tag and its ranges to the nearest anchors: noisy, and now and then too long."""
    generator = np.random.default_rng(seed)
    biases = generator.normal(0, 0.05, len(SITE.ids))
    places = SITE.positions
    for count in itertools.count():
        for slot, (tag, route) in enumerate(_ROUTES.items()):
            time = round((count + slot / len(_ROUTES)) / RATE, 3)
            if route.pause[0] <= time % 60 < route.pause[1]:
                continue
            distances = np.linalg.norm(places - [*position(tag, time), HEIGHT], axis=1)
            nearest = np.argsort(distances)[:ANCHORS_IN_A_ROUND]
            errors = generator.normal(biases[nearest], route.noise)
            excesses = generator.exponential(1.5, len(nearest))
            errors += excesses * (generator.random(len(nearest)) < 0.02)
            ranges = (distances[nearest] + errors).round(3).tolist()
            yield time, tag, dict(zip((SITE.ids[i] for i in nearest), ranges, strict=True))


def _path(corners: list[tuple[float, float]]) -> Floats:
    """A closed loop with rounded corners."""
    points = np.array([*corners, corners[0]], float)
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    stations = np.arange(0, along[-1], _STEP)
    path = np.column_stack([np.interp(stations, along, axis) for axis in points.T])
    return np.asarray(gaussian_filter1d(path, 0.9 / _STEP, axis=0, mode="wrap"))


_PATHS = {tag: _path(route.corners) for tag, route in _ROUTES.items()}
