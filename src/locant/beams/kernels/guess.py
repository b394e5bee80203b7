"""Where a fit starts: discs through two or three breaks."""

import math

from locant.beams.kernels.contact import ALONG_X, ALONG_Y, ENTER, LEAVE, LENGTH, Disc, X, Y, along
from locant.beams.kernels.fit import ROUGHEST, Scene, solve
from locant.numerics.algebra import add_outer, clear, copy_vector
from locant.numerics.compiler import Floats, Integers, kernel

SIDES, LINEAR, GUESSES = 4, 16, 25
"""The first `SIDES` guesses suffice where the times determine the disc, and the first `LINEAR`
where it touches no link's end."""


@kernel
def guess(scene: Scene, seed: Integers, number: int) -> Disc:
    """One of `GUESSES` discs; its radius is NaN if there is none of this number."""
    if number < LINEAR:
        return _from_lines(scene, seed, number % SIDES, number // SIDES)
    return _past_ends(scene, seed, (number - LINEAR) % 3 / 2, (number - LINEAR) // 3 / 2)


@kernel
def _past_ends(scene: Scene, seed: Integers, first_share: float, last_share: float) -> Disc:
    """Through given points of the outer links: a break at a link's end says little of heading."""
    first, last = scene.links[scene.link[seed[0]]], scene.links[scene.link[seed[-1]]]
    time = (scene.start[seed[0]] + scene.end[seed[0]]) / 2
    travel = (scene.start[seed[-1]] + scene.end[seed[-1]]) / 2 - time
    x = first[X] + first_share * first[LENGTH] * first[ALONG_X]
    y = first[Y] + first_share * first[LENGTH] * first[ALONG_Y]
    vx = (last[X] + last_share * last[LENGTH] * last[ALONG_X] - x) / travel
    vy = (last[Y] + last_share * last[LENGTH] * last[ALONG_Y] - y) / travel
    radius = 0.0
    for index in seed:
        link = scene.links[scene.link[index]]
        closing = abs(vx * link[ALONG_Y] - vy * link[ALONG_X])
        radius = max(radius, closing * (scene.end[index] - scene.start[index]) / 2)
    is_sound = 1e-6 * first[LENGTH] < radius < first[LENGTH]
    return Disc(time, x, y, vx, vy, radius if is_sound else math.nan)


@kernel
def _from_lines(scene: Scene, seed: Integers, signs: int, aims: int) -> Disc:
    """The disc that fits best if the links had no ends.

    Bit k of `signs` says from which side it meets link k. What the times leave open is settled by
    aiming at a point of each link, before or after its middle as `aims` says: bit 0 for the
    first link and bit 1 for the others.
    """
    shortest = math.inf
    for index in seed:
        shortest = min(shortest, scene.end[index] - scene.start[index])
    allowed = 2 * len(seed) * (ROUGHEST + 0.6 * scene.period / shortest) ** 2
    for weight in (1e-8, 1e-6, 1e-4, 1e-2):
        disc, squares = _solve_linear(scene, seed, signs, aims, weight)
        if not squares < allowed:
            break
        inside = True
        for index in seed:
            link = scene.links[scene.link[index]]
            reached = along(disc, link, (scene.start[index] + scene.end[index]) / 2)
            inside &= abs(reached - link[LENGTH] / 2) < link[LENGTH] / 2 + disc.radius
        if inside:
            return disc
    return Disc(0.0, 0.0, 0.0, 0.0, 0.0, math.nan)


@kernel
def _solve_linear(
    scene: Scene, seed: Integers, signs: int, aims: int, weight: float
) -> tuple[Disc, float]:
    """At an edge the centre is one radius from the line: linear in (x, y, vx, vy, 1) / radius."""
    normal, solution, row = scene.matrices[0], scene.vectors[1], scene.vectors[2]
    clear(solution, normal)
    origin, time = scene.links[scene.link[seed[0]]], scene.start[seed[len(seed) // 2]]
    for k in range(len(seed)):
        index = seed[k]
        link, sign = scene.links[scene.link[index]], 1.0 if signs >> k & 1 else -1.0
        aim = link[LENGTH] * (0.65 if aims >> min(k, 1) & 1 else 0.35)
        x = link[X] + aim * link[ALONG_X] - origin[X]
        y = link[Y] + aim * link[ALONG_Y] - origin[Y]
        for side, seen in ((ENTER, scene.start[index]), (LEAVE, scene.end[index])):
            _distance_row(-link[ALONG_Y], link[ALONG_X], x, y, seen - time, row)
            add_outer(normal, 1.0, row)
            for j in range(5):
                scene.vectors[1, j] += sign * side * row[j]
        middle = (scene.start[index] + scene.end[index]) / 2
        _distance_row(link[ALONG_X], link[ALONG_Y], x, y, middle - time, row)
        add_outer(normal, weight, row)
    copy_vector(solution, row)
    solve(normal, solution, scene.matrices[2])
    squares = 2.0 * len(seed)
    for j in range(5):
        squares -= solution[j] * row[j]
    radius = 1 / solution[4]  # negative if all signs are the wrong way round, which cancels
    x, y = origin[X] + solution[0] * radius, origin[Y] + solution[1] * radius
    return Disc(time, x, y, solution[2] * radius, solution[3] * radius, abs(radius)), squares


@kernel
def _distance_row(ux: float, uy: float, x: float, y: float, delay: float, row: Floats) -> None:
    """The coefficients of the centre's distance from (x, y) along (ux, uy)."""
    row[0], row[1], row[2], row[3], row[4] = ux, uy, delay * ux, delay * uy, -(ux * x + uy * y)
