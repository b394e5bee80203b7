"""Time differences of arrival (TDoA): synchronised anchors stamp each blink of a tag."""

import numpy as np

import locant

LIGHT = 0.299792458  # metres in a nanosecond
anchors = {"A": (0, 0), "B": (15, -1), "C": (30, 0), "D": (30, 18), "E": (15, 19), "F": (0, 18)}

# The tag blinks five times a second on a figure of eight. Nobody knows exactly when it sends.
random = np.random.default_rng(0)
time = np.arange(0, 60, 0.2)
angle = 2 * np.pi * time / 60
path = np.column_stack([15 + 11 * np.sin(angle), 9 + 5 * np.sin(2 * angle)])
sent = (time + random.uniform(0, 0.001, len(time))) * 1e9
flight = np.linalg.norm(path[:, None] - list(anchors.values()), axis=2) / LIGHT
heard = sent[:, None] + flight + random.normal(0, 0.3, flight.shape)

# The rows of one `time` are one blink. The heading gives the unit.
log = {
    "time": time.repeat(len(anchors)),
    "anchor": list(anchors) * len(time),
    "arrival_ns": heard.ravel(),
}
track = locant.track(log, anchors)

truth = locant.Track.from_arrays(time, path)
score = locant.evaluate(track, truth)
print(f"RMS error: {score.rmse:.2f} m; {score.inside_95:.0%} of the truth is in the 95% ellipse")
track.plot(anchors, truth).figure.savefig("tdoa.png")
