"""Where more anchors would help most."""

import statistics
from collections.abc import Iterable
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.spatial.distance import cdist

from locant.data.area import area_of
from locant.data.arrays import Floats, Mask
from locant.data.site import Anchor, Bounds, Site
from locant.errors import InputError, counted
from locant.formats.sites import read_site
from locant.planning.coverage import diagonal, grid, level_of, rivals, vague
from locant.planning.sensing import Sensing
from locant.tables.table import Tabular

MOST_ADDED = 50
JUDGING_CELLS = 20
CANDIDATES_A_SIDE = 17
SHORTLIST = 8
"""So many with the best bound, and as many off the anchors' plane, are judged by mirrors too."""
HEADROOM = 2.0
"""Metres above the tags up to which a wall takes an anchor, if the site's bounds do not say."""
OVERHEAD = 1.0
"""Anchors that all lie this many metres above the tags are taken to hang from a ceiling."""
FLAT = 1.0
"""Anchors whose heights differ by less leave a mirror image."""
MOST_CANDIDATES = 2000
UNKNOWN = 1e-12
"""Information that only keeps an inverse finite."""


def add_anchors(
    sensing: Sensing,
    number: int,
    *,
    measures: str | None = None,
    level: float | None = None,
    candidates: Site | Tabular | None = None,
) -> Site:
    """The site with `number` more anchors, placed to lower the mean error over its area.

    The places are those of the anchors of `candidates`, or else on the walls and the ceiling. Each
    new anchor goes to the best; then each is lifted and placed again, given the others. By default
    they measure what most of the site's anchors do. They are level, unless a candidate is turned.
    """
    if not 1 <= number <= MOST_ADDED:
        raise InputError(f"add from 1 to {MOST_ADDED} anchors, not {number}")
    site, area, level = sensing.site, area_of(sensing.site), level_of(sensing, level)
    measures = measures or statistics.mode(anchor.measures for anchor in site.anchors)
    points, size = grid(sensing, area, JUDGING_CELLS, level)[2], diagonal(area)
    if candidates is None:
        places = _mounting_places(site, area, level)
        offered = [Anchor("", tuple(place), measures=measures) for place in places]
    else:
        offered = _listed(site, read_site(candidates), measures)
        places = np.array([anchor.position for anchor in offered])
    if len(offered) < number:
        raise InputError(f"{counted(len(offered), 'place')} cannot take {number} more anchors")

    def extended(chosen: Iterable[int]) -> Site:
        unused = (name for n in count(1) if (name := f"new{n}") not in site.ids)
        added = (replace(offered[i], id=offered[i].id or next(unused)) for i in chosen)
        return replace(site, anchors=(*site.anchors, *added))

    everywhere = replace(sensing, site=extended(range(len(offered))))
    present, gains = _information(everywhere, len(site.anchors), points, size)

    def best_beside(others: list[int]) -> int:
        bounds = np.linalg.inv(present + gains[others].sum(axis=0) + gains)
        variances = np.diagonal(bounds, 0, -2, -1)[..., : sensing.dimensions].sum(axis=-1)
        # Capped for each direction, so that a point gains from a first anchor that gives no fix.
        errors = np.sqrt(np.minimum(variances, size**2)) + size * variances / (100 * size) ** 2
        errors[others] = np.inf
        ranked = np.argsort(errors.mean(axis=1), kind="stable")
        ranked = ranked[: len(ranked) - len(others)]
        if candidates is None and sensing.dimensions == 3 and is_overhead(site, level):
            return int(ranked[0])  # nothing on a ceiling ends the image above it
        outside = ranked[_far_off_the_plane(sensing, places, others)[ranked]]
        shortlist = dict.fromkeys([*ranked[:SHORTLIST].tolist(), *outside[:SHORTLIST].tolist()])

        def with_mirrors(index: int) -> float:
            rival = rivals(replace(sensing, site=extended([*others, index])), points, size)
            return float(np.sqrt(errors[index] ** 2 + rival.chance * rival.distance**2).mean())

        return int(min(shortlist, key=with_mirrors))

    chosen: list[int] = []
    for _ in range(number):
        chosen.append(best_beside(chosen))
    for _ in range(number if number > 1 else 0):
        chosen = [*chosen[1:], best_beside(chosen[1:])]
    return extended(chosen)


