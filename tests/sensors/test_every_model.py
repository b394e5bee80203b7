"""What every sensor model must pass. A new file in `sensors/kinds/` is tested here unasked."""

from dataclasses import replace

import numpy as np
import pytest
from crowds import closing, crowd, hall

import locant
from locant.planning import Sensing, position_error, posterior_bound
from locant.sensors.catalogue import catalogue
from locant.sensors.rig import Rig

MODELS = catalogue([closing])
KINDS = [name for name, model in MODELS.items() if not model.is_input]
NOISES = {name: MODELS[name].noise for name in KINDS}
every_kind = pytest.mark.parametrize("kind", KINDS)


def tracked(run, log=None, **options):
    given = {"prior": run.prior, "accel_density": 0.02, "noise": NOISES} | options
    return locant.Tracker(run.site, models=[closing], **given).update(log or run.log)


@every_kind
def test_the_jacobian_is_that_of_central_differences(kind):
    site = hall(kind, height=None)
    rig, model = Rig.of(site, MODELS, None), MODELS[kind]
    states = np.random.default_rng(0).uniform([2, 2, 0, -2, -2, -2], [18, 13, 2, 2, 2, 2], (20, 6))
    channels, steps = rig.channels(site), 1e-5 * np.eye(6)
    ahead, behind = (
        rig.evaluate(channels[:, None], states[:, None, None] + side * steps)[0] for side in (1, -1)
    )
    expected = model.wrapped(ahead - behind) / 2e-5
    assert np.abs(expected).max() > 0.1
    np.testing.assert_allclose(rig.evaluate(channels, states[:, None])[2], expected, atol=1e-4)


@every_kind
def test_simulated_values_lead_back_to_the_path_through_files(kind):
    """On a calibrated site that states its angles in the other way."""
    site = hall(kind, angles=locant.Angles("radians", "math"))
    site = replace(site, anchors=[replace(a, offset=0.1 * n) for n, a in enumerate(site.anchors)])
    run = crowd(site, 1, accel_density=1e-12, noise=0)
    log = locant.read_log(run.log.to_polars(), site=site, models=[closing])
    sharp = {name: noise / 300 for name, noise in NOISES.items()}
    errors, _ = run.errors(tracked(run, log, filter="ekf", noise=sharp, accel_density=1e-3))
    assert np.abs(run.states[0, 0] - run.prior.mean).max() > 0.2
    assert np.abs(errors[-1]).max() < 0.01


@pytest.mark.parametrize(
    ("kind", "height"),
    [*((kind, 1.0) for kind in KINDS), ("bearing+elevation", None), ("difference+rssi", None)],
)
def test_ekf_reaches_the_cramer_rao_bound(kind, height):
    run = crowd(hall(kind, height), 300)
    errors, _ = run.errors(tracked(run, filter="ekf"))
    sensing = Sensing(run.site, noises=NOISES, models=[closing])
    bound = posterior_bound(sensing, run.prior, run.time, accel_density=0.02, samples=200)
    squares = np.sum(errors[..., : sensing.dimensions] ** 2, axis=2)
    ratio = np.sqrt(squares.mean() / np.mean(position_error(bound) ** 2))
    assert 0.93 < ratio < 1.1


@every_kind
@pytest.mark.parametrize("name", ["pf", "upf"])
@pytest.mark.parametrize("height", [1.0, None])
def test_particles_agree_with_the_kalman_filter_where_that_is_nearly_exact(kind, name, height):
    run = crowd(hall(kind, height), 1, steps=4, noise=0.3)
    run.prior = replace(run.prior, mean=run.states[0, 0], covariance=run.prior.covariance / 4)
    exact, found = tracked(run, filter="ekf"), tracked(run, filter=name, particles=40_000)
    deviations = np.sqrt(np.diagonal(exact.covariance, axis1=1, axis2=2))
    assert np.abs((found.mean - exact.mean) / deviations).max() < 0.12
    scale = deviations[:, :, None] * deviations[:, None]
    assert np.abs((found.covariance - exact.covariance) / scale).max() < 0.1
