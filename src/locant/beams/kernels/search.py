"""Which breaks belong together: seeds of two or three, grown while the evidence rises."""

import math
from typing import NamedTuple

from locant.beams.kernels.contact import (
    ALONG_X,
    ALONG_Y,
    ENTER,
    LEAVE,
    LENGTH,
    Disc,
    separation,
    touch,
)
from locant.beams.kernels.evidence import evidence, extent, first_ending_after
from locant.beams.kernels.fit import (
    ROUGHEST,
    Scene,
    forward,
    linearise,
    misfit,
    refine,
)
from locant.beams.kernels.guess import GUESSES, LINEAR, SIDES, guess
from locant.numerics.algebra import cholesky
from locant.numerics.compiler import Floats, Integers, kernel

FOLLOWERS = 4  # of a break, tried as the next of a seed
MOST_SCANNED = 400  # to find them
LONGEST_WAIT = 1000.0  # for the next, in durations of a break
FARTHEST = 4.0  # that a path is extended, in multiples of its span
GATE = 16.0  # chi-squared, of a break's middle and duration
HYPOTHESES = GUESSES + 1

SEED, TRIAL, TRIED = range(3)
"""The rows of `Scene.lists`."""


class Found(NamedTuple):
    evidence: float
    size: int
    disc: Disc


@kernel
def best_from(scene: Scene, index: int, members: Integers) -> Found:
    """The best crossing that a seed starting with this break leads to; fills `members`."""
    best = Found(0.0, 0, Disc(0.0, 0.0, 0.0, 0.0, 0.0, 0.0))
    seed = scene.lists[SEED]
    seed[0] = second = index
    for skipped in range(FOLLOWERS):
        seed[1] = third = second = _follower(scene, seed[:1], second)
        if second < 0:
            break
        for also_skipped in range(FOLLOWERS):
            seed[2] = third = _follower(scene, seed[:2], third)
            if third < 0:
                break
            best = _try_seed(scene, seed[:3], 0, SIDES, best, members)
            if skipped + also_skipped < 2:
                best = _try_seed(scene, seed[:3], LINEAR, GUESSES, best, members)
        best = _try_seed(scene, seed[:2], 0, LINEAR, best, members)
    return best


@kernel
def hypotheses(scene: Scene, members: Integers, known: Disc, discs: Floats) -> None:
    """Fill `HYPOTHESES` rows with evidence, sum of squares and disc: `known`, then fresh starts."""
    seed = scene.lists[SEED][: min(len(members), 3)]
    seed[0], seed[-1] = members[0], members[-1]
    base, widest = scene.links[scene.link[members[0]]], -1.0
    for index in members[1:-1]:
        link = scene.links[scene.link[index]]
        sine = abs(base[ALONG_X] * link[ALONG_Y] - base[ALONG_Y] * link[ALONG_X])
        if sine > widest:
            seed[1], widest = index, sine
    for row in range(HYPOTHESES):
        discs[row, 0] = -math.inf
        disc = guess(scene, seed, row - 1) if row else known
        if disc.radius > 0:
            disc, squares = refine(scene, members, disc)
            discs[row, 0], discs[row, 1] = evidence(scene, members, disc, squares), squares
            for k in range(6):
                discs[row, 2 + k] = disc[k]


@kernel
def _within_reach(scene: Scene, link: int, members: Integers, stretch: float) -> bool:
    for index in members:
        other = scene.link[index]
        reach = stretch * max(scene.reach[link], scene.reach[other])
        if separation(scene.links[link], scene.links[other]) <= reach:
            return True
    return False


@kernel
def _follower(scene: Scene, seed: Integers, after: int) -> int:
    """The next free break on a new link near the seed's last, or -1."""
    last = seed[-1]
    latest = scene.end[last] + LONGEST_WAIT * (scene.end[last] - scene.start[last])
    for index in range(after + 1, min(last + MOST_SCANNED, len(scene.link))):
        if scene.start[index] > latest:
            break
        link = scene.link[index]
        is_new = link != scene.link[seed[0]] and link != scene.link[last]
        if is_new and scene.free[index] and _within_reach(scene, link, seed[-1:], 1.0):
            return index
    return -1


