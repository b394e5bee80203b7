"""Tables for beam networks: photodiode samples, movers to simulate, and sampled states."""

from typing import Any, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.errors import InputError
from locant.formats.tools.coordinates import numeric_columns
from locant.tables.headers import LENGTH_UNITS, TIME_UNITS, unit_named
from locant.tables.table import ReadOptions, Table, Tabular, read_table
from locant.tables.writing import Columns


class Samples(NamedTuple):
    by_receiver: dict[str, Floats]
    rate: float
    start: float


def read_samples(source: Tabular, rate: float | None = None, **options: Any) -> Samples:
    """A column for each receiver, and either a column of evenly spaced times or the `rate`."""
    table = read_table(source, ReadOptions.of(options), "the samples")
    if not table.has_header:
        raise InputError(f"{table.name} has no header; name its receivers with --columns")
    clock, start = table.find("time"), 0.0
    if clock is not None:
        time = table.require_complete(clock, table.times(clock))
        start = float(time[0])
        if rate is not None and rate > 0 and time[-1] > start:
            _require_rate(table, time, rate)
        elif rate is None and time[-1] > start:
            rate = (len(time) - 1) / float(time[-1] - start)
            steps = np.diff(time) * rate
            if (uneven := np.abs(steps - 1) > 0.75).any():
                raise InputError(
                    f"{table.where(int(np.argmax(uneven)) + 1)}: the samples are not evenly "
                    "spaced; if only their times are coarse, state --rate"
                )
    if rate is None:
        raise InputError(
            f"{table.name} has no running time; state the samples a second with --rate"
        )
    signals = {
        name: table.require_complete(column, table.numbers(column))
        for column in numeric_columns(table)
        if column != clock and (name := table.headings[column].name)
    }
    if not signals:
        raise InputError(f"{table.name} needs a column of numbers for each receiver, and has none")
    return Samples(signals, rate, start)


def _require_rate(table: Table, time: Floats, rate: float) -> None:
    """Coarse times must still agree with a stated rate, to about one of their steps."""
    steps, elapsed = np.diff(time), np.arange(len(time)) / rate
    allowed = 2 * np.median(steps[steps > 0]) + 0.01 * elapsed
    if (astray := np.abs(time - time[0] - elapsed) > allowed).any():
        raise InputError(
            f"{table.where(int(np.argmax(astray)))}: the times do not fit {rate:g} samples a "
            "second; correct --rate, or split the file where samples are missing"
        )


def read_movers(source: Tabular, **options: Any) -> list[dict[str, float]]:
    """A row for each disc: `x,y,vx,vy,radius[,time][,duration]`."""
    table = read_table(source, ReadOptions.of(options), "the movers")
    columns = {}
    for name in ("x", "y", "vx", "vy", "radius", "time", "duration"):
        is_time = name in ("time", "duration")
        if (column := table.find(name) if is_time else table.require(name)) is not None:
            if name in ("vx", "vy"):
                values = _speeds(table, column)
            else:
                values = table.times(column) if is_time else table.lengths(column)
            columns[name] = table.require_complete(column, values).tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _speeds(table: Table, column: int) -> Floats:
    """In metres a second, by the unit in the heading, or else the options' length a second."""
    heading = table.headings[column]
    length, _, time = (heading.unit or f"{table.options.length_unit or 'm'}/s").partition("/")
    metres = LENGTH_UNITS.get(unit_named(length) or "")
    seconds = TIME_UNITS.get(unit_named(time) or "")
    if metres is None or seconds is None:
        raise InputError(f"{table.name}: {heading.text!r} needs a unit such as m/s, cm/s or km/h")
    return table.numbers(column) * (metres / seconds)


def state_columns(log: Measurements) -> Columns:
    """A wide table of a log that has every link's state at every time.

    It is a long one if a name could not stand as a heading, or a spreadsheet would run it.
    """
    if any(name.startswith(tuple("=+-@\t\r")) or name == "time" for name in log.sensor.names):
        return edge_columns(log)
    time, row = np.unique(log.time, return_inverse=True)
    states = np.zeros((len(log.sensor.names), len(time)), dtype=np.int8)
    states[log.sensor.codes, row] = log.value
    return {"time": time, **dict(zip(log.sensor.names, states, strict=True))}


def edge_columns(log: Measurements) -> Columns:
    return {"time": log.time, "link": log.sensor, "blocked": log.value.astype(np.int8)}
