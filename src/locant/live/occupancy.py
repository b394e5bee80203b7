"""Zones on a live feed: the events as they happen, and who is where now."""

import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from locant.data.frames import Dates, as_times
from locant.data.site import Site
from locant.data.track import Track
from locant.data.zone import Zone
from locant.tables.writing import ISO_8601, as_frame
from locant.zones.crossings import ENTER
from locant.zones.watch import Event, Watch, event_columns

CHECK_EVERY = 1.0
GRACE = 1.0
"""Seconds by which rows may be delayed on their way, without their tag being taken for lost."""

Whereabouts = Mapping[str, list[str] | None]
"""The zones that each tag is in, or None for one that is lost."""


class NewEvents:
    """What has changed, turned into text at most once however many outputs want it."""

    kind: ClassVar[str] = "events"

    def __init__(self, events: list[Event], whereabouts: Whereabouts, dates: Dates) -> None:
        self.events, self.whereabouts, self._dates = events, whereabouts, dates

    @property
    def tags(self) -> list[str]:
        return [event.tag for event in self.events]

    @functools.cached_property
    def json_lines(self) -> str:
        return as_frame(self._columns()).write_ndjson()

    def csv(self, *, header: bool) -> str:
        frame = as_frame(self._columns(), for_spreadsheets=True)
        return frame.write_csv(include_header=header, datetime_format=ISO_8601)

    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = event_columns(self.events)
        return columns | {"time": as_times(columns["time"], self._dates)}


class Occupancy:
    """`now` is the feed's arrival time. `snapshot` may be called from any thread."""

    def __init__(self, site: Site) -> None:
        self._listeners: Sequence[Callable[[NewEvents], None]] = ()
        self._dates: Dates = False
        self._watch = Watch(site)
        self._arrivals: dict[str, float] = {}
        """Of the latest row of each tag that is not lost."""
        self._next_check = 0.0
        self._latest = -float("inf")
        self._lock = threading.Lock()
        self._entered: dict[str, dict[str, float]] = {zone: {} for zone in self._watch.zones}
        self._visits = dict.fromkeys(self._watch.zones, 0)
        self._dwell = dict.fromkeys(self._watch.zones, 0.0)

    def send_to(
        self, listeners: Sequence[Callable[[NewEvents], None]], dates: Dates = False
    ) -> None:
        """They are called at once with no events, so that a file has its header from the start."""
        self._listeners, self._dates = listeners, dates
        self._send([], {})

    def warm_up(self, rows: Track) -> None:
        """Compile or load the kernels, on some rows that count for nothing."""
        if self._entered:
            spare = Watch(Site(zones=(Zone("spare", ((0, 0), (1, 0), (0, 1))),)))
            spare.update(rows)
            spare.finish()

    def update(self, rows: Track, now: float) -> None:
        if not (self._entered and len(rows)):
            return
        found = [tag for tag in rows.tags if tag not in self._arrivals]
        self._arrivals.update(dict.fromkeys(rows.tags, now))
        self._latest = max(self._latest, float(rows.time.max()))
        self._announce(self._watch.update(rows), found)

    def advance(self, now: float) -> None:
        """Lose the tags that have been silent for too long, without waiting for another row."""
        if not self._arrivals or now < self._next_check:
            return
        self._next_check, patience = now + CHECK_EVERY, self._watch.patience()
        silences = {tag: now - arrival - GRACE for tag, arrival in self._arrivals.items()}
        lost = [tag for tag, silence in silences.items() if silence > patience.get(tag, 0.0)]
        for tag in lost:
            del self._arrivals[tag]
        self._announce(self._watch.lose(lost), lost)

    def finish(self) -> None:
        self._announce(self._watch.finish(), [])

    def snapshot(self) -> list[dict[str, Any]]:
        """Each zone's tags, and its visits and seconds of dwell so far."""
        with self._lock:
            return [
                {
                    "id": zone,
                    "tags": list(entered),
                    "visits": self._visits[zone],
                    "dwell": self._dwell[zone] + sum(self._latest - t for t in entered.values()),
                }
                for zone, entered in self._entered.items()
            ]

    def _announce(self, events: list[Event], found_or_lost: list[str]) -> None:
        if not (events or found_or_lost):
            return
        with self._lock:
            for time, tag, zone, kind in events:
                if kind == ENTER:
                    self._entered[zone][tag] = time
                    self._visits[zone] += 1
                else:
                    self._dwell[zone] += time - self._entered[zone].pop(tag)
        whereabouts = {
            tag: self._watch.zones_of(tag) if tag in self._arrivals else None
            for tag in (*found_or_lost, *(event.tag for event in events))
        }
        self._send(events, whereabouts)

    def _send(self, events: list[Event], whereabouts: Whereabouts) -> None:
        news = NewEvents(events, whereabouts, self._dates)
        for listener in self._listeners:
            listener(news)
