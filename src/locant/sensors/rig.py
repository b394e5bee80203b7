"""A site's sensors and their models, as kernels take them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Mask
from locant.data.sensor import Sensor
from locant.data.site import Anchor, Site
from locant.errors import InputError
from locant.numerics.compiler import Records, scalar_kernel
from locant.sensors import compiling
from locant.sensors.catalogue import Catalogue, unknown_kind
from locant.sensors.observations import (
    COMPILED_MODEL,
    OBSERVATION,
    Sensors,
    kinematics_of,
    probe,
)

_SIDES = {"high": 1.0, "low": -1.0, "both": 0.0}
_COPIED = (
    "period",
    "first_guess",
    "offset",
    "scale",
    "scaled_about",
    "bias",
    "is_distance",
    "is_proximity",
)


class Rig:
    """A model is compiled when its kind is first needed."""

    def __init__(self, site: Site, catalogue: Catalogue, places: Floats, origin: Floats) -> None:
        """`places` has a row for each of the site's ids, as (x, y, z) from the `origin`."""
        self.catalogue = catalogue
        self.models = tuple(catalogue.values())
        self.kinds = tuple(catalogue)
        table = np.zeros(len(self.models), COMPILED_MODEL)
        for field in _COPIED:
            table[field] = [getattr(model, field) for model in self.models]
        table["side"] = [_SIDES[model.outliers] for model in self.models]
        poses = np.zeros((len(places) + 1, 12))
        poses[:-1, :3], poses[:, 3:] = places, np.eye(3).ravel()
        for index, anchor in enumerate(site.anchors):
            if anchor.yaw or anchor.pitch or anchor.roll:
                poses[index, 3:] = _axes(site, anchor.yaw, anchor.pitch, anchor.roll).ravel()
        self.sensors = Sensors(table, poses, np.array(origin, np.float64))
        self._ready: set[tuple[int, bool]] = set()

    @classmethod
    def of(cls, site: Site, catalogue: Catalogue, height: float | None) -> Self:
        """In the site's own axes, but that z counts from the tags' `height` if that is known."""
        places = np.zeros((len(site.ids), 3))
        places[: len(site.anchors), : site.dimensions] = site.positions
        if site.dimensions == 3:
            places[:, 2] -= height or 0.0
        return cls(site, catalogue, places, np.array([0.0, 0.0, height or 0.0]))

    def channels(self, site: Site) -> Records:
        """An observation for each anchor and kind. A kind's first anchor is its reference."""
        firsts: dict[int, int] = {}
        rows = []
        for index, anchor in enumerate(site.anchors):
            for kind in (self.kind(name, f"anchor {anchor.id} measures") for name in anchor.kinds):
                if self.models[kind].is_input:
                    raise InputError(
                        f"anchor {anchor.id} cannot measure {self.models[kind].plural}, which are "
                        "measured on board"
                    )
                is_paired = self.models[kind].has_reference
                rows.append((kind, index, firsts.setdefault(kind, index) if is_paired else -1))
        return self.observations(*np.transpose(rows))

    def as_stated(self, site: Site, observations: Records, values: Floats) -> Floats:
        """Values in their models' units, as the site's uncalibrated sensors would state them."""
        kinds, sensors = observations["kind"], observations["sensor"].clip(max=len(site.anchors))
        conventions = [each.convention(site) if each.convention else (1, 0) for each in self.models]
        gain, shift = np.transpose(conventions)
        listed = [(self.calibrated_kind(each), each.scale, each.offset) for each in site.anchors]
        kind, scale, offset = np.array([*listed, (-1, 1, 0)])[sensors].T
        stated = (values - shift[kinds]) / gain[kinds]
        return np.asarray(np.where(kind == kinds, scale * stated + offset, stated))

    def calibrated_kind(self, anchor: Anchor) -> int:
        """To which its offset and scale apply. Only a calibration of ranges finds a scale."""
        name = anchor.kinds[0] if anchor.scale == 1 else "range"
        return self.kind(name, f"anchor {anchor.id} measures")

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Addresses mean nothing in another process."""
        vars(self).update(state, _ready=set())
        for kind, particles in state["_ready"]:
            self.prepare([kind], particles=particles)

    def kind(self, name: str, subject: str) -> int:
        if name not in self.kinds:
            raise unknown_kind(subject, name, self.catalogue)
        return self.kinds.index(name)

    def prepare(self, kinds: Iterable[int], *, particles: bool = False) -> None:
        """Call this before a kernel meets these kinds."""
        for kind in kinds:
            if kind >= 0 and (kind, particles) not in self._ready:
                row, model = self.sensors.models[kind], self.models[kind]
                row["address"] = compiling.linearised(model).address
                if particles:
                    row["block_address"] = compiling.over_particles(model).address
                self._ready.add((kind, particles))

    def are_distances(self, observations: Records) -> Mask:
        kinds = observations["kind"]
        return np.asarray((kinds >= 0) & self.sensors.models["is_distance"][kinds])

    def require_defined(self) -> None:
        table = self.sensors.models
        if table["is_undefined"].any():
            kind = int(np.argmax(table["is_undefined"]))
            table["is_undefined"] = False
            place = self.sensors.origin + [table[kind][f"where_{axis}"] for axis in "xyz"]
            raise InputError(
                f"the sensor model {self.kinds[kind]!r} returned NaN or infinity for a tag at "
                f"({', '.join(f'{each:.4g}' for each in place)}); it must give a number wherever "
                "the tag may be, and at any velocity"
            )

    def observations(
        self, kind: ArrayLike, sensor: ArrayLike, reference: ArrayLike = -1
    ) -> Records:
        """Of the value 0, at the sensors' own places. The arguments broadcast."""
        columns = np.broadcast_arrays(kind, sensor, reference)
        made = np.zeros(columns[0].shape, OBSERVATION)
        made["kind"], made["sensor"], made["reference"] = columns
        for index, axis in enumerate("xyz"):
            made[axis] = self.sensors.poses[made["sensor"], index]
        return made

    def evaluate(self, observations: Records, states: Floats) -> tuple[Floats, Floats, Floats]:
        """Predictions, residuals and (..., 6) Jacobians. The states, (..., 4 or 6), broadcast."""
        kinds, shape = observations["kind"].ravel(), observations.shape
        self.prepare(np.unique(kinds).tolist() if len(kinds) > 100 else set(kinds.tolist()))
        if states.ndim == 1:  # as for each fix, where broadcasting would take longest
            which, where = np.arange(len(kinds)), np.zeros(len(kinds), np.int64)
        else:
            shape = np.broadcast_shapes(shape, states.shape[:-1])
            which, where = (
                np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).flatten()
                for own in (observations.shape, states.shape[:-1])
            )
        found = np.empty((len(which), 8))
        flat = np.array(states.reshape(-1, states.shape[-1]), np.float64, order="C")
        _evaluate(self.sensors, observations.ravel(), flat, which, where, found)
        found = found.reshape(*shape, 8)
        return found[..., 0], found[..., 1], found[..., 2:]


