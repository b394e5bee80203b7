"""The sampling period behind a log that holds only the times of edges."""

import numpy as np

from locant.data.arrays import Floats

MOST_TICKS = 5000
"""In the shortest interval, for a period that is no round number."""


def grid_period(times: Floats) -> float:
    """The widest grid, of any phase, that holds these distinct sorted times; 0 if there is none."""
    if len(times) < 2:
        return 0.0
    intervals = np.diff(times)
    rounding = 4 * float(np.spacing(np.abs(times).max()))
    for digits in range(7):
        unit = 10.0**-digits
        ticks = np.round(intervals / unit)
        if unit > 20 * rounding and np.abs(intervals - ticks * unit).max() <= rounding + 1e-12:
            common = max(int(np.gcd.reduce(ticks.astype(np.int64))), 1) / 10**digits
            return max(common, _odd_period(intervals, unit)) if common == unit else common
    return _odd_period(intervals, max(rounding, 1e-9))


def _odd_period(intervals: Floats, tolerance: float) -> float:
    """Such as 1/30 s behind times in milliseconds: Euclid's common measure, with error bounds."""
    shortest, *others = np.sort(intervals[intervals > 2 * tolerance])[:200].tolist() or [0.0]
    ticks = np.arange(1.0, min(shortest / (8 * tolerance), MOST_TICKS))
    period, doubt = shortest / ticks, tolerance / ticks
    chance: Floats = ticks.copy()  # that so fine a grid holds unrelated times
    previous = shortest
    for interval in others:
        count = np.round(interval / period)
        allowed = tolerance + count * doubt
        telling = allowed < period / 3
        holds = ~telling | (np.abs(interval - count * period) <= allowed)
        if interval - previous > 2 * tolerance:
            chance = np.where(telling, chance * 2 * allowed / period, chance)
        period = np.where(telling, interval / count, period)[holds]
        doubt = np.where(telling, tolerance / count, doubt)[holds]
        chance, previous = chance[holds], interval
    return float(period[chance < 1e-3].max(initial=0.0))
