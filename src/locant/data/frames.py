"""Columns as data frames, and seconds as dates."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.errors import InputError, LocantError

if TYPE_CHECKING:
    import polars as pl

Dates = bool | str
"""False for seconds, True for dates in UTC, or a time zone such as `Europe/Berlin`."""

_UNIX_TIMES = (1e8, 1e11)
"""From 1973 on; smaller times count from the start of a run or from midnight."""


def are_dates(seconds: Floats) -> bool:
    return bool(((seconds > _UNIX_TIMES[0]) & (seconds < _UNIX_TIMES[1])).all())


def time_span(seconds: Floats) -> str:
    """For people: '60.0 s from 2026-03-04 10:00:00 UTC', or '0.0 to 60.0 s'."""
    first, last = seconds.min(), seconds.max()
    if not are_dates(seconds):
        return f"{first:,.1f} to {last:,.1f} s"
    return f"{last - first:,.1f} s from {datetime.fromtimestamp(first, UTC):%Y-%m-%d %H:%M:%S} UTC"


def as_times(seconds: Floats, dates: Dates) -> "pl.Series":
    """As they are, or as dates to the microsecond."""
    import polars as pl

    if not dates:
        return pl.Series(seconds, dtype=pl.Float64)
    if not are_dates(seconds):
        raise InputError(
            f"times such as {seconds[0]:,.1f} s are no dates, as the log had none; leave out "
            "--dates"
        )
    stamps = pl.Series(np.round(seconds * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    try:
        return stamps if dates is True else stamps.dt.convert_time_zone(dates)
    except pl.exceptions.PolarsError:
        raise InputError(f"{dates!r} is no time zone; they are named like Europe/Berlin") from None


def polars_frame(columns: Mapping[str, Floats | Labels], dates: Dates) -> "pl.DataFrame":
    import polars as pl

    def converted(name: str, column: Floats | Labels) -> pl.Series:
        if isinstance(column, Labels):
            return pl.Series(column.names, dtype=pl.String).gather(column.codes)
        return as_times(column, dates) if name == "time" else pl.Series(column, nan_to_null=True)

    return pl.DataFrame({name: converted(name, column) for name, column in columns.items()})


def pandas_frame(frame: "pl.DataFrame") -> Any:
    """Through NumPy, because Polars's own way needs PyArrow."""
    try:
        import pandas as pd
    except ImportError:
        raise LocantError("to_pandas needs pandas: pip install pandas") from None
    result = pd.DataFrame({column.name: column.to_numpy() for column in frame})
    for name, kind in frame.schema.items():
        if zone := getattr(kind, "time_zone", None):
            result[name] = result[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return result
