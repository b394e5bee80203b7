"""A sensor as something to choose: what it would measure, from where, and whether that costs."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_finite, require_positive
from locant.data.measurements import DEFAULT_TAG, KIND_NAMES, Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, some_of

_BOTH = ("range", "bearing")


@dataclass(frozen=True, eq=False)
class Sensor:
    """One of a scheduler's options."""

    id: str
    position: Sequence[float] | Callable[[float], ArrayLike]
    """Its place, or a function that gives its expected place at any time."""
    measures: str = "range"
    """A sensor model's name, or "both" for a range and a bearing."""
    _: KW_ONLY
    active: bool = True
    """Whether a use costs energy or gives the observer away. A passive sensor is free."""
    reach: float = math.inf
    """Metres beyond which it seldom answers."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "id", str(self.id))
        if not (isinstance(self.measures, str) and all(map(str.isidentifier, self.kind_names))):
            raise InputError(
                f"sensor {self.id} must measure a kind such as 'range', 'bearing' or 'both', not "
                f"{self.measures!r}"
            )
        if self.reach != math.inf:
            require_positive(self.reach, f"the reach of sensor {self.id}")
        if not callable(self.position):
            object.__setattr__(self, "position", tuple(self.places([0.0])[0].tolist()))

    @property
    def kind_names(self) -> tuple[str, ...]:
        return _BOTH if self.measures == "both" else tuple(self.measures.split("+"))

    @property
    def kinds(self) -> tuple[Kind | str, ...]:
        """As `Measurements.from_arrays` takes them."""
        return tuple(Kind(KIND_NAMES.index(k)) if k in KIND_NAMES else k for k in self.kind_names)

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
        **others: float | None,
    ) -> Measurements:
        """Its answer, for `Tracker.update`. A value that is None or NaN is left out."""
        given = {"range": range, "bearing": bearing} | others
        values = {k: value for k, value in given.items() if value is not None and value == value}
        if unexpected := [kind for kind in values if kind not in self.kind_names]:
            raise InputError(f"sensor {self.id} measures no {unexpected[0]}")
        return Measurements.from_arrays(
            time,
            self.id,
            list(values.values()),
            tag=tag,
            kind=list(values),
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
