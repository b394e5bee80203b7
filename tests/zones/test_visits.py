import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import shapely
from scipy.signal import lfilter
from walks import SQUARE

import locant
from locant import Site, Zone
from locant.zones import find_visits
from locant.zones.crossings import ROW, _nearest_border
from locant.zones.outlines import outlines_of
from locant.zones.watch import Watch


def box(name, left, right, bottom=2, top=13, **more):
    return Zone(name, shapely.box(left, bottom, right, top), **more)


SITE = replace(Site.from_positions(SQUARE), zones=[box("east", 10, 18)])


def route(times, xs, rate=10):
    """Along y = 7, straight from each of `xs` to the next."""
    time = np.arange(0, times[-1], 1 / rate)
    return time, np.c_[np.interp(time, times, xs), 0 * time + 7]


def stated(time, path, deviation=0.1, jitter=1.0, memory=0.5, seed=0, tag="tag"):
    """A track that states `deviation`, of which the share `jitter` changes within `memory` s."""
    generator, keep = np.random.default_rng(seed), np.exp(-(time[1] - time[0]) / memory)
    white = generator.normal(size=path.shape) * np.sqrt(1 - keep**2)
    errors = jitter * lfilter([1], [1, -keep], white, axis=0)
    errors += np.sqrt(1 - jitter**2) * generator.normal(size=path.shape[1])
    track = locant.Track.from_arrays(time, path + deviation * errors, tag=tag)
    covariance = np.tile(deviation**2 * np.eye(2 * path.shape[1]), (len(time), 1, 1))
    return replace(track, covariance=covariance)


def tracked(time, path, noise=0.1, seed=0):
    generator = np.random.default_rng(seed)
    ranges = np.linalg.norm(path[:, None] - SQUARE, axis=2) + generator.normal(0, 0.05, 4)
    ranges += generator.normal(0, noise, ranges.shape)
    return locant.track(locant.Measurements.from_arrays(time, SITE.ids, ranges), SITE)


def events_of(track, site=SITE):
    return find_visits(track, site).events.rows()


KINDS_OF_TRACK = {
    "jitter": stated,
    "white jitter": lambda *given, seed: stated(*given, memory=0.01, seed=seed),
    "slow wander": lambda *given, seed: stated(*given, memory=5, seed=seed),
    "lasting error": lambda *given, seed: stated(*given, 0.12, jitter=0.3, seed=seed),
    "no covariance": lambda *given, seed: replace(
        stated(*given, memory=0.01, seed=seed), covariance=None
    ),
    "default filter": tracked,
}
each_kind = pytest.mark.parametrize("make", KINDS_OF_TRACK.values(), ids=KINDS_OF_TRACK)


@each_kind
def test_a_minute_on_the_border_gives_no_stream_of_events_and_no_distance(make):
    for seed in range(6):
        track = make(*route([0, 60], [10, 10]), seed=seed)
        found = find_visits(track, SITE)
        assert len(found.events) <= 2
        assert found.distance["metres"][0] == 0


@each_kind
@pytest.mark.parametrize("speed", [0.5, 2])
def test_crossings_are_prompt_and_the_distance_is_true(make, speed):
    for seed in range(3):
        times = 3 + np.array([-3, 0, 12 / speed, 24 / speed, 24 / speed + 2])
        found = find_visits(make(*route(times, [4, 4, 16, 4, 4]), seed=seed), SITE)
        assert found.events["event"].to_list() == ["enter", "leave"]
        delays = found.events["time"].to_numpy() - (3 + np.array([6, 18]) / speed)
        assert ((delays > -0.3) & (delays < 1.5)).all()
        assert found.dwell["seconds"][0] == pytest.approx(12 / speed, abs=1.2)
        assert found.distance["metres"][0] == pytest.approx(24, rel=0.08)


@each_kind
def test_rests_add_nothing_to_the_length_of_a_curve(make):
    time = np.arange(0, 100, 0.1)
    angle = np.interp(time, [30, 30 + 8 * np.pi], [0, 4 * np.pi])
    track = make(time, [10, 7] + 2 * np.c_[np.cos(angle), np.sin(angle)], seed=0)
    assert find_visits(track).distance["metres"][0] == pytest.approx(8 * np.pi, rel=0.06)


