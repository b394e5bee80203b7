"""The latest state of every tag and anchor, for the web map."""

import math
import statistics
import threading
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

import numpy as np

from locant.data.arrays import Indices
from locant.data.measurements import Measurements
from locant.data.outages import LOST
from locant.data.site import Anchor, Site
from locant.data.track import Track, state_names
from locant.report.map.heat import Heat
from locant.report.names import LONGEST, short_names
from locant.sensors.catalogue import catalogue

TRAIL_SECONDS, TRAIL_STEP = 20.0, 0.2
STAYS_AT_A_TIME = 5000
RATE_SECONDS = 5
RESIDUALS_KEPT, RESIDUALS_OF_A_BATCH = 50, 5
SHORTEST_SILENCE = 3.0
"""Seconds without a range from which the feed counts as lost, unless such gaps are its habit."""


@dataclass
class _TagState:
    height: float
    rows: Track
    row: int = 0
    """Its latest among those."""
    time: float = -math.inf
    heard: float = 0.0
    trail: deque[tuple[float, float, float, int]] = field(
        default_factory=lambda: deque(maxlen=round(TRAIL_SECONDS / TRAIL_STEP))
    )
    """Time, x, y, and the revision that added the point."""


@dataclass
class _AnchorState:
    anchor: Anchor
    heard: float | None = None
    counts: Counter[int] = field(default_factory=Counter)
    """Ranges in each of the last whole seconds."""
    residuals: deque[float] = field(default_factory=lambda: deque(maxlen=RESIDUALS_KEPT))


