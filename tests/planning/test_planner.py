from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import InputError, LocantWarning, Measurements, Prior, Site, Track, Tracker, evaluate
from locant.data.sensor import Sensor
from locant.motion.matrices import process_noise, transition
from locant.planning.planner import Planner
from locant.planning.schedulers import RoundRobin
from locant.simulation.closed_loop import simulate_closed_loop
from locant.simulation.targets import Target

START = np.array([300.0, 300, 12, -12])
PRIOR = Prior(START, [100, 100, 4, 4], 0.0)
NOISE = {"range_noise": 5, "bearing_noise": 1}
SONAR = [
    Sensor("listen", lambda time: (10 * time, 0), "bearing", active=False),
    Sensor("ping", lambda time: (10 * time, 0), "both"),
]
CORRIDOR = Site.from_positions([(x, y) for y in (0, 4) for x in range(0, 71, 10)])
TIMES = np.arange(200) * 0.2
WALK = Track.from_arrays(TIMES, np.c_[12 + TIMES, 2 + 1.2 * np.sin(TIMES / 3)])


def pursue(steps, **goal):
    """Without noise the track stays on the predicted path, so the best schedule is a fact."""
    tracker = Tracker(filter="ekf", prior=PRIOR, accel_density=1, **NOISE)
    planner = Planner(SONAR, period=1, **goal)
    return simulate_closed_loop(
        tracker, planner, Target(START[:2], START[2:]), np.arange(steps) + 1.0
    )


def variances_of(pings, steps):
    """The information form of the Kalman filter, along the same path."""
    covariance, forward, variances = PRIOR.covariance, transition(1, 2), []
    for step in range(steps):
        x, y = START[:2] + (step + 1) * (START[2:] - [10, 0])
        bearing = np.array([y, -x, 0, 0]) / (x * x + y * y) / np.radians(1)
        distance = np.array([x, y, 0, 0]) / np.hypot(x, y) / 5
        information = np.linalg.inv(forward @ covariance @ forward.T + process_noise(1, 2, 0, 1))
        information += np.outer(bearing, bearing) + (step in pings) * np.outer(distance, distance)
        covariance = np.linalg.inv(information)
        variances.append(covariance[0, 0] + covariance[1, 1])
    return np.array(variances)


def claimed(track):
    return np.sqrt(track.covariance[:, 0, 0] + track.covariance[:, 1, 1])


def poll(scheduler, tracker, ranges):
    """A user's loop, over (times, anchors) of ranges; NaN is no answer."""
    asked, rows = [], []
    for time, answers in zip(TIMES, ranges, strict=True):
        sensor = scheduler.choose(tracker, time)
        asked.append(int(sensor.id))
        rows.append(tracker.update(sensor.measured(time, range=answers[asked[-1]])))
    return np.array(asked), Track.concatenate(rows)


def true_ranges():
    return np.linalg.norm(WALK.position[:, None] - CORRIDOR.positions, axis=2)


@pytest.mark.parametrize("budget", [1, 2, 3, 4])
def test_a_budget_is_spent_as_the_best_of_all_schedules(budget):
    best = min(combinations(range(12), budget), key=lambda pings: variances_of(pings, 12).sum())
    loop = pursue(12, budget=budget, duration=12)
    assert tuple(np.flatnonzero(loop.active)) == best
    assert claimed(loop.track) ** 2 == pytest.approx(variances_of(best, 12))


@pytest.mark.parametrize("accuracy", [9, 11, 14])
def test_an_accuracy_is_kept_with_the_fewest_pings_possible(accuracy):
    loop = pursue(12, accuracy=accuracy)
    assert claimed(loop.track).max() <= accuracy
    for fewer in combinations(range(12), loop.active.sum() - 1):
        assert variances_of(fewer, 12).max() > accuracy**2


def test_an_impossible_accuracy_gets_every_ping_and_a_lax_one_none():
    assert pursue(10, accuracy=1).active.all()
    assert not pursue(10, accuracy=500).active.any()


