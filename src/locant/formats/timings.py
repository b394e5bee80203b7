"""Tables of two-way timestamps or counts in, and their ranges out."""

from typing import Any, NamedTuple

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG
from locant.data.timings import UNNAMED_ANCHOR, Timings
from locant.errors import InputError, UnclearTableError, some_of
from locant.formats.inputs import LogOptions, Opener
from locant.formats.log_tables import read_times_and_tags
from locant.sensors.catalogue import catalogue
from locant.tables.headers import TIME_UNITS
from locant.tables.meanings import value_columns
from locant.tables.table import Table, Tabular
from locant.tables.writing import Columns

TRUE_RANGE = ("true_range", "true_distance", "known_distance", "known_range", "actual_distance")
_COUNT = ("count", "counts", "ticks", "cycles", "round_trip", "rtt")
_MESSAGES = (("poll",), ("resp", "response"), ("final",))
STAMPS = tuple(
    (
        f"{event}{number + 1}",
        f"t{2 * number + heard + 1}",
        *(f"{word}_{event}{suffix}" for word in words for suffix in ("", "_ts")),
    )
    for number, words in enumerate(_MESSAGES)
    for heard, event in enumerate(("tx", "rx"))
)
"""The headings of each timestamp, such as `tx1`, `t1` and `poll_tx`."""


class TimingTable(NamedTuple):
    timings: Timings
    unit: float | None
    """Seconds for each unit of a stamp or count, if the headings state it."""


def read_timings(sources: Tabular, *, timed: bool = True, **options: Any) -> TimingTable:
    """`time,[tag,]anchor`, then timestamps or a count, from a source or a list of files.

    Rows keep their order. Unless `timed`, the time may be absent.
    """
    opener = Opener(LogOptions.of(options), timed=timed, of_tags=False)
    tables = opener.tables(sources)
    parts = [_timings(table, timed) for table in tables]
    if len({(part.unit, part.timings.values.shape[1]) for part in parts}) > 1:
        names = some_of(table.name for table in tables)
        raise InputError(
            f"{names} differ in their timestamps' number or unit; convert each by itself"
        )
    return TimingTable(Timings.concatenate([part.timings for part in parts]), parts[0].unit)


def holds_timings(table: Table) -> bool:
    """And no ranges that were made of them."""
    has_stamps = all(table.find(*names) is not None for names in STAMPS[:4])
    has_counts = table.find(*_COUNT) is not None and table.find("sensor", "id") is not None
    return (has_stamps or has_counts) and not value_columns(table, catalogue())


def _timings(table: Table, timed: bool) -> TimingTable:
    time: Floats = np.arange(len(table), dtype=np.float64)
    tag = Labels.of(DEFAULT_TAG, len(table))
    faults: dict[int, Mask] = {}
    if timed or table.find("time") is not None:
        time, tag, faults = read_times_and_tags(table)
    if table.find("tag") is None:
        tag = read_names(table, faults, "from_id", "from", "initiator", "requester") or tag
    anchor = read_anchors(table, faults)

    columns = _value_columns(table)
    read = table.hexadecimals if table.are_hexadecimal(columns) else table.numbers
    values = np.column_stack([read(column) for column in columns])
    faults |= {column: ~np.isfinite(own) for column, own in zip(columns, values.T, strict=True)}
    offsets = None
    if (column := table.find("clock_offset", "clock_offset_ppm", "ppm")) is not None:
        offsets = table.numbers(column)
        faults[column] = ~np.isfinite(offsets)
    true = None if (column := table.find(*TRUE_RANGE)) is None else table.lengths(column)
    timings = Timings(time, tag, anchor, values, offsets, true)[table.keep(faults)]
    if not len(timings.time):
        raise InputError(f"{table.name} holds no complete row")
    return TimingTable(timings, _stated_unit(table, columns))


def range_columns(timings: Timings, ranges: Floats) -> Columns:
    """A log for `track`, which keeps any true ranges for `calibrate`."""
    columns = _who_and_when(timings) | {"range": ranges.round(6)}
    return columns if timings.true_range is None else columns | {"true_range": timings.true_range}


def count_columns(timings: Timings) -> Columns:
    return {**_who_and_when(timings), "count": timings.values[:, 0].astype(np.int64)}


def read_anchors(table: Table, faults: dict[int, Mask]) -> Labels:
    named = read_names(table, faults, "sensor", "to_id", "to", "id")
    return named or Labels.of(UNNAMED_ANCHOR, len(table))


def read_names(table: Table, faults: dict[int, Mask], *roles: str) -> Labels | None:
    """The first of these columns, if any; its empty cells go into `faults`."""
    if (column := table.find(*roles)) is None:
        return None
    names = table.labels(column)
    faults[column] = names == ""
    return names


def _who_and_when(timings: Timings) -> dict[str, Floats | Labels]:
    tag = {} if timings.tag.distinct() == (DEFAULT_TAG,) else {"tag": timings.tag}
    return {"time": timings.time, **tag, "anchor": timings.anchor}


def _value_columns(table: Table) -> list[int]:
    found = [table.find(*names) for names in STAMPS]
    if any(column is not None for column in found):
        wanted = 4 if found[4:] == [None, None] else 6
        return [table.require(*names) for names in STAMPS[:wanted]]
    if (count := table.find(*_COUNT)) is not None:
        return [count]
    raise UnclearTableError(
        f"{table.name} needs timestamps (tx1,rx1,tx2,rx2[,tx3,rx3] or t1 to t6) or a count, but "
        f"has {some_of((heading.text for heading in table.headings), 12)}",
        "name them with --columns",
        "rename them in the file",
    )


def _stated_unit(table: Table, columns: list[int]) -> float | None:
    units = {table.headings[column].unit for column in columns} - {None}
    if len(units) > 1:
        raise InputError(f"{table.name}: the timestamps must share a unit, not {some_of(units)}")
    return TIME_UNITS.get(units.pop() or "") if units else None
