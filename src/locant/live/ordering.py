"""Holding each range for a moment, so that those which are slightly late can go before it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from locant.data.arrays import Indices, Mask, ends_of_runs
from locant.data.labels import Labels
from locant.data.measurements import Measurements
from locant.devices.readings import Arrived, kind_names
from locant.numerics.compiler import Records, joined
from locant.tables.meanings import ARRIVAL, ODOMETRY, sensor_order

BEAT = 0.03
"""Seconds. Ranges leave on a fixed grid of arrival times, so that batches are the same in a replay
as they were live."""
_NUDGE = 1e-6
_GONE = -math.inf
"""In place of the beat of a range that has left."""

_NAMED = ("tag", "reference", "sensor", "kind")
_HELD = np.dtype(
    [(name, np.int32) for name in _NAMED]
    + [(name, float) for name in ("time", "value", "std", "beat")]
    + [("place", float, 3)]
)
_TAG = np.dtype([("heard", float), ("released", float), ("written", float)])
"""The latest arrival; the latest time that has left, as stated; and that of the latest row."""
_UNUSED = math.inf, -math.inf, -math.inf


class _Names:
    """A number for each name, and the order in which a log would have them."""

    def __init__(self, key: Any) -> None:
        self.names: tuple[str, ...] = ()
        self.ranks: Indices = np.zeros(0, np.int64)
        self._codes: dict[str, int] = {}
        self._key = key

    def codes(self, names: Sequence[str]) -> Indices:
        codes = [self._codes.setdefault(name, len(self._codes)) for name in names]
        if len(self._codes) > len(self.names):
            self.names = tuple(self._codes)
            self.ranks = np.argsort([self._codes[n] for n in sorted(self.names, key=self._key)])
        return np.array(codes)

    def are(self, name: str, codes: Indices) -> Mask:
        return np.asarray(codes == self._codes.get(name, -1))


class Window:
    def __init__(self, seconds: float, most_tags: int, counts: Counter[str]) -> None:
        self._seconds, self._most_tags, self._counts = seconds, most_tags, counts
        self._places: dict[str, int] = {}
        self._names: list[str] = []
        self._vacant: list[int] = []
        self._tags = np.zeros(0, _TAG)
        self._sensors = _Names(sensor_order)
        self._kinds = _Names(lambda kind: (kind_names([kind]).index(kind), kind))
        self._sensors.codes([""])
        self._held = np.zeros(0, _HELD)
        self._last_rounds = np.zeros(0, _HELD)
        self._axes = 0
        """Of the sensors' places, if any have come with their ranges."""

    def add(self, blocks: Sequence[Arrived]) -> None:
        """They must have arrived within one beat, for which `release` has been called."""
        self._admit(blocks)
        for log, arrival in blocks:
            new = self._as_held(log)
            new["beat"] = np.ceil((arrival + self._seconds) / BEAT)
            is_admitted = new["tag"] >= 0
            new, arrival = new.compress(is_admitted), arrival[is_admitted]
            np.maximum.at(self._tags["heard"], new["tag"], arrival)
            is_timely = new["time"] >= self._tags["released"][new["tag"]]
            self._count("excess_tag_ranges", ~is_admitted)
            self._count("late_ranges", ~is_timely)
            self._held = joined([self._held, new.compress(is_timely)])

    def release(self, now: float) -> Iterator[Measurements]:
        """A batch for each beat that has passed, in the order that `read_log` would give it."""
        while len(self._held) and (beat := self._held["beat"].min()) < now / BEAT:
            held, limits = self._held, np.full(len(self._tags), -math.inf)
            is_due = held["beat"] == beat
            np.maximum.at(limits, held["tag"][is_due], held["time"][is_due])
            leaves = held["time"] <= limits[held["tag"]]
            self._held = held.compress(~leaves)
            if len(leaving := self._without_repeats(held.compress(leaves))):
                yield self._as_log(self._timed(leaving))

    def drop_silent(self, now: float, seconds: float) -> Iterator[str]:
        """Forget the tags that had been silent for so long at the last beat."""
        are_silent = self._tags["heard"] < (math.ceil(now / BEAT) - 1) * BEAT - seconds
        if are_silent.any():
            are_silent[self._held["tag"]] = False
            self._tags[are_silent] = _UNUSED
            self._last_rounds = self._last_rounds.compress(~are_silent[self._last_rounds["tag"]])
            for place in np.flatnonzero(are_silent).tolist():
                self._vacant.append(self._places.pop(self._names[place]))
                yield self._names[place]

    def _admit(self, blocks: Sequence[Arrived]) -> None:
        """As many new tags as there is room for, in the order of their arrival."""
        firsts: list[tuple[float, str]] = []
        for log, arrival in blocks:
            if not all(map(self._places.__contains__, log.tag.names)):
                earliest = np.full(len(log.tag.names), math.inf)
                np.minimum.at(earliest, log.tag.codes, arrival)
                firsts += zip(earliest.tolist(), log.tag.names, strict=True)
        for first, name in sorted(firsts):
            has_room = len(self._places) < self._most_tags
            if has_room and first < math.inf and name not in self._places:
                if not self._vacant:
                    self._grow()
                place = self._places[name] = self._vacant.pop()
                self._names[place], self._tags["heard"][place] = name, first

    def _grow(self) -> None:
        count = len(self._tags)
        self._vacant = list(range(2 * count + 1, count - 1, -1))
        self._names += [""] * (count + 2)
        self._tags = np.append(self._tags, np.array([_UNUSED] * (count + 2), _TAG))

    def _as_held(self, log: Measurements) -> Records:
        held = np.zeros(len(log), _HELD)
        held["tag"] = np.array([self._places.get(name, -1) for name in log.tag.names])[
            log.tag.codes
        ]
        held["sensor"] = self._sensors.codes(log.sensor.names)[log.sensor.codes]
        held["kind"] = self._kinds.codes(log.kind_names)[log.kind]
        held["time"], held["value"], held["place"] = log.time, log.value, math.inf
        if log.reference is not None:
            held["reference"] = self._sensors.codes(log.reference.names)[log.reference.codes]
        if log.std is not None:
            held["std"] = np.nan_to_num(log.std)
        if log.sensor_position is not None:
            self._axes = log.sensor_position.shape[1]
            held["place"][:, : self._axes] = np.nan_to_num(log.sensor_position, nan=math.inf)
        return held

    def _without_repeats(self, leaving: Records) -> Records:
        """Sorted by tag and time. The rest of a pulse gets one of the arrivals that have left."""
        goes_on = np.zeros(len(self._tags), bool)
        goes_on[leaving["tag"][leaving["time"] == self._tags["released"][leaving["tag"]]]] = True
        if goes_on.any():
            gone = self._last_rounds.compress(goes_on[self._last_rounds["tag"]])
            leaving = joined([gone, leaving])
        leaving = self._sorted(leaving, leaving["time"], leaving["tag"])
        is_repeat = np.zeros(len(leaving), bool)
        alike = np.flatnonzero(leaving["value"][1:] == leaving["value"][:-1])
        if len(alike):
            fields = [*_NAMED, "time", "std", "place"]
            is_repeat[alike + 1] = leaving[alike][fields] == leaving[alike + 1][fields]
            # A row for each anchor may well repeat the round's odometry.
            self._count(
                "repeated_ranges", is_repeat & ~self._sensors.are(ODOMETRY, leaving["sensor"])
            )
        is_gone = leaving["beat"] == _GONE
        is_kept = ~(is_repeat | is_gone)
        are_arrivals = self._kinds.are(ARRIVAL, leaving["kind"])
        for tag in np.unique(leaving["tag"][is_gone & are_arrivals]).tolist():
            pulse = are_arrivals & (leaving["tag"] == tag)
            pulse &= leaving["time"] == self._tags["released"][tag]
            if (pulse & is_kept).any():
                is_kept[np.argmin(np.where(pulse & is_gone, leaving["value"], math.inf))] = True
        return leaving.compress(is_kept)

    def _timed(self, leaving: Records) -> Records:
        """The rest of a round whose row has been written gets a row of its own, just after it."""
        tags, tag, lasts = self._tags, leaving["tag"], ends_of_runs(leaving["tag"])
        own, limits = tag[lasts], leaving["time"][lasts]
        tags["released"][own] = limits
        last = leaving.compress(leaving["time"] == tags["released"][tag])
        last["beat"], has_new = _GONE, np.zeros(len(tags), bool)
        has_new[own] = True
        older = self._last_rounds.compress(~has_new[self._last_rounds["tag"]])
        self._last_rounds = joined([older, last])
        tags["written"][own] += np.maximum(_NUDGE, 2 * np.spacing(np.abs(limits)))
        leaving["time"] = np.maximum(leaving["time"], tags["written"][tag])
        tags["written"][own] = leaving["time"][lasts]
        return leaving

    def _as_log(self, leaving: Records) -> Measurements:
        places = leaving["tag"][ends_of_runs(leaving["tag"])].tolist()
        places.sort(key=self._names.__getitem__)
        codes = np.zeros(len(self._tags), np.int32)
        codes[places] = np.arange(len(places))
        leaving = self._sorted(leaving, codes[leaving["tag"]], leaving["time"])
        tag, reference, sensor, kind = (leaving[name].copy() for name in _NAMED)
        present = [self._kinds.names[code] for code in np.flatnonzero(np.bincount(kind)).tolist()]
        names, place = kind_names(present), leaving["place"][:, : self._axes]
        kinds = [names.index(name) if name in names else 0 for name in self._kinds.names]
        return Measurements(
            leaving["time"].copy(),
            Labels(codes[tag], tuple(map(self._names.__getitem__, places))),
            self._named(sensor),
            leaving["value"].copy(),
            np.array(kinds, np.int8)[kind],
            np.where(leaving["std"], leaving["std"], np.nan) if leaving["std"].any() else None,
            np.where(np.isfinite(place), place, np.nan) if np.isfinite(place).any() else None,
            self._named(reference) if reference.any() else None,
            names,
        )

    def _named(self, sensors: Indices) -> Labels:
        """With only the names that occur, in the order of their first rows."""
        codes, firsts = np.unique(sensors, return_index=True)
        codes, own = codes[np.argsort(firsts)], np.zeros(len(self._sensors.names), np.int32)
        own[codes] = np.arange(len(codes))
        return Labels(own[sensors], tuple(self._sensors.names[code] for code in codes.tolist()))

    def _sorted(self, held: Records, *keys: Any) -> Records:
        """By the last of the `keys` first, and within them as a round is."""
        ranks, kinds = self._sensors.ranks, self._kinds.ranks
        channel = ranks[held["reference"]] * len(ranks) + ranks[held["sensor"]]
        channel = channel * len(kinds) + kinds[held["kind"]]
        return held.take(np.lexsort((held["value"], channel, *keys)))

    def _count(self, reason: str, rows: Mask) -> None:
        if count := int(np.count_nonzero(rows)):
            self._counts[reason] += count
