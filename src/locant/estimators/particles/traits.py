"""What each particle believes of the links and of the tag's pace. Resampling keeps what fits."""

import math
from typing import NamedTuple

from numpy import float32 as f32

from locant.estimators.particles.cloud import BLOCK, Cloud, count_blocks
from locant.estimators.particles.resampling import copy_to_children
from locant.numerics.compiler import Floats, Singles, kernel
from locant.numerics.elementary import ONE, exp
from locant.numerics.random import fill_jitter

DETECTION = 0  # the odds that a link is blocked with the tag on it
FALSE_ALARM = 1  # the odds that it is blocked with the tag far away
WIDTH = 2  # metres from a link, as a standard deviation, over which its detection fades
BRISKNESS = 3  # how often in a second a link's state is decided anew
PACE = 4  # metres a second: the deviation of each component of the velocity

DRIFT = 0.04
"""The deviation of a level's change over a second."""


class Traits(NamedTuple):
    """A level runs from 0 to 1, and places its value between the limits on a logarithmic scale."""

    levels: Singles  # (traits, particles)
    values: Singles  # (traits, particles)
    limits: Floats  # (traits, 2); equal for a value that the user states


@kernel
def mutate(cloud: Cloud, traits: Traits, elapsed: float) -> None:
    """Let the levels wander, so that no value is ever ruled out for good."""
    step = f32(DRIFT * math.sqrt(elapsed))
    for trait in range(len(traits.levels)):
        least = f32(traits.limits[trait, 0])
        span = f32(math.log(traits.limits[trait, 1] / traits.limits[trait, 0]))
        for start in range(0, len(cloud.weights), BLOCK):
            levels = traits.levels[trait][start : start + BLOCK]
            values, draws = traits.values[trait][start : start + BLOCK], cloud.noise[0]
            fill_jitter(cloud.counter, draws[: len(levels)], cloud.noise[1])
            for i in range(len(levels)):
                levels[i] = ONE - abs(ONE - abs(levels[i] + step * draws[i]))
                values[i] = least * exp(span * levels[i])


@kernel
def inherit(cloud: Cloud, traits: Traits) -> None:
    """Follow the copies that resampling has just made."""
    for trait in range(len(traits.levels)):
        levels, inherited = traits.levels[trait], cloud.children[0]
        for block in range(count_blocks(cloud)):
            copy_to_children(cloud, block, levels, inherited)
        for k in range(len(levels)):
            levels[k] = inherited[k]
