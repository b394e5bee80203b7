"""Ranges from bursts of round-trip counts on a slow timer (time-of-flight paper, section 3)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, Indices, as_finite
from locant.errors import InputError
from locant.ranging.flight import LIGHT_IN_AIR

PAPER_RATE = 16e6
PAPER_BURST = 100


def burst_ranges(counts: ArrayLike, zero: ArrayLike, rate: float = PAPER_RATE) -> Floats:
    """Metres for each row of `counts`, a burst timed at `rate` ticks a second.

    `zero` is the mean count with the two devices side by side.
    """
    bursts = np.atleast_2d(as_finite(counts, "counts"))
    if bursts.ndim != 2 or not bursts.size:
        raise InputError(f"counts need a row for each burst, not the shape {bursts.shape}")
    burst = np.arange(bursts.size) // bursts.shape[1]
    return count_to_range(trimmed_means(bursts.ravel(), burst), as_finite(zero, "zero"), rate)


def count_to_range(count: Floats, zero: Floats | float, rate: float) -> Floats:
    if not 0 < rate < math.inf:
        raise InputError(f"a timer's rate must be a positive number, not {rate}")
    return (count - zero) / 2 / rate * LIGHT_IN_AIR


def trimmed_means(counts: Floats, burst: Indices) -> Floats:
    """Each burst's mean over the counts within one standard deviation of its plain mean."""
    sizes = np.bincount(burst)
    squares = (counts - (np.bincount(burst, counts) / sizes)[burst]) ** 2
    # With two values equally often, all lie exactly on the limit: rounding must not drop them.
    kept = squares <= (np.bincount(burst, squares) / sizes)[burst] * (1 + 1e-6)
    return np.asarray(np.bincount(burst, counts * kept) / np.bincount(burst, kept), np.float64)


def number_bursts(time: Floats, tag: Indices, anchor: Indices, size: int | None) -> Indices:
    """Which burst each count belongs to, numbered from 0.

    Without `size`, counts that share a time form one. Where each has a time of its own, a burst
    ends after `size` counts, or when the tag turns to another anchor.
    """
    order = np.lexsort((anchor, time, tag))
    turned = np.append(True, (np.diff(tag[order]) != 0) | (np.diff(anchor[order]) != 0))
    starts = turned | np.append(True, np.diff(time[order]) != 0)
    if size is not None or starts.mean() > 0.5:
        if turned.mean() > 0.5:  # the anchors take turns count by count
            order = np.lexsort((time, anchor, tag))
            turned = np.append(True, (np.diff(tag[order]) != 0) | (np.diff(anchor[order]) != 0))
        index = np.arange(len(order))
        starts = (index - np.maximum.accumulate(index * turned)) % (size or PAPER_BURST) == 0
    burst = np.empty(len(order), np.int64)
    burst[order] = np.cumsum(starts) - 1
    return burst
