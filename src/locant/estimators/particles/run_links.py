"""The particle engine's loop for a site with links."""

import math
from typing import NamedTuple, Protocol

from locant.estimators.particles.cloud import Cloud, count_blocks, summarise
from locant.estimators.particles.likelihoods import weigh
from locant.estimators.particles.links import weigh_edge, weigh_holding
from locant.estimators.particles.propagation import coast, disturb
from locant.estimators.particles.resampling import resample
from locant.estimators.particles.roaming import confine, scout, wander
from locant.estimators.particles.stock import report, take_stock
from locant.estimators.particles.traits import PACE, Traits, inherit, mutate
from locant.estimators.rows import Rows
from locant.motion.model import Motion
from locant.numerics.compiler import Floats, Records, Singles, kernel, record_dtype
from locant.sensors.observations import LINK, TICK, Observation, Sensors

STEP = 0.1
"""Seconds. A longer pause is cut into steps, so that no particle skips over a link."""
LONGEST_PAUSE = 30.0
"""Seconds. Only this much of a pause is followed."""
STAYS_KNOWN = 100.0
"""Seconds without news in which a tag usually turns up elsewhere, or another takes its place."""


class News(Protocol):
    time: float  # of the latest edge, range or bearing
    has_links: bool  # whether a link has reported; until then their silence says nothing
    has_anchors: bool  # whether an anchor has; the tag can then be followed away from the links


NEWS = record_dtype(News)


class LinkNetwork(NamedTuple):
    links: Records
    first_link: int  # its number among the site's sensors
    traits: Traits
    wanders: bool  # at a learned pace, and not with a stated acceleration noise
    surroundings: Floats  # (2, 3): the corners of the box round the sensors
    bounds: Floats  # (2, 3): those that the site states, or infinite
    news: Records  # (1,)
    scratch: Singles  # (particles,)


@kernel
def run_links(
    cloud: Cloud,
    network: LinkNetwork,
    motion: Motion,
    sensors: Sensors,
    threshold: float,
    observations: Records,
    rows: Rows,
) -> None:
    """Filter, resampling when the effective size is under `threshold` particles."""
    status, news = cloud.status[0], network.news[0]
    row = 0
    for index in range(len(observations)):
        observation = observations[index]
        pause = min(observation.time - status.time, LONGEST_PAUSE)
        steps = math.ceil(pause / STEP - 1e-3) if pause > STEP else int(pause > 0)
        for left in range(steps - 1, -1, -1):
            status.time = observation.time - left * pause / steps
            _step(cloud, network, motion, threshold, pause / steps)
        if observation.kind == LINK:
            _take_link(cloud, network, observation)
        elif observation.kind != TICK:
            news.time, news.has_anchors = observation.time, True
            weigh(cloud, sensors, observation)
        if observation.ends_row:
            summarise(cloud)
            report(cloud, motion, rows, row)
            row += 1


@kernel
def _step(
    cloud: Cloud, network: LinkNetwork, motion: Motion, threshold: float, elapsed: float
) -> None:
    traits, news = network.traits, network.news[0]
    summarise(cloud)
    take_stock(cloud)
    if cloud.status[0].effective_size < threshold:
        # Among links alone, jostling would carry particles across them.
        resample(cloud, news.has_anchors)
        inherit(cloud, traits)
    mutate(cloud, traits, elapsed)
    coast(cloud, motion, elapsed)
    if network.wanders:
        wander(cloud, traits.values[PACE], elapsed)
    else:
        for block in range(count_blocks(cloud)):
            disturb(cloud, motion, elapsed, block)
    confine(cloud, network.bounds if news.has_anchors else network.surroundings)
    if news.has_links:
        weigh_holding(cloud, traits, network.links, elapsed, network.scratch)
    cloud.status[0].summarised = False


@kernel
def _take_link(cloud: Cloud, network: LinkNetwork, observation: Observation) -> None:
    """A sample that repeats a link's state is no news: that state was taken to hold anyway."""
    link, news = network.links[observation.sensor - network.first_link], network.news[0]
    news.has_links = True
    if link.blocked == (observation.value != 0):
        return
    link.blocked, link.since = not link.blocked, observation.time
    if link.blocked and observation.time > news.time:
        box = network.surroundings
        area = (box[1, 0] - box[0, 0]) * (box[1, 1] - box[0, 1])
        chance = min((observation.time - news.time) / STAYS_KNOWN, 1.0)
        scout(cloud, network.traits, link, chance, area)
        confine(cloud, network.bounds)
    news.time = observation.time
    weigh_edge(cloud, network.traits, link)
    cloud.status[0].summarised = False
