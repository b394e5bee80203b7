"""Where a simulated tag is at any time."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import make_interp_spline

from locant.data.arrays import Floats
from locant.motion.matrices import transition
from locant.motion.regimes import TURN_SIGNS, draw_regimes

Path = Callable[[Floats], Floats]
"""From (n,) times, none before 0, to (n, 4) or (n, 6) states."""

STEERING_STEP = 0.25
"""Seconds between a wandering tag's decisions."""
TIGHTEST_TURN = math.pi
MARGIN = 0.05
"""The share of the box's width that a wandering tag keeps from its sides."""


def through(waypoints: ArrayLike, speed: float, *, smooth: bool = False, lead: float = 0.0) -> Path:
    """From point to point: round and round if the last is the first, else there and back.

    `smooth` takes a cubic spline instead of straight lines. `lead` is the share of the way that is
    done at time 0.
    """
    points = np.asarray(waypoints, dtype=np.float64)
    points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
    if len(points) == 1 or speed == 0:
        return lambda time: np.tile(np.append(points[0], 0 * points[0]), (len(time), 1))
    closed = bool((points[0] == points[-1]).all())
    knots = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()) / speed
    ends = ("periodic" if closed else "clamped") if smooth else None
    spline = make_interp_spline(knots, points, 3 if smooth else 1, bc_type=ends)
    period = knots[-1] * (1 if closed else 2)

    def state(time: Floats) -> Floats:
        phase = (time + lead * period) % period
        back = phase > knots[-1]
        phase = np.where(back, period - phase, phase)
        return np.hstack([spline(phase), spline(phase, 1) * np.where(back, -1, 1)[:, None]])

    return state


def turning(
    start: Floats, durations: ArrayLike, rates: ArrayLike, accelerations: Floats | None = None
) -> Path:
    """Eq. 6 for each leg, at `rates` in rad/s, with an acceleration held; after them, straight."""
    steps, size = np.asarray(durations, dtype=np.float64), len(start) // 2
    turns = np.append(np.broadcast_to(rates, steps.shape), 0.0)
    pushes = np.zeros((len(turns), size))
    if accelerations is not None:
        pushes[:-1, :2] = accelerations
    states = [start]
    for move, drift in zip(
        transition(steps, size, turns[:-1]), _pushed(pushes[:-1], steps), strict=True
    ):
        states.append(move @ states[-1] + drift)
    knots, origins = np.append(0, steps.cumsum()), np.array(states)

    def state(time: Floats) -> Floats:
        leg = np.searchsorted(knots, time, "right") - 1
        elapsed = time - knots[leg]
        moved = np.einsum("nij,nj->ni", transition(elapsed, size, turns[leg]), origins[leg])
        return np.asarray(moved + _pushed(pushes[leg], elapsed))

    return state


def wandering(
    start: Floats,
    duration: float,
    box: Floats,
    generator: np.random.Generator,
    *,
    turn_rate: float,
    stay: float,
    accel_noise: float = 0.0,
) -> Path:
    """Random regimes, but for turning away from the sides of the (2, 2) `box`.

    The random acceleration is drawn anew each second, and is reined in as the speed strays.
    """
    step, size = STEERING_STEP, len(start) // 2
    count = math.ceil(duration / step)
    regimes = draw_regimes(stay, np.full(count, step), generator)
    rates = turn_rate * TURN_SIGNS[regimes]
    pushes = generator.normal(0, accel_noise, (count, 2))[(np.arange(count) * step).astype(int)]

    # In the complex plane a turn is a product.
    low, high = (complex(*corner) for corner in box + MARGIN * (box[::-1] - box))
    position, velocity = complex(*start[:2]), complex(*start[size : size + 2])
    cruise, side = abs(velocity), min((high - low).real, (high - low).imag)
    for index in range(count):
        speed = abs(velocity)
        swerve = min(max(turn_rate, 6 * speed / side), max(TIGHTEST_TURN, turn_rate))
        ahead = position + velocity * (step + 2 / swerve)
        if not (low.real < ahead.real < high.real and low.imag < ahead.imag < high.imag):
            to_centre = ((low + high) / 2 - position) * velocity.conjugate()
            wanted = math.atan2(to_centre.imag, to_centre.real) / step
            rates[index] = min(max(wanted, -swerve), swerve)
        push = complex(*pushes[index]) + (velocity * (cruise / speed - 1) if speed else 0)
        pushes[index] = push.real, push.imag
        half = rates[index] * step / 2
        turn = complex(math.cos(half), math.sin(half))
        position += velocity * turn * step * (turn.imag / half if half else 1) + push * step**2 / 2
        velocity = velocity * turn**2 + push * step
    return turning(start, np.full(count, step), rates, pushes)


def heading_state(position: Sequence[float], speed: float, heading: float) -> Floats:
    """A level motion towards `heading`, in degrees clockwise from +y."""
    angle = math.radians(heading)
    velocity = speed * np.array([math.sin(angle), math.cos(angle), 0])
    return np.append(position, velocity[: len(position)])


def _pushed(accelerations: Floats, elapsed: Floats) -> Floats:
    """Eq. 3."""
    gained = accelerations * elapsed[:, None]
    return np.hstack([gained * elapsed[:, None] / 2, gained])
