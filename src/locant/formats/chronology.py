"""Clocks in tables that would be misread cell by cell: split in two, restarted or rounded."""

import numpy as np

from locant.errors import warn
from locant.formats.tables.headers import TIME_UNITS
from locant.formats.tables.table import Table
from locant.model.measurements import Measurements

MOST_RESTARTS = 10
"""Times that fall more often than this belong to rows that are merely out of order."""
LEAST_OVERLAP = 20
"""Measurements that two runs must each have within the same stretch of time."""
CROWDED = 3
"""Values of one sensor at one time, from which the times must have lost their last digits."""


def seconds_and_fraction(table: Table) -> tuple[int, int] | None:
    """The columns of a time such as ROS writes, `sec,nanosec`: whole seconds, and the rest."""
    columns = [column for column, heading in enumerate(table.headings) if heading.key == "time"]
    if len(columns) != 2:
        return None
    whole, rest = (table.headings[column].unit for column in columns)
    if whole not in (None, "s") or rest not in ("ms", "us", "ns"):
        return None
    seconds, fraction = map(table.numbers, columns)
    known = np.isfinite(seconds + fraction)
    is_split = (seconds[known] % 1 == 0) & (fraction[known] * TIME_UNITS[rest] < 1)
    return (columns[0], columns[1]) if known.any() and is_split.all() else None


def warn_of_restart(log: Measurements, name: str) -> None:
    """Sorting would shuffle two runs into one, if a sensor measures the same stretch twice."""
    starts = np.flatnonzero(log.time[1:] < log.time[:-1]) + 1
    if len(starts) > MOST_RESTARTS:
        return
    edges = [0, *starts, len(log)]
    for first, start, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = log[first:start], log[start:stop]
        low, high = max(before.time[0], after.time[0]), min(before.time[-1], after.time[-1])
        before, after = (run[(run.time >= low) & (run.time <= high)] for run in (before, after))
        if min(len(before), len(after)) < LEAST_OVERLAP:
            continue
        alike = (
            (before.tag.codes == after.tag.codes[0])
            & (before.sensor.codes == after.sensor.codes[0])
            & (before.kind == after.kind[0])
        )
        if alike.any() and not np.isin(after.value, before.value).all():
            warn(
                f"{name}: the time falls from {log.time[start - 1]:.3f} to {log.time[start]:.3f} "
                "s, and the rows were sorted; if the clock restarted there, split the file"
            )
            return


def warn_of_coarse_times(log: Measurements, name: str) -> None:
    head = log[:5000]
    keys = np.column_stack([head.time, head.tag.codes, head.sensor.codes, head.kind, head.value])
    crowd = len(np.unique(keys, axis=0)) / len(np.unique(keys[:, :-1], axis=0))
    if crowd >= CROWDED and len(times := np.unique(head.time)) > 1:
        warn(
            f"{name}: a sensor has about {crowd:.0f} values at each time, and the track gets a row "
            f"only every {np.median(np.diff(times)):.3g} s; if the times were rounded, as a "
            "spreadsheet does on saving, use the original file"
        )
