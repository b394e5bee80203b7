"""Crossings of the 80-module perimeter: the cost of a log, and of one ten times as long."""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import locant
from benchmarks.timing import cpu_time, show
from locant.beams import find_crossings
from locant.simulation.beam_sites import intruders, perimeter
from locant.simulation.beams import simulate_edges

PERIOD = 0.01


def solve(path, site):
    return find_crossings(locant.read_log(path, site=site), site)


def share_recovered(movers, found):
    """Movers for which some crossing has the place to 0.5 m and the velocity to 5%."""
    rows = np.array([(c.time, c.x, c.y, c.vx, c.vy) for c in found], dtype=float)
    count = 0
    for mover in movers:
        near = rows[slice(*np.searchsorted(rows[:, 0], [mover.time, mover.time + mover.duration]))]
        place = np.hypot(*(near[:, 1:3] - mover.position(near[:, 0])).T)
        velocity = np.hypot(*(near[:, 3:] - (mover.vx, mover.vy)).T)
        count += ((place < 0.5) & (velocity < 0.05 * np.hypot(mover.vx, mover.vy))).any()
    return count / len(movers)


def main(count=1000):
    warnings.simplefilter("ignore", locant.LocantWarning)
    site, rows, costs = perimeter(), [], []
    with tempfile.TemporaryDirectory() as folder:
        for size in (count, 10 * count):
            movers = intruders(size, np.random.default_rng(0))
            log, path = simulate_edges(site, movers, period=PERIOD), Path(folder, "edges.csv")
            locant.write_log(log, path)
            cost, found = cpu_time(partial(solve, path, site), repeats=1, warm_up=not costs)
            costs.append(cost)
            rows.append(
                (
                    f"{size:,}",
                    f"{len(log):,}",
                    f"{cost:.2f}",
                    f"{cost / costs[0]:.1f}",
                    f"{len(found):,}",
                    f"{share_recovered(movers, found):.1%}",
                    f"{np.mean([bool(c.undetermined or c.flags) for c in found]):.1%}",
                )
            )
    show(
        f"{len(site.links)} links sampled every {PERIOD} s, from the file to the crossings",
        ("people", "edges", "CPU (s)", "ratio", "found", "recovered", "flagged or undetermined"),
        rows,
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
