"""A model of one's own, through the public interface."""

import copy
import logging
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from crowds import closing
from walks import SIX, walk

import locant
from locant import InputError, Measurements
from locant.planning import Sensing

FILTERS = ["auto", "ekf", "imm", "pf", "mmpf", "upf", "fix"]
every_filter = pytest.mark.parametrize("name", FILTERS)
FAR = np.array([512_345.0, 5_412_345.0])


@locant.sensor_model("delay", unit="ms", noise=0.3)
def delay(tag, sensor):
    """The flight of sound. It is undefined in a strip far from every walk."""
    return math.hypot(tag.x - sensor.x, tag.y - sensor.y) / 0.343 + 0 * math.sqrt(tag.x + 900)


def delays(run):
    return Measurements.from_arrays(run.time, run.site.ids, run.ranges / 0.343, kind="delay")


def rmse(track, run):
    return locant.evaluate(track, run.truth, warm_up=2).rmse


@every_filter
@pytest.mark.parametrize("smooth", [False, True])
def test_alone_and_far_from_the_origin_it_does_as_well_as_a_built_in_kind(name, smooth):
    run = walk(SIX + FAR, centre=np.add(FAR, (10, 7)), seconds=15)
    own = locant.track(delays(run), run.site, models=[delay], filter=name, smooth=smooth)
    usual = run.track(
        filter=name, smooth=smooth, range_noise=None if name in ("auto", "fix") else 0.1
    )
    assert len(own) == len(run.time)
    assert rmse(own, run) < min(1.25 * rmse(usual, run), 0.11)


@every_filter
def test_closing_speeds_from_a_file_sharpen_the_velocity(name, tmp_path):
    run, generator = walk(seconds=15, noise=0.5), np.random.default_rng(1)
    away = run.path[:, None] - run.anchors
    velocity = np.gradient(run.path, run.time, axis=0, edge_order=2)
    speeds = -np.sum(away * velocity[:, None], axis=2) / np.linalg.norm(away, axis=2)
    speeds += generator.normal(0, 0.05, speeds.shape)
    step, anchor = np.indices(speeds.shape).reshape(2, -1)
    table = np.column_stack([run.time[step], anchor, run.ranges.ravel(), speeds.ravel()])
    path = Path(tmp_path, "log.csv")
    np.savetxt(path, table, "%g", ",", header="time,anchor,range,closing", comments="")

    assert len(locant.read_log(path, models=[closing])) == 2 * len(table)
    both = locant.evaluate(
        locant.track(path, run.site, models=[closing], filter=name), run.truth, warm_up=3
    )
    alone = locant.evaluate(run.track(filter=name), run.truth, warm_up=3)
    assert both.velocity_rmse < min(0.1, alone.velocity_rmse / 3)
    assert both.rmse < (1.05 if name == "fix" else 0.7) * alone.rmse


def test_a_stated_jacobian_is_used():
    def doubled(tag, sensor):
        dx, dy = tag.x - sensor.x, tag.y - sensor.y
        factor = 2 / 0.343 / math.hypot(dx, dy)
        return factor * dx, factor * dy, 0, 0, 0, 0

    steep = locant.sensor_model("delay", noise=0.3, jacobian=doubled)(delay.predict)
    run = walk(seconds=0.2, noise=0)
    options = {"filter": "ekf", "prior": locant.Prior([*run.path[0], 0, 0], np.full(4, 100))}
    found, stated = (
        locant.track(delays(run), run.site, models=[model], **options).covariance[0, :2, :2]
        for model in (delay, steep)
    )
    np.testing.assert_allclose(stated, found / 4, rtol=1e-3)


def test_an_angle_of_ones_own_wraps_round():
    @locant.sensor_model("turns", noise=0.002, period=1.0)
    def turns(tag, sensor):
        return math.atan2(tag.y - sensor.y, tag.x - sensor.x) / math.tau

    run = walk([*SIX, (20, 7)], seconds=15)
    away = run.path[:, None] - run.anchors
    values = np.arctan2(away[..., 1], away[..., 0]) / math.tau % 1
    log = Measurements.from_arrays(run.time, run.site.ids, values, kind="turns")
    for name in ("auto", "ekf", "pf"):
        assert rmse(locant.track(log, run.site, models=[turns], filter=name), run) < 0.08
    # Just short of the jump from -1/2 to 1/2, the differences that find the Jacobian span it.
    sensing = Sensing(locant.Site([locant.Anchor("a", (0, 0), measures="turns")]), models=[turns])
    information = sensing.information(np.array([-10, -1e-5]))
    assert information[1, 1] == pytest.approx((10 * math.tau * 0.002) ** -2, rel=1e-3)


