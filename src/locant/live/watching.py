"""A tracker whose health is watched while its feed runs."""

import time
from collections.abc import Sequence
from typing import Any

from locant.data.diagnostics import SensorSummary
from locant.data.site import Site
from locant.errors import warn
from locant.tracking.health.findings import gist
from locant.tracking.health.monitor import Monitor
from locant.tracking.tracker import Tracker

EVERY = 10.0
"""Seconds between examinations, and before the first."""
MOST_TOLD = 1000


class WatchedTracker(Tracker):
    def __init__(self, site: Site, **options: Any) -> None:
        super().__init__(site, **options)
        self._health = self._monitor = Monitor(self.settings)
        self.warnings: tuple[str, ...] = ()
        self._told: set[str] = set()
        self._next = 0.0

    def residuals(self, tag: str | None = None) -> tuple[SensorSummary, ...]:
        """None, as a feed shows its own and these take time."""
        return ()

    def watch(self) -> None:
        """Call this often. Each finding is told once, as soon as it is made."""
        now = time.monotonic()
        self._next = self._next or now + EVERY
        earlier = self._monitor.examined
        if self._monitor.collect():
            kept = [message for message in self.warnings if message not in earlier]
            self.warnings = (*kept, *self._monitor.examined)
            for message in self.untold(self._monitor.examined):
                warn(message)
        if now >= self._next:
            self.warnings, self._next = self.diagnostics().warnings, now + EVERY

    def conclude(self) -> tuple[str, ...]:
        """The warnings of the whole feed."""
        self._monitor.close()
        self.warnings = self.diagnostics().warnings
        return self.warnings

    def untold(self, messages: Sequence[str]) -> list[str]:
        """Those that are news. They count as told from now on."""
        news = [message for message in messages if gist(message) not in self._told]
        self._told = {*map(gist, news), *(self._told if len(self._told) < MOST_TOLD else ())}
        return news
