"""What a tracker learned about its sensors, and what it left out."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from locant.data.arrays import Floats, robust_spread
from locant.errors import counted, some_of

SENSOR_COLUMNS = ("sensor", "measurements", "bias", "noise", "rejected")
TAG_COLUMNS = ("tag", *SENSOR_COLUMNS[1:], "worst sensor")


@dataclass(frozen=True, eq=False)
class SensorSummary:
    """One sensor's residuals against the track, in the `unit` of its kind."""

    id: str
    measures: str
    position: tuple[float, ...] | None
    """None if it moves."""
    count: int
    bias: float
    """The median residual: by how much its ranges are too long."""
    noise: float
    """The robust standard deviation of the residuals."""
    rejected: float
    """The share of its measurements that the filter took for outliers."""
    times: Floats = field(repr=False)
    residuals: Floats = field(repr=False)
    """An even sample of them, taken at `times`."""
    unit: str = "m"

    def described(self) -> tuple[str, ...]:
        """A row under `SENSOR_COLUMNS`."""
        unit = "dB" if self.unit == "dBm" else self.unit  # a difference of two levels
        bias, noise = f"{self.bias:+z.3f} {unit}", f"{self.noise:.3f} {unit}"
        return self.id, f"{self.count:,}", bias, noise, f"{self.rejected:.1%}"


Summaries = tuple[SensorSummary, ...]


def told_apart(sensors: Sequence[SensorSummary]) -> Summaries:
    """For showing: where there are several kinds, each id is followed by its kind."""
    if len({sensor.measures for sensor in sensors}) < 2:
        return tuple(sensors)
    return tuple(replace(sensor, id=f"{sensor.id} {sensor.measures}") for sensor in sensors)


class ResidualsByTag(Mapping[str, Summaries]):
    """Each is worked out when it is first asked for, as a log may have thousands of tags."""

    def __init__(self, tags: Iterable[str], find: Callable[[str], Summaries]) -> None:
        self._found: dict[str, Summaries | None] = dict.fromkeys(tags)
        self._find = find

    def __getitem__(self, tag: str) -> Summaries:
        found = self._found[tag] = self._found[tag] or self._find(tag)
        return found

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def __reduce__(self) -> tuple[Any, ...]:
        """The compiled models behind it cannot go to another process."""
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return f"<Residuals of {some_of(self) or 'no tag'}>"


@dataclass(frozen=True)
class Diagnostics:
    """What a tracker learned about its sensors, and what it left out or doubts."""

    sensors: tuple[SensorSummary, ...] = ()
    warnings: tuple[str, ...] = ()
    tags: Mapping[str, Summaries] = field(default_factory=dict, compare=False)
    """For each tag, `sensors` from its measurements alone."""

    def described_by_tag(self, most: int) -> list[tuple[str, ...]]:
        """Rows under `TAG_COLUMNS`, for each kind that the first tags measure; none for one tag."""
        rows = []
        for tag in islice(self.tags, most if len(self.tags) > 1 else 0):
            for kind in dict.fromkeys(sensor.measures for sensor in self.tags[tag]):
                alike = [sensor for sensor in self.tags[tag] if sensor.measures == kind]
                worst = max(alike, key=lambda sensor: math.hypot(sensor.bias, sensor.noise))
                rows.append((*_pooled(tag, alike).described(), worst.id))
        return rows

    def __repr__(self) -> str:
        sensors, warnings = counted(len(self.sensors), "sensor"), len(self.warnings)
        return f"<Diagnostics: {sensors}, {counted(warnings, 'warning')}>"


def _pooled(name: str, sensors: Sequence[SensorSummary]) -> SensorSummary:
    residuals = np.concatenate([sensor.residuals for sensor in sensors])
    count = sum(sensor.count for sensor in sensors)
    return replace(
        sensors[0],
        id=name,
        count=count,
        bias=float(np.median(residuals)),
        noise=robust_spread(residuals),
        rejected=sum(sensor.rejected * sensor.count for sensor in sensors) / count,
        times=np.concatenate([sensor.times for sensor in sensors]),
        residuals=residuals,
    )
