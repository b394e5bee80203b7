"""A weighted set of particles, and its moments."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from locant.numerics.algebra import clear
from locant.numerics.compiler import Floats, Records, Singles, inline, kernel, record_dtype
from locant.numerics.elementary import ZERO, exp
from locant.numerics.random import Counter

BLOCK = 2048
"""Particles handled at a time: few enough for the fastest cache, and for single-precision sums."""
ROUNDING = 1e-5
"""Above the relative error of those sums, so that a covariance stays positive definite."""

# A block's sums, with its weights relative to its own peak; and how many children the blocks before
# it have, when resampling.
PEAK, TOTAL, SQUARES, BORN, REGIMES, MEAN, MOMENTS, SUMS = 0, 1, 2, 3, 4, 7, 13, 49


class Status(Protocol):
    time: float
    effective_size: float  # Eq. 13
    total_weight: float
    peak: float  # the largest log weight
    summarised: bool  # whether the weights, the moments and the three numbers above are current
    reference: np.int32  # of the latest difference
    sharing: int  # how many differences of this time have had it
    regimes: int


STATUS = record_dtype(Status)


class Cloud(NamedTuple):
    """Single precision is enough because particles are stored as offsets from `centre`."""

    centre: Floats  # (state,)
    offsets: Singles  # (state, particles)
    regimes: NDArray[np.int8]  # (particles,)
    log_weights: Singles
    weights: Singles  # relative to the largest of their block
    mean_offset: Floats
    covariance: Floats
    earlier_covariance: Floats  # at the previous time
    status: Records  # (1,)
    watch: Records  # (1,)
    shared: Singles  # the sum of the residuals that share a reference
    sums: Floats  # (blocks + 1, SUMS)
    counter: Counter
    parents: NDArray[np.uint32]  # (particles + blocks,); scratch, as is all that follows
    children: Singles  # (state, particles)
    child_regimes: NDArray[np.int8]
    noise: Singles  # (6, BLOCK)
    factor: Floats  # (state, state)


@inline
def count_blocks(cloud: Cloud) -> int:
    return len(cloud.sums) - 1


@inline
def span(block: int) -> slice:
    return slice(block * BLOCK, (block + 1) * BLOCK)


@kernel
def _largest(values: Singles) -> float:
    """Compared as integers, because a maximum of floats does not vectorise."""
    best = np.int32(-(2**31))
    for i in range(len(values)):
        bits = f32(values[i]).view(np.int32)
        best = max(best, np.int32(bits ^ 0x7FFFFFFF) if bits < 0 else bits)
    return float(np.int32(best ^ 0x7FFFFFFF if best < 0 else best).view(f32))


@kernel
def _exponentiate(log_weights: Singles, peak: f32, weights: Singles) -> tuple[f32, f32]:
    total, squares = ZERO, ZERO
    for i in range(len(weights)):
        weight = exp(log_weights[i] - peak)
        weights[i] = weight
        total += weight
        squares += weight * weight
    return total, squares


@kernel
def _add_moments(cloud: Cloud, block: int, i: int, j: int) -> None:
    """Add a block's weighted sums for coordinates i and i + 1 against j and j + 1."""
    own, sums = span(block), cloud.sums[block]
    weights, a, b = cloud.weights[own], cloud.offsets[i][own], cloud.offsets[i + 1][own]
    c, d = cloud.offsets[j][own], cloud.offsets[j + 1][own]
    sum_a = sum_b = sum_ac = sum_ad = sum_bc = sum_bd = ZERO
    for k in range(len(weights)):
        weighted_a, weighted_b = weights[k] * a[k], weights[k] * b[k]
        sum_a += weighted_a
        sum_b += weighted_b
        sum_ac += weighted_a * c[k]
        sum_ad += weighted_a * d[k]
        sum_bc += weighted_b * c[k]
        sum_bd += weighted_b * d[k]
    if i == j:
        sums[MEAN + i], sums[MEAN + i + 1] = sum_a, sum_b
    first = MOMENTS + 6 * i + j
    sums[first], sums[first + 1], sums[first + 6], sums[first + 7] = sum_ac, sum_ad, sum_bc, sum_bd


@kernel
def sum_block(cloud: Cloud, block: int) -> None:
    """Bring its weights and its sums up to date."""
    sums, regimes = cloud.sums[block], cloud.regimes[span(block)]
    log_weights, weights = cloud.log_weights[span(block)], cloud.weights[span(block)]
    sums[PEAK] = _largest(log_weights)
    sums[TOTAL], sums[SQUARES] = _exponentiate(log_weights, f32(sums[PEAK]), weights)
    for i in range(0, len(cloud.centre), 2):
        for j in range(0, i + 1, 2):
            _add_moments(cloud, block, i, j)
    for regime in range(cloud.status[0].regimes if cloud.status[0].regimes > 1 else 0):
        total, wanted = ZERO, np.int8(regime)
        for i in range(len(weights)):
            total += weights[i] if regimes[i] == wanted else ZERO
        sums[REGIMES + regime] = total


@inline
def weight_of(cloud: Cloud, block: int) -> float:
    """The factor that makes its weights relative to the largest of all."""
    return math.exp(cloud.sums[block, PEAK] - cloud.status[0].peak)


@kernel
def combine(cloud: Cloud) -> None:
    """The effective size, the mean and the covariance, from the blocks' sums in their order."""
    status, mean, covariance = cloud.status[0], cloud.mean_offset, cloud.covariance
    status.summarised, status.peak, total, squares = True, -math.inf, 0.0, 0.0
    for block in range(count_blocks(cloud)):
        status.peak = max(status.peak, cloud.sums[block, PEAK])
    clear(mean, covariance)
    for block in range(count_blocks(cloud)):
        sums, weight = cloud.sums[block], weight_of(cloud, block)
        total, squares = total + weight * sums[TOTAL], squares + weight**2 * sums[SQUARES]
        for i in range(len(mean)):
            mean[i] += weight * sums[MEAN + i]
            for j in range(i + 1):
                covariance[i, j] += weight * sums[MOMENTS + 6 * i + j]
    status.total_weight, status.effective_size = total, total**2 / squares
    for i in range(len(mean)):
        mean[i] /= total
        covariance[i, i] *= 1 + ROUNDING
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] / total - mean[i] * mean[j]


@kernel
def summarise(cloud: Cloud) -> None:
    """Bring the weights and the moments up to date."""
    if not cloud.status[0].summarised:
        for block in range(count_blocks(cloud)):
            sum_block(cloud, block)
        combine(cloud)


@kernel
def regime_shares(cloud: Cloud, shares: Floats) -> None:
    for regime in range(len(shares)):
        total = 0.0
        for block in range(count_blocks(cloud)):
            total += weight_of(cloud, block) * cloud.sums[block, REGIMES + regime]
        shares[regime] = total / cloud.status[0].total_weight
