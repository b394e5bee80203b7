"""One tag's state between and beyond its rows, under a white acceleration of density q.

Between rows a seconds before and b seconds after, the state is the weighted mean of the two. The
same mean of their covariances bounds its error whatever their correlation, and the unseen motion
adds q a^2 b^2 / 3(a + b) to a position's variance and q a b / (a + b) to a velocity's. Beyond
the first or the last row, the velocity is held, as in a Kalman filter's prediction.
"""

import numpy as np

from locant.data.arrays import Floats, Indices

LEAST_DENSITY = 0.05
"""m^2/s^3. A tag that has only rested may yet start to move."""
_LAGS = (1.0, 3.0)
"""Seconds over which changes of velocity are measured."""


def states_at(
    wanted: Floats, time: Floats, mean: Floats, covariance: Floats | None, density: float | None
) -> tuple[Floats, Floats | None]:
    """`time` is in order. Without a `density`, the velocities show it."""
    dimensions = mean.shape[1] // 2
    within = wanted.clip(time[0], time[-1])
    before, after, share = _between(within, time)
    since, until, beyond = within - time[before], time[after] - within, wanted - within

    state = mean[before] + share[:, None] * (mean[after] - mean[before])
    state[:, :dimensions] += beyond[:, None] * np.nan_to_num(state[:, dimensions:])
    if covariance is None:
        return state, None

    spread = covariance[before] + share[:, None, None] * (covariance[after] - covariance[before])
    outside = beyond != 0
    ahead = np.eye(2 * dimensions, k=dimensions) * beyond[outside, None, None]
    transition = np.eye(2 * dimensions) + ahead
    spread[outside] = transition @ spread[outside] @ transition.swapaxes(1, 2)
    unseen = np.empty((len(wanted), 2, 2))
    unseen[:, 0, 0] = (share * since * until**2 + np.abs(beyond) ** 3) / 3
    unseen[:, 0, 1] = unseen[:, 1, 0] = beyond * np.abs(beyond) / 2
    unseen[:, 1, 1] = share * until + np.abs(beyond)
    if density is None:
        density = _density(time, mean[:, dimensions:])
    return state, spread + density * np.kron(unseen, np.eye(dimensions))


def headings_at(wanted: Floats, time: Floats, heading: Floats, full_turn: float) -> Floats:
    """NaN between two rows of which either has none."""
    before, after, share = _between(wanted.clip(time[0], time[-1]), time)
    turn = (heading[after] - heading[before] + full_turn / 2) % full_turn - full_turn / 2
    return np.where(share > 0, (heading[before] + share * turn) % full_turn, heading[before])


def _between(within: Floats, time: Floats) -> tuple[Indices, Indices, Floats]:
    """The rows before and after each time, and how far it is from the one to the other."""
    before = np.searchsorted(time, within, "right") - 1
    after = np.minimum(before + 1, len(time) - 1)
    since, span = within - time[before], time[after] - time[before]
    return before, after, np.divide(since, span, out=np.zeros(len(within)), where=since > 0)


def _density(time: Floats, velocity: Floats) -> float:
    """A velocity's mean squared change grows as q times the lag."""
    densities = [LEAST_DENSITY]
    for lag in _LAGS:
        later = np.searchsorted(time, time + lag)
        rows = np.flatnonzero(later < len(time))
        change = np.mean((velocity[later[rows], :2] - velocity[rows, :2]) ** 2, axis=1)
        rates = change / (time[later[rows]] - time[rows])
        if len(rates := rates[np.isfinite(rates)]):
            densities.append(float(rates.mean()))
    return max(densities)
