"""What lies between a tag and the anchors: bias, walls, passers-by and silence."""

import math

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.site import Site
from locant.errors import InputError, some_of
from locant.formats.scenario_toml import Scenario, Wall


class Medium:
    """One tag's view of the anchors."""

    def __init__(
        self, scenario: Scenario, site: Site, offsets: Floats, generator: np.random.Generator
    ) -> None:
        """`offsets` are the anchors' unknown ones, which all tags share."""
        self._scenario, self._generator, self._places = scenario, generator, site.positions
        self._offsets, self._anchors = offsets, site.anchors
        self._silent = site.find([outage.anchor for outage in scenario.outages])
        if -1 in self._silent:
            name = scenario.outages[self._silent.index(-1)].anchor
            raise InputError(f"an outage names {name!r}, but the anchors are {some_of(site.ids)}")
        self._spells = [self._draw_spells() for _ in site.anchors]

    def travel(self, anchor: int, time: Floats, points: Floats) -> tuple[Floats, Mask]:
        """The length that a signal seems to cover, without noise, and whether it arrives."""
        excess, arrives = self.excess(anchor, time, points)
        own = self._anchors[anchor]
        return own.scale * (
            np.linalg.norm(points - own.position, axis=1) + excess
        ) + own.offset, arrives

    def excess(self, anchor: int, time: Floats, points: Floats) -> tuple[Floats, Mask]:
        """The metres by which it seems longer than the site knows of."""
        errors, place = self._scenario.errors, self._places[anchor]
        distance = np.linalg.norm(points - place, axis=1)
        starts, excesses = self._spells[anchor]
        length = (errors.scale - 1) * distance + self._offsets[anchor]
        length += excesses[np.searchsorted(starts, time, "right") - 1]
        chance = (1 - errors.dropout) * (distance <= (errors.reach or math.inf))
        for wall in self._scenario.walls:
            behind = _crosses(wall, place[:2], points[:, :2])
            length[behind] += wall.excess
            chance[behind] *= 1 - wall.dropout
        for outage, silent in zip(self._scenario.outages, self._silent, strict=True):
            if silent == anchor:
                chance[(outage.start <= time) & (time < outage.end)] = 0
        return length, self._generator.random(len(time)) < chance

    def _draw_spells(self) -> tuple[Floats, Floats]:
        """When each spell starts, and the metres that it adds: none if the path is clear."""
        errors, draw = self._scenario.errors, self._generator
        if not errors.blocked:
            return np.zeros(1), np.zeros(1)
        count = math.ceil(1.2 * self._scenario.duration / errors.blocked_duration) + 20
        starts = np.append(0, draw.exponential(errors.blocked_duration, count - 1).cumsum())
        blocked = draw.random(count) < errors.blocked
        return starts, blocked * draw.exponential(errors.blocked_excess, count)


def _crosses(wall: Wall, place: Floats, points: Floats) -> Mask:
    start, end = np.array(wall.start), np.array(wall.end)
    parts_them = _side(start, end, place) * _side(start, end, points) < 0
    return parts_them & (_side(place, points, start) * _side(place, points, end) <= 0)


def _side(start: Floats, end: Floats, point: Floats) -> Floats:
    along, across = end - start, point - start
    return np.asarray(along[..., 0] * across[..., 1] - along[..., 1] * across[..., 0])
