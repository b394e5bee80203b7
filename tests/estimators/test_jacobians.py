"""Linearisations against finite differences, and discrete motion against matrix exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import approx_fprime

from locant.estimators.auto.state import Belief, coasting, innovate
from locant.motion.matrices import process_noise, transition
from locant.sensors.observations import BEARING, OBSERVATION, RANGE, linearise


def observation(kind):
    record = np.zeros(1, OBSERVATION)[0]
    record["kind"], record["value"] = kind, 0.4
    record["x"], record["y"], record["z"] = 3, -2, 1.5
    return record


@pytest.mark.parametrize("kind", [RANGE, BEARING])
def test_slope_of_a_measurement(kind):
    position = np.array([7.0, 4, -1])
    expected = approx_fprime(position, lambda p: -linearise(observation(kind), tuple(p)).residual)
    np.testing.assert_allclose(
        linearise(observation(kind), tuple(position)).slope, expected, atol=1e-6
    )


@pytest.mark.parametrize("kind", [RANGE, BEARING])
def test_jacobian_of_autos_state(kind):
    def predicted(state):
        stretch = 1 + state[7]
        arm = state[:3] / stretch - [3, -2, 1.5]
        return (
            np.arctan2(*arm[:2])
            if kind == BEARING
            else stretch * np.linalg.norm(arm) + state[[6, 8, 9]].sum()
        )

    state = np.array([7.0, 4, -1, 1, 1, 0, 0.3, 0.06, 0.02, -0.1])
    innovation, jacobian, _ = innovate(
        Belief(state, np.eye(10), 3), observation(kind), 0, tuple(state[:3] / 1.06)
    )
    assert innovation == pytest.approx(0.4 - predicted(state))
    additive = jacobian.additive
    dense = [*jacobian.position, 0, 0, 0, additive, jacobian.scale, additive, additive]
    np.testing.assert_allclose(dense, approx_fprime(state, predicted), atol=1e-6)


def van_loan(drift, density, elapsed):
    size = len(drift)
    block = expm(elapsed * np.block([[-drift, density], [0 * drift, drift.T]]))
    moved = block[size:, size:].T
    return moved, moved @ block[:size, size:]


@pytest.mark.parametrize("elapsed", [1e-4, 0.1, 30.0])
def test_decaying_velocity(elapsed):
    moved, noise = van_loan(np.array([[0, 1], [0, -1 / 7]]), np.diag([0.0, 1]), elapsed)
    found = coasting(elapsed, 7.0)
    np.testing.assert_allclose([found.travel, found.decay], moved[:, 1], rtol=1e-9)
    np.testing.assert_allclose(found.noise, noise[np.triu_indices(2)], rtol=1e-6)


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
