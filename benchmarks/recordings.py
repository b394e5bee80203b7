"""`auto` on the public recordings, against filters that were tuned on each run's truth."""

import csv
import warnings
from pathlib import Path

import numpy as np

import locant
from benchmarks.timing import show

FOLDER = Path(__file__).parents[2] / "shared" / "recordings"
WARM_UP = 5.0
INSIDE_95 = 5.991


def score(run, smooth):
    """At each measurement's time: the RMSE, its ratio to the tuned one, inside, and width."""
    names = ["ranges", "odometry"] if run["group"] == "odometry" else [run["group"]]
    folder = FOLDER / names[0] / run["run"]
    logs, site = [folder / f"{name}.csv" for name in names], folder / "anchors.csv"
    height = float(run["height"]) if run["height"] else None
    track = locant.track(logs, site if site.exists() else None, height=height, smooth=smooth)
    times = np.loadtxt(logs[0], delimiter=",", skiprows=1, usecols=0)
    times = times[times >= times[0] + WARM_UP]
    rows = track[np.searchsorted(track.time, times + 5e-7, "right") - 1]
    truth = locant.read_track(folder / "truth.csv")
    places = [np.interp(times, truth.time, axis) for axis in truth.position.T[:2]]
    errors = rows.position[:, :2] - np.transpose(places)
    scaled = np.linalg.solve(rows.covariance[:, :2, :2], errors[..., None])[..., 0]
    squares, rmse = np.sum(errors * scaled, axis=1), np.sqrt(2 * np.mean(errors**2))
    width = np.sqrt(np.quantile(squares, 0.95) / INSIDE_95)
    return rmse, rmse / float(run["tuned"]), np.mean(squares <= INSIDE_95), width


def summary(runs, scores):
    """Geometric means in which each source counts once: ratio, worst, honest share, and width."""
    sources = [run["run"].split("-")[0] for run in runs]
    _, ratio, inside, width = np.transpose(scores)
    weights = [1 / sources.count(source) for source in sources]
    means = np.exp(np.average(np.log([ratio, width]), axis=1, weights=weights))
    return means[0], ratio.max(), np.mean(inside >= 0.8), means[1]


def main():
    if not FOLDER.is_dir():
        print("skipped: the public recordings are not in ../shared/recordings")
        return
    warnings.simplefilter("ignore", locant.LocantWarning)
    with (FOLDER / "index.csv").open() as file:
        index = list(csv.DictReader(file))
    totals = []
    for group in dict.fromkeys(run["group"] for run in index):
        runs = [run for run in index if run["group"] == group]
        causal, smoothed = ([score(run, smooth) for run in runs] for smooth in (False, True))
        rows = [
            (
                run["run"],
                *(f"{float(run[name] or 'nan'):.3f}" for name in ("least_squares", "tuned")),
                *(f"{own[0]:.3f}", f"{own[2]:.2f}", f"{better[0]:.3f}", f"{better[2]:.2f}"),
            )
            for run, own, better in zip(runs, causal, smoothed, strict=True)
        ]
        headings = "run", "least squares", "tuned", "auto", "inside", "smoothed", "inside"
        show(f"Horizontal RMSE (m), {group}", headings, rows)
        for name, scores in ((group, causal), (f"{group}, smoothed", smoothed)):
            totals.append((name, *(f"{value:.2f}" for value in summary(runs, scores))))
    show("Over the tuned filter", ("logs", "ratio", "worst", "honest", "width"), totals)


if __name__ == "__main__":
    main()
