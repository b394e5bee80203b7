"""Deciding, row by row, when a tag has crossed a zone's border.

A row's depth is its distance inside the border, in standard deviations of its position across that
border. Page's cumulative sum adds up the depth on the far side, less `SLACK`, over time, and calls
a crossing at `PROOF`. So a tag must be 3 deviations over for a third of a second, or 2 for a
second, and one that stays within 1.5 keeps its side however long it stands there. A tag that is
over the border and clearly moving on is credited with the next `LEAD` seconds of its way.
"""

import math
from typing import NamedTuple

from locant.data.arrays import Floats, Mask
from locant.data.outages import HEARD, LOST, deadline, hear
from locant.numerics.compiler import Integers, Records, allocating_kernel, kernel, record_dtype
from locant.zones.outlines import Outlines

ENTER, LEAVE, LOSE = range(3)

SLACK = 1.5
"""Deviations."""
DEEPEST = 3.5
"""Deviations that a row counts for at most, so that one stray row of a quick feed is no proof."""
PROOF = 0.5
"""Deviations times seconds."""
LEAD = 1.0
"""Seconds."""
SWAY = 0.25
"""Metres a second at which one who stands may move."""
LONGEST_STEP = 1 / 3
"""Seconds that one row counts for at most: on a slow feed, it is still only one sample."""
LEAST_DEVIATION = 0.05
"""Metres, added to every position's: people sway, and filters can be too sure."""
VAGUE, TOO_VAGUE = 1.0, 4.0
"""A deviation, in radii of the zone, above which a tag cannot enter it; and is lost in it."""
_TINY = 1e-18


class Row:
    """What the decision takes from a track's row. An unknown velocity is NaN."""

    x: float
    y: float
    z: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float
    var_z: float
    var_vx: float
    cov_vxvy: float
    var_vy: float


ROW = record_dtype(Row)


class Presence(NamedTuple):
    """A row for each tag; a column for each zone."""

    rhythms: Floats
    inside: Mask
    evidence: Floats
    """That the tag is on the other side by now."""


@allocating_kernel
def find_crossings(
    time: Floats, tag: Integers, rows: Records, zones: Outlines, state: Presence
) -> list[tuple[float, int, int, int]]:
    """Each event's time, tag, zone and kind."""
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
            kind = _weigh(rows[row], step, zones, zone, inside, evidence)
            if kind >= 0:
                inside[zone], evidence[zone] = kind == ENTER, 0.0
                # A tag leaves one room before it enters the next.
                events.insert(len(events) if kind == ENTER else first, (time[row], own, zone, kind))
                first += kind != ENTER
    return events


@kernel
def _weigh(
    row: Row, step: float, zones: Outlines, zone: int, inside: Mask, evidence: Floats
) -> int:
    """Add one row to the evidence, and give the event that it completes, or -1."""
    low, high = zones.low[zone], zones.high[zone]
    if not (inside[zone] or (low[0] < row.x < high[0] and low[1] < row.y < high[1])):
        evidence[zone] = 0.0
        return -1
    edges = zones.edges[zones.first_edge[zone] : zones.first_edge[zone + 1]]
    is_within, away_x, away_y, deviation = _nearest_border(row, edges)
    vagueness = deviation / zones.radius[zone]
    if inside[zone] and vagueness > TOO_VAGUE:
        return LOSE
    distance = math.hypot(away_x, away_y)
    if is_within != inside[zone]:
        distance += LEAD * _sure_speed(row, away_x, away_y)
    depth = distance / deviation * (1 if is_within else -1)
    # A narrow zone has no place that is deep enough, so the band of doubt moves outwards.
    depth += min(max(2 * SLACK - 1 / vagueness, 0.0), SLACK)
    between_floors = min(row.z - low[2], high[2] - row.z)
    depth = min(depth, between_floors / math.sqrt(row.var_z + LEAST_DEVIATION**2))
    beyond = -depth if inside[zone] else depth if vagueness <= VAGUE else 0.0
    evidence[zone] = max(evidence[zone] + (min(beyond, DEEPEST) - SLACK) * step, 0.0)
    if evidence[zone] < PROOF:
        return -1
    return LEAVE if inside[zone] else ENTER


@kernel
def _nearest_border(row: Row, edges: Floats) -> tuple[bool, float, float, float]:
    """Whether the tag is within; its offset from the edge that is fewest deviations away; and
    its deviation in that direction.
    """
    is_within, least = False, math.inf
    away_x = away_y = variance = 0.0
    for edge in range(len(edges)):
        ax, ay = edges[edge, 0] - row.x, edges[edge, 1] - row.y
        bx, by = edges[edge, 2] - row.x, edges[edge, 3] - row.y
        dx, dy = bx - ax, by - ay
        if (ay > 0) != (by > 0) and ax - ay * dx / dy > 0:
            is_within = not is_within
        along = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, _TINY), 0.0), 1.0)
        x, y = -ax - along * dx, -ay - along * dy
        across = _along(x, y, row.var_x, row.cov_xy, row.var_y) + LEAST_DEVIATION**2
        if (x * x + y * y) / across < least:
            least, away_x, away_y, variance = (x * x + y * y) / across, x, y, across
    return is_within, away_x, away_y, math.sqrt(variance)


@kernel
def _sure_speed(row: Row, x: float, y: float) -> float:
    """The part of the speed in this direction that neither swaying nor its error explains."""
    speed = (row.vx * x + row.vy * y) / max(math.hypot(x, y), _TINY)
    variance = _along(x, y, row.var_vx, row.cov_vxvy, row.var_vy)
    excess = speed - math.sqrt(SWAY**2 + SLACK**2 * variance)
    return excess if excess > 0 else 0.0


@kernel
def _along(x: float, y: float, xx: float, xy: float, yy: float) -> float:
    """The variance in a direction."""
    return abs(xx * x * x + 2 * xy * x * y + yy * y * y) / max(x * x + y * y, _TINY)