@given(st.integers(0, 12), st.integers(1, 9))
def test_each_duration_gets_exactly_its_budget(budget, duration):
    active = pursue(2 * duration, budget=budget, duration=duration).active
    assert active.reshape(2, -1).sum(axis=1).tolist() == [min(budget, duration)] * 2


def test_a_long_budget_is_spread_over_its_whole_duration():
    tracker = Tracker(filter="ekf", prior=Prior([50, 0, 0, 0], [1, 1, 1, 1], 0.0))
    planner = Planner([Sensor("radar", (0, 0), "both")], period=1, budget=50, duration=600)
    loop = simulate_closed_loop(tracker, planner, Target((50, 0), (0, 0)), np.arange(600.0))
    pings = np.flatnonzero(loop.active)
    assert len(pings) == 50
    assert set(np.diff(pings)[2:-2]) <= {11, 12, 13}


def test_a_budget_is_not_spent_early_on_a_guess_at_the_motion():
    planners = [Planner(SONAR, period=1, budget=10, duration=40, tag=tag) for tag in "abcd"]
    target = Target(START[:2], START[2:], accel_density=1)
    loop = simulate_closed_loop(Tracker(), planners, target, np.arange(40), **NOISE)
    assert loop.active.reshape(2, 20, 4).sum(axis=1).tolist() == [[5] * 4] * 2


def test_very_rare_uses_are_spaced_evenly():
    planner, tracker = Planner(SONAR, period=0.01, budget=2, duration=86400), Tracker(prior=PRIOR)
    hours = [hour for hour in range(24) if planner.choose(tracker, 3600 * hour).active]
    assert hours == [6, 18]


@pytest.mark.parametrize(("variances", "wanted"), [((9, 1), "east"), ((1, 9), "north")])
def test_it_polls_along_the_direction_of_doubt(variances, wanted):
    site = Site.from_positions([(10, 0), (0, 10), (7, 7)], ["east", "north", "between"])
    tracker = Tracker(site, filter="ekf", prior=Prior([0, 0, 0, 0], [*variances, 0.01, 0.01]))
    assert Planner(site, period=0.1).choose(tracker, 0).id == wanted


def test_an_anchor_overhead_gives_height_but_no_position():
    site = Site.from_positions([(0.5, 0, 9), (10, 3, 1)], ["overhead", "aside"])
    flat = Tracker(site, height=1, prior=Prior([0, 0, 0, 0], [1, 1e-3, 1e-3, 1e-3]))
    solid = Tracker(site, prior=Prior([0, 0, 1, 0, 0, 0], [1, 1, 9, 1e-3, 1e-3, 1e-3]))
    assert Planner(site, period=0.1).choose(flat, 0).id == "aside"
    assert Planner(site, period=0.1).choose(solid, 0).id == "overhead"


def test_an_anchor_out_of_reach_is_passed_over():
    sensors = [Sensor("far", (40, 0), reach=30), Sensor("near", (7, 7), reach=30)]
    tracker = Tracker(filter="ekf", prior=Prior([0, 0, 0, 0], [9, 1, 0.01, 0.01]))
    assert Planner(sensors, period=0.1).choose(tracker, 0).id == "near"


def test_a_large_site_is_polled_near_the_tag():
    site = Site.from_positions([(x, y) for x in range(0, 300, 10) for y in range(0, 300, 10)])
    tracker = Tracker(site, filter="ekf", prior=Prior([203, 104, 0, 0], [1, 1, 1, 1]))
    place = Planner(site, period=0.1).choose(tracker, 0).position
    assert np.hypot(place[0] - 203, place[1] - 104) < 35


