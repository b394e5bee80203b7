"""Discrete motion against matrix exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm

from locant.motion.matrices import process_noise, transition
from locant.motion.model import decaying


def van_loan(drift, density, elapsed):
    size = len(drift)
    block = expm(elapsed * np.block([[-drift, density], [0 * drift, drift.T]]))
    moved = block[size:, size:].T
    return moved, moved @ block[:size, size:]


@pytest.mark.parametrize("elapsed", [1e-4, 0.1, 30.0])
def test_decaying_velocity(elapsed):
    moved, noise = van_loan(np.array([[0, 1], [0, -1 / 7]]), np.diag([0.0, 1]), elapsed)
    step, found = decaying(elapsed, 7.0)
    np.testing.assert_allclose([step.ahead, step.cosine], moved[:, 1], rtol=1e-9)
    np.testing.assert_allclose(found, noise[np.triu_indices(2)], rtol=1e-6)


@pytest.mark.parametrize("rate", [0.0, 0.8, -0.8])
def test_coordinated_turn(rate):
    drift = np.eye(6, k=3)
    drift[3, 4], drift[4, 3] = -rate, rate
    np.testing.assert_allclose(transition(1.3, 3, rate), expm(1.3 * drift), atol=1e-12)


def test_process_noise():
    _, white = van_loan(np.eye(4, k=2), np.diag([0, 0, 0.7, 0.7]), 1.3)
    np.testing.assert_allclose(process_noise(1.3, 2, accel_density=0.7), white, atol=1e-12)
    gain = np.kron([[1.3**2 / 2], [1.3]], np.eye(2))  # the paper's Eq. 3
    np.testing.assert_allclose(process_noise(1.3, 2, accel_noise=0.5), 0.25 * gain @ gain.T)
