"""Chunks from any number of senders to ranges with a time, a tag and an anchor of the site."""

import functools
import math
from collections import Counter, OrderedDict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG, Kind, Measurements
from locant.data.site import Site, plain_id
from locant.devices.chunks import Chunk
from locant.devices.clocks import DeviceClock, Metronome, Timed
from locant.devices.decoding import Decoder, Wire
from locant.devices.rounds import Range, Round
from locant.errors import InputError, counted, some_of

MOST_STREAMS = 4096
MOST_CLOCKS = 10_000
MOST_STATED_ANCHORS = 1000
"""Of those that are not in the site, and whose places come with their ranges."""
LONGEST_NAME = 128
LONGEST_LENGTH = 1e7

DISCARDS = {
    "unreadable_lines": ("line", "that no decoder understands"),
    "damaged_lines": ("part", "of spliced or broken lines"),
    "overlong_lines": ("line", "of more than 8 KiB"),
    "position_lines": ("line", "with a position but no range"),
    "failed_ranges": ("range", "of zero or absurd length"),
    "misnamed_ranges": ("range", "with an overlong or unprintable name"),
    "unknown_anchor_ranges": ("range", "to anchors that are not in the site"),
    "mistimed_ranges": ("range", "with a garbled time"),
    "late_ranges": ("range", "that came too late"),
    "repeated_ranges": ("range", "that came twice"),
    "excess_tag_ranges": ("range", "of tags beyond the limit (--max-tags)"),
    "overflow_bytes": ("byte", "that came faster than they could be tracked"),
    "retained_messages": ("message", "that the broker had retained"),
}
"""Why input is left out: the name of each count, its unit and its wording."""

Key = TypeVar("Key")
Value = TypeVar("Value")


class Reading(NamedTuple):
    time: float
    tag: str
    range: Range


class Feed:
    """Its readings depend on the chunks alone, so a recording of those gives the same again."""

    def __init__(
        self,
        site: Site,
        wire: Wire,
        slack: float = 0.0,
        *,
        rates: Mapping[str, float] | None = None,
    ) -> None:
        """`rates` stand in, by device, for the arrival times that a saved capture lacks."""
        self.counts: Counter[str] = Counter()
        self.device: str | None = None
        self.has_ranges = False
        self.assumed_rate: float | None = None
        self.unknown_anchors: dict[str, None] = {}
        self._site, self._wire, self._slack, self._rates = site, wire, slack, rates
        self._decoders: OrderedDict[tuple[str, int], Decoder] = OrderedDict()
        self._clocks: OrderedDict[str, DeviceClock] = OrderedDict()
        self._metronomes: OrderedDict[str, Metronome] = OrderedDict()
        self._stated: set[str] = set()
        self._dimensions = site.dimensions if site.anchors else None
        self._site_id = functools.lru_cache(maxsize=4096)(self._find)

    def take(self, chunk: Chunk) -> list[Reading]:
        stream = (chunk.sender, chunk.connection)
        decoder = _recall(
            self._decoders, stream, lambda: Decoder(self._wire, self.counts), MOST_STREAMS
        )
        if chunk.kind == "break":
            decoder.interrupt()
            return []
        readings = []
        for report in _joined(decoder.feed(_as_lines(chunk))):
            self.device = decoder.device
            tag = report.tag or chunk.sender or DEFAULT_TAG
            if _is_name(tag):
                readings += self._readings(tag, self._timed(tag, report, chunk.arrival))
            else:
                self.counts["misnamed_ranges"] += len(report.ranges)
        self.has_ranges |= bool(readings)
        return readings

    def finish(self) -> list[Reading]:
        """What was held back because its time was in doubt."""
        return [
            reading
            for tag, clock in self._clocks.items()
            for reading in self._readings(tag, clock.finish())
        ]

    def warnings(self) -> list[str]:
        messages = []
        for reason, (unit, wording) in DISCARDS.items():
            if self.counts[reason]:
                messages.append(f"left out {counted(self.counts[reason], unit)} {wording}")
                if reason == "unknown_anchor_ranges":
                    messages[-1] += f": {some_of(self.unknown_anchors)}"
                    messages[-1] += f"; it has {some_of(self._site.ids)}" * bool(self._site.ids)
        if self.counts["clock_restarts"]:
            restarts = counted(self.counts["clock_restarts"], "time")
            messages.append(f"a tag's clock restarted {restarts}; the track's time runs on")
        return messages

    def _timed(self, tag: str, report: Round, arrival: float) -> list[Timed]:
        if report.clock is not None and not self._wire.ignore_clock:
            clock = _recall(
                self._clocks, tag, lambda: DeviceClock(self.counts, self._slack), MOST_CLOCKS
            )
            return clock.add(report, arrival if self._rates is None else None)
        if self._wire.rate is None and self._rates is None:
            return [(arrival, report)]
        rate = self._wire.rate or self._usual_rate()
        metronome = _recall(self._metronomes, tag, lambda: Metronome(rate), MOST_CLOCKS)
        return [(metronome.time(report), report)]

    def _usual_rate(self) -> float:
        self.assumed_rate = (self._rates or {}).get(self.device or "")
        if self.assumed_rate is None:
            raise InputError("the lines have no time; state their rounds a second with --rate")
        return self.assumed_rate

    def _readings(self, tag: str, rounds: Iterable[Timed]) -> list[Reading]:
        return [
            Reading(time, tag, placed)
            for time, report in rounds
            for measured in report.ranges
            if (placed := self._placed(measured))
        ]

    def _placed(self, measured: Range) -> Range | None:
        """The site's name and place overrule the device's."""
        anchor, metres, place, std = measured
        if not 0 < abs(metres) < LONGEST_LENGTH or (place and math.hypot(*place) > LONGEST_LENGTH):
            self.counts["failed_ranges"] += 1
        elif not _is_name(anchor):
            self.counts["misnamed_ranges"] += 1
        elif (known := self._site_id(anchor)) is not None:
            return measured if known == anchor and not place else Range(known, metres, None, std)
        elif place and (anchor in self._stated or len(self._stated) < MOST_STATED_ANCHORS):
            self._stated.add(anchor)
            self._dimensions = self._dimensions or len(place)
            return Range(anchor, metres, (*place, 0.0)[: self._dimensions], std)
        else:
            self.counts["unknown_anchor_ranges"] += 1
            if len(self.unknown_anchors) < 20:
                self.unknown_anchors[anchor] = None
        return None

    def _find(self, anchor: str) -> str | None:
        # Boards that number their anchors from 0 have manuals that call them A0, A1 and so on.
        for index in self._site.find([anchor, f"A{anchor}"] if anchor.isdecimal() else [anchor]):
            if 0 <= index < len(self._site.anchors):
                return self._site.ids[index]
        return None


