"""`auto` on the public range recordings, against filters that were tuned on each run's truth."""

import csv
import warnings
from pathlib import Path

import numpy as np

import locant
from benchmarks.timing import show

FOLDER = Path(__file__).parents[2] / "shared" / "recordings" / "ranges"
WARM_UP = 5.0


class Run:
    def __init__(self, row):
        self.name, height = row.pop("run"), row.pop("height")
        self.height = float(height) if height else None
        self.tuned = min(map(float, row.values()))
        self.site = locant.read_site(FOLDER / self.name / "anchors.csv")
        self.log = locant.read_log(FOLDER / self.name / "ranges.csv")
        self.truth = locant.read_track(FOLDER / self.name / "truth.csv")

    def score(self, smooth=False):
        """The RMSE at every range's time, its ratio to the tuned one, and the share inside."""
        track = locant.track(self.log, self.site, height=self.height, smooth=smooth)
        times = self.log.time[self.log.time >= self.log.time[0] + WARM_UP]
        score = locant.evaluate(track[np.searchsorted(track.time, times)], self.truth)
        return score.horizontal_rmse, score.horizontal_rmse / self.tuned, score.inside_95


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def main():
    if not FOLDER.is_dir():
        print("skipped: the public recordings are not in ../shared/recordings")
        return
    warnings.simplefilter("ignore", locant.LocantWarning)
    with (FOLDER / "baselines.csv").open() as file:
        runs = [Run(row) for row in csv.DictReader(file)]
    scores = np.array([[*run.score(), *run.score(smooth=True)] for run in runs])
    rows = [
        (run.name, f"{run.tuned:.3f}", *(f"{value:.3f}" for value in row))
        for run, row in zip(runs, scores, strict=True)
    ]
    show(
        "Horizontal RMSE (m)",
        ("run", "tuned", "auto", "ratio", "inside", "smoothed", "ratio", "inside"),
        rows,
    )
    for name, (_, ratio, inside) in {"auto": scores.T[:3], "smoothed": scores.T[3:]}.items():
        print(
            f"{name}: geometric mean {geometric_mean(ratio):.3f}, worst {ratio.max():.2f}, "
            f"median inside {np.median(inside):.2f}"
        )


if __name__ == "__main__":
    main()
