"""What `auto` promises on any site: it never diverges, and its ellipse is honest."""

from dataclasses import replace

import numpy as np
import pytest
from chases import at_sea
from crowds import crowd, hall, measure, nees
from walks import SIX, SQUARE, walk

import locant
from locant import Anchor, Measurements, Site

POSITION, VELOCITY = slice(0, 2), slice(2, 4)
quiet = pytest.mark.filterwarnings("ignore::locant.LocantWarning")


def calibrated(site):
    """As `locant calibrate` leaves a site whose boards are right."""
    return replace(site, anchors=[replace(anchor, offset=1e-6) for anchor in site.anchors])


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("kinds", ["range", "difference", "bearing"])
def test_nees(kinds, smooth):
    """The position's covariance also allows for lasting errors, which these logs lack."""
    run = crowd(calibrated(hall(kinds)), 25, steps=100, accel_density=0.02)
    tracker = locant.Tracker(run.site, prior=run.prior)
    errors, covariances = run.errors(tracker.smooth(run.log) if smooth else tracker.update(run.log))
    assert 0.15 < nees(errors[30:], covariances[30:], POSITION) < 0.9
    assert 0.3 < nees(errors[30:], covariances[30:], VELOCITY) < 1.2


def test_it_keeps_to_a_stated_acceleration():
    run = crowd(calibrated(hall("range")), 40, steps=60, accel_density=0.3)
    options = {"prior": run.prior, "range_noise": 0.5}

    def velocity_variance(name, density):
        track = locant.Tracker(run.site, filter=name, accel_density=density, **options).update(
            run.log
        )
        return np.median(track.covariance[-40:, 2, 2])

    for density in (0.3, 30):
        assert velocity_variance("auto", density) == pytest.approx(
            velocity_variance("ekf", density), rel=0.2
        )


def test_it_keeps_to_each_stated_deviation():
    """One anchor's ranges are all 0.3 m out, which is nothing beside a deviation of 30 m."""
    run = walk(SQUARE, noise=0.02, seconds=20)
    run.ranges[:, 0] -= 0.3
    stated = np.tile([30, 0.02, 0.02, 0.02], len(run.time))

    def rmse(std):
        track = locant.Tracker(calibrated(run.site)).update(replace(run.log, std=std))
        return locant.evaluate(track, run.truth).rmse

    assert rmse(stated) < 0.04
    assert rmse(np.roll(stated, 1)) > 0.15


