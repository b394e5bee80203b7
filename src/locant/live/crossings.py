"""Light gates on a live feed: the crossings as they end, and the totals so far."""

import functools
import json
import math
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from locant.beams.breaks import Polarity
from locant.beams.columns import crossing_columns, gates_of
from locant.beams.crossing import Crossing, totals_of
from locant.beams.description import each_way
from locant.beams.watch import CrossingWatch, State
from locant.data.frames import Dates, as_times
from locant.data.measurements import Measurements
from locant.data.site import Link, Site
from locant.errors import counted
from locant.tables.meanings import LINK, NATIVE
from locant.tables.writing import ISO_8601, as_frame

_TIMES = ("time", "start", "end")


class NewCrossings:
    """Turned into text at most once however many outputs want them."""

    kind: ClassVar[str] = "crossings"

    def __init__(self, crossings: list[Crossing], gates: list[str], dates: Dates) -> None:
        self.crossings, self._gates, self._dates = crossings, gates, dates

    @property
    def tags(self) -> list[str]:
        """A crossing has no tag, so its link names its topic."""
        return [crossing.link or "" for crossing in self.crossings]

    @functools.cached_property
    def json_lines(self) -> str:
        records = [crossing.as_dict() for crossing in self.crossings]
        for name in _TIMES if self._dates else ():
            dates = self._columns[name].dt.to_string(ISO_8601)
            for record, date in zip(records, dates, strict=True):
                record[name] = date
        return "".join(f"{json.dumps(record)}\n" for record in records)

    def csv(self, *, header: bool) -> str:
        frame = as_frame(self._columns, for_spreadsheets=True)
        return frame.write_csv(include_header=header, datetime_format=ISO_8601)

    @functools.cached_property
    def _columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = dict(crossing_columns(self.crossings, self._gates))
        return columns | {name: as_times(columns[name], self._dates) for name in _TIMES}


class CrossingCounter:
    """`now` is the feed's arrival time. `snapshot` may be called from any thread."""

    TOPIC = "locant/crossings"

    def __init__(
        self, site: Site, polarity: Polarity = "auto", debounce: float | None = None
    ) -> None:
        self._watch = CrossingWatch(site, polarity, debounce)
        self._links, self._gates = {link.id: link for link in site.links}, gates_of(site)
        self._listeners: Sequence[Callable[[NewCrossings], None]] = ()
        self._dates: Dates = False
        self._lag = math.inf
        """Of the arrival times behind the feed's own."""
        self._now, self._lock = -math.inf, threading.Lock()
        self._blocked: set[str] = set()
        self._directions: dict[str, Counter[int | None]] = {}
        self._last: dict[str, float] = {}

    def summary(self) -> str:
        directions = sum(self._directions.values(), Counter[int | None]())
        return f"Found {counted(directions.total(), 'crossing')}: {each_way(directions)}."

    def send_to(self, listeners: Sequence[Callable[[NewCrossings], None]], dates: Dates) -> None:
        """They are called at once with none, so that a file has its header from the start."""
        self._listeners, self._dates = listeners, dates
        self._send([])

    def warm_up(self) -> None:
        """Compile or load the kernels, on a crossing that counts for nothing."""
        spare = CrossingWatch(Site(links=tuple(Link(f"{x}", (x, 0), (x, 1)) for x in (0, 1))))
        spare.update(State(time, f"{time // 2}", 1 - time % 2) for time in range(4))
        spare.finish()

    def update(self, log: Measurements, now: float) -> None:
        """The `log` is in time order."""
        log = log[log.kinds_among((LINK, NATIVE)) >= 0]
        columns = zip(log.time.tolist(), log.sensor, log.value.tolist(), strict=True)
        if states := [State(*row) for row in columns if row[1] in self._links]:
            self._lag = now - states[-1].time
            self._announce(self._watch.update(states), now)

    def advance(self, now: float) -> None:
        """Give out the crossings that have ended, without waiting for another state."""
        self._announce(self._watch.advance(now - self._lag), now)
        self._watch.warn_of_stuck_links(now - self._lag)

    def finish(self) -> None:
        self._announce(self._watch.finish(), self._now)

    def snapshot(self) -> list[dict[str, Any]]:
        """Each link's state, its crossings each way, and the seconds since the last."""
        with self._lock:
            return [
                {
                    "id": link,
                    "blocked": link in self._blocked,
                    "totals": totals_of(self._directions.get(link, Counter())),
                    "since": round(self._now - self._last[link], 2) if link in self._last else None,
                }
                for link in self._links
            ]

    def _announce(self, crossings: list[Crossing], now: float) -> None:
        with self._lock:
            self._now, self._blocked = now, set(self._watch.blocked)
            for crossing in crossings:
                self._directions.setdefault(crossing.link or "", Counter())[crossing.direction] += 1
                self._last[crossing.link or ""] = now
        if crossings:
            self._send(crossings)

    def _send(self, crossings: list[Crossing]) -> None:
        news = NewCrossings(crossings, self._gates, self._dates)
        for listener in self._listeners:
            listener(news)
