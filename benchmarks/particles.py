"""`pf` and `mmpf` beside NumPy, JAX and Stone Soup."""

import tracemalloc

from threadpoolctl import threadpool_limits

from benchmarks.peers import particle_filters as peers
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show, side_by_side


def main(sizes=((1500, 1000), (100_000, 60))):
    for count, steps in sizes:
        problem = loop_in_a_field(steps)
        contenders = {
            "locant pf": problem.locant("pf", particles=count),
            "locant mmpf": problem.locant("mmpf", particles=count, turn_rate=10.0),
            "NumPy": peers.with_numpy(problem, count),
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
                    f"{time / steps / count * 1e9:.1f}",
                    f"{time / own:.1f}",
                    f"{problem.rmse(means):.2f}",
                )
                for name, (time, means) in results.items()
            ),
        )
    tracemalloc.start()
    contenders["locant mmpf"]()
    print(f"peak memory: {tracemalloc.get_traced_memory()[1] / count:.0f} bytes a particle")


if __name__ == "__main__":
    main()
