"""`auto`'s linear smoother and its gradients, against the dense Gaussian of the same model."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from locant.estimators.auto.linear import EXPECTED, OBSERVED, new_pass, solve
from locant.estimators.auto.state import AGILITY, MOST_TERMS, STEP, TERM, Belief
from locant.motion.model import decaying

COUNT, SIZE, LIFETIME, DRIFT = 12, 5, 4.0, 3


def problem(agility=0.3, drift=0.2):
    """Position, velocity, and one drift."""
    generator = np.random.default_rng(0)
    steps, terms = np.zeros(COUNT, STEP), np.zeros((COUNT, MOST_TERMS), TERM)
    steps["elapsed"], steps["agility"] = generator.uniform(0.1, 1, COUNT), agility
    steps["jacobian"][:, :4] = generator.normal(size=(COUNT, 4))
    steps["target"], steps["variance"] = generator.normal(size=COUNT), 0.1
    steps["terms"], steps["row"], steps["parameter"] = 1, range(COUNT), -1
    terms[:, 0] = 4, 1.0, 0.8, drift, DRIFT
    return steps, terms


def joint(steps, terms):
    """The covariance of all states, and the matrix that measures them."""
    mixing, blocks = np.zeros((COUNT, SIZE, (COUNT + 1) * SIZE)), [np.eye(SIZE)]
    latest = np.eye(SIZE, (COUNT + 1) * SIZE)
    for index, (step, term) in enumerate(zip(steps, terms[:, 0], strict=True)):
        moved, (pp, pv, vv) = decaying(step["elapsed"], LIFETIME)
        forward, noise = np.eye(SIZE) * term["kept"], np.eye(SIZE) * term["added"]
        forward[:4, :4] = np.kron([[1, moved.ahead], [0, moved.cosine]], np.eye(2))
        noise[:4, :4] = step["agility"] * np.kron([[pp, pv], [pv, vv]], np.eye(2))
        mixing[index] = latest = forward @ latest + np.eye(
            SIZE, latest.shape[1], (index + 1) * SIZE
        )
        blocks.append(noise)
    mixing = mixing.reshape(COUNT * SIZE, -1)
    rows = np.column_stack([steps["jacobian"][:, :4], np.ones(COUNT)])
    return mixing @ block_diag(*blocks) @ mixing.T, block_diag(*rows)


def log_likelihood(**variances):
    steps, terms = problem(**variances)
    prior, measuring = joint(steps, terms)
    spread = measuring @ prior @ measuring.T + np.diag(steps["variance"])
    return multivariate_normal(cov=spread).logpdf(steps["target"])


@pytest.fixture(scope="module")
def solved():
    room, evidence = new_pass(COUNT, COUNT, SIZE, 4), np.zeros((4, 3))
    solve(Belief(np.zeros(SIZE), np.eye(SIZE), 2, 0), *problem(), LIFETIME, room, evidence, 0)
    return room, evidence


def test_the_smoothed_states_are_the_posterior(solved):
    steps, terms = problem()
    prior, measuring = joint(steps, terms)
    gain = (
        prior @ measuring.T @ np.linalg.inv(measuring @ prior @ measuring.T + 0.1 * np.eye(COUNT))
    )
    means = (gain @ steps["target"]).reshape(COUNT, SIZE)
    covariances = (prior - gain @ measuring @ prior).reshape(COUNT, SIZE, COUNT, SIZE)
    np.testing.assert_allclose(solved[0].means[:, :4], means[:, :4], atol=1e-9)
    own = np.einsum("ninj->nij", covariances)[:, :4, :4]
    np.testing.assert_allclose(solved[0].covariances[:, :, :4], own, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "value", "row"), [("agility", 0.3, AGILITY), ("drift", 0.2, DRIFT)]
)
def test_the_evidence_is_the_likelihoods_gradient(solved, name, value, row):
    more, less = (log_likelihood(**{name: value * np.exp(step)}) for step in (1e-5, -1e-5))
    observed, expected = solved[1][row, [OBSERVED, EXPECTED]]
    assert (observed - expected) / 2 == pytest.approx((more - less) / 2e-5, rel=1e-5)