def spoilt(generator, values):
    """Some of: poor sensors, wild values, a dead sensor, a frozen one, and a pause."""
    count, channels = values.shape
    spread, chosen = values.std() / 10, generator.random(5) < 0.5
    values += chosen[0] * generator.normal(0, 3 * spread, values.shape) * (np.arange(channels) % 2)
    wild = chosen[1] & (generator.random(values.shape) < 0.05)
    values[wild] = generator.normal(0, 100 * spread, wild.sum())
    if chosen[2]:
        values[count // 2 :, 0] = np.nan
    if chosen[3]:
        values[count // 3 :, 1] = values[count // 3, 1]
    if chosen[4]:
        values[count // 2 : count // 2 + count // 8] = np.nan
    return values


@quiet
@pytest.mark.parametrize("kinds", ["range", "difference", "bearing", "rssi", "range+bearing"])
@pytest.mark.parametrize("seed", range(8))
def test_no_layout_rate_or_fault_makes_it_diverge(kinds, seed):
    generator = np.random.default_rng([seed, len(kinds)])
    size, count = np.exp(generator.uniform(1.5, 4.5)), generator.integers(6, 10)
    angles = 2 * np.pi * (np.arange(count) + generator.uniform(-0.3, 0.3, count)) / count
    places = size * np.column_stack([np.cos(angles), generator.uniform(0.4, 1) * np.sin(angles)])
    site = Site([Anchor(f"A{n}", tuple(place), measures=kinds) for n, place in enumerate(places)])
    time = np.arange(200) / np.exp(generator.uniform(-1, 3))
    rates = generator.uniform(0.5, 1.5, 2) / max(size / 3, time[-1] / 20)
    phase, reach = np.outer(time, rates) + generator.uniform(0, 6, 2), size / 3
    states = np.hstack([reach * np.sin(phase), reach * rates * np.cos(phase)])
    log = measure(site, time, states[:, None], generator.uniform(0.05, 1), (), generator)
    values = spoilt(generator, log.value.reshape(len(time), -1).copy()).ravel()
    log = replace(log, value=values)[~np.isnan(values)]
    for smooth in (False, True):
        track = locant.track(log, site, smooth=smooth)
        errors = track.position - states[np.searchsorted(time, track.time - 1e-6), :2]
        assert len(track) > 0.8 * len(time)
        assert np.median(np.linalg.norm(errors, axis=1)) < size / (2 if kinds == "rssi" else 4)
        assert np.abs(errors[20:]).max() < 3 * size
        np.linalg.cholesky(track.covariance)


@quiet
@pytest.mark.parametrize("offset", [2.5, 20])
def test_a_common_offset_of_metres_is_found(offset):
    run = walk(SIX, noise=0.4, seconds=60)
    clean = locant.evaluate(run.track(), run.truth, warm_up=20).rmse
    run.ranges += offset
    assert locant.evaluate(run.track(), run.truth, warm_up=20).rmse < 1.5 * clean


def test_a_resting_tags_unequal_offsets_are_in_its_ellipse_until_calibrated():
    inside, widths = [], []
    for seed in range(8):
        run = walk(
            SQUARE / 4, centre=(2, 2), reach=(1, 1), speed=0, noise=0.03, seed=seed, seconds=30
        )
        tight = locant.track(run.log, calibrated(run.site))
        run.ranges += np.random.default_rng(seed).normal(0.2, 0.1, 4)
        score = run.score()
        inside.append(score.inside_95)
        widths.append(np.sqrt(tight.covariance[-1, 0, 0] / score.compared.covariance[-1, 0, 0]))
    assert np.mean(inside) > 0.85
    assert np.mean(widths) < 0.6


@quiet
def test_stale_values_are_left_out():
    run = walk(SIX, rate=20, seconds=40)
    fresh = (
        np.arange(len(run.time))[:, None]
        - (np.arange(len(run.time))[:, None] + 3 * np.arange(6)) % 20
    )
    run.ranges = np.take_along_axis(run.ranges, fresh.clip(0), 0)
    assert run.score().rmse < 0.7 * run.score(filter="ekf", range_noise=0.3).rmse


@pytest.mark.parametrize("name", ["auto", "ekf"])
@pytest.mark.parametrize("pause", [3, 6, 9])
def test_a_pause_does_not_lose_the_tag(name, pause):
    run = walk(SQUARE / 2, centre=(5, 4), reach=(3, 2), noise=0.04, rate=10, seconds=30)
    run.ranges[120 : 120 + 10 * pause] = np.nan
    log = run.log[~np.isnan(run.log.value)]
    track = locant.track(log, run.site, filter=name, range_noise=0.04 if name == "ekf" else None)
    assert locant.evaluate(track, run.truth, warm_up=5).max < 0.3


def test_a_tag_that_sets_off_at_a_run_is_followed():
    time = np.arange(150) / 5
    path = np.column_stack([2 + 2 * np.clip(time - 12, 0, 8), np.full(150, 7.0)])
    ranges = np.random.default_rng(0).normal(np.linalg.norm(path[:, None] - SQUARE, axis=2), 0.03)
    track = locant.track(Measurements.from_arrays(time, list("0123"), ranges), SQUARE)
    assert np.linalg.norm(track.position - path, axis=1).max() < 0.9


def test_anchors_that_are_never_heard_change_nothing():
    run = walk(seconds=30)
    both = Site.from_positions(np.vstack([SQUARE, SQUARE + 1e4]))
    np.testing.assert_allclose(locant.track(run.log, both).mean, run.track().mean, atol=1e-6)


@quiet
def test_the_smoother_keeps_a_stated_prior():
    chase = at_sea(0, [[0, 0]], seconds=15)
    prior = locant.Prior([300, 300, 12.25, -12.25], [1, 1, 0.01, 0.01], time=0.0)
    causal, smoothed = (
        chase.errors(prior=prior, accel_density=1, smooth=s)[0] for s in (False, True)
    )
    assert smoothed[0] < 3
    assert smoothed.mean() < 1.1 * causal.mean()


@quiet
@pytest.mark.parametrize(
    ("kinds", "error", "most"), [("difference", 0.5, 0.2), ("bearing", 6, 0.5)]
)
def test_clock_biases_and_mounting_errors_are_learned(kinds, error, most):
    run, generator = walk(SIX, seconds=120), np.random.default_rng(1)
    site = Site([Anchor(str(n), tuple(place), measures=kinds) for n, place in enumerate(SIX)])
    states = np.hstack([run.path, 0 * run.path])[:, None]
    log = measure(site, run.time, states, 0.3, (), generator)
    errors = generator.normal(0, error, 6)
    shifts = errors[1:] - errors[0] if kinds == "difference" else errors
    log = replace(log, value=log.value + np.tile(shifts, len(run.time)))

    def rmse(**options):
        track = locant.track(log, site, **options)
        return np.sqrt(np.mean(np.sum((track.position - run.path[-len(track) :])[-300:] ** 2, 1)))

    assert rmse() < min(most, 0.6 * rmse(filter="ekf"))


@pytest.mark.parametrize(("level", "exponent"), [(-59, 2), (-45, 2.8), (-72, 1.6)])
def test_signal_strengths_need_no_path_loss_figures(level, exponent):
    run, generator = walk(SIX, speed=0.7, seconds=150), np.random.default_rng(0)
    distances = np.linalg.norm(run.path[:, None] - SIX, axis=2)
    dbm = generator.normal(level - 10 * exponent * np.log10(distances), 4) + generator.normal(
        0, 2, 6
    )
    track = locant.track(Measurements.from_arrays(run.time, run.site.ids, dbm, kind="rssi"), SIX)
    score = locant.evaluate(track, run.truth, warm_up=10)
    assert score.rmse < 3.2  # the middle of the room errs by 6.7 m
    assert score.inside_95 > 0.85
