"""Simulated logs of links, written without the package's own simulator."""

from dataclasses import dataclass
from itertools import product

import numpy as np

import locant


@dataclass
class Stroll:
    site: locant.Site
    time: np.ndarray
    path: np.ndarray
    blocked: np.ndarray  # (times, links); tests spoil these in place

    @property
    def samples(self):
        return locant.Measurements.from_arrays(self.time, self.site.ids, self.blocked)

    @property
    def edges(self):
        changed = np.diff(self.blocked, axis=0, prepend=0) != 0
        values = np.where(changed, self.blocked, np.nan)
        return locant.Measurements.from_arrays(self.time, self.site.ids, values)

    @property
    def truth(self):
        return locant.Track.from_arrays(self.time, self.path)

    def score(self, log, warm_up=5, **options):
        return locant.evaluate(locant.track(log, self.site, **options), self.truth, warm_up=warm_up)


def stroll(
    detection=1.0, false_alarm=0.0, radius=0.2, speed=1.0, rate=50, seconds=40, seed=0, size=8
):
    """A disc on a figure of eight, in a square with three transmitters on each of two walls."""
    generator = np.random.default_rng(seed)
    pairs = list(product([0.1, 0.45, 0.9], [0.05, 0.6, 0.95]))
    ends = size * np.array(
        [[[0, a], [1, b]] for a, b in pairs] + [[[a, 0], [b, 1]] for a, b in pairs]
    )
    time = np.arange(round(seconds * rate)) / rate
    phase = (speed / (0.4 * size) * time[:, None] + generator.uniform(0, 6)) * [0.6, 1.2]
    path = size * (0.5 + [0.38, 0.3] * np.sin(phase))
    span, arm = ends[:, 1] - ends[:, 0], path[:, None] - ends[:, 0]
    across = (arm[..., 0] * span[:, 1] - arm[..., 1] * span[:, 0]) / np.linalg.norm(span, axis=1)
    chance = np.where(np.abs(across) < radius, detection, false_alarm)
    site = locant.Site(links=[locant.Link(f"L{i}", *pair) for i, pair in enumerate(ends)])
    return Stroll(site, time, path, (generator.random(chance.shape) < chance).astype(float))
