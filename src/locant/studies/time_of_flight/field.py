"""Section 7.2.1: walks in the 15 m field, with a sampling interval that varies."""

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.data.progress import Progress
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.motion.regimes import stay_per_second
from locant.simulation import paths
from locant.simulation.batch import map_jobs
from locant.simulation.network import Requester, Timer
from locant.simulation.scenario import read_scenario
from locant.studies.time_of_flight import common

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCENARIO = read_scenario("paper")
SITE = SCENARIO.site()
STEPS = 30
INTERVALS = (0.8, 2.2)
TURN_RATE = 45.0
STAY = stay_per_second(0.8, np.mean(INTERVALS).item())
WALKS = {
    "straight": [(1, 1), (14, 14)],
    "one turn": [(2, 2), (13, 2), (13, 13)],
    "two turns": [(2, 2), (2, 13), (13, 13), (13, 2)],
    "zigzag": [(1, 2), (4, 13), (8, 2), (11, 13), (14, 2)],
    "random": None,
}
"""Each is walked once in a run, which makes 0.4 to 1 m/s."""
ESTIMATORS: dict[str, dict[str, Any]] = {
    "mmpf": {"filter": "mmpf"},
    "pf": {"filter": "pf"},
    "mmpf, smoothed": {"filter": "mmpf", "smooth": True},
    "auto": {"filter": "auto", "accel_noise": None},
    "auto, told no noise": {"filter": "auto", "range_noise": None, "accel_noise": None},
}


class Outcome(NamedTuple):
    true: Floats
    found: Floats
    """(estimators, steps, 4)."""
    by_messages: Floats
    """The errors of `mmpf` on the same path, from the simulated network: (ranges, 4)."""
    round_times: Floats


