"""A log of what the sensors measured, as columns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from locant.data.arrays import Floats, Mask, Selection, as_floats, as_rows, as_seconds
from locant.data.frames import Dates, pandas_frame, polars_frame, time_span
from locant.data.labels import Labels
from locant.errors import InputError, counted, some_of

if TYPE_CHECKING:
    import polars as pl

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
    """What a value means. Other kinds go by the name of their sensor model."""

    RANGE = 0  # metres
    BEARING = 1  # as the site's `angles` say: by default degrees clockwise from +y
    LINK = 2  # 1 for blocked, 0 for clear
    NATIVE = 3  # whichever of those the site says that the sensor measures


KIND_NAMES = ("range", "bearing", "blocked", "value")
"""The column in a log for each `Kind`."""
MOST_KINDS = 100


@dataclass(frozen=True, eq=False)
class Measurements:
    """One row for each measured value. Build it with `from_arrays` or `read_log`."""

    time: Floats
    tag: Labels
    sensor: Labels
    value: Floats
    kind: NDArray[np.int8]
    """An index into `kind_names`; a `Kind` for the first four."""
    std: Floats | None = None
    """Each value's standard deviation, NaN where unknown."""
    sensor_position: Floats | None = None
    """(n, 2) or (n, 3): where a moving sensor was, NaN where the site's place holds."""
    reference: Labels | None = None
    """The second sensor, for a kind that compares two; else an empty name."""
    kind_names: tuple[str, ...] = KIND_NAMES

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
        reference: ArrayLike | Labels | None = None,
    ) -> Self:
        """From columns of equal length; a single value stands for a whole column.

        `value` may instead be (times, sensors), a round in each row, with `sensor` naming its
        columns, a `kind` for each or for all, and NaN for no measurement. A `kind` is a `Kind`, or
        the name of a sensor model.
        """
        kinds, kind_names = _coded(kind)
        times, values = as_seconds(time), np.atleast_1d(as_floats(value, "value"))
        present: Selection = slice(None)
        sensors, tags = Labels.of(sensor, len(values)), Labels.of(tag, len(values))
        references = None if reference is None else Labels.of(reference, len(values))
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
            kinds = kinds[column] if kinds.shape == (width,) else kinds
            references = references and references[row]

        length = len(values)
        places = None if sensor_position is None else as_floats(sensor_position, "sensor_position")
        if places is not None and places.shape[-1:] not in ((2,), (3,)):
            raise InputError(f"sensor_position needs 2 or 3 columns, not the shape {places.shape}")
        return cls(
            _column(times, (length,), "time"),
            _labels(tags, length, "tag"),
            _labels(sensors, length, "sensor"),
            _column(values, (length,), "value"),
            _column(kinds, (length,), "kind"),
            None if std is None else _column(as_floats(std, "std"), (length,), "std"),
            None
            if places is None
            else _column(places, (length, places.shape[-1]), "sensor_position"),
            None if references is None else _labels(references, length, "reference"),
            kind_names,
        )[present]

    @classmethod
    def concatenate(cls, parts: Sequence["Measurements"]) -> "Measurements":
        """Several logs as one, in the order given."""
        if len(parts) == 1:
            return parts[0]
        names = _with_usual_first(name for part in parts for name in part.kind_names)
        references = [part.reference for part in parts]
        return cls(
            np.concatenate([part.time for part in parts]),
            Labels.concatenate([part.tag for part in parts]),
            Labels.concatenate([part.sensor for part in parts]),
            np.concatenate([part.value for part in parts]),
            np.concatenate([part.kinds_among(names) for part in parts]),
            _join_optional([part.std for part in parts], parts),
            _join_optional([part.sensor_position for part in parts], parts),
            Labels.concatenate([part.reference or Labels.of("", len(part)) for part in parts])
            if any(references)
            else None,
            names,
        )

    def kinds_among(self, names: Sequence[str]) -> NDArray[np.int8]:
        """Each row's kind as an index into `names`, or -1."""
        codes = [names.index(name) if name in names else -1 for name in self.kind_names]
        return np.array(codes, np.int8)[self.kind]

    def to_polars(self, *, dates: Dates = False) -> "pl.DataFrame":
        """The table that `write_log` writes. With `dates`, True or a time zone, times are dates."""
        from locant.formats.logs import log_columns

        return polars_frame(log_columns(self), dates)

    def to_pandas(self, *, dates: Dates = False) -> Any:
        """As `to_polars`."""
        return pandas_frame(self.to_polars(dates=dates))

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
            None if self.reference is None else self.reference[rows],
            self.kind_names,
        )

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        if not len(self):
            return "<Measurements: no rows>"
        return (
            f"<Measurements: {counted(len(self), 'row')} of {some_of(self.tag.distinct(), 3)} "
            f"from {counted(len(self.sensor.distinct()), 'sensor')}, {time_span(self.time)}>"
        )


def _coded(kind: ArrayLike) -> tuple[NDArray[np.int8], tuple[str, ...]]:
    """Codes, and the names that they stand for."""
    given = np.asarray(kind)
    if given.dtype.kind in "UO":
        words, codes = np.unique(given.astype(str), return_inverse=True)
        # NumPy turns a `Kind` among names into its digit.
        named = [KIND_NAMES[int(w)] if w in ("0", "1", "2", "3") else str(w) for w in words]
        names = _with_usual_first(named)
        return np.array([names.index(name) for name in named], np.int8)[codes], names
    if not np.isin(given, list(Kind)).all():
        usual = ", ".join(f"Kind.{each.name}" for each in Kind)
        raise InputError(f"kind must be one of {usual}, or the name of a sensor model")
    return given.astype(np.int8), KIND_NAMES


def _with_usual_first(names: Iterable[str]) -> tuple[str, ...]:
    distinct = (*KIND_NAMES, *sorted(set(names) - set(KIND_NAMES)))
    if len(distinct) > MOST_KINDS:
        raise InputError(f"a log holds at most {MOST_KINDS} kinds of measurement")
    return distinct


def _labels(labels: Labels, length: int, name: str) -> Labels:
    return Labels(_column(labels.codes, (length,), name), labels.names)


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
