"""Where a tag may be, judging by each sensor's latest measurement."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.estimators.fix_search import STARTS, Minima, Searches, find_minima
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame
from locant.sensors.observations import linearise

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


class Gaussian(NamedTuple):
    """Position and velocity, in the local frame."""

    mean: Floats
    covariance: Floats

    @classmethod
    def around(
        cls, position: Floats, reach: float | Floats, speed: float = START_SPEED
    ) -> "Gaussian":
        """Positions may be stacked, with a `reach` of shape (..., 1) for each."""
        size = position.shape[-1]
        mean = np.zeros((*position.shape[:-1], 2 * size))
        variances = mean + speed**2
        mean[..., :size], variances[..., :size] = position, reach**2
        return cls(mean, variances[..., None] * np.eye(2 * size))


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
    search = _searches(frame, heard[None], prior, offsets or {}, reach)
    minima = _minima(frame, heard, search)
    if not (best := _distinct(minima)):
        x, y, z = search.hubs[0].tolist()
        for observation in heard:
            linearise(rig.sensors, observation, (x, y, z, 0.0, 0.0, 0.0))
        rig.require_defined()
        minima.states[0], minima.information[0] = search.means[0], search.information[0]
        minima.costs[0], best = 0.0, [0]
    if len(best) > 1 and prior is None:
        for start in best:
            minima.costs[start] += unlikeliness(frame, heard, minima.states[start, : size // 2])
        best.sort(key=lambda start: round(float(minima.costs[start]), 3))
    return _as_fix(heard, search, minima, np.array(best))


def sole_fixes(frame: Frame, rounds: Records) -> tuple[Fix, Mask]:
    """`find_fix` for each row of `rounds`, which have one time and the same kinds.

    In place of candidates the fix has each round's best. The mask says which have no other.
    """
    search = _searches(frame, rounds, None, {}, None)
    minima, count = _minima(frame, rounds.ravel(), search), len(rounds)
    costs = minima.costs.reshape(count, STARTS)
    best = costs.round(3).argmin(axis=1) + STARTS * np.arange(count)
    apart = minima.states.reshape(count, STARTS, -1) - minima.states[best, None]
    squares = np.vecdot(apart @ minima.information[best], apart)
    are_sole = ((squares < DISTINCT**2) & np.isfinite(costs)).all(axis=1)
    minima.information[best[~are_sole]] = np.eye(apart.shape[-1])
    return _as_fix(rounds, search, minima, best), are_sole


def fix_each(
    frame: Frame, heard: Records, firsts: Indices, offsets: Mapping[int, float]
) -> tuple[Floats, Floats]:
    """The best state, and each kind's offset, for each of the rounds that begin at `firsts`."""
    one = _searches(frame, heard[None], None, offsets, None)
    shared = ("times", "means", "information", "hubs", "reaches")
    repeated = {name: getattr(one, name).repeat(len(firsts), axis=0) for name in shared}
    search = one._replace(edges=np.append(firsts, len(heard)), **repeated)
    minima = _minima(frame, heard, search)
    best = minima.costs.reshape(-1, STARTS).argmin(axis=1) + STARTS * np.arange(len(firsts))
    states = minima.states[best]
    return states[:, : 2 * frame.space.dimensions], _offsets(search, states)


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


def _searches(
    frame: Frame,
    rounds: Records,
    prior: Gaussian | None,
    offsets: Mapping[int, float],
    reach: float | None,
) -> Searches:
    """For each row of `rounds`. They are alike in their kinds and in which have a reference."""
    size, (count, length), first = 2 * frame.space.dimensions, rounds.shape, rounds[0]
    hubs, near, reaches = _whereabouts(frame, rounds)
    reaches[:] = reach or reaches
    deviations = dict(offsets)
    for index in (first["reference"] >= 0).nonzero()[0].tolist():
        deviations[int(first["kind"][index])] = first["std"][index] / math.sqrt(2)
    unknowns, places = size + len(deviations), np.full(len(frame.rig.models), -1)
    means, information = np.zeros((count, unknowns)), np.zeros((count, unknowns, unknowns))
    if prior:
        known = prior.mean, np.linalg.inv(prior.covariance)
    else:  # a diagonal covariance of inverse deviations is the information
        known = Gaussian.around(near, 1 / reaches[:, None], 1 / START_SPEED)
    means[:, :size], information[:, :size, :size] = known
    for place, (kind, deviation) in enumerate(deviations.items(), start=size):
        places[kind], information[:, place, place] = place, deviation**-2.0
    edges, times = length * np.arange(count + 1), rounds["time"].max(axis=1)
    return Searches(edges, times, means, information, places, hubs, reaches, frame.space)


def _minima(frame: Frame, heard: Records, searches: Searches) -> Minima:
    starts, unknowns = STARTS * len(searches.means), searches.means.shape[1]
    minima = Minima(
        np.empty((starts, unknowns)),
        np.empty((starts, unknowns, unknowns)),
        np.empty(starts),
        np.empty((3, unknowns)),
        np.empty((unknowns, unknowns)),
    )
    find_minima(frame.rig.sensors, np.ascontiguousarray(heard), searches, minima)
    return minima


def _as_fix(heard: Records, searches: Searches, minima: Minima, starts: Indices) -> Fix:
    size, states = 2 * searches.space.dimensions, minima.states[starts]
    covariances = np.linalg.inv(minima.information[starts])[:, :size, :size]
    moments = states[:, :size], (covariances + covariances.mT) / 2
    time = float(searches.times[0])
    return Fix(time, heard, minima.costs[starts], *moments, _offsets(searches, states))


def _offsets(searches: Searches, states: Floats) -> Floats:
    return np.asarray(states.take(searches.offsets, axis=1) * (searches.offsets >= 0))


def _all_places(frame: Frame, heard: Records) -> Floats:
    """With those of the references. Rounds may be stacked, if they are alike in having those."""
    places, references = places_of(heard), heard["reference"][heard["reference"] >= 0]
    if not len(references):
        return places
    others = frame.rig.sensors.poses[references, :3].reshape(*places.shape[:-2], -1, 3)
    return np.concatenate([places, others], axis=-2)


def places_of(observations: Records) -> Floats:
    """Of their sensors, (n, 3)."""
    places = np.empty((*observations.shape, 3))
    places[..., 0], places[..., 1], places[..., 2] = (observations[axis] for axis in "xyz")
    return places


def _whereabouts(frame: Frame, rounds: Records) -> tuple[Floats, Floats, Floats]:
    """For each: the point to search from; and a point near which the tag is, with a deviation."""
    places = _all_places(frame, rounds)
    near = places.sum(axis=1) / places.shape[1]
    hubs, reaches = near.copy(), (places.max(axis=1) - places.min(axis=1)).max(axis=1)
    lengths = frame.rig.sensors.models["is_distance"][rounds["kind"][0]].nonzero()[0]
    if len(lengths):
        values = np.abs(rounds["value"][:, lengths])
        reaches += 3 * np.sort(values)[:, len(lengths) // 2] + 10 * rounds["std"][:, lengths[0]]
        # The shortest is the least likely to be blocked.
        hubs[:] = places[np.arange(len(rounds)), lengths[values.argmin(axis=1)]]
    else:
        reaches = 2 * np.where(reaches, reaches, 10.0)
    # Between mirror images in 3D, prefer the lower: anchors are mounted high.
    near[:, 2] -= 0.1 * reaches
    return hubs, near[:, : frame.space.dimensions], reaches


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
