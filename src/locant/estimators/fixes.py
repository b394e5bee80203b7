"""Where a tag may be, judging by each sensor's latest measurement."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.estimators.fix_search import STARTS, Minima, Search, find_minima
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import OBSERVATION, linearise
from locant.numerics.algebra import Vector

START_SPEED = 2.0
"""Metres a second: the deviation of the velocity of a tag that was not seen before."""
FLAT = 0.35
"""Sensors have a mirror plane if their thickness is under this share of their extent."""
OUTSIDE, ABOVE, BELOW_FLOOR = 1.5, 1.5, 5.0
"""Log-odds against a place: for each factor e beyond the sensors, over them, and under z = 0."""
LOWEST_MOUNT, HIGHEST_MOUNT = 1.0, 20.0
"""Metres. Sensors at such heights suggest that z = 0 is the floor."""
CANDIDATES = 3
DISTINCT = 2.0
"""Standard deviations between two minima that are not the same one."""
_PLACED = np.dtype(
    {
        "names": ["place"],
        "formats": [(float, 3)],
        "offsets": [(OBSERVATION.fields or {})["x"][1]],
        "itemsize": OBSERVATION.itemsize,
    }
)
"""An observation's x, y and z as one field."""


class Gaussian(NamedTuple):
    """Position and velocity, in the local frame."""

    mean: Floats
    covariance: Floats

    @classmethod
    def around(cls, position: Floats, reach: float, speed: float = START_SPEED) -> "Gaussian":
        size = len(position)
        mean, covariance = np.zeros(2 * size), np.zeros((2 * size, 2 * size))
        mean[:size] = position
        covariance.flat[:: 2 * size + 1] = [reach**2] * size + [speed**2] * size
        return cls(mean, covariance)


class Plane(NamedTuple):
    normal: Floats
    level: float
    thickness: float
    """The root mean square of the sensors' distances from it, and then from their centre."""
    extent: float


class Fix(NamedTuple):
    """The distinct states that explain some measurements, the most probable first."""

    time: float
    heard: Records
    """With the deviations that were assumed."""
    costs: Floats
    """Minus the log of each one's posterior density."""
    means: Floats
    covariances: Floats
    offsets: Floats
    """(candidates, kinds)."""
    is_fresh: bool = True
    """Whether it owes nothing to the filter's own prediction."""

    @property
    def weights(self) -> Floats:
        weights = np.exp(self.costs[0] - self.costs)
        return np.asarray(weights / weights.sum())

    def merged(self) -> Gaussian:
        """The best candidate, with a covariance that covers the others."""
        apart = self.means - self.means[0]
        moments = self.covariances + apart[:, :, None] * apart[:, None]
        return Gaussian(self.means[0], np.tensordot(self.weights, moments, 1))


