"""How a tag moves between measurements (time-of-flight paper, Eq. 2 to 8)."""

import numpy as np
from numpy.typing import ArrayLike

from locant.data.arrays import Floats


def transition(elapsed: ArrayLike, dimensions: int, turn_rate: ArrayLike = 0.0) -> Floats:
    """F for a turn of `turn_rate` rad/s, anticlockwise about z; 0 is constant velocity.

    Eq. 4 and 7. The arguments broadcast, and the matrices are the last two axes.
    """
    step, angle = np.broadcast_arrays(elapsed, np.multiply(elapsed, turn_rate))
    ahead = step * np.sinc(angle / np.pi)
    aside = step * np.sin(angle / 2) * np.sinc(angle / (2 * np.pi))
    matrix = np.eye(2 * dimensions) + step[..., None, None] * np.eye(2 * dimensions, k=dimensions)
    vx, vy = dimensions, dimensions + 1
    for row, (along, across) in {0: (ahead, aside), vx: (np.cos(angle), np.sin(angle))}.items():
        matrix[..., row, vx] = matrix[..., row + 1, vy] = along
        matrix[..., row, vy] = -across
        matrix[..., row + 1, vx] = across
    return np.asarray(matrix, dtype=np.float64)


def process_noise(
    elapsed: ArrayLike, dimensions: int, accel_noise: float = 0.0, accel_density: float = 0.0
) -> Floats:
    """Q for an acceleration held over the step (m/s^2, Eq. 3) plus a white one (m^2/s^3)."""
    step = np.asarray(elapsed, dtype=np.float64)[..., None, None]
    power = np.array([[3, 2], [2, 1]])
    held = accel_noise**2 * step ** (power + 1) / [[4, 2], [2, 1]]
    white = accel_density * step**power / power
    return np.asarray(np.kron(held + white, np.eye(dimensions)), dtype=np.float64)
