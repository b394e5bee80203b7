"""Liu's experiments on beam networks, with the closed form and the fit side by side."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from locant.beams import Crossing, TripleEstimate, find_crossings, running_mean, solve_triple
from locant.beams.breaks import find_breaks
from locant.data.arrays import Floats
from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.data.study import Comparison, Study
from locant.errors import InputError, LocantWarning
from locant.simulation.beam_sites import CHAMBER_DEPTH, chamber, gate, through_chamber
from locant.simulation.beams import Mover, simulate_edges, simulate_states

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THROUGH_GATE = Mover(0.0, 0.4, 0.04, 0.02, 0.02)
THROUGH_CHAMBER = Mover(0.0, 0.46, 0.04, 0.0, 0.02)
TRUTH = np.array([math.hypot(0.04, 0.02), 0.04, 0.02, 0.02])
NAMES = ("speed (m/s)", "vx (m/s)", "vy (m/s)", "radius (m)")
METHODS = ("closed form", "fit")

TABLE_4_1 = (0.0446, 0.0400, 0.0198, 0.0202)
TABLE_4_2 = {0.01: 0.59, 0.025: 1.92, 0.1: 2.27, 0.5: 8.29, 1.0: 8.38}
"""Average error in percent, by sampling period."""
TABLE_4_3 = {0.0005: 0.59, 0.001: 0.98, 0.002: 2.28, 0.004: 5.54, 0.04: 52.86}
"""Likewise by pixel size."""
TABLE_4_4 = {
    0.025: (7.924e-4, 8.1962e-4, 0.0030, 5.6876e-4),
    0.1: (0.0014, 0.0015, 0.0054, 0.0011),
    0.5: (0.0034, 0.0040, 0.0148, 0.0028),
    1.0: (0.0053, 0.0047, 0.0195, 0.0036),
}
"""Standard deviations of `NAMES`, by sampling period."""
TABLE_5_1 = {
    "11 21 22": 0.0017,
    "11 21 23": 0.0017,
    "11 21 24": 0.0017,
    "11 31 33": 0.0014,
    "11 31 34": 0.0014,
    "11 41 44": 0.0002,
    "22 32 33": 0.0001,
    "22 32 34": 0.0001,
    "22 42 44": 0.0006,
    "33 43 44": 0.0014,
}
"""The size of the cross velocity, which is truly zero, by transmitter and receiver of each link."""


def gate_study(runs: int = 100, seed: int = 0) -> Study:
    """Tables 4.1 to 4.4."""
    phases = np.random.default_rng(seed).random(runs)
    by_period = {period: _gate_runs(period, None, phases) for period in TABLE_4_2}
    by_pixel = {pixel: _gate_runs(0.01, pixel, phases) for pixel in TABLE_4_3}
    rows = []
    for name, published, values in zip(NAMES, TABLE_4_1, by_pixel[0.0005].T, strict=True):
        rows += _side_by_side(f"4.1 {name}", published, values)
    for period, published in TABLE_4_2.items():
        name = f"4.2 average error at {period:g} s (%)"
        rows += _side_by_side(name, published, _average_error(by_period[period]))
    for pixel, published in TABLE_4_3.items():
        name = f"4.3 average error with {100 * pixel:g} cm pixels (%)"
        rows += _side_by_side(name, published, _average_error(by_pixel[pixel]))
    for period, spreads in TABLE_4_4.items():
        for name, published, values in zip(NAMES, spreads, by_period[period].T, strict=True):
            rows += [
                Comparison(f"4.4 spread of {name} at {period:g} s, {method}", published, spread)
                for method, spread in zip(METHODS, map(_spread, values), strict=True)
            ]
    withheld = [
        f"{np.isnan(values[:, 1]).any(axis=1).sum()} at {period:g} s"
        for period, values in by_period.items()
        if np.isnan(values[:, 1]).any()
    ]
    remarks = [
        "Tables 4.1 to 4.3 are single draws, and Table 4.2 includes the error of 0.05 cm pixels. "
        "Table 4.4 sums noise over every frame of an interval, whereas sampling moves each edge "
        "once, so its spreads are wider than real ones."
    ]
    if withheld:
        remarks.append(
            f"The fit called some runs undetermined ({', '.join(withheld)}). Its figures lack "
            "them, and so look better than the closed form's."
        )
    plots = {
        "Error against the sampling period": partial(_errors, "period (s)", TABLE_4_2, by_period),
        "Error against the pixel size": partial(_errors, "pixel (m)", TABLE_4_3, by_pixel),
    }
    return Study(
        "Three links (Liu 2013, Tables 4.1 to 4.4)",
        "A disc of radius 0.02 m starts at (0, 0.4) m and moves at (0.04, 0.02) m/s through three "
        f"links that form a Z, under {runs} random sampling phases. 4.1 and 4.3 draw it on the "
        "pixel grid every 0.01 s, 4.1 with 0.05 cm pixels; 4.2 and 4.4 use exact geometry. The "
        "average error is over speed, vx, vy and radius (Eq. 4.2).",
        tuple(rows),
        plots,
        tuple(remarks),
    )


def chamber_study(runs: int = 200, seed: int = 0) -> Study:
    """Table 5.1, the running mean of 5.1, and the honesty of the fit's intervals."""
    generator = np.random.default_rng(seed)
    site, phases = chamber(), generator.random(runs)
    by_period = {
        period: [_chamber_run(site, period, phase * period) for phase in phases]
        for period in TABLE_4_2
    }
    rows = [
        Comparison.over_runs(
            f"5.1 |vy| of links {names} at 0.01 s (m/s)",
            published,
            [abs(run.triples[index].vy) for run in by_period[0.01]],
        )
        for index, (names, published) in enumerate(TABLE_5_1.items())
    ]
    errors = {
        period: np.abs(np.array([(run.mean.vy, run.fit.vy) for run in these], dtype=float)).T
        for period, these in by_period.items()
    }
    for period, values in errors.items():
        rows += _side_by_side(f"|vy| from all links at {period:g} s (m/s)", None, values)
    rows.append(Comparison("largest |vy| at 0.1 s (m/s), fit", None, float(errors[0.1][1].max())))
    held = _coverage(site, through_chamber(5 * runs, generator), 0.1)
    rows += [
        Comparison(f"95% intervals that hold {n} at 0.1 s (%)", None, v) for n, v in held.items()
    ]
    return Study(
        "Sixteen links (Liu 2013, Table 5.1)",
        "A disc of radius 0.02 m crosses the chamber at 0.04 m/s, 0.46 m from the transmitters and "
        f"{CHAMBER_DEPTH - 0.46:.2f} m from the receivers, with exact geometry and {runs} random "
        "sampling phases. Its true vy is zero. From all links, the closed form is the mean over "
        f"the table's ten triples. The intervals are scored on {5 * runs:,} discs of random path, "
        "speed and size.",
        tuple(rows),
        {"Error of the cross velocity": partial(_cross_velocity, errors)},
        ("Table 5.1 is a single draw that includes the error of the pixel grid.",),
    )


