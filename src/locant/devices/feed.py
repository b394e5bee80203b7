"""Chunks from any number of senders to measurements with a time, a tag and a sensor of the site."""

import functools
import math
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from locant.data.arrays import ends_of_runs
from locant.data.labels import Labels
from locant.data.measurements import DEFAULT_TAG
from locant.data.site import Site
from locant.devices.chunks import Chunk
from locant.devices.clocks import DeviceClock, Metronome, Timed
from locant.devices.decoding import Decoder, conventions_for
from locant.devices.readings import Arrived, PlainRows, Reading, as_columns, measured_in
from locant.devices.rounds import Measurement, Round
from locant.devices.wire import Wire
from locant.errors import counted, some_of
from locant.sensors.catalogue import Catalogue, catalogue
from locant.tables.meanings import ARRIVAL, sensor_numbered
from locant.tables.stamps import DAY

MOST_STREAMS = 4096
MOST_CLOCKS = 10_000
MOST_STATED_ANCHORS = 1000
"""Of those that are not in the site, and whose places come with their ranges."""
MOST_WAITING = 64
"""Lines of odometry that are kept until a first tag is heard."""
LONGEST_NAME = 128
LONGEST_LENGTH = 1e7
UNIX_TIMES = 1e9
"""Seconds from which a stamp is a date, and no time of day or since some start."""