def field_study(
    runs: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    jobs = list(enumerate(np.random.SeedSequence(seed).spawn(runs)))
    outcomes = map_jobs(_run, jobs, executor, progress)
    position, velocity = np.array([_rmse(o.found - o.true) for o in outcomes]).transpose(1, 2, 0)
    network = np.array([_rmse(outcome.by_messages) for outcome in outcomes])
    rounds = np.concatenate([outcome.round_times for outcome in outcomes])
    over, comparisons = Comparison.over_runs, []
    for name, metres, speeds in zip(ESTIMATORS, position, velocity, strict=True):
        published = (2.5, 1.89) if name in ("mmpf", "auto") else (None, None)
        comparisons.append(over(f"{name}: position RMSE (m)", published[0], metres))
        comparisons.append(over(f"{name}: velocity RMSE (m/s)", published[1], speeds))
    comparisons += [
        over("network, mmpf: position RMSE (m)", 2.62, network[:, 0]),
        over("network, mmpf: velocity RMSE (m/s)", 1.9, network[:, 1]),
        Comparison("network: 1st percentile of a round (s)", 0.8, float(np.percentile(rounds, 1))),
        over("network: mean round (s)", None, rounds),
        Comparison(
            "network: 99th percentile of a round (s)", 2.2, float(np.percentile(rounds, 99))
        ),
    ]
    return Study(
        "The 15 m field (time-of-flight paper, 7.2.1)",
        f"{counted(runs, 'run')} of {STEPS} steps of 0.8 to 2.2 s, with 3.7 m of range noise and "
        f"the filter settings of section 7.1. The paths take turns: {', '.join(WALKS)}.",
        tuple(comparisons),
        {
            "One run of each path (Fig. 12)": partial(_plot_paths, outcomes[: len(WALKS)]),
            "RMSE of each run (Fig. 13), and the network's rounds": partial(
                _plot_spread, position, rounds
            ),
        },
        (
            "The paper's paths are only in its pictures; these are of the kinds that it names. "
            "mmpf is its own filter, and auto is Locant's default, told only the range noise.",
            "The network rows repeat each walk message by message, beside the paper's outdoor "
            "trials. Its packet loss is not published, and was set to give rounds like its own.",
        ),
    )


def _run(job: tuple[int, np.random.SeedSequence]) -> Outcome:
    number, seed = job
    generator = np.random.default_rng(seed)
    time = generator.uniform(*INTERVALS, STEPS).cumsum()
    path = _path(list(WALKS.values())[number % len(WALKS)], time[-1], generator)
    true = path(time)
    prior = common.unit_prior(path(np.zeros(1))[0])
    estimate = partial(common.estimate, prior=prior, turn_rate=TURN_RATE, stay=STAY)
    log = common.noisy_ranges(SITE, time, true, generator)
    found = np.array([estimate(SITE, log, generator, **own) for own in ESTIMATORS.values()])

    rounds = _network_rounds(path, time[-1], generator)
    ends = np.unique(rounds.time)
    by_messages = estimate(SITE, rounds, generator, filter="mmpf") - path(ends)
    return Outcome(true, found, by_messages, np.diff(ends))


def _path(
    waypoints: list[tuple[int, int]] | None, duration: float, generator: np.random.Generator
) -> paths.Path:
    if waypoints is None:
        start = paths.heading_state(
            generator.uniform(4, 11, 2).tolist(), 1.0, generator.uniform(0, 360)
        )
        box = np.array([(0.0, 0.0), (15.0, 15.0)])
        return paths.wandering(
            start, duration, box, generator, turn_rate=np.radians(TURN_RATE), stay=STAY
        )
    length = np.linalg.norm(np.diff(waypoints, axis=0), axis=1).sum()
    return paths.through(waypoints, 0.999 * length / duration)


def _network_rounds(
    path: paths.Path, duration: float, generator: np.random.Generator
) -> Measurements:
    """As in section 6.3, the central node dates a round's ranges by the arrival of the last."""
    network = SCENARIO.network
    assert network
    node = Requester(network, [Timer.draw(network, generator) for _ in SITE.ids], generator)

    def travel(anchor: int, time: Floats) -> tuple[Floats, Any]:
        lengths = np.linalg.norm(path(time)[:, :2] - SITE.positions[anchor], axis=1)
        return lengths, np.ones(len(time), bool)

    reports = list(node.rounds(travel, duration))
    time, anchor, ranges = np.array([report[:3] for report in reports]).T
    last = np.flatnonzero(np.diff(anchor) <= 0)
    whole = np.arange(last[-1] + 1)
    names = np.array(SITE.ids)[anchor[whole].astype(int)]
    return Measurements.from_arrays(time[last[np.searchsorted(last, whole)]], names, ranges[whole])


def _rmse(errors: Floats) -> Floats:
    """Eq. 15 for the position and the velocity, from (..., steps, 4) errors: (2, ...)."""
    squares = np.mean(errors**2, axis=-2)
    return np.sqrt([squares[..., :2].sum(axis=-1), squares[..., 2:].sum(axis=-1)])


def _plot_paths(outcomes: list[Outcome]) -> "Figure":
    from locant.report.plots import INK, colour, new_figure

    with new_figure(10, 2.9) as figure:
        grid = figure.subplots(1, len(outcomes), sharex=True, sharey=True, squeeze=False)[0]
        for axes, walk, outcome in zip(grid, WALKS, outcomes, strict=False):
            axes.scatter(*SITE.positions.T, marker="^", color=INK)
            axes.plot(*outcome.true[:, :2].T, "--", color=INK, label="truth")
            for index, name in enumerate(ESTIMATORS):
                if name.startswith("mmpf"):
                    axes.plot(*outcome.found[index, :, :2].T, color=colour(index), label=name)
            axes.set(title=walk, aspect="equal", xlabel="x (m)")
        grid[0].set_ylabel("y (m)")
        figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _plot_spread(position: Floats, rounds: Floats) -> "Figure":
    from locant.report.plots import INK, MUTED, new_figure

    with new_figure(height=3.4) as figure:
        errors, times = figure.subplots(1, 2)
        for name, own in zip(ESTIMATORS, position, strict=True):
            errors.ecdf(own, label=name)
        errors.axvline(2.5, color=INK, linestyle="--", label="published mean")
        errors.set(xlabel="position RMSE (m)", ylabel="share of runs at or under it")
        times.hist(rounds, 30, color=MUTED)
        times.set(xlabel="time of a round (s)", ylabel="rounds")
        figure.legend(loc="outside lower center", ncols=6)
    return figure
