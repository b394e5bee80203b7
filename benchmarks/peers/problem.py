"""One tracking problem that every contender gets."""

from dataclasses import dataclass

import numpy as np

import locant
from locant.motion.matrices import process_noise, transition


@dataclass
class Problem:
    anchors: np.ndarray
    ranges: np.ndarray  # (steps, anchors)
    truth: np.ndarray  # (steps, 4)
    start: np.ndarray
    step: float
    noise: float
    accel_noise: float

    @property
    def times(self):
        return self.step * np.arange(1, len(self.ranges) + 1)

    @property
    def transition(self):
        return transition(self.step, 2)

    @property
    def process_noise(self):
        return process_noise(self.step, 2, self.accel_noise)

    def rmse(self, positions):
        errors = np.asarray(positions)[:, :2] - self.truth[-len(positions) :, :2]
        return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))

    def locant(self, name, **options):
        """A function that tracks the log through the public interface, set-up included."""
        site = locant.Site.from_positions(self.anchors)
        log = locant.Measurements.from_arrays(self.times, site.ids, self.ranges)
        if name != "auto":
            prior = locant.Prior(self.start, np.ones(4), time=0.0)
            options |= {"range_noise": self.noise, "accel_noise": self.accel_noise, "prior": prior}
        return lambda: locant.Tracker(site, filter=name, **options).update(log).position


def loop_in_a_field(steps, step=1.0, noise=3.7, accel_noise=0.2, seed=0):
    """The time-of-flight paper's four anchors, and a walk round an ellipse among them."""
    anchors = np.array([[10.0, 0], [50, 0], [10, 25], [50, 25]])
    phase = 0.05 * step * np.arange(steps + 1)
    cosine, sine = np.cos(phase), np.sin(phase)
    truth = np.column_stack([30 + 16 * cosine, 12.5 + 9 * sine, -0.8 * sine, 0.45 * cosine])
    ranges = np.linalg.norm(truth[1:, None, :2] - anchors, axis=2)
    ranges += np.random.default_rng(seed).normal(0, noise, ranges.shape)
    return Problem(anchors, ranges, truth[1:], truth[0], step, noise, accel_noise)
