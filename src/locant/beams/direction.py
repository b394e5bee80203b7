"""Which way something went: +1 to the right of a link, seen from its start towards its end."""

import math

import numpy as np

from locant.beams.breaks import Breaks
from locant.beams.crossing import Crossing
from locant.data.arrays import Floats, Indices
from locant.data.site import Link, Site

SLACK = 0.1
"""The share of a break by which an edge may be out of order, whatever the timing's noise."""


def direction_of(crossing: Crossing, members: Indices, breaks: Breaks, site: Site) -> int | None:
    """Across the first of its links in the site's order: by its heading, or else by its edges."""
    if crossing.heading is None or "unresolved" in crossing.flags:
        return direction_by_order(members, breaks, site)
    heading = math.radians(crossing.heading)
    normal = _normal(site.links[breaks.link[members].min()])
    return int(np.sign(normal @ [math.sin(heading), math.cos(heading)])) or None


def direction_by_order(
    members: Indices, breaks: Breaks, site: Site, noise: float = 0.0
) -> int | None:
    """A link that lies to one side and is blocked later shows a move to that side.

    None if no link shows it, as when someone turns back, or if two disagree. `noise` is an edge's.
    """
    links = breaks.link[members]
    first, *others = np.unique(links).tolist()
    normal, origin = _normal(site.links[first]), site.links[first].start

    def edges(link: int) -> Floats:
        own = members[links == link]
        return np.array([breaks.start[own].min(), breaks.end[own].max()])

    votes, own = set(), edges(first)
    for link in others:
        sides = np.subtract([site.links[link].start, site.links[link].end], origin) @ normal
        delays = edges(link) - own
        lesser, greater = sorted(np.abs(delays))
        slack = min(greater / 2, max(4 * noise, SLACK * np.ptp(own)))
        on_one_side = abs(sides.sum()) > 0.999 * np.abs(sides).sum() > 1e-9
        if on_one_side and greater > 0 and (delays.prod() >= 0 or lesser < slack):
            votes.add(int(np.sign(sides.sum() * delays.sum())))
    return votes.pop() if len(votes) == 1 else None


def _normal(link: Link) -> Floats:
    x, y = np.subtract(link.end, link.start)
    return np.array([y, -x] / np.hypot(x, y))