DISCARDS = {
    "unreadable_lines": ("line", "that no decoder understands"),
    "damaged_lines": ("part", "of spliced or broken lines"),
    "overlong_lines": ("line", "of more than 8 KiB"),
    "unframed_bytes": ("byte", "of broken frames, or between frames"),
    "position_lines": ("line", "with a position but no range"),
    "failed_ranges": ("range", "of zero or absurd length"),
    "misnamed_ranges": ("range", "with an overlong or unprintable name"),
    "unnamed_ranges": ("range", "whose line names no anchor"),
    "untagged_odometry": ("value", "of odometry that names none of the tags"),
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


class Saved(NamedTuple):
    """How a saved capture differs from a live feed. It has no arrival times."""

    uses_clock: bool = True
    """Whether the board's clock runs."""
    unnamed: str | None = None
    """The sensor of the lines that name none."""


class Feed:
    """Its readings depend on the chunks alone, so a recording of those gives the same again."""

    def __init__(
        self,
        site: Site,
        wire: Wire,
        slack: float = 0.0,
        *,
        models: Catalogue | None = None,
        saved: Saved | None = None,
        needs_places: bool = True,
    ) -> None:
        """Unless it `needs_places`, an empty site lets every sensor through."""
        self.counts: Counter[str] = Counter()
        self.device: str | None = None
        self.has_ranges = self.is_garbled = False
        self.noun = "range"
        """What messages call its measurements."""
        self.unknown_anchors: dict[str, None] = {}
        self._site, self._wire, self._slack, self._saved = site, wire, slack, saved
        self._takes_any = not (needs_places or site.ids)
        self._unnamed = saved.unnamed if saved else site.ids[0] if len(site.ids) == 1 else None
        self._conventions = conventions_for(wire, site, models or catalogue())
        self._distances = {k for k, model in self._conventions.models.items() if model.is_distance}
        self._decoders: OrderedDict[tuple[str, int], Decoder] = OrderedDict()
        self._clocks: OrderedDict[str, DeviceClock] = OrderedDict()
        self._metronomes: OrderedDict[str, Metronome] = OrderedDict()
        self._stated: set[str] = set()
        self._tags: dict[str, None] = {}
        """Those that sensors have measured."""
        self._waiting: deque[tuple[Round, str, float | None]] = deque(maxlen=MOST_WAITING)
        self._inputs = {k for k, model in self._conventions.models.items() if model.is_input}
        self._of_time = {ARRIVAL, *self._conventions.with_reference}
        self._dimensions = site.dimensions if site.anchors else None
        self._site_id = functools.lru_cache(maxsize=4096)(self._find)
        self._new_decoder("")  # options that cannot work fail now

    @property
    def has_odometry(self) -> bool:
        """Whether some has come, or a header has announced it."""
        return self._conventions.has_odometry

    def take(self, chunk: Chunk) -> list[Reading]:
        decoder = self._decoder_of(chunk)
        if chunk.kind == "break":
            decoder.interrupt()
            return []
        readings = []
        # Under a topic that names the anchor and no tag, the sender is no tag either.
        sender = "" if decoder.names else chunk.sender
        arrival = None if self._saved else chunk.arrival
        for report in _joined(decoder.feed(_on_one_line(chunk), chunk.kind == "message")):
            self.device = decoder.device
            readings += self._tagged(report, sender, arrival)
        self.has_ranges |= bool(readings)
        self.is_garbled = decoder.is_garbled
        return readings

    def take_all(self, chunks: Iterable[Chunk]) -> list[Arrived]:
        """What `take` gives for each, in no particular order.

        A large site sends thousands of plain rows a second, which are read as columns.
        """
        blocks, block = list[Arrived](), PlainRows()
        singles: list[tuple[float, Reading]] = []
        for chunk in chunks:
            is_usual = not (self._saved or self._waiting or self._wire.ignore_clock)
            plain = None
            if is_usual and chunk.kind != "break":
                plain = self._decoder_of(chunk).plain_rows(chunk.data, chunk.kind == "message")
            if block.kind and not (plain and plain[0] == block.kind):
                blocks += self._take_plain(block, singles)
                block = PlainRows()
            if plain:
                block.add(*plain, chunk.arrival)
            else:
                singles += [(chunk.arrival, reading) for reading in self.take(chunk)]
        blocks += self._take_plain(block, singles)
        if singles:
            arrivals, readings = zip(*singles, strict=True)
            blocks.append(Arrived(as_columns(readings), np.array(arrivals)))
        return blocks

    def finish(self) -> list[Reading]:
        """What was held back because its time or its tag was in doubt."""
        self._tags.setdefault(DEFAULT_TAG)
        waiting = [each for held in self._waiting for each in self._tagged(*held)]
        return waiting + [
            reading
            for tag, clock in self._clocks.items()
            for reading in self._readings(tag, clock.finish())
        ]

    def warnings(self) -> list[str]:
        messages = []
        for reason, (unit, wording) in DISCARDS.items():
            if self.counts[reason]:
                unit = self.noun if unit == "range" else unit
                messages.append(f"left out {counted(self.counts[reason], unit)} {wording}")
                if reason == "unknown_anchor_ranges":
                    messages[-1] += f": {some_of(self.unknown_anchors)}"
                    messages[-1] += f"; it has {some_of(self._site.ids)}" * bool(self._site.ids)
        if self.counts["clock_restarts"]:
            restarts = counted(self.counts["clock_restarts"], "time")
            messages.append(f"a tag's clock restarted {restarts}; the track's time runs on")
        return messages

    def _decoder_of(self, chunk: Chunk) -> Decoder:
        stream = (chunk.sender, chunk.connection)
        return _recall(
            self._decoders, stream, lambda: self._new_decoder(chunk.sender), MOST_STREAMS
        )

    def _take_plain(self, block: PlainRows, singles: list[tuple[float, Reading]]) -> list[Arrived]:
        """The rounds that are in any way unusual go the general way, and join the `singles`."""
        if not block.arrivals:
            return []
        log, arrival = block.columns(self._conventions.kind_of)
        ids = [self._site_id(name) or "" for name in log.sensor.names]
        are_sound = np.array(ids, object).astype(bool)[log.sensor.codes] & (log.value != 0)
        begins = np.append(True, ends_of_runs(log.time)[:-1] | ends_of_runs(log.tag.codes)[:-1])
        firsts = np.flatnonzero(begins | (np.diff(arrival, prepend=0) != 0))
        stops, times = np.append(firsts[1:], len(log)), []
        columns = log.time[firsts], arrival[firsts], np.logical_and.reduceat(are_sound, firsts)
        rounds = zip(log.tag[firsts], *(column.tolist() for column in columns), strict=True)
        for index, (tag, stated, arrived, is_sound) in enumerate(rounds):
            clock = self._clocks.get(tag) if is_sound and tag in self._tags else None
            if clock and (time := clock.running_time(stated, arrived)) is not None:
                self._clocks.move_to_end(tag)
                times.append(time)
            else:
                report = Round(
                    measured_in(log, firsts[index], stops[index]), tag, stated, None, True
                )
                singles += [(arrived, each) for each in self._tagged(report, "", arrived)]
                times.append(math.nan)
        timed = np.repeat(times, stops - firsts)
        usual = ~np.isnan(timed)
        self.device, self.has_ranges = "csv", bool(self.has_ranges or singles or usual.any())
        log = replace(log, time=timed, sensor=Labels(log.sensor.codes, tuple(ids)))
        return [Arrived(log[usual], arrival[usual])]

    def _new_decoder(self, sender: str) -> Decoder:
        return Decoder(self._wire, self.counts, self._conventions, sender)

    def _tagged(self, report: Round, sender: str, arrival: float | None) -> list[Reading]:
        tag, earlier = report.tag or sender or DEFAULT_TAG, []
        if not _is_name(tag):
            self.counts["misnamed_ranges"] += len(report.measurements)
            return []
        if tag in self._tags or not report.measurements:
            pass
        elif report.measurements[-1].kind not in self._inputs:  # odometry is first in a row
            if len(self._tags) < MOST_CLOCKS:
                self._tags[tag] = None
            while self._waiting:
                earlier += self._tagged(*self._waiting.popleft())
        elif not report.tag:
            return self._of_the_only_tag(report, sender, arrival)
        return earlier + self._readings(tag, self._timed(tag, report, arrival))

    def _of_the_only_tag(self, report: Round, sender: str, arrival: float | None) -> list[Reading]:
        """Odometry that names no tag, from a sender that is none."""
        if len(self._tags) == 1:
            (tag,) = self._tags
            return self._readings(tag, self._timed(tag, report, arrival))
        if self._tags:
            self.counts["untagged_odometry"] += len(report.measurements)
        else:
            self._waiting.append((report, sender, arrival))
        return []

    def _timed(self, tag: str, report: Round, arrival: float | None) -> list[Timed]:
        """By the board's clock, else the stated rate, else the stamp, else the arrival."""
        rate = self._wire.rate
        if not self._wire.ignore_clock and (report.clock, report.stamp) != (None, None):
            clock = _recall(
                self._clocks, tag, lambda: DeviceClock(self.counts, self._slack), MOST_CLOCKS
            )
            if self._goes_by_clock(clock, report, arrival):
                return clock.add(report, report.stamp if arrival is None else arrival)
            if report.stamp is not None and rate is None:
                wraps_at = DAY if report.stamp < UNIX_TIMES else None
                return clock.add(report._replace(clock=report.stamp, wraps_at=wraps_at), arrival)
        if rate is not None:
            metronome = _recall(self._metronomes, tag, lambda: Metronome(rate), MOST_CLOCKS)
            return [(metronome.time(report), report)]
        if arrival is None:
            self.counts["mistimed_ranges"] += len(report.measurements)
            return []
        return [(arrival, report)]

    def _goes_by_clock(self, clock: DeviceClock, report: Round, arrival: float | None) -> bool:
        if report.clock is None:
            return False
        if arrival is None:
            return bool(self._saved and self._saved.uses_clock)
        if report.measurements and report.measurements[-1].kind == ARRIVAL:
            return True  # sound takes seconds to reach all, and the rows' time ties them
        return not (report.is_clock_rough or clock.is_stuck(report.clock, arrival))

    def _readings(self, tag: str, rounds: Iterable[Timed]) -> list[Reading]:
        return [
            Reading(time, tag, placed)
            for time, report in rounds
            for measured in report.measurements
            if (placed := self._placed(measured))
        ]

    def _placed(self, measured: Measurement) -> Measurement | None:
        """The site's name and place overrule the device's."""
        sensor, value, place, std, kind, reference = measured
        sensor = sensor or self._unnamed or ""
        if kind not in self._distances:
            self.noun = "measurement"
        if kind in self._inputs:
            return measured
        # Sound that is taken for light gives absurd differences, whose cause the tracker names.
        is_absurd = abs(value) >= LONGEST_LENGTH and kind not in self._of_time
        is_absurd |= bool(place and math.hypot(*place) > LONGEST_LENGTH)
        if is_absurd or (not value and kind in self._distances):
            self.counts["failed_ranges"] += 1
        elif not sensor:
            self.counts["unnamed_ranges"] += 1
        elif not _is_name(sensor + reference):
            self.counts["misnamed_ranges"] += 1
        elif reference and not (reference := self._known(reference) or ""):
            self._count_unknown(measured.reference)
        elif (known := self._site_id(sensor)) is not None:
            is_same = known == measured.sensor and not (place or reference)
            return measured if is_same else Measurement(known, value, None, std, kind, reference)
        elif self._admits(sensor, place):
            self._dimensions = self._dimensions or (place and len(place)) or None
            place = place and (*place, 0.0)[: self._dimensions]
            return Measurement(sensor, value, place, std, kind, reference)
        else:
            self._count_unknown(sensor)
        return None

    def _admits(self, sensor: str, place: tuple[float, ...] | None) -> bool:
        """A sensor that the site lacks."""
        if (place or self._takes_any) and len(self._stated) < MOST_STATED_ANCHORS:
            self._stated.add(sensor)
        return bool(place or self._takes_any) and sensor in self._stated

    def _known(self, reference: str) -> str | None:
        return (
            reference if self._takes_any or reference in self._stated else self._site_id(reference)
        )

    def _count_unknown(self, sensor: str) -> None:
        self.counts["unknown_anchor_ranges"] += 1
        if len(self.unknown_anchors) < 20:
            self.unknown_anchors[sensor] = None

    def _find(self, sensor: str) -> str | None:
        index = sensor_numbered(sensor, self._site)
        return self._site.ids[index] if index >= 0 else None


def _is_name(name: str) -> bool:
    return len(name) <= LONGEST_NAME and name.isprintable()


def _on_one_line(chunk: Chunk) -> bytes:
    """A message may be one piece of JSON that is laid out over several lines."""
    is_laid_out = chunk.kind == "message" and chunk.data.startswith(
        (b"{\n", b"{\r", b"[\n", b"[\r")
    )
    return chunk.data.translate(None, b"\r\n") if is_laid_out else chunk.data


def _joined(reports: list[Round]) -> list[Round]:
    """Neighbouring lines of one tag and time as one round, which is less work."""
    joined: list[Round] = []
    for report in reports:
        if joined and report.clock is not None and report[1:] == joined[-1][1:]:
            joined[-1] = Round(joined[-1].measurements + report.measurements, *report[1:])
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
