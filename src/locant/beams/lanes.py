"""Lanes: rows of parallel gates, as in a doorway or along a track, where motion has one axis."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.csgraph import connected_components

from locant.beams.kernels.contact import ALONG_X, ALONG_Y, LENGTH, segments, separation
from locant.beams.leftovers import ALONE
from locant.data.arrays import Floats, Indices
from locant.data.site import Site

PARALLEL = 0.02
"""Radians."""
APART = 10.0
"""A gap this many times those beside it lies between two lanes, such as two doors in a corridor."""


class Lane(NamedTuple):
    links: Indices
    """In their order along `axis`."""
    axis: Floats
    origin: Floats
    """The first gate's middle."""
    places: Floats
    """Of each gate's middle, along `axis` from there."""
    place_stds: Floats
    """A gate that is slightly askew is met a little before or after that."""


def find_lanes(site: Site) -> list[Lane]:
    """Parallel links that face each other, with no link at another angle among them or near."""
    links, middles = segments(site.link_ends), site.link_ends.mean(axis=1)
    along, length = links[:, [ALONG_X, ALONG_Y]], links[:, LENGTH]
    normals = np.column_stack([along[:, 1], -along[:, 0]])
    facing = []
    for link in range(len(links)):
        aside = np.abs((middles - middles[link]) @ along[link])
        is_parallel = np.abs(normals @ along[link]) < PARALLEL
        facing.append(csr_array([is_parallel & (aside < length[link] / 2)]))
    count, group = connected_components(vstack(facing), directed=False)
    lanes = []
    for members in (np.flatnonzero(group == number) for number in range(count)):
        axis = normals[members[0]]
        members = members[np.argsort(middles[members] @ axis)]
        for row in np.split(members, _splits(middles[members] @ axis, length[members].max())):
            places = (middles[row] - middles[row[0]]) @ axis
            in_turn = len(row) > 1 and np.diff(places).min() > 1e-3 * length[row].max()
            if in_turn and not _has_company(row, links, middles, axis):
                askew = np.abs(along[row] @ axis) * length[row] / 12**0.5
                lanes.append(Lane(row, axis, middles[row[0]], places, askew))
    return lanes


def _splits(places: Floats, length: float) -> Indices:
    gaps = np.diff(places)
    wide = gaps[1:-1] > np.maximum(APART * np.maximum(gaps[:-2], gaps[2:]), ALONE * length)
    return np.flatnonzero(wide) + 2


def _has_company(row: Indices, links: Floats, middles: Floats, axis: Floats) -> bool:
    """Whether a link at another angle comes near, so that a disc's fit can use it."""
    path = np.array([*middles[row[0]], *axis, (middles[row[-1]] - middles[row[0]]) @ axis])
    slanted = links[np.abs(links[:, [ALONG_X, ALONG_Y]] @ axis) > 2 * PARALLEL]
    return any(separation(path, link) < 1.5 * links[row, LENGTH].max() for link in slanted)
