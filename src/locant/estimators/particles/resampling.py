"""Systematic resampling, and the move that follows it."""

import math

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from locant.estimators.particles.cloud import BLOCK, Cloud
from locant.numerics.algebra import cholesky
from locant.numerics.compiler import Singles, kernel
from locant.numerics.elementary import ZERO
from locant.numerics.random import fill_jitter, next_stream, uniform

Places = NDArray[np.uint32]


@kernel
def resample(cloud: Cloud, with_regimes: bool) -> None:
    """Equal weights, then a shrinkage-kernel move that keeps the mean and the covariance.

    The move is Liu and West's (2001). Without it, a cloud with little process noise collapses
    onto a few particles.
    """
    select(cloud, with_regimes)
    jostle(cloud)


@kernel
def select(cloud: Cloud, with_regimes: bool) -> int:
    """Make the weights equal; return how many of the cloud's donors were copied."""
    size, count = cloud.offsets.shape
    first = np.float64(uniform(next_stream(cloud.counter), 0))
    copies = plan_copies(
        cloud.weights, cloud.status[0].total_weight, first, cloud.donors, cloud.vacancies
    )
    donors, vacancies = cloud.donors[:copies], cloud.vacancies[:copies]
    for i in range(0, size, 2):
        a, b = cloud.offsets[i], cloud.offsets[i + 1]
        for k in range(copies):
            a[vacancies[k]], b[vacancies[k]] = a[donors[k]], b[donors[k]]
    regimes, log_weights = cloud.regimes, cloud.log_weights
    for k in range(copies if with_regimes else 0):
        regimes[vacancies[k]] = regimes[donors[k]]
    for i in range(count):
        log_weights[i] = ZERO
    cloud.status[0].peak = 0.0
    return copies


@kernel
def plan_copies(
    weights: Singles, total: float, start: float, donors: Places, vacancies: Places
) -> int:
    """Systematic resampling from a `start` in (0, 1), as the fewest copies; returns their number.

    Survivors stay in place, and each further child of a donor fills a vacancy. No branch depends
    on the data: a donor is written where its copies begin, and a running maximum fills in the rest.
    """
    count = len(weights)
    for i in range(count):
        donors[i] = 0
    # In fixed point, because an integer sum takes one cycle and a floating one takes three.
    point, spacing = u64(32), f32(count / total * 2.0**32)
    reached, vacant, born = u64(start * 2.0**32), u64(0), u64(0)
    for i in range(count):
        vacancies[vacant] = i
        # Of the particles so far, the survivors each hold one of the children born.
        donors[min(born + vacant - u64(i), u64(count - 1))] = i
        reached += u64(np.int64(weights[i] * spacing))
        vacant += u64(reached >> point == born)
        born = reached >> point
    copies = min(np.int64(vacant), np.int64(born + vacant) - count)
    latest = np.uint32(0)
    for k in range(copies):
        latest = max(latest, donors[k])
        donors[k] = latest
    return int(copies)


@kernel
def jostle(cloud: Cloud) -> None:
    """Shrink towards the mean, and add noise that restores the covariance."""
    size, count = cloud.offsets.shape
    bandwidth = (4 / (count * (size + 2))) ** (1 / (size + 4))  # Silverman's
    cholesky(cloud.covariance, cloud.factor)
    for start in range(0, count, BLOCK):
        length = min(BLOCK, count - start)
        first, second = cloud.noise[0][:length], cloud.noise[1][:length]
        for j in range(0, size, 2):
            fill_jitter(cloud.counter, first, second)
            kept = f32(math.sqrt(1 - bandwidth**2) if j == 0 else 1.0)
            for i in range(j, size):
                a, b = f32(bandwidth * cloud.factor[i, j]), f32(bandwidth * cloud.factor[i, j + 1])
                shift = f32((1 - kept) * cloud.mean_offset[i])
                values = cloud.offsets[i][start : start + length]
                for k in range(length):
                    values[k] = kept * values[k] + shift + a * first[k] + b * second[k]
