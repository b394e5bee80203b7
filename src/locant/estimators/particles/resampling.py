"""Systematic resampling, and the move that follows it."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy import uint64 as u64
from numpy.typing import NDArray

from locant.estimators.particles.cloud import BORN, TOTAL, Cloud, count_blocks, span, weight_of
from locant.numerics.algebra import cholesky
from locant.numerics.compiler import Singles, inline, kernel
from locant.numerics.elementary import ZERO
from locant.numerics.random import fill_jitter, next_stream, uniform

SURPLUS = 1 + 2e-6
"""Above the error of a block's sum, so that its last particle gets no child that is left over."""


@kernel
def resample(cloud: Cloud, jostles: bool) -> None:
    """Make the weights equal. If it `jostles`, spread the copies of each particle."""
    allot_children(cloud)
    for block in range(count_blocks(cloud)):
        bear_children(cloud, block)
    for block in range(count_blocks(cloud)):
        replace_block(cloud, block, jostles)


@kernel
def allot_children(cloud: Cloud) -> None:
    """Among the blocks, each of which can then resample by itself."""
    status, count = cloud.status[0], len(cloud.weights)
    born = np.float64(uniform(next_stream(cloud.counter), 0))
    for block in range(count_blocks(cloud)):
        cloud.sums[block, BORN] = born
        born += count * weight_of(cloud, block) * cloud.sums[block, TOTAL] / status.total_weight
    cloud.sums[count_blocks(cloud), BORN] = born
    status.peak = 0.0
    cholesky(cloud.covariance, cloud.factor)


@kernel
def bear_children(cloud: Cloud, block: int) -> None:
    """Copy this block's particles to their places among the `children`."""
    before, after = cloud.sums[block, BORN], cloud.sums[block + 1, BORN]
    spacing = SURPLUS * (after - before) / cloud.sums[block, TOTAL]
    parents = cloud.parents[int(before) + block : int(after) + block + 1]
    own, first = span(block), int(before)
    mark_parents(cloud.weights[own], spacing, before % 1, parents)
    offsets, children, latest = cloud.offsets.view(u32), cloud.children.view(u32), u32(0)
    a, b, c, d = offsets[0][own], offsets[1][own], offsets[2][own], offsets[3][own]
    to_a, to_b = children[0][first:], children[1][first:]
    to_c, to_d = children[2][first:], children[3][first:]
    # One scalar loop over integers is faster than the processor's instructions for gathering.
    for k in range(len(parents) - 1):
        parents[k] = latest = max(latest, parents[k])
        to_a[k], to_b[k], to_c[k], to_d[k] = a[latest], b[latest], c[latest], d[latest]
    for i in range(4, len(offsets)):
        copy_to_children(cloud, block, cloud.offsets[i], cloud.children[i])
    if cloud.status[0].regimes > 1:
        copy_to_children(cloud, block, cloud.regimes, cloud.child_regimes)


@kernel
def mark_parents(weights: Singles, spacing: float, start: float, parents: NDArray[u32]) -> None:
    """Systematic resampling from a `start` in (0, 1), with `spacing` children to a unit of weight.

    The last of the `parents` is scratch. No branch depends on the data: each particle is written
    where its children would begin, so that a running maximum fills in the rest.
    """
    for k in range(len(parents)):
        parents[k] = 0
    # In fixed point, because an integer sum takes one cycle and a floating one takes three.
    point, step, last = u64(32), f32(spacing * 2.0**32), u64(len(parents) - 1)
    reached = u64(start * 2.0**32)
    for i in range(len(weights)):
        parents[min(reached >> point, last)] = i
        reached += u64(np.int64(weights[i] * step))


@inline
def copy_to_children(cloud: Cloud, block: int, values: NDArray[Any], target: NDArray[Any]) -> None:
    """For the parents that `bear_children` has chosen."""
    first, stop = int(cloud.sums[block, BORN]), int(cloud.sums[block + 1, BORN])
    own, parents, children = values[span(block)], cloud.parents[first + block :], target[first:stop]
    for k in range(len(children)):
        children[k] = own[parents[k]]


@kernel
def replace_block(cloud: Cloud, block: int, jostles: bool) -> None:
    """By the children, once all blocks have borne theirs.

    To jostle is to shrink towards the mean, and add noise that restores the covariance (Liu and
    West, 2001). Without that, a cloud with little process noise collapses onto a few particles.
    """
    (size, count), own, noise = cloud.offsets.shape, span(block), cloud.noise
    bandwidth = jostles * (4 / (count * (size + 2))) ** (1 / (size + 4))  # Silverman's
    kept, log_weights = f32(math.sqrt(1 - bandwidth**2)), cloud.log_weights[own]
    for j in range(0, size, 2):
        fill_jitter(cloud.counter, noise[j][: len(log_weights)], noise[j + 1])
    p, q, r, s = noise[0], noise[1], noise[2], noise[3]
    for i in range(size):
        values, children, factor = cloud.offsets[i][own], cloud.children[i][own], cloud.factor[i]
        a, b = f32(bandwidth * factor[0]), f32(bandwidth * factor[1])
        c, d = f32(bandwidth * factor[2]), f32(bandwidth * factor[3])
        shift = f32((1 - kept) * cloud.mean_offset[i])
        for k in range(len(values)):
            values[k] = kept * children[k] + shift + a * p[k] + b * q[k] + c * r[k] + d * s[k]
        for j in range(4, i + 1):
            further, share = noise[j], f32(bandwidth * factor[j])
            for k in range(len(values)):
                values[k] += share * further[k]
    for k in range(len(log_weights)):
        log_weights[k] = ZERO
    regimes, inherited = cloud.regimes[own], cloud.child_regimes[own]
    for k in range(len(regimes) if cloud.status[0].regimes > 1 else 0):
        regimes[k] = inherited[k]
