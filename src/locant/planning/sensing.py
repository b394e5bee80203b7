"""What a site's sensors can tell of a position: Fisher's information, from their models."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.site import Site
from locant.errors import InputError
from locant.estimators.fixes import places_of
from locant.formats.sites import read_site
from locant.numerics.compiler import Records
from locant.sensors.catalogue import catalogue, stated_noises
from locant.sensors.model import DEGREES, SensorModel
from locant.sensors.rig import Rig


class Readings(NamedTuple):
    """What the sensors would report without noise. A channel is one kind of one anchor."""

    values: Floats
    """(..., channels), in their models' units, but angles in radians."""
    gradients: Floats
    """(..., channels, dimensions), in standard deviations for each metre; zero out of reach."""
    heard: Mask


@dataclass(frozen=True, eq=False)
class Sensing:
    """A site's anchors and how well they measure. With the site's `height`, tags move in 2D."""

    site: Site
    """Or whatever `read_site` takes."""
    range_noise: float = 0.1
    """Metres, as a standard deviation."""
    bearing_noise: float = 2.0
    """Degrees, as a standard deviation."""
    reach: float = math.inf
    """Metres beyond which a sensor hears nothing."""
    noises: Mapping[str, float] = field(default_factory=dict)
    """The standard deviation of any kind, by its name and in its unit."""
    models: Sequence[SensorModel] = ()
    """Your own kinds of measurement."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "site", read_site(self.site))
        if not self.site.anchors:
            raise InputError("a bound needs a site with anchors")
        for name in ("range_noise", "bearing_noise"):
            if not 1e-6 <= getattr(self, name) <= 1e6:
                raise InputError(f"--{name.replace('_', '-')} must be a number from 1e-6 to 1e6")
        if not self.reach > 0:
            raise InputError(f"the reach must be positive, not {self.reach}")

    @property
    def dimensions(self) -> int:
        """How many coordinates of the tag's position are unknown."""
        return self.site.dimensions if self.site.height is None else 2

    @cached_property
    def places(self) -> Floats:
        return self.site.positions

    @cached_property
    def is_bearing(self) -> Mask:
        """Whether each channel is an angle that wraps round."""
        return self._periods > 0

    @cached_property
    def noise(self) -> Floats:
        """Of each channel. A difference's is that of one arrival, as its reference is a channel."""
        deviations = np.take(self._deviations, self._channels["kind"])
        return np.asarray(self._units * deviations / np.sqrt(1 + self.shared.any(axis=1)))

    @property
    def anchor_of(self) -> Indices:
        """The index of each channel's anchor."""
        return np.asarray(self._channels["sensor"])

    @cached_property
    def shared(self) -> Mask:
        """(channels, kinds with a reference): the arrivals that share a time of sending."""
        kinds = self._channels["kind"]
        return np.asarray(kinds[:, None] == np.unique(kinds[self._channels["reference"] >= 0]))

    def described(self) -> list[str]:
        """The noise of each kind that is measured."""
        return [
            f"{self._deviations[kind]:.3g} {model.unit.replace('deg', 'degrees')} in {model.plural}"
            for kind, model in enumerate(self._rig.models)
            if kind in self._channels["kind"]
        ]

    def read(self, points: Floats, places: Floats | None = None) -> Readings:
        """At (..., dimensions) points, or at whole states, whose gradients then cover the velocity.

        `places` moves the sensors; NaN there silences one.
        """
        channels, size = self._channels.copy(), self.dimensions
        if places is not None:
            moved = places[self.anchor_of] - self._rig.sensors.origin[: places.shape[-1]]
            for axis, column in zip("xyz", moved.T, strict=False):
                channels[axis] = column
        is_whole = points.shape[-1] > size
        states = points if is_whole else np.concatenate([points, np.zeros_like(points)], axis=-1)
        values, _, jacobians = self._rig.evaluate(channels, states[..., None, :])
        gradients = jacobians[..., [*range(size), *range(3, 3 + size * is_whole)]]
        heard = np.isfinite(values)
        if self.reach < math.inf:
            tags = np.zeros((*points.shape[:-1], 1, 3))
            tags[..., 0, :size] = points[..., :size]
            heard &= np.linalg.norm(tags - places_of(channels), axis=-1) <= self.reach
        gradients = self._whitened((gradients * self._units[:, None]).mT, heard[..., None, :]).mT
        return Readings(values * self._units, gradients, heard)

    def information(self, points: Floats, places: Floats | None = None) -> Floats:
        """Fisher's information from one round, H' R^-1 H: (..., dimensions, dimensions)."""
        gradients = self.read(points, places).gradients
        return np.asarray(gradients.mT @ gradients)

    def misfit(self, values: Floats, expected: Floats) -> Floats:
        """Their difference in deviations, with angles the short way round; 0 where one is NaN."""
        apart = values - expected
        apart -= self._periods * np.round(apart / np.where(self.is_bearing, self._periods, np.inf))
        return self._whitened(apart, ~np.isnan(apart))

    def _whitened(self, rows: Floats, heard: Mask) -> Floats:
        """In deviations, less what a round's arrivals share. Channels are the last axis."""
        rows = np.where(heard, rows / self.noise, 0.0)
        for arrivals in self.shared.T:
            own = heard & arrivals
            total = np.sum(rows * own, axis=-1, keepdims=True)
            rows = rows - own * total / own.sum(axis=-1, keepdims=True).clip(1)
        return rows

    @cached_property
    def _rig(self) -> Rig:
        return Rig.of(self.site, catalogue(self.models), self.site.height)

    @cached_property
    def _channels(self) -> Records:
        return self._rig.channels(self.site)

    @cached_property
    def _deviations(self) -> list[float]:
        """The noise of each model, in its unit."""
        rig = self._rig
        stated = stated_noises(rig.catalogue, self.range_noise, self.bearing_noise, self.noises)
        return [given or model.noise for given, model in zip(stated, rig.models, strict=True)]

    @cached_property
    def _units(self) -> Floats:
        """For each channel, the factor from its model's unit to that of `Readings`."""
        units = [1 / DEGREES if model.convention else 1.0 for model in self._rig.models]
        return np.take(units, self._channels["kind"])

    @cached_property
    def _periods(self) -> Floats:
        return np.asarray(self._units * self._rig.sensors.models["period"][self._channels["kind"]])
