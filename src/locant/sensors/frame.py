"""From a site and a log to the kernels' observations, in a frame whose origin is near the sensors.

Places are rounded to a micrometre there, so that a track does not depend on the site's origin.
"""

from collections import Counter

import numpy as np

from locant.data.arrays import Floats, Indices, Mask
from locant.data.measurements import Kind, Measurements, are_failed
from locant.data.site import MOST_SENSORS, Site
from locant.errors import InputError, counted, some_of
from locant.numerics.compiler import Records
from locant.sensors.observations import OBSERVATION, TICK, Space

DECIMALS = 6
LONGEST_RANGE = 1e7


class Frame:
    """Resolves sensors, applies their calibration, and counts what cannot be used."""

    def __init__(self, site: Site, height: float | None, first: Measurements) -> None:
        """`first` is the start of the feed, which places the origin if the site is empty."""
        self.site = site
        self.sensors = list(site.ids)
        """The site's ids, then those of sensors whose places are in the log."""
        self.unknown: Counter[str] = Counter()
        self.unusable: Counter[str] = Counter()
        self._only_bearings = True
        self._inline: dict[str, int] = {}

        points = site.positions
        if not site.anchors:
            points = site.link_ends.reshape(-1, 2) if site.links else _first_place(first)
        self._height = height if points.shape[1] == 3 else None
        dimensions = 3 if points.shape[1] == 3 and height is None else 2
        self._reference = np.append(points[0, :2], 0.0)
        if points.shape[1] == 3:
            self._reference[2] = points[0, 2] if height is None else height
        self._centre = np.zeros(3)
        self._centre[:dimensions] = self._local(points).mean(axis=0)[:dimensions]
        self.origin: Floats = (self._reference + self._centre)[:dimensions]
        self.space = self._space(dimensions)

        # The last row serves sensors that the site does not list.
        anchors, links = site.anchors, len(site.links)
        starts, ends = self._local(site.link_ends[:, 0]), self._local(site.link_ends[:, 1])
        self.places = np.vstack([self._local(site.positions), starts, np.full(3, np.nan)])
        self.link_ends = np.stack([starts[:, :2], ends[:, :2]], axis=1)
        self._table = np.zeros(len(self.places), OBSERVATION)
        self._table["x"], self._table["y"], self._table["z"] = self.places.T
        self._table["end_x"][len(anchors) : -1], self._table["end_y"][len(anchors) : -1], _ = ends.T
        self._table["kind"] = [
            *(Kind[a.measures.upper()] for a in anchors),
            *[Kind.LINK] * links,
            Kind.RANGE,
        ]
        self._offset = np.array([anchor.offset for anchor in anchors] + [0.0] * (links + 1))
        self._scale = np.array([anchor.scale for anchor in anchors] + [1.0] * (links + 1))

    def observe(self, log: Measurements) -> tuple[Records, Mask]:
        """An observation for each measurement, with its time unset, and whether it has a sensor."""
        sensor = self._resolve(log)[log.sensor.codes]
        listed = np.where(sensor < len(self.site.ids), sensor, -1)
        observations = self._table.take(listed)
        observations["sensor"] = sensor
        native = observations["kind"].copy()
        kind = np.where(log.kind == Kind.NATIVE, native, log.kind)
        if log.sensor_position is not None:
            moved = np.isfinite(log.sensor_position).all(axis=1)
            for axis, column in zip("xyz", self._local(log.sensor_position[moved]).T, strict=True):
                observations[axis][moved] = column
        known = ~np.isnan(observations["x"]) & ((kind == Kind.LINK) == (native == Kind.LINK))

        value = (log.value - self._offset[listed]) / self._scale[listed]
        std = (
            0.0
            if log.std is None
            else np.where((log.std > 0) & (log.std < LONGEST_RANGE), log.std, 0.0)
        )
        if (is_bearing := kind == Kind.BEARING).any():
            value = np.where(is_bearing, self.site.angles.to_compass_radians(log.value), value)
            std = np.where(is_bearing, std * self.site.angles.radians_per_unit, std)
        usable = (np.abs(log.value) < LONGEST_RANGE) & ~(
            are_failed(log.value) & (kind == Kind.RANGE)
        )
        usable &= (kind != Kind.LINK) | (log.value == 0) | (log.value == 1)
        observations["value"], observations["std"] = value, std
        observations["kind"] = np.where(usable, kind, TICK)
        self._only_bearings = self._only_bearings and bool(is_bearing.all())
        _count(self.unknown, log, ~known)
        _count(self.unusable, log, known & ~usable)
        return observations, known

    def warnings(self) -> list[str]:
        messages = []
        if self.unknown:
            listed = f"no such sensor of that kind; the site has {some_of(self.site.ids)}"
            reason = listed if self.site.ids else "the log does not say where the sensor was"
            messages.append(f"left out {_tally(self.unknown)}: {reason}")
        if self.unusable:
            fault = "the value is zero, -1, NaN or absurdly large"
            links = ", or a link's is neither 0 nor 1" if self.site.links else ""
            messages.append(f"left out {_tally(self.unusable)}: {fault}{links}")
        if self.space.dimensions == 3 and self._only_bearings:
            messages.append("bearings say nothing of the height; give the tag's own with --height")
        return messages

    def _local(self, points: Floats) -> Floats:
        """(n, 3) in this frame. Points without z lie in the plane of the track."""
        local = np.zeros((len(points), 3))
        width = points.shape[1]
        local[:, :width] = (
            np.round(points - self._reference[:width], DECIMALS) - self._centre[:width]
        )
        return local

    def _space(self, dimensions: int) -> Space:
        corners = np.array([[-np.inf] * 3, [np.inf] * 3])
        if bounds := self.site.bounds:
            width = min(len(bounds.low), dimensions)
            corners[:, :width] = self._local(np.array([bounds.low, bounds.high]))[:, :width]
        corners[:, dimensions:] = 0.0
        low, high = corners.tolist()
        return Space(dimensions, tuple(low), tuple(high))

    def _resolve(self, log: Measurements) -> Indices:
        indices = self.site.find(log.sensor.names)
        if log.sensor_position is not None:
            for code, name in enumerate(log.sensor.names):
                if indices[code] < 0:
                    indices[code] = self._inline_index(name)
        return np.array(indices, dtype=np.int32)

    def _inline_index(self, name: str) -> int:
        if name not in self._inline:
            if len(self.sensors) >= MOST_SENSORS:
                raise InputError(f"the log names more than {MOST_SENSORS:,} sensors")
            self._inline[name] = len(self.sensors)
            self.sensors.append(name)
        return self._inline[name]


def _first_place(log: Measurements) -> Floats:
    if log.sensor_position is not None:
        placed = np.flatnonzero(np.isfinite(log.sensor_position).all(axis=1))
        if len(placed):
            return log.sensor_position[placed[:1]]
    raise InputError(
        "the sensors' places are unknown: give a site (--site), or sensor_x and sensor_y in the log"
    )


def _count(counter: Counter[str], log: Measurements, rows: Mask) -> None:
    if rows.any():
        for name, own in log.sensor[rows].groups():
            # Garbled input can invent names without end.
            counter[name if name in counter or len(counter) < 100 else "others"] += len(own)


def _tally(counter: Counter[str]) -> str:
    names = some_of(f"{name} ({count:,})" for name, count in counter.most_common())
    return f"{counted(counter.total(), 'measurement')} from {names}"
