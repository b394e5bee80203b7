"""`fix`, against SciPy's least squares."""

import numpy as np
import pytest
from scipy.optimize import least_squares
from walks import SIX, SQUARE

import locant

SPOTS = np.random.default_rng(0).uniform((2, 2), (18, 13), (30, 2))


def ranged(anchors, noise=0.05):
    distances = np.linalg.norm(SPOTS[:, None] - anchors, axis=2)
    return distances + np.random.default_rng(1).normal(0, noise, distances.shape)


def fixed(anchors, ranges, step=1.0, **options):
    time = step * np.arange(len(ranges))
    log = locant.Measurements.from_arrays(time, range(len(anchors)), ranges)
    return locant.track(log, anchors, filter="fix", **options)


def by_scipy(anchors, ranges):
    def residuals(point, measured):
        return np.linalg.norm(point - anchors, axis=1) - measured

    return [least_squares(residuals, anchors.mean(axis=0), args=(each,)) for each in ranges]


@pytest.mark.parametrize("step", [0.01, 1.0, 600.0])
def test_unrelated_spots_get_least_squares_and_its_covariance(step):
    ranges = ranged(SQUARE, noise=0.02)
    track, peers = fixed(SQUARE, ranges, step, range_noise=0.05), by_scipy(SQUARE, ranges)
    np.testing.assert_allclose(track.position, [peer.x for peer in peers], atol=1e-3)
    expected = [0.05**2 * np.linalg.inv(peer.jac.T @ peer.jac) for peer in peers]
    np.testing.assert_allclose(track.covariance[:, :2, :2], expected, atol=2e-5)


def test_untold_it_is_as_good_as_least_squares():
    ranges = ranged(SQUARE)
    errors = fixed(SQUARE, ranges).position - SPOTS
    peer_errors = [peer.x for peer in by_scipy(SQUARE, ranges)] - SPOTS
    assert np.linalg.norm(errors) < 1.1 * np.linalg.norm(peer_errors)


def test_a_blocked_path_in_each_round_spoils_least_squares_but_not_the_fix():
    ranges = ranged(SIX)
    ranges[np.arange(30), np.arange(30) % 6] += 3
    assert np.abs([peer.x for peer in by_scipy(SIX, ranges)] - SPOTS).max() > 1
    assert np.abs(fixed(SIX, ranges).position - SPOTS).max() < 0.3


def test_anchors_that_report_in_turn_help_each_other_out():
    ranges = np.where(np.arange(40)[:, None] % 4 == np.arange(4), ranged(SQUARE)[0], np.nan)
    track = fixed(SQUARE, ranges, step=0.02)
    assert len(track) == 38
    assert np.abs(track.position - SPOTS[0]).max() < 0.15


def test_ranges_of_different_ages_give_a_moving_tags_place_and_velocity():
    time = 0.02 * np.arange(12)
    path = [5, 5] + time[:, None] * [3, -1]
    distances = np.linalg.norm(path[:, None] - SIX, axis=2)
    ranges = np.where(np.arange(12)[:, None] % 6 == np.arange(6), distances, np.nan)
    track = fixed(SIX, ranges, step=0.02, range_noise=0.002)
    np.testing.assert_allclose(track.position[-1], path[-1], atol=0.005)
    np.testing.assert_allclose(track.velocity[-1], [3, -1], atol=0.1)
