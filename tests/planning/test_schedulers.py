import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import InputError, Prior, Site, Tracker
from locant.data.sensor import Sensor
from locant.planning.schedulers import CovarianceControl, EvenlySpaced, RoundRobin
from locant.simulation.closed_loop import simulate_closed_loop
from locant.simulation.targets import Target

SONAR = [Sensor("listen", (0, 0), "bearing", active=False), Sensor("ping", (0, 0), "both")]
PRIOR = Prior([300, 300, 0, 0], [100, 100, 4, 4])


def pings(scheduler, times, prior=PRIOR):
    tracker = Tracker(prior=prior)
    return [step for step, time in enumerate(times) if scheduler.choose(tracker, time).active]


def test_round_robin_takes_a_sites_anchors_in_turn():
    scheduler = RoundRobin(Site.from_positions([(0, 0), (1, 0), (0, 1)], "abc"))
    assert "".join(scheduler.choose(Tracker(), time).id for time in range(7)) == "abcabca"


def test_even_pings_lie_amid_equal_shares_and_come_at_once_without_a_fix():
    def even():
        return EvenlySpaced(SONAR, period=1, budget=3, duration=15)

    assert pings(even(), range(30)) == [2, 7, 12, 17, 22, 27]
    assert pings(even(), range(15), prior=None) == [0, 1, 2]


@given(st.integers(0, 40), st.integers(1, 30), st.sampled_from([0.1, 1 / 3, 7.0]))
def test_a_budget_is_renewed_on_time_on_any_clock(budget, steps, period):
    scheduler = EvenlySpaced(SONAR, period=period, budget=budget, duration=steps * period)
    spent = np.array(pings(scheduler, 1.7e9 + period * np.arange(3 * steps)), int)
    assert np.bincount(spent // steps, minlength=3).tolist() == [min(budget, steps)] * 3


def test_with_no_passive_sensor_a_step_is_skipped():
    scheduler = EvenlySpaced(SONAR[1:], period=1, budget=0, duration=5)
    assert scheduler.choose(Tracker(), 0) is None


@pytest.mark.parametrize("name", ["auto", "ekf", "upf"])
def test_covariance_control_follows_equation_7(name):
    desired, noise = np.diag([5, 5, 0.2, 0.2]), {"range_noise": 5, "bearing_noise": 1}
    loop = simulate_closed_loop(
        Tracker(filter=name, prior=PRIOR, accel_density=1, **noise),
        CovarianceControl(SONAR, desired=desired, delta=90),
        Target((300, 300), (0, 0), accel_density=1),
        np.arange(30),
        **noise,
    )
    distances = np.linalg.norm(desired - loop.track.covariance[:-1], 2, axis=(1, 2))
    assert loop.active[:, 0].tolist() == [True, *(distances > 90)]
    assert 3 < loop.active.sum() < 27


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"desired": [1, 1], "delta": 1}, "4 or 6 rows"),
        ({"desired": [1, 1, 1, -1], "delta": 1}, "no negative variance"),
        ({"desired": [1] * 4, "delta": -1}, "delta must be"),
        ({"desired": [1] * 6, "delta": 1}, "track is in 2D"),
    ],
)
def test_a_bad_covariance_is_named(options, message):
    tracker = Tracker(filter="ekf", prior=PRIOR)
    tracker.update(SONAR[1].measured(0, range=424))
    with pytest.raises(InputError, match=message):
        CovarianceControl(SONAR, **options).choose(tracker, 1)