def _information(
    sensing: Sensing, standing: int, points: Floats, size: float
) -> tuple[Floats, Floats]:
    """At each point: that of the first `standing` anchors together, and that of each other one.

    It is on the position, and then on what the arrivals of a pulse share, so that it adds up.
    """
    readings, dimensions = sensing.read(points), sensing.dimensions
    shared = readings.heard[..., None] & sensing.shared
    rows = np.concatenate([readings.gradients, shared.astype(np.float64)], axis=-1).swapaxes(0, 1)
    firsts = np.searchsorted(sensing.anchor_of, np.arange(standing - 1, len(sensing.places)))
    firsts[0] = 0
    information = np.add.reduceat(rows[..., :, None] * rows[..., None, :], firsts)
    prior = UNKNOWN * np.eye(rows.shape[-1])
    prior[:dimensions, :dimensions] = vague(sensing, size)
    return information[0] + prior, information[1:]


def _far_off_the_plane(sensing: Sensing, offered: Floats, chosen: list[int]) -> Mask:
    """The offered places that lie well away from the anchors' line, or in 3D their plane."""
    places = np.vstack([sensing.places, offered[chosen]])[:, : sensing.dimensions]
    centre = places.mean(axis=0)
    normal = np.linalg.eigh((places - centre).T @ (places - centre))[1][:, 0]
    depth = np.abs((offered[:, : sensing.dimensions] - centre) @ normal)
    return np.asarray(depth >= 0.7 * depth.max())


def is_overhead(site: Site, level: float | None) -> bool:
    return level is not None and bool(site.positions[:, 2].min() >= level + OVERHEAD)


def _mounting_places(site: Site, area: Bounds, level: float | None) -> Floats:
    """Along the area's edges at the anchors' heights, and across a ceiling that they hang from.

    Anchors at one height among the tags leave a mirror image, so the walls' whole height counts.
    """
    axes = np.linspace(area.low, area.high, CANDIDATES_A_SIDE).T
    cells = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    on_edge = ((cells == area.low) | (cells == area.high)).any(axis=1)
    places = cells[on_edge]
    if level is not None:
        present = np.sort(site.positions[:, 2])
        low, high = present[[0, -1]]
        if site.height is None and high - low < FLAT and not is_overhead(site, level):
            low, high = min(low, level), max(high, level + HEADROOM)
            if site.bounds and len(site.bounds.low) == 3:
                floor, ceiling = site.bounds.low[2], site.bounds.high[2]
                low, high = np.nan_to_num([floor, ceiling], neginf=low, posinf=high)
        layers = [(places, z) for z in np.unique([low, high])]
        if is_overhead(site, level):
            layers.append((cells[~on_edge], present[len(present) // 2]))
        places = np.vstack([np.insert(layer, 2, z, axis=1) for layer, z in layers])
    # Two anchors on one spot would share their errors.
    free = cdist(places, site.positions).min(axis=1) > diagonal(area) / (4 * CANDIDATES_A_SIDE)
    return np.asarray(places[free].round(3))


def _listed(site: Site, candidates: Site, measures: str) -> list[Anchor]:
    """The candidates whose place no anchor takes yet."""
    if not 0 < len(candidates.anchors) <= MOST_CANDIDATES:
        raise InputError(f"list from 1 to {MOST_CANDIDATES:,} candidates, as a table id,x,y[,z]")
    places = candidates.positions[:, : site.dimensions]
    if places.shape[1] < site.dimensions:
        raise InputError("the anchors have z, so the candidates need it too")
    is_free = cdist(places, site.positions).min(axis=1) > 1e-3
    names = [f"new-{name}" if site.find([name])[0] >= 0 else name for name in candidates.ids]
    return [
        replace(candidates.anchors[i], id=names[i], position=tuple(places[i]), measures=measures)
        for i in np.flatnonzero(is_free)
    ]