def test_the_nearest_border_agrees_with_shapely():
    zones = [
        Zone("z", [(0, 0), (9, 1), (4, 4), (8, 8), (0, 7)], holes=[[(1, 2), (3, 2), (2, 5)]]),
        box("z", 7, 12, 6, 9),
        box("z", 11, 12, 0, 2),
    ]
    shape, edges = shapely.union_all([zone.shape for zone in zones]), outlines_of(zones)[1].edges
    points = np.random.default_rng(0).uniform(-1, 13, (300, 2))
    rows = np.zeros(len(points), ROW)
    rows["x"], rows["y"] = points.T
    is_within, x, y, _ = np.transpose([_nearest_border(row, edges) for row in rows])
    np.testing.assert_array_equal(is_within, shapely.contains_xy(shape, *points.T))
    np.testing.assert_allclose(np.hypot(x, y), shape.boundary.distance(shapely.points(points)))


def test_a_sure_velocity_makes_up_for_a_wide_lasting_error():
    time, path = route([0, 20], [3, 17])
    track = locant.Track.from_arrays(time, path, 0 * path + [0.7, 0])

    def delay(speed_variance):
        covariance = np.diag([0.5**2, 0.5**2, speed_variance, speed_variance])
        return events_of(replace(track, covariance=np.tile(covariance, (200, 1, 1))))[0][0] - 10

    assert 0 < delay(0.1**2) < 1.5 < delay(1.0) == delay(np.nan)


def test_swaying_on_the_border_is_no_crossing():
    time = np.arange(600) / 10
    x, vx = 10 + 0.08 * np.sin(3 * time), 0.24 * np.cos(3 * time)
    track = locant.Track.from_arrays(time, np.c_[x, 0 * x + 7], np.c_[vx, 0 * x])
    found = find_visits(replace(track, covariance=np.tile(1e-4 * np.eye(4), (600, 1, 1))), SITE)
    assert (len(found.events), found.distance["metres"][0]) == (0, 0)


def test_a_stray_row_is_neither_a_visit_nor_a_journey():
    track = stated(*route([0, 20], [7, 7]))
    track.mean[[50, 120], 0] = 14
    found = find_visits(track, SITE)
    assert (len(found.events), found.distance["metres"][0]) == (0, 0)


def test_only_the_uncertainty_across_the_border_counts():
    time, path = route([0, 5], [10.5, 10.5])
    track = locant.Track.from_arrays(time, path)
    along, across = (np.tile(np.diag(v), (50, 1, 1)) for v in ([0.01, 1, 1, 1], [1, 0.01, 1, 1]))
    assert len(events_of(replace(track, covariance=along))) == 1
    assert len(events_of(replace(track, covariance=across))) == 0


def test_a_silent_tag_is_lost_and_not_still_inside():
    time, path = route([0, 200], [14, 14])
    gone = stated(time, path, tag="gone")[time < 20]
    back = stated(time, path, tag="back")[(time < 20) | ((time >= 30) & (time < 50)) | (time >= 90)]
    rare = stated(time, path, tag="rare")[::200]
    found = find_visits(locant.Track.concatenate([gone, back, rare]), SITE)
    assert found.visits.select("tag", "enter", "leave", "ended").rows() == [
        ("back", 0, pytest.approx(49.9), "lost"),
        ("gone", 0, pytest.approx(19.9), "lost"),
        ("rare", 0, 180, "open"),
        ("back", 90, pytest.approx(199.9), "open"),
    ]
    assert found.dwell.rows()[0] == ("back", "east", 2, pytest.approx(159.8))
    assert found.events["event"].to_list() == ["enter"] * 3 + ["leave", "leave", "enter"]


def test_a_tag_whose_place_becomes_unknown_is_lost():
    track = stated(*route([0, 10], [14, 14]))
    track.covariance[60:] *= 1e5
    assert find_visits(track, SITE).visits.select("leave", "ended").rows() == [(6, "lost")]


def test_a_tag_leaves_one_room_before_it_enters_the_next():
    site = Site(zones=[box("east", 10, 18), box("west", 2, 10), box("hall", 0, 20)])
    events = events_of(stated(*route([0, 10], [5, 15]), deviation=0.01), site)
    assert [event[2:] for event in events[2:]] == [("west", "leave"), ("east", "enter")]


