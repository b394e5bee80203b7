"""Odometry as an input: its algebra, and what it does for a track."""

import numpy as np
import pytest
from drives import drive
from walks import SQUARE

import locant
from locant import Angles, InputError, Measurements, Site
from locant.motion.model import decaying, move
from locant.motion.odometry import Reckoned, drive_between, steer, steer_back

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

STATED = {"filter": "ekf", "range_noise": 0.3, "noise": {"speed": 0.01, "yaw_rate": 0.005}}
START, END = Reckoned(1.0, 2.0, 0.4, 1.1, 0.2, 1.0), Reckoned(1.5, 2.3, 0.55, 1.2, 0.4, 1.0)
ABOUT = np.array([0.6, -0.7, 0.2, 0.1, 0.02, -0.05])


def steered(mean, covariance):
    mean, covariance = mean.copy(), covariance.copy()
    steer(mean, covariance, 2, 4, drive_between(START, END, 0.5, decaying(0.5, 2.0)[0]), ABOUT, 0.0)
    return mean, covariance


def test_the_covariance_and_the_adjoint_follow_the_mean():
    root = np.random.default_rng(0).normal(size=(11, 11))
    covariance, origin = root @ root.T, steered(np.zeros(11), np.eye(11))[0]
    forward = np.transpose([steered(axis, np.eye(11))[0] - origin for axis in np.eye(11)])
    np.testing.assert_allclose(steered(root[0], covariance)[1], forward @ covariance @ forward.T)
    adjoint, variance = root[0].copy(), covariance.copy()
    steer_back(
        adjoint, variance, 2, 4, drive_between(START, END, 0.5, decaying(0.5, 2.0)[0]), ABOUT
    )
    np.testing.assert_allclose(adjoint, forward.T @ root[0])
    np.testing.assert_allclose(variance, forward.T @ covariance @ forward)


def test_an_antenna_off_the_axle_moves_as_a_rigid_body():
    turn, arm = 0.9 * np.exp(0.7j), 0.3 - 0.1j

    def place_and_velocity(pose):
        facing = np.exp(1j * pose.yaw)
        place = turn * complex(pose.x, pose.y) + arm * facing
        velocity = (turn * pose.speed + 1j * pose.yaw_rate * arm) * facing
        return [place.real, place.imag, velocity.real, velocity.imag]

    entries = np.array([turn.real, turn.imag, arm.real, arm.imag, 0, 0])
    state, step = np.append(place_and_velocity(START), entries), decaying(0.5, 2.0)[0]
    move(state, 2, step)
    steer(state, np.eye(10), 2, 4, drive_between(START, END, 0.5, step), entries, 0.0)
    np.testing.assert_allclose(state[:4], place_and_velocity(END))


def heading_errors(run, track):
    return (90 - track.heading - np.degrees(run.yaw[-len(track) :]) + 180) % 360 - 180


@pytest.mark.parametrize("options", [{}, STATED, {"smooth": True}], ids=["auto", "ekf", "smooth"])
def test_heading_scale_drift_and_lever_arm_are_learned(options):
    run = drive(scale=1.1, drift=0.02, arm=(0.4, -0.2))
    alone = run.rmse(odometry=False, smooth=options.get("smooth", False))
    assert run.rmse(**options) < 0.7 * alone
    errors = heading_errors(run, run.track(**options))
    assert np.sqrt(np.mean(errors[300:] ** 2)) < 2.5
    assert np.isnan(errors[0]) != options.get("smooth", False)


def test_ekf_is_neither_too_sure_nor_too_unsure():
    squares = []
    for seed in range(12):
        run = drive(seconds=100, seed=seed)
        track = run.track(**STATED)
        errors = run.errors(track)[300:]
        scaled = np.linalg.solve(track.covariance[-len(errors) :, :2, :2], errors[..., None])
        squares.append(np.mean(errors * scaled[..., 0]))
    assert 0.75 < np.mean(squares) < 1.25


@pytest.mark.parametrize("options", [{}, STATED], ids=["auto", "ekf"])
def test_the_track_goes_on_without_ranges(options):
    run = drive()
    run.ranges[900:1200] = np.nan
    track = run.track(**options)
    errors = np.linalg.norm(run.errors(track)[900:1200], axis=1)
    assert errors.max() < 1
    assert np.linalg.norm(run.path[900:1200] - run.path[900], axis=1).max() > 5


def stops(run):
    run.speed[600:] = run.yaw_rate[600:] = np.nan


def reads_zero(run):
    run.speed[600:] = run.yaw_rate[600:] = 0


def freezes(run):
    run.speed[600:], run.yaw_rate[600:] = run.speed[600], run.yaw_rate[600]


def slips(run):
    run.speed[600:630] *= 3
    run.yaw_rate[900:910] += 1


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("fault", [stops, reads_zero, freezes, slips])
def test_odometry_that_fails_costs_little(fault):
    ratios = []
    for seed in range(3):
        run = drive(seed=seed)
        fault(run)
        ratios.append(run.rmse(60) / run.rmse(60, odometry=False))
    assert np.mean(ratios) < 1.15


@pytest.mark.parametrize("options", [{}, STATED], ids=["auto", "ekf"])
def test_cutting_the_feed_changes_no_number(options):
    log, tracker = drive(seconds=20).log(), locant.Tracker(SQUARE, **options)
    whole = locant.Tracker(SQUARE, **options).update(log)
    cut = locant.Track.concatenate([tracker.update(log[i : i + 7]) for i in range(0, len(log), 7)])
    np.testing.assert_array_equal(cut.mean, whole.mean)
    np.testing.assert_array_equal(cut.heading, whole.heading)


def test_the_heading_is_in_the_sites_convention():
    run = drive(seconds=40)
    site = Site(Site.from_positions(SQUARE).anchors, angles=Angles("radians", "math"))
    assert locant.track(run.log(), site).heading[-1] == pytest.approx(
        run.yaw[-1] % (2 * np.pi), abs=0.1
    )


@pytest.mark.parametrize("options", [{"filter": "pf"}, {"filter": "ekf", "smooth": True}], ids=str)
def test_a_filter_that_cannot_use_it_says_so(options):
    with pytest.raises(InputError, match="odometry needs"):
        drive(seconds=5).track(**options)


def test_odometry_alone_gives_no_place():
    log = Measurements.from_arrays([0, 0], "odometry", [1.0, 0.0], kind=["speed", "yaw_rate"])
    with pytest.raises(InputError, match="no fix"):
        locant.track(log, SQUARE)
