"""What holds for every filter."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from walks import SQUARE, walk

import locant
from locant import InputError, LocantWarning, Measurements, Track, Tracker

FILTERS = ["auto", "ekf", "imm", "pf", "mmpf", "upf"]
every_filter = pytest.mark.parametrize("name", FILTERS)
TETRAHEDRON = [[0, 0, 0], [20, 0, 6], [20, 15, 0], [0, 15, 6]]


def options_for(name):
    return {"filter": name} | ({} if name == "auto" else {"range_noise": 0.1})


def assert_sound(track):
    assert np.isfinite(track.mean).all()
    np.linalg.cholesky(track.covariance)
    np.testing.assert_array_equal(track.covariance, track.covariance.mT)


def eventful_log():
    """A silence, a lone range, a failed range and a round that lacks an anchor."""
    run = walk(seconds=30)
    run.time[90:] += 60
    run.ranges[0, 2] = run.ranges[90, 1:] = np.nan
    run.ranges[40, 3] = 0
    return run.site, run.log


@every_filter
def test_cutting_the_feed_changes_no_number(name):
    site, log = eventful_log()
    whole = Tracker(site, **options_for(name)).update(log)
    for cuts in (np.arange(len(log) + 1), [0, 2, 17, 18, 131, 359, 361, len(log)]):
        tracker = Tracker(site, **options_for(name))
        joined = Track.concatenate([tracker.update(log[a:b]) for a, b in pairwise(cuts)])
        np.testing.assert_array_equal(joined.time, whole.time)
        np.testing.assert_array_equal(joined.mean, whole.mean)
        np.testing.assert_array_equal(joined.covariance, whole.covariance)


@every_filter
@pytest.mark.parametrize("smooth", [False, True])
def test_utm_coordinates_and_unix_times_change_nothing(name, smooth):
    near = walk(seconds=20)
    shift = np.array([500_000.123, 5_400_000.456])
    far = replace(near, anchors=near.anchors + shift, time=near.time + 1.7e9)
    a, b = (run.track(smooth=smooth, **options_for(name)) for run in (near, far))
    np.testing.assert_allclose(b.position - shift, a.position, atol=1e-8, rtol=0)
    np.testing.assert_array_equal(b.covariance, a.covariance)


@every_filter
@pytest.mark.parametrize("space", ["2D", "3D", "height"])
def test_tracks_and_smooths_in_each_space(name, space):
    reach = {"2D": (8, 5), "3D": (8, 5, 1), "height": (8, 5, 0)}[space]
    run = walk(
        SQUARE if space == "2D" else TETRAHEDRON, (10, 7, 1.5)[: len(reach)], reach, seconds=40
    )
    options = options_for(name) | ({"height": 1.5} if space == "height" else {})
    causal, smoothed = run.score(**options), run.score(smooth=True, **options)
    assert causal.compared.dimensions == (3 if space == "3D" else 2)
    assert causal.horizontal_rmse < 0.12
    assert smoothed.rmse < 0.85 * causal.rmse
    assert min(causal.inside_95, smoothed.inside_95) > 0.85
    assert_sound(causal.compared)
    assert_sound(smoothed.compared)


@every_filter
def test_a_tag_is_found_again_after_minutes(name):
    run = walk(seconds=200)
    run.ranges[150:850] = np.nan
    track = run.track(**options_for(name))
    assert len(track) == 300
    errors = np.linalg.norm(track.position[150:] - run.path[850:], axis=1)
    assert errors.max() < 0.5


@every_filter
def test_a_tag_does_not_depend_on_the_others(name):
    runs = {tag: walk(seed=seed, seconds=30) for seed, tag in enumerate("bca")}
    logs = [
        Measurements.from_arrays(r.time, r.site.ids, r.ranges, tag=tag) for tag, r in runs.items()
    ]
    together = locant.track(Measurements.concatenate(logs), SQUARE, **options_for(name))
    assert list(together.tag)[:4] == ["a", "b", "c", "a"]
    alone = locant.track(logs[1], SQUARE, **options_for(name))
    np.testing.assert_array_equal(together.for_tag("c").mean, alone.mean)


HOSTILE = st.one_of(st.floats(0, 30), st.floats(), st.sampled_from([0.0, -1.0, 1e-9, 9e6]))
STEPS = st.sampled_from([0.0, 0.0, 1e-7, 1e-3, 0.1, 0.1, 5.0, 1e3, 1e6])


@pytest.mark.parametrize("name", [*FILTERS, "fix"])
def test_any_values_give_a_sound_track_or_an_error(name):
    rows = st.lists(st.tuples(STEPS, st.integers(0, 3), HOSTILE), min_size=4, max_size=60)
    tracked = []

    @given(rows, st.booleans(), st.booleans())
    def attempt(rows, in_3d, smooth):
        steps, sensors, values = zip(*rows, strict=True)
        log = Measurements.from_arrays(np.cumsum(steps), sensors, values)
        site, track = TETRAHEDRON if in_3d else SQUARE, None
        with suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", LocantWarning)
            track = locant.track(log, site, filter=name, particles=50, smooth=smooth)
            assert_sound(track)
        tracked.append(track is not None)

    attempt()
    assert np.mean(tracked) > 1 / 3, "refusing is no way to pass"


def test_what_is_left_out_is_counted_and_named():
    run = walk(seconds=10)
    run.ranges[5:8, 1] = 0
    stray = Measurements.from_arrays([1.0, 2.0], "ghost", [3.0, 4.0])
    with pytest.warns(LocantWarning) as caught:
        locant.track(Measurements.concatenate([run.log, stray]), run.site)
    unknown, unusable = (str(warning.message) for warning in caught)
    assert "2 measurements from ghost (2)" in unknown
    assert "3 measurements from 1 (3)" in unusable


def test_late_measurements_are_counted_and_change_nothing():
    run = walk(seconds=10)
    tracker = Tracker(run.site)
    last = tracker.update(run.log)
    assert not len(tracker.update(run.log[:6]))
    np.testing.assert_array_equal(tracker.latest("tag").mean[0], last.mean[-1])
    assert "6 measurements older" in tracker.diagnostics().warnings[0]


def test_the_sites_calibration_is_applied():
    run = walk(seconds=20)
    clean = run.track(filter="ekf")
    run.ranges = 1.05 * run.ranges + 0.7
    site = locant.Site([replace(anchor, offset=0.7, scale=1.05) for anchor in run.site.anchors])
    np.testing.assert_allclose(
        locant.track(run.log, site, filter="ekf").mean, clean.mean, atol=1e-9
    )


@pytest.mark.parametrize("factor", [100, 1000, 0.01, 0.001])
def test_ranges_in_another_unit_are_refused(factor):
    run = walk(seconds=10)
    run.ranges *= factor
    with pytest.raises(InputError, match="length_unit="):
        run.track()


@pytest.mark.parametrize(
    "options",
    [
        {"filter": "kalman"},
        {"particles": 10**9},
        {"range_noise": 0},
        {"range_interval": (5, 5)},
        {"partikles": 100},
        {"height": np.nan},
        {"height": {"cart": "low"}},
        {"bounds": (0, 0, 8)},
        {"bounds": (8, 6, 0, 0)},
        {"link_detection": 0.1, "link_false_alarm": 0.2},
        {"accel_noise": 1, "accel_density": 1},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Tracker(**options)


def test_more_particles_than_memory_are_refused_before_any_tag_starts():
    site = locant.Site.from_positions(SQUARE)
    log = Measurements.from_arrays(np.arange(2000.0), site.ids[0], np.ones(2000))
    log = replace(log, tag=log.tag.of(np.arange(2000)))
    tracker = Tracker(site, filter="pf", particles=1_000_000)
    for run in (tracker.update, lambda log: next(tracker.stream(log)), tracker.smooth):
        with pytest.raises(InputError, match=r"2,000 tags .* lower particles= to 50,000"):
            run(log)
        assert not tracker.tags


def test_a_tracker_takes_what_track_takes(tmp_path):
    run, site, log = walk(seconds=4), tmp_path / "site.csv", tmp_path / "log.csv"
    anchors = dict(zip(run.site.ids, SQUARE.tolist(), strict=True))
    locant.write_site(anchors, site)
    locant.write_log(run.log, log)
    causal, smoothed = run.track(), run.track(smooth=True)
    for found, expected in [
        (Tracker(site).update(log), causal),
        (Tracker(anchors).update(run.log.to_polars()), causal),
        (next(Tracker(SQUARE).stream(str(log)))[1], causal),
        (Tracker(str(site)).smooth(log), smoothed),
    ]:
        np.testing.assert_allclose(found.mean, expected.mean, atol=1e-4)


@pytest.mark.parametrize("side", [1, -1])
def test_bounds_as_an_option_choose_between_mirror_images(side):
    run = walk([[0, 0], [10, 0], [20, 0]], centre=(10, 7 * side), reach=(5, 2), seconds=10)
    low, high = (0, min(0, 15 * side)), (20, max(0, 15 * side))
    for bounds in (locant.Bounds(low, high), (low, high), [*low, *high], np.array([low, high])):
        assert run.score(bounds=bounds).rmse < 0.4


def test_bounds_that_exclude_the_tag_get_a_warning():
    site = locant.Site.from_positions([[0, 0], [8, 0], [8, 6], [0, 6]])
    ranges = np.random.default_rng(0).normal(5, 0.05, (40, 4))
    log = Measurements.from_arrays(np.arange(40) / 10, site.ids, ranges)
    with pytest.warns(LocantWarning, match="check that the bounds hold the tag"):
        locant.track(log, replace(site, bounds=locant.Bounds((100, 100), (200, 200))))
    inside = locant.track(log, replace(site, bounds=locant.Bounds((0, 0), (8, 6))))
    assert not inside.diagnostics.warnings
