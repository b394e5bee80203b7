"""A weighted set of particles, and its moments."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from locant.numerics.algebra import clear
from locant.numerics.compiler import Floats, Records, Singles, kernel, record_dtype
from locant.numerics.elementary import ZERO, exp
from locant.numerics.random import Counter

BLOCK = 2048
"""Particles handled at a time: few enough for the fastest cache, and for single-precision sums."""
ROUNDING = 1e-5
"""Above the relative error of those sums, so that a covariance stays positive definite."""


class Status(Protocol):
    time: float
    effective_size: float  # Eq. 13
    total_weight: float
    peak: float  # the largest log weight
    summarised: bool  # whether the weights, the moments and the three numbers above are current
    reference: np.int32  # of the latest difference
    sharing: int  # how many differences of this time have had it


STATUS = record_dtype(Status)


class Cloud(NamedTuple):
    """Single precision is enough because particles are stored as offsets from `centre`."""

    centre: Floats  # (state,)
    offsets: Singles  # (state, particles)
    regimes: NDArray[np.int8]  # (particles,)
    log_weights: Singles
    weights: Singles  # relative to the largest
    mean_offset: Floats
    covariance: Floats
    earlier_covariance: Floats  # at the previous time
    status: Records  # (1,)
    watch: Records  # (1,)
    shared: Singles  # the sum of the residuals that share a reference
    counter: Counter
    donors: NDArray[np.uint32]  # (particles,); scratch, as is all that follows
    vacancies: NDArray[np.uint32]
    noise: Singles  # (2, BLOCK)
    factor: Floats  # (state, state)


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
def _add_moments(cloud: Cloud, start: int, i: int, j: int) -> None:
    """Add a block's weighted sums for coordinates i and i + 1 against j and j + 1."""
    block = slice(start, start + BLOCK)
    weights, mean, covariance = cloud.weights[block], cloud.mean_offset, cloud.covariance
    a, b = cloud.offsets[i][block], cloud.offsets[i + 1][block]
    c, d = cloud.offsets[j][block], cloud.offsets[j + 1][block]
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
        mean[i] += sum_a
        mean[i + 1] += sum_b
    covariance[i, j] += sum_ac
    covariance[i, j + 1] += sum_ad
    covariance[i + 1, j] += sum_bc
    covariance[i + 1, j + 1] += sum_bd


@kernel
def summarise(cloud: Cloud) -> None:
    """Bring the weights, the effective size, the mean and the covariance up to date."""
    status, mean, covariance = cloud.status[0], cloud.mean_offset, cloud.covariance
    if status.summarised:
        return
    status.summarised = True
    status.peak = _largest(cloud.log_weights)
    clear(mean, covariance)
    total, squares = 0.0, 0.0
    for start in range(0, len(cloud.weights), BLOCK):
        block = slice(start, start + BLOCK)
        sums = _exponentiate(cloud.log_weights[block], f32(status.peak), cloud.weights[block])
        total, squares = total + np.float64(sums[0]), squares + np.float64(sums[1])
        for i in range(0, len(mean), 2):
            for j in range(0, i + 1, 2):
                _add_moments(cloud, start, i, j)
    status.total_weight, status.effective_size = total, total**2 / squares
    for i in range(len(mean)):
        mean[i] /= total
        covariance[i, i] *= 1 + ROUNDING
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] / total - mean[i] * mean[j]


@kernel
def regime_shares(cloud: Cloud, shares: Floats) -> None:
    for regime in range(len(shares)):
        total, wanted = 0.0, np.int8(regime)
        for start in range(0, len(cloud.weights), BLOCK):
            block = slice(start, start + BLOCK)
            weights, regimes = cloud.weights[block], cloud.regimes[block]
            partial = ZERO
            for i in range(len(weights)):
                partial += weights[i] if regimes[i] == wanted else ZERO
            total += np.float64(partial)
        shares[regime] = total / cloud.status[0].total_weight