class _ChamberRun(NamedTuple):
    triples: list[TripleEstimate]
    mean: TripleEstimate
    fit: Crossing


def _gate_runs(period: float, pixel: float | None, phases: Floats) -> Floats:
    """(runs, `METHODS`, `NAMES`)."""
    site = gate()
    simulate: Callable[..., Measurements] = (
        simulate_edges if pixel is None else partial(simulate_states, pixel=pixel)
    )
    results = []
    for phase in phases:
        log = simulate(site, [THROUGH_GATE], period=period, phase=phase * period)
        (triple,) = _triples(log, site, period, [("T1-R1", "T2-R1", "T2-R2")])
        fit = _fit(log, site, period)
        closed = math.hypot(triple.vx, triple.vy), triple.vx, triple.vy, triple.radius
        results.append([closed, (fit.speed, fit.vx, fit.vy, fit.radius)])
    return np.array(results, dtype=np.float64)


def _chamber_run(site: Site, period: float, phase: float) -> _ChamberRun:
    log = simulate_edges(site, [THROUGH_CHAMBER], period=period, phase=phase)
    names = [[f"T{pair[0]}-R{pair[1]}" for pair in triple.split()] for triple in TABLE_5_1]
    triples = _triples(log, site, period, names)
    mean = running_mean(sorted(triples, key=lambda each: each.time))[-1]
    return _ChamberRun(triples, mean, _fit(log, site, period))


def _triples(
    log: Measurements, site: Site, period: float, triples: Sequence[Sequence[str]]
) -> list[TripleEstimate]:
    breaks = find_breaks(log, site, period, "high")
    links = {link.id: link for link in site.links}
    edges = {
        site.links[link].id: (start, end)
        for link, start, end in zip(breaks.link, breaks.start, breaks.end, strict=True)
    }
    return [solve_triple([links[n] for n in ids], [edges[n] for n in ids]) for ids in triples]


def _fit(log: Measurements, site: Site, period: float) -> Crossing:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocantWarning)
        found = find_crossings(log, site, period=period)
    return max(found, key=lambda crossing: len(crossing.links))


def _coverage(site: Site, movers: list[Mover], period: float) -> dict[str, float]:
    found = find_crossings(simulate_edges(site, movers, period=period), site)
    if len(found) != len(movers):
        raise InputError(f"found {len(found)} crossings of {len(movers)}")
    held: dict[str, list[bool]] = {}
    for mover, crossing in zip(movers, found, strict=True):
        x, y = mover.position(crossing.time)
        truth = {"x": x, "y": y, "vx": mover.vx, "vy": mover.vy, "radius": mover.radius}
        for name, value in truth.items():
            fitted = getattr(crossing, name)
            inside = fitted is not None and abs(fitted - value) <= 1.96 * crossing.std[name]
            held.setdefault(name, []).append(inside)
    return {name: 100 * float(np.mean(these)) for name, these in held.items()}


def _average_error(estimates: Floats) -> Floats:
    """Eq. 4.2 in percent, (`METHODS`, runs)."""
    return np.asarray(100 * np.abs(estimates / TRUTH - 1).mean(axis=2).T)


def _spread(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.std()) if len(known) else math.nan


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _side_by_side(name: str, published: float | None, values: Floats) -> list[Comparison]:
    return [
        Comparison(f"{name}, {method}", published, _mean(runs), _spread(runs))
        for method, runs in zip(METHODS, values, strict=True)
    ]


def _errors(
    label: str, published: Mapping[float, float], estimates: Mapping[float, Floats]
) -> "Figure":
    errors = {level: _average_error(values) for level, values in estimates.items()}
    return _plot(label, "average error (%)", errors, published)


def _cross_velocity(errors: Mapping[float, Floats]) -> "Figure":
    return _plot("period (s)", "mean |vy| (m/s)", errors, {0.01: max(TABLE_5_1.values())})


def _plot(
    across: str, up: str, errors: Mapping[float, Floats], published: Mapping[float, float]
) -> "Figure":
    from locant.report.plots import INK, new_figure

    with new_figure() as figure:
        axes = figure.subplots()
        for row, (method, style) in enumerate(zip(METHODS, ("o-", "s--"), strict=True)):
            axes.loglog(list(errors), [_mean(v[row]) for v in errors.values()], style, label=method)
        axes.loglog(list(published), list(published.values()), "x", color=INK, label="published")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.set(xlabel=across, ylabel=up)
        axes.legend()
    return figure
