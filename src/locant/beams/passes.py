"""Which breaks of a lane's gates belong to one pass, at whatever speed and acceleration.

Neighbouring gates are paired by a minimum-cost assignment. A pair's cost is the logarithm of the
wait between its breaks, in units of their duration, plus that of the ratio of their durations.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from locant.beams.breaks import Breaks
from locant.beams.kernels.search import LONGEST_WAIT
from locant.beams.lanes import Lane
from locant.beams.leftovers import STUCK
from locant.data.arrays import Floats, Indices, Mask

NEIGHBOURS = 4
"""So many breaks before and after are tried as a partner."""
UNUSUAL = 10.0
"""A wait this many times the lane's usual one joins nothing."""


def find_passes(lane: Lane, breaks: Breaks, free: Mask) -> list[Indices]:
    """Each pass's breaks in order of time: two or more, on different gates."""
    at_gate = [np.flatnonzero(free & (breaks.link == link)) for link in lane.links]
    middle = (breaks.start + breaks.end) / 2
    onward, backward = np.full((2, len(breaks)), -1)  # each break's partners along the axis
    heading = np.zeros(len(breaks))
    for skip in (1, 2):  # then across a gate that missed the object
        for near, far in zip(at_gate, at_gate[skip:], strict=False):
            first, second = _paired(breaks, near[onward[near] < 0], far[backward[far] < 0], heading)
            onward[first], backward[second] = second, first
            heading[first] = heading[second] = np.sign(middle[second] - middle[first])
    passes: list[Indices] = []
    for start in np.flatnonzero((onward >= 0) & (backward < 0)):
        chain = [start]
        while onward[chain[-1]] >= 0:
            chain.append(onward[chain[-1]])
        passes.append(np.array(chain)[np.argsort(middle[chain])])
    return passes


def _paired(
    breaks: Breaks, near: Indices, far: Indices, heading: Floats
) -> tuple[Indices, Indices]:
    """Partners among two gates' breaks, which keep any `heading` that they have."""
    if not (len(near) and len(far)):
        return near[:0], far[:0]
    middle = (breaks.start + breaks.end) / 2
    columns = np.searchsorted(middle[far], middle[near])[:, None] + np.arange(
        -NEIGHBOURS, NEIGHBOURS
    )
    rows, within = np.nonzero((columns >= 0) & (columns < len(far)))
    columns = columns[rows, within]
    first, second = near[rows], far[columns]
    way = np.sign(middle[second] - middle[first])
    costs, at_once = _costs(breaks, first, second)
    costs[(heading[first] * way < 0) | (heading[second] * way < 0)] = np.inf

    limit = math.log(LONGEST_WAIT)
    for _ in range(2):  # the first round shows what is usual
        capped = np.where(at_once & np.isfinite(costs), np.minimum(costs, limit - 0.1), costs)
        chosen = _assigned(rows, columns, capped, limit, (len(near), len(far)))
        if len(chosen) < 3:
            break
        limit = min(limit, np.median(costs[chosen]) + math.log(UNUSUAL))
    first, second, way = first[chosen], second[chosen], way[chosen]
    for sign in (-1, 1):  # what enters first leaves first
        second[way == sign] = np.sort(second[way == sign])
    return first, second


def _costs(breaks: Breaks, first: Indices, second: Indices) -> tuple[Floats, Mask]:
    """And whether the two are blocked at once, which is all but proof."""
    starts, ends = (edge[second] - edge[first] for edge in (breaks.start, breaks.end))
    wait = np.abs(starts + ends) / 2
    if breaks.starts_only:
        return np.log(wait.clip(1e-6) / np.median(wait).clip(1e-6)), np.zeros(len(wait), bool)
    own, other = ((breaks.end - breaks.start)[each].clip(1e-9) for each in (first, second))
    shorter, longer = np.sort([own, other], axis=0)
    # The longer stands in for a break whose edge is hidden.
    own, other = (
        np.where(breaks.whole[first], own, longer),
        np.where(breaks.whole[second], other, longer),
    )
    mismatch = np.abs(np.log(own / other))
    overlap = wait < (own + other) / 2
    # A short break within a long one is someone who turned back, unless the long one is a fault.
    mismatch[(starts * ends < 0) & (longer > STUCK * shorter)] = np.inf
    costs = np.log(np.maximum(wait / np.sqrt(own * other), 0.1)) + mismatch
    return costs, overlap


def _assigned(
    rows: Indices, columns: Indices, costs: Floats, limit: float, shape: tuple[int, int]
) -> Indices:
    """The cheapest candidates that share no row or column, where a row alone costs `limit`."""
    usable, (height, width) = np.flatnonzero(costs < limit), shape
    alone = np.arange(height)
    weights = np.append(costs[usable], np.full(height, limit))
    entries = np.append(rows[usable], alone), np.append(columns[usable], width + alone)
    matrix = csr_array((weights - weights.min() + 1, entries), (height, width + height))
    partner = min_weight_full_bipartite_matching(matrix)[1]
    return np.asarray(usable[partner[rows[usable]] == columns[usable]])
