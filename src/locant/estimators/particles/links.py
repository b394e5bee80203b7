"""The likelihood of links' edges, and of their states holding in between.

A link's state is decided anew at random moments. It then comes out blocked with a probability that
runs from the false-alarm to the detection probability as the tag comes close. Edges and held states
are thus weighed per second and not per sample, whatever the rate or the form of the log.
"""

import math
from typing import Protocol

from numpy import float32 as f32

from locant.estimators.particles.cloud import Cloud
from locant.estimators.particles.traits import BRISKNESS, DETECTION, FALSE_ALARM, WIDTH, Traits
from locant.numerics.compiler import Records, Singles, inline, kernel, record_dtype
from locant.numerics.elementary import HALF, ONE, ZERO, exp, log

STUCK = 5.0
"""Seconds of being blocked after which a link counts half: it may be stuck."""
OUT_OF_REACH = 5.0
"""Widths, or the cloud's standard deviations, beyond which a link says nothing about position."""


class LinkState(Protocol):
    x: float
    y: float
    end_x: float
    end_y: float
    since: float  # the time of its latest edge
    blocked: bool


LINK_STATE = record_dtype(LinkState)

Segment = tuple[f32, f32, f32, f32]
"""The start, as an offset from the cloud's centre, and the span from there to the end."""


@kernel
def weigh_edge(cloud: Cloud, traits: Traits, link: LinkState) -> None:
    """By the rate at which the link changes to its present state."""
    x, y, log_weights = cloud.offsets[0], cloud.offsets[1], cloud.log_weights
    detection, false_alarm = traits.values[DETECTION], traits.values[FALSE_ALARM]
    width, briskness = traits.values[WIDTH], traits.values[BRISKNESS]
    segment, blocked = segment_of(cloud, link), link.blocked
    for i in range(len(log_weights)):
        near, far = _probability(detection[i]), _probability(false_alarm[i])
        chance = far + (near - far) * _closeness(segment, x[i], y[i], width[i])
        log_weights[i] += log(briskness[i] * (chance if blocked else ONE - chance))


@kernel
def weigh_holding(
    cloud: Cloud, traits: Traits, links: Records, elapsed: float, closeness: Singles
) -> None:
    """By the probability that no link changes in `elapsed` seconds; `closeness` is scratch."""
    x, y, log_weights = cloud.offsets[0], cloud.offsets[1], cloud.log_weights
    detection, false_alarm = traits.values[DETECTION], traits.values[FALSE_ALARM]
    width, briskness = traits.values[WIDTH], traits.values[BRISKNESS]
    spread = math.sqrt(cloud.covariance[0, 0] + cloud.covariance[1, 1])
    reach = f32(OUT_OF_REACH * math.hypot(spread, traits.limits[WIDTH, 1]))
    for i in range(len(closeness)):
        closeness[i] = ZERO
    # A clear link changes with the probability of blocked, and a blocked one with its complement.
    # Both are linear in the closeness, so the links can be summed first.
    blocked = net_clear = ZERO
    for index in range(len(links)):
        link, sign = links[index], ONE
        if link.blocked:
            sign = -f32(1 / (1 + ((cloud.status[0].time - link.since) / STUCK) ** 2))
            blocked -= sign
        net_clear += sign
        segment = segment_of(cloud, link)
        if _closeness(segment, ZERO, ZERO, reach) > f32(math.exp(-0.5)):
            for i in range(len(closeness)):
                closeness[i] += sign * _closeness(segment, x[i], y[i], width[i])
    for i in range(len(log_weights)):
        near, far = _probability(detection[i]), _probability(false_alarm[i])
        changes = blocked + net_clear * far + (near - far) * closeness[i]
        log_weights[i] -= f32(elapsed) * briskness[i] * changes


@kernel
def segment_of(cloud: Cloud, link: LinkState) -> Segment:
    x, y = f32(link.x - cloud.centre[0]), f32(link.y - cloud.centre[1])
    return x, y, f32(link.end_x - link.x), f32(link.end_y - link.y)


@inline
def _closeness(segment: Segment, x: f32, y: f32, width: f32) -> f32:
    """1 on the link, and falling to 0 as a Gaussian of the distance from it."""
    start_x, start_y, span_x, span_y = segment
    dx, dy = x - start_x, y - start_y
    along = (dx * span_x + dy * span_y) / max(span_x * span_x + span_y * span_y, f32(1e-12))
    along = min(max(along, ZERO), ONE)
    dx, dy = dx - along * span_x, dy - along * span_y
    return exp(-HALF * (dx * dx + dy * dy) / (width * width))


@inline
def _probability(odds: f32) -> f32:
    return odds / (ONE + odds)
