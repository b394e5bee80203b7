"""Crossings from a feed of link states, each as it ends.

The latest edges are solved as a log of their own whenever the links have settled. A crossing is
given out once, as soon as no further break can be expected to join it.
"""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, SupportsIndex

import numpy as np

from locant.beams.accounts import Account
from locant.beams.breaks import (
    SNAPSHOT,
    Breaks,
    Polarity,
    check_options,
    find_breaks,
    warn_of_low_polarity,
)
from locant.beams.crossing import STATE, Crossing
from locant.beams.kernels.contact import Disc, passages, segments
from locant.beams.kernels.search import FARTHEST
from locant.beams.lanes import find_lanes
from locant.beams.solve import account_for
from locant.data.measurements import Kind, Measurements
from locant.data.site import Site
from locant.errors import InputError, counted, warn

SETTLE, LONGEST_DELAY = 0.1, 1.0
"""Seconds without an edge before the latest are solved; on a busy site, at most the second."""
MEMORY = 60.0
"""Seconds for which a break waits for its partners. One that lasts longer gets a warning."""
FEWEST_ROWS, MOST_ROWS = 48, 2000
"""Kept whatever their age, since earlier passes show the timing's noise; and the limit."""
FIRST_CLEARING = 3.0
"""Seconds for which a feed's first breaks may lack an end before it is taken to send none."""

Span = tuple[int, float, float]
"""A break's link, start and end."""


class State(NamedTuple):
    time: float
    link: str
    value: float


class _Waiting(NamedTuple):
    due: float
    crossing: Crossing
    breaks: list[Span]


