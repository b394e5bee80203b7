"""How well a disc explains the log: roughly the log odds against unrelated breaks."""

import math

from locant.beams.kernels.contact import (
    ALONG_X,
    ALONG_Y,
    ENTER,
    LEAVE,
    LENGTH,
    Disc,
    X,
    Y,
    along,
    touch,
)
from locant.beams.kernels.fit import ROUGHEST, Scene
from locant.numerics.compiler import Floats, Integers, kernel

PER_BREAK = 5.0  # a link is taken to be broken for a 150th of the time
PER_MISS = 4.0  # and to miss one object in 50
PER_BYSTANDER = 2.0
PER_END = 3.0
FOR_JITTER = 2.0  # that sampling alone does not explain
FINEST = 1e-5  # timing that is better than this share of a break's duration earns nothing more
ALIGNED = 1e-3  # radians, or link lengths, within which links are parallel or meet in a point


@kernel
def extent(scene: Scene, members: Integers) -> tuple[float, float, float]:
    """The first edge, the last edge, and the geometric mean of the durations."""
    first, last, logs = math.inf, -math.inf, 0.0
    for index in members:
        first, last = min(first, scene.start[index]), max(last, scene.end[index])
        logs += math.log(scene.end[index] - scene.start[index])
    return first, last, math.exp(logs / len(members))


@kernel
def first_ending_after(scene: Scene, link: int, time: float) -> int:
    """A position in `by_link`; `first[link + 1]` if the link has no such break."""
    low, high = scene.first[link], scene.first[link + 1]
    while low < high:
        middle = (low + high) // 2
        if scene.end[scene.by_link[middle]] < time:
            low = middle + 1
        else:
            high = middle
    return int(low)


@kernel
def covering(scene: Scene, link: int, enters: float, leaves: float) -> int:
    """The link's break that overlaps this time, or -1."""
    slack = scene.period + 0.05 * (leaves - enters)
    position = first_ending_after(scene, link, enters - slack)
    if position == scene.first[link + 1]:
        return -1
    index = int(scene.by_link[position])
    return index if scene.start[index] <= leaves + slack else -1


@kernel
def expect(scene: Scene, disc: Disc, times: Floats, covers: Integers) -> None:
    """Fill in when the disc enters and leaves each link, and the break at that time or -1."""
    for link in range(len(scene.links)):
        enters = times[link, 0] = touch(disc, scene.links[link], ENTER)[0]
        leaves = times[link, 1] = touch(disc, scene.links[link], LEAVE)[0]
        covers[link] = covering(scene, link, enters, leaves) if enters < leaves else -1


@kernel
def unknowns(scene: Scene, members: Integers) -> int:
    """How many numbers the edges fix: 3 on parallel links, 4 if they meet in a point, or 5."""
    base = other = scene.links[scene.link[members[0]]]
    sine = 0.0
    for index in members:
        link = scene.links[scene.link[index]]
        turn = base[ALONG_X] * link[ALONG_Y] - base[ALONG_Y] * link[ALONG_X]
        if abs(turn) > abs(sine):
            other, sine = link, turn
    if abs(sine) < ALIGNED:
        return 3
    ahead = ((other[X] - base[X]) * other[ALONG_Y] - (other[Y] - base[Y]) * other[ALONG_X]) / sine
    x, y = base[X] + ahead * base[ALONG_X], base[Y] + ahead * base[ALONG_Y]
    for index in members:
        link = scene.links[scene.link[index]]
        aside = (x - link[X]) * link[ALONG_Y] - (y - link[Y]) * link[ALONG_X]
        if abs(aside) > ALIGNED * link[LENGTH]:
            return 5
    return 4


@kernel
def evidence(scene: Scene, members: Integers, disc: Disc, squares: float) -> float:
    """Tight timing and many breaks speak for a disc; silent links and long waits against it.

    So does touching a link's end, which is rare and could excuse any short break.
    """
    first, last, duration = extent(scene, members)
    longest, bystanders, at_an_end = 0.0, 0, False
    for index in members:
        link = scene.links[scene.link[index]]
        longest = max(longest, link[LENGTH])
        for edge in (scene.start[index], scene.end[index]):
            at_an_end |= not 0 <= along(disc, link, edge) <= link[LENGTH]
        bystanders += _bystanders(scene, index, first, last)
    spare = max(2 * len(members) - (5 if at_an_end else unknowns(scene, members)), 0)
    floor = max(scene.period / math.sqrt(12), FINEST * duration)
    noise = max(floor, math.sqrt(squares / max(spare, 1)))
    if not (squares >= 0 and noise < ROUGHEST * duration + 2 * floor and disc.radius < longest):
        return -math.inf
    travel = math.sqrt(disc.vx**2 + disc.vy**2) * (last - first)
    return (
        spare * (math.log(duration / noise) + 0.5)
        - squares / (2 * noise**2)
        - min(FOR_JITTER, math.log(noise / floor))
        + PER_BREAK * (len(members) - 1)
        - math.log((last - first) / duration * max(1.0, travel / longest))
        - at_an_end * (PER_END + math.log(longest / disc.radius))
        - PER_MISS * _misses(scene, disc, first, last)
        - PER_BYSTANDER * bystanders
    )


@kernel
def _misses(scene: Scene, disc: Disc, first: float, last: float) -> int:
    """The links that stayed clear although the disc went through them between its own breaks."""
    count = 0
    for link in range(len(scene.links)):
        enters = touch(disc, scene.links[link], ENTER)[0]
        if enters < last:
            leaves = touch(disc, scene.links[link], LEAVE)[0]
            if leaves > max(first, enters + scene.period):
                count += covering(scene, link, enters, leaves) < 0
    return count


@kernel
def _bystanders(scene: Scene, index: int, first: float, last: float) -> int:
    """The unexplained breaks of this break's link in the same span."""
    link, count = scene.link[index], 0
    for position in range(first_ending_after(scene, link, first), scene.first[link + 1]):
        other = scene.by_link[position]
        if scene.start[other] > last or count == 5:
            break
        brief = scene.end[other] - scene.start[other] < (scene.end[index] - scene.start[index]) / 4
        count += other != index and scene.free[other] and not brief
    return count
