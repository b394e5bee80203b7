"""Holding each range for a moment, so that those which are slightly late can go before it."""

import math
from collections import Counter, OrderedDict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from locant.devices.feed import Reading
from locant.tables.meanings import ARRIVAL, ODOMETRY

BEAT = 0.03
"""Seconds. Ranges leave on a fixed grid of arrival times, so that batches are the same in a replay
as they were live."""
_NUDGE = 1e-6


@dataclass
class _Tag:
    heard: float
    held: dict[Reading, None] = field(default_factory=dict)
    released: float = -math.inf
    """The latest time that has left, as its device stated it."""
    written: float = -math.inf
    """The time of the latest row."""
    last_round: frozenset[Reading] = frozenset()


class Window:
    def __init__(self, seconds: float, most_tags: int, counts: Counter[str]) -> None:
        self._seconds, self._most_tags, self._counts = seconds, most_tags, counts
        self._tags: OrderedDict[str, _Tag] = OrderedDict()
        """The one silent for longest comes first."""
        self._due: deque[tuple[int, dict[str, float]]] = deque()
        """For each beat, the time up to which each tag's ranges then leave."""

    def add(self, readings: Iterable[Reading], arrival: float) -> None:
        beat = math.ceil((arrival + self._seconds) / BEAT)
        for reading in readings:
            tag = self._admit(reading.tag, arrival)
            if tag is None:
                self._counts["excess_tag_ranges"] += 1
            elif reading.time < tag.released:
                self._counts["late_ranges"] += 1
            elif reading in tag.held or reading in tag.last_round:
                # A row for each anchor may well repeat the round's odometry.
                self._counts["repeated_ranges"] += reading.measurement.sensor != ODOMETRY
            else:
                tag.held[reading] = None
                if not self._due or self._due[-1][0] != beat:
                    self._due.append((beat, {}))
                limits = self._due[-1][1]
                limits[reading.tag] = max(limits.get(reading.tag, -math.inf), reading.time)

    def release(self, now: float) -> Iterator[list[Reading]]:
        """A batch for each beat that has passed."""
        while self._due and self._due[0][0] < now / BEAT:
            limits = self._due.popleft()[1]
            batch = [r for name, limit in limits.items() for r in _leaving(self._tags[name], limit)]
            if batch:
                yield batch

    def drop_silent(self, since: float) -> Iterator[str]:
        """Forget the tags that were last heard before `since`."""
        while self._tags and next(iter(self._tags.values())).heard < since:
            yield self._tags.popitem(last=False)[0]

    def _admit(self, name: str, arrival: float) -> _Tag | None:
        if name not in self._tags and len(self._tags) < self._most_tags:
            self._tags[name] = _Tag(arrival)
        if (tag := self._tags.get(name)) and tag.heard != arrival:
            tag.heard = arrival
            self._tags.move_to_end(name)
        return tag


def _leaving(tag: _Tag, limit: float) -> list[Reading]:
    leaving = [reading for reading in tag.held if reading.time <= limit]
    if not leaving:
        return leaving
    tag.held = {reading: None for reading in tag.held if reading.time > limit}
    leaving += _reference_for(leaving, tag.last_round)
    tag.last_round = frozenset(reading for reading in leaving if reading.time == limit)
    tag.released = limit
    # The rest of a round whose row has been written gets a row of its own, just after it.
    earliest = tag.written + max(_NUDGE, 2 * math.ulp(limit))
    tag.written = max(limit, earliest)
    return [r if r.time >= earliest else r._replace(time=earliest) for r in leaving]


def _reference_for(leaving: list[Reading], gone: frozenset[Reading]) -> list[Reading]:
    """The rest of a pulse that has partly left needs one of those arrivals again."""
    times = {each.time for each in leaving if each.measurement.kind == ARRIVAL}
    pulse = (each for each in gone if each.time in times and each.measurement.kind == ARRIVAL)
    return sorted(pulse, key=lambda each: each.measurement.value)[:1] if times else []
