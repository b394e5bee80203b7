"""`--smooth` beside GTSAM's batch solver on public recordings, in time and in error.

Locant is told nothing. GTSAM's noise figures are the best of a grid, judged against the truth. It
gets the ranges as recorded, and then calibrated against the truth.
"""

import itertools
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import locant
from benchmarks.peers.factor_graphs import Graph
from benchmarks.recordings import FOLDER, WARM_UP
from benchmarks.timing import show, side_by_side

RUNS = (("plaza-plaza1", True), ("plaza-plaza1", False), ("labyrinth-full", False))
SLIPS, TURNINGS, DENSITIES = (0.01, 0.03, 0.1), (0.001, 0.003, 0.01), (0.003, 0.01, 0.03, 0.1, 0.3)


class Run:
    def __init__(self, name, has_odometry):
        self.folder, self.has_odometry = FOLDER / "ranges" / name, has_odometry
        self.site = locant.read_site(self.folder / "anchors.csv")
        self.ranges = locant.read_log(self.folder / "ranges.csv", site=self.site)
        files = [self.folder / f"{log}.csv" for log in ("ranges", "odometry")[: 1 + has_odometry]]
        self.log = locant.read_log(*files, site=self.site)
        self.times, truth = self.ranges.time, locant.read_track(self.folder / "truth.csv")
        self.truth = np.transpose([np.interp(self.times, truth.time, x) for x in truth.position.T])

    def rmse(self, positions):
        errors = (positions - self.truth[:, :2])[self.times >= self.times[0] + WARM_UP]
        return float(np.sqrt(2 * np.mean(errors**2)))

    def smooth(self):
        track = locant.Tracker(self.site).smooth(self.log)
        return track[np.searchsorted(track.time, self.times).clip(max=len(track) - 1)]

    def graph(self, is_calibrated, times):
        """With a node at each of the `times`, started for free from Locant's causal track."""
        anchors = self.site.positions[:, :2]
        anchor = np.array(self.site.find(self.ranges.sensor.names))[self.ranges.sensor.codes]
        distances = np.linalg.norm(self.truth[:, :2] - anchors[anchor], axis=1)
        scale, offset = np.polyfit(distances, self.ranges.value, 1) if is_calibrated else (1, 0)
        ranges = (self.ranges.value - offset) / scale
        track = locant.Tracker(self.site).update(self.log)
        track = track[np.searchsorted(track.time, times).clip(max=len(track) - 1)]
        headings = np.zeros(len(times))
        if self.has_odometry:
            known = np.isfinite(track.heading)
            angles = np.unwrap(np.radians(90 - track.heading[known]))
            headings = np.interp(times, times[known], angles)
        measured = np.searchsorted(times, self.times), anchor, ranges
        start = np.column_stack([track.position[:, :2], headings])
        return Graph(anchors, times, measured, start), np.std(ranges - distances)

    def builders(self, peer, noise):
        if not self.has_odometry:
            return [lambda q=q: peer.with_constant_velocity(noise, q) for q in DENSITIES]
        time, speed, yaw_rate = np.loadtxt(
            self.folder / "odometry.csv", delimiter=",", skiprows=1
        ).T
        steps = np.diff(time, prepend=time[0])
        yaw = np.cumsum(yaw_rate * steps)
        way = np.cumsum(speed * steps * np.exp(1j * (yaw - yaw_rate * steps / 2)))
        poses = np.transpose([np.interp(peer.times, time, x) for x in (way.real, way.imag, yaw)])
        grid = itertools.product(SLIPS, TURNINGS)
        return [lambda both=both: peer.with_odometry(poses, noise, *both) for both in grid]


def compare(run, is_calibrated, times):
    peer, noise = run.graph(is_calibrated, times)
    build = min(run.builders(peer, noise), key=lambda b: run.rmse(peer.positions(peer.solve(*b()))))
    graph, start = build()
    solution = peer.solve(graph, start)
    results = side_by_side(
        {
            "locant": run.smooth,
            "build": build,
            "solve": lambda: peer.solve(graph, start),
            "covariances": lambda: peer.covariances(graph, solution),
        },
        repeats=3,
    )
    own, *others = (time for time, _ in results.values())
    return (
        f"{own:.3f}",
        " + ".join(f"{time:.3f}" for time in others),
        f"{others[1] / own:.1f}",
        f"{sum(others) / own:.1f}",
        f"{run.rmse(results['locant'][1].position[:, :2]):.3f}",
        f"{run.rmse(peer.positions(solution)):.3f}",
    )


def main():
    if not FOLDER.is_dir():
        print("skipped: the public recordings are not in ../shared/recordings")
        return
    warnings.simplefilter("ignore", locant.LocantWarning)
    rows = []
    for (name, has_odometry), is_calibrated in itertools.product(RUNS, (False, True)):
        run, given = Run(name, has_odometry), "calibrated" if is_calibrated else "as recorded"
        # Locant has a row for each time in the log. A graph can do with a node for each range.
        for times in [np.unique(run.log.time)] * has_odometry + [np.unique(run.times)]:
            with threadpool_limits(1):
                figures = compare(run, is_calibrated, times)
            rows.append((name + " with odometry" * has_odometry, given, len(times), *figures))
    show(
        "CPU seconds and RMSE (m)",
        (
            *("run", "GTSAM's ranges", "nodes", "Locant", "GTSAM: build + solve + covariances"),
            *("solve over Locant", "all over Locant", "Locant's error", "GTSAM's"),
        ),
        rows,
    )


if __name__ == "__main__":
    main()
