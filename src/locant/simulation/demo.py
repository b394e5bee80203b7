"""The site of `locant demo`: a walk round a hall, ranged by boards with ordinary faults."""

import numpy as np

from locant.model.measurements import Kind, Measurements
from locant.model.site import Site
from locant.model.track import Track


def demo_run(seed: int = 0) -> tuple[Site, Measurements, Track]:
    """Ranges 0.3 m and 1% too long with 8 cm of noise, blocked paths and wild values."""
    generator = np.random.default_rng(seed)
    corners = [(0, 0), (12, -0.5), (24, 0), (24, 14), (12, 14.5), (0, 14)]
    site = Site.from_positions(corners, [f"A{number}" for number in range(1, 7)])
    time = np.arange(600) / 5
    phase = 2 * np.pi * time / 120
    path = np.column_stack([12 + 9.5 * np.sin(2 * phase), 7 + 5 * np.sin(3 * phase + 0.4)])

    ranges = 0.3 + 1.01 * np.linalg.norm(path[:, None] - site.positions, axis=2)
    ranges += generator.normal(0, 0.08, ranges.shape)
    spells = (len(time) // 20, len(corners))
    ranges += np.repeat(
        generator.exponential(1.5, spells) * (generator.random(spells) < 0.12), 20, axis=0
    )
    wild = generator.random(ranges.shape) < 0.01
    ranges[wild] = generator.uniform(0.1, 60, wild.sum())
    log = Measurements.from_arrays(time, site.ids, ranges.round(3), kind=Kind.RANGE)
    return site, log, Track.from_arrays(time, path)
