"""The loop that turns a source's chunks into rows of a track."""

import math
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from locant.data.measurements import Measurements
from locant.data.track import Track
from locant.devices.arrivals import with_differences
from locant.devices.feed import DISCARDS, Feed
from locant.devices.readings import Arrived, as_columns
from locant.errors import InputError, some_of, warn
from locant.formats.captures import POSITIONS_ONLY, why_no_ranges
from locant.formats.growing import GrowingFile
from locant.formats.logs import in_canonical_order
from locant.formats.recordings import header_line
from locant.formats.tracks import with_heading
from locant.live.inbox import Inbox
from locant.live.occupancy import Occupancy
from locant.live.ordering import BEAT, Window
from locant.live.overview import Overview
from locant.live.sources.base import Source
from locant.live.watching import WatchedTracker
from locant.tables.meanings import ARRIVAL
from locant.tracking.rehearsal import rehearse_feed

if TYPE_CHECKING:
    from locant.live.crossings import CrossingCounter

PATIENCE = 5.0
"""Seconds without a first range after which the user gets a hint."""
_ENOUGH_TO_JUDGE = 8


class Session:
    """`run` belongs to one thread; the other methods may be called from any."""

    def __init__(
        self,
        source: Source,
        tell: Callable[[str], None] = lambda _: None,
        crossings: "CrossingCounter | None" = None,
        *,
        tracks: bool = True,
    ) -> None:
        """`crossings` gets the links' states. Unless the session `tracks`, that is all it does."""
        self.crossings, self.tracks = crossings, tracks
        setup = self.setup = source.setup
        self.source = source
        self.rows = self.ranges = 0
        self.dropped: dict[str, int] = {}
        """Rows that each output could not deliver; the outputs count them."""
        source.tell = tell
        self._tracker = WatchedTracker(setup.site, **setup.tracking)
        self._tracker.settings.require_room(setup.max_tags, "lower --max-tags")
        self._feed = Feed(setup.site, setup.wire, setup.window, models=setup.models)
        self._window = Window(setup.window, setup.max_tags, self._feed.counts)
        site = self._tracker.site
        self._overview, self.occupancy = Overview(site), Occupancy(site)
        self._inbox = Inbox(start=source.start_time)
        self._phase = "starting"
        self.is_stopping = False
        self._hint: str | None = None
        self._strangers = 0
        self._began = time.monotonic()

    def run(
        self, recording: GrowingFile | None = None, duration: float = math.inf
    ) -> Generator[Track, None, None]:
        """New rows, until the source ends, `duration` seconds of it pass or `stop` is called."""
        source = self.source
        if recording:
            recording.append(header_line(self.setup))
        self._inbox = Inbox(recording, source.start_time)
        try:
            # A device cannot wait for the filter to load, so its bytes queue up meanwhile.
            if source.start_time is not None:
                self._warm_up()
            end = self._inbox.now() + duration
            source.start(self._inbox, end)
            if source.start_time is None:
                self._warm_up()
            self._phase, self._began = "running", time.monotonic()
            yield from self._follow(end)
        finally:
            self._phase = "ended"
            self._inbox.close()
            source.close()
        if source.error:
            raise source.error
        self._conclude()

    @property
    def noun(self) -> str:
        """What to call the measurements that `ranges` counts."""
        return self._feed.noun

    def stop(self) -> None:
        """Track what has arrived, and then end."""
        self.is_stopping = True

    def health(self) -> dict[str, Any]:
        now = self._inbox.now()
        counts = self._counts()
        return {
            "feed": self._feed_state(now),
            "source": self.source.name,
            "problem": self.source.problem or self._hint,
            "device": self._feed.device if self.source.is_native else None,
            "silence": self._overview.silence(now),
            "tags": self._overview.tag_count,
            "max_tags": self.setup.max_tags,
            "window": self.setup.window,
            "ranges": self.ranges,
            "rows": self.rows,
            "reconnections": self.source.reconnections,
            "clock_restarts": counts["clock_restarts"],
            "discarded": {reason: counts[reason] for reason in DISCARDS},
            "dropped_rows": dict(self.dropped),
            "warnings": list(self._tracker.warnings),
        }

    def state(self, trails_since: int | None = None) -> dict[str, Any]:
        latest = self._overview.snapshot(self._inbox.now(), trails_since)
        latest["links"] = self.crossings.snapshot() if self.crossings else []
        return {**latest, "zones": self.occupancy.snapshot(), "health": self.health()}

    def heat(self) -> dict[str, Any]:
        return self._overview.heat()

    def _follow(self, end: float) -> Iterator[Track]:
        last = False
        while not last or self._inbox.is_behind:
            if last := self.is_stopping or self.source.has_ended or self._inbox.now() >= end:
                self._inbox.close()
            chunks, now = self._inbox.take(BEAT - self._inbox.now() % BEAT + 0.0005)
            for _, group in groupby(chunks, lambda chunk: math.ceil(chunk.arrival / BEAT)):
                together = list(group)
                yield from self._advance(together[0].arrival)
                self._window.add(self._feed.take_all(together))
            yield from self._advance(now)
            self._watch()
        if held := self._feed.finish():
            self._window.add([Arrived(as_columns(held), np.full(len(held), now))])
        for batch in self._window.release(math.inf):
            yield from self._track(batch, now)
        self.occupancy.finish()
        if self.crossings:
            self.crossings.finish()

    def _advance(self, now: float) -> Iterator[Track]:
        for batch in self._window.release(now):
            yield from self._track(batch, now)
        self.occupancy.advance(now)
        if self.crossings:
            self.crossings.advance(now)
        for tag in self._window.drop_silent(now, self.setup.forget):
            self._tracker.forget(tag)
            self._overview.forget(tag)

    def _track(self, log: Measurements, now: float) -> Iterator[Track]:
        self.ranges += len(log)
        if self.crossings:
            self.crossings.update(log, now)
        if not self.tracks:
            return
        rows = self._tracker.update(self._as_tracked(log))
        if self._feed.has_odometry or self.source.has_odometry:
            rows = with_heading(rows)
        self.rows += len(rows)
        if len(rows):
            yield replace(rows, georeference=self.setup.site.georeference)
        self.occupancy.update(rows, now)
        self._overview.update(log, rows, now)

    def _as_tracked(self, log: Measurements) -> Measurements:
        """With differences in place of arrival times, unless the user has a model of those."""
        if ARRIVAL in log.kind_names and ARRIVAL not in self.setup.models:
            return in_canonical_order(with_differences(log, self.setup.site))
        return log

    def _watch(self) -> None:
        """Tell the user what is amiss while there is time to mend it."""
        now, counts = time.monotonic(), self._feed.counts
        self._name_strangers()
        if self.ranges:
            self._hint = None
            self._tracker.watch()
        elif counts["unknown_anchor_ranges"] >= _ENOUGH_TO_JUDGE and not self._feed.has_ranges:
            if not self.setup.site.ids:
                raise InputError(why_no_ranges(self._feed, self.setup.site))
            self._give_hint(why_no_ranges(self._feed, self.setup.site))
        elif counts["position_lines"] >= 3 and not self._feed.has_ranges:
            self._give_hint(POSITIONS_ONLY)
        elif now - self._began > PATIENCE and not self.source.problem:
            unread = any(counts.values())
            self._give_hint(
                why_no_ranges(self._feed, self.setup.site) if unread else self.source.when_silent
            )

    def _name_strangers(self) -> None:
        strangers, ids = list(self._feed.unknown_anchors), self.setup.site.ids
        if ids and (new := strangers[self._strangers :]):
            self._strangers = len(strangers)
            warn(f"leaving out {some_of(new)}, not in the site, which has {some_of(ids)}")

    def _give_hint(self, hint: str) -> None:
        if self._hint in (None, self.source.when_silent) and hint != self._hint:
            self._hint = hint
            warn(hint)

    def _feed_state(self, now: float) -> str:
        if self._phase != "running":
            return self._phase
        if self.source.problem:
            return "lost"
        if not self.ranges:
            return "waiting"
        return "lost" if self.tracks and self._overview.is_silent(now) else "live"

    def _counts(self) -> Mapping[str, int]:
        counts = self._feed.counts
        counts["overflow_bytes"] = self._inbox.overflow_bytes
        counts["retained_messages"] = self.source.retained_messages
        return counts

    def _conclude(self) -> None:
        self._counts()
        findings = self._tracker.conclude()
        if not (self.rows if self.tracks else self.ranges) and self.source.has_ended:
            cause = (
                "; ".join(findings) if self.ranges else why_no_ranges(self._feed, self.setup.site)
            )
            raise InputError(f"{self.source.name}: {cause}")
        for message in (*self._feed.warnings(), *self._tracker.untold(findings)):
            warn(message)

    def _warm_up(self) -> None:
        """Compile or load the filter's kernels, on a tag at rest."""
        if self.crossings:
            self.crossings.warm_up()
        if self.tracks:
            self.occupancy.warm_up(rehearse_feed(self.setup.tracking))
