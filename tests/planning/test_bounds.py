from itertools import product

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from locant import Anchor, InputError, Prior, Site
from locant.motion.matrices import process_noise, transition
from locant.planning import Sensing, enumerated_bound, position_error, posterior_bound
from locant.planning.bounds import settled_bound

PAPER = Sensing(Site.from_positions([(10, 0), (50, 0), (10, 25), (50, 25)]), range_noise=3.7)
BRISK = Prior([10, 10, 1, 1], np.ones(4), time=0)


def test_the_bound_of_section_5_3_1():
    prior = Prior([10, 10, 0.1, 0.1], np.ones(4), time=0)
    errors = position_error(posterior_bound(PAPER, prior, np.arange(1, 401)))
    assert errors[[0, 9, 99, 399]] == pytest.approx([1.760, 1.942, 0.739, 0.390], abs=5e-4)


def test_a_turning_bound_equals_that_of_one_fit_for_the_start():
    rates = np.array([0, 60, 60, 0, -60, 0])
    information, carry = np.eye(4), np.eye(4)
    for rate in rates:
        carry = transition(1.0, 2, np.radians(rate)) @ carry
        apart = (carry @ BRISK.mean)[:2] - PAPER.site.positions
        rows = apart / np.linalg.norm(apart, axis=1)[:, None] @ carry[:2] / 3.7
        information += rows.T @ rows
    bound = posterior_bound(PAPER, BRISK, np.arange(1, 7), turn_rates=rates)
    assert bound[-1] == pytest.approx(carry @ np.linalg.inv(information) @ carry.T)


def test_enumeration_is_the_weighted_mean_over_sequences(monkeypatch):
    monkeypatch.setattr("locant.planning.bounds.SEQUENCES_AT_A_TIME", 4)
    times, total = [1, 2, 3, 4], 0
    for rates in product((0, 60, -60), repeat=4):
        chance = np.prod(np.where(np.diff(rates) == 0, 0.9, 0.05)) / 3
        total += chance * posterior_bound(PAPER, BRISK, times, turn_rates=rates)
    assert enumerated_bound(PAPER, BRISK, times, turn_rate=60, stay=0.9) == pytest.approx(total)
    with pytest.raises(InputError, match="at most"):
        enumerated_bound(PAPER, BRISK, np.arange(1, 40), turn_rate=60, stay=0.9)


def test_with_process_noise_and_far_anchors_it_settles_on_the_riccati_solution():
    far = Sensing(Site.from_positions([(1e7, 0), (0, 1e7), (-1e7, 0)]), range_noise=2.0)
    looks = np.eye(4)[[0, 1, 0]]
    noise = process_noise(0.5, 2, accel_density=0.3)
    before = solve_discrete_are(transition(0.5, 2).T, looks.T, noise, 4 * np.eye(3))
    after = np.linalg.inv(np.linalg.inv(before) + looks.T @ looks / 4)
    bound = posterior_bound(far, BRISK, np.arange(1, 100) / 2, accel_density=0.3, samples=20)
    assert bound[-1] == pytest.approx(after, abs=1e-4)
    assert settled_bound(far.information(np.zeros(2)), 0.5, 0.3) == pytest.approx(after[:2, :2])


@pytest.mark.parametrize("height", [None, 1.0])
def test_gradients_match_finite_differences(height):
    anchors = Anchor("r", (0, 0, 3)), Anchor("b", (9, 2, 2), measures="bearing")
    sensing = Sensing(Site(anchors, height=height), 0.2, 3.0)
    point = np.array([4.0, 6.0, 0.5])[: sensing.dimensions]
    steps = 1e-6 * np.eye(len(point))
    slopes = (sensing.read(point + steps).values - sensing.read(point - steps).values).T / 2e-6
    assert sensing.read(point).gradients == pytest.approx(slopes / [[0.2], [np.radians(3)]])


def test_a_moving_bearing_sensor_finds_the_range_only_if_it_turns():
    sensing = Sensing(Site((Anchor("ship", (0, 0), measures="bearing"),)), bearing_noise=0.5)
    prior, time = Prior([0, 1000, 2, 0], [1e6, 1e6, 100, 100], time=0), np.arange(1.0, 61)
    straight = np.column_stack([10 * time, 0 * time])[:, None]
    turning = np.column_stack([10 * np.minimum(time, 60 - time), 0 * time])[:, None]
    unseen, seen, silent = (
        position_error(posterior_bound(sensing, prior, time, sensor_positions=places))[-1]
        for places in (straight, turning, straight * np.nan)
    )
    assert seen < 50 < 300 < unseen
    assert silent == pytest.approx(np.sqrt(2e6 + 200 * 60**2))