class CrossingWatch:
    """Times are those of the feed. Memory is bounded."""

    def __init__(
        self, site: Site, polarity: Polarity = "auto", debounce: float | None = None
    ) -> None:
        check_options(None, polarity, debounce)
        self.polarity, self._site, self._debounce = polarity, site, debounce
        self.latest: dict[str, State] = {}
        """Each link's last change."""
        self._lanes, self._segments = find_lanes(site), segments(site.link_ends)
        self._lane_of = {link: lane for lane in self._lanes for link in lane.links.tolist()}
        self._rows: deque[State] = deque()
        self._has_changed = False
        self._forgotten = -math.inf
        self._unsolved: tuple[float, float] | None = None
        """The first and the last time of the rows that came after the last solution."""
        self._waiting: list[_Waiting] = []
        self._given: dict[int, list[tuple[float, float]]] = {}
        """For each link, its recent breaks in crossings that have been given out."""
        self._inferred: Polarity = polarity
        self._strays: list[float] = []
        """When each break began that the last solution left out."""
        self._counted = -math.inf
        self._stuck: set[str] = set()
        self._stray_count = self._odd_count = 0

    @property
    def blocked(self) -> list[str]:
        """The links that are so now, once the polarity is known."""
        if self.polarity == "auto" or not self._has_changed:
            return []
        value = self.polarity == "high"
        return [link for link, state in self.latest.items() if state.value == value]

    def update(self, states: Iterable[State]) -> list[Crossing]:
        """The crossings that had ended by these states, which come in order of time."""
        ended = []
        for state in states:
            ended += self.advance(state.time)
            before = self.latest.get(state.link)
            if state.value not in (0, 1):
                self._odd_count += 1
            elif before is None or before.value != state.value or not self._has_changed:
                self._add(state, before)
        return ended

    def advance(self, time: float) -> list[Crossing]:
        """The crossings that have ended, given that no state before `time` is still to come."""
        if self._unsolved:
            first, last = self._unsolved
            if time < min(first + LONGEST_DELAY, last + SETTLE):
                return []
            self._solve()
        return self._give(time) if self._waiting else []

    def warn_of_stuck_links(self, time: float) -> None:
        for link in self.blocked:
            if time > self.latest[link].time + MEMORY and link not in self._stuck:
                self._stuck.add(link)
                warn(f"link {link} has been blocked since {self.latest[link].time:.2f} s")

    def finish(self) -> list[Crossing]:
        """All that are left."""
        if self._unsolved:
            self._solve()
        if strays := self._stray_count + len(self._strays):
            warn(f"left out {counted(strays, 'stray break')} that no other link confirms")
        if self._odd_count:
            warn(f"left out {counted(self._odd_count, 'state')} other than 0 or 1")
        return self._give(math.inf)

    def _add(self, state: State, before: State | None) -> None:
        """Until some link changes, a repeated state may be a break of its own."""
        if before and before.value != state.value and not self._has_changed:
            self._infer_rest()
            self._has_changed, self._rows = True, deque(sorted(self.latest.values()))
        if before is None or before.value != state.value:
            self.latest[state.link] = state
            self._stuck.discard(state.link)
        rows = self._rows
        rows.append(state)
        while len(rows) > MOST_ROWS or (
            len(rows) > FEWEST_ROWS and rows[0].time < state.time - MEMORY
        ):
            self._forgotten = rows.popleft().time
        self._unsolved = (self._unsolved[0] if self._unsolved else state.time), state.time

    def _infer_rest(self) -> None:
        """States that open a feed all at once, or that it repeats, are those of links at rest."""
        times, _, values = zip(*self._rows, strict=True)
        at_once = len(times) > 1 and times[-1] - times[0] <= SNAPSHOT
        if (at_once or len(times) > 2 * len(self.latest)) and len(set(values)) == 1:
            self._settle_polarity("low" if values[0] else "high")

    def _settle_polarity(self, inferred: Polarity) -> None:
        """Once and for all, so that a rush of crossings cannot turn it."""
        if self.polarity == "auto":
            self.polarity = inferred
            warn_of_low_polarity(inferred)

    def _solve(self) -> None:
        self._unsolved, (times, links, values) = None, zip(*self._rows, strict=True)
        log = Measurements.from_arrays(times, links, values, kind=Kind.LINK)
        try:
            breaks = find_breaks(log, self._site, None, self.polarity, self._debounce)
        except InputError:  # no state lasts longer than the clock's tick
            return
        accounts, stray, _ = account_for(breaks, self._site, self._lanes)
        self._inferred = breaks.polarity
        self._waiting = [
            _Waiting(self._due(account, breaks), account.finished(breaks, self._site), own)
            for account in accounts
            if self._are_new(own := _spans(account.breaks, breaks), breaks)
        ]
        strays = (
            own for own in _spans(np.flatnonzero(stray), breaks) if self._are_new([own], breaks)
        )
        starts = [start for _, start, _ in strays if start > self._counted]
        self._counted = max(self._counted, times[-1] - MEMORY / 2)
        self._strays = [start for start in starts if start > self._counted]
        self._stray_count += len(starts) - len(self._strays)

    def _are_new(self, spans: list[Span], breaks: Breaks) -> bool:
        """Whether none was given out or is partly forgotten. Times move by up to a sample."""
        is_cut = self._forgotten > -math.inf and min(span[1] for span in spans) <= breaks.span[0]
        slack = breaks.period
        return not is_cut and not any(
            before - slack <= (start + end) / 2 <= after + slack
            for link, start, end in spans
            for before, after in self._given.get(link, ())
        )

    def _due(self, account: Account, breaks: Breaks) -> float:
        """When no further break can be expected to join it."""
        crossing, links = account.crossing, breaks.link[account.members].tolist()
        span, lane = crossing.end - crossing.start, self._lane_of.get(links[0])
        if any(breaks.end[i] >= breaks.span[1] and not breaks.whole[i] for i in account.breaks):
            return math.inf
        if breaks.starts_only and len(breaks) <= len(self.latest):
            return crossing.end + FIRST_CLEARING
        if lane and len(links) == 1:
            return crossing.end + MEMORY / 2
        is_alone = len(links) == 1 and not breaks.starts_only  # a barrier of its own
        has_left = lane is not None and links[-1] in lane.links[[0, -1]]
        if is_alone or has_left or len(set(links)) == len(self._segments):
            return crossing.end
        state = np.array([getattr(crossing, name) for name in STATE], dtype=np.float64)
        if np.isnan(state).any():
            wait = max(FARTHEST * span, LONGEST_DELAY * breaks.starts_only)
            return crossing.end + min(wait, MEMORY / 2)
        times = np.empty((len(self._segments), 2))
        passages(Disc(crossing.time, *state.tolist()), self._segments, times)
        enters, leaves = np.delete(times, links, axis=0).T
        ahead = (enters < leaves) & (leaves > crossing.end) & (enters < crossing.end + span)
        return float(leaves[ahead].min() + span / 4) if ahead.any() else crossing.end

    def _give(self, time: float) -> list[Crossing]:
        ended = [each for each in self._waiting if each.due <= time]
        self._waiting = [each for each in self._waiting if each.due > time]
        for link, start, end in (span for each in ended for span in each.breaks):
            recent = [each for each in self._given.get(link, ()) if each[1] >= self._forgotten]
            self._given[link] = [*recent, (start, end)]
        if ended and self._has_changed:
            self._settle_polarity(self._inferred)
        return [each.crossing for each in ended]


def _spans(indices: Iterable[SupportsIndex], breaks: Breaks) -> list[Span]:
    return [(int(breaks.link[i]), float(breaks.start[i]), float(breaks.end[i])) for i in indices]
