"""What a user's own sensor model costs, beside the built-in range."""

import math

import locant
from benchmarks.peers.problem import loop_in_a_field
from benchmarks.timing import show, side_by_side


def distance(tag, sensor):
    return math.sqrt((tag.x - sensor.x) ** 2 + (tag.y - sensor.y) ** 2 + (tag.z - sensor.z) ** 2)


def direction(tag, sensor):
    dx, dy, dz = tag.x - sensor.x, tag.y - sensor.y, tag.z - sensor.z
    inverse = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
    return dx * inverse, dy * inverse, dz * inverse, 0.0, 0.0, 0.0


# With a range's errors, so that `auto` has as much to learn.
LIKE_A_RANGE = {"noise": 0.2, "offset": 0.2, "scale": 0.01, "bias": 0.1, "outliers": "high"}
MODELS = {
    "built in": [],
    "own": [locant.sensor_model("range", **LIKE_A_RANGE)(distance)],
    "own, with a Jacobian": [
        locant.sensor_model("range", jacobian=direction, **LIKE_A_RANGE)(distance)
    ],
}


def main(steps=50_000):
    problem, rows = loop_in_a_field(steps, step=0.1, noise=0.1), []
    for name in ("ekf", "auto"):
        tasks = {label: problem.locant(name, models=models) for label, models in MODELS.items()}
        results = side_by_side(tasks)
        for label, (cost, means) in results.items():
            each, ratio = cost / problem.ranges.size * 1e6, cost / results["built in"][0]
            rows.append((name, label, f"{each:.2f}", f"{ratio:.2f}", f"{problem.rmse(means):.3f}"))
    show(
        f"{problem.ranges.size:,} ranges, once all is compiled",
        ("filter", "model", "us a range", "times built in", "RMSE (m)"),
        rows,
    )


if __name__ == "__main__":
    main()
