"""`auto`, told nothing, against an EKF that is tuned on the truth and given clean ranges."""

import csv
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from walks import SIX, SQUARE, walk

import locant
from locant import Bounds, LocantWarning

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

LINE = np.array([[0.0, 0], [10, 0], [20, 0], [30, 0]])
CEILING = np.column_stack([SQUARE, np.full(4, 3.0)])


def tuned_rmse(run, noise=0.1):
    size = run.path.shape[1]
    prior = locant.Prior(np.append(run.path[0], np.zeros(size)), np.repeat([noise**2, 100], size))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocantWarning)
        return min(
            run.score(
                filter="ekf", range_noise=noise, accel_density=density, prior=prior
            ).horizontal_rmse
            for density in np.geomspace(1e-5, 100, 15)
        )


def errors_of(track, run):
    return np.linalg.norm(track.position - run.path[-len(track) :], axis=1)


@pytest.mark.parametrize(
    "setting",
    [
        {"noise": 0.02, "rate": 10},
        {
            "noise": 4.0,
            "rate": 1,
            "seconds": 400,
            "anchors": 2 * SQUARE,
            "centre": (20, 15),
            "reach": (16, 10),
        },
        {
            "noise": 0.3,
            "speed": 15,
            "anchors": 15 * SQUARE,
            "centre": (150, 100),
            "reach": (140, 90),
        },
        {"noise": 0.1, "anchors": SQUARE[:3]},
    ],
    ids=["UWB", "Wi-Fi", "vehicle", "three anchors"],
)
def test_learns_noise_and_agility(setting):
    run = walk(**setting)
    score = run.score()
    assert score.rmse < 1.5 * tuned_rmse(run, setting["noise"])
    assert score.inside_95 > 0.9
    noise = np.median([sensor.noise for sensor in score.compared.diagnostics.sensors])
    assert 0.65 < noise / setting["noise"] < 1.15


def test_averages_a_resting_tag_and_follows_when_it_leaves():
    run = walk(seconds=200, speed=2)
    run.path[:750] = run.path[750]
    run.ranges = np.linalg.norm(run.path[:, None] - SQUARE, axis=2) + np.random.default_rng(
        0
    ).normal(0, 0.1, (1000, 4))
    errors = errors_of(run.track(), run)
    assert np.sqrt(np.mean(errors[400:750] ** 2)) < 0.05  # half of one fix's error
    assert errors[750:].max() < 0.8
    assert np.sqrt(np.mean(errors[770:] ** 2)) < 0.13


def too_long(run, generator):
    run.ranges += 2


def stretched(run, generator):
    run.ranges *= 1.08


