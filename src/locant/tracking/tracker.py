"""The stateful, causal tracker that serves whole logs and live feeds alike."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from locant.data.arrays import ends_of_runs
from locant.data.diagnostics import Diagnostics
from locant.data.measurements import MOST_TAGS, Measurements
from locant.data.progress import Progress
from locant.data.site import Site
from locant.data.track import Track
from locant.errors import InputError, counted, require_type, some_of
from locant.estimators.base import Filter, new_rows
from locant.estimators.settings import settings_for
from locant.numerics.algebra import make_definite
from locant.numerics.compiler import Records
from locant.sensors.frame import DECIMALS, Frame
from locant.sensors.observations import Rows
from locant.tracking.diagnosis import Diagnosis
from locant.tracking.legs import Leg, Legs, by_name
from locant.tracking.pursuit import Pursuit
from locant.tracking.units import UnitCheck

CHUNK = 100_000
"""Measurements that `stream` takes at a time, for a filter without particles."""
WORTH_THREADS = 500
"""Measurements for each tag from which running tags side by side pays."""

# By whether a tag has rows, and whether its bearings leave its distance open.
_TROUBLES = {
    (False, False): "no fix for {}: too few sensors were heard",
    (False, True): "no fix for {}: its bearings give no distance, as they do not cross at a wide "
    "enough angle; say how near and how far it can be with --range-interval LOW,HIGH",
    (True, True): "the distance to {} is still open, as its covariance shows; that takes a range, "
    "a second sensor, or a sensor that changes course",
}

Item = TypeVar("Item")
Result = TypeVar("Result")


class Tracker:
    """Follows any number of tags. The options are the fields of `Settings`.

    The numbers do not depend on how the feed is cut into updates.
    """

    def __init__(self, site: Site | None = None, **options: Any) -> None:
        self.site = Site() if site is None else require_type(site, Site, "read_site")
        self.settings = settings_for(self.site, options)
        self._frame: Frame | None = None
        self._pursuits: dict[str, Pursuit] = {}
        self._latest: dict[str, tuple[Track, int]] = {}
        self._diagnosis = Diagnosis(self.settings)
        self._units = UnitCheck()
        self._late = 0
        self._smoothing = False

    @property
    def tags(self) -> tuple[str, ...]:
        """Those heard and not forgotten."""
        return tuple(self._pursuits)

    def update(self, log: Measurements) -> Track:
        """Take in measurements; return a row for each tag and distinct time, once it has a fix.

        If a later update continues a time, its row supersedes this one, as `Track.concatenate`
        knows. A measurement older than its tag's latest is counted and left out.
        """
        if self._smoothing:
            raise InputError("a Tracker that has smoothed a log cannot go on; make a new one")
        return self._assemble(self._follow(_in_time_order(log)))

    def stream(self, log: Measurements) -> Iterator[tuple[int, Track]]:
        """`update` in pieces that bound the memory: the measurements done so far, and new rows."""
        log = _in_time_order(log)
        for start, stop in self._pieces(log):
            yield stop, self.update(log[start:stop])

    def smooth(self, log: Measurements, progress: Progress | None = None) -> Track:
        """The best estimate from the whole log. It needs a tracker that has seen nothing yet."""
        if self._pursuits:
            raise InputError(
                "smoothing needs a new Tracker: this one has already taken measurements"
            )
        log, self._smoothing = _in_time_order(log), True
        pieces: dict[str, list[Leg]] = {}
        for start, stop in self._pieces(log):
            if followed := self._follow(log[start:stop]):
                for leg in followed.each():
                    pieces.setdefault(leg.tag, []).append(leg)
            if progress:
                progress(stop / len(log) / 3)
        legs = [Leg.concatenate(pieces.pop(tag)) for tag in sorted(pieces)]
        for done, _ in enumerate(_side_by_side(self._smooth_leg, legs, len(log)), start=1):
            if progress:
                progress((1 + 2 * done / len(legs)) / 3)
        return self._assemble(Legs.of(legs) if legs else None)

    def latest(self, tag: str) -> Track | None:
        """A tag's newest row, or None before its first fix."""
        if tag not in self._latest:
            return None
        newest, row = self._latest[tag]
        return newest[row]

    def forget(self, tag: str) -> None:
        """Free a tag's memory. If it is heard again, it starts afresh."""
        self._pursuits.pop(tag, None)
        self._latest.pop(tag, None)

    def diagnostics(self) -> Diagnostics:
        """Each sensor's bias, noise and rejected share so far, and what deserves a warning."""
        if self._frame is None:
            return Diagnostics()
        warnings = self._frame.warnings()
        if self._late:
            warnings.append(f"left out {counted(self._late, 'measurement')} older than the track")
        warnings += self._unfound()
        sensors, findings = self._diagnosis.conclude(self._frame)
        return Diagnostics(sensors, (*warnings, *self._units.warnings(), *findings))

    def _unfound(self) -> list[str]:
        troubled: dict[str, list[str]] = {}
        for tag, pursuit in self._pursuits.items():
            if trouble := _TROUBLES.get((tag in self._latest, pursuit.lacks_distance)):
                troubled.setdefault(trouble, []).append(tag)
        return [trouble.format(some_of(tags)) for trouble, tags in troubled.items()]

    def _pieces(self, log: Measurements) -> Iterator[tuple[int, int]]:
        """Slices of a sorted log that never part a round."""
        self._admit(log.tag.distinct())
        settings = self.settings
        size = max(CHUNK * 1000 // settings.particles, 100) if settings.has_particles else CHUNK
        start = 0
        while start < len(log):
            last = log.time[min(start + min(size, CHUNK), len(log)) - 1]
            stop = int(np.searchsorted(log.time, last, "right"))
            yield start, stop
            start = stop

    def _follow(self, log: Measurements) -> Legs | None:
        """The tags that have a fix, if any."""
        if not len(log):
            return None
        frame = self._frame = self._frame or self._new_frame(log)
        observations, known = frame.observe(log)
        if not known.all():
            log, observations = log[known], observations[known]
        self._units.check(log, observations)
        legs = self._lay_out(frame, log, observations)
        if legs is None:
            return None
        allotted = legs.observations["ends_row"].copy()
        list(_side_by_side(self._follow_leg, list(legs.each()), len(log)))
        legs = legs.found(allotted)
        if not len(legs.time):
            return None
        _make_definite(legs.rows)
        self._diagnosis.add(frame, legs)
        return legs

    def _lay_out(self, frame: Frame, log: Measurements, observations: Records) -> Legs | None:
        """What is not older than its tag's track, on each tag's clock, with rows yet to fill."""
        tag, order = by_name(log.tag)
        self._admit(tag.names)
        time = log.time[order]
        firsts = time[np.searchsorted(tag.codes, np.arange(len(tag.names)))].tolist()
        pursuits = [
            self._pursuits.get(name) or self._new_pursuit(name, frame, first)
            for name, first in zip(tag.names, firsts, strict=True)
        ]
        timely = time >= np.array([pursuit.time for pursuit in pursuits])[tag.codes]
        self._late += len(time) - int(np.count_nonzero(timely))
        if not timely.any():
            return None
        tag, time, observations = tag[timely], time[timely], observations.take(order[timely])
        epochs = np.array([pursuit.epoch for pursuit in pursuits])
        observations["time"] = np.round(time - epochs[tag.codes], DECIMALS)
        observations["ends_row"] = ends_of_runs(time) | ends_of_runs(tag.codes)
        rows = new_rows(observations, frame.space.dimensions, pursuits[0].filter.regimes)
        return Legs(tag, time, observations, rows)

    def _follow_leg(self, leg: Leg) -> None:
        self._pursuits[leg.tag].follow(leg)

    def _smooth_leg(self, leg: Leg) -> None:
        if self._pursuits[leg.tag].smooth(leg):
            _make_definite(leg.rows)

    def _assemble(self, legs: Legs | None) -> Track:
        if self._frame is None:
            return Track.empty()
        origin = self._frame.origin
        if legs is None:
            return Track.empty(len(origin))
        ends_row, rows = legs.observations["ends_row"], legs.rows
        track = Track(
            legs.time[ends_row],
            legs.tag[ends_row],
            rows.mean + np.append(origin, 0 * origin),
            rows.covariance,
            rows.regimes if rows.regimes.shape[1] > 1 else None,
        )
        newest = track[ends_of_runs(track.tag.codes)]
        self._latest.update((tag, (newest, row)) for row, tag in enumerate(newest.tag))
        return track if len(newest) == 1 else track[np.argsort(track.time, kind="stable")]

    def _new_frame(self, first: Measurements) -> Frame:
        frame, prior = Frame(self.site, self.settings.height, first), self.settings.prior
        if prior is not None and len(prior.mean) != 2 * frame.space.dimensions:
            raise InputError(f"the track is in {frame.space.dimensions}D, but the prior is not")
        return frame

    def _admit(self, tags: Iterable[str]) -> None:
        """Refuse too many tags before any of them takes memory."""
        count = len(self._pursuits) + sum(tag not in self._pursuits for tag in tags)
        if count > MOST_TAGS:
            raise InputError(
                f"there are more than {MOST_TAGS:,} tags; is the tag column the right one?"
            )
        self.settings.require_room(count, "track fewer tags at a time")

    def _new_pursuit(self, tag: str, frame: Frame, first_time: float) -> Pursuit:
        pursuit = Pursuit(self._new_filter(tag, frame), frame, self.settings, first_time)
        self._pursuits[tag] = pursuit
        return pursuit

    def _new_filter(self, tag: str, frame: Frame) -> Filter:
        # Imported here, so that a run loads only the kernels that it needs.
        settings, dimensions = self.settings, frame.space.dimensions
        if settings.filter == "auto":
            from locant.estimators.auto.filter import MOST_SLOTS, AutoFilter

            # A sensor may give a range and a bearing, and a log may place further sensors.
            slots = max(2 * len(self.site.anchors), 8) if self.site.anchors else MOST_SLOTS
            return AutoFilter(settings, frame.space, slots, keep_notes=self._smoothing)
        if settings.filter in ("ekf", "imm"):
            from locant.estimators.kalman.filter import KalmanFilter

            return KalmanFilter(settings.model(), dimensions)
        # Seeded by name, so that a tag's track does not depend on the other tags.
        seed = np.random.SeedSequence(settings.seed, spawn_key=tuple(tag.encode()))
        if self.site.links:
            from locant.estimators.particles.link_filter import LinkFilter

            return LinkFilter(settings, frame, seed)
        if settings.filter == "upf":
            from locant.estimators.particles.unscented_filter import UnscentedParticleFilter

            return UnscentedParticleFilter(settings, dimensions, seed)
        from locant.estimators.particles.filter import ParticleFilter

        return ParticleFilter(settings, dimensions, seed)


def _in_time_order(log: Measurements) -> Measurements:
    return require_type(log, Measurements, "read_log").in_time_order()


def _side_by_side(
    task: Callable[[Item], Result], items: Sequence[Item], measurements: int
) -> Iterator[Result]:
    """Map over tags, on all cores if there is enough to do; the kernels release the GIL."""
    if len(items) < 2 or measurements < WORTH_THREADS * len(items):
        yield from map(task, items)
        return
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(task, items)


def _make_definite(rows: Rows) -> None:
    make_definite(rows.covariance, np.empty(rows.covariance.shape[1:]))