def test_a_model_sees_the_sites_own_coordinates():
    tilted = locant.sensor_model("tilted", noise=0.5)(lambda tag, _: tag.x + tag.y + tag.z)
    site = locant.Site.from_positions([[*FAR, 4]])
    prior = locant.Prior([*FAR, 0, 0], [0.125, 0.125, 1, 1])
    log = Measurements.from_arrays(0, "0", FAR.sum() + 1.5 + 1, kind="tilted")
    for name in ("ekf", "pf", "upf"):
        options = {"filter": name, "prior": prior, "height": 1.5, "particles": 20_000}
        track = locant.track(log, site, models=[tilted], **options)
        np.testing.assert_allclose(track.position[0] - FAR, 0.25, atol=0.02)


@every_filter
@pytest.mark.parametrize("prior", [None, locant.Prior([-1990, 7, 0, 0], np.ones(4))])
def test_nan_is_an_error_that_names_the_model(name, prior):
    run = walk(SIX - (2000, 0), centre=(-1990, 7), seconds=2)
    with pytest.raises(InputError, match=r"'delay' returned NaN .* at \(-19\d\d"):
        locant.track(delays(run), run.site, models=[delay], filter=name, prior=prior)


@every_filter
def test_nan_beside_a_sound_kind_is_not_passed_over(name):
    run = walk(SIX - (906, 0), centre=(-896, 7), seconds=45, seed=2)
    assert run.path[0, 0] > -899 > -901 > run.path[:, 0].min()
    log = Measurements.concatenate([run.log, delays(run)])
    with pytest.raises(InputError, match="'delay' returned NaN"):
        locant.track(log, run.site, models=[delay], filter=name)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda tag, sensor: tag.speed, "speed"),
        (lambda tag, sensor: rmse(tag, sensor), "rmse"),
        (lambda tag, sensor: (tag.x, tag.y), "must return one number"),
    ],
)
def test_a_model_that_does_not_compile_is_named(function, cause):
    run, broken = walk(seconds=1), locant.sensor_model("delay", noise=1)(function)
    with pytest.raises(InputError, match=f"'delay' does not compile.*{cause}"):
        locant.track(delays(run), run.site, models=[broken], filter="pf")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: locant.sensor_model("time", noise=1)(delay.predict), "logs use that column"),
        (lambda: locant.sensor_model("a", noise=0)(delay.predict), "noise of the sensor model"),
        (lambda: locant.sensor_model("a", noise=1)(lambda tag: 0), r"\(tag, sensor\)"),
        (lambda: locant.sensor_model("a", noise=1, units="m"), "no option units"),
        (lambda: locant.Tracker(models=[delay.predict]), "delay is no sensor model"),
        (lambda: locant.track(delays(walk(seconds=1)), SIX), "'delay'.*models="),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_new_model_compiles_none_of_locants_kernels(caplog):
    run = walk(seconds=2)
    for name in FILTERS:
        run.track(filter=name, smooth=True)
    fresh = locant.sensor_model("delay", noise=0.3)(
        lambda tag, sensor: math.hypot(tag.x - sensor.x, tag.y - sensor.y) / 0.343
    )
    caplog.clear()
    with caplog.at_level(logging.INFO, "locant.compiler"):
        for name in FILTERS:
            locant.track(delays(run), run.site, models=[fresh], filter=name, smooth=True)
    assert not caplog.records


@every_filter
@pytest.mark.parametrize(
    "twin", [copy.deepcopy, lambda tracker: pickle.loads(pickle.dumps(tracker))]
)
def test_a_copy_of_a_tracker_goes_on_alike(name, twin):
    run = walk(seconds=4)
    log = Measurements.concatenate([run.log, delays(run)]).in_time_order()
    tracker = locant.Tracker(run.site, models=[delay], filter=name)
    tracker.update(log[:80])
    other = twin(tracker)
    np.testing.assert_array_equal(other.update(log[80:]).mean, tracker.update(log[80:]).mean)