def find_fix(
    frame: Frame,
    heard: Records,
    prior: Gaussian | None = None,
    offsets: Mapping[int, float] | None = None,
    reach: float | None = None,
) -> Fix:
    """At the time of the latest of `heard`, which all need a `std`.

    `offsets` gives the prior deviation of a kind's common offset, where that is to be found too.
    The search goes as far as `reach` from the sensors; by default that follows from them.
    """
    rig, size = frame.rig, 2 * frame.space.dimensions
    (time, mean, information, places, hub, *_), minima = _search(
        frame, heard, [0], prior, offsets or {}, reach
    )
    best = _distinct(minima)
    if not best:
        for observation in heard:
            linearise(rig.sensors, observation, (*hub, 0.0, 0.0, 0.0))
        rig.require_defined()
        minima.states[0], minima.information[0], minima.costs[0] = mean, information, 0.0
        best = [0]
    if len(best) > 1 and prior is None:
        for start in best:
            minima.costs[start] += unlikeliness(frame, heard, minima.states[start, : size // 2])
        best.sort(key=lambda start: round(float(minima.costs[start]), 3))
    states = minima.states.take(best, 0)
    covariances = np.linalg.inv(minima.information.take(best, 0))[:, :size, :size]
    found = states.take(places, 1) * (places >= 0)
    covariances = (covariances + covariances.mT) / 2
    return Fix(time, heard, minima.costs.take(best), states[:, :size], covariances, found)


def fix_each(
    frame: Frame, heard: Records, firsts: Indices, offsets: Mapping[int, float]
) -> tuple[Floats, Floats]:
    """The best state, and each kind's offset, for each of the rounds that begin at `firsts`."""
    search, minima = _search(frame, heard, firsts.tolist(), None, offsets, None)
    best = minima.costs.reshape(-1, STARTS).argmin(axis=1) + STARTS * np.arange(len(firsts))
    states = minima.states[best]
    found = np.where(search.offsets >= 0, states[:, search.offsets], 0.0)
    return states[:, : 2 * frame.space.dimensions], found


def unlikeliness(frame: Frame, heard: Records, position: Floats) -> float:
    """Minus the log of a weak prior, which chooses between places that fit about as well.

    Tags are sought among their sensors; those are mounted high, with heights from the floor.
    """
    places = _all_places(frame, heard)[:, : len(position)]
    (centre, spread), cost = _moments(places), 0.0
    if radius := math.sqrt(spread.trace()):
        cost += OUTSIDE * math.log(max(math.dist(position, centre) / radius, 1.0))
    if len(position) == 3 and (plane := mirror_plane(frame, heard)) is not None:
        cost += ABOVE * max(plane.normal[2] * np.sign(plane.normal @ position - plane.level), 0.0)
        cost += BELOW_FLOOR * np.clip(floor_of(frame, heard) - position[2] - 0.3, 0.0, 1.0)
    return float(cost)


def floor_of(frame: Frame, heard: Records) -> float:
    """The local height of the site's z = 0, if that seems to be the floor; else minus infinity."""
    floor = -frame.origin[2] if frame.space.dimensions == 3 else -np.inf
    return float(floor if LOWEST_MOUNT < heard["z"].mean() - floor < HIGHEST_MOUNT else -np.inf)


def mirror_plane(frame: Frame, heard: Records) -> Plane | None:
    """The plane or line in which the sensors nearly lie. Angles have no mirror image."""
    if frame.rig.sensors.models["period"][heard["kind"]].any():
        return None
    centre, spread = _moments(_all_places(frame, heard)[:, : frame.space.dimensions])
    variances, axes = np.linalg.eigh(spread)
    thickness, extent = math.sqrt(abs(variances[0])), math.sqrt(abs(sum(variances.tolist())))
    if thickness > FLAT * extent:
        return None
    return Plane(axes[:, 0], axes[:, 0] @ centre, thickness, extent)


def _moments(places: Floats) -> tuple[Floats, Floats]:
    centre = np.add.reduce(places) / len(places)
    apart = places - centre
    return centre, apart.T @ apart / len(places)


def _search(
    frame: Frame,
    heard: Records,
    firsts: list[int],
    prior: Gaussian | None,
    offsets: Mapping[int, float],
    reach: float | None,
) -> tuple[Search, Minima]:
    rig, size = frame.rig, 2 * frame.space.dimensions
    hub, near, usual_reach = _whereabouts(frame, heard)
    deviations = dict(offsets)
    for index in (heard["reference"] >= 0).nonzero()[0].tolist():
        deviations[int(heard["kind"][index])] = heard["std"][index] / math.sqrt(2)
    unknowns, places = size + len(deviations), np.full(len(rig.models), -1)
    information, mean = np.zeros((unknowns, unknowns)), np.zeros(unknowns)
    if prior:
        mean[:size], information[:size, :size] = prior.mean, np.linalg.inv(prior.covariance)
    else:  # a diagonal covariance of inverse deviations is the information
        vague = Gaussian.around(near, 1 / (reach or usual_reach), 1 / START_SPEED)
        mean[:size], information[:size, :size] = vague
    for place, (kind, deviation) in enumerate(deviations.items(), start=size):
        places[kind], information[place, place] = place, deviation**-2.0
    time, starts = max(heard["time"].tolist()), STARTS * len(firsts)
    search = Search(time, mean, information, places, hub, reach or usual_reach, frame.space)
    minima = Minima(
        np.empty((starts, unknowns)),
        np.empty((starts, unknowns, unknowns)),
        np.empty(starts),
        np.empty((3, unknowns)),
        np.empty((unknowns, unknowns)),
    )
    find_minima(
        rig.sensors, np.ascontiguousarray(heard), np.array([*firsts, len(heard)]), search, minima
    )
    return search, minima


def _all_places(frame: Frame, heard: Records) -> Floats:
    places, references = places_of(heard), heard["reference"][heard["reference"] >= 0]
    if len(references):
        return np.concatenate([places, frame.rig.sensors.poses[references, :3]])
    return places


def places_of(observations: Records) -> Floats:
    """Of their sensors, (n, 3)."""
    return np.array(observations.view(_PLACED)["place"])


def _whereabouts(frame: Frame, heard: Records) -> tuple[Vector, Floats, float]:
    """The point to search from; and a point near which the tag is, with a deviation.

    There are few measurements, for which lists are quicker than arrays.
    """
    places = _all_places(frame, heard).tolist()
    axes = list(zip(*places, strict=True))
    hub = near = [sum(axis) / len(axis) for axis in axes]
    reach = max(max(axis) - min(axis) for axis in axes)
    if lengths := frame.rig.sensors.models["is_distance"][heard["kind"]].nonzero()[0].tolist():
        values = np.abs(heard["value"]).tolist()
        ranked = sorted(lengths, key=values.__getitem__)
        reach += 3 * values[ranked[len(ranked) // 2]] + 10 * float(heard["std"][lengths[0]])
        hub = places[ranked[0]]  # the shortest is the least likely to be blocked
    else:
        reach = 2 * (reach or 10.0)
    # Between mirror images in 3D, prefer the lower: anchors are mounted high.
    lowered = near[0], near[1], near[2] - 0.1 * reach
    return (hub[0], hub[1], hub[2]), np.array(lowered[: frame.space.dimensions]), reach


def _distinct(minima: Minima) -> list[int]:
    # Rounded, so that mirror images keep their order whatever the last digits do.
    costs, kept = minima.costs.round(3).tolist(), list[int]()
    left = [start for start, cost in enumerate(costs) if cost < math.inf]
    while left and len(kept) < CANDIDATES:
        kept.append(best := min(left, key=costs.__getitem__))
        apart = minima.states - minima.states[best]
        squares = np.vecdot(apart @ minima.information[best], apart).tolist()
        left = [start for start in left if start != best and not squares[start] < DISTINCT**2]
    return kept
