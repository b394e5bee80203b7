"""From a site and a log to the kernels' observations, in a frame whose origin is near the sensors.

Places are rounded to a micrometre there, so that a track does not depend on the site's origin.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locant.data.arrays import Floats, Indices, Mask
from locant.data.labels import Labels
from locant.data.measurements import KIND_NAMES, Kind, Measurements
from locant.data.site import MOST_SENSORS, Site
from locant.errors import InputError, counted, some_of
from locant.numerics.compiler import Records
from locant.sensors.catalogue import Catalogue
from locant.sensors.kinds.bearing import to_compass_degrees
from locant.sensors.observations import LINK, TICK, Space
from locant.sensors.rig import Rig

DECIMALS = 6
LONGEST_RANGE = 1e7


_NATIVE = -128
"""In place of a kind: whichever the site says that the sensor measures."""


class Frame:
    """Resolves sensors and kinds, applies the calibration, and counts what cannot be used."""

    def __init__(
        self,
        site: Site,
        height: float | None,
        first: Measurements,
        catalogue: Catalogue,
        noises: Sequence[float],
    ) -> None:
        """`first` is the start of the feed, which places the origin if the site is empty.

        `noises` has each model's deviation, or 0, for the measurements that state none.
        """
        self.site = site
        self.sensors = list(site.ids)
        """The site's ids, then those of sensors whose places are in the log."""
        self.unknown: Counter[str] = Counter()
        self.unusable: Counter[str] = Counter()
        self.heard_kinds: set[int] = set()
        self.has_odometry = False
        self.widest_angle = 0.0
        """In degrees from zero, as logs state them."""
        self._inline: dict[str, int] = {}
        self._noises = noises

        points = site.positions
        if not site.anchors:
            points = site.link_ends.reshape(-1, 2) if site.links else _first_place(first)
        dimensions = 3 if points.shape[1] == 3 and height is None else 2
        self._reference = np.append(points[0, :2], height or 0.0)
        if dimensions == 3:
            self._reference[2] = points[0, 2]
        self.origin: Floats = self._reference[:dimensions]
        self.space = self._space(dimensions)

        starts, ends = self._local(site.link_ends[:, 0]), self._local(site.link_ends[:, 1])
        self.places = np.vstack([self._local(site.positions), starts])
        self.link_ends = np.stack([starts[:, :2], ends[:, :2]], axis=1)
        self.rig = rig = Rig(site, catalogue, self.places, self._reference)

        # The last two entries serve the negative kinds.
        self._are_inputs = np.array([model.is_input for model in rig.models] + [False] * 2)
        # The last row serves sensors that the site does not list.
        anchors, others = site.anchors, len(site.links) + 1
        native = [rig.kind(each.kinds[0], f"anchor {each.id} measures") for each in anchors]
        self._table = rig.observations(
            [*native, *[LINK] * len(site.links), 0], range(len(native) + others)
        )
        self._table["x"][-1] = np.nan
        self._offset = np.array([anchor.offset for anchor in anchors] + [0.0] * others)
        self._scale = np.array([anchor.scale for anchor in anchors] + [1.0] * others)
        self._calibrated = np.array([*map(rig.calibrated_kind, anchors)] + [0] * others)
        self.is_calibrated: Mask = (self._offset != 0) | (self._scale != 1)

    def observe(self, log: Measurements) -> tuple[Records, Mask]:
        """An observation for each measurement, with its time unset, and whether it has a sensor."""
        sensor = self._resolve(log)[log.sensor.codes]
        listed = np.where(sensor < len(self.site.ids), sensor, -1)
        observations = self._table.take(listed)
        observations["sensor"] = sensor
        native, kind = observations["kind"].copy(), self._kinds(log)
        kind = np.where(kind == _NATIVE, native, kind)
        if log.sensor_position is not None:
            moved = np.isfinite(log.sensor_position).all(axis=1)
            for axis, column in zip("xyz", self._local(log.sensor_position[moved]).T, strict=True):
                observations[axis][moved] = column
        known = ~np.isnan(observations["x"]) & ((kind == LINK) == (native == LINK))
        known |= self._are_inputs[kind]
        _count(self.unknown, log.sensor, ~known)

        value, usable = log.value, np.abs(log.value) < LONGEST_RANGE
        if self.is_calibrated.any():
            corrected = (value - self._offset[listed]) / self._scale[listed]
            value = np.where(kind == self._calibrated[listed], corrected, value)
        observations["value"] = value
        if log.std is not None:
            observations["std"] = np.where((log.std > 0) & (log.std < LONGEST_RANGE), log.std, 0)
        present = (np.flatnonzero(np.bincount(kind - LINK)) + LINK).tolist()
        for code in present:
            own: Any = kind == code if len(present) > 1 else slice(None)
            usable[own] &= self._standardise(code, observations, own, log.value[own])
            if code != LINK and self.rig.models[code].has_reference:
                known &= self._refer(code, observations, log, (kind == code) & known)
        self.heard_kinds.update(present)
        self.has_odometry |= bool(self._are_inputs[present].any())
        observations["kind"] = np.where(usable, kind, TICK)
        _count(self.unusable, log.sensor, known & ~usable)
        return observations, known

    def noise_of(self, kind: str) -> float:
        """Its deviation, where a measurement states none; 0 if it is to be learned."""
        return self._noises[self.rig.kinds.index(kind)]

    def stated_headings(self, radians: Floats) -> Floats | None:
        """From anticlockwise of +x to the site's convention; None unless there is odometry."""
        if not self.has_odometry:
            return None
        gain, shift = to_compass_degrees(self.site)
        return np.asarray((90 - np.degrees(radians) - shift) / gain % (360 / abs(gain)))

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
        heard = [self.rig.models[kind] for kind in self.heard_kinds - {LINK}]
        heard = [model for model in heard if not model.is_input]
        if self.space.dimensions == 3 and heard and all(each.line_of_sight for each in heard):
            messages.append(
                f"{heard[0].plural} say nothing of the height; give the tag's own with --height"
            )
        return messages

    def _kinds(self, log: Measurements) -> NDArray[np.int8]:
        """Indices into the rig's models, `LINK` or `_NATIVE`."""
        special = {KIND_NAMES[Kind.LINK]: LINK, KIND_NAMES[Kind.NATIVE]: _NATIVE}
        codes = np.zeros(len(log.kind_names), np.int8)
        for code in np.flatnonzero(np.bincount(log.kind)).tolist():
            name = log.kind_names[code]
            codes[code] = special.get(name) or self.rig.kind(name, "the log holds")
        return codes[log.kind]

    def _standardise(self, kind: int, observations: Records, own: Any, stated: Floats) -> Any:
        """Put the `own` rows into their model's unit, with a deviation; say which are usable."""
        if kind == LINK:
            return (stated == 0) | (stated == 1)
        model, std = self.rig.models[kind], observations["std"][own]
        if model.convention:
            gain, shift = model.convention(self.site)
            observations["value"][own] = gain * observations["value"][own] + shift
            std = abs(gain) * std
            self.widest_angle = np.fmax.reduce(np.abs(gain * stated), initial=self.widest_angle)
        observations["std"][own] = np.where(std > 0, std, self._noises[kind])
        return ~model.are_failed(stated) if model.are_failed else True

    def _refer(self, kind: int, observations: Records, log: Measurements, own: Mask) -> Mask:
        """Find the second sensor of the `own` rows; say which rows can be kept."""
        if log.reference is None:
            raise InputError(f"{self.rig.models[kind].plural} need a reference for each value")
        found = np.array(self.site.find(log.reference.names), np.int32)[log.reference.codes]
        listed = (found >= 0) & (found < len(self.site.anchors))
        _count(self.unknown, log.reference, own & ~listed)
        orphans, own, found = own & ~listed, own & listed, np.where(listed, found, -1)
        observations["reference"][own] = found[own]
        observations["value"] += own * (self._calibrated[found] == kind) * self._offset[found]
        # Some loggers list the reference against itself.
        return np.asarray((observations["reference"] != observations["sensor"]) & ~orphans)

    def _local(self, points: Floats) -> Floats:
        """(n, 3) in this frame. Points without z lie in the plane of the track."""
        local = np.zeros((len(points), 3))
        width = points.shape[1]
        local[:, :width] = np.round(points - self._reference[:width], DECIMALS)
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


def _count(counter: Counter[str], names: Labels, rows: Mask) -> None:
    if rows.any():
        for name, own in names[rows].groups():
            # Garbled input can invent names without end.
            counter[name if name in counter or len(counter) < 100 else "others"] += len(own)


def _tally(counter: Counter[str]) -> str:
    names = some_of(f"{name} ({count:,})" for name, count in counter.most_common())
    return f"{counted(counter.total(), 'measurement')} from {names}"
