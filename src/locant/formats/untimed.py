"""A time for a table that has none: from a terminal's stamps, its arrivals, or its rounds."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from locant.data.arrays import Floats
from locant.errors import InputError, MissingOptionError, some_of
from locant.formats.chronology import seconds_and_fraction
from locant.tables import meanings
from locant.tables.headers import KNOWN_KEYS, TIME_UNITS
from locant.tables.stamps import refuse_rounded
from locant.tables.table import Table

COUNTED_TIME = "time [s]"
"""The heading of the times that a table without any is given."""


def supply_time(table: Table, rate: float | None, timed: bool, longest_pulse: float = 0.0) -> str:
    """Give a table without a running clock its stamps, or count its rounds. Says what it goes by.

    Unless `timed`, no rate is needed. Arrival times within `longest_pulse` seconds are one pulse.
    """
    if seconds_and_fraction(table):
        return ""
    if (column := table.find("time", "date")) is not None:
        if not _is_constant(table, column):
            return ""
        refuse_rounded(table.text(column), table.where(0))
    stamps = table.stamps()
    if stamps is not None and rate is None:
        times, clock = stamps, "the stamps before the lines"
    elif column is None and rate is None and (pulses := _pulses(table, longest_pulse)) is not None:
        times, clock = pulses, "the first arrival of each pulse"
    else:
        rounds = _rounds(table)
        if column is not None and rounds.max() < 2:
            return ""
        if rate is None and timed and (rounds.any() or not _is_plain(table)):
            raise _untimed(table, column)
        times = rounds / (rate or 1.0)
        clock = f"none; {rate:g} rounds a second, as stated" if rate else "none"
    while (column := table.find("time", "date")) is not None:
        table.hide(column)
    table.add(COUNTED_TIME, pl.Series(times))
    return clock


def _is_constant(table: Table, column: int) -> bool:
    cells = table.cells(column)
    return table.holds_single_values(column) and (cells[0] == cells[-1] and cells.n_unique() == 1)


def _is_plain(table: Table) -> bool:
    """Whether every heading is understood, so that none can be a time by another name."""
    is_one_wide_row = len(table) == 1 and table.find("sensor", "link", "id") is None
    return is_one_wide_row or all(heading.key in KNOWN_KEYS for heading in table.headings)


def _pulses(table: Table, longest: float) -> Floats | None:
    """The time of each row's pulse, in a table of detections such as acoustic receivers keep."""
    column, sensor = table.find(meanings.ARRIVAL), table.find("sensor", "id")
    if not longest or column is None or sensor is None:
        return None
    seconds = table.numbers(column) * TIME_UNITS.get(table.headings[column].unit or "s", np.nan)
    tags = np.zeros(len(table)) if (tag := table.find("tag")) is None else table.labels(tag).codes
    if not np.isfinite(seconds).any() or _runs_back(seconds, tags, table.labels(sensor).codes):
        return None
    order = np.lexsort((seconds, tags))
    are_together = (np.diff(tags[order]) == 0) & (np.diff(seconds[order]) <= longest)
    if 2 * np.count_nonzero(are_together) < len(table):
        raise InputError(
            f"{table.name} has no column 'time', and few of its arrivals are close enough to be of "
            "one pulse; for sound give --signal-speed, and put all anchors' arrivals in one table"
        )
    are_first, times = np.append(True, ~are_together), np.empty(len(table))
    times[order] = seconds[order][are_first][np.cumsum(are_first) - 1]
    return times


def _runs_back(seconds: Floats, tags: ArrayLike, sensors: ArrayLike) -> bool:
    """Whether any sensor's stamps of a tag do, as those of a counter that wraps."""
    keys = np.array([tags, sensors])
    order = np.lexsort(keys)
    return bool((np.diff(seconds[order])[~np.diff(keys[:, order]).any(axis=0)] < 0).any())


def _rounds(table: Table) -> Floats:
    """Each row's round among those of its tag. A round lasts until a sensor comes again."""
    roles = (("tag",), ("sensor", "link", "id"), ("reference",))
    tags, sensors, references = (
        [0] * len(table) if column is None else table.labels(column).codes.tolist()
        for column in (table.find(*each) for each in roles)
    )
    is_listed = any(text.endswith(f".{meanings.SLOT}") for text in table.written)
    rounds = np.empty(len(table))
    states: dict[int, tuple[int, set[tuple[int, int]], int]] = {}
    for row, (tag, line, *sensor) in enumerate(
        zip(tags, table.lines, sensors, references, strict=True)
    ):
        count, heard, last = states.get(tag) or (0, set(), line)
        if (key := (sensor[0], sensor[1])) in heard or (is_listed and line != last):
            count, heard = count + 1, set()
        heard.add(key)
        states[tag], rounds[row] = (count, heard, line), count
    return rounds


def _untimed(table: Table, column: int | None) -> InputError:
    cure = "state its rounds a second with --rate HZ"
    if column is not None:
        problem = f"{table.name}: the time is {table.cells(column)[0]} in every row"
        return MissingOptionError(f"{problem}; {cure}", rate=None)
    present = some_of((heading.text for heading in table.headings), 12)
    return MissingOptionError(
        f"{table.name} has no column 'time', only {present}; {cure}, or pass --columns time=NAME",
        rate=None,
    )
