"""Constant velocity and coordinated turns (time-of-flight paper, Eq. 2 to 8)."""

import math
from typing import NamedTuple

from locant.numerics.algebra import Vector
from locant.numerics.compiler import Floats, kernel


class Model(NamedTuple):
    """The stated motion and sensor model of every filter but `auto`."""

    accel_noise: float  # m/s^2, held over each step
    accel_density: float  # m^2/s^3
    regimes: int  # 1: straight only. 3: straight, left turn, right turn
    turn_rate: float  # rad/s
    stay: float  # the probability that the regime is the same a second later
    range_noise: float
    bearing_noise: float


class Turn(NamedTuple):
    """The distinct entries of F (Eq. 7)."""

    elapsed: float
    ahead: float
    aside: float
    cosine: float
    sine: float


@kernel
def turn_of(model: Model, regime: int, elapsed: float) -> Turn:
    if regime == 0:
        return Turn(elapsed, elapsed, 0.0, 1.0, 0.0)
    rate = model.turn_rate if regime == 1 else -model.turn_rate
    sine, versine = math.sin(rate * elapsed), 2 * math.sin(rate * elapsed / 2) ** 2
    return Turn(elapsed, sine / rate, versine / rate, 1 - versine, sine)


@kernel
def move(state: Floats, turn: Turn) -> None:
    """state = F state."""
    dimensions = len(state) // 2
    vx, vy = state[dimensions], state[dimensions + 1]
    state[0] += turn.ahead * vx - turn.aside * vy
    state[1] += turn.aside * vx + turn.ahead * vy
    state[dimensions] = turn.cosine * vx - turn.sine * vy
    state[dimensions + 1] = turn.sine * vx + turn.cosine * vy
    if dimensions == 3:
        state[2] += turn.elapsed * state[5]


@kernel
def axis_noise(model: Model, elapsed: float) -> Vector:
    """One axis of Q: position variance, covariance, velocity variance."""
    held, white = (model.accel_noise * elapsed) ** 2, model.accel_density * elapsed
    return (held / 4 + white / 3) * elapsed**2, (held + white) / 2 * elapsed, held + white


@kernel
def switch_probability(model: Model, elapsed: float) -> float:
    """Of moving to one given other regime: Eq. 5 as a chain in continuous time."""
    return float(1 - ((3 * model.stay - 1) / 2) ** elapsed) / 3
