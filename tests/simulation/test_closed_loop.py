import numpy as np
import pytest

from locant import Anchor, Angles, InputError, Prior, Site, Track, Tracker
from locant.data.sensor import Sensor
from locant.motion.matrices import process_noise
from locant.planning.schedulers import RoundRobin
from locant.simulation.closed_loop import simulate_closed_loop
from locant.simulation.targets import Evasion, Target

PING, LISTEN = Sensor("ping", (0, 0), "both"), Sensor("listen", (0, 0), "bearing", active=False)
STILL = Target((100, 0), (0, 0))


def many(sensor, target, times, count=1000, **options):
    tracker = Tracker(filter="ekf", prior=Prior([100, 0, 0, 0], [1, 1, 1, 1]))
    schedulers = [RoundRobin([sensor], tag=f"{run:04}") for run in range(count)]
    return simulate_closed_loop(tracker, schedulers, target, times, **options)


def test_the_target_drifts_as_equation_4_says():
    truth = many(LISTEN, Target((100, 0), (1, 2), accel_density=0.5), [1, 3]).truth
    last = truth.mean[truth.time == 3]
    assert last.mean(axis=0) == pytest.approx([103, 6, 1, 2], abs=0.2)
    assert np.cov(last.T) == pytest.approx(process_noise(3, 2, 0, 0.5), rel=0.12, abs=0.3)


def test_the_measurements_have_the_stated_noise():
    values = many(PING, STILL, [0], range_noise=5, bearing_noise=2).log.value.reshape(-1, 2)
    assert values.mean(axis=0) == pytest.approx([100, 90], abs=0.4)
    assert values.std(axis=0) == pytest.approx([5, 2], rel=0.07)


@pytest.mark.parametrize(
    ("sensor", "hearing", "share"), [(PING, 100, 0.5), (PING, 50, 0.2), (LISTEN, 1e6, 0)]
)
def test_only_pings_are_heard_and_less_often_from_afar(sensor, hearing, share):
    target = Target((100, 0), (0, 0), evasion=Evasion(hearing=hearing, acceleration=1, duration=1))
    assert many(sensor, target, [0]).alarmed.mean() == pytest.approx(share, abs=0.04)


def test_an_evasion_is_a_burst_of_acceleration_away_from_the_sensor():
    evasion = Evasion(hearing=1e9, acceleration=2, duration=2.5)
    loop = many(PING, Target((100, 0), (0, 0), evasion=evasion), [0, 1, 2, 3], count=50)
    last = loop.truth[loop.truth.time == 3]
    assert loop.alarmed.mean(axis=1).tolist() == [1, 0, 0, 1]
    assert np.linalg.norm(last.velocity, axis=1) == pytest.approx(5)
    assert np.linalg.norm(last.position - [100, 0], axis=1) == pytest.approx(6.25 + 2.5)
    assert (last.velocity[:, 0] > 0).all()


def test_one_seed_gives_every_scheduler_the_same_luck():
    target = Target((100, 0), (0, 0), accel_density=1, scatter=(3, 1))
    pinged, heard, other = (
        many(sensor, target, range(5), count=2, bearing_noise=1, seed=seed)
        for sensor, seed in ((PING, 1), (LISTEN, 1), (LISTEN, 2))
    )
    assert np.array_equal(pinged.truth.mean, heard.truth.mean)
    assert np.array_equal(pinged.log.value[1::2], heard.log.value)
    assert not np.array_equal(other.truth.mean, heard.truth.mean)


def test_the_log_is_in_the_sites_terms_and_gives_the_same_track_again():
    anchors = Anchor("a", (0.5, 0, 5), 0.5, 1.1), Anchor("b", (3.5, -4, 2), measures="bearing")
    site = Site(anchors, height=1, angles=Angles("radians", "math"))
    options = {"filter": "ekf", "prior": Prior([3.5, 0, 0, 0], [1, 1, 1, 1])}
    path = Track.from_arrays([0], [(3.5, 0)])
    loop = simulate_closed_loop(Tracker(site, **options), RoundRobin(site), path, range(4))
    assert loop.log.value == pytest.approx([6, np.pi / 2] * 2)
    assert loop.track.position == pytest.approx(loop.truth.position)
    assert np.array_equal(Tracker(site, **options).update(loop.log).mean, loop.track.mean)


def test_a_sensor_out_of_reach_is_used_but_silent():
    loop = many(Sensor("short", (0, 0), reach=99), STILL, [0, 1], count=1)
    assert (loop.active.sum(), len(loop.log), len(loop.track)) == (2, 0, 0)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: many(PING, STILL, [1, 1], 1), "times that increase"),
        (lambda: many(PING, STILL, [-1], 1), "starts at 0 s"),
        (lambda: many(PING, STILL, [0], 0), "one or more schedulers"),
        (lambda: many(PING, STILL, [0], 1, range_noise=-1), "range_noise must be"),
        (lambda: many(PING, Track.from_arrays([0, 1], [(0, 0), (1, 1)]), [2], 1), "must last"),
        (
            lambda: simulate_closed_loop(Tracker(), [RoundRobin([PING])] * 2, STILL, [0]),
            "tag of its own",
        ),
        (lambda: many(PING, [(0, 0)], [0], 1), "a Target or a Track"),
        (lambda: Target((0, 0), (0, 0, 0)), "both in 2D"),
        (lambda: Target((0, 0), (0, 0), scatter=(1, -1)), "two deviations"),
        (lambda: Evasion(hearing=0, acceleration=1, duration=1), "evasion's hearing"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
