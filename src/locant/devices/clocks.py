"""One tag's time: from its device's clock, from a stated rate, or from when its lines arrive."""

from collections import Counter
from typing import NamedTuple

from locant.devices.rounds import Count, Round

JUMP = 2.0
"""Seconds by which a clock may differ from what is expected before it is doubted."""
RESTART_TIMES = 3
RESTART_SECONDS = 1.0
RESTART_ROUNDS = 200
"""A clock has restarted once it gives that many earlier times, for that long or that often."""
STUCK = 2.5
"""Seconds for which a clock may show its first time before it is taken for none."""
DECIMALS = 6

Timed = tuple[float, Round]


class _Doubted(NamedTuple):
    clock: float
    arrival: float
    round: Round


class Metronome:
    """Counts rounds at a fixed rate, by the board's own counter if it has one.

    Lines with one measurement share a round until a sensor repeats.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._count = -1
        self._heard: set[tuple[str, str, str]] = set()
        self._counter: Count | None = None
        self._has_counted = False

    def time(self, report: Round) -> float:
        sensors = {(each.sensor, each.kind, each.reference) for each in report.measurements}
        if self._count < 0 or not report.partial or self._heard & sensors or len(self._heard) > 256:
            self._count += self._rounds_until(report.counter)
            self._heard = set()
        self._heard |= sensors
        return self._count / self._rate

    def _rounds_until(self, counter: Count | None) -> int:
        previous, self._counter = self._counter, counter
        if not (previous and counter):
            return 1
        step = (counter.number - previous.number) % counter.wraps_at
        self._has_counted |= step > 0
        # A counter that goes back has restarted, and one that has never moved is none.
        return step if self._has_counted and step < 0.9 * counter.wraps_at else 1


class DeviceClock:
    """Turns a clock that wraps, restarts and is now and then garbled into one that runs on.

    A time far from the expected one is held until later ones confirm it or contradict it.
    """

    def __init__(self, counts: Counter[str], slack: float = 0.0) -> None:
        """`slack` is how far out of order rounds are expected to come."""
        self._counts = counts
        self._slack = slack
        self._offset = 0.0
        self._latest: float | None = None
        self._arrival = 0.0
        self._step = 0.1
        self._doubted: list[_Doubted] = []
        self._has_moved = False

    def add(self, report: Round, arrival: float | None) -> list[Timed]:
        """The rounds whose time is now known. A saved capture has no `arrival`."""
        assert report.clock is not None
        clock, now = report.clock, arrival or 0.0
        if self._latest is None:
            if report.wraps_at and arrival is not None:
                self._offset = round(arrival - clock, 3)  # uptime becomes Unix time
            return [(self._accept(clock, now), report)]
        if report.wraps_at:
            turns = round((self._latest - clock) / report.wraps_at)
            unwrapped = clock + turns * report.wraps_at
            clock = unwrapped if self._is_expected(unwrapped, now) else clock
        if self._is_expected(clock, now):
            self._dismiss()
            return [(self._accept(clock, now), report)]
        if self._doubted and clock < self._doubted[0].clock - JUMP - self._slack:
            self._dismiss()
        if self._doubted and self._doubted[0].clock < self._latest < clock:
            self._dismiss()
        self._doubted.append(_Doubted(clock, now, report))
        return self._adopt() if self._is_confirmed(now) else []

    def running_time(self, clock: float, arrival: float) -> float | None:
        """In place of `add` for a stated time, if that raises no doubt; else None."""
        if self._latest is None or self._doubted or not self._is_expected(clock, arrival):
            return None
        self._has_moved |= clock != self._latest
        return self._accept(clock, arrival) if self._has_moved else None

    def is_stuck(self, clock: float, arrival: float) -> bool:
        """Whether it has shown only this time for too long to be a clock."""
        self._has_moved |= self._latest not in (None, clock)
        return self._latest == clock and not self._has_moved and arrival - self._arrival > STUCK

    def finish(self) -> list[Timed]:
        """At the end of the stream, nothing will contradict what is held."""
        if self._doubted and (self._is_ahead() or self._distinct() >= RESTART_TIMES):
            return self._adopt()
        self._dismiss()
        return []

    def _is_expected(self, clock: float, now: float) -> bool:
        assert self._latest is not None
        reach = JUMP + self._slack
        return -reach <= clock - self._latest <= now - self._arrival + reach

    def _is_ahead(self) -> bool:
        return self._latest is not None and self._doubted[0].clock > self._latest

    def _distinct(self) -> int:
        return len({doubted.clock for doubted in self._doubted})

    def _is_confirmed(self, now: float) -> bool:
        if len(self._doubted) >= RESTART_ROUNDS:
            return True
        if self._is_ahead():
            return self._distinct() > 1
        lasted = now - self._doubted[0].arrival
        return self._distinct() >= RESTART_TIMES and lasted >= RESTART_SECONDS

    def _adopt(self) -> list[Timed]:
        assert self._latest is not None
        first, *others = self._doubted
        if not self._is_ahead():
            self._counts["clock_restarts"] += 1
            self._offset += (
                self._latest + max(first.arrival - self._arrival, self._step) - first.clock
            )
        self._doubted, self._latest = [], None
        timed = [(self._accept(first.clock, first.arrival), first.round)]
        for clock, arrival, report in others:
            timed += self.add(report._replace(clock=clock), arrival)
        return timed

    def _dismiss(self) -> None:
        if self._doubted:
            reason = "mistimed_ranges" if self._is_ahead() else "late_ranges"
            self._counts[reason] += sum(
                len(doubted.round.measurements) for doubted in self._doubted
            )
            self._doubted = []

    def _accept(self, clock: float, arrival: float) -> float:
        if self._latest is None or clock > self._latest:
            if self._latest is not None:
                self._step = min(clock - self._latest, 1.0)
            self._latest, self._arrival = clock, arrival
        return round(clock + self._offset, DECIMALS) if self._offset else clock