def blocked(run, generator):
    spells = (len(run.time) // 20, len(run.anchors))
    run.ranges += np.repeat(
        generator.exponential(2, spells) * (generator.random(spells) < 0.2), 20, axis=0
    )


def wild(run, generator):
    struck = generator.random(run.ranges.shape) < 0.1
    values = [-1.1, -300.5, 0.01, 55, 327.67, 65534, np.nan]
    run.ranges[struck] = generator.choice(values, struck.sum())


def dropping_out(run, generator):
    run.ranges[100:250, :2] = run.ranges[200:300, 4] = np.nan


@pytest.mark.parametrize("spoil", [too_long, stretched, blocked, wild, dropping_out])
@pytest.mark.parametrize("seed", [0, 1])
def test_spoilt_ranges_cost_little(spoil, seed):
    run = walk(SIX, seed=seed)
    clean = tuned_rmse(run)
    spoil(run, np.random.default_rng(seed))
    score = run.score()
    assert score.rmse < 2.5 * clean
    assert score.inside_95 > 0.9
    assert run.score(smooth=True).rmse < score.rmse


def test_correlated_errors_widen_the_ellipse():
    run = walk(SIX, noise=0.03, rate=20)
    run.ranges += lfilter(
        [0.1 * np.sqrt(1 - 0.975**2)],
        [1, -0.975],
        np.random.default_rng(0).normal(size=run.ranges.shape),
        axis=0,
    )
    assert run.score().inside_95 > 0.8
    assert run.score(filter="ekf", range_noise=0.1, accel_density=0.05).inside_95 < 0.6


def test_reports_each_anchors_bias_and_rejected_share():
    run = walk(SIX, noise=0.05, seconds=200)
    biases = np.array([0.3, 0.1, 0.4, 0.2, 0.0, 0.25])
    run.ranges += biases
    run.ranges[::5, 2] += 10
    sensors = run.track(smooth=True).diagnostics.sensors
    np.testing.assert_allclose([sensor.bias for sensor in sensors], biases, atol=0.07)
    np.testing.assert_allclose(
        [sensor.rejected for sensor in sensors], [0, 0, 0.2, 0, 0, 0], atol=0.02
    )


def test_finds_a_tag_that_jumps():
    run, elsewhere = walk(), walk(seed=3)
    run.path[200:], run.ranges[200:] = elsewhere.path[200:], elsewhere.ranges[200:]
    assert np.linalg.norm(run.path[200] - run.path[199]) > 5
    assert errors_of(run.track(), run)[225:].max() < 0.4
    assert np.percentile(errors_of(run.track(smooth=True), run), 97) < 0.3


def test_a_burst_of_ranges_that_agree_on_a_wrong_place_is_ignored():
    run, elsewhere = walk(rate=10), walk(rate=10, seed=3)
    run.ranges[400:410] = elsewhere.ranges[400:410] + 5
    assert errors_of(run.track(), run)[50:].max() < 1


def test_a_tag_far_outside_the_anchors():
    run = walk(SQUARE / 5, centre=(45, 0), reach=(10, 15), noise=0.03, rate=10)
    score = run.score()
    assert score.rmse < 2.5 * tuned_rmse(run, 0.03)
    assert score.inside_95 > 0.9


@pytest.mark.parametrize("side", [1, -1])
def test_anchors_nearly_in_a_line_decide_the_side(side):
    run = walk(LINE + np.outer([0, 0.5, -0.4, 0.3], [0, 1]), centre=(15, 5 * side), reach=(12, 3))
    assert run.score().p95 < 0.4


@pytest.mark.parametrize("smooth", [False, True])
def test_anchors_in_a_line_get_one_warning_and_a_covariance_that_covers_both_sides(smooth):
    runs = [walk(LINE, centre=(15, 5), reach=(12, 3))]
    runs.append(replace(runs[0], path=runs[0].path * [1, -1]))
    for run in runs:
        with pytest.warns(LocantWarning, match="mirror image.*bounds=") as caught:
            score = run.score(smooth=smooth)
        assert len(caught) == 1
        assert score.inside_95 > 0.95
        assert (
            np.median(np.abs(np.abs(score.compared.position[:, 1]) - np.abs(run.path[25:, 1])))
            < 0.2
        )


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", ["auto", "ekf", "pf"])
def test_bounds_decide_the_side(name, side):
    run = walk(LINE, centre=(15, 5 * side), reach=(12, 3))
    site = replace(run.site, bounds=Bounds((0, min(0, 10 * side)), (30, max(0, 10 * side))))
    assert errors_of(locant.track(run.log, site, filter=name), run).max() < 2


def test_ceiling_anchors_put_the_tag_below_and_ask_for_its_height():
    run = walk(CEILING, centre=(10, 7, 1), reach=(8, 5, 0), noise=0.03)
    with pytest.warns(LocantWarning, match="height="):
        score = run.score()
    assert score.horizontal_rmse < 0.05
    assert np.median(score.compared.position[:, 2]) == pytest.approx(1, abs=0.2)
    assert run.score(height=1).rmse < 0.04


def test_a_tag_in_the_anchors_plane():
    run = walk(CEILING, centre=(10, 7, 3), reach=(8, 5, 0))
    flat = tuned_rmse(replace(run, anchors=SQUARE, path=run.path[:, :2]))
    for smooth in (False, True):
        with pytest.warns(LocantWarning, match="height="):
            assert run.score(smooth=smooth).horizontal_rmse < 1.3 * flat


def test_more_anchors_than_it_remembers():
    grid = 10.0 * np.indices((10, 4)).reshape(2, -1).T
    run = walk(grid, centre=(45, 15), reach=(40, 12), speed=3, rate=2)
    run.ranges[run.ranges > 15] = np.nan
    assert len(run.log.sensor.distinct()) > 30
    assert run.score().rmse < 0.15
    assert run.score(smooth=True).rmse < 0.1


@pytest.mark.parametrize(("smooth", "limit"), [(False, 0.85), (True, 0.65)])
def test_real_recordings_against_filters_tuned_on_their_truth(recordings, smooth, limit):
    warnings.simplefilter("ignore", LocantWarning)  # one run has its anchors in a plane
    ratios, inside = [], []
    with (recordings / "ranges" / "baselines.csv").open() as file:
        for row in csv.DictReader(file):
            folder, height = recordings / "ranges" / row.pop("run"), row.pop("height")
            track = locant.track(
                folder / "ranges.csv",
                folder / "anchors.csv",
                height=float(height) if height else None,
                smooth=smooth,
            )
            score = locant.evaluate(track, folder / "truth.csv", warm_up=5)
            ratios.append(score.horizontal_rmse / min(map(float, row.values())))
            inside.append(score.inside_95)
    assert np.exp(np.mean(np.log(ratios))) < limit
    assert max(ratios) < 1.4
    assert np.median(inside) > 0.8


@pytest.mark.parametrize(("group", "limit"), [("bearings", 1.25), ("tdoa", 1.2), ("rssi", 1.3)])
def test_real_recordings_of_other_kinds(recordings, group, limit):
    warnings.simplefilter("ignore", LocantWarning)
    ratios, inside = [], []
    with (recordings / "index.csv").open() as file:
        for row in (row for row in csv.DictReader(file) if row["group"] == group):
            folder = recordings / group / row["run"]
            site = folder / "anchors.csv" if (folder / "anchors.csv").exists() else None
            height = float(row["height"]) if row["height"] else None
            track = locant.track(folder / f"{group}.csv", site, height=height)
            score = locant.evaluate(track, folder / "truth.csv", warm_up=5)
            ratios.append(score.horizontal_rmse / float(row["tuned"]))
            inside.append(score.inside_95)
    assert np.exp(np.mean(np.log(ratios))) < limit
    assert max(ratios) < 1.7
    assert np.median(inside) > 0.8
