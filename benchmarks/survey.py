"""The cost of a survey from the ranges between anchors, as the anchors grow tenfold."""

import warnings
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist, squareform

import locant
from benchmarks.timing import cpu_time, show
from locant.planning import survey


def ranged(count, neighbours):
    """Anchors 6 m apart, each ranging to its nearest; 5 cm of noise, and 3% of outliers."""
    random = np.random.default_rng(count)
    points = random.uniform(0, 6 * count**0.5, (count, 2))
    distances = squareform(pdist(points))
    near = distances.argsort().argsort() <= neighbours
    first, second = np.nonzero(np.triu(near | near.T, 1))
    errors = random.normal(0, 0.05, len(first))
    errors += (random.random(len(first)) < 0.03) * random.uniform(1, 5, len(first))
    return points, (first, second, distances[first, second] + errors)


def main():
    warnings.simplefilter("ignore", locant.LocantWarning)
    rows = []
    for sizes, neighbours in (((10, 100), 200), ((20, 200), 200), ((20, 200), 10)):
        pairs, costs = [], []
        for count in sizes:
            points, ranges = ranged(count, neighbours)
            cost, found = cpu_time(partial(survey, *ranges), repeats=1, warm_up=not rows)
            pairs.append(len(ranges[0]))
            costs.append(cost)
        error = np.sqrt(np.mean((pdist(found.site.positions) - pdist(points)) ** 2))
        ratios = (f"{large / small:.1f}" for small, large in (pairs, costs))
        rows.append((sizes, tuple(pairs), *ratios, f"{cost:.1f}", f"{error:.3f}"))
    show(
        "Surveys of ten times the anchors",
        ("anchors", "pairs", "ratio of pairs", "ratio of CPU", "CPU (s)", "error (m)"),
        rows,
    )


if __name__ == "__main__":
    main()
