"""Section 5.3: the filters against the posterior Cramer-Rao bound, in three cases."""

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.progress import Progress
from locant.data.site import Site
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.motion.regimes import TURN_SIGNS, draw_regimes
from locant.planning.bounds import enumerated_bound, position_error, posterior_bound
from locant.planning.sensing import Sensing
from locant.simulation import paths
from locant.simulation.batch import monte_carlo
from locant.studies.time_of_flight import common

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SITE = Site.from_positions([(10, 0), (50, 0), (10, 25), (50, 25)])
TURN_RATE = 60.0
STAY = 0.95
QUOTED_STEPS = (1, 10, 100, 400)


class Case(NamedTuple):
    name: str
    start: Floats
    steps: int
    signs: Floats | None
    """Of the turn in each step; None to draw them anew for each run."""
    filters: tuple[str, str]

    @property
    def time(self) -> Floats:
        return np.arange(1, self.steps + 1, dtype=float)

    def bound(self) -> Floats:
        known = Sensing(SITE, common.RANGE_NOISE), common.unit_prior(self.start), self.time
        if self.signs is None:
            return position_error(enumerated_bound(*known, turn_rate=TURN_RATE, stay=STAY))
        return position_error(posterior_bound(*known, turn_rates=TURN_RATE * self.signs))


def bounds_study(
    runs: int = 500,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    slow, brisk = np.array([10, 10, 0.1, 0.1]), np.array([10.0, 10, 1, 1])
    sequence = _draw_signs(100, np.random.default_rng(seed))
    cases = (
        Case("constant velocity", slow, 400, np.zeros(400), ("ekf", "pf")),
        Case("enumerated regimes", brisk, 12, None, ("imm", "mmpf")),
        Case("one regime sequence", brisk, 100, sequence, ("imm", "mmpf")),
    )
    results = monte_carlo(partial(_run, cases), runs, seed, executor, progress)
    bounds, comparisons, plots = [case.bound() for case in cases], [], {}
    for step in QUOTED_STEPS:
        name = f"constant velocity: bound at step {step} (m)"
        comparisons.append(Comparison(name, None, float(bounds[0][step - 1])))
    for case, bound, each in zip(cases, bounds, zip(*results, strict=True), strict=True):
        squares = np.array(each)
        comparisons.append(Comparison(f"{case.name}: mean bound (m)", None, float(bound.mean())))
        for name, ratios in zip(case.filters, squares.swapaxes(0, 1) / bound**2, strict=True):
            ratio, spread = np.sqrt(ratios.mean(axis=0)).mean(), np.sqrt(ratios.mean(axis=1)).std()
            label = f"{case.name}: {name} over the bound"
            comparisons.append(Comparison(label, None, float(ratio), float(spread)))
        plots[case.name.capitalize()] = partial(_plot, case, bound, np.sqrt(squares.mean(axis=0)))
    return Study(
        "Filters against the Cramer-Rao bound (time-of-flight paper, 5.3)",
        f"{counted(runs, 'run')} of each case, with 1 s steps, no process noise, 3.7 m of range "
        f"noise and {common.PARTICLES:,} particles. A ratio is the RMS error over the bound, "
        "averaged over the steps.",
        tuple(comparisons),
        plots,
        (
            "The paper shows these only as pictures (Fig. 9 and 10), and says that the error "
            "follows the bound. Its particle filter as printed collapses without process noise; "
            "these move their particles after resampling, and "
            "then resample below 90% of their number. Below the usual 50%, a few "
            "runs in a thousand are still lost.",
            "Both bounds for turning tags are told the regimes, which no filter is. They are "
            "therefore loose, and over a long sequence the error does not follow them down.",
        ),
    )


def _draw_signs(steps: int, generator: np.random.Generator) -> Floats:
    return TURN_SIGNS[draw_regimes(STAY, np.ones(steps), generator)]


def _run(cases: tuple[Case, ...], seed: np.random.SeedSequence) -> list[Floats]:
    """For each case, the squared errors: (filters, steps)."""
    generator, squares = np.random.default_rng(seed), []
    for case in cases:
        signs = _draw_signs(case.steps, generator) if case.signs is None else case.signs
        rates = np.radians(TURN_RATE) * signs
        true = paths.turning(case.start, np.ones(case.steps), rates)(case.time)
        log = common.noisy_ranges(SITE, case.time, true, generator)
        estimate = partial(
            common.estimate,
            prior=common.unit_prior(case.start + generator.normal(size=4)),
            accel_noise=0.0,
            turn_rate=TURN_RATE,
            stay=STAY,
        )
        found = np.array([estimate(SITE, log, generator, filter=name) for name in case.filters])
        squares.append(common.squared_errors(found, true))
    return squares


def _plot(case: Case, bound: Floats, errors: Floats) -> "Figure":
    from locant.report.plots import INK, new_figure

    with new_figure(height=3.2) as figure:
        axes = figure.subplots()
        axes.plot(case.time, errors.T, label=case.filters)
        axes.plot(case.time, bound, "--", color=INK, label="bound")
        axes.set(xlabel="step", ylabel="RMS position error (m)", ylim=(0, None))
        figure.legend(loc="outside right upper")
    return figure
