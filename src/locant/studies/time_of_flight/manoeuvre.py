"""Section 5.1: one motion model against three, through a quick two-turn manoeuvre."""

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from locant.data.arrays import Floats
from locant.data.progress import Progress
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.simulation.batch import monte_carlo
from locant.simulation.scenario import read_scenario, simulate
from locant.simulation.walk import Run
from locant.studies.time_of_flight.common import PARTICLES, estimate, squared_errors, unit_prior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILTERS = ("pf", "mmpf")
SCENARIO = read_scenario("two-turns")
_ENDS = np.cumsum([leg.duration for leg in SCENARIO.tags[0].legs])
TURNS = _ENDS.reshape(2, 2)
"""When each turn starts and ends."""
AFTERMATH = 5.0


def manoeuvre_study(
    runs: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    states = np.array(monte_carlo(_run, runs, seed, executor, progress))
    example = simulate(SCENARIO)
    time, squares = example.truth.time, squared_errors(states, example.truth.mean)
    windows = {
        "whole run": time >= 0,
        "before the turns": time <= TURNS[0, 0],
        "through the turns": (time > TURNS[0, 0]) & (time <= TURNS[1, 1] + AFTERMATH),
    }
    errors = {name: np.sqrt(squares[..., own].mean(axis=2)) for name, own in windows.items()}
    single, multiple = errors["through the turns"].T
    plot = partial(_plot, example, states, squares)
    return Study(
        "One model against three (time-of-flight paper, 5.1)",
        f"{counted(runs, 'run')} of the scenario two-turns: 4 m/s, two turns of 135 degrees at "
        f"45 degrees a second, a round each second with 3.7 m of noise, {PARTICLES:,} particles, "
        "and the filter settings of section 7.1.",
        (
            *(
                Comparison.over_runs(f"{name}, RMSE {window} (m)", None, own[:, index])
                for window, own in errors.items()
                for index, name in enumerate(FILTERS)
            ),
            Comparison("share of runs that mmpf wins", None, float(np.mean(multiple < single))),
        ),
        {"The first run, and the error over all (Fig. 7)": plot},
        (
            "The paper gives neither its path nor a figure, only that the single model loses the "
            "target in the second turn and the multiple model does not.",
        ),
    )


def _run(seed: np.random.SeedSequence) -> Floats:
    run, generator = simulate(SCENARIO, seed), np.random.default_rng(seed)
    prior = unit_prior(run.truth.mean[0])
    return np.array(
        [estimate(run.site, run.log, generator, filter=f, prior=prior) for f in FILTERS]
    )


def _plot(example: Run, states: Floats, squares: Floats) -> "Figure":
    from locant.report.plots import INK, MUTED, draw_site, new_figure

    with new_figure() as figure:
        plan, errors = figure.subplots(1, 2)
        draw_site(plan, example.site)
        plan.plot(*example.truth.position.T, "--", color=INK, label="truth")
        for index, name in enumerate(FILTERS):
            plan.plot(*states[0, index, :, :2].T, ".-", label=name)
            errors.plot(example.truth.time, np.sqrt(squares[:, index].mean(axis=0)))
        for turn, label in zip(TURNS, ("turning", None), strict=True):
            errors.axvspan(*turn, color=MUTED, alpha=0.25, linewidth=0, label=label)
        errors.set(xlabel="time (s)", ylabel="RMS error (m)", ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=5)
    return figure
