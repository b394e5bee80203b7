"""When a disc in uniform motion touches a link."""

import math
from typing import NamedTuple

import numpy as np

from locant.numerics.compiler import Floats, kernel

ENTER, LEAVE = -1.0, 1.0

X, Y, ALONG_X, ALONG_Y, LENGTH = range(5)
"""The columns of `segments`."""

Gradient = tuple[float, float, float, float, float]
"""With respect to a disc's x, y, vx, vy and radius."""


class Disc(NamedTuple):
    """Its centre is at (x, y) at `time`."""

    time: float
    x: float
    y: float
    vx: float
    vy: float
    radius: float


def segments(ends: Floats) -> Floats:
    """(links, 2, 2) end points as rows of start, unit direction and length."""
    span = ends[:, 1] - ends[:, 0]
    length = np.hypot(*span.T)
    return np.column_stack([ends[:, 0], span / length[:, None], length])


@kernel
def along(disc: Disc, link: Floats, time: float) -> float:
    """How far from the link's start the centre is at `time`, measured along the link."""
    x = disc.x + disc.vx * (time - disc.time) - link[X]
    y = disc.y + disc.vy * (time - disc.time) - link[Y]
    return float(x * link[ALONG_X] + y * link[ALONG_Y])


@kernel
def touch_line(disc: Disc, link: Floats, side: float) -> tuple[float, Gradient]:
    """When the disc enters or leaves the endless line through a link."""
    nx, ny = -link[ALONG_Y], link[ALONG_X]
    closing = nx * disc.vx + ny * disc.vy
    closing = math.copysign(max(abs(closing), 1e-12 * (abs(disc.vx) + abs(disc.vy))), closing)
    offset = nx * (disc.x - link[X]) + ny * (disc.y - link[Y])
    delay = side * disc.radius / abs(closing) - offset / closing
    dx, dy = -nx / closing, -ny / closing
    return disc.time + delay, (dx, dy, delay * dx, delay * dy, side / abs(closing))


@kernel
def touch_point(disc: Disc, x: float, y: float, side: float) -> tuple[float, Gradient]:
    """When the disc first or last covers a point.

    If it passes by, the half chord turns negative, which draws a fit back to the point.
    """
    speed = math.sqrt(disc.vx**2 + disc.vy**2)
    ux, uy = disc.vx / speed, disc.vy / speed
    ahead = (x - disc.x) * ux + (y - disc.y) * uy
    aside = (y - disc.y) * ux - (x - disc.x) * uy
    square = disc.radius**2 - aside**2
    chord = math.copysign(math.sqrt(abs(square)), square)
    delay = (ahead + side * chord) / speed
    inverse_chord = side / max(abs(chord), 1e-6 * disc.radius)
    turn = (aside + inverse_chord * aside * ahead) / speed
    return disc.time + delay, (
        (-ux - inverse_chord * aside * uy) / speed,
        (-uy + inverse_chord * aside * ux) / speed,
        (-turn * uy - delay * ux) / speed,
        (turn * ux - delay * uy) / speed,
        inverse_chord * disc.radius / speed,
    )


@kernel
def touch(disc: Disc, link: Floats, side: float) -> tuple[float, Gradient]:
    """When the disc enters or leaves a link. If it misses the link, it leaves before it enters."""
    time, gradient = touch_line(disc, link, side)
    reached = along(disc, link, time)
    if 0 <= reached <= link[LENGTH]:
        return time, gradient
    end = 0.0 if reached < 0 else link[LENGTH]
    return touch_point(disc, link[X] + end * link[ALONG_X], link[Y] + end * link[ALONG_Y], side)


@kernel
def passages(disc: Disc, links: Floats, times: Floats) -> None:
    """Fill `times`, (links, 2), with when the disc enters and leaves each link."""
    for i in range(len(links)):
        times[i, 0] = touch(disc, links[i], ENTER)[0]
        times[i, 1] = touch(disc, links[i], LEAVE)[0]


@kernel
def gradients(disc: Disc, links: Floats, of_links: Floats, of_lines: Floats) -> None:
    """Fill two (2 links, 5) Jacobians of the edge times: exact, and as if links had no ends."""
    for row in range(2 * len(links)):
        side = LEAVE if row % 2 else ENTER
        exact = touch(disc, links[row // 2], side)[1]
        endless = touch_line(disc, links[row // 2], side)[1]
        for k in range(5):
            of_links[row, k], of_lines[row, k] = exact[k], endless[k]


@kernel
def separation(first: Floats, second: Floats) -> float:
    """The least distance between two links."""
    near_a, straddles_a = _seen_from(first, second)
    near_b, straddles_b = _seen_from(second, first)
    return 0.0 if straddles_a and straddles_b else min(near_a, near_b)


@kernel
def _seen_from(link: Floats, other: Floats) -> tuple[float, bool]:
    """How near the other's ends come to the link, and whether they lie on both sides of it."""
    nearest, sides = math.inf, 1.0
    for end in (0.0, other[LENGTH]):
        x = other[X] + end * other[ALONG_X] - link[X]
        y = other[Y] + end * other[ALONG_Y] - link[Y]
        ahead, aside = x * link[ALONG_X] + y * link[ALONG_Y], y * link[ALONG_X] - x * link[ALONG_Y]
        beyond = max(0.0, -ahead, ahead - link[LENGTH])
        nearest, sides = min(nearest, beyond**2 + aside**2), sides * aside
    return math.sqrt(nearest), sides < 0


@kernel
def nearest_links(links: Floats, nearest: Floats) -> None:
    """Fill each row of `nearest` with the distances to the nearest other links, in order."""
    for i in range(len(links)):
        for k in range(nearest.shape[1]):
            nearest[i, k] = math.inf
        for j in range(len(links)):
            distance = math.inf if j == i else separation(links[i], links[j])
            for k in range(nearest.shape[1]):
                if distance < nearest[i, k]:
                    distance, nearest[i, k] = nearest[i, k], distance
