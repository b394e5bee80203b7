"""The part of the plane that a site serves."""

import numpy as np

from locant.data.site import Bounds, Site

USUAL_HEIGHT = 1.0
"""Metres above the floor, for a tag whose height nothing states."""


def area_of(site: Site) -> Bounds:
    """The site's bounds, or else the anchors' box, widened if they stand nearly in a line."""
    if site.bounds and np.isfinite([site.bounds.low[:2], site.bounds.high[:2]]).all():
        return Bounds(site.bounds.low[:2], site.bounds.high[:2])
    low, high = site.positions[:, :2].min(axis=0), site.positions[:, :2].max(axis=0)
    longest = float((high - low).max()) or 10.0
    margin = np.where(high - low < longest / 10, longest / 2, 0)
    return Bounds(tuple(low - margin), tuple(high + margin))
