"""A sensor model of your own: radars that measure how fast the tag approaches, beside its range."""

import math

import numpy as np
from matplotlib import pyplot

import locant


@locant.sensor_model("closing", unit="m/s", noise=0.05)
def closing(tag, sensor):
    dx, dy = tag.x - sensor.x, tag.y - sensor.y
    return -(dx * tag.vx + dy * tag.vy) / math.hypot(dx, dy)


# A cart weaves between three radars, whose ranges are good to 0.5 m.
radars = {"A": (0, 0), "B": (20, 0), "C": (10, 14)}
random = np.random.default_rng(0)
time = np.arange(0, 30, 0.1)
path = np.column_stack([3 + time / 2, 5 + 2 * np.sin(time / 2)])
distance = np.linalg.norm(path[:, None] - list(radars.values()), axis=2)
ranges = {
    "time": time.repeat(len(radars)),
    "anchor": list(radars) * len(time),
    "range": random.normal(distance, 0.5).ravel(),
}
# The model's name heads its column.
both = ranges | {"closing": random.normal(-np.gradient(distance, time, axis=0), 0.05).ravel()}

truth = locant.Track.from_arrays(time, path)
figure, panels = pyplot.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
errors = {}
for axes, name, log in zip(panels, ["ranges", "ranges and closing"], [ranges, both], strict=True):
    track = locant.track(log, radars, models=[closing], filter="ekf", range_noise=0.5)
    errors[name] = locant.evaluate(track, truth, warm_up=2).rmse
    print(f"{name}: RMS error {errors[name]:.2f} m")
    track.plot(radars, truth, ax=axes).set_title(name, pad=28)
figure.savefig("own_sensor.png")
