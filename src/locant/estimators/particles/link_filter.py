"""`pf` and `mmpf` on a site with links."""

import numpy as np

from locant.data.arrays import Floats
from locant.data.prior import Prior
from locant.estimators.base import Sighted
from locant.estimators.fixes import Fix
from locant.estimators.particles import traits
from locant.estimators.particles.filter import ParticleFilter, aligned
from locant.estimators.particles.links import LINK_STATE
from locant.estimators.particles.roaming import MOMENTUM
from locant.estimators.particles.run_links import NEWS, LinkNetwork, run_links
from locant.estimators.rows import Rows
from locant.estimators.settings import Settings
from locant.motion.model import decaying
from locant.numerics.compiler import Records
from locant.sensors.frame import Frame

# The limits of each trait, from radio links to light barriers, from a stroll to a run.
RANGES = {
    traits.DETECTION: (0.1, 100.0),
    traits.FALSE_ALARM: (1e-5, 0.05),
    traits.WIDTH: (0.05, 0.8),
    traits.BRISKNESS: (0.3, 30.0),
    traits.PACE: (0.1, 3.0),
}
ROOM = 5.0
"""Metres across. In a smaller site the tag is taken to be smaller and slower in proportion."""
MARGIN = 0.5
"""Metres round the sensors in which the tag may be, unless the site states its bounds."""


class LinkFilter(ParticleFilter):
    """It needs no fix: the tag starts anywhere among the links."""

    def __init__(self, settings: Settings, frame: Frame, seed: np.random.SeedSequence) -> None:
        dimensions, count = frame.space.dimensions, settings.particles
        super().__init__(settings, frame, seed)
        links = np.zeros(len(frame.link_ends), LINK_STATE)
        links["x"], links["y"], links["end_x"], links["end_y"] = frame.link_ends.reshape(-1, 4).T
        ends = np.pad(frame.link_ends.reshape(-1, 2), ((0, 0), (0, 1)))
        points = np.vstack([frame.places, ends])
        scale = min(float(np.linalg.norm(np.ptp(ends, axis=0))) / ROOM, 1.0)
        bounds = np.array([frame.space.low, frame.space.high])
        around = [points.min(axis=0) - scale * MARGIN, points.max(axis=0) + scale * MARGIN]
        generator = np.random.default_rng(seed)
        self._network = network = LinkNetwork(
            links=links,
            first_link=len(frame.site.anchors),
            traits=_new_traits(settings, scale, generator),
            wanders=settings.accel_noise is None and settings.accel_density is None,
            surroundings=np.where(np.isfinite(bounds), bounds, around),
            bounds=bounds,
            news=np.zeros(1, NEWS),
            scratch=aligned(count),
        )
        low, high = network.surroundings[:, :dimensions, None]
        position, velocity = self.cloud.offsets.reshape(2, dimensions, count)
        position[:] = generator.uniform(low, high, position.shape)
        velocity[:] = generator.normal(0, network.traits.values[traits.PACE], velocity.shape)
        self.cloud.earlier_covariance[:] = np.cov(self.cloud.offsets)

    def start_from_fix(self, fix: Fix, heard: Records) -> None:
        super().start_from_fix(fix, heard)
        self._network.news["has_anchors"], self._network.news["time"] = True, fix.time

    def start_from_prior(self, prior: Prior, time: float) -> None:
        super().start_from_prior(prior, time)
        self._network.news["has_anchors"] |= isinstance(prior, Sighted)
        self._network.news["time"] = time

    def run(self, observations: Records, rows: Rows) -> int:
        given = self.cloud, self._network, self.motion, self.sensors, self.threshold
        run_links(*given, observations, rows)
        return len(observations)

    def steps(self, elapsed: Floats, rows: Rows) -> tuple[Floats, Floats]:
        """The wandering velocity, at the pace that the rows show."""
        if not self._network.wanders:
            return super().steps(elapsed, rows)
        dimensions = rows.mean.shape[1] // 2
        variances = np.diagonal(rows.covariance, axis1=1, axis2=2)
        squared_pace = np.mean((rows.mean**2 + variances)[:-1, dimensions:], axis=1)
        distinct, which = np.unique(elapsed, return_inverse=True)
        forward, noise = np.zeros((2, len(distinct), 2, 2))
        for index, seconds in enumerate(distinct.tolist()):
            step, (position, shared, velocity) = decaying(seconds, MOMENTUM)
            forward[index] = (1, step.ahead), (0, step.cosine)
            noise[index] = (position, shared), (shared, velocity)
        density, axes = 2 * squared_pace[:, None, None] / MOMENTUM, np.eye(dimensions)
        forward, noise = np.kron([forward[which], density * noise[which]], axes)
        return forward, noise


def _new_traits(settings: Settings, scale: float, generator: np.random.Generator) -> traits.Traits:
    limits = np.array([RANGES[trait] for trait in sorted(RANGES)])
    limits[[traits.WIDTH, traits.PACE]] *= scale
    if settings.link_width is not None:
        limits[traits.WIDTH] = settings.link_width
    for trait, stated in (
        (traits.DETECTION, settings.link_detection),
        (traits.FALSE_ALARM, settings.link_false_alarm),
    ):
        if stated is not None:
            limits[trait] = stated / (1 - stated)
    levels, values = (aligned(len(limits), settings.particles) for _ in range(2))
    levels[:] = generator.random(levels.shape)
    values[:] = limits[:, :1] * (limits[:, 1:] / limits[:, :1]) ** levels
    return traits.Traits(levels, values, limits)
