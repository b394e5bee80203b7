"""`ekf`, `imm`, `pf` and `mmpf` against FilterPy, on a problem that is linear in effect."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, IMMEstimator, KalmanFilter
from walks import walk

import locant
from locant.motion.matrices import process_noise, transition

FAR = 1e4
"""From this far off, ranges from two anchors measure x and y."""
START = np.array([1.0, -2, 1, 0.5])
NOISE, TURN, STAY, STEP = 0.8, 30.0, 0.85, 1.0


def turning_path(turn=0.0):
    rates = np.radians(turn) * np.repeat([0, 1, 0, -1], 10)
    states = [START]
    for rate in rates:
        states.append(transition(STEP, 2, rate) @ states[-1])
    positions = np.array(states)[1:, :2]
    return positions + np.random.default_rng(1).normal(0, NOISE, positions.shape)


def tracked(measured, **options):
    time = STEP * np.arange(1, len(measured) + 1)
    log = locant.Measurements.from_arrays(time, [0, 1], FAR + measured)
    prior = locant.Prior(START, np.ones(4), time=0)
    settings = {"range_noise": NOISE, "turn_rate": TURN, "stay": STAY, "particles": 100_000}
    return locant.Tracker(
        locant.Site.from_positions([[-FAR, 0], [0, -FAR]]), prior=prior, **settings | options
    ), log


def kalman_filter(rate=0.0, **motion):
    peer = KalmanFilter(dim_x=4, dim_z=2)
    peer.x, peer.F, peer.H = START.copy(), transition(STEP, 2, rate), np.eye(2, 4)
    peer.Q, peer.R = process_noise(STEP, 2, **motion), NOISE**2 * np.eye(2)
    return peer


def test_ekf_equals_filterpys():
    run = walk(seconds=20)
    run.time = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.3, len(run.time)))
    start = np.append(run.path[0], [0, 0])
    track = run.track(
        filter="ekf",
        range_noise=0.1,
        accel_density=2,
        prior=locant.Prior(start.round(6), np.ones(4), 0),
    )
    peer = ExtendedKalmanFilter(dim_x=4, dim_z=1)
    peer.x, peer.R = start, np.array([[0.01]])
    for row, step in enumerate(np.diff(run.time.round(6), prepend=0)):
        peer.F, peer.Q = transition(step, 2), process_noise(step, 2, accel_density=2)
        peer.predict()
        for anchor, measured in zip(run.anchors, run.ranges[row], strict=True):
            arm = peer.x[:2] - anchor
            distance = np.linalg.norm(arm, keepdims=True)
            peer.update(
                measured,
                lambda _, a, d: np.append(a / d, [0, 0])[None],
                lambda _, d: d,
                args=(arm, distance),
                hx_args=(distance,),
            )
        np.testing.assert_allclose(track.mean[row], peer.x, atol=1e-5)
        np.testing.assert_allclose(track.covariance[row], peer.P, atol=1e-6)


@pytest.mark.parametrize(
    "motion", [{"accel_noise": 0.3}, {"accel_density": 0.2}, {"accel_noise": 0}]
)
def test_pf_gives_the_exact_kalman_answer(motion):
    measured = turning_path()
    means, covariances, _, _ = kalman_filter(**motion).batch_filter(measured)
    tracker, log = tracked(measured, filter="pf", **motion)
    track = tracker.update(log)
    deviations = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert np.abs((track.mean - means) / deviations).max() < 0.35
    scale = deviations[:, :, None] * deviations[:, None]
    assert np.abs((track.covariance - covariances) / scale).max() < 0.1


def test_the_smoother_equals_filterpys():
    measured, peer = turning_path(), kalman_filter(accel_noise=0.3)
    means, covariances, _, _ = peer.rts_smoother(*peer.batch_filter(measured)[:2])
    tracker, log = tracked(measured, filter="ekf", accel_noise=0.3)
    track = tracker.smooth(log)
    np.testing.assert_allclose(track.mean, means, atol=0.1)
    np.testing.assert_allclose(track.covariance, covariances, atol=2e-3)


@pytest.mark.parametrize(("name", "tolerance"), [("imm", 0.02), ("mmpf", 0.2)])
def test_regimes_follow_filterpys_imm(name, tolerance):
    measured = turning_path(TURN)
    filters = [kalman_filter(np.radians(rate), accel_noise=0.1) for rate in (0, TURN, -TURN)]
    switching = np.where(np.eye(3), STAY, (1 - STAY) / 2)
    peer = IMMEstimator(filters, np.full(3, 1 / 3), switching)
    tracker, log = tracked(measured, filter=name, accel_noise=0.1)
    track = tracker.update(log)
    for row, position in enumerate(measured):
        peer.predict()
        peer.update(position)
        np.testing.assert_allclose(track.mean[row], peer.x, atol=2 * tolerance)
        np.testing.assert_allclose(track.regimes[row], peer.mu, atol=tolerance)
    assert track.regimes[13:20].mean(axis=0).argmax() == 1
    assert track.regimes[33:40].mean(axis=0).argmax() == 2


def test_the_seed_decides_the_particles():
    run = walk(seconds=5)
    first, again, other = (run.track(filter="pf", seed=seed).mean for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_wrong_noise_figure_is_pointed_out():
    with pytest.warns(locant.LocantWarning, match="raise range_noise="):
        walk(noise=2).track(filter="ekf", range_noise=0.2)
