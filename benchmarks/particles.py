"""`pf` and `mmpf` beside NumPy, JAX and Stone Soup."""

import os
import time
import tracemalloc

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import particle_filters as peers
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show, side_by_side


def on_two_cores(count=1_000_000, steps=200):
    """The best wall time with two cores to use, over that with one."""
    problem, cores = loop_in_a_field(steps), sorted(os.sched_getaffinity(0))
    task, best, tracks = problem.locant("pf", particles=count), {1: np.inf, 2: np.inf}, {}
    for used in (1, 2) * 6:
        os.sched_setaffinity(0, cores[:used])
        start = time.perf_counter()
        tracks[used] = task()
        best[used] = min(best[used], time.perf_counter() - start)
    os.sched_setaffinity(0, cores)
    same = "the same" if np.array_equal(tracks[1], tracks[2]) else "not the same"
    print(
        f"{count:,} particles, {steps} steps: {best[1]:.2f} s on one core, and "
        f"{best[2] / best[1]:.2f} of that on two; the tracks are {same}, with an RMSE of "
        f"{problem.rmse(tracks[2]):.2f} m"
    )


def main(sizes=((1500, 1000), (100_000, 60))):
    with threadpool_limits(1):
        on_two_cores()
    for count, steps in sizes:
        problem = loop_in_a_field(steps)
        contenders = {
            "locant pf": problem.locant("pf", particles=count),
            "locant mmpf": problem.locant("mmpf", particles=count, turn_rate=10.0),
            "NumPy": peers.with_numpy(problem, count),
            "NumPy, single precision": peers.with_numpy(problem, count, np.float32),
            "JAX, jitted": peers.with_jax(problem, count),
            "Stone Soup": peers.with_stone_soup(problem, count),
        }
        with threadpool_limits(1):  # idle BLAS threads would add to the peers' CPU time
            results = side_by_side(contenders)
        own = results["locant pf"][0]
        show(
            f"{count:,} particles, 4 anchors, 3.7 m noise, {steps} steps",
            ("filter", "ns a particle-step", "times pf", "RMSE (m)"),
            (
                (
                    name,
                    f"{cost / steps / count * 1e9:.1f}",
                    f"{cost / own:.1f}",
                    f"{problem.rmse(means):.2f}",
                )
                for name, (cost, means) in results.items()
            ),
        )
    tracemalloc.start()
    contenders["locant mmpf"]()
    print(f"peak memory: {tracemalloc.get_traced_memory()[1] / count:.0f} bytes a particle")
    tracemalloc.stop()


if __name__ == "__main__":
    main()
