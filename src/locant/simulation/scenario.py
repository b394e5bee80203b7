"""From a scenario to a site, a log and the truth."""

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locant.data.area import USUAL_HEIGHT, area_of
from locant.data.arrays import Floats
from locant.data.labels import Labels
from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.data.timings import Timings
from locant.data.track import Track
from locant.errors import InputError, some_of
from locant.files import FilePath
from locant.formats.scenario_toml import Scenario, Tag
from locant.sensors.catalogue import catalogue, unknown_kind
from locant.simulation import paths
from locant.simulation.medium import Medium
from locant.simulation.network import Timer
from locant.simulation.walk import Run, Walk
from locant.simulation.wheels import Wheels

BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("scenarios/*.toml"))}
MOST_VALUES = 30_000_000

Generator = np.random.Generator


def read_scenario(source: Scenario | FilePath | Mapping[str, Any]) -> Scenario:
    """From a TOML file, a mapping with the same content, or the name of one that is built in."""
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return Scenario.checked(dict(source), "the scenario")
    return Scenario.read(scenario_file(source))


def scenario_file(source: FilePath) -> FilePath:
    name = os.fspath(source)
    if name in BUILT_IN and not Path(name).is_file():
        return BUILT_IN[name]
    if name != "-" and not Path(name).exists():
        raise InputError(f"{name} is neither a file nor one of {', '.join(BUILT_IN)}")
    return source


def simulate(
    scenario: Scenario | FilePath | Mapping[str, Any],
    seed: int | np.random.SeedSequence = 0,
    *,
    duration: float | None = None,
) -> Run:
    """One run of a scenario: a TOML file, a mapping with its content, or a built-in name."""
    scenario = read_scenario(scenario)
    if duration is not None:
        if not 0 < duration < math.inf:
            raise InputError(f"the duration must be a positive number of seconds, not {duration}")
        scenario = scenario.model_copy(update={"duration": duration})
    site = _checked_site(scenario)
    root = seed if isinstance(seed, np.random.SeedSequence) else np.random.SeedSequence(seed)

    def stream(name: str) -> Generator:
        """Seeded by name, so that adding a tag leaves the others as they were."""
        key = (*root.spawn_key, *name.encode())
        return np.random.default_rng(np.random.SeedSequence(root.entropy, spawn_key=key))

    shared, errors = stream(""), scenario.errors
    offsets = shared.normal(errors.offset, errors.offset_spread, len(site.anchors))
    timers = [Timer.draw(scenario.network, shared) for _ in site.anchors if scenario.network]
    biases = _biases(scenario, site, stream)
    runs = []
    for name, tag, lead in _members(scenario):
        path = _path(scenario, site, tag, lead, stream(f"path of {name}"))
        generator = stream(f"sensors of {name}")
        wheels = tag.odometry and Wheels(path, tag.odometry)
        medium = Medium(scenario, site, offsets, generator)
        walk = Walk(name, site, wheels.antenna if wheels else path, medium, generator)
        run = walk.by_messages(scenario, timers) if timers else walk.by_rounds(scenario, biases)
        if wheels:
            odometry = wheels.log(name, scenario.duration, stream(f"odometry of {name}"))
            run = walk.with_odometry(run, odometry, wheels)
        runs.append(run)
    log = Measurements.concatenate([run.log for run in runs]).in_time_order()
    if not len(log):
        raise InputError("no anchor ever hears a tag; check the duration, reach and dropouts")
    return Run(
        site,
        log,
        Track.concatenate([run.truth for run in runs]),
        _joined([run.counts for run in runs]),
        _joined([run.zero_counts for run in runs]),
    )


