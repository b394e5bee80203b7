"""The motion model: a velocity that turns or decays, and is driven by random acceleration.

Constant velocity and coordinated turns are Eq. 2 to 8 of the time-of-flight paper. A velocity that
decays is the integrated Ornstein-Uhlenbeck process. Every estimator predicts through `Transition`.
"""

import math
from typing import NamedTuple

from locant.numerics.algebra import Vector
from locant.numerics.compiler import Floats, inline, kernel


class Motion(NamedTuple):
    """As stated to a filter."""

    accel_noise: float  # m/s^2, held over each step
    accel_density: float  # m^2/s^3
    regimes: int  # 1: straight only. 3: straight, left turn, right turn
    turn_rate: float  # rad/s
    stay: float  # the probability that the regime is the same a second later


class Transition(NamedTuple):
    """The distinct entries of F over one step (Eq. 7)."""

    ahead: float  # position gained for each unit of velocity, along it
    aside: float  # and to its left
    cosine: float  # velocity kept
    sine: float  # velocity turned to the left
    climb: float  # the first and the third for the vertical, which does not turn
    climb_kept: float


@inline
def turning(elapsed: float, rate: float) -> Transition:
    """At `rate` radians a second anticlockwise, which may be 0."""
    if rate == 0:
        return Transition(elapsed, 0.0, 1.0, 0.0, elapsed, 1.0)
    sine, versine = math.sin(rate * elapsed), 2 * math.sin(rate * elapsed / 2) ** 2
    return Transition(sine / rate, versine / rate, 1 - versine, sine, elapsed, 1.0)


@inline
def in_regime(motion: Motion, regime: int, elapsed: float) -> Transition:
    return turning(elapsed, motion.turn_rate * ((regime == 1) - (regime == 2)))


@kernel
def decaying(elapsed: float, lifetime: float) -> tuple[Transition, Vector]:
    """For a velocity that lasts `lifetime` seconds; and one axis of Q for a density of 1."""
    ratio = elapsed / lifetime
    lost = -math.expm1(-ratio)
    travel = lifetime * lost
    if ratio < 1e-3:  # the closed form cancels
        position_variance = elapsed**3 / 3 * (1 - 0.75 * ratio)
    else:
        position_variance = lifetime**3 * (ratio - lost - lost**2 / 2)
    noise = position_variance, travel**2 / 2, travel * (1 - lost / 2)
    return Transition(travel, 0.0, 1 - lost, 0.0, travel, 1 - lost), noise


@kernel
def axis_noise(motion: Motion, elapsed: float) -> Vector:
    """One axis of Q: position variance, covariance, velocity variance."""
    held, white = (motion.accel_noise * elapsed) ** 2, motion.accel_density * elapsed
    return (held / 4 + white / 3) * elapsed**2, (held + white) / 2 * elapsed, held + white


@kernel
def switch_probability(motion: Motion, elapsed: float) -> float:
    """Of moving to one given other regime: Eq. 5 as a chain in continuous time."""
    return float(1 - ((3 * motion.stay - 1) / 2) ** elapsed) / 3


@inline
def move(state: Floats, dimensions: int, step: Transition) -> None:
    """state = F state. Entries after position and velocity stay as they are."""
    vx, vy = state[dimensions], state[dimensions + 1]
    state[0] += step.ahead * vx - step.aside * vy
    state[1] += step.aside * vx + step.ahead * vy
    state[dimensions] = step.cosine * vx - step.sine * vy
    state[dimensions + 1] = step.sine * vx + step.cosine * vy
    if dimensions == 3:
        state[2] += step.climb * state[5]
        state[5] *= step.climb_kept


@inline
def move_back(adjoint: Floats, dimensions: int, step: Transition) -> None:
    """adjoint = F' adjoint, for a smoother's backward pass."""
    x, y, vx, vy = adjoint[0], adjoint[1], adjoint[dimensions], adjoint[dimensions + 1]
    adjoint[dimensions] = step.ahead * x + step.aside * y + step.cosine * vx + step.sine * vy
    adjoint[dimensions + 1] = step.ahead * y - step.aside * x + step.cosine * vy - step.sine * vx
    if dimensions == 3:
        adjoint[5] = step.climb * adjoint[2] + step.climb_kept * adjoint[5]


@kernel
def propagate(covariance: Floats, size: int, dimensions: int, step: Transition) -> None:
    """P = F P F', over the leading `size` rows and columns. P stays exactly symmetric."""
    for i in range(size):
        move(covariance[i], dimensions, step)
    moving = 2 * dimensions
    for i in range(moving):
        move(covariance[:, i], dimensions, step)
    mirror_columns(covariance, size, moving)


@inline
def mirror_columns(matrix: Floats, size: int, count: int) -> None:
    """Copy the first `count` columns, from the diagonal down, to their rows."""
    for i in range(count):
        for j in range(i + 1, size):
            matrix[i, j] = matrix[j, i]


@inline
def add_noise(covariance: Floats, dimensions: int, axis: int, factor: float, noise: Vector) -> None:
    speed = axis + dimensions
    covariance[axis, axis] += factor * noise[0]
    covariance[axis, speed] += factor * noise[1]
    covariance[speed, axis] += factor * noise[1]
    covariance[speed, speed] += factor * noise[2]
