"""Posterior Cramer-Rao bounds: the least covariance that any tracker can have.

Time-of-flight paper, Eq. 16 to 23, with process noise as in Tichavsky, Muravchik and Nehorai
(1998). The recursion runs on the covariance, the inverse of the paper's J.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats, as_finite, as_floats
from locant.data.prior import Prior
from locant.errors import InputError
from locant.motion.matrices import process_noise, transition
from locant.motion.regimes import TURN_SIGNS, regime_transitions
from locant.planning.sensing import Sensing

MOST_ENUMERATED = 15
SEQUENCES_AT_A_TIME = 3**8


def posterior_bound(
    sensing: Sensing,
    prior: Prior,
    times: ArrayLike,
    *,
    turn_rates: ArrayLike = 0.0,
    accel_noise: float = 0.0,
    accel_density: float = 0.0,
    sensor_positions: ArrayLike | None = None,
    samples: int = 1000,
    seed: int = 0,
) -> Floats:
    """The bound after a round at each of `times`: (times, 4, 4) or (times, 6, 6).

    The tag starts at the prior's mean, and turns at `turn_rates` (degrees a second, anticlockwise)
    on the way to each time. With process noise the information is averaged over `samples` paths.
    `sensor_positions`, (times, anchors, 2 or 3), moves the sensors; NaN there silences one.
    """
    steps = _steps(sensing, prior, times)
    rates = np.radians(as_finite(turn_rates, "turn_rates"))
    if rates.shape not in ((), steps.shape):
        raise InputError(f"{len(steps)} times need as many turn rates, or one, not {rates.size}")
    if not (0 <= accel_noise < math.inf and 0 <= accel_density < math.inf and samples > 0):
        raise InputError("process noise must not be negative, and needs at least one sample")
    places = _places(sensing, sensor_positions, len(steps))
    size, generator = sensing.dimensions, np.random.default_rng(seed)
    noises = process_noise(steps, size, accel_noise, accel_density)
    states = np.tile(prior.mean, (samples if noises.any() else 1, 1))

    bounds, covariance = [], prior.covariance
    for move, noise, place in zip(transition(steps, size, rates), noises, places, strict=True):
        states = states @ move.T
        if noise.any():
            variances, axes = np.linalg.eigh(noise)  # an acceleration that is held has rank `size`
            states += generator.normal(size=states.shape) * np.sqrt(variances.clip(0)) @ axes.T
        information = sensing.information(states, place).mean(axis=0)
        covariance = _informed(move @ covariance @ move.T + noise, information)
        bounds.append(covariance)
    return np.array(bounds)


def enumerated_bound(
    sensing: Sensing, prior: Prior, times: ArrayLike, *, turn_rate: float, stay: float
) -> Floats:
    """Eq. 22: the mean of the noiseless bound over every sequence of three regimes.

    They are straight, left and right at `turn_rate` degrees a second, at first equally likely.
    `stay` is the probability that the regime is the same a second later.
    """
    steps, size = _steps(sensing, prior, times), sensing.dimensions
    if len(steps) > MOST_ENUMERATED:
        raise InputError(
            f"{len(steps)} steps have too many regime sequences; enumerate at most "
            f"{MOST_ENUMERATED}, or give one sequence to posterior_bound"
        )
    rates = np.radians(as_finite(turn_rate, "turn_rate")) * TURN_SIGNS
    total = np.zeros((len(steps), 2 * size, 2 * size))

    def branch(step: int, states: Floats, covariances: Floats, chances: Floats) -> None:
        """Continue each sequence in all three ways, with the (sequences, 3) `chances`."""
        moves = transition(steps[step], size, rates)
        states = np.einsum("rij,nj->nri", moves, states).reshape(-1, 2 * size)
        covariances = (moves @ covariances[:, None] @ moves.mT).reshape(-1, *total.shape[1:])
        covariances = _informed(covariances, sensing.information(states))
        total[step] += np.tensordot(chances.ravel(), covariances, 1)
        if step + 1 < len(steps):
            onward = (chances[..., None] * regime_transitions(stay, steps[step + 1])).reshape(-1, 3)
            for start in range(0, len(states), SEQUENCES_AT_A_TIME):
                part = slice(start, start + SEQUENCES_AT_A_TIME)
                branch(step + 1, states[part], covariances[part], onward[part])

    branch(0, prior.mean[None], prior.covariance[None], np.full((1, 3), 1 / 3))
    return total


def settled_bound(information: Floats, step: float, accel_density: float) -> Floats:
    """Where the bound on the position settles, if each round gives this (..., d, d) information.

    The Riccati equation is solved by doubling (Anderson, 1978), for all points at once.
    """
    size = information.shape[-1]
    shape = (*information.shape[:-2], 2 * size, 2 * size)
    gathered = np.zeros(shape)
    gathered[..., :size, :size] = information
    move = np.broadcast_to(transition(step, size).T, shape)
    covariance = np.broadcast_to(process_noise(step, size, accel_density=accel_density), shape)
    for _ in range(30):
        damping = np.linalg.inv(np.eye(2 * size) + gathered @ covariance)
        growth = move.mT @ covariance @ damping @ move
        gathered = gathered + move @ damping @ gathered @ move.mT
        covariance, move = covariance + growth, move @ damping @ move
        if (np.trace(growth, 0, -2, -1) < 1e-9 * np.trace(covariance, 0, -2, -1)).all():
            break
    return _informed(covariance, information)[..., :size, :size]


def position_error(bounds: Floats) -> Floats:
    """Eq. 19: the least root-mean-square error of the position, in metres."""
    axes = np.arange(bounds.shape[-1] // 2)
    return np.asarray(np.sqrt(bounds[..., axes, axes].sum(axis=-1)))


def _informed(covariance: Floats, information: Floats) -> Floats:
    """The covariance with information on the position added, which may be singular."""
    size = information.shape[-1]
    cross = covariance[..., :size]
    gain = np.linalg.solve(np.eye(size) + information @ cross[..., :size, :], information)
    updated = covariance - cross @ gain @ cross.mT
    return np.asarray((updated + updated.mT) / 2)


def _steps(sensing: Sensing, prior: Prior, times: ArrayLike) -> Floats:
    instants = as_finite(times, "times")
    if instants.ndim != 1 or not len(instants):
        raise InputError("times must be a list of at least one")
    if len(prior.mean) != 2 * sensing.dimensions:
        raise InputError(f"the site's tags move in {sensing.dimensions}D, but the prior does not")
    steps = np.diff(instants, prepend=instants[0] if prior.time is None else prior.time)
    if (steps < 0).any():
        raise InputError("times must be in order, and not before the prior's")
    return steps


def _places(sensing: Sensing, positions: ArrayLike | None, count: int) -> Floats:
    shape = (count, *sensing.places.shape)
    if positions is None:
        return np.broadcast_to(sensing.places, shape)
    places = as_floats(positions, "sensor_positions")
    if places.shape != shape:
        raise InputError(f"sensor_positions needs the shape {shape}, not {places.shape}")
    return places
