"""Deciding, row by row, when a tag has crossed a zone's border.

A row's depth is its distance inside the border, in standard deviations of its position across that
border. Page's cumulative sum adds up the depth on the far side, less `SLACK`, over time, and calls
a crossing at `PROOF`. So a tag must be 3 deviations over for a third of a second, or 2 for a
second, and one that stays within 1.5 keeps its side however long it stands there.
"""

import math
from typing import NamedTuple

from locant.data.arrays import Floats, Mask
from locant.data.outages import HEARD, LOST, deadline, hear
from locant.numerics.compiler import Integers, allocating_kernel, kernel
from locant.zones.outlines import Outlines

ENTER, LEAVE, LOSE = range(3)

SLACK = 1.5
"""Deviations."""
PROOF = 0.5
"""Deviations times seconds."""
LONGEST_STEP = 1 / 3
"""Seconds that one row counts for at most: on a slow feed, it is still only one sample."""
LEAST_DEVIATION = 0.05
"""Metres, added to every position's: people sway, and filters can be too sure."""
VAGUE, TOO_VAGUE = 1.0, 4.0
"""A deviation, in radii of the zone, above which a tag cannot enter it; and is lost in it."""


class Presence(NamedTuple):
    """A row for each tag; a column for each zone."""

    rhythms: Floats
    inside: Mask
    evidence: Floats
    """That the tag is on the other side by now."""


@allocating_kernel
def find_crossings(
    time: Floats, tag: Integers, place: Floats, spread: Floats, zones: Outlines, state: Presence
) -> list[tuple[float, int, int, int]]:
    """Each event's time, tag, zone and kind. `spread` holds var_x, cov_xy, var_y and var_z."""
    events = [(0.0, 0, 0, 0)][:0]
    for row in range(len(time)):
        own = tag[row]
        rhythm, inside, evidence = state.rhythms[own], state.inside[own], state.evidence[own]
        if time[row] > deadline(rhythm, LOST):
            for zone in range(len(inside)):
                if inside[zone]:
                    events.append((rhythm[HEARD], own, zone, LOSE))
            inside[:], evidence[:] = False, 0.0
        step = min(time[row] - rhythm[HEARD], LONGEST_STEP)
        hear(rhythm, time[row])
        first = len(events)
        for zone in range(len(inside)):
            kind = _weigh(place[row], spread[row], step, zones, zone, inside, evidence)
            if kind >= 0:
                inside[zone], evidence[zone] = kind == ENTER, 0.0
                # A tag leaves one room before it enters the next.
                events.insert(len(events) if kind == ENTER else first, (time[row], own, zone, kind))
                first += kind != ENTER
    return events


@kernel
def _weigh(
    place: Floats,
    spread: Floats,
    step: float,
    zones: Outlines,
    zone: int,
    inside: Mask,
    evidence: Floats,
) -> int:
    """Add one row to the evidence, and give the event that it completes, or -1."""
    low, high = zones.low[zone], zones.high[zone]
    x, y, z = place[0], place[1], place[2]
    if not (inside[zone] or (low[0] < x < high[0] and low[1] < y < high[1])):
        evidence[zone] = 0.0
        return -1
    edges = zones.edges[zones.first_edge[zone] : zones.first_edge[zone + 1]]
    depth, deviation = _depth(x, y, spread, edges)
    vagueness = deviation / zones.radius[zone]
    if inside[zone] and vagueness > TOO_VAGUE:
        return LOSE
    # A narrow zone has no place that is deep enough, so the band of doubt moves outwards.
    depth += min(max(2 * SLACK - 1 / vagueness, 0.0), SLACK)
    depth = min(depth, min(z - low[2], high[2] - z) / math.sqrt(spread[3] + LEAST_DEVIATION**2))
    beyond = -depth if inside[zone] else depth if vagueness <= VAGUE else 0.0
    evidence[zone] = max(evidence[zone] + (beyond - SLACK) * step, 0.0)
    if evidence[zone] < PROOF:
        return -1
    return LEAVE if inside[zone] else ENTER


@kernel
def _depth(x: float, y: float, spread: Floats, edges: Floats) -> tuple[float, float]:
    """The depth from the edge that is fewest deviations away, and the deviation towards it."""
    is_inside, least, variance = False, math.inf, 0.0
    for edge in range(len(edges)):
        ax, ay = edges[edge, 0] - x, edges[edge, 1] - y
        bx, by = edges[edge, 2] - x, edges[edge, 3] - y
        dx, dy = bx - ax, by - ay
        if (ay > 0) != (by > 0) and ax - ay * dx / dy > 0:
            is_inside = not is_inside
        along = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
        nx, ny = ax + along * dx, ay + along * dy
        squared = nx * nx + ny * ny
        across = spread[0] * nx * nx + 2 * spread[1] * nx * ny + spread[2] * ny * ny
        across = across / max(squared, 1e-18) + LEAST_DEVIATION**2
        if squared / across < least:
            least, variance = squared / across, across
    return math.sqrt(least) * (1.0 if is_inside else -1.0), math.sqrt(variance)
