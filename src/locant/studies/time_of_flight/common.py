"""What the paper's simulations share."""

from typing import Any

import numpy as np

from locant.data.arrays import Floats
from locant.data.measurements import Kind, Measurements
from locant.data.prior import Prior
from locant.data.site import Site
from locant.tracking.tracker import Tracker

RANGE_NOISE = 3.7
ACCEL_NOISE = 0.5
PARTICLES = 1500


def noisy_ranges(
    site: Site, time: Floats, states: Floats, generator: np.random.Generator
) -> Measurements:
    """Eq. 10: a range from every anchor at each time."""
    ranges = np.linalg.norm(states[:, None, :2] - site.positions, axis=2)
    ranges += generator.normal(0, RANGE_NOISE, ranges.shape)
    return Measurements.from_arrays(time, site.ids, ranges, kind=Kind.RANGE)


def unit_prior(mean: Floats) -> Prior:
    return Prior(mean, np.ones(4), time=0.0)


def estimate(
    site: Site,
    log: Measurements,
    generator: np.random.Generator,
    *,
    smooth: bool = False,
    **options: Any,
) -> Floats:
    """The states from a filter with the paper's settings, but for those in `options`."""
    usual = {"range_noise": RANGE_NOISE, "accel_noise": ACCEL_NOISE, "particles": PARTICLES}
    options = usual | options
    tracker = Tracker(site, seed=int(generator.integers(2**32)), **options)
    return (tracker.smooth(log) if smooth else tracker.update(log)).mean


def squared_errors(estimated: Floats, true: Floats) -> Floats:
    """Of the position at each step."""
    return np.asarray(np.sum((estimated - true)[..., :2] ** 2, axis=-1))