def _checked_site(scenario: Scenario) -> Site:
    site, network = scenario.site(), scenario.network
    if site.links or not site.anchors:
        raise InputError("a scenario needs [[anchors]], and cannot simulate links")
    if inputs := [k for k, m in catalogue().items() if m.is_input and k in site.measures]:
        raise InputError(f"no anchor measures {inputs[0]}; give a tag odometry = {{}} instead")
    if network:
        if any(anchor.measures != "range" for anchor in site.anchors):
            raise InputError("the anchors of a network measure ranges only")
        unused = scenario.errors.model_fields_set & {"range_noise", "wild"}
        if unused := unused | scenario.model_fields_set & {"rate"}:
            raise InputError(f"a network makes its own noise and timing; remove {some_of(unused)}")
    anchors, tags = len(site.anchors), sum(tag.count for tag in scenario.tags)
    each_second = 1 / network.exchange_time if network else scenario.rate * anchors
    if scenario.errors.blocked:
        each_second += anchors / scenario.errors.blocked_duration
    values = tags * scenario.duration * (each_second + 1 / paths.STEERING_STEP)
    values += sum(
        2 * t.count * t.odometry.rate * scenario.duration for t in scenario.tags if t.odometry
    )
    if values + bool(network) * tags * anchors * 10_000 > MOST_VALUES:
        raise InputError(
            f"the scenario has more than {MOST_VALUES:,} values; shorten it, or use fewer tags"
        )
    return site


def _biases(
    scenario: Scenario, site: Site, stream: Callable[[str], Generator]
) -> dict[str, Floats]:
    """Each anchor's bias, which all tags share, for the kinds that have any."""
    errors, models = scenario.errors, catalogue()
    kinds = {*errors.offsets, *errors.offset_spreads, *errors.scales}
    if unknown := sorted(kinds - models.keys()):
        raise unknown_kind("the errors name", unknown[0], models)
    return {
        kind: stream(f"biases of {kind}").normal(
            errors.offsets.get(kind, 0), errors.offset_spreads.get(kind, 0), len(site.anchors)
        )
        for kind in kinds
    }


def _members(scenario: Scenario) -> list[tuple[str, Tag, float]]:
    """Each tag's name, its section, and its lead over the first of that section."""
    members = [
        (tag.id if tag.count == 1 else f"{tag.id}{number + 1}", tag, number / tag.count)
        for tag in scenario.tags
        for number in range(tag.count)
    ]
    if repeated := [name for name, n in Counter(name for name, *_ in members).items() if n > 1]:
        raise InputError(f"each tag needs its own id, but these repeat: {some_of(repeated)}")
    return members


def _path(scenario: Scenario, site: Site, tag: Tag, lead: float, draw: Generator) -> paths.Path:
    def placed(point: list[float]) -> list[float]:
        if len(point) > site.dimensions:
            raise InputError(f"tag {tag.id} has a z, but the anchors have none")
        return [*point, USUAL_HEIGHT if site.height is None else site.height][: site.dimensions]

    if tag.waypoints:
        points = list(map(placed, tag.waypoints))
        return paths.through(points, tag.speed, smooth=tag.smooth, lead=lead)
    area = area_of(site)
    box = np.array([area.low, area.high])
    place = tag.start or (box[0] + (box[1] - box[0]) * draw.uniform(0.25, 0.75, 2)).tolist()
    heading = draw.uniform(0, 360) if tag.heading is None else tag.heading
    start = paths.heading_state(placed(place), tag.speed, heading)
    if tag.legs:
        rates = np.radians([leg.turn_rate for leg in tag.legs])
        pushes = draw.normal(0, tag.accel_noise, (len(rates), 2))
        return paths.turning(start, [leg.duration for leg in tag.legs], rates, pushes)
    return paths.wandering(
        start,
        scenario.duration,
        box,
        draw,
        turn_rate=math.radians(tag.turn_rate),
        stay=tag.stay,
        accel_noise=tag.accel_noise,
    )


def _joined(parts: list[Timings | None]) -> Timings | None:
    given = [part for part in parts if part is not None]
    if not given:
        return None
    return Timings(
        np.concatenate([part.time for part in given]),
        Labels.concatenate([part.tag for part in given]),
        Labels.concatenate([part.anchor for part in given]),
        np.concatenate([part.values for part in given]),
    )
