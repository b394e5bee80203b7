"""Where more anchors would help most."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Literal

import numpy as np

from locant.data.area import area_of
from locant.data.arrays import Floats, Mask
from locant.data.site import Anchor, Bounds, Site
from locant.errors import InputError
from locant.planning.coverage import diagonal, grid, level_of, rivals, vague
from locant.planning.sensing import Sensing

MOST_ADDED = 50
JUDGING_CELLS = 20
CANDIDATES_A_SIDE = 13
SHORTLIST = 8
"""So many with the best bound, and as many off the anchors' plane, are judged by mirrors too."""
HEADROOM = 2.0
"""Metres above the tags at which an anchor can be mounted, if the site's bounds do not say."""


def add_anchors(
    sensing: Sensing,
    number: int,
    *,
    measures: Literal["range", "bearing"] | None = None,
    level: float | None = None,
) -> Site:
    """The site with `number` more anchors, placed to lower the mean error over its area.

    Each goes to the best place of a grid; then each is lifted and placed again, given the others.
    By default they measure what most of the site's anchors do.
    """
    if not 1 <= number <= MOST_ADDED:
        raise InputError(f"add from 1 to {MOST_ADDED} anchors, not {number}")
    measures = measures or ("bearing" if sensing.is_bearing.mean() > 0.5 else "range")
    if measures not in ("range", "bearing"):
        raise InputError(f"an anchor measures 'range' or 'bearing', not {measures!r}")
    site, area, level = sensing.site, area_of(sensing.site), level_of(sensing, level)
    points, size = grid(sensing, area, JUDGING_CELLS, level)[2], diagonal(area)
    candidates = [
        Anchor(str(index), tuple(place), measures=measures)
        for index, place in enumerate(_candidates(site, area, level))
    ]
    offers = replace(sensing, site=Site(tuple(candidates), height=site.height))
    gradients = offers.read(points).gradients.swapaxes(0, 1)
    gains = gradients[..., :, None] * gradients[..., None, :]
    present = sensing.information(points) + vague(sensing, size)

    def extended(chosen: Sequence[int]) -> Site:
        unused = (name for n in count(1) if (name := f"new{n}") not in site.ids)
        names = islice(unused, len(chosen))
        added = (replace(candidates[i], id=name) for i, name in zip(chosen, names, strict=True))
        return replace(site, anchors=(*site.anchors, *added))

    def best_beside(others: list[int]) -> int:
        variances = np.trace(np.linalg.inv(present + gains[others].sum(axis=0) + gains), 0, -2, -1)
        # Capped for each direction, so that a point gains from a first anchor that gives no fix.
        errors = np.sqrt(np.minimum(variances, size**2)) + size * variances / (100 * size) ** 2
        errors[others] = np.inf
        ranked = np.argsort(errors.mean(axis=1), kind="stable")
        outside = ranked[_far_off_the_plane(sensing, offers.places, others)[ranked]]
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


def _far_off_the_plane(sensing: Sensing, offered: Floats, chosen: list[int]) -> Mask:
    """The offered places that lie well away from the anchors' line, or in 3D their plane."""
    places = np.vstack([sensing.places, offered[chosen]])[:, : sensing.dimensions]
    centre = places.mean(axis=0)
    normal = np.linalg.eigh((places - centre).T @ (places - centre))[1][:, 0]
    depth = np.abs((offered[:, : sensing.dimensions] - centre) @ normal)
    return np.asarray(depth >= 0.7 * depth.max())


def _candidates(site: Site, area: Bounds, level: float | None) -> Floats:
    """A grid over the area, edges included; in 3D at a low and a high level."""
    axes = list(np.linspace(area.low, area.high, CANDIDATES_A_SIDE).T)
    if level is not None:
        heights = site.positions[:, 2]
        low, high = min(heights.min(), level), max(heights.max(), level + HEADROOM)
        if site.bounds and len(site.bounds.low) == 3:
            low, high = np.nan_to_num([site.bounds.low[2], site.bounds.high[2]], True, 0, high, low)
        axes.append(np.array([low, high]))
    places = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)]).round(3)
    # Two anchors on one spot would share their errors.
    apart = np.linalg.norm(places[:, None] - site.positions, axis=2).min(axis=1)
    free = apart > diagonal(area) / (4 * CANDIDATES_A_SIDE)
    return places[free] if free.sum() > MOST_ADDED + SHORTLIST else places
