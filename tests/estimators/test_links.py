"""Tracking through links."""

import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from fences import stroll
from hypothesis import given
from hypothesis import strategies as st

import locant
from locant import Anchor, Bounds, InputError, LocantWarning, Measurements, Site, Track, Tracker

FEW = {"particles": 1500}
RADIO = {"detection": 0.3, "false_alarm": 0.01, "radius": 0.4, "rate": 5, "speed": 0.6}


def with_anchors(run, places, noise=0.1):
    """Adds anchors to the site, and returns their ranges, five a second."""
    run.site = replace(run.site, anchors=Site.from_positions(places).anchors)
    every = slice(None, None, round(0.2 / run.time[1]))
    distances = np.linalg.norm(run.path[every, None] - places, axis=2)
    ranges = np.random.default_rng(0).normal(distances, noise)
    return Measurements.from_arrays(run.time[every], run.site.ids[: len(places)], ranges)


@pytest.mark.parametrize("form", ["edges", "samples"])
@pytest.mark.parametrize(
    ("scene", "worst"),
    [({}, 0.42), (RADIO, 0.8), ({"size": 1, "radius": 0.02, "speed": 0.15}, 0.07)],
    ids=["barriers", "radio", "table top"],
)
def test_a_figure_of_eight_is_followed_with_no_settings(scene, worst, form):
    """Seeds, and processors' rounding, scatter the barriers' samples from 0.33 to 0.39 m."""
    run = stroll(**{"rate": 20} | scene)
    score = run.score(getattr(run, form))
    assert score.rmse < worst
    assert score.inside_95 > 0.9


def test_one_edge_and_the_silence_before_it_give_the_posterior_of_the_model():
    """A tag that stands still, one link across the site, and every figure but one stated."""
    site = Site(links=[locant.Link("a", (0, 0), (10, 0))], bounds=Bounds((0, -1), (10, 3)))
    figures = {"link_detection": 0.8, "link_false_alarm": 0.05, "link_width": 0.5}
    log = Measurements.from_arrays([0.0, 0.05], "a", [0, 1])
    track = Tracker(site, particles=300_000, **figures).update(log)

    y, briskness = np.meshgrid(np.linspace(-1, 3, 800), np.geomspace(0.3, 30, 200))
    rate = briskness * (0.05 + 0.75 * np.exp(-(y**2) / (2 * 0.5**2)))
    density = rate * np.exp(-0.05 * rate)
    mean = np.average(y, weights=density)
    assert track.position[1] == pytest.approx([5, mean], abs=0.02)
    assert track.covariance[1, 1, 1] == pytest.approx(
        np.average((y - mean) ** 2, weights=density), rel=0.03
    )


def test_a_link_stays_blocked_until_its_next_edge():
    """The last row comes from another link, nearly three seconds later."""
    site = Site(links=[locant.Link("a", (0, 0), (0, 6)), locant.Link("b", (6, 0), (6, 6))])
    held, left = (
        Tracker(site, link_detection=0.99, link_false_alarm=1e-4, link_width=0.2).update(
            Measurements.from_arrays([0, 0.3, 3], list("aab"), [1, state, 0])
        )
        for state in (1, 0)
    )
    assert abs(held.position[-1, 0]) < 0.5 < left.position[-1, 0]
    assert held.covariance[-1, 0, 0] < left.covariance[-1, 0, 0]


@pytest.mark.parametrize("name", ["pf", "mmpf"])
def test_cutting_the_feed_changes_no_number(name):
    run = stroll(seconds=6, rate=5)
    ranges = with_anchors(run, np.array([[0.0, 0], [8, 1]]))[10:]
    links = Measurements.from_arrays(run.time, run.site.ids[2:], run.blocked)
    log = Measurements.concatenate([ranges, links]).in_time_order()
    whole, tracker = (Tracker(run.site, filter=name, particles=300) for _ in range(2))
    joined = Track.concatenate([tracker.update(log[a:b]) for a, b in pairwise(range(len(log) + 1))])
    expected = whole.update(log)
    np.testing.assert_array_equal(joined.mean, expected.mean)
    np.testing.assert_array_equal(joined.covariance, expected.covariance)


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
def test_links_and_a_range_together_beat_either_alone():
    run = stroll(**RADIO, seconds=100)
    edges = run.edges
    ranges = with_anchors(run, np.array([[-1.0, -1]]))
    both = Measurements.concatenate([edges, ranges])
    scores = [run.score(log, range_noise=0.1).rmse for log in (both, edges, ranges)]
    assert scores[0] < 0.8 * min(scores[1:])


