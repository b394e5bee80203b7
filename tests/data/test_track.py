"""A track in a notebook."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from filterpy.common import Q_continuous_white_noise
from matplotlib.figure import Figure
from walks import walk

import locant
from locant.data.outages import stretch_starts
from locant.report.names import short_names
from locant.simulation import simulate

START = 1_772_618_400  # 2026-03-04T10:00:00Z


def wandering(seconds, density, seed=0):
    """At 10 Hz under a white acceleration, known exactly."""
    generator, count = np.random.default_rng(seed), 10 * seconds
    noise = Q_continuous_white_noise(2, 0.1, density)
    kicks = generator.multivariate_normal([0, 0], noise, (count, 2))
    velocity = np.cumsum(kicks[..., 1], axis=0)
    position = np.cumsum(0.1 * (velocity - kicks[..., 1]) + kicks[..., 0], axis=0)
    track = locant.Track.from_arrays(np.arange(count) / 10, position, velocity)
    return replace(track, covariance=np.zeros((count, 4, 4)))


def test_at_its_own_times_a_track_is_itself():
    track = walk(seconds=4).track(filter="ekf")
    again = track.at(track.time)
    np.testing.assert_array_equal(again.mean, track.mean)
    np.testing.assert_array_equal(again.covariance, track.covariance)


@pytest.mark.parametrize(("unit", "turn"), [("degrees", 360), ("radians", 2 * np.pi)])
def test_a_heading_turns_the_short_way_between_rows(unit, turn):
    site = locant.Site(angles=locant.Angles(unit))
    rows = {"time": [0, 1, 2, 3], "x": [0] * 4, "y": [0] * 4}
    track = locant.read_track(
        rows | {"heading": np.array([np.nan, 0.9, 0.1, 0.3]) * turn}, site=site
    )
    both = locant.Track.concatenate([track[:2], track[2:]])
    headings = both.at([0.5, 1, 1.25, 1.75, 2.5, 9]).heading / turn
    np.testing.assert_allclose(headings, [np.nan, 0.9, 0.95, 0.05, 0.2, 0.3])


def test_a_tracked_heading_keeps_the_sites_angles(tmp_path):
    run = simulate("robot")
    site = replace(run.site, angles=locant.Angles("radians", "math"))
    track = locant.track(run.log[run.log.time < 40], site)
    times = np.arange(10.05, 39, 0.1)
    yaw = np.radians(90 - run.truth.at(times).heading)
    assert np.ptp(np.unwrap(yaw)) > np.pi
    assert np.cos(track.at(times).heading - yaw).min() > np.cos(np.radians(15))
    locant.write_track(track.at(times), tmp_path / "track.tum")
    compass = locant.read_track(tmp_path / "track.tum").heading
    assert np.cos(np.radians(90 - compass) - yaw).min() > np.cos(np.radians(15))


def test_prediction_is_a_kalman_filters():
    track = walk(seconds=4).track(filter="ekf")
    ahead = track.at(track.time[-1] + 2, accel_density=0.3)
    transition = np.eye(4) + 2 * np.eye(4, k=2)
    noise = Q_continuous_white_noise(2, 2, 0.3, block_size=2, order_by_dim=False)
    np.testing.assert_allclose(ahead.mean[0], transition @ track.mean[-1])
    expected = transition @ track.covariance[-1] @ transition.T + noise
    np.testing.assert_allclose(ahead.covariance[0], expected)


def test_the_covariance_between_rows_matches_the_errors():
    truth = wandering(4000, density=0.4)
    between = truth[::30].at(truth.time[7:-30:30])
    errors = between.mean - truth.mean[7:-30:30]
    np.testing.assert_allclose(
        np.mean(errors**2, axis=0), np.diag(between.covariance[0]), rtol=0.12
    )


def test_at_takes_dates_and_serves_each_tag():
    time = START + np.array([0, 0, 2, 4])
    track = locant.Track.from_arrays(time, [[0, 0], [9, 9], [2, 4], [5, 9]], tag=list("abab"))
    found = track.at([datetime(2026, 3, 4, 10, 0, 1, tzinfo=UTC)])
    assert (list(found.tag), found.position.tolist()) == (["a", "b"], [[1, 2], [8, 9]])
    for text in ("2026-03-04T11:00:01+01:00", ["2026-03-04 10:00:01"]):
        np.testing.assert_array_equal(track.at(text).position, found.position)
    with pytest.raises(locant.InputError, match="dates throughout"):
        track.at(["2026-03-04", "noon"])
    assert len(track.at(pd.date_range("2026-03-04 11:00", periods=3, freq="s", tz="CET"))) == 6
    with pytest.raises(locant.InputError, match="accel_density"):
        track.at(0, accel_density=-1)


def test_frames_hold_the_columns_and_read_back():
    track = walk(seconds=2).track(filter="ekf")
    track = replace(track, time=track.time + START)
    assert track.to_polars().columns == list(track.to_pandas()) == list(track.columns())
    dated = track.to_pandas(dates="Europe/Berlin")
    assert dated["time"][0] == pd.Timestamp("2026-03-04T11:00:00+01:00")
    for frame in (track.to_polars(), track.to_polars(dates=True), track.to_pandas(), dated):
        again = locant.read_track(frame)
        np.testing.assert_allclose(again.time, track.time, rtol=0, atol=1e-6)
        np.testing.assert_array_equal(again.covariance, track.covariance)


def test_a_log_goes_to_a_frame_and_back():
    log = walk(seconds=2).log
    for frame in (log.to_polars(), log.to_pandas()):
        np.testing.assert_array_equal(locant.read_log(frame).value, log.value)


def test_reprs_are_short_and_say_what_is_there():
    run = walk(seconds=10)
    track = run.track(filter="ekf")
    assert repr(track) == "<Track: 50 rows in 2D of tag, 0.0 to 9.8 s, with covariance>"
    assert repr(run.site) == "<Site: 4 anchors (0, 1, 2, 3), 2D>"
    assert repr(locant.Tracker(run.site)) == "<Tracker: auto, 4 sensors, 0 tags>"
    many = locant.Track.from_arrays(np.full(900, START), np.zeros((900, 3)), tag=np.arange(900))
    assert "2026-03-04 10:00:00 UTC" in repr(many)
    assert repr(run.log) == "<Measurements: 200 rows of tag from 4 sensors, 0.0 to 9.8 s>"
    for each in (
        track.diagnostics,
        run.log[:0],
        many,
        many.tag,
        many[:0],
        locant.Site.from_positions(np.eye(900, 2)),
    ):
        assert len(repr(each)) < 120


def test_a_site_from_a_dict_of_anchors():
    site = locant.read_site({"A": (0, 0), "x": np.array([8, 0]), 3: [0, 6]})
    assert site == locant.Site.from_positions([(0, 0), (8, 0), (0, 6)], ["A", "x", "3"])
    assert locant.read_site({"id": ["A", "x", "3"], "x": [0, 8, 0], "y": [0, 0, 6]}) == site


def test_a_plot_draws_no_line_across_an_outage_however_it_is_thinned():
    time = np.arange(300_000) / 10
    heard = (time < 100) | (time > 104)
    track = locant.Track.from_arrays(time[heard], np.c_[time, time][heard])
    site = locant.Site(zones=[locant.Zone("$dock$", [(0, 0), (9, 0), (9, 9)])])
    axes = track.plot(site, truth=track, ax=Figure().subplots())
    for line in axes.lines[:2]:
        x = line.get_xdata()
        (gap,) = np.flatnonzero(np.isnan(x))
        assert (x[gap - 1], x[gap + 1], len(x) < 110_000) == (99.9, 104.1, True)
    assert [(text.get_text(), text.get_parse_math()) for text in axes.texts] == [("$dock$", False)]


@pytest.mark.parametrize(
    ("time", "starts"),
    [
        ([*np.arange(0, 5, 0.1), 9, 9.1], [0, 9]),
        ([0, 10, 20, 40, 50, 200], [0, 200]),  # a slow feed that misses one report
        ([0, 0.01, 0.02, 30, 30.01, 30.02, 60], [0]),  # rounds
        ([0, 300, 600, 900, 1200], [0, 300, 600]),
        ([*np.arange(0, 5, 0.1), 3600, 4000], [0, 3600, 4000]),  # one outage is no habit
    ],
)
def test_an_outage_is_a_silence_that_is_not_the_tags_habit(time, starts):
    track = locant.Track.from_arrays(time, np.zeros((len(time), 2)))
    assert track.time[stretch_starts(track)].tolist() == starts


def test_long_names_stay_distinguishable():
    stem = "warehouse/north/forklift"
    names = [f"{stem}/{n}{tail}" for n in ("0017", "0018") for tail in ("", "/uwb/position/raw")]
    labels = short_names([*names, "cart", "a\n", "a\t", "x" * 40, "x" * 41])
    assert len(set(labels.values())) == 9
    assert max(map(len, labels.values())) <= 28
    assert all(name[25:29] in labels[name] for name in names)
    assert labels["cart"] == "cart"
