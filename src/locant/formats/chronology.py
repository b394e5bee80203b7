"""Clocks in tables that would be misread cell by cell: split, wrapped, restarted or rounded."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.errors import some_of, warn
from locant.tables.headers import TIME_UNITS
from locant.tables.stamps import DAY, HOUR
from locant.tables.table import Table

MOST_RESTARTS = 10
"""Times that fall more often than this belong to rows that are merely out of order."""
LEAST_OVERLAP = 20
"""Measurements that two runs must each have within the same stretch of time."""
LONG_PAUSE = 60.0
"""Seconds."""
COUNTER_PERIODS = (2**32 / 1e6, 2**32 / 1e3)
"""Seconds after which 32 bits of microseconds, and of milliseconds, wrap."""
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


def unwrapped(time: Floats) -> Floats:
    """Running on where a 32-bit counter starts anew, if the rows are otherwise in order."""
    known = np.flatnonzero(np.isfinite(time))
    if len(known) < 2 or time[known].min() < 0:
        return time
    latest = time[known].max()
    for period in COUNTER_PERIODS:
        if period - LONG_PAUSE < latest < period:
            steps = np.diff(time[known])
            wraps = steps < LONG_PAUSE - period
            if wraps.any() and np.abs(steps[~wraps]).max(initial=0) < LONG_PAUSE:
                time[known[1:]] += period * np.cumsum(wraps)
    return time


def warn_of_restart(log: Measurements, name: str) -> None:
    """Sorting would shuffle two runs into one, or put a later run long before an earlier one."""
    starts = np.flatnonzero(log.time[1:] < log.time[:-1]) + 1
    if len(starts) > MOST_RESTARTS:
        return
    edges = [0, *starts, len(log)]
    for first, start, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = log[first:start], log[start:stop]
        leaps = before.time[0] - after.time[-1] > LONG_PAUSE and _share_a_sensor(before, after)
        if leaps or _overlap(before, after):
            warn(
                f"{name}: the time falls from {log.time[start - 1]:.3f} to {log.time[start]:.3f} "
                "s, and the rows were sorted; if the clock restarted there, track each part by "
                "itself"
            )
            return


def on_one_clock(parts: list[Measurements], names: list[str]) -> list[Measurements]:
    """Several files' logs, of which those after a midnight are moved behind it."""
    for (before, after), pair in zip(pairwise(parts), pairwise(names), strict=True):
        if _overlap(before, after):
            warn(
                f"{' and '.join(pair)} measure the same stretch of time, and were merged; if the "
                "clock restarted between them, track each by itself"
            )
            break
    spans = np.array([(part.time.min(), part.time.max()) for part in parts])
    early = spans[:, 1] < DAY / 2
    if spans.min() < 0 or spans[:, 0].max() >= DAY or early.all() or not early.any():
        return parts
    apart = spans[~early, 0].min() - spans[early, 1].max()
    if apart < DAY / 2 or spans[early, 0].min() + DAY - spans[~early, 1].max() > HOUR:
        return parts
    warn(f"took the times of {some_of(np.array(names)[early])} as those of the next day")
    return [replace(part, time=part.time + DAY * e) for part, e in zip(parts, early, strict=True)]


def _overlap(before: Measurements, after: Measurements) -> bool:
    """Whether a sensor measures the same stretch of time twice, with other values."""
    low, high = max(before.time.min(), after.time.min()), min(before.time.max(), after.time.max())
    before, after = (run[(run.time >= low) & (run.time <= high)] for run in (before, after))
    return (
        min(len(before), len(after)) >= LEAST_OVERLAP
        and _share_a_sensor(before, after)
        and not np.isin(after.value, before.value).all()
    )


def _share_a_sensor(before: Measurements, after: Measurements) -> bool:
    same = (before.tag == after.tag[0]) & (before.sensor == after.sensor[0])
    kind = after.kind_names[after.kind[0]]
    return bool((same & (before.kinds_among([kind]) == 0)).any())


def warn_of_coarse_times(log: Measurements, name: str, cure: str | None = None) -> None:
    cure = (
        cure or "if the times were rounded, as a spreadsheet does on saving, use the original file"
    )
    head = log[:5000]
    keys = np.column_stack([head.time, head.tag.codes, head.sensor.codes, head.kind, head.value])
    crowd = len(np.unique(keys, axis=0)) / len(np.unique(keys[:, :-1], axis=0))
    if crowd >= CROWDED and len(times := np.unique(head.time)) > 1:
        warn(
            f"{name}: a sensor has about {crowd:.0f} values at each time, and the track gets a row "
            f"only every {np.median(np.diff(times)):.3g} s; {cure}"
        )
