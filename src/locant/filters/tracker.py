"""The stateful, causal tracker that serves whole logs and live feeds alike."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from locant.errors import InputError, counted, some_of
from locant.filters.base import Filter
from locant.filters.diagnosis import Diagnosis
from locant.filters.frame import Frame
from locant.filters.pursuit import Pursuit
from locant.filters.settings import settings_for
from locant.filters.units import UnitCheck
from locant.kernels.compiler import Records
from locant.kernels.observations import Rows
from locant.model.arrays import Floats
from locant.model.diagnostics import Diagnostics
from locant.model.labels import Labels
from locant.model.measurements import MOST_TAGS, Measurements
from locant.model.progress import Progress
from locant.model.site import Site
from locant.model.track import Track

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


class Leg(NamedTuple):
    """One tag's part of an update."""

    tag: str
    times: Floats
    observations: Records
    rows: Rows


class Tracker:
    """Follows any number of tags. The options are the fields of `Settings`.

    The numbers do not depend on how the feed is cut into updates.
    """

    def __init__(self, site: Site | None = None, **options: Any) -> None:
        self.site = Site() if site is None else _require(site, Site, "read_site")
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
            for leg in self._follow(log[start:stop]):
                pieces.setdefault(leg.tag, []).append(leg)
            if progress:
                progress(stop / len(log) / 3)
        legs = [_join(parts) for parts in pieces.values()]
        for done, _ in enumerate(_side_by_side(self._smooth_leg, legs, len(log)), start=1):
            if progress:
                progress((1 + 2 * done / len(legs)) / 3)
        return self._assemble(legs)

    def latest(self, tag: str) -> Track | None:
        """A tag's newest row, or None before its first fix."""
        if tag not in self._latest:
            return None
        newest, row = self._latest[tag]
        return newest[np.array([row])]

    def forget(self, tag: str) -> None:
        """Free a tag's memory. If it is heard again, it starts afresh."""
        self._pursuits.pop(tag, None)
        self._latest.pop(tag, None)

    def diagnostics(self) -> Diagnostics:
        """Each sensor's bias, noise and rejected share so far, and what deserves a warning."""
        if self._frame is None:
            return Diagnostics((), ())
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

    def _follow(self, log: Measurements) -> list[Leg]:
        if not len(log):
            return []
        frame = self._frame = self._frame or self._new_frame(log)
        observations, known = frame.observe(log)
        if not known.all():
            log, observations = log[known], observations[known]
        self._units.check(log, observations)
        groups, work = dict(log.tag.groups()), []
        self._admit(groups)
        for tag, own in groups.items():
            pursuit = self._pursuits.get(tag) or self._new_pursuit(tag, frame, log.time[own[0]])
            timely = own[np.searchsorted(log.time[own], pursuit.time) :]
            self._late += len(own) - len(timely)
            if len(timely):
                work.append((tag, log.time[timely], observations.take(timely)))
        legs = list(_side_by_side(self._follow_leg, work, len(log)))
        self._diagnosis.add(frame, [leg[1:] for leg in legs])
        return legs

    def _follow_leg(self, work: tuple[str, Floats, Records]) -> Leg:
        tag, times, observations = work
        return Leg(tag, times, observations, self._pursuits[tag].follow(times, observations))

    def _smooth_leg(self, leg: Leg) -> None:
        self._pursuits[leg.tag].smooth(leg.observations, leg.rows)

    def _assemble(self, legs: Sequence[Leg]) -> Track:
        if self._frame is None:
            return Track.empty()
        origin = self._frame.origin
        legs = sorted((leg for leg in legs if len(leg.rows.mean)), key=lambda leg: leg.tag)
        if not legs:
            return Track.empty(len(origin))
        # All tags at once: a live feed brings many, with a row or two each.
        counts = [len(leg.rows.mean) for leg in legs]
        codes = np.repeat(np.arange(len(legs), dtype=np.int32), counts)
        regimes = np.concatenate([leg.rows.regimes for leg in legs])
        track = Track(
            np.concatenate([leg.times[leg.observations["ends_row"]] for leg in legs]),
            Labels(codes, tuple(leg.tag for leg in legs)),
            np.concatenate([leg.rows.mean for leg in legs]) + np.append(origin, 0 * origin),
            np.concatenate([leg.rows.covariance for leg in legs]),
            regimes if regimes.shape[1] > 1 else None,
        )
        newest = track[np.cumsum(counts) - 1]
        self._latest.update((leg.tag, (newest, row)) for row, leg in enumerate(legs))
        return track if len(legs) == 1 else track[np.argsort(track.time, kind="stable")]

    def _new_frame(self, first: Measurements) -> Frame:
        height, prior = self.settings.height, self.settings.prior
        frame = Frame(self.site, self.site.height if height is None else height, first)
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
            from locant.filters.auto import MOST_SLOTS, AutoFilter

            # A sensor may give a range and a bearing, and a log may place further sensors.
            slots = max(2 * len(self.site.anchors), 8) if self.site.anchors else MOST_SLOTS
            return AutoFilter(settings, frame.space, slots, keep_notes=self._smoothing)
        if settings.filter in ("ekf", "imm"):
            from locant.filters.kalman import KalmanFilter

            return KalmanFilter(settings.model(), dimensions)
        # Seeded by name, so that a tag's track does not depend on the other tags.
        seed = np.random.SeedSequence(settings.seed, spawn_key=tuple(tag.encode()))
        if self.site.links:
            from locant.filters.links import LinkFilter

            return LinkFilter(settings, frame, seed)
        if settings.filter == "upf":
            from locant.filters.unscented import UnscentedParticleFilter

            return UnscentedParticleFilter(settings, dimensions, seed)
        from locant.filters.particles import ParticleFilter

        return ParticleFilter(settings, dimensions, seed)


def _require(given: object, kind: type[Item], reader: str) -> Item:
    """`track` takes files and frames, so they are easily handed to a `Tracker` too."""
    if not isinstance(given, kind):
        raise InputError(
            f"a Tracker takes {kind.__name__}, not {type(given).__name__}; use locant.{reader}"
        )
    return given


def _in_time_order(log: Measurements) -> Measurements:
    return _require(log, Measurements, "read_log").in_time_order()


def _side_by_side(
    task: Callable[[Item], Result], items: Sequence[Item], measurements: int
) -> Iterator[Result]:
    """Map over tags, on all cores if there is enough to do; the kernels release the GIL."""
    if len(items) < 2 or measurements < WORTH_THREADS * len(items):
        yield from map(task, items)
        return
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(task, items)


def _join(legs: Sequence[Leg]) -> Leg:
    return Leg(
        legs[0].tag,
        np.concatenate([leg.times for leg in legs]),
        np.concatenate([leg.observations for leg in legs]),
        Rows(*map(np.concatenate, zip(*(leg.rows for leg in legs), strict=True))),
    )
