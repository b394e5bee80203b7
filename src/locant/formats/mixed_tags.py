"""Noticing that a column which the reader does not know tells several tags or anchors apart."""

from collections.abc import Collection

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.errors import warn
from locant.tables.table import Table

SAMPLE = 4000
MOST_COLUMNS = 50
ROWS_OF_A_TAG = 10
LEAST_JUMP = 0.5
"""Metres or degrees between a sensor's successive values. Tags that close make one track."""
SMOOTHER = 5.0
LEAST_OFFSET = 0.05
"""Metres between the offsets of two anchors that are worth telling apart."""


def warn_of_mixed_tags(
    table: Table, used: Collection[int], time: Floats, sensor: Indices, value: Floats
) -> None:
    """If a sensor's values jump about, but not within the rows that share a cell of some column.

    The arrays have an entry for each row of the table.
    """
    rows = np.flatnonzero(np.isfinite(time[:SAMPLE] + value[:SAMPLE]))
    time, sensor, value = time[rows], sensor[rows], value[rows]
    mixed = _usual_jump(time, sensor, value)
    if not mixed > LEAST_JUMP:
        return
    head, apart = table.head(SAMPLE), {}
    for column, heading in enumerate(table.headings[:MOST_COLUMNS]):
        if column not in used and heading.text and head.holds_single_values(column):
            tag = head.labels(column)[rows]
            if 1 < len(tag.names) <= len(rows) / ROWS_OF_A_TAG:
                series = sensor.astype(np.int64) * len(tag.names) + tag.codes
                apart[heading.text] = _usual_jump(time, series, value)
    # With no jump at all, the column only repeats the values.
    telling = {text: jump for text, jump in apart.items() if 0 < jump < mixed / SMOOTHER}
    if telling:
        text = min(telling, key=telling.__getitem__)
        warn(
            f"{table.name}: the column {text!r} seems to tell several tags apart, but all rows "
            f"were taken as one tag's; if so, pass {table.advice(tag=text)}"
        )


def column_that_tells_apart(table: Table, used: Collection[int], errors: Floats) -> str | None:
    """The heading of a column of names by which the errors of ranges fall into distinct groups."""
    rows = np.flatnonzero(np.isfinite(errors[:SAMPLE]))
    head, errors = table.head(SAMPLE), errors[rows]
    for column, heading in enumerate(table.headings[:MOST_COLUMNS]):
        if (
            column in used
            or heading.unit
            or not heading.text
            or not head.holds_single_values(column)
        ):
            continue
        groups = [errors[own] for _, own in head.labels(column)[rows].groups()]
        if 1 < len(groups) <= len(rows) / 3 and not (head.numbers(column) % 1 > 0).any():
            middles = np.array([np.median(each) for each in groups])
            noise = np.median(np.abs(np.concatenate([each - np.median(each) for each in groups])))
            if np.ptp(middles) > max(SMOOTHER * noise, LEAST_OFFSET):
                return heading.text
    return None


def _usual_jump(time: Floats, series: Indices, value: Floats) -> float:
    order = np.lexsort((time, series))
    jumps = np.abs(np.diff(value[order]))[np.diff(series[order]) == 0]
    return float(np.percentile(jumps, 75)) if len(jumps) >= ROWS_OF_A_TAG else np.nan