def test_a_narrow_zone_is_entered_and_one_that_is_too_narrow_is_named():
    site = Site(zones=[box("door", 9.5, 10.5), box("sill", 9.9, 10.1)])
    with pytest.warns(locant.LocantWarning, match="too much to place a tag in sill;"):
        events = events_of(stated(*route([0, 5, 65, 70], [5, 10, 10, 15]), 0.25), site)
    assert [event[2:] for event in events] == [("door", "enter"), ("door", "leave")]


def test_storeys_go_by_z_or_by_each_tags_height():
    site = Site(zones=[box("ground", 0, 20, z=(0, 3)), box("first", 0, 20, z=(3, 6))])
    time, path = route([0, 20], [5, 5])
    lift = stated(time, np.c_[path, np.interp(time, [5, 8], [1, 4])])
    assert [event[2] for event in events_of(lift, site)] == ["ground", "ground", "first"]
    both = locant.Track.concatenate([stated(time, path, tag=tag) for tag in "ab"])
    found = events_of(both, site.with_height({"*": 1, "b": 4}))
    assert [event[1:3] for event in found] == [("a", "ground"), ("b", "first")]
    with pytest.raises(locant.InputError, match="height of a with height="):
        events_of(both, site)


def test_the_events_do_not_depend_on_how_the_feed_is_cut():
    time, path = route(np.arange(9) * 15, [4, 16] * 4 + [4])
    heard = (time < 20) | (time > 40)
    parts = [stated(time, path[:: (-1) ** n], 0.2, seed=n, tag=f"t{n}")[heard] for n in range(3)]
    track, watch = locant.Track.concatenate(parts), Watch(SITE)
    cuts = np.r_[0, np.sort(np.random.default_rng(0).integers(0, len(track), 200)), len(track)]
    events = [event for start, stop in pairwise(cuts) for event in watch.update(track[start:stop])]
    assert events == Watch(SITE).update(track)
    assert len(events) > 15


def test_the_longest_silent_tag_makes_room():
    watch, rest = Watch(SITE, most_tags=2), route([0, 1], [14, 14])
    rows = (stated(*rest, tag=tag)[n] for n, tag in enumerate("abac"))
    assert [event.tag for row in rows for event in watch.update(row)] == ["a", "b", "b", "c"]
    assert (watch.zones_of("a"), watch.zones_of("b")) == (["east"], [])


def test_the_command(cli):
    time, path = route([0, 12, 24], [4, 16, 4])
    locant.write_track(stated(time + 1_772_618_400, path, 0.01, tag="cart"), "t.csv")
    Path("site.toml").write_text(
        'zones = [{ id = "=dock", polygon = [[10, 2], [18, 2], [18, 13], [10, 13]] }]'
    )
    given = "zones", "t.csv", "--site", "site.toml"
    printed = cli(*given)
    header, enter, leave = printed.out.splitlines()
    assert header == "time,tag,zone,event"
    assert (enter.split(",")[1:], leave[-5:]) == (["cart", "'=dock", "enter"], "leave")

    filed = cli(*given, "-o", "events.csv", "--visits", "visits.csv")
    assert Path("events.csv").read_text() == printed.out
    assert filed.out.split()[-4:] == ["cart", "=dock", "1", "12.0"]
    assert Path("visits.csv").read_text().startswith("tag,zone,enter,leave,seconds,ended\ncart,'=")
    figures = cli(*given, "--json", "--dates").json
    assert figures["visits"][0]["enter"].startswith("2026-03-04T10:00:06.")
    assert figures["distance"] == [{"tag": "cart", "metres": pytest.approx(24, abs=1)}]

    Path("z.geojson").write_text(json.dumps(shapely.box(30, 2, 38, 13).__geo_interface__))
    assert cli("zones", "t.csv", "--zones", "z.geojson").out == header + "\n"
    assert cli("zones", "t.csv", "--zones", "z.geojson", "--json", "--dates").json["dwell"] == []
    assert "no zones" in cli("zones", "t.csv").err
    assert cli(*given, "-o", "events.geojson").code == cli(*given, "--height", "a=b").code == 2
