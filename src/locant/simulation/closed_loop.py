"""Scheduler, sensors, target and tracker in one loop, so that each choice has its consequences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Mask, as_finite, require_positive
from locant.data.labels import Labels
from locant.data.measurements import Measurements
from locant.data.sensor import Sensor
from locant.data.track import Track
from locant.errors import InputError
from locant.files import FilePath, is_path
from locant.formats.tracks import read_track
from locant.sensors.catalogue import catalogue, stated_noises
from locant.sensors.rig import Rig, channels_of
from locant.simulation.targets import Procession, Swarm, Target
from locant.tracking.scheduler import Scheduler
from locant.tracking.tracker import Tracker


@dataclass(frozen=True, eq=False)
class ClosedLoop:
    """What happened. The arrays have a row for each time and a column for each scheduler."""

    truth: Track
    log: Measurements
    track: Track
    """It has no row for a step at which nothing was measured."""
    chosen: list[list[Sensor | None]]
    active: Mask
    """Whether an active sensor was used."""
    alarmed: Mask
    """Whether the target heard it, and began to evade."""


def simulate_closed_loop(
    tracker: Tracker,
    schedulers: Scheduler | Sequence[Scheduler],
    target: Target | Track | FilePath,
    times: ArrayLike,
    *,
    range_noise: float = 0.0,
    bearing_noise: float = 0.0,
    noise: Mapping[str, float] | None = None,
    seed: int | np.random.SeedSequence = 0,
) -> ClosedLoop:
    """At each time: choose a sensor, measure the target with it, and update the tracker.

    Each scheduler's tag gets a `Target` of its own, or follows the given path. The noises are the
    true ones, in metres and degrees, and in `noise` by kind. With one seed, every scheduler meets
    the same luck.
    """
    schedulers = schedulers if isinstance(schedulers, Sequence) else [schedulers]
    tags = Labels.of([scheduler.tag for scheduler in schedulers])
    steps = as_finite(times, "times")
    if not len(tags) or len(tags.names) < len(tags):
        raise InputError("give one or more schedulers, each with a tag of its own")
    if steps.ndim != 1 or not len(steps) or (np.diff(steps) <= 0).any():
        raise InputError("times must be a list of one or more times that increase")
    if is_path(target):
        target = read_track(target, site=tracker.site)
    if not isinstance(target, Target | Track):
        raise InputError(f"the target must be a Target or a Track, not a {type(target).__name__}")
    require_positive(range_noise, "range_noise", or_zero=True)
    require_positive(bearing_noise, "bearing_noise", or_zero=True)
    rig = Rig.of(tracker.site, catalogue(tracker.settings.models), None)
    stated = stated_noises(rig.catalogue, range_noise, bearing_noise, noise or {})
    noises = np.array([each or 0.0 for each in stated])
    generator = np.random.default_rng(seed)
    others = generator.spawn(1)[0]  # so that a further kind changes no range or bearing
    swarm = (
        Swarm(target, len(tags), generator)
        if isinstance(target, Target)
        else Procession(target, steps, tags)
    )
    truths, logs, tracks, chosen, active, alarmed = [], [], [], [], [], []
    for time in steps.tolist():
        swarm.move_to(time)
        now = np.full(len(tags), time)
        truths.append(Track.from_arrays(now, swarm.position, swarm.velocity, tag=tags))
        sensors = [scheduler.choose(tracker, time) for scheduler in schedulers]
        luck = np.hstack(
            [
                generator.normal(size=(len(tags), 2)),
                others.normal(size=(len(tags), len(noises) - 2)),
            ]
        )
        log, away = _sense(tracker, rig, truths[-1], sensors, luck, noises)
        logs.append(log)
        tracks.append(tracker.update(log))
        chosen.append(sensors)
        active.append(np.array([sensor is not None and sensor.active for sensor in sensors]))
        alarmed.append(swarm.listen(away, active[-1]))
    return ClosedLoop(
        Track.concatenate(truths),
        Measurements.concatenate(logs),
        Track.concatenate(tracks),
        chosen,
        np.array(active),
        np.array(alarmed),
    )


def _sense(
    tracker: Tracker,
    rig: Rig,
    truth: Track,
    sensors: Sequence[Sensor | None],
    luck: Floats,
    noises: Floats,
) -> tuple[Measurements, Floats]:
    """What each tag's sensor measures, and the vector from it to the tag."""
    site, time, size = tracker.site, float(truth.time[0]), truth.dimensions
    states = np.zeros((len(sensors), 6))
    states[:, 2] = [site.height_of(tag) or 0.0 for tag in truth.tag]
    states[:, :size], states[:, 3 : 3 + size] = truth.position, np.nan_to_num(truth.velocity)
    used = [sensor for sensor in dict.fromkeys(sensors) if sensor is not None]
    if not used:
        return Measurements.from_arrays(time, "", []), np.zeros((len(sensors), 3))
    which = np.array([-1 if sensor is None else used.index(sensor) for sensor in sensors])
    places, width = states[:, :3].copy(), site.dimensions
    for index, sensor in enumerate(used):
        place = sensor.places([time])[0]
        places[which == index, : len(place)], width = place, max(width, len(place))
    away = states[:, :3] - places
    answers = (which >= 0) & (
        np.linalg.norm(away, axis=1) <= np.take([s.reach for s in used], which)
    )

    channels, is_measured = channels_of(used, rig, site)
    rows, columns = np.nonzero(is_measured[which] & answers[:, None])
    heard = channels[which[rows], columns]
    heard["x"], heard["y"], heard["z"] = places[rows].T
    values = (
        rig.evaluate(heard, states[rows])[0] + noises[heard["kind"]] * luck[rows, heard["kind"]]
    )
    return Measurements.from_arrays(
        time,
        Labels.of([sensor.id for sensor in used])[which[rows]],
        rig.as_stated(site, heard, values),
        tag=truth.tag[rows],
        kind=np.take(rig.kinds, heard["kind"]),
        sensor_position=places[rows, :width],
    ), away