@pytest.mark.parametrize("name", ["auto", "ekf", "imm", "pf", "mmpf", "upf"])
def test_it_beats_round_robin_with_every_filter_from_no_fix(name):
    def error(schedulers):
        options = {} if name == "auto" else {"range_noise": 0.1, "accel_density": 0.1}
        tracker = Tracker(CORRIDOR, filter=name, **options)
        loop = simulate_closed_loop(tracker, schedulers, WALK, TIMES, range_noise=0.1)
        return evaluate(loop.track, loop.truth, warm_up=8).rmse

    planned = error([Planner(CORRIDOR, period=0.2, tag=tag) for tag in "abcd"])
    assert planned < min(0.25, 0.8 * error([RoundRobin(CORRIDOR, tag=tag) for tag in "abcd"]))


def test_biased_and_blocked_anchors_do_not_mislead_it():
    errors = []
    for generator in np.random.default_rng(0).spawn(5):
        blocked = generator.exponential(1.5, (10, 16)) * (generator.random((10, 16)) < 0.12)
        ranges = true_ranges() + np.repeat(blocked, 20, axis=0) + generator.normal(0.2, 0.1, 16)
        ranges += generator.normal(0, 0.08, ranges.shape)
        errors.append(
            [
                evaluate(poll(s, Tracker(CORRIDOR), ranges)[1], WALK, warm_up=8).rmse
                for s in (Planner(CORRIDOR, period=0.2), RoundRobin(CORRIDOR))
            ]
        )
    planned, in_turn = np.median(errors, axis=0)
    assert planned < 0.7 * in_turn


def test_a_silent_anchor_is_asked_seldom_but_not_given_up():
    def asked(ranges):
        tracker = Tracker(CORRIDOR, filter="ekf", range_noise=0.1)
        return poll(Planner(CORRIDOR, period=0.2), tracker, ranges)[0]

    ranges = true_ranges()
    usual = np.bincount(asked(ranges))
    ranges[:, usual.argmax()] = np.nan
    assert 1 < np.count_nonzero(asked(ranges) == usual.argmax()) < usual.max() / 2


def test_with_auto_and_no_stated_noise_an_accuracy_saves_polls():
    planner = Planner(CORRIDOR, period=0.2, accuracy=0.6)
    loop = simulate_closed_loop(Tracker(CORRIDOR), planner, WALK, TIMES, range_noise=0.1)
    assert loop.active.mean() < 0.6
    assert evaluate(loop.track, WALK, warm_up=8).rmse < 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 0}, "period must be a number above 0"),
        ({"period": "1"}, "period must be a number"),
        ({"period": 1, "accuracy": float("nan")}, "accuracy must be"),
        ({"period": 1, "budget": 3}, "needs the duration"),
        ({"period": 1, "duration": 3}, "needs the budget"),
        ({"period": 1, "budget": 2.5, "duration": 9}, "whole number"),
        ({"period": 2, "budget": 1, "duration": 1}, "under one period"),
        ({"period": 1, "budget": 1, "duration": 9, "accuracy": 1}, "not both"),
    ],
)
def test_bad_goals_are_named(options, message):
    with pytest.raises(InputError, match=message):
        Planner(SONAR, **options)


def test_a_planner_for_another_tag_says_so():
    with pytest.warns(
        LocantWarning, match="for the tag 'cart', but the tracker has heard only tag"
    ):
        poll(Planner(CORRIDOR, period=0.2, tag="cart"), Tracker(CORRIDOR), true_ranges())


def test_a_wrong_clock_and_a_missing_height_are_named():
    tracker = Tracker(filter="ekf", prior=PRIOR)
    tracker.update(Measurements.from_arrays(9, "ping", 400, sensor_position=(0, 0)))
    with pytest.raises(InputError, match="the track is at 9"):
        Planner(SONAR, period=1).choose(tracker, 3)
    with pytest.raises(InputError, match="time must be finite"):
        Planner(SONAR, period=1).choose(tracker, np.nan)
    with pytest.raises(InputError, match="needs x, y and z"):
        Planner(SONAR, period=1).choose(Tracker(prior=Prior(np.ones(6), np.ones(6))), 0)
