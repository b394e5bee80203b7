"""A sensor as something to choose: what it would measure, from where, and whether that costs."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_finite, require_positive
from locant.data.measurements import DEFAULT_TAG, Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, some_of

_KINDS = {"range": (Kind.RANGE,), "bearing": (Kind.BEARING,), "both": (Kind.RANGE, Kind.BEARING)}


@dataclass(frozen=True, eq=False)
class Sensor:
    """One of a scheduler's options."""

    id: str
    position: Sequence[float] | Callable[[float], ArrayLike]
    """Its place, or a function that gives its expected place at any time."""
    measures: Literal["range", "bearing", "both"] = "range"
    _: KW_ONLY
    active: bool = True
    """Whether a use costs energy or gives the observer away. A passive sensor is free."""
    reach: float = math.inf
    """Metres beyond which it seldom answers."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", str(self.id))
        if self.measures not in _KINDS:
            raise InputError(
                f"sensor {self.id} must measure 'range', 'bearing' or 'both', not {self.measures!r}"
            )
        if self.reach != math.inf:
            require_positive(self.reach, f"the reach of sensor {self.id}")
        if not callable(self.position):
            object.__setattr__(self, "position", tuple(self.places([0.0])[0].tolist()))

    @property
    def kinds(self) -> tuple[Kind, ...]:
        return _KINDS[self.measures]

    def places(self, times: Sequence[float]) -> Floats:
        """(times, 2 or 3); one row serves all times if it does not move."""
        where = self.position
        name = f"the position of sensor {self.id}"
        given: Any = [where(time) for time in times] if callable(where) else [where]
        places = as_finite(given, name)
        if places.shape[1:] not in ((2,), (3,)):
            raise InputError(f"{name} needs 2 or 3 coordinates, not {places[0].size}")
        return places

    def measured(
        self,
        time: float,
        *,
        range: float | None = None,
        bearing: float | None = None,
        tag: str = DEFAULT_TAG,
    ) -> Measurements:
        """Its answer, for `Tracker.update`. A value that is None or NaN is left out."""
        given = {Kind.RANGE: range, Kind.BEARING: bearing}
        values = {k: value for k, value in given.items() if value is not None and value == value}
        if unexpected := [kind.name.lower() for kind in values if kind not in self.kinds]:
            raise InputError(f"sensor {self.id} measures no {unexpected[0]}")
        return Measurements.from_arrays(
            time,
            self.id,
            list(values.values()),
            tag=tag,
            kind=np.array(list(values), np.int8),
            sensor_position=self.places([time])[0],
        )


def sensors_of(source: Site | Iterable[Sensor]) -> tuple[Sensor, ...]:
    """Checked; each anchor of a site is an active sensor."""
    if isinstance(source, Site):
        source = (Sensor(anchor.id, anchor.position, anchor.measures) for anchor in source.anchors)
    sensors = tuple(source) if isinstance(source, Iterable) else ()
    if not sensors or not all(isinstance(sensor, Sensor) for sensor in sensors):
        raise InputError("a scheduler needs a site with anchors, or a list of Sensor")
    if repeated := [name for name, count in Counter(s.id for s in sensors).items() if count > 1]:
        raise InputError(f"each sensor needs its own id, but these repeat: {some_of(repeated)}")
    return sensors
