"""From a log of edges or of sampled states to the intervals in which each link was blocked."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from locant.beams.sampling import grid_period
from locant.data.arrays import Floats, Indices, Mask, ends_of_runs
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, counted, some_of, warn

Polarity = Literal["auto", "high", "low"]
"""Whether a blocked link reads 1 (`high`) or 0 (`low`)."""

BOUNCE = 0.15
"""Without a stated time, a gap below this share of the break beside it is a bounce."""
SLOWEST_POLL = 1.5
"""Seconds. Links that are never silent for so long are being sampled."""
SNAPSHOT = 0.02
"""Seconds in which a board prints the state of all its links."""


@dataclass(frozen=True, eq=False)
class Breaks:
    """In order of starting. The times are the best guesses of the true edges."""

    link: Indices
    start: Floats
    end: Floats
    whole: Mask
    """False where the log's start, its end or a hole in it hides an edge."""
    span: tuple[float, float]
    """Of the log."""
    period: float
    """Of the sampling; 0 for exact times."""
    polarity: Polarity
    lag_std: float = 0.0
    """Of a delay that all edges may share."""
    starts_only: bool = False
    """Whether the log holds only the times of breaking. Each break then ends as it starts."""

    def __len__(self) -> int:
        return len(self.link)


class _States(NamedTuple):
    """The rows of a log, by link and then by time."""

    link: Indices
    time: Floats
    high: Mask

    def only(self, rows: Mask) -> "_States":
        return _States(self.link[rows], self.time[rows], self.high[rows])

    @property
    def last(self) -> Mask:
        return ends_of_runs(self.link)

    @property
    def first(self) -> Mask:
        return np.roll(self.last, 1)

    @property
    def changed(self) -> Mask:
        return np.asarray(~self.first & (self.high != np.roll(self.high, 1)))

    @property
    def step(self) -> Floats:
        return np.where(self.first, np.nan, self.time - np.roll(self.time, 1))


def find_breaks(
    log: Measurements,
    site: Site,
    period: float | None = None,
    polarity: Polarity = "auto",
    debounce: float | None = None,
) -> Breaks:
    """What is not stated is inferred from the log."""
    stated = check_options(period, polarity, debounce)
    states = _states(log, site)
    if _are_triggers(states, polarity):
        return _triggers(states, period, debounce)
    step = _sampling_step(states)
    if polarity == "auto":
        polarity = _polarity(states, sampled=step is not None)
    states = states._replace(high=states.high ^ (polarity == "low"))
    span = float(states.time.min()), float(states.time.max())

    edge, lag_std = states.changed, 0.0
    if step is None:
        edge |= states.first & (not _opens_with_snapshot(states))
        period, lag, lag_std = _edge_timing(states, edge, period)
        moment, seen = states.time - lag, edge
    else:
        period = step if period is None else period
        moment = np.where(edge, states.time - states.step / 2, states.time)
        seen = edge & (states.step < 3.5 * step)

    # A row of (link, start, end, whole) for each stretch of blocked rows.
    opens = np.flatnonzero(states.high & (states.first | edge))
    stops = np.flatnonzero(states.high & (states.last | np.roll(edge, -1)))
    closed = ~states.last[stops]
    after = np.where(closed, stops + 1, stops)
    ends = np.where(closed, moment[after], span[1])
    rows = np.column_stack(
        [states.link[opens], moment[opens], ends, seen[opens] & seen[after] & closed]
    )
    begun = [
        (states.link[i], min(span[0], moment[i]), moment[i], 0) for i in _clearing(states, edge)
    ]
    rows = np.vstack([np.reshape(begun, (-1, 4)), rows])
    _check_durations(rows[rows[:, 3] > 0, 1:3], stated)
    rows = _debounced(rows[np.argsort(rows[:, 0], kind="stable")], debounce)
    link, start, end, whole = rows[np.lexsort((rows[:, 2], rows[:, 1]))].T.copy()
    whole = (whole > 0) & (end > start)
    return Breaks(link.astype(np.int64), start, end, whole, span, period, polarity, lag_std)


