"""Liu's closed form for three links that form a Z (chapter 3), and its running mean (5.1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from locant.beams.crossing import QUANTITIES, Crossing, Crossings
from locant.data.arrays import Floats, as_finite
from locant.data.site import Link, Site
from locant.errors import GeometryError, InputError
from locant.formats.sites import read_site
from locant.tables.table import Tabular

NO_TRIPLE = "no three of the links that were broken form a Z, which the closed form needs"


@dataclass(frozen=True)
class TripleEstimate:
    """The disc at `time`, when it leaves the last of the links."""

    links: tuple[str, ...]
    time: float
    x: float
    y: float
    vx: float
    vy: float
    radius: float


def solve_triple(links: Sequence[Link], edges: ArrayLike) -> TripleEstimate:
    """From three links in the order of breaking, and (3, 2) times of entering and leaving them.

    The middle link joins an end of the first to an end of the last.
    """
    times = as_finite(edges, "the edges")
    if len(links) != 3 or times.shape != (3, 2):
        raise InputError("the closed form takes three links, and two times for each")
    durations, middles = times[:, 1] - times[:, 0], times.mean(axis=1)
    if (durations <= 0).any() or (np.diff(middles) <= 0).any():
        raise InputError("the links must be in the order of breaking, each entered before left")
    if (corners := _corners(links)) is None:
        raise GeometryError(f"the links {', '.join(link.id for link in links)} do not form a Z")
    tip, near, far, tail = corners
    wedge_01, wedge_12 = _angle(tip - near, far - near), _angle(near - far, tail - far)

    # Eqs. 3.5 and 3.28 to 3.30: the path's angles inside its triangle with each pair of links.
    angle_0 = math.atan2(math.sin(wedge_01), durations[0] / durations[1] - math.cos(wedge_01))
    angle_2 = math.atan2(math.sin(wedge_12), durations[2] / durations[1] - math.cos(wedge_12))
    # Eq. 3.31 is the ratio of the two travel times, from middle to middle.
    ratio = (middles[2] - middles[1]) / (middles[1] - middles[0])
    length_01 = np.linalg.norm(far - near) / (  # Eq. 3.32
        math.sin(angle_0) / math.sin(wedge_01) + ratio * math.sin(angle_2) / math.sin(wedge_12)
    )
    speed = length_01 / (middles[1] - middles[0])  # Eq. 3.34
    radius = speed * durations[0] * math.sin(angle_0) / 2  # Eq. 3.36

    # Vectors to the points of crossing (3.4) hold for either diagonal; Eq. 3.49's sign does not.
    per_sine = length_01 / math.sin(wedge_01)
    on_first = near + _unit(tip - near) * per_sine * math.sin(angle_0 + wedge_01)
    on_middle = near + _unit(far - near) * per_sine * math.sin(angle_0)
    velocity = speed * _unit(on_middle - on_first)
    x, y = (on_middle + velocity * (times[2, 1] - middles[1])).tolist()
    vx, vy = velocity.tolist()
    ids = tuple(link.id for link in links)
    return TripleEstimate(ids, float(times[2, 1]), x, y, vx, vy, float(radius))


def usable_triples(links: Sequence[Link]) -> list[tuple[int, int, int]]:
    """The indices of every three links that form a Z, each once, with the middle one second."""
    at: dict[tuple[float, ...], list[int]] = {}
    for index, link in enumerate(links):
        for end in (link.start, link.end):
            at.setdefault(end, []).append(index)
    return [
        (first, middle, last)
        for middle, link in enumerate(links)
        for first in at[link.start]
        for last in at[link.end]
        if _corners([links[first], link, links[last]]) is not None
    ]


def triple_estimates(
    crossing: Crossing, found: Crossings, site: Site | Tabular
) -> list[TripleEstimate]:
    """The closed form on each usable triple of a crossing's links, in the order of completion."""
    breaks, site = found.breaks, read_site(site)
    low = np.searchsorted(breaks.start, crossing.start)
    high = np.searchsorted(breaks.start, crossing.end)
    seen: dict[Link, list[tuple[float, float]]] = {}
    for index in range(low, high):
        link = site.links[breaks.link[index]]
        if link.id in crossing.links and breaks.whole[index]:
            seen.setdefault(link, []).append((breaks.start[index], breaks.end[index]))
    links = [link for link, intervals in seen.items() if len(intervals) == 1]
    estimates = []
    for triple in usable_triples(links):
        for order in (triple, triple[::-1]):
            edges = [seen[links[index]][0] for index in order]
            if all(sum(before) < sum(after) for before, after in pairwise(edges)):
                estimates.append(solve_triple([links[index] for index in order], edges))
    return sorted(estimates, key=lambda each: each.time)


def running_mean(estimates: Sequence[TripleEstimate]) -> list[TripleEstimate]:
    """After each estimate, the mean of those so far, with their positions carried to its time."""
    rows = np.array([(e.time, e.x, e.y, e.vx, e.vy, e.radius) for e in estimates]).reshape(-1, 6)
    elapsed = rows[:, :1] - rows[:1, :1]
    rows[:, 1:3] -= rows[:, 3:5] * elapsed
    means = np.cumsum(rows[:, 1:], axis=0) / np.arange(1, len(rows) + 1)[:, None]
    means[:, :2] += means[:, 2:4] * elapsed
    return [
        TripleEstimate(each.links, each.time, *mean)
        for each, mean in zip(estimates, means.tolist(), strict=True)
    ]


def by_closed_form(found: Crossings, site: Site | Tabular) -> Crossings:
    """The same crossings with the mean over their triples in place of the fit; it has no `std`."""
    crossings, site = [], read_site(site)
    for crossing in found:
        bare = Crossing(crossing.time, crossing.start, crossing.end, crossing.links)
        bare = replace(bare, flags=crossing.flags, link=crossing.link, direction=crossing.direction)
        if not (means := running_mean(triple_estimates(crossing, found, site))):
            crossings.append(replace(bare, undetermined=dict.fromkeys(QUANTITIES, NO_TRIPLE)))
            continue
        mean, delay = means[-1], crossing.time - means[-1].time
        first = site.links[site.ids.index(crossing.links[0]) - len(site.anchors)]
        along = _unit(np.subtract(first.end, first.start))
        crossings.append(
            replace(
                bare,
                x=mean.x + mean.vx * delay,
                y=mean.y + mean.vy * delay,
                vx=mean.vx,
                vy=mean.vy,
                radius=mean.radius,
                speed=math.hypot(mean.vx, mean.vy),
                heading=math.degrees(math.atan2(mean.vx, mean.vy)) % 360,
                normal_speed=abs(_cross(along, np.array([mean.vx, mean.vy]))),
            )
        )
    return replace(found, crossings=crossings)


def _corners(links: Sequence[Link]) -> Floats | None:
    """The four points of the Z in order, or None if the outer links are not on opposite sides."""
    first, middle, last = ({link.start, link.end} for link in links)
    if len(first & middle) != 1 or len(middle & last) != 1 or first & last:
        return None
    points = [first - middle, first & middle, middle & last, last - middle]
    tip, near, far, tail = corners = np.array([point.pop() for point in points])
    return corners if _cross(far - near, tip - near) * _cross(far - near, tail - far) < 0 else None


def _cross(a: Floats, b: Floats) -> float:
    return float(a[0] * b[1] - a[1] * b[0])


def _angle(a: Floats, b: Floats) -> float:
    return math.atan2(abs(_cross(a, b)), a @ b)


def _unit(vector: Floats) -> Floats:
    return vector / math.hypot(*vector)