class Overview:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._heat = Heat(
            float(np.ptp(site.positions[:, :2], axis=0).max()) if site.anchors else 10
        )
        self._stays: list[float] = []
        """x, y and seconds that the heat map has yet to take in."""
        self._distances = {kind for kind, model in catalogue().items() if model.is_distance}
        self._revision = 0
        self._lock = threading.Lock()
        self._tags: dict[str, _TagState] = {}
        self._anchors = {anchor.id: _AnchorState(anchor) for anchor in site.anchors}
        self._first: float | None = None
        self._heard: float | None = None
        self._gaps: deque[float] = deque([0.0], maxlen=5)
        self._usual_gap = 0.0

    @property
    def tag_count(self) -> int:
        return len(self._tags)

    def silence(self, now: float) -> float | None:
        return _age(self._heard, now)

    def is_silent(self, now: float) -> bool:
        return (self.silence(now) or 0) > max(SHORTEST_SILENCE, 3 * self._usual_gap)

    def update(self, log: Measurements, rows: Track, now: float) -> None:
        with self._lock:
            self._revision += 1
            if self._heard is not None:
                self._gaps.append(now - self._heard)
                self._usual_gap = statistics.median_low(self._gaps)
            self._first, self._heard = now if self._first is None else self._first, now
            columns = zip(
                rows.tag, rows.time.tolist(), *rows.mean[:, :2].T.round(3).tolist(), strict=True
            )
            for row, (name, time, x, y) in enumerate(columns):
                if (tag := self._tags.get(name)) is None:
                    tag = self._tags[name] = _TagState(self._site.height_of(name) or 0.0, rows)
                if (stay := time - tag.time) <= LOST:
                    self._stays += x, y, stay
                tag.rows, tag.row, tag.time, tag.heard = rows, row, time, now
                if not tag.trail or time - tag.trail[-1][0] >= 0.99 * TRAIL_STEP:
                    tag.trail.append((time, x, y, self._revision))
            for sensor, own in log.sensor.groups():
                self._hear(sensor, log, own, now)
            if len(self._stays) > 3 * STAYS_AT_A_TIME:
                self._take_in_stays()

    def heat(self) -> dict[str, Any]:
        with self._lock:
            self._take_in_stays()
            return self._heat.as_json()

    def forget(self, tag: str) -> None:
        with self._lock:
            self._tags.pop(tag, None)

    def snapshot(self, now: float, since: int | None) -> dict[str, Any]:
        """With `since`, each tag has the points that its trail gained after that revision."""
        with self._lock:
            since = since and (since if since <= self._revision else 0)  # of an earlier run
            states = list(self._tags.items())
            anchors = [self._anchor(state, now) for state in self._anchors.values()]
            revision = self._revision
        tags = []
        for name, tag in states:
            with self._lock:  # for one at a time, so that many do not hold up the feed
                tags.append(_tag(name, tag, now, since, revision))
        return {
            "revision": revision,
            "tags": _labelled(tags, "tag"),
            "anchors": _labelled(anchors, "id"),
        }

    def _take_in_stays(self) -> None:
        stays, self._stays = np.reshape(self._stays, (-1, 3)), []
        self._heat.add(stays[:, :2], stays[:, 2])

    def _hear(self, sensor: str, log: Measurements, own: Indices, now: float) -> None:
        """One sensor's rows of the log."""
        if (place := _place_in(log, own[0])) is None and sensor not in self._anchors:
            return
        if sensor not in self._anchors:
            self._anchors[sensor] = _AnchorState(Anchor(sensor, place or ()))
        state, second = self._anchors[sensor], int(now - (self._first or 0))
        for old in [old for old in state.counts if old < second - RATE_SECONDS]:
            del state.counts[old]
        if place and place != state.anchor.position:
            state.anchor = Anchor(sensor, place)
        state.counts[second] += len(own)
        state.heard, anchor = now, state.anchor
        for row in own[-RESIDUALS_OF_A_BATCH:].tolist():
            tag, kind = self._tags.get(log.tag[row]), log.kind_names[log.kind[row]]
            if tag and tag.time == log.time[row] and kind in self._distances:
                position = (*tag.rows.position[tag.row].tolist(), tag.height)
                place = _place_in(log, row) or anchor.position
                value = (float(log.value[row]) - anchor.offset) / anchor.scale
                state.residuals.append(value - math.dist(place, position[: len(place)]))

    def _anchor(self, state: _AnchorState, now: float) -> dict[str, Any]:
        second = 0 if self._first is None else int(now - self._first)
        seconds = range(max(second - RATE_SECONDS, 0), second)
        return {
            "id": state.anchor.id,
            **dict(zip("xyz", state.anchor.position, strict=False)),
            "rate": sum(state.counts[each] for each in seconds) / max(len(seconds), 1),
            "residual": round(statistics.median(state.residuals), 4) if state.residuals else None,
            "silence": _age(state.heard, now),
        }


def _place_in(log: Measurements, row: int) -> tuple[float, ...] | None:
    place = () if log.sensor_position is None else tuple(log.sensor_position[row].tolist())
    return place if place and not math.isnan(place[0]) else None


def _tag(name: str, tag: _TagState, now: float, since: int | None, until: int) -> dict[str, Any]:
    assert tag.rows.covariance is not None
    time, mean = tag.time, tag.rows.mean[tag.row].tolist()
    (var_x, cov_xy), (_, var_y) = tag.rows.covariance[tag.row, :2, :2].tolist()
    state = dict(zip(state_names(len(mean) // 2), mean, strict=True))
    described = {"time": time, "tag": name, **state, "var_x": var_x, "cov_xy": cov_xy}
    described |= {"var_y": var_y, "silence": _age(tag.heard, now)}
    if since is not None:
        gained = takewhile(lambda point: point[3] > since, reversed(tag.trail))
        described["trail"] = [point[:3] for point in gained if point[3] <= until][::-1]
    return described


def _labelled(items: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
    labels = short_names(item[key] for item in items if len(item[key]) > LONGEST)
    for item in items:
        item["label"] = labels.get(item[key], item[key])
    return items


def _age(then: float | None, now: float) -> float | None:
    return None if then is None else round(max(now - then, 0.0), 2)
