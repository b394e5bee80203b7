"""The stateful, causal tracker that serves whole logs and live feeds alike."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from locant.data.arrays import ends_of_runs
from locant.data.diagnostics import Diagnostics, ResidualsByTag, SensorSummary
from locant.data.measurements import MOST_TAGS, Measurements
from locant.data.progress import Progress
from locant.data.site import Site
from locant.data.track import Track
from locant.errors import InputError, counted, some_of
from locant.estimators.base import Filter
from locant.estimators.rows import Rows, new_rows
from locant.estimators.settings import Options, settings_for, showing_options, site_with
from locant.estimators.snapshots import Snapshots
from locant.formats.logs import read_log
from locant.formats.sites import read_site
from locant.numerics.algebra import make_definite
from locant.numerics.compiler import Records
from locant.sensors.catalogue import catalogue
from locant.sensors.frame import DECIMALS, Frame
from locant.tables.table import Tabular
from locant.tracking.batches import Batch, TagBatch, by_name
from locant.tracking.crowd import follow_all, side_by_side
from locant.tracking.follower import Follower
from locant.tracking.health.check import HealthCheck
from locant.tracking.health.refusals import UnitCheck
from locant.tracking.heights import Heights

if TYPE_CHECKING:
    from locant.estimators.auto.core import Core
    from locant.estimators.auto.filter import AutoFilter

CHUNK = 100_000
"""Measurements that `stream` takes at a time, for a filter without particles."""

# By whether a tag has rows, and whether its bearings leave its distance open.
_TROUBLES = {
    (False, False): "no fix for {}: too few sensors were heard",
    (False, True): "no fix for {}: its bearings give no distance, as they do not cross at a wide "
    "enough angle; say how near and how far it can be with --range-interval LOW,HIGH",
    (True, True): "the distance to {} is still open, as its covariance shows; that takes a range, "
    "a second sensor, or a sensor that changes course",
}

_MAYBE_RADIANS = (
    'the bearings all lie within 6.3 degrees of zero; if they are radians, give unit = "radians" '
    "under [angles] in the site"
)


class Tracker:
    """Follows any number of tags. The options are `bounds` and the fields of `Settings`.

    `height` is metres, for all tags or by tag; `bounds` is (xmin, ymin, xmax, ymax) or two corners.
    Sites and logs are given as to `track`. The numbers do not depend on how a feed is cut.
    """

    @showing_options
    def __init__(self, site: Site | Tabular | None = None, **options: Unpack[Options]) -> None:
        self.site = site_with(Site() if site is None else read_site(site), options)
        self.settings = settings_for(self.site, options)
        self._heights = Heights(self.site, options.get("height"))
        self._frame: Frame | None = None
        self._core: Core | None = None
        """For `auto`: that of a new tag."""
        self._followers: dict[str, Follower] = {}
        self._latest: dict[str, tuple[Track, int]] = {}
        self._health = HealthCheck(self.settings)
        self._units = UnitCheck()
        self._late = 0
        self._smoothing = False

    @property
    def tags(self) -> tuple[str, ...]:
        """Those heard and not forgotten."""
        return tuple(self._followers)

    def update(self, log: Measurements | Tabular) -> Track:
        """Take in measurements; return a row for each tag and distinct time, once it has a fix.

        If a later update continues a time, its row supersedes this one, as `Track.concatenate`
        knows. A measurement older than its tag's latest is counted and left out.
        """
        if self._smoothing:
            raise InputError("a Tracker that has smoothed a log cannot go on; make a new one")
        return self._assemble(self._follow(self.read(log)))

    def stream(self, log: Measurements | Tabular) -> Iterator[tuple[int, Track]]:
        """`update` in pieces that bound the memory: the measurements done so far, and new rows."""
        log = self.read(log)
        for start, stop in self._pieces(log):
            yield stop, self.update(log[start:stop])

    def smooth(self, log: Measurements | Tabular, progress: Progress | None = None) -> Track:
        """The best estimate from the whole log. It needs a tracker that has seen nothing yet."""
        if self._followers:
            raise InputError(
                "smoothing needs a new Tracker: this one has already taken measurements"
            )
        log, self._smoothing = self.read(log), True
        pieces: dict[str, list[TagBatch]] = {}
        for start, stop in self._pieces(log):
            if followed := self._follow(log[start:stop]):
                for part in followed.each():
                    pieces.setdefault(part.tag, []).append(part)
            if progress:
                progress(stop / len(log) / 3)
        parts = [TagBatch.concatenate(pieces.pop(tag)) for tag in sorted(pieces)]
        for done, _ in enumerate(side_by_side(self._smooth_part, parts, len(log)), start=1):
            if progress:
                progress((1 + 2 * done / len(parts)) / 3)
        return self._assemble(Batch.of(parts) if parts else None)

    def read(self, log: Measurements | Tabular, **reading: Any) -> Measurements:
        """A log in time order, with its columns understood by this site and these models."""
        if isinstance(log, Measurements):
            return log.in_time_order()
        return read_log(log, site=self.site, models=self.settings.models, **reading)

    def latest(self, tag: str) -> Track | None:
        """A tag's newest row, or None before its first fix."""
        if tag not in self._latest:
            return None
        newest, row = self._latest[tag]
        return newest[row]

    def forget(self, tag: str) -> None:
        """Free a tag's memory. If it is heard again, it starts afresh."""
        self._followers.pop(tag, None)
        self._latest.pop(tag, None)

    def diagnostics(self, tag: str | None = None) -> Diagnostics:
        """Each sensor's bias, noise and rejected share so far, and what deserves a warning.

        With a `tag`, the residuals and what they show are that tag's alone.
        """
        if self._frame is None:
            return Diagnostics()
        warnings = self._frame.warnings()
        if self._late:
            warnings.append(f"left out {counted(self._late, 'measurement')} older than the track")
        warnings += self._unfound() + self._heights.warnings()
        if self._frame.widest_angle <= math.tau and any(
            each.lacks_distance for each in self._followers.values()
        ):
            warnings.insert(0, _MAYBE_RADIANS)
        doubts = [
            each.filter.doubt for name, each in self._followers.items() if tag in (None, name)
        ]
        warnings += self._units.warnings()
        warnings += self._health.findings(self._frame, sum(doubts) / max(len(doubts), 1), tag)
        tags = sorted(name for name in self._latest if tag in (None, name))
        by_tag = ResidualsByTag(tags, partial(self._health.summaries, self._frame))
        return Diagnostics(self.residuals(tag), tuple(dict.fromkeys(warnings)), by_tag)

    def residuals(self, tag: str | None = None) -> tuple[SensorSummary, ...]:
        """The `sensors` of `diagnostics`, without the time that its warnings take."""
        return () if self._frame is None else self._health.summaries(self._frame, tag)

    def __repr__(self) -> str:
        sensors, tags = counted(len(self.site.ids), "sensor"), counted(len(self._followers), "tag")
        return f"<Tracker: {self.settings.filter}, {sensors}, {tags}>"

    def _unfound(self) -> list[str]:
        troubled: dict[str, list[str]] = {}
        for tag, follower in self._followers.items():
            if trouble := _TROUBLES.get((tag in self._latest, follower.lacks_distance)):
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

    def _follow(self, log: Measurements) -> Batch | None:
        """The tags that have a fix, if any."""
        if not len(log):
            return None
        frame = self._frame = self._frame or self._new_frame(log)
        observations, known = frame.observe(log)
        if not known.all():
            log, observations = log[known], observations[known]
        frame.rig.prepare(frame.heard_kinds, particles=self.settings.has_particles)
        if self.settings.filter == "auto":
            self._make_room(frame)
        self._units.check(frame, log, observations)
        batch = self._lay_out(frame, log, observations)
        if batch is None:
            return None
        allotted = batch.observations["ends_row"].copy()
        followers = [self._followers[name] for name in batch.tag.names]
        follow_all(followers, batch, self._core, has_odometry=frame.has_odometry)
        frame.rig.require_defined()
        batch = batch.found(allotted)
        if not len(batch.time):
            return None
        _make_definite(batch.rows)
        self._health.add(frame, batch)
        return batch

    def _lay_out(self, frame: Frame, log: Measurements, observations: Records) -> Batch | None:
        """What is not older than its tag's track, on each tag's clock, with rows yet to fill."""
        tag, order = by_name(log.tag)
        self._admit(tag.names)
        time = log.time[order]
        firsts = time[np.searchsorted(tag.codes, np.arange(len(tag.names)))].tolist()
        followers = [
            self._followers.get(name) or self._new_follower(name, frame, first)
            for name, first in zip(tag.names, firsts, strict=True)
        ]
        timely = time >= np.array([follower.time for follower in followers])[tag.codes]
        self._late += len(time) - int(np.count_nonzero(timely))
        if not timely.any():
            return None
        tag, time, observations = tag[timely], time[timely], observations.take(order[timely])
        epochs = np.array([follower.epoch for follower in followers])
        observations["time"] = np.round(time - epochs[tag.codes], DECIMALS)
        observations["ends_row"] = ends_of_runs(time) | ends_of_runs(tag.codes)
        if self.site.heights:
            observations["lift"] = self._heights.lifts(tag.names, log)[tag.codes]
        rows = new_rows(observations, frame.space.dimensions, followers[0].filter.regimes)
        return Batch(tag, time, observations, rows)

    def _smooth_part(self, part: TagBatch) -> None:
        if self._followers[part.tag].smooth(part):
            _make_definite(part.rows)

    def _assemble(self, batch: Batch | None) -> Track:
        if self._frame is None:
            return Track.empty()
        origin = self._frame.origin
        if batch is None:
            return Track.empty(len(origin))
        ends_row, rows = batch.observations["ends_row"], batch.rows
        track = Track(
            batch.time[ends_row],
            batch.tag[ends_row],
            rows.mean + np.append(origin, 0 * origin),
            rows.covariance,
            rows.regimes if rows.regimes.shape[1] > 1 else None,
            heading=self._frame.stated_headings(rows.heading),
            angles=self.site.angles,
        )
        newest = track[ends_of_runs(track.tag.codes)]
        self._latest.update((tag, (newest, row)) for row, tag in enumerate(newest.tag))
        return track if len(newest) == 1 else track[np.argsort(track.time, kind="stable")]

    def _new_frame(self, first: Measurements) -> Frame:
        settings, prior = self.settings, self.settings.prior
        models = catalogue(settings.models)
        frame = Frame(self.site, settings.height, first, models, settings.noises(models))
        if prior is not None and len(prior.mean) != 2 * frame.space.dimensions:
            raise InputError(f"the track is in {frame.space.dimensions}D, but the prior is not")
        return frame

    def _admit(self, tags: Iterable[str]) -> None:
        """Refuse too many tags before any of them takes memory."""
        count = len(self._followers) + sum(tag not in self._followers for tag in tags)
        if count > MOST_TAGS:
            raise InputError(
                f"there are more than {MOST_TAGS:,} tags; is the tag column the right one?"
            )
        self.settings.require_room(count, "track fewer tags at a time")

    def _make_room(self, frame: Frame) -> None:
        """The state of `auto` grows with the sensors and kinds that have been met."""
        from locant.estimators.auto.core import Core

        core = self._core = self._core or Core(self.settings, frame)
        before = core.memory
        core.make_room()
        if core.memory is not before:
            for follower in self._followers.values():
                cast("AutoFilter", follower.filter).make_room()

    def _new_follower(self, tag: str, frame: Frame, first_time: float) -> Follower:
        follower = Follower(self._new_filter(tag, frame), frame, self.settings, first_time)
        self._followers[tag] = follower
        return follower

    def _new_filter(self, tag: str, frame: Frame) -> Filter:
        # Imported here, so that a run loads only the kernels that it needs.
        settings = self.settings
        if self._core:
            from locant.estimators.auto.filter import AutoFilter

            return AutoFilter(self._core)
        if settings.filter in ("ekf", "imm"):
            from locant.estimators.kalman.filter import KalmanFilter

            return KalmanFilter(settings.motion(), frame)
        if settings.filter == "fix":
            return Snapshots(frame)
        # Seeded by name, so that a tag's track does not depend on the other tags.
        seed = np.random.SeedSequence(settings.seed, spawn_key=tuple(tag.encode()))
        if self.site.links:
            from locant.estimators.particles.link_filter import LinkFilter

            return LinkFilter(settings, frame, seed)
        if settings.filter == "upf":
            from locant.estimators.particles.unscented_filter import UnscentedParticleFilter

            return UnscentedParticleFilter(settings, frame, seed)
        from locant.estimators.particles.filter import ParticleFilter

        return ParticleFilter(settings, frame, seed)


def _make_definite(rows: Rows) -> None:
    make_definite(rows.covariance, np.empty(rows.covariance.shape[1:]))
