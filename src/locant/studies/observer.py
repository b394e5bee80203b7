"""The sensor-scheduling paper's scene (Section 5), and Monte Carlo runs of it."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from locant.data.arrays import Floats, Mask
from locant.data.prior import Prior
from locant.data.progress import Progress
from locant.data.sensor import Sensor
from locant.data.study import Comparison
from locant.errors import counted
from locant.estimators.settings import FilterName
from locant.planning.planner import Planner
from locant.planning.schedulers import CovarianceControl, EvenlySpaced, RoundRobin
from locant.simulation.batch import map_jobs
from locant.simulation.closed_loop import ClosedLoop, simulate_closed_loop
from locant.simulation.targets import Evasion, Target
from locant.tracking.scheduler import Scheduler
from locant.tracking.tracker import Tracker

STEPS = 40
TIMES: Floats = np.arange(1, STEPS + 1, dtype=np.float64)
RANGE_NOISE, BEARING_NOISE = 5.0, 1.0
DESIRED = (5.0, 5.0, 0.2, 0.2)
TARGET = Target((300, 300), (12.25, -12.25), accel_density=1.0, scatter=(10.0, 2.0))
PRIOR = Prior(np.hstack([TARGET.position, TARGET.velocity]), np.repeat(TARGET.scatter, 2) ** 2, 0.0)
LEGS = ((0, 13), (70, 13), (-20, math.inf))
"""The observer's headings, in degrees from +x, and the seconds for which it holds each."""
SPEED = 10.0
PAPERS_PARTICLES = 200

SIDE_BY_SIDE = 50
"""Runs that share a tracker as its tags, which is five times quicker than one each."""

SCENE = (
    "An observer at 10 m/s takes a bearing (1 degree) every second for 40 s; an active step adds "
    "a range (5 m). The paper omits its path and the prior: here it heads 0, 70 and -20 degrees "
    "from +x for 13, 13 and 14 s, and the target's start is drawn from the prior (10 m, 2 m/s). "
    "The error is the root mean square over all steps and runs (RTAMS)."
)


@cache
def observer_at(time: float) -> tuple[float, float]:
    x = y = 0.0
    for heading, duration in LEGS:
        length = SPEED * min(max(time, 0), duration)
        x += length * math.cos(math.radians(heading))
        y += length * math.sin(math.radians(heading))
        time -= duration
    return x, y


SENSORS = (
    Sensor("passive", observer_at, "bearing", active=False),
    Sensor("active", observer_at, "both"),
)


class Policy(NamedTuple):
    """A scheduler, and its delta or its budget of active steps."""

    name: Literal["passive only", "active only", "covariance control", "evenly spaced", "planner"]
    setting: float = 0.0

    def scheduler(self, run: int) -> Scheduler:
        tag = str(run)
        if self.name in ("passive only", "active only"):
            return RoundRobin([SENSORS[self.name == "active only"]], tag=tag)
        if self.name == "covariance control":
            return CovarianceControl(SENSORS, desired=DESIRED, delta=self.setting, tag=tag)
        # A budget of 11.5 is 11 and 12 by turns.
        budget = math.floor(self.setting * (run + 1)) - math.floor(self.setting * run)
        kind = Planner if self.name == "planner" else EvenlySpaced
        return kind(SENSORS, period=1, budget=budget, duration=STEPS, tag=tag)


class Outcome(NamedTuple):
    """Each array is (runs, steps)."""

    squared_errors: Floats
    variances: Floats  # of the position, as the filter claims
    active: Mask
    alarmed: Mask

    @property
    def error(self) -> float:
        return math.sqrt(self.squared_errors.mean())

    @property
    def errors(self) -> Floats:
        """At each step (Eq. 8)."""
        return np.asarray(self.squared_errors.mean(axis=0) ** 0.5)

    @property
    def unheard(self) -> float:
        """The share of runs in which the target never evaded."""
        return float(1 - self.alarmed.any(axis=1).mean())

    @property
    def uses(self) -> float:
        return float(self.active.sum(axis=1).mean())

    def lead_over(self, other: "Outcome") -> tuple[float, float]:
        """The share by which its error is lower, and that share's standard error."""
        own, theirs = (o.squared_errors.mean(axis=1) / o.error**2 for o in (self, other))
        ratio = self.error / other.error
        return 1 - ratio, ratio / 2 * float((own - theirs).std()) / math.sqrt(len(own))

    def error_figure(self, label: str, published: float | None = None) -> Comparison:
        spread = float(np.sqrt(self.squared_errors.mean(axis=1)).std())
        return Comparison(f"{label}: error (m)", published, self.error, spread)

    def claim_figure(self, label: str) -> Comparison:
        return Comparison(f"{label}: claimed error (m)", None, math.sqrt(self.variances.mean()))

    def uses_figure(self, label: str, published: float | None = None) -> Comparison:
        return Comparison.over_runs(f"{label}: active steps", published, self.active.sum(axis=1))


@dataclass(frozen=True)
class Experiment:
    """Run number n meets the same target and the same noise under every policy."""

    runs: int = 500
    seed: int = 0
    filter: FilterName = "ekf"
    particles: int = PAPERS_PARTICLES
    evasion: Evasion | None = None

    def __post_init__(self) -> None:
        self._tracker()  # so that a bad option is refused before any worker starts

    def described(self) -> str:
        particles = f" with {self.particles:,} particles" if self.filter.endswith("pf") else ""
        return f"{SCENE} {counted(self.runs, 'run')} of {self.filter}{particles}."

    def outcomes(
        self,
        policies: Sequence[Policy],
        executor: Executor | None,
        progress: Progress | None = None,
    ) -> list[Outcome]:
        firsts = range(0, self.runs, SIDE_BY_SIDE)
        jobs = [(policy, first) for policy in policies for first in firsts]
        parts = map_jobs(self._outcome, jobs, executor, progress)
        return [
            Outcome(*map(np.concatenate, zip(*parts[start : start + len(firsts)], strict=True)))
            for start in range(0, len(parts), len(firsts))
        ]

    def loop(self, policy: Policy, first: int = 0) -> ClosedLoop:
        """The runs from `first` that go side by side; each has its number as its tag."""
        runs = range(first, min(first + SIDE_BY_SIDE, self.runs))
        return simulate_closed_loop(
            self._tracker(),
            [policy.scheduler(run) for run in runs],
            replace(TARGET, evasion=self.evasion),
            TIMES,
            range_noise=RANGE_NOISE,
            bearing_noise=BEARING_NOISE,
            seed=np.random.SeedSequence(self.seed, spawn_key=(first,)),
        )

    def _outcome(self, job: tuple[Policy, int]) -> Outcome:
        loop = self.loop(*job)
        assert loop.track.covariance is not None
        # Track and truth are by time and then by the tag as text; the flags are by run.
        by_run = np.argsort([int(tag) for tag in sorted(loop.truth.tags)])
        squared_errors = ((loop.track.position - loop.truth.position) ** 2).sum(axis=1)
        variances = loop.track.covariance[:, 0, 0] + loop.track.covariance[:, 1, 1]
        return Outcome(
            squared_errors.reshape(STEPS, -1).T[by_run],
            variances.reshape(STEPS, -1).T[by_run],
            loop.active.T,
            loop.alarmed.T,
        )

    def _tracker(self) -> Tracker:
        return Tracker(
            filter=self.filter,
            particles=self.particles,
            seed=self.seed,
            prior=PRIOR,
            accel_density=TARGET.accel_density,
            range_noise=RANGE_NOISE,
            bearing_noise=BEARING_NOISE,
        )
