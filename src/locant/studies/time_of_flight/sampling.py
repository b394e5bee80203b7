"""Section 5.2: how the error depends on the sampling interval and the number of particles."""

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from locant.data.arrays import Floats
from locant.data.progress import Progress
from locant.data.site import Site
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.motion.regimes import TURN_SIGNS, draw_regimes, stay_per_second
from locant.simulation import paths
from locant.simulation.batch import monte_carlo
from locant.studies.time_of_flight import common

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILTERS = ("pf", "mmpf")
INTERVALS = (2, 3, 4, 5, 6, 7)
COUNTS = tuple(range(500, 4001, 500))
CASES = (*((step, COUNTS[0]) for step in INTERVALS), *((INTERVALS[0], n) for n in COUNTS[1:]))
STEPS = 30
TURN_RATE = 45.0
STAY = 0.8
START = np.array([0.0, 0.0, 1.0, 1.0])
SITE = Site.from_positions(1000 * np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)]))
"""So wide that the tag stays inside at every interval, and geometry plays no part."""


def sampling_study(
    runs: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    errors = np.array(monte_carlo(_run, runs, seed, executor, progress))
    by_interval = errors[..., : len(INTERVALS)]
    by_count = errors[..., [0, *range(len(INTERVALS), len(CASES))]]
    slower = by_interval[..., -1].mean(axis=0) / by_interval[..., 0].mean(axis=0) - 1
    larger = by_count[..., -1].mean(axis=0) / by_count[..., 0].mean(axis=0) - 1
    return Study(
        "Sampling interval and particle count (time-of-flight paper, 5.2)",
        f"{counted(runs, 'run')} of {STEPS} steps for each case. The tag follows each filter's "
        "own model, with the settings of section 7.1, among four distant anchors.",
        tuple(
            Comparison.over_runs(f"{name}, {step} s, {count:,} particles: RMSE (m)", None, values)
            for index, name in enumerate(FILTERS)
            for (step, count), values in zip(CASES, errors[:, index].T, strict=True)
        ),
        {"Mean RMSE, with its standard error (Fig. 8)": partial(_plot, by_interval, by_count)},
        (
            "The paper gives these figures only as a picture, and not its set-up. It finds that "
            "the error grows with the interval and falls with the particles.",
            "Where the spread exceeds the mean, some runs have lost the tag for good.",
            f"From 2 s to 7 s the error changes by {slower[0]:+.0%} for pf and {slower[1]:+.0%} "
            f"for mmpf. From 500 to 4,000 particles it changes by {larger[0]:+.0%} and "
            f"{larger[1]:+.0%}.",
        ),
    )


def _run(seed: np.random.SeedSequence) -> Floats:
    """(filters, cases). All particle counts see the same log."""
    generator, errors = np.random.default_rng(seed), np.empty((len(FILTERS), len(CASES)))
    for index, name in enumerate(FILTERS):
        for interval in INTERVALS:
            steps, stay = np.full(STEPS, float(interval)), stay_per_second(STAY, interval)
            signs = TURN_SIGNS[draw_regimes(stay, steps, generator)] * (name == "mmpf")
            pushes = generator.normal(0, common.ACCEL_NOISE, (STEPS, 2))
            true = paths.turning(START, steps, np.radians(TURN_RATE) * signs, pushes)(
                steps.cumsum()
            )
            log = common.noisy_ranges(SITE, steps.cumsum(), true, generator)
            options = {"prior": common.unit_prior(START), "stay": stay, "turn_rate": TURN_RATE}
            for case, (step, count) in enumerate(CASES):
                if step == interval:
                    found = common.estimate(
                        SITE, log, generator, smooth=False, filter=name, particles=count, **options
                    )
                    errors[index, case] = np.sqrt(common.squared_errors(found, true).mean())
    return errors


def _plot(by_interval: Floats, by_count: Floats) -> "Figure":
    from locant.report.plots import new_figure

    sweeps = (
        (INTERVALS, by_interval, "sampling interval (s), with 500 particles"),
        (COUNTS, by_count, "particles, at an interval of 2 s"),
    )
    with new_figure(height=3.6) as figure:
        for axes, (values, errors, label) in zip(figure.subplots(1, 2), sweeps, strict=True):
            for name, own in zip(FILTERS, errors.swapaxes(0, 1), strict=True):
                spread = own.std(axis=0) / len(own) ** 0.5
                axes.errorbar(values, own.mean(axis=0), spread, fmt="o-", capsize=3, label=name)
            axes.set(xlabel=label, ylabel="RMSE (m)")
            axes.legend()
    return figure