def check_options(
    period: float | None, polarity: Polarity, debounce: float | None
) -> dict[str, float]:
    """Gives the times that are stated, by name."""
    times = {"period": period, "debounce time": debounce}
    stated = {name: value for name, value in times.items() if value is not None}
    for name, value in stated.items():
        if not 0 <= value < math.inf:
            raise InputError(f"the {name} must be zero or more seconds, not {value}")
    if polarity not in ("auto", "high", "low"):
        raise InputError(f"the polarity must be auto, high or low, not {polarity!r}")
    return stated


def warn_of_low_polarity(inferred: Polarity) -> None:
    if inferred == "low":
        warn("the links rest at 1, so 0 is taken as blocked; --polarity high overrules that")


def _states(log: Measurements, site: Site) -> _States:
    if not site.links:
        raise InputError(
            "the site has no links; give a table id,x1,y1,x2,y2, or transmitters and receivers"
        )
    found = np.array(site.find(log.sensor.names), dtype=np.int64)[log.sensor.codes]
    is_state = np.isin(log.kind, (Kind.LINK, Kind.NATIVE)) & ~np.isnan(log.value)
    known = is_state & (found >= len(site.anchors))
    if not known.any():
        raise InputError(
            f"the log holds no state of the site's links ({some_of(k.id for k in site.links)}), "
            f"only values for {some_of(log.sensor.distinct()) or 'nothing'}; it needs the columns "
            "time,link,blocked or a column for each link"
        )
    if (unknown := is_state & (found < 0)).any():
        warn(
            f"unknown link {some_of(log.sensor[unknown].distinct())} is not in the site; left out "
            f"{counted(int(unknown.sum()), 'row')}"
        )
    link, time, value = found[known] - len(site.anchors), log.time[known], log.value[known]
    odd = (value != 0) & (value != 1)
    if odd.any():
        row = int(np.argmax(odd))
        fault = f"link {site.links[link[row]].id} reads {value[row]:g} at {time[row]:.12g} s"
        if 10 * odd.sum() > (value != 0).sum():
            raise InputError(f"{fault}, but a state is 0 or 1; `locant demodulate` reads signals")
        warn(f"{fault}, not 0 or 1; left out {counted(int(odd.sum()), 'such row')}")
    order = np.lexsort((time, link))
    order = order[~odd[order]]
    states = _States(link[order], time[order], value[order] == 1)
    # Both states at one time are a pulse shorter than the clock's tick, in unknown order.
    second = states.changed & (states.step == 0)
    keep = ~(second | np.roll(second, -1))
    if not keep.any():
        raise InputError("every link is both blocked and clear at the same time; use finer times")
    return states.only(keep)


def _sampling_step(states: _States) -> float | None:
    """The time between samples, or None if rows are written when something changes."""
    steps, changed = states.step, states.changed
    later = ~states.first
    if 2 * changed.sum() >= later.sum():
        return None
    step = float(np.median(steps[later]))
    regular = np.abs(steps - step) < 0.4 * step
    if not changed.any() or regular[later].mean() > 0.9:
        return step
    idle = len(np.unique(states.time[changed])) < 0.5 * len(np.unique(states.time))
    return step if idle and regular[changed].mean() > 0.6 else None


def _are_triggers(states: _States, polarity: Polarity) -> bool:
    """Whether each row marks a break and none its end, rather than a link at rest."""
    if (states.high == (polarity == "low")).any():
        return False
    if 2 * len(np.unique(states.time)) <= max(len(states.time), 2):  # all are read at once
        return False
    if states.first.all():
        return polarity != "auto" or bool(np.ptp(states.time) > SNAPSHOT)
    longest, stagger = np.nanmax(states.step), np.ptp(states.time[states.first])
    return bool(longest >= SLOWEST_POLL or stagger > 1.5 * longest)


def _triggers(states: _States, period: float | None, debounce: float | None) -> Breaks:
    """A trigger soon after another of the same link is a bounce, or a second limb."""
    order = np.argsort(states.time, kind="stable")
    if debounce is None:
        moves = np.diff(states.time[order])[np.diff(states.link[order]) != 0]
        debounce = BOUNCE * float(np.quantile(moves, 0.25)) if len(moves) else 0.0
    kept = ~(states.step < debounce)
    period, lag, lag_std = _edge_timing(states, kept, period)
    order = order[kept[order]]
    time, span = states.time[order] - lag, (float(states.time.min()), float(states.time.max()))
    polarity: Polarity = "high" if states.high[0] else "low"
    whole = np.ones(len(time), dtype=bool)
    return Breaks(states.link[order], time, time, whole, span, period, polarity, lag_std, True)