def channels_of(sensors: Sequence[Sensor], rig: Rig, site: Site) -> tuple[Records, Mask]:
    """(sensors, kinds) observations that lack their places, and which of them each sensor gives."""
    names = list(dict.fromkeys(name for sensor in sensors for name in sensor.kind_names))
    kinds = sorted(rig.kind(name, "a sensor measures") for name in names)
    if paired := [rig.models[kind].plural for kind in kinds if rig.models[kind].has_reference]:
        raise InputError(f"{paired[0]} take two sensors, so they cannot be scheduled one at a time")
    listed = np.array(site.find([sensor.id for sensor in sensors]))
    channels = rig.observations(kinds, np.where(listed < 0, len(site.ids), listed)[:, None])
    is_measured = [[rig.kinds[kind] in each.kind_names for kind in kinds] for each in sensors]
    return channels, np.array(is_measured)


@scalar_kernel
def _evaluate(
    sensors: Sensors, observations: Records, states: Floats, which: Any, where: Any, found: Floats
) -> None:
    for row in range(len(found)):
        tag = kinematics_of(states[where[row]], states.shape[1] // 2)
        found[row, 0], found[row, 1], jacobian = probe(sensors, observations[which[row]], tag)
        for i in range(6):
            found[row, 2 + i] = jacobian[i]


def _axes(site: Site, yaw: float, pitch: float, roll: float) -> Floats:
    """A sensor's own x, y and z, as rows."""
    from scipy.spatial.transform import Rotation

    # A bearing of zero lies along +y by the compass, and along +x in mathematics.
    if site.angles.convention == "compass":
        turn = Rotation.from_euler("ZXY", [-yaw, pitch, roll], degrees=True)
    else:
        turn = Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True)
    return np.asarray(turn.as_matrix().T)
