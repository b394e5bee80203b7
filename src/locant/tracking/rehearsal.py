"""A few rounds of a made-up feed, so that the kernels are ready before a real one needs them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from locant.data.measurements import Measurements
from locant.data.site import Site
from locant.data.track import Track
from locant.tracking.tracker import Tracker


def rehearse_feed(options: Mapping[str, Any]) -> Track:
    """Two tags at rest start together. The `options` that belong to a site are left out."""
    site = Site.from_positions([(0, 0), (8, 0), (8, 6), (0, 6)])
    rounds = np.arange(20)
    ranges = 5 + 0.01 * np.sin(np.arange(4 * len(rounds))).reshape(-1, 4)
    ranges[1::2] += 1  # the second tag is out of calibration, which calls for a review
    log = Measurements.from_arrays(rounds // 2 / 10, site.ids, ranges, tag=rounds % 2)
    of_the_site = ("height", "bounds", "prior")
    tracker = Tracker(site, **{k: v for k, v in options.items() if k not in of_the_site})
    tracker.update(log[:8])
    return tracker.update(log[8:])
