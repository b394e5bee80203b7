"""Section 3.1: the spread of the timer's counts, and the error of a range."""

from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locant.data.arrays import Floats
from locant.data.progress import Progress
from locant.data.study import Comparison, Study
from locant.errors import counted
from locant.formats.scenario_toml import Network
from locant.ranging.bursts import PAPER_BURST, PAPER_RATE, burst_ranges, count_to_range
from locant.simulation.batch import monte_carlo
from locant.simulation.network import Requester, Timer

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DISTANCES = np.arange(2.0, 31, 4)
BURSTS = 100
CYCLE = float(count_to_range(np.ones(1), 0.0, PAPER_RATE)[0])
"""Metres of range for each cycle of the round trip."""


class Pair(NamedTuple):
    """One pair of nodes."""

    counts: Floats
    """(bursts, transactions) at 2 m, less the count at zero distance."""
    errors: Floats
    """(distances, bursts), in metres."""
    untrimmed: Floats


def timing_study(
    runs: int = 100,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Study:
    pairs = monte_carlo(_run, runs, seed, executor, progress)
    counts, errors, untrimmed = map(np.array, zip(*pairs, strict=True))
    thousands = errors.reshape(runs, len(DISTANCES), -1, 1000 // PAPER_BURST).mean(axis=3)
    over, trimmed = Comparison.over_runs, errors.std(axis=2).mean(axis=1) / CYCLE
    return Study(
        "Two-way timing (time-of-flight paper, 3.1)",
        f"{counted(runs, 'pair')} of nodes with 16 MHz timers, simulated message by message and "
        f"calibrated side by side. Each times {BURSTS} bursts of {PAPER_BURST} exchanges at "
        f"{len(DISTANCES)} distances from {DISTANCES[0]:g} to {DISTANCES[-1]:g} m.",
        (
            over("deviation of a count (cycles; 1.4 to 1.8)", 1.6, counts.std(axis=2).mean(axis=1)),
            over("deviation of a trimmed mean (cycles)", 0.4, trimmed),
            over("RMS error, 100 exchanges (m)", 3.7, _rms(errors)),
            over("RMS error, 100 exchanges, no trim (m)", None, _rms(untrimmed)),
            over("RMS error, 1,000 exchanges (m; 1 to 3)", 2.0, _rms(thousands)),
        ),
        {
            "10,000 counts at 2 m (Fig. 3)": partial(_histogram, counts[0].ravel()),
            "Ranging error": partial(_error_plot, errors, untrimmed, thousands),
        },
        (
            "The paper gives no model of its radios. Their jitter and settling were set from its "
            "first two figures, so only the last row is a test. Where it gives a span, the middle "
            "is shown.",
            "These counts have no outliers, and on such the one-deviation trim costs accuracy.",
        ),
    )


def _run(seed: np.random.SeedSequence) -> Pair:
    generator, network = np.random.default_rng(seed), Network()
    node = Requester(network, [Timer.draw(network, generator)], generator)
    counts = np.array([node.at_rest(0, distance, BURSTS) for distance in DISTANCES])
    ranges = burst_ranges(counts.reshape(-1, PAPER_BURST), node.zeros[0]).reshape(-1, BURSTS)
    plain = count_to_range(counts.mean(axis=2), node.zero_counts.mean(), PAPER_RATE)
    true = DISTANCES[:, None]
    return Pair(counts[0] - round(node.zeros[0]), ranges - true, plain - true)


def _rms(errors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.mean(errors**2, axis=(1, 2))))


def _histogram(counts: Floats) -> "Figure":
    from locant.report.plots import INK, new_figure

    with new_figure(height=3.4) as figure:
        axes = figure.subplots()
        axes.bar(*np.unique(counts, return_counts=True), width=0.85, label="simulated")
        cycles, spread = np.linspace(counts.min(), counts.max(), 200), counts.std()
        density = np.exp(-(((cycles - counts.mean()) / spread) ** 2) / 2) / np.sqrt(2 * np.pi)
        axes.plot(cycles, len(counts) * density / spread, color=INK, label="normal distribution")
        axes.set(xlabel="round trip, less that at zero distance (cycles)", ylabel="exchanges")
        axes.legend()
    return figure


def _error_plot(errors: Floats, untrimmed: Floats, thousands: Floats) -> "Figure":
    from locant.report.plots import new_figure

    cases = {"100 exchanges": errors, "100, no trim": untrimmed, "1,000 exchanges": thousands}
    with new_figure(height=3.4) as figure:
        shape, size = figure.subplots(1, 2)
        for name, own in cases.items():
            shape.hist(own.ravel(), 56, (-14, 14), density=True, histtype="step")
            size.plot(DISTANCES, _rms(own.swapaxes(0, 1)), "o-", label=name)
        shape.set(xlabel="error (m)", ylabel="density (1/m)")
        size.set(xlabel="distance (m)", ylabel="RMS error (m)", ylim=(0, None))
        figure.legend(loc="outside lower center", ncols=3)
    return figure