def test_ranges_follow_the_tag_beyond_the_links():
    run = stroll(seconds=20)
    run.path[:, 0] += 15
    ranges = with_anchors(run, np.array([[0.0, 0], [9, 0], [9, 9], [0, 9]]), 0.05)
    quiet = Measurements.from_arrays([0.0], "L0", [0])
    assert run.score(Measurements.concatenate([ranges, quiet]), range_noise=0.05).rmse < 0.3


def test_smoothing_helps():
    run = stroll(**RADIO)
    assert run.score(run.samples, smooth=True).rmse < 0.85 * run.score(run.samples).rmse


def test_a_stuck_link_does_not_hold_the_track():
    run = stroll()
    run.blocked[100:, 2] = 1
    assert run.score(run.edges, warm_up=20).rmse < 0.5


def test_a_newcomer_is_found_after_a_long_quiet():
    first, second = stroll(seconds=15), stroll(seconds=15, seed=4)
    assert np.linalg.norm(first.path[-1] - second.path[0]) > 2
    first.blocked[-1], second.time = 0, second.time + 3600
    track = locant.track(Measurements.concatenate([first.edges, second.edges]), first.site)
    assert locant.evaluate(track[track.time > 3604], second.truth).rmse < 0.4


def test_the_track_stays_within_the_bounds():
    run = stroll(seconds=20)
    track = locant.track(run.edges, replace(run.site, bounds=Bounds((0, 0), (4, 8))), **FEW)
    assert run.path[:, 0].max() > 5
    assert track.position[:, 0].max() <= 4


def test_utm_coordinates_and_unix_times_change_nothing():
    near = stroll(seconds=10)
    shift = np.array([500_000.123, 5_400_000.456])
    links = [locant.Link(k.id, k.start + shift, k.end + shift) for k in near.site.links]
    far = replace(near, site=Site(links=links), time=near.time + 1.7e9)
    a, b = (locant.track(run.edges, run.site, **FEW) for run in (near, far))
    np.testing.assert_allclose(b.position - shift, a.position, atol=1e-8, rtol=0)


STEPS = st.sampled_from([0.0, 0.0, 1e-7, 1e-3, 0.1, 5.0, 1e6])
VALUES = st.one_of(st.sampled_from([0.0, 1.0, 0.0, 1.0, 3.0, 9e6]), st.floats())


def test_any_values_give_a_sound_track_or_an_error():
    rows = st.lists(st.tuples(STEPS, st.sampled_from("abA"), VALUES), min_size=1, max_size=30)
    links = [locant.Link("a", (0, 0), (0, 2)), locant.Link("b", (0, 2), (0, 5))]
    tracked = []

    @given(rows, st.booleans(), st.booleans())
    def attempt(rows, in_3d, smooth):
        site, track = Site([Anchor("A", (1, 1, 2)[: 2 + in_3d])], links), None
        steps, sensors, values = zip(*rows, strict=True)
        with suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", LocantWarning)
            log = Measurements.from_arrays(np.cumsum(steps), sensors, values)
            track = locant.track(log, site, particles=40, smooth=smooth)
            assert np.isfinite(track.mean).all()
            np.linalg.cholesky(track.covariance)
        tracked.append(track is not None)

    attempt()
    assert np.mean(tracked) > 0.6, "refusing is no way to pass"


def test_the_command_reads_edges_and_takes_the_links_figures(cli):
    run = stroll(seconds=15)
    locant.write_site(run.site, "links.csv")
    locant.write_log(replace(run.edges, kind=np.full(len(run.edges), 2, np.int8)), "edges.csv")
    command = ("track", "edges.csv", "--site", "links.csv", "-o", "track.csv")
    stated = ("--link-detection", 0.99, "--link-false-alarm", 0.001, "--link-width", 0.15)
    for figures in ((), stated):
        assert cli(*command, *figures).code == 0
        assert locant.evaluate("track.csv", run.truth, warm_up=5).rmse < 0.35
    refusals = {
        ("--filter", "ekf"): "links need the filter pf or mmpf",
        ("--link-detection", 30): "link-detection must be a number",
        ("--link-detection", 0.1, "--link-false-alarm", 0.2): "larger than --link-false-alarm",
    }
    for options, message in refusals.items():
        outcome = cli(*command, *options)
        assert outcome.code == 2
        assert message in outcome.err


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("seed", range(3))
def test_real_radio_links(recordings, seed):
    folder = recordings / "links"
    track = locant.track(folder / "blocked.csv", folder / "links.csv", seed=seed)
    assert locant.evaluate(track, folder / "truth.csv").rmse < 1.3


def test_an_inverted_log_is_pointed_out():
    site = locant.Site(links=[locant.Link(str(x), (x, 0), (x, 4)) for x in range(5)])
    log = locant.Measurements.from_arrays(np.arange(5), site.ids, 1 - np.eye(5))
    with pytest.warns(locant.LocantWarning, match="4 of 5 links end up blocked"):
        locant.track(log, site)
