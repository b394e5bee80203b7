"""The unscented update and `upf`, against FilterPy and exact answers."""

import numpy as np
import pytest
from filterpy.kalman import JulierSigmaPoints, KalmanFilter, UnscentedKalmanFilter

import locant
from locant import Kind, Measurements, Prior
from locant.estimators.particles import unscented
from locant.estimators.particles.filter import ParticleFilter, aligned
from locant.estimators.settings import Settings
from locant.motion.matrices import process_noise, transition
from locant.sensors.catalogue import catalogue
from locant.sensors.frame import Frame


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(("kind", "value", "noise"), [("range", 4.0, 0.3), ("bearing", 57.0, 3.0)])
def test_the_update_is_filterpys(dimensions, kind, value, noise):
    mean, spread = np.array([2.0, 3.0, 1.0])[:dimensions], 1.2
    log = Measurements.from_arrays(0, "0", value, kind=kind, std=noise)
    site, settings = locant.Site.from_positions(np.zeros((1, dimensions))), Settings(particles=10)
    frame = Frame(site, None, log, catalogue(), settings.noises(catalogue()))
    round_, scratch = frame.observe(log)[0], aligned(unscented.SCRATCH)
    frame.rig.prepare(frame.heard_kinds, particles=True)
    engine = ParticleFilter(settings, frame, np.random.SeedSequence(0))
    engine.cloud.centre[:dimensions] = mean
    unscented.update(engine.cloud, 0, engine.sensors, spread, round_, scratch)
    xx, xy, xz, yy, yz, zz, *weighted = scratch[: unscented.CENTRE : unscented.WIDTH]
    covariance = np.linalg.inv([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])

    def measure(point):
        return [np.linalg.norm(point) if kind == "range" else np.degrees(np.arctan2(*point[:2]))]

    points = JulierSigmaPoints(dimensions, kappa=3 - dimensions)
    peer = UnscentedKalmanFilter(dimensions, 1, 1, measure, lambda x, _: x, points)
    peer.x, peer.P, peer.Q = mean, spread**2 * peer.P, 0 * peer.Q
    peer.predict()
    peer.update([value], noise**2)
    step = (covariance @ weighted)[:dimensions]
    np.testing.assert_allclose(mean + spread * step, peer.x, atol=1e-4)
    np.testing.assert_allclose(spread**2 * covariance[:dimensions, :dimensions], peer.P, atol=1e-4)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("motion", [{"accel_density": 3.0}, {"accel_noise": 2.0}])
def test_it_is_the_kalman_filter_where_that_is_exact(dimensions, motion):
    """From 5 km away a range is a linear measurement; the slanted one couples the axes."""
    generator, size, noise = np.random.default_rng(1), 2 * dimensions, 0.7
    towards = np.vstack([np.eye(dimensions), np.full(dimensions, dimensions**-0.5)])
    exact = KalmanFilter(size, len(towards))
    exact.x, exact.P, exact.R = np.zeros(size), 0.3 * np.eye(size), noise**2 * exact.R
    exact.F, exact.Q = transition(1, dimensions), process_noise(1, dimensions, **motion)
    exact.H = np.hstack([towards, 0 * towards])
    prior = Prior(exact.x, exact.P, time=0)
    values = generator.normal(0, 0.8, (6, len(towards)))
    means, covariances, *_ = exact.batch_filter(values)

    site = locant.Site.from_positions(-5000 * towards)
    log = Measurements.from_arrays(np.arange(1, 7), site.ids, 5000 + values)
    options = {"prior": prior, "range_noise": noise, "particles": 200_000, **motion}
    track = locant.Tracker(site, filter="upf", **options).update(log)
    np.testing.assert_allclose(track.mean, means, atol=0.03)
    np.testing.assert_allclose(track.covariance, covariances, atol=0.03, rtol=0.03)


def test_the_weights_correct_a_proposal_that_is_wrong():
    """Close to the sensor the posterior is a crescent; a grid gives its moments."""
    x, y = np.meshgrid(*2 * [np.linspace(-6, 8, 701)])
    turned = (np.arctan2(x, y) - np.radians(70) + np.pi) % (2 * np.pi) - np.pi
    cost = (x - 1) ** 2 + (y - 1.5) ** 2 + ((np.hypot(x, y) - 2) / 0.4) ** 2 + (turned / 0.5) ** 2
    points, weights = np.array([x.ravel(), y.ravel()]), np.exp(-cost.ravel() / 2)

    log = Measurements.from_arrays(
        [1, 1], "s", [2, 70], kind=[Kind.RANGE, Kind.BEARING], sensor_position=[0, 0]
    )
    track = locant.Tracker(
        filter="upf",
        prior=Prior([1, 1.5, 0, 0], np.full(4, 1e-8), time=0),
        accel_density=3,
        range_noise=0.4,
        bearing_noise=np.degrees(0.5),
        particles=400_000,
    ).update(log)
    np.testing.assert_allclose(track.position[0], np.average(points, 1, weights), atol=0.01)
    np.testing.assert_allclose(
        track.covariance[0, :2, :2], np.cov(points, aweights=weights), atol=0.01
    )


def test_the_weights_allow_for_proposals_of_unequal_width():
    """A bearing narrows a particle's proposal the more, the nearer that is to the sensor."""
    x, y = np.meshgrid(*2 * [np.linspace(-8, 16, 1201)])
    cost = ((x - 4) ** 2 + (y - 4) ** 2) / (2.25 + 1) + ((np.arctan2(x, y) - np.pi / 4) / 0.05) ** 2
    expected = np.average([x.ravel(), y.ravel()], 1, np.exp(-cost.ravel() / 2))

    log = Measurements.from_arrays(1, "s", 45, kind=Kind.BEARING, sensor_position=[0, 0])
    prior = Prior([4, 4, 0, 0], [2.25, 2.25, 1e-8, 1e-8], time=0)
    options = {"accel_density": 3, "bearing_noise": np.degrees(0.05), "particles": 200_000}
    track = locant.Tracker(filter="upf", prior=prior, **options).update(log)
    np.testing.assert_allclose(track.position[0], expected, atol=0.04)


def test_times_under_a_microsecond_apart_each_get_a_row():
    times = np.array([0, 1, 1 + 1e-7, 1 + 2e-7, 2])
    log = Measurements.from_arrays(times, "s", [5, 5.1, 5.2, 5, 5.3], sensor_position=[0, 0])
    options = {"filter": "upf", "prior": Prior([3, 4, 0, 0], np.ones(4))}
    whole, tracker = locant.Tracker(**options).update(log), locant.Tracker(**options)
    singly = [tracker.update(log[i : i + 1]).mean[0] for i in range(len(log))]
    np.testing.assert_array_equal(whole.mean, singly)
