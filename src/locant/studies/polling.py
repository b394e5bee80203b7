"""Which anchor should a tag poll next? The planner against round robin, at equal ranges."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from locant.data.arrays import Floats
from locant.data.metrics import truth_at
from locant.data.progress import Progress
from locant.data.sensor import sensors_of
from locant.data.site import Bounds, Site
from locant.data.study import Comparison, Study
from locant.data.track import Track
from locant.errors import counted
from locant.estimators.settings import FilterName, Options
from locant.planning.planner import Planner
from locant.planning.schedulers import RoundRobin
from locant.report import scheduling as plots
from locant.simulation.batch import map_jobs
from locant.simulation.closed_loop import ClosedLoop, simulate_closed_loop
from locant.studies.observer import SIDE_BY_SIDE
from locant.tracking.scheduler import Scheduler
from locant.tracking.tracker import Tracker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERIOD, WARM_UP = 0.25, 5.0
TIMES = PERIOD * np.arange(120)
RANGE_NOISE, ACCEL_DENSITY = 0.15, 0.1
ANCHORS = 16
ROOMS = {"square": (30, 30, 5), "hall": (60, 15, 7), "corridor": (70, 4, 8)}
"""Length, width, and the anchors along each long wall."""
STRIDES = {"round robin": 1, "interleaved round robin": 5}
"""Taking every fifth anchor changes the direction at each step, as a careful installer would."""
SCHEDULERS = (*STRIDES, "planner")


@dataclass(frozen=True)
class Polling:
    runs: int = 500
    seed: int = 0
    filter: FilterName = "ekf"
    particles: int = 1500

    def __post_init__(self) -> None:
        self._tracker(Site())  # so that a bad option is refused before any worker starts

    def study(self, executor: Executor | None = None, progress: Progress | None = None) -> Study:
        firsts = range(0, self.runs, SIDE_BY_SIDE)
        jobs = [(room, name, first) for room in ROOMS for name in SCHEDULERS for first in firsts]
        squares = np.concatenate(map_jobs(self._squared_errors, jobs, executor, progress))
        figures = []
        for room, own in zip(ROOMS, squares.reshape(len(ROOMS), -1, self.runs), strict=True):
            errors = np.sqrt(own.mean(axis=1)).tolist()
            for name, error, runs in zip(SCHEDULERS, errors, own, strict=True):
                spread = float(np.sqrt(runs).std())
                figures.append(Comparison(f"{room}, {name}: error (m)", None, error, spread))
            figures += [
                Comparison(f"{room}: gain over {name} (%)", None, 100 * (1 - errors[-1] / error))
                for name, error in zip(STRIDES, errors, strict=False)
            ]
        rooms = ", ".join(f"a {name} of {x} by {y} m" for name, (x, y, _) in ROOMS.items())
        told = "is told no noise figure" if self.filter == "auto" else "is told that noise"
        return Study(
            "Planned polling against round robin",
            f"{ANCHORS} anchors stand round each of {rooms}. A tag walks for 30 s and takes one "
            f"range every {PERIOD:g} s, with {RANGE_NOISE:g} m of noise; {self.filter} {told}. "
            "Round robin goes along the walls, and the interleaved one takes every fifth anchor. "
            f"The error is the root mean square of {counted(self.runs, 'run')}, after "
            f"{WARM_UP:g} s.",
            tuple(figures),
            {f"The planner's polls in the {room}": partial(self._plot, room) for room in ROOMS},
        )

    def _loop(self, room: str, name: str, first: int) -> ClosedLoop:
        site = _site(*ROOMS[room])
        tags = [str(run) for run in range(first, min(first + SIDE_BY_SIDE, self.runs))]
        walks, noise = np.random.SeedSequence(self.seed, spawn_key=(first,)).spawn(2)
        return simulate_closed_loop(
            self._tracker(site),
            [_scheduler(name, site, tag) for tag in tags],
            _walks(site, tags, np.random.default_rng(walks)),
            TIMES,
            range_noise=RANGE_NOISE,
            seed=noise,
        )

    def _squared_errors(self, job: tuple[str, str, int]) -> Floats:
        """Each run's mean."""
        loop = self._loop(*job)
        track = loop.track[loop.track.time >= WARM_UP]
        errors = track.position - truth_at(loop.truth, track.time, track.tag)[:, :2]
        return np.array([2 * np.mean(errors[rows] ** 2) for _, rows in track.tag.groups()])

    def _plot(self, room: str) -> "Figure":
        loop = replace(self, runs=1)._loop(room, "planner", 0)
        anchors = np.array([sensor.position for (sensor,) in loop.chosen if sensor])
        return plots.polls(_site(*ROOMS[room]), loop.truth.position, anchors)

    def _tracker(self, site: Site) -> Tracker:
        options = Options(filter=self.filter, particles=self.particles, seed=self.seed)
        if self.filter != "auto":
            options |= {"range_noise": RANGE_NOISE, "accel_density": ACCEL_DENSITY}
        return Tracker(site, **options)


def _site(length: float, width: float, along: int) -> Site:
    """Anchors in order round the walls."""
    xs, ys = np.linspace(0, length, along), np.linspace(0, width, ANCHORS // 2 + 2 - along)
    half = np.array([(x, 0) for x in xs[:-1]] + [(length, y) for y in ys[:-1]])
    site = Site.from_positions(np.vstack([half, np.array([length, width]) - half]))
    return replace(site, bounds=Bounds((0, 0), (length, width)))


def _scheduler(name: str, site: Site, tag: str) -> Scheduler:
    if name not in STRIDES:
        return Planner(site, period=PERIOD, tag=tag)
    sensors = sensors_of(site)
    return RoundRobin([sensors[i * STRIDES[name] % ANCHORS] for i in range(ANCHORS)], tag=tag)


def _walks(site: Site, tags: list[str], generator: np.random.Generator) -> Track:
    """Swings along and across the room, at up to 1.2 and 0.6 m/s."""
    size = site.positions.max(axis=0)
    swing = 0.4 * size
    rates = generator.uniform(0.5, 1, (len(tags), 1, 2)) * [1.2, 0.6] / swing
    phases = generator.uniform(0, 2 * np.pi, rates.shape) + rates * TIMES[:, None]
    positions = (size / 2 + swing * np.sin(phases)).reshape(-1, 2)
    return Track.from_arrays(np.tile(TIMES, len(tags)), positions, tag=np.repeat(tags, len(TIMES)))