def as_measurements(readings: Sequence[Reading]) -> Measurements:
    """In the order in which `read_log` would put them, so that the track is the same."""
    ordered = sorted(
        readings, key=lambda r: (r.time, r.tag, _sort_key(r.range.anchor), r.range.metres)
    )
    times, tags, ranges = zip(*ordered, strict=True)
    anchors, metres, places, stds = zip(*ranges, strict=True)
    positions = None
    if stated := next(filter(None, places), None):
        positions = np.array([place or (np.nan,) * len(stated) for place in places])
    return Measurements(
        np.array(times, float),
        _labels(tags),
        _labels(anchors),
        np.array(metres, float),
        np.full(len(times), Kind.RANGE, np.int8),
        np.array(stds, float) if any(stds) else None,
        positions,
    )


@functools.lru_cache(maxsize=4096)
def _sort_key(anchor: str) -> tuple[str, str]:
    return plain_id(anchor), anchor


def _labels(names: Sequence[str]) -> Labels:
    codes: dict[str, int] = {}
    column = np.array([codes.setdefault(name, len(codes)) for name in names], np.int32)
    return Labels(column, tuple(codes))


def _is_name(name: str) -> bool:
    return len(name) <= LONGEST_NAME and name.isprintable()


def _as_lines(chunk: Chunk) -> bytes:
    if chunk.kind == "bytes":
        return chunk.data
    if chunk.data.startswith((b"{\n", b"{\r\n")):  # one object, laid out over several lines
        return chunk.data.translate(None, b"\r\n") + b"\n"
    return chunk.data + b"\n"


def _joined(reports: list[Round]) -> list[Round]:
    """Neighbouring lines of one tag and time as one round, which is less work."""
    joined: list[Round] = []
    for report in reports:
        if joined and report.clock is not None and report[1:] == joined[-1][1:]:
            joined[-1] = Round(joined[-1].ranges + report.ranges, *report[1:])
        else:
            joined.append(report)
    return joined


def _recall(kept: OrderedDict[Key, Value], key: Key, make: Callable[[], Value], most: int) -> Value:
    """What is kept for `key`, made if need be at the cost of the one unused for longest."""
    if key in kept:
        kept.move_to_end(key)
    else:
        kept[key] = make()
        if len(kept) > most:
            kept.popitem(last=False)
    return kept[key]