def _polarity(states: _States, sampled: bool) -> Polarity:
    """Links are clear most of the time, and when the log ends.

    One that never changes may be stuck.
    """
    if states.changed.any():
        lively = np.isin(states.link, states.link[states.changed])
        states = states.only(lively)
    elif not sampled:
        return "high"
    held = np.where(states.last, states.time.max(), np.roll(states.time, -1)) - states.time
    resting = states.high[states.last | (states.first & sampled)].mean()
    share = np.average(states.high, weights=held) if held.any() else resting
    # A log of one crossing may consist of little else.
    weight = 2.0 if states.changed.sum() > 2 * states.first.sum() else 0.9
    return "low" if weight * (share - 0.5) + resting - 0.5 > 0 else "high"


def _opens_with_snapshot(states: _States) -> bool:
    """Whether an edge log's first row for each link only tells its state."""
    times, high = states.time[states.first], states.high[states.first]
    return bool(
        not high.any() and times.max() <= states.time[~states.first].min(initial=math.inf)
    ) or (not high.all() and np.ptp(times) == 0)


def _clearing(states: _States, edge: Mask) -> Indices:
    """The rows that end a break whose start the log does not hold."""
    return np.flatnonzero(states.first & edge & ~states.high)


def _edge_timing(states: _States, edge: Mask, period: float | None) -> tuple[float, float, float]:
    """The period, how late an edge is stamped on average, and the doubt about that."""
    if period is not None:
        return period, period / 2, 0.0
    times = np.unique(states.time[edge])
    period = grid_period(times)
    if len(times) < 20:  # a few times on a grid may as well be exact
        return period, 0.0, period / 2
    return period, period / 2, 0.0


def _check_durations(intervals: Floats, stated: dict[str, float]) -> None:
    """Stated times that outlast every break were most likely meant in another unit."""
    longest = np.ptp(intervals, axis=1).max(initial=0.0)
    for name, value in stated.items():
        if 0 < longest < value / 2:
            warn(
                f"the {name} of {value:g} s is far longer than the longest break "
                f"({longest:.3g} s); is it in seconds?"
            )


def _debounced(rows: Floats, debounce: float | None) -> Floats:
    """Join the pieces of a break. Each edge is where its burst of bounces begins."""
    link, start, end, whole = rows.T
    duration = end - start
    if not len(rows) or debounce == 0:
        return rows
    if debounce is None:
        longest = np.maximum.reduceat(duration, np.unique(link, return_index=True)[1])
        limit = BOUNCE * np.minimum(duration, np.median(longest))  # a stuck link has no say
    else:
        limit = np.full(len(rows), debounce)
    gap = np.where(link[1:] == link[:-1], start[1:] - end[:-1], np.inf)
    joined = np.zeros(len(gap), dtype=bool)
    for piece in np.flatnonzero(np.append(gap, np.inf) < limit).tolist():
        _join_run(joined, gap, duration, piece, 1, limit[piece])
    for piece in np.flatnonzero(np.append(np.inf, gap) < limit).tolist():
        _join_run(joined, gap, duration, piece, -1, limit[piece])

    kept = []
    for low, high in pairwise([0, *(np.flatnonzero(~joined) + 1).tolist(), len(rows)]):
        last = high - 1
        if last > low:
            solid = np.flatnonzero(duration[low:high] >= limit[low:high].max())
            last = low + int(solid[-1]) if len(solid) else last
        is_whole = whole[low] and whole[last]
        if end[last] - start[low] >= (debounce or 0) or not is_whole:
            kept.append((link[low], start[low], end[last], is_whole))
    return np.array(kept, dtype=np.float64).reshape(-1, 4)


def _join_run(
    joined: Mask, gap: Floats, duration: Floats, piece: int, direction: int, limit: float
) -> None:
    """Close the gaps on one side of a piece, up to a wide gap or a piece that is no bounce."""
    at = piece if direction > 0 else piece - 1
    while 0 <= at < len(gap) and gap[at] < limit:
        joined[at] = True
        if duration[at + (direction > 0)] >= limit:
            return
        at += direction
