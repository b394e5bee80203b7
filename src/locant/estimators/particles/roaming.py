"""How a tag moves among links: at a bounded pace, within a box, and now and then unseen."""

import math

import numpy as np
from numpy import float32 as f32

from locant.estimators.particles.cloud import BLOCK, Cloud, summarise
from locant.estimators.particles.links import LinkState, segment_of
from locant.estimators.particles.traits import PACE, WIDTH, Traits
from locant.numerics.compiler import Floats, Singles, kernel
from locant.numerics.elementary import TWO, ZERO
from locant.numerics.random import fill_jitter, fill_normal, next_stream, uniform

MOMENTUM = 4.0
"""Seconds for which a velocity lasts."""
SCOUTS = 32
"""One particle in this many tries out a link that has just been blocked."""


@kernel
def wander(cloud: Cloud, pace: Singles, elapsed: float) -> None:
    """After `coast`: one short step of an Ornstein-Uhlenbeck velocity."""
    dimensions, count = len(cloud.centre) // 2, len(cloud.weights)
    lost = f32(-math.expm1(-elapsed / MOMENTUM))
    kick, half_step = np.sqrt(lost * (TWO - lost)), f32(elapsed / 2)
    for start in range(0, count, BLOCK):
        length = min(BLOCK, count - start)
        for p in range(dimensions):
            if p % 2 == 0:
                fill_normal(cloud.counter, cloud.noise[0][:length], cloud.noise[1][:length])
            position, velocity = cloud.offsets[p][start:], cloud.offsets[p + dimensions][start:]
            draws, paces = cloud.noise[p % 2], pace[start:]
            common = f32(cloud.centre[p + dimensions])
            for i in range(length):
                change = kick * paces[i] * draws[i] - lost * (velocity[i] + common)
                position[i] += half_step * change
                velocity[i] += change


@kernel
def confine(cloud: Cloud, box: Floats) -> None:
    """Bounce the particles off the walls; `box` holds the lowest and the highest corner."""
    dimensions = len(cloud.centre) // 2
    for p in range(dimensions):
        low, high = f32(box[0, p] - cloud.centre[p]), f32(box[1, p] - cloud.centre[p])
        position, velocity = cloud.offsets[p], cloud.offsets[p + dimensions]
        common = f32(cloud.centre[p + dimensions])
        for i in range(len(position)):
            beyond = position[i] - min(max(position[i], low), high)
            position[i] = min(max(position[i] - TWO * beyond, low), high)
            velocity[i] = velocity[i] if beyond == ZERO else -velocity[i] - TWO * common


@kernel
def scout(cloud: Cloud, traits: Traits, link: LinkState, chance: float, area: float) -> None:
    """Allow for the `chance` that the tag is not near the cloud, but anywhere in the site's `area`.

    Only the strip along the `link` can explain its edge, so that is where the scouts go.
    """
    summarise(cloud)
    status, count, dimensions = cloud.status[0], len(cloud.weights), len(cloud.centre) // 2
    start_x, start_y, span_x, span_y = segment_of(cloud, link)
    length = max(math.hypot(span_x, span_y), 1e-6)
    stream = next_stream(cloud.counter)
    each = math.log(chance * status.total_weight * SCOUTS / count) + status.peak
    draws = cloud.noise
    for i in range(int(uniform(stream, count) * SCOUTS), count, SCOUTS):
        fill_jitter(cloud.counter, draws[0][:2], draws[1][:2])
        along, width, pace = uniform(stream, i), traits.values[WIDTH, i], traits.values[PACE, i]
        aside = draws[0, 0] * width / length
        cloud.offsets[0, i] = start_x + along * span_x + aside * span_y
        cloud.offsets[1, i] = start_y + along * span_y - aside * span_x
        for p in range(2):
            cloud.offsets[dimensions + p, i] = pace * draws[1, p] - cloud.centre[dimensions + p]
        cloud.log_weights[i] = each + math.log(min(math.sqrt(12) * width * length / area, 1.0))
    status.summarised = False
