"""`ekf`, `imm` and `auto` beside FilterPy and NumPy, and several tags on several cores."""

import os
import time

import locant
from benchmarks.peers.kalman_filters import with_filterpy, with_numpy
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show, side_by_side


def main(steps=10_000):
    problem = loop_in_a_field(steps, step=0.1, noise=0.1, accel_noise=0.2)
    contenders = {"FilterPy EKF": with_filterpy(problem), "NumPy EKF": with_numpy(problem)}
    contenders |= {f"locant {name}": problem.locant(name) for name in ("ekf", "imm", "auto")}
    results = side_by_side(contenders)
    peer = min(results["FilterPy EKF"][0], results["NumPy EKF"][0])
    show(
        f"{problem.ranges.size:,} ranges, 4 anchors, 0.1 m noise",
        ("filter", "us a range", "times as fast as the faster peer", "RMSE (m)"),
        (
            (
                name,
                f"{cost / problem.ranges.size * 1e6:.2f}",
                f"{peer / cost:.1f}",
                f"{problem.rmse(means):.3f}",
            )
            for name, (cost, means) in results.items()
        ),
    )

    site = locant.Site.from_positions(problem.anchors)
    logs = [
        locant.Measurements.from_arrays(problem.times, site.ids, problem.ranges, tag=tag)
        for tag in range(8)
    ]
    log = locant.Measurements.concatenate(logs)
    wall, cpu = time.perf_counter(), time.process_time()
    locant.track(log, site)
    busy = (time.process_time() - cpu) / (time.perf_counter() - wall)
    print(f"auto on 8 tags keeps {busy:.2f} of {os.cpu_count()} cores busy")


if __name__ == "__main__":
    main()
