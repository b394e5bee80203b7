"""A Monte Carlo study on Dask: how much accuracy does a higher ranging rate buy?

Give the address of your scheduler, as in `python monte_carlo.py tcp://HOST:8786`. Without one, a
small cluster runs inside this process.
"""

import sys
from contextlib import ExitStack

import numpy as np
from distributed import LocalCluster
from matplotlib import pyplot

import locant
from locant.simulation import monte_carlo, open_executor, simulate

RATES = [1, 2, 5, 10]  # rounds a second
RUNS = 20
CORNERS = {"A": [0, 0], "B": [20, 0], "C": [20, 12], "D": [0, 12]}
YARD = {
    "version": 1,
    "duration": 30,
    "anchors": [{"id": name, "position": place} for name, place in CORNERS.items()],
    "tags": [{"id": "walker"}],  # without waypoints it takes random turns
    "errors": {"range_noise": 0.3},
}


def errors_of_one_walk(seed):
    runs = [simulate(YARD | {"rate": rate}, seed) for rate in RATES]
    tracks = [locant.track(run.log, run.site, filter="ekf", range_noise=0.3) for run in runs]
    return [locant.evaluate(track, run.truth).rmse for track, run in zip(tracks, runs, strict=True)]


def local_cluster():
    web_pages = {"dashboard_address": "127.0.0.1:0"}
    return LocalCluster(processes=False, dashboard_address=None, scheduler_kwargs=web_pages)


if __name__ == "__main__":
    with ExitStack() as stack:
        if sys.argv[1:]:
            address = sys.argv[1]
        else:
            address = stack.enter_context(local_cluster()).scheduler_address
        executor = stack.enter_context(open_executor(cluster=address))
        # Each run has its own seed, so the result does not depend on the workers.
        errors = np.array(monte_carlo(errors_of_one_walk, RUNS, 0, executor))

    for rate, error in zip(RATES, np.median(errors, axis=0), strict=True):
        print(f"{rate:2} Hz: RMS error {error:.2f} m in the median run")
    figure, axes = pyplot.subplots(figsize=(6, 4), layout="constrained")
    axes.boxplot(errors, tick_labels=RATES)
    axes.set(xlabel="rounds a second", ylabel=f"RMS error in {RUNS} runs (m)", ylim=(0, None))
    figure.savefig("monte_carlo.png")
