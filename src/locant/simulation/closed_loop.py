"""Scheduler, sensors, target and tracker in one loop, so that each choice has its consequences."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Mask, as_finite, require_positive
from locant.data.labels import Labels
from locant.data.measurements import Kind, Measurements
from locant.data.sensor import Sensor
from locant.data.track import Track
from locant.errors import InputError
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
    target: Target | Track,
    times: ArrayLike,
    *,
    range_noise: float = 0.0,
    bearing_noise: float = 0.0,
    seed: int | np.random.SeedSequence = 0,
) -> ClosedLoop:
    """At each time: choose a sensor, measure the target with it, and update the tracker.

    Each scheduler's tag gets a `Target` of its own, or follows the given path. The noises are the
    true ones, in metres and degrees. With one seed, every scheduler meets the same luck.
    """
    schedulers = schedulers if isinstance(schedulers, Sequence) else [schedulers]
    tags = Labels.of([scheduler.tag for scheduler in schedulers])
    steps = as_finite(times, "times")
    if not len(tags) or len(tags.names) < len(tags):
        raise InputError("give one or more schedulers, each with a tag of its own")
    if steps.ndim != 1 or not len(steps) or (np.diff(steps) <= 0).any():
        raise InputError("times must be a list of one or more times that increase")
    if not isinstance(target, Target | Track):
        raise InputError(f"the target must be a Target or a Track, not a {type(target).__name__}")
    noise = np.zeros(2)
    noise[Kind.RANGE] = require_positive(range_noise, "range_noise", or_zero=True)
    noise[Kind.BEARING] = np.radians(require_positive(bearing_noise, "bearing_noise", or_zero=True))
    generator = np.random.default_rng(seed)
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
        errors = noise * generator.normal(size=(len(tags), 2))
        log, away = _sense(tracker, truths[-1], sensors, errors)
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
    tracker: Tracker, truth: Track, sensors: Sequence[Sensor | None], errors: Floats
) -> tuple[Measurements, Floats]:
    """What each tag's sensor measures, and the vector from it to the tag."""
    site, time = tracker.site, float(truth.time[0])
    tags = np.full((len(sensors), 3), tracker.settings.height or 0, dtype=np.float64)
    tags[:, : truth.dimensions] = truth.position
    places, reach, answers = tags.copy(), np.zeros(len(sensors)), np.zeros(errors.shape, bool)
    used = [sensor for sensor in dict.fromkeys(sensors) if sensor is not None]
    width = site.dimensions
    for sensor in used:
        own = [row for row, other in enumerate(sensors) if other is sensor]
        place = sensor.places([time])[0]
        places[own, : len(place)], reach[own] = place, sensor.reach
        answers[np.ix_(np.array(own), np.array(sensor.kinds))] = True
        width = max(width, len(place))

    away = tags - places
    distance = np.linalg.norm(away, axis=1)
    values = errors + np.column_stack([distance, np.arctan2(away[:, 0], away[:, 1])])
    values[:, Kind.BEARING] = site.angles.from_compass_radians(values[:, Kind.BEARING])
    names = Labels.of([sensor.id if sensor else "" for sensor in sensors])
    for code, index in enumerate(site.find(names.names)):
        if 0 <= index < len(site.anchors):
            anchor, own_rows = site.anchors[index], names.codes == code
            values[own_rows, Kind.RANGE] *= anchor.scale
            values[own_rows, Kind.RANGE] += anchor.offset
    rows, kinds = np.nonzero(answers & (distance <= reach)[:, None])
    log = Measurements.from_arrays(
        time,
        names[rows],
        values[rows, kinds],
        tag=truth.tag[rows],
        kind=kinds,
        sensor_position=places[rows, :width],
    )
    return log, away
