"""The chain of motion regimes: straight, left turn, right turn (time-of-flight paper, Eq. 5)."""

import numpy as np

from locant.data.arrays import Floats
from locant.errors import InputError

TURN_SIGNS = np.array([0.0, 1.0, -1.0])
"""Times the turn rate, for each regime."""


def regime_transitions(stay: float, elapsed: float) -> Floats:
    """(3, 3) probabilities over `elapsed` seconds, if a regime lasts a second with `stay`."""
    if not 1 / 3 <= stay <= 1:
        raise InputError(f"stay must be a probability of at least 1/3, not {stay}")
    memory = ((3 * stay - 1) / 2) ** elapsed
    return np.asarray(memory * np.eye(3) + (1 - memory) / 3, dtype=np.float64)


def stay_per_second(stay: float, step: float) -> float:
    """The `stay` of a chain that keeps its regime over `step` seconds with this probability."""
    return float(regime_transitions(stay, 1 / step)[0, 0])


def draw_regimes(stay: float, elapsed: Floats, generator: np.random.Generator) -> list[int]:
    """The regime during each of these steps; the first is any, with equal chance."""
    regimes, regime = [], int(generator.integers(3))
    for step, draw in zip(elapsed.tolist(), generator.random(len(elapsed)), strict=True):
        regime = int(np.sum(draw > np.cumsum(regime_transitions(stay, step)[regime])[:2]))
        regimes.append(regime)
    return regimes