@kernel
def _try_seed(
    scene: Scene, seed: Integers, low: int, high: int, best: Found, members: Integers
) -> Found:
    """`best`, or a better crossing from the guesses numbered `low` to `high`."""
    known = 0
    for member in members[: best.size]:
        for index in seed:
            known += member == index
    if known == len(seed):
        return best
    trial = scene.lists[TRIAL]
    for number in range(low, high):
        disc = guess(scene, seed, number)
        if not disc.radius > 0:
            continue
        for k in range(len(seed)):
            trial[k] = seed[k]
        found = _fitted(scene, len(seed), disc)
        if len(seed) == 3 and found.evidence > -math.inf:
            found = _grow(scene, found)
            pruned = _prune(scene, found)
            found = _grow(scene, pruned) if pruned.size < found.size else found
        if found.evidence > best.evidence:
            best = found
            for k in range(found.size):
                members[k] = trial[k]
    return best


@kernel
def _fitted(scene: Scene, size: int, disc: Disc) -> Found:
    members = scene.lists[TRIAL][:size]
    disc, squares = refine(scene, members, disc)
    return Found(evidence(scene, members, disc, squares), size, disc)


@kernel
def _grow(scene: Scene, found: Found) -> Found:
    """Take in one break after another, the surest first, where that raises the evidence."""
    trial, tried = scene.lists[TRIAL], scene.lists[TRIED]
    for link in range(len(scene.links)):
        tried[link] = 0
    for index in trial[: found.size]:
        tried[scene.link[index]] = 1
    for _ in range(len(scene.links)):
        index = _surest_match(scene, trial[: found.size], found.disc)
        if index < 0:
            break
        trial[found.size], tried[scene.link[index]] = index, 1
        larger = _fitted(scene, found.size + 1, found.disc)
        if larger.evidence > found.evidence:
            found = larger
    return found


@kernel
def _prune(scene: Scene, found: Found) -> Found:
    """Let go of the worst break while that raises the evidence; the seed may have held it."""
    trial = scene.lists[TRIAL]
    while found.size > 3:
        last = found.size - 1
        for k in range(last):
            if misfit(scene, trial[k], found.disc) > misfit(scene, trial[last], found.disc):
                trial[k], trial[last] = trial[last], trial[k]
        smaller = _fitted(scene, last, found.disc)
        if not smaller.evidence > found.evidence:
            break
        found = smaller
    return found


@kernel
def _surest_match(scene: Scene, members: Integers, disc: Disc) -> int:
    """The free break on an untried link that the disc predicts best, or -1."""
    first, last, duration = extent(scene, members)
    noise = scene.period / math.sqrt(12) + ROUGHEST / 2 * duration
    linearise(scene, members, disc)
    normal, length = scene.matrices[0], scene.links[scene.link[members[0]], LENGTH]
    speed = math.sqrt(disc.vx**2 + disc.vy**2)
    for k, vague in enumerate((length, length, speed, speed, disc.radius)):
        normal[k, k] += (noise / vague) ** 2
    cholesky(normal, scene.matrices[2])
    earliest, latest = first - FARTHEST * (last - first), last + FARTHEST * (last - first)
    best, lowest = -1, math.inf
    for link in range(len(scene.links)):
        if not scene.lists[TRIED, link]:
            index, cost = _match(scene, link, disc, noise, earliest, latest)
            if cost < lowest and _within_reach(scene, link, members, 2.0):
                best, lowest = index, cost
    return best


@kernel
def _match(
    scene: Scene, link: int, disc: Disc, noise: float, earliest: float, latest: float
) -> tuple[int, float]:
    """The link's likeliest break and its cost, given the factor of J'J in the last matrix."""
    enters, early = touch(disc, scene.links[link], ENTER)
    leaves, late = touch(disc, scene.links[link], LEAVE)
    best, lowest = -1, math.inf
    if not earliest < enters < leaves < latest:
        return best, lowest
    of_sum, of_difference = scene.vectors[1], scene.vectors[2]
    for k in range(5):
        of_sum[k], of_difference[k] = late[k] + early[k], late[k] - early[k]
    forward(scene.matrices[2], of_sum)
    forward(scene.matrices[2], of_difference)
    sum_variance = difference_variance = 2 * noise**2
    for k in range(5):
        sum_variance += (noise * of_sum[k]) ** 2
        difference_variance += (noise * of_difference[k]) ** 2
    slack = math.sqrt(GATE * sum_variance) / 2
    begin = first_ending_after(scene, link, max(enters - slack, earliest))
    for index in scene.by_link[begin : scene.first[link + 1]]:
        start, end = scene.start[index], scene.end[index]
        if start > min(leaves + slack, latest):
            break
        distance = (start + end - enters - leaves) ** 2 / sum_variance
        distance += (end - start - leaves + enters) ** 2 / difference_variance
        if scene.free[index] and distance < min(GATE, lowest):
            best, lowest = index, distance
    return best, lowest + math.log(sum_variance * difference_variance)
