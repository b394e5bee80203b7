"""Bearings, alone and with ranges, in every filter."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from chases import at_sea, in_a_hall
from hypothesis import given
from hypothesis import strategies as st

import locant
from locant import (
    Anchor,
    Angles,
    InputError,
    Kind,
    LocantWarning,
    Measurements,
    Site,
    Track,
    Tracker,
)

every_filter = pytest.mark.parametrize("name", ["auto", "ekf", "imm", "pf", "mmpf", "upf"])
SEA = {"range_noise": 5, "bearing_noise": 1, "accel_density": 1, "turn_rate": 3}
CORNERS = [[-10, -8], [10, -8], [0, 9]]
INSIDE_95 = 5.99


def scored(chases, **options):
    """The RMSE, and the share of rows whose 95% ellipse holds the truth."""
    errors, squares = map(np.concatenate, zip(*(c.errors(**options) for c in chases), strict=True))
    return np.sqrt(np.mean(errors**2)), np.mean(squares < INSIDE_95)


def stated(name):
    """`auto` is told nothing."""
    return {"filter": name} | ({} if name == "auto" else SEA)


@every_filter
@pytest.mark.parametrize(
    "scene", [{"range_every": 5}, {"range_every": 0, "sensors": [[0, 0], [400, -500]]}], ids=str
)
def test_a_fast_target_hundreds_of_metres_away(name, scene):
    chases = [at_sea(**scene, seed=seed) for seed in range(4)]
    (causal, inside), (smoothed, smoothed_inside) = (
        scored(chases, smooth=smooth, **stated(name)) for smooth in (False, True)
    )
    assert causal < 14  # one bearing alone errs by 8 to 16 m
    assert smoothed < 0.85 * causal
    assert min(inside, smoothed_inside) > 0.75


@every_filter
@pytest.mark.parametrize(
    ("sensors", "range_every"), [(CORNERS, 0), ([[-10, 0], [10, 0]], 0), ([[0, 0]], 5)], ids=str
)
def test_a_walk_through_north_and_across_the_baseline_needs_no_figures(name, sensors, range_every):
    chases = [in_a_hall(sensors, range_every, seconds=50, seed=seed) for seed in (3, 4)]
    (causal, inside), (smoothed, _) = (scored(chases, filter=name, smooth=s) for s in (False, True))
    assert causal < 0.6
    assert smoothed < 0.85 * causal
    assert inside > 0.85


def test_the_first_fix_is_where_the_bearings_cross():
    site = Site(
        [Anchor("a", (0, 0), measures="bearing"), Anchor("b", (600, 0), measures="bearing")]
    )
    log = Measurements.from_arrays([0.0], site.ids, [[45, -45]])
    track = locant.track(log, site, bearing_noise=1)
    np.testing.assert_allclose(track.position, [[300, 300]], atol=0.01)
    across = np.radians(1) * 300 * 2**0.5
    np.testing.assert_allclose(np.diag(track.covariance[0])[:2] ** 0.5, across, rtol=0.1)


def test_a_bearing_picks_one_of_two_ranges_mirror_images():
    site = Site(
        [*Site.from_positions([[0, 0], [10, 0]]).anchors, Anchor("b", (5, 0), measures="bearing")]
    )
    for y in (7, -7):
        values = [np.hypot(3, y), np.hypot(7, y), np.degrees(np.arctan2(-2, y))]
        track = locant.track(Measurements.from_arrays([0.0], site.ids, [values]), site)
        np.testing.assert_allclose(track.position, [[3, y]], atol=0.05)


@pytest.mark.parametrize("name", ["auto", "ekf", "upf"])
@pytest.mark.parametrize(
    ("angles", "restate"),
    [
        (Angles(), lambda degrees: degrees - 720),
        (Angles("radians"), np.radians),
        (Angles(convention="math"), lambda degrees: 90 - degrees),
        (Angles("radians", "math"), lambda degrees: np.radians(450 - degrees)),
    ],
)
def test_the_sites_conventions_and_whole_turns_change_nothing(name, angles, restate):
    chase = in_a_hall(CORNERS, seconds=6)
    expected = locant.track(replace(chase.log, std=np.full(90, 2.0)), filter=name)
    anchors = [Anchor(str(i), place, measures="bearing") for i, place in enumerate(CORNERS)]
    std = 2.0 if angles.unit == "degrees" else np.radians(2)
    log = Measurements.from_arrays(chase.time, list("012"), restate(chase.bearings), std=std)
    track = locant.track(log, Site(anchors, angles=angles), filter=name)
    np.testing.assert_allclose(
        track.position, expected.position, atol=0.15 if name == "upf" else 1e-4
    )


@every_filter
@pytest.mark.parametrize("sensors", [None, [[0, 0]], [[0, 0], [1, 0]]], ids=str)
def test_bearings_that_give_no_distance_give_no_track(name, sensors):
    with pytest.raises(InputError, match="range_interval="):
        locant.track(at_sea(0, sensors, seconds=10).log, filter=name)


def test_nor_does_a_site_of_one_bearing_sensor():
    log = Measurements.from_arrays(np.arange(10), "a", np.full(10, 30.0))
    with pytest.raises(InputError, match="range_interval="):
        locant.track(log, Site([Anchor("a", (0, 0), measures="bearing")]))


def test_rows_begin_with_the_first_range():
    chase = at_sea()
    chase.ranges[0] = np.nan
    assert locant.track(chase.log).time[0] == 6


@pytest.mark.parametrize("name", ["auto", "ekf", "upf"])
@pytest.mark.parametrize("smooth", [False, True])
def test_a_fixed_sensor_never_claims_to_know_the_distance(name, smooth):
    with pytest.warns(LocantWarning, match="distance to tag is still open"):
        _, inside = scored(
            [in_a_hall([[0, -12]], seconds=20)], filter=name, range_interval=(2, 40), smooth=smooth
        )
    assert inside > 0.95


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("name", ["auto", "ekf", "upf"])
def test_an_observer_that_changes_course_finds_the_distance(name):
    chases = [at_sea(0, seconds=30, seed=seed) for seed in range(4)]
    for chase in chases:  # it sprints, so that the legs are long enough
        chase.sensors = 4 * chase.sensors * [1, -1]
        east, north = (chase.path - chase.sensors[:, 0]).T
        chase.bearings[:, 0] = np.random.default_rng(0).normal(
            np.degrees(np.arctan2(east, north)), 1
        )
    runs = [chase.errors(range_interval=(100, 3000), **stated(name)) for chase in chases]
    errors, squares = map(np.array, zip(*runs, strict=True))
    assert errors[:, 0].min() > 1000
    assert errors[:, -5:].mean() < 60
    assert np.mean(squares < INSIDE_95) > 0.85


@every_filter
def test_bearings_alone_carry_the_track_on_after_a_silence(name):
    late = []
    for seed in range(3):
        chase = at_sea(seconds=90, seed=seed)
        chase.bearings[30:60] = chase.ranges[30:63] = np.nan
        errors, squares = chase.errors(**stated(name))
        assert len(errors) == 60
        assert squares[30:36].max() < 13.8  # the 99.9% ellipse
        late.append(errors[-20:])
    assert np.mean(late) < 25


def test_auto_shrugs_off_wild_bearings():
    chase = in_a_hall(CORNERS)
    chase.bearings[10::7, 1] += 100
    assert scored([chase])[0] < 0.45


def test_a_height_is_asked_for_where_bearings_cannot_give_one():
    chase = in_a_hall(CORNERS, seconds=10)
    log = replace(chase.log, sensor_position=np.pad(chase.log.sensor_position, ((0, 0), (0, 1))))
    with pytest.warns(LocantWarning, match="height="):
        in_3d = locant.track(log)
    assert in_3d.covariance[:, 2, 2].min() > 5**2
    np.testing.assert_allclose(in_3d.position[:, :2], chase.path, atol=1.2)
    np.testing.assert_allclose(
        locant.track(log, height=1).mean, locant.track(chase.log).mean, atol=0.05
    )


@every_filter
def test_cutting_the_feed_changes_no_number(name):
    chase = at_sea(3, [[0, 0], [30, -20]], seconds=50)
    chase.ranges[:4] = chase.bearings[20:40] = chase.ranges[20:44] = np.nan
    log, options = chase.log, {"range_interval": (100, 2000), "particles": 200} | stated(name)
    whole, tracker = Tracker(**options).update(log), Tracker(**options)
    joined = Track.concatenate([tracker.update(log[a:b]) for a, b in pairwise(range(len(log) + 1))])
    np.testing.assert_array_equal(joined.mean, whole.mean)
    np.testing.assert_array_equal(joined.covariance, whole.covariance)


VALUES = st.one_of(
    st.floats(-400, 400), st.floats(), st.sampled_from([0.0, 90.0, 180.0, 1e-9, 9e6])
)
STEPS = st.sampled_from([0.0, 0.0, 1e-7, 1e-3, 0.1, 0.1, 5.0, 1e3, 1e6])
KINDS = st.sampled_from([Kind.BEARING, Kind.BEARING, Kind.RANGE])


@every_filter
def test_any_values_give_a_sound_track_or_an_error(name):
    rows = st.lists(st.tuples(STEPS, st.integers(0, 2), KINDS, VALUES), min_size=3, max_size=25)
    tracked = []

    @given(rows, st.sampled_from([None, (0, 1), (1, 1e7)]), st.booleans(), st.booleans())
    def attempt(rows, interval, in_3d, smooth):
        steps, sensors, kinds, values = zip(*rows, strict=True)
        log = Measurements.from_arrays(np.cumsum(steps), sensors, values, kind=kinds)
        site, track = np.array([[0, 0, 0], [0, 20, 3], [900, 0, 1]])[:, : 2 + in_3d], None
        with suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", LocantWarning)
            track = locant.track(
                log, site, filter=name, particles=50, smooth=smooth, range_interval=interval
            )
            assert np.isfinite(track.mean).all()
            np.linalg.cholesky(track.covariance)
        tracked.append(track is not None)

    attempt()
    assert np.mean(tracked) > 1 / 3, "refusing is no way to pass"


def test_the_command_needs_no_site(cli):
    chase = at_sea()
    columns = [chase.time, chase.bearings, chase.ranges, chase.sensors[:, 0]]
    lines = [f"{t},boat,{b},{r},{x},{y}" for t, b, r, x, y in np.column_stack(columns)]
    header = "time,sensor,bearing,range,sensor_x,sensor_y"
    Path("log.csv").write_text("\n".join([header, *lines]).replace("nan", ""))
    assert cli("track", "log.csv", "-o", "track.csv").code == 0
    assert locant.evaluate("track.csv", chase.truth).rmse < 14

    passive = ("track", "log.csv", "--columns", "time,sensor,bearing,_,sensor_x,sensor_y")
    assert "--range-interval LOW,HIGH" in cli(*passive).err
    assert len(cli(*passive, "--range-interval", "100,2000").out.splitlines()) == 41
    for bad in ("100", "far", "2000,100", "-5,10", "1,inf", ""):
        outcome = cli(*passive, "--range-interval", bad)
        assert outcome.code == 2
        assert "range-interval" in outcome.err
