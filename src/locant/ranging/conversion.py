"""A whole table of timings, of any tags and anchors, as ranges."""

from dataclasses import replace

import numpy as np

from locant.data.arrays import Floats, Indices
from locant.data.timings import UNNAMED_ANCHOR, Timings
from locant.errors import InputError, counted, some_of, warn
from locant.ranging import bursts
from locant.ranging.exchanges import (
    Clock,
    Scheme,
    estimate_clock_offset,
    exchange_ranges,
    lost_wraps,
    scheme_of,
)


def convert_stamps(
    timings: Timings, scheme: Scheme | None, clock: Clock, clock_offset: float | None
) -> tuple[Timings, Floats]:
    """The usable rows and their ranges. The table's clock offsets hold unless one is given."""
    offset = timings.clock_offset if clock_offset is None else clock_offset
    ranges = exchange_ranges(timings.values, scheme, clock, 0.0 if offset is None else offset)
    if not (usable := np.isfinite(ranges)).all():
        warn(f"left out {counted(int((~usable).sum()), 'exchange')} with timestamps out of order")
    if (scheme or scheme_of(timings.values)) == "double-sided":
        _doubt_long_replies(timings[usable], clock)
    return timings[usable], ranges[usable]


def with_estimated_offsets(timings: Timings, clock: Clock) -> Timings:
    offsets = np.empty(len(timings.time))
    for rows in _pairs(timings):
        offsets[rows] = estimate_clock_offset(timings.time[rows], timings.values[rows], clock)
    return replace(timings, clock_offset=offsets)


def convert_counts(
    timings: Timings, zero: Timings | float, rate: float, size: int | None
) -> tuple[Timings, Floats]:
    """The last row of each burst, and its range. `zero` was counted at no distance."""
    ends, means = _burst_means(timings, size)
    at_zero = _zero_counts(ends, zero, size) if isinstance(zero, Timings) else zero
    return ends, bursts.count_to_range(means, at_zero, rate)


def _pairs(timings: Timings) -> list[Indices]:
    """The rows of each tag and anchor, in time order."""
    pair = timings.tag.codes.astype(np.int64) * len(timings.anchor.names) + timings.anchor.codes
    order = np.lexsort((timings.time, pair))
    return np.split(order, np.flatnonzero(np.diff(pair[order])) + 1)


def _doubt_long_replies(timings: Timings, clock: Clock) -> None:
    pairs = (timings[rows] for rows in _pairs(timings))
    if doubted := {each.anchor[0] for each in pairs if lost_wraps(each.time, each.values, clock)}:
        warn(
            f"the stamps of {some_of(sorted(doubted))} imply an impossible ratio of the two "
            "clocks, so these ranges are wrong: a reply seems to outlast the counter (32 bits "
            "of ticks last 67 ms); log all 40 bits, or reply sooner"
        )


def _burst_means(timings: Timings, size: int | None) -> tuple[Timings, Floats]:
    burst = bursts.number_bursts(timings.time, timings.tag.codes, timings.anchor.codes, size)
    means = bursts.trimmed_means(timings.values[:, 0], burst)
    last = np.lexsort((timings.time, burst))[np.cumsum(np.bincount(burst)) - 1]
    order = np.argsort(timings.time[last], kind="stable")
    return timings[last[order]], means[order]


def _zero_counts(timings: Timings, zero: Timings, size: int | None) -> Floats:
    """For each row: the mean of its own pair at zero distance, or else of its anchor."""
    if not zero.are_counts:
        raise InputError("the log at zero distance needs a column of counts")
    ends, means = _burst_means(zero, size)
    measured = dict(ends.anchor.groups())
    if set(measured) == {UNNAMED_ANCHOR}:
        return np.full(len(timings.time), means.mean())
    if missing := [name for name in timings.anchor.distinct() if name not in measured]:
        raise InputError(f"the log at zero distance has no counts for {some_of(missing)}")
    counts = np.empty(len(timings.time))
    for anchor, rows in timings.anchor.groups():
        own = measured[anchor]
        of_tag = dict(ends.tag[own].groups())
        for tag, among in timings.tag[rows].groups():
            counts[rows[among]] = means[own][of_tag.get(tag, slice(None))].mean()
    return counts
