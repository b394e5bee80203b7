"""Sharing out a log's breaks among discs, the best supported first."""

import heapq
from statistics import median
from typing import NamedTuple

import numpy as np

from locant.beams.breaks import Breaks
from locant.beams.kernels.contact import LENGTH, Disc, nearest_links, passages, segments
from locant.beams.kernels.evidence import unknowns
from locant.beams.kernels.fit import Scene, refine
from locant.beams.kernels.search import best_from
from locant.data.arrays import Floats, Indices, Mask
from locant.data.site import Site
from locant.numerics.compiler import Integers

CONVINCING = 5
"""The breaks of a crossing this large are not tried as seeds while it stands."""
GLITCH = 0.1
"""Of the usual duration of a break."""
UNSTEADY = 0.25
"""The share by which an object's speed may change within one crossing."""


class Claim(NamedTuple):
    members: Integers
    disc: Disc


def scene_of(breaks: Breaks, site: Site) -> Scene:
    links = segments(site.link_ends)
    nearest = np.empty((len(links), 3))
    nearest_links(links, nearest)
    nearest[np.isinf(nearest)] = 0.0
    reach = np.maximum(links[:, LENGTH], np.maximum(2 * nearest[:, 0], 1.01 * nearest.max(axis=1)))
    by_link = np.argsort(breaks.link, kind="stable")
    return Scene(
        links,
        reach,
        breaks.link.astype(np.int64),
        breaks.start,
        breaks.end,
        breaks.whole.copy(),
        by_link,
        np.searchsorted(breaks.link[by_link], np.arange(len(links) + 1)),
        float(breaks.period),
        np.zeros((3, 5, 5)),
        np.zeros((3, 5)),
        np.zeros((3, len(links) + 3), dtype=np.int64),
    )


def associate(scene: Scene) -> list[Claim]:
    """Claimed breaks cease to be `free`. Each round uncovers seeds that the last one's hid."""
    claims: list[Claim] = []
    for _ in range(3):
        if not (found := _claim_greedily(scene)):
            break
        claims += found
    brief = glitches(scene, claims)
    return _joined(scene, [c for c in claims if not brief[c.members].all() or _is_firm(scene, c)])


def usual_duration(scene: Scene, members: Indices) -> float:
    return float(median((scene.end[members] - scene.start[members]).tolist()))


def glitches(scene: Scene, claims: list[Claim]) -> Mask:
    """The breaks that are far briefer than those in which claimed links spend most time."""
    duration = scene.end - scene.start
    if not claims:
        return np.zeros(len(duration), dtype=bool)
    claimed = duration[np.concatenate([claim.members for claim in claims])]
    usual = np.quantile(claimed, 0.5, weights=claimed, method="inverted_cdf")
    return np.asarray(duration < GLITCH * usual)


def _is_firm(scene: Scene, claim: Claim) -> bool:
    """Whether brief breaks are a small, fast object; a few glitches fit some disc by chance."""
    size, duration = len(claim.members), usual_duration(scene, claim.members)
    if size >= 2 * CONVINCING:
        return True
    is_checked = 2 * size > unknowns(scene, claim.members) and duration > 5 * scene.period
    return is_checked and is_exact(scene, claim, 0.01)


def is_exact(scene: Scene, claim: Claim, share: float) -> bool:
    """Whether every edge fits to a sample and this share of a break's duration."""
    errors = edges_of(scene, claim.members) - _due(scene, claim.disc, claim.members)
    return bool(np.abs(errors).max() < share * usual_duration(scene, claim.members) + scene.period)


def _joined(scene: Scene, claims: list[Claim]) -> list[Claim]:
    """An object that changes its speed falls into pieces, which are one crossing all the same."""
    done: list[Claim] = []
    for claim in sorted(claims, key=lambda each: each.members[0]):
        for index in range(len(done) - 1, max(len(done) - 6, -1), -1):
            small, large = sorted((claim, done[index]), key=lambda each: len(each.members))
            if _continues(scene, large, small.members):
                members = np.union1d(small.members, large.members)
                claim = Claim(members, refine(scene, members, large.disc)[0])
                del done[index]
        done.append(claim)
    return done


def _continues(scene: Scene, claim: Claim, others: Indices) -> bool:
    """Whether the disc meets the other breaks' links at about their time, for about as long."""
    first, last = scene.start[claim.members[0]], scene.end[claim.members[-1]]
    wait = max(scene.start[others[0]] - last, first - scene.end[others[-1]])
    if wait > last - first or set(scene.link[others]) & set(scene.link[claim.members]):
        return False
    if wait < 0 and is_exact(scene, claim, 1e-3):  # it kept its speed, so they are another's
        return False
    seen, due = edges_of(scene, others), _due(scene, claim.disc, others)
    duration, middle = seen[:, 1] - seen[:, 0], seen.mean(axis=1)
    allowed = duration + UNSTEADY * np.abs(middle - (first + last) / 2)
    on_time = np.abs(due.mean(axis=1) - middle) < allowed
    as_long = np.abs(due[:, 1] - due[:, 0] - duration) < 2 * UNSTEADY * duration + scene.period
    return bool((on_time & as_long).all())


def edges_of(scene: Scene, members: Indices) -> Floats:
    return np.column_stack([scene.start[members], scene.end[members]])


def _due(scene: Scene, disc: Disc, members: Indices) -> Floats:
    """When the disc enters and leaves the links of these breaks."""
    times = np.empty((len(members), 2))
    passages(disc, scene.links[scene.link[members]], times)
    return times


def _claim_greedily(scene: Scene) -> list[Claim]:
    queue: list[tuple[float, int, Claim | None]] = []
    members = np.empty(len(scene.links) + 3, dtype=np.int64)
    explained = np.zeros(len(scene.link))

    def propose(seed: int) -> None:
        evidence, size, disc = best_from(scene, seed, members)
        if size:
            heapq.heappush(queue, (-evidence, seed, Claim(np.sort(members[:size]), disc)))
        if size >= CONVINCING:
            explained[members[:size]] = evidence

    for seed in np.flatnonzero(scene.free).tolist():
        if explained[seed]:
            heapq.heappush(queue, (1e-6 - explained[seed], seed, None))
        else:
            propose(seed)
    claims = []
    while queue:
        _, seed, claim = heapq.heappop(queue)
        if claim is not None and scene.free[claim.members].all():
            scene.free[claim.members] = False
            claims.append(claim)
        if scene.free[seed]:  # also if it was pruned from the very crossing that it led to
            propose(seed)
    return claims
