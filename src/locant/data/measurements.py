"""A log of what the sensors measured, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locant.data.arrays import Floats, Mask, Selection, as_floats, as_rows, as_seconds
from locant.data.labels import Labels
from locant.errors import InputError

MOST_TAGS = 10_000
DEFAULT_TAG = "tag"
_FAILURE_CODES = (0.0, -0.01, -0.001, 65.535, 655.35, 65535.0, 4294967.295)
"""In metres: 0, -1 and all bits set, as millimetres or centimetres."""


def are_failed(ranges: Floats) -> Mask:
    """What devices report in place of a range.

    Noise can make a true one negative, but not round.
    """
    failed: Mask = (ranges < 0) & (ranges == np.round(ranges))
    for code in _FAILURE_CODES:
        failed |= ranges == code
    return failed


class Kind(IntEnum):
    """What a value means."""

    RANGE = 0  # metres
    BEARING = 1  # as the site's `angles` say: by default degrees clockwise from +y
    LINK = 2  # 1 for blocked, 0 for clear
    NATIVE = 3  # whichever of those the site says that the sensor measures


@dataclass(frozen=True, eq=False)
class Measurements:
    """One row for each measured value. Build it with `from_arrays` or `read_log`."""

    time: Floats
    tag: Labels
    sensor: Labels
    value: Floats
    kind: NDArray[np.int8]
    std: Floats | None = None
    """Each value's standard deviation, NaN where unknown."""
    sensor_position: Floats | None = None
    """(n, 2) or (n, 3): where a moving sensor was, NaN where the site's place holds."""

    @classmethod
    def from_arrays(
        cls,
        time: ArrayLike,
        sensor: ArrayLike | Labels,
        value: ArrayLike,
        *,
        tag: ArrayLike | Labels = DEFAULT_TAG,
        kind: ArrayLike = Kind.NATIVE,
        std: ArrayLike | None = None,
        sensor_position: ArrayLike | None = None,
    ) -> Self:
        """From columns of equal length; a single value stands for a whole column.

        `value` may instead be (times, sensors), a round in each row, with `sensor` naming its
        columns, a `kind` for each or for all, and NaN for no measurement.
        """
        times, values = as_seconds(time), np.atleast_1d(as_floats(value, "value"))
        present: Selection = slice(None)
        sensors, tags = Labels.of(sensor, len(values)), Labels.of(tag, len(values))
        if values.ndim == 2:
            rounds, width = values.shape
            if times.shape != (rounds,) or len(sensors) != width or len(tags) != rounds:
                raise InputError(
                    f"values of shape {values.shape} need {rounds} times and {width} sensors, "
                    f"not {times.size} and {len(sensors)}"
                )
            row, column = np.divmod(np.arange(values.size), width)
            times, tags, sensors, values = times[row], tags[row], sensors[column], values.ravel()
            present = ~np.isnan(values)
            kind = np.asarray(kind)[column] if np.shape(kind) == (width,) else kind

        length = len(values)
        places = None if sensor_position is None else as_floats(sensor_position, "sensor_position")
        if places is not None and places.shape[-1:] not in ((2,), (3,)):
            raise InputError(f"sensor_position needs 2 or 3 columns, not the shape {places.shape}")
        if not np.isin(kind, list(Kind)).all():
            raise InputError(f"kind must be one of {', '.join(f'Kind.{k.name}' for k in Kind)}")
        return cls(
            _column(times, (length,), "time"),
            Labels(_column(tags.codes, (length,), "tag"), tags.names),
            Labels(_column(sensors.codes, (length,), "sensor"), sensors.names),
            _column(values, (length,), "value"),
            _column(np.asarray(kind, np.int8), (length,), "kind"),
            None if std is None else _column(as_floats(std, "std"), (length,), "std"),
            None
            if places is None
            else _column(places, (length, places.shape[-1]), "sensor_position"),
        )[present]

    @classmethod
    def concatenate(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """Several logs as one, in the order given."""
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.time for part in parts]),
            Labels.concatenate([part.tag for part in parts]),
            Labels.concatenate([part.sensor for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.kind for part in parts]),
            _join_optional([part.std for part in parts], parts),
            _join_optional([part.sensor_position for part in parts], parts),
        )

    def in_time_order(self) -> Self:
        """Sorted by time; rows of equal time keep their order."""
        if (self.time[1:] >= self.time[:-1]).all():
            return self
        return self[np.argsort(self.time, kind="stable")]

    def __getitem__(self, rows: Selection | int) -> Self:
        rows = as_rows(rows)
        return type(self)(
            self.time[rows],
            self.tag[rows],
            self.sensor[rows],
            self.value[rows],
            self.kind[rows],
            None if self.std is None else self.std[rows],
            None if self.sensor_position is None else self.sensor_position[rows],
        )

    def __len__(self) -> int:
        return len(self.time)


def _column(values: NDArray[Any], shape: tuple[int, ...], name: str) -> NDArray[Any]:
    if values.shape == shape:
        return values
    if values.shape != shape[1:]:
        raise InputError(f"{name} has the shape {values.shape}, but there are {shape[0]} values")
    return np.broadcast_to(values, shape)


def _join_optional(
    columns: Sequence[Floats | None], parts: Sequence[Measurements]
) -> Floats | None:
    shapes = {column.shape[1:] for column in columns if column is not None}
    if not shapes:
        return None
    if len(shapes) > 1:
        raise InputError("give sensor_z in all of the logs or in none")
    (shape,) = shapes
    filled: list[Floats] = [
        np.full((len(part), *shape), np.nan) if column is None else column
        for column, part in zip(columns, parts, strict=True)
    ]
    return np.concatenate(filled)
