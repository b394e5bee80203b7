"""How good `upf` is in the sensor-scheduling paper's scene, beside `ekf` and `pf`."""

import math
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Kind, Measurements
from locant.data.prior import Prior
from locant.data.progress import Progress
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.estimators.settings import FilterName
from locant.simulation.batch import monte_carlo
from locant.simulation.targets import Swarm
from locant.studies.observer import (
    BEARING_NOISE,
    PAPERS_PARTICLES,
    RANGE_NOISE,
    SCENE,
    STEPS,
    TARGET,
    TIMES,
    observer_at,
)
from locant.tracking.tracker import Tracker

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ENOUGH_PARTICLES = 2000


class Scene(NamedTuple):
    pings: int
    """Active steps, evenly spaced."""
    sharpness: float = 1.0
    """The sensor's noise and the prior's deviations are the paper's divided by this."""

    def described(self) -> str:
        sharper = "" if self.sharpness == 1 else f", {self.sharpness:g} times as sharp"
        return f"{self.pings} active{sharper}"

    def prior(self) -> Prior:
        deviations = np.repeat(TARGET.scatter, 2) / self.sharpness
        return Prior(np.hstack([TARGET.position, TARGET.velocity]), deviations**2, 0.0)

    def simulate(self, generator: np.random.Generator) -> tuple[Measurements, Floats]:
        """A log, and the target's true positions."""
        scatter = TARGET.scatter[0] / self.sharpness, TARGET.scatter[1] / self.sharpness
        swarm, path = Swarm(replace(TARGET, scatter=scatter), 1, generator), np.empty((STEPS, 2))
        for step, time in enumerate(TIMES):
            swarm.move_to(time)
            path[step] = swarm.position[0]
        places = np.array([observer_at(time) for time in TIMES.tolist()])
        east, north = (path - places).T
        bearings = generator.normal(
            np.degrees(np.arctan2(east, north)), BEARING_NOISE / self.sharpness
        )
        ranges = generator.normal(np.hypot(east, north), RANGE_NOISE / self.sharpness)
        active = ((np.arange(self.pings) + 0.5) * STEPS / max(self.pings, 1)).astype(int)
        steps = np.append(np.arange(STEPS), active)
        log = Measurements.from_arrays(
            TIMES[steps],
            "observer",
            np.append(bearings, ranges[active]),
            kind=np.repeat([Kind.BEARING, Kind.RANGE], [STEPS, self.pings]),
            sensor_position=places[steps],
        )
        return log.in_time_order(), path

    def tracker(self, contender: "Contender", seed: int) -> Tracker:
        return Tracker(
            filter=contender.filter,
            particles=contender.particles,
            seed=seed,
            prior=self.prior(),
            accel_density=TARGET.accel_density,
            range_noise=RANGE_NOISE / self.sharpness,
            bearing_noise=BEARING_NOISE / self.sharpness,
        )


class Contender(NamedTuple):
    filter: FilterName
    particles: int = PAPERS_PARTICLES

    def described(self) -> str:
        return self.filter if self.filter == "ekf" else f"{self.filter} of {self.particles:,}"


EKF = Contender("ekf")
FEW = (Contender("pf"), Contender("upf"))
SHARP = Scene(STEPS, sharpness=50)
TRIALS = {
    **{
        Scene(pings): (EKF, *FEW, Contender("upf", ENOUGH_PARTICLES)) for pings in (STEPS, 13, 6, 0)
    },
    SHARP: (EKF, *FEW),
}
Squares = Mapping[tuple[Scene, Contender], Floats]
"""Each step's squared error, and the variance that the filter claims: (2, steps)."""


def unscented_study(
    runs: int = 500,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    outcomes = monte_carlo(_one_run, runs, seed, executor, progress)
    squares = {trial: np.mean([run[trial] for run in outcomes], axis=0) for trial in outcomes[0]}
    comparisons = []
    for (scene, contender), (errors, claims) in squares.items():
        label, error = f"{scene.described()}, {contender.described()}", math.sqrt(errors.mean())
        each_run = [math.sqrt(run[scene, contender][0].mean()) for run in outcomes]
        comparisons += [
            Comparison(f"{label}: error (m)", None, error, float(np.std(each_run))),
            Comparison(f"{label}: claimed over real", None, math.sqrt(claims.mean()) / error),
        ]
        if contender != EKF:
            ratio = error / math.sqrt(squares[scene, EKF][0].mean())
            comparisons.append(Comparison(f"{label}: error over ekf's", None, ratio))
    return Study(
        "The unscented particle filter",
        f"{SCENE} Active steps are evenly spaced. In the sharp scene, the sensor's noise and the "
        f"prior's deviations are divided by {SHARP.sharpness:g}. All filters get the same "
        f"{counted(runs, 'run')}.",
        tuple(comparisons),
        {"Real errors (solid) and claimed ones (dashed)": partial(_plot, squares)},
        (
            "The paper's sensor is far coarser than one step's process noise, so there the "
            "proposal is nearly the bootstrap's. It pays when the sensor is the sharper of the "
            "two.",
        ),
    )


def _one_run(seed: np.random.SeedSequence) -> Squares:
    squares, generator = {}, np.random.default_rng(seed)
    for scene, contenders in TRIALS.items():
        log, path = scene.simulate(generator)
        for contender in contenders:
            track = scene.tracker(contender, int(generator.integers(2**32))).update(log)
            assert track.covariance is not None
            claims = track.covariance[:, 0, 0] + track.covariance[:, 1, 1]
            squares[scene, contender] = np.array(
                [np.sum((track.position - path) ** 2, axis=1), claims]
            )
    return squares


def _plot(squares: Squares) -> "Figure":
    from locant.report.plots import colour, new_figure

    with new_figure() as figure:
        for axes, scene in zip(figure.subplots(1, 2), (Scene(STEPS), SHARP), strict=True):
            for index, contender in enumerate(TRIALS[scene]):
                errors, claims = np.sqrt(squares[scene, contender])
                axes.plot(TIMES, errors, color=colour(index), label=contender.described())
                axes.plot(TIMES, claims, color=colour(index), linestyle="--")
            axes.set(title=scene.described(), xlabel="time (s)", ylabel="error (m)")
            axes.set_ylim(bottom=0)
            axes.legend()
    return figure
