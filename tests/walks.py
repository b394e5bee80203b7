"""Simulated logs for tests, written without the package's own simulator."""

from dataclasses import dataclass

import numpy as np

import locant

SQUARE = np.array([[0.0, 0], [20, 0], [20, 15], [0, 15]])
SIX = np.vstack([SQUARE, [[10, -1], [10, 16]]])


@dataclass
class Walk:
    anchors: np.ndarray
    time: np.ndarray
    path: np.ndarray
    ranges: np.ndarray  # (times, anchors); tests spoil these in place

    @property
    def site(self):
        return locant.Site.from_positions(self.anchors)

    @property
    def log(self):
        return locant.Measurements.from_arrays(self.time, self.site.ids, self.ranges)

    @property
    def truth(self):
        return locant.Track.from_arrays(self.time, self.path)

    def track(self, **options):
        return locant.track(self.log, self.site, **options)

    def score(self, **options):
        return locant.evaluate(self.track(**options), self.truth, warm_up=5)


def walk(
    anchors=SQUARE, centre=(10, 7), reach=(8, 5), speed=1.0, noise=0.1, rate=5, seconds=80, seed=0
):
    """A Lissajous path within `reach` of `centre`, ranged in rounds with Gaussian noise."""
    anchors, generator = np.asarray(anchors, float), np.random.default_rng(seed)
    time = np.arange(round(seconds * rate)) / rate
    phase = speed / max(reach) * time[:, None] * [1, 1.4, 0.6][: len(centre)]
    path = np.add(centre, reach * np.sin(phase + generator.uniform(0, 6, len(centre))))
    distances = np.linalg.norm(path[:, None] - anchors, axis=2)
    return Walk(anchors, time, path, distances + generator.normal(0, noise, distances.shape))
