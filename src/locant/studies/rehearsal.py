"""Small simulated jobs that between them reach every kernel, so that all get compiled."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from locant.data.outages import stretch_starts
from locant.data.site import Link, Site
from locant.data.zone import Zone
from locant.errors import LocantWarning
from locant.simulation import Mover, simulate, simulate_edges
from locant.tracking.rehearsal import rehearse_feed
from locant.tracking.tracker import Tracker

SECONDS = 12.0
KINDS = ("hall", "tdoa", "locators", "beacons")
"""Scenarios with each kind of sensor but odometry."""


def rehearse(parts: Iterable[str], tell: Callable[[str], None]) -> None:
    """`tell` is given the name of each of the `PARTS` as it begins."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocantWarning)
        for part in parts:
            tell(part)
            PARTS[part]()


def _smooth(scenario: str, **options: object) -> None:
    run = simulate(scenario, duration=SECONDS)
    tracker = Tracker(run.site, **options)  # type: ignore[arg-type]
    tracker.smooth(run.log)
    tracker.diagnostics()


def _default_filter() -> None:
    from locant.zones import find_visits
    from locant.zones.watch import Watch

    for scenario in (*KINDS, "robot"):
        _smooth(scenario)
    rows = rehearse_feed({})
    site = Site(zones=(Zone("zone", ((0, 0), (5, 0), (0, 5))),))
    find_visits(rows, site)
    stretch_starts(rows)
    occupancy = Watch(site)
    occupancy.update(rows)
    occupancy.patience()


def _other_filters() -> None:
    from locant.estimators.particles.filter import WORTH_A_CORE

    _smooth("hall", filter="ekf")
    run = simulate("robot", duration=SECONDS)
    Tracker(run.site, filter="ekf").update(run.log)
    for scenario in KINDS:
        _smooth(scenario, filter="pf", particles=100)
    _smooth("hall", filter="upf", particles=100)
    run = simulate("hall", duration=1.0)
    Tracker(run.site, filter="pf", particles=2 * WORTH_A_CORE).update(run.log)


def _planning() -> None:
    from locant.planning import Planner

    run = simulate("hall", duration=1.0)
    tracker = Tracker(run.site)
    tracker.update(run.log)
    for aim in ({}, {"accuracy": 0.5}, {"budget": 3, "duration": 2}):
        planner = Planner(run.site, period=0.2, tag=tracker.tags[0], **aim)
        planner.choose(tracker, float(run.log.time[-1]) + 0.2)


def _beams() -> None:
    from locant.beams import find_crossings

    links = [Link(f"{x}-{slant}", (x, 0), (x + slant, 1)) for x in (0, 1) for slant in (0, 0.5)]
    site = Site(links=tuple(links))
    log = simulate_edges(site, [Mover(x=-1, y=0.4, vx=1, vy=0.02, radius=0.05)])
    find_crossings(log, site)
    slowing = log.time + np.maximum(log.time - np.median(log.time), 0) / 2
    find_crossings(replace(log, time=slowing), site)
    Tracker(site, particles=100).smooth(log)


def _tools() -> None:
    from scipy.spatial.transform import RigidTransform, Rotation

    from locant.rigid import calibrate_pivot, register

    generator = np.random.default_rng(0)
    turns = Rotation.from_rotvec(generator.uniform(-0.5, 0.5, (100, 3)))
    places = generator.normal(0, 0.2, (100, 3)) - turns.apply([0, 0, 150])
    calibrate_pivot(RigidTransform.from_components(places, turns))
    markers = generator.uniform(0, 100, (4, 3))
    register(markers, markers + generator.normal(0, 0.2, (10, 4, 3)))


PARTS: dict[str, Callable[[], None]] = {
    "track": _default_filter,
    "filters": _other_filters,
    "planning": _planning,
    "beams": _beams,
    "tools": _tools,
}
