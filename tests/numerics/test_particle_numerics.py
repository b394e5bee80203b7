"""The particle engine's own functions and random numbers, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from locant.estimators.particles.resampling import mark_parents
from locant.numerics import elementary
from locant.numerics.random import fill_jitter, fill_normal


def each(function, *arguments):
    return np.array([function(*values) for values in zip(*map(np.float32, arguments), strict=True)])


def test_exp():
    x = np.float32(np.linspace(-39.9, 5, 2001))
    np.testing.assert_allclose(each(elementary.exp, x), np.exp(np.float64(x)), rtol=5e-6)
    assert each(elementary.exp, [-41, -1e30, -np.inf]).tolist() == [0, 0, 0]


def test_log():
    x = np.float32(np.geomspace(1e-30, 1e3, 2001))
    np.testing.assert_allclose(each(elementary.log, x), np.log(np.float64(x)), rtol=3e-7, atol=2e-7)


def test_sine_and_cosine():
    x = np.linspace(-np.pi / 2, np.pi / 2, 1001)
    np.testing.assert_allclose(
        each(elementary.sine_and_cosine, x).T, [np.sin(x), np.cos(x)], atol=1e-6
    )


def test_arctan2():
    angle = np.linspace(-np.pi, np.pi, 1001)
    found = each(elementary.arctan2, 7 * np.sin(angle), 7 * np.cos(angle))
    np.testing.assert_allclose(found, angle, atol=1e-6)


def draws(fill, streams, length, seed=0):
    """(streams, 2, length), as successive steps of a filter get them."""
    counter, values = np.array([seed], np.uint64), np.zeros((streams, 2, length), np.float32)
    for first, second in values:
        fill(counter, first, second)
    return np.float64(values)


@pytest.mark.parametrize(
    ("fill", "law"), [(fill_normal, stats.norm()), (fill_jitter, stats.uniform(-(3**0.5), 12**0.5))]
)
def test_draws_follow_their_law_and_are_independent(fill, law):
    values = draws(fill, 250, 2048)
    for half in (values[:, 0], values[:, 1]):
        assert stats.kstest(half.ravel(), law.cdf).pvalue > 0.001
    neighbours = {
        "pair": (values[:, 0], values[:, 1]),
        "next particle": (values[..., 1:], values[..., :-1]),
        "next step": (values[1:], values[:-1]),
        "next seed": (values, draws(fill, 250, 2048, seed=1)),
    }
    for name, pair in neighbours.items():
        cells = np.histogram2d(*(law.cdf(part.ravel()) for part in pair), bins=16)[0]
        assert stats.chisquare(cells.ravel()).pvalue > 0.001, name


def test_normal_tails():
    values = np.abs(draws(fill_normal, 1000, 2048))
    for limit in (3, 4):
        test = stats.binomtest(int(np.sum(values > limit)), values.size, 2 * stats.norm.sf(limit))
        assert test.pvalue > 0.001


@given(
    st.lists(st.sampled_from([0, 0, 1e-9, 0.013, 0.37, 1]), min_size=1, max_size=200),
    st.floats(0.01, 0.99),
)
def test_each_particle_gets_its_share_of_children_to_within_one(weights, start):
    weights = np.float32([*weights, 1])
    count = len(weights)
    parents = np.zeros(count + 1, np.uint32)
    mark_parents(weights, count / weights.sum(dtype=float), start, parents)
    parents = np.maximum.accumulate(parents[:-1])
    children, due = (
        np.bincount(parents, minlength=count),
        count * weights / weights.sum(dtype=float),
    )
    assert np.abs(children - due).max() < 1
    assert np.abs(np.cumsum(children - due)).max() < 1  # what sets systematic resampling apart
