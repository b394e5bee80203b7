"""Each usual fault gets the warning that names it, and a sound site gets none."""

import re
import threading
from dataclasses import replace

import numpy as np
import pytest
from feeds import until
from walks import SIX, SQUARE, walk

import locant
from locant.data.labels import Labels
from locant.live import watching
from locant.simulation import simulate
from locant.tracking.health import monitor

KITE = np.array([[0.0, 0], [21, 2], [18, 15], [-1, 12]])
LIGHT = 299_792_458


def told(log, site, **options):
    """The warnings, or the refusal."""
    tracker = locant.Tracker(site, **options)
    try:
        tracker.update(log)
    except locant.InputError as error:
        return f"refused: {error}"
    return " | ".join(tracker.diagnostics().warnings)


def told_of(run, values=None, kind="range", **options):
    values = run.ranges if values is None else values
    log = locant.Measurements.from_arrays(run.time, run.site.ids, values, kind=kind)
    return told(log, run.site, **options)


def differences(run, values=None, kind="difference"):
    values = run.ranges[:, 1:] - run.ranges[:, :1] if values is None else values
    ids, reference = run.site.ids[1:], "0" if kind == "difference" else None
    return locant.Measurements.from_arrays(run.time, ids, values, kind=kind, reference=reference)


def bearings(run):
    east, north = (run.path[:, None] - run.anchors).T
    noise = np.random.default_rng(1).normal(0, 1.5, run.ranges.shape)
    return np.degrees(np.arctan2(east, north)).T + noise


def at_rest(anchors=KITE, place=(6, 4)):
    return walk(anchors, place, speed=0, reach=(1e-3, 1e-3), noise=0.04, seconds=30)


@pytest.mark.parametrize("shift", [(2, 0), (-1, -1.5), (0, 6)])
@pytest.mark.parametrize("count", [4, 5, 6])
def test_names_a_misplaced_anchor_and_where_it_is(count, shift):
    run = walk(SIX[:count], noise=0.05)
    run.anchors = SIX[:count].copy()
    run.anchors[2] += shift
    found = re.fullmatch(r"anchor 2 looks misplaced: its ranges fit \((.*?)\)[^|;]*", told_of(run))
    np.testing.assert_allclose(np.float64(found[1].split(",")), SIX[2], atol=0.5)


@pytest.mark.parametrize("shift", [(0, 2), (2, 0), (0, -2), (-3, 3), (0, 4)])
def test_names_a_misplaced_anchor_in_a_small_room_with_uncalibrated_boards(shift):
    corners = np.array([[0, 0, 2.4], [10, 0, 2.4], [10, 7, 2.4], [0, 7, 2.4]])
    waypoints = [[2, 2], [5, 1.5], [8.5, 2], [8, 5.5], [5, 4], [2, 5.5], [2, 2]]
    run = simulate(
        {
            "duration": 60,
            "anchors": [{"id": str(i), "position": at} for i, at in enumerate(corners.tolist())],
            "tags": [{"id": "tag", "smooth": True, "waypoints": waypoints}],
            "errors": {"range_noise": 0.08, "offset": 0.3, "offset_spread": 0.15, "blocked": 0.05},
        }
    )
    corners[2, :2] += shift
    message = told(run.log, locant.Site.from_positions(corners), height=1)
    found = re.search(r"anchor 2 looks misplaced: its ranges fit \((.*?)\)", message)
    np.testing.assert_allclose(np.float64(found[1].split(",")), (10, 7), atol=0.5)


@pytest.mark.parametrize("run", [at_rest(), walk(KITE, noise=0.04)], ids=["resting", "walking"])
def test_names_swapped_ids_among_four(run):
    assert "ids of 1 and 2 swapped" in told_of(run, run.ranges[:, [0, 2, 1, 3]])


@pytest.mark.parametrize("offset", [2, 31])
def test_names_a_common_offset_that_the_filter_does_not_learn(offset):
    run = walk(SIX)
    found = re.search(
        r"all are about (\S+) m too long", told_of(run, run.ranges + offset, filter="ekf")
    )
    assert float(found[1]) == pytest.approx(offset, abs=0.2)


def test_names_a_frozen_anchor_and_silent_ones():
    run = walk(seconds=40)
    run.ranges[100:, 2] = run.ranges[99, 2]
    assert re.fullmatch(r"2 kept repeating one value[^|]*", told_of(run))
    run.ranges[100:, 1:] = np.nan
    assert re.fullmatch(r"1, 2, 3 fell silent, and the rest cannot place[^|]*", told_of(run))


def test_refuses_what_no_position_explains():
    run = walk(seconds=5)
    assert re.match("refused.*all negative, about -2,98", told_of(run, run.ranges - 3000))
    assert re.match("refused.*all at one place", told_of(replace(run, anchors=0 * SQUARE)))


def test_names_a_mirror_image_if_the_anchors_are_flat_or_the_track_is_above_them():
    flat, uneven = np.c_[SQUARE / 3, [2.4] * 4], np.c_[SQUARE / 3, [2.0, 2.5, 2.0, 2.5]]
    for anchors, height, is_told in ((flat, 0.6, True), (uneven, 4, True), (uneven, 0.6, False)):
        run = walk(anchors, (3, 2, height), (2, 2, 0.1), noise=0.03, seconds=20)
        assert ("mirror image" in told_of(run, filter="ekf", range_noise=0.03)) == is_told


def test_names_the_angles_convention_and_unit():
    run = walk(KITE)
    assert re.fullmatch(
        r'[^|;]* with convention = "math" [^|;]*', told_of(run, 90 - bearings(run), "bearing")
    )
    assert 'unit = "radians"' in told_of(run, np.radians(bearings(run)), "bearing")


def test_names_locators_whose_yaw_is_missing():
    run = walk(KITE)
    found = re.match(
        r"sensor 1 looks turned.* by (\S+) deg",
        told_of(run, bearings(run) - [0, -40, 0, 0], "bearing"),
    )
    assert float(found[1]) == pytest.approx(40, abs=2)
    message = told_of(run, bearings(run) - [50, -40, -130, 130], "bearing")
    assert np.float64(re.findall(r" by (\S\d+)", message)) == pytest.approx(
        [-50, 40, 130, -130], abs=3
    )


@pytest.mark.parametrize(
    ("offsets", "drifts", "expected"),
    [
        ([0, 0, 4, 0, 0, 0], 0, r"2's time differences are off by \+(4|3\.9)"),
        ([0, 9, -6, 3, 14, -2], 0, r"differ by up to (20|19\.9)"),
        (0, [0, 0.1, -0.2, 0.05, 0.3, 0], r"drift apart by 0\.5 m"),
        ([0, 900, -6000, 300, 1400, -2000], 0, "no position explains"),
    ],
)
def test_names_clocks_that_are_not_synchronised(offsets, drifts, expected):
    run = walk(SIX, noise=0.05)
    run.ranges += np.add(offsets, run.time[:, None] * drifts)
    message = told(differences(run), run.site)
    assert "clocks do not seem to be synchronised" in message
    assert re.search(expected, message)


@pytest.mark.parametrize(
    ("gain", "expected"),
    [
        (LIGHT / 343, "signal_speed"),
        (LIGHT / 1482, "signal_speed"),
        (343 / 1482, "for sound in water"),
        (1e9 / LIGHT, "as nanoseconds"),
        (1 / LIGHT, "if they are seconds"),
        (-1, "the other sign"),
    ],
)
def test_names_what_differences_are_in(gain, expected):
    run = walk(SIX, seconds=30)
    run.ranges *= gain
    assert re.search(expected, told(differences(run), run.site))


@pytest.mark.parametrize("seed", range(3))
def test_a_sound_site_gets_no_warning(seed):
    run, draw = walk(SIX[: 4 + seed], seed=seed, noise=0.05), np.random.default_rng(seed)
    count = len(run.anchors)
    assert not told_of(run, 1.07 * run.ranges + draw.normal(0.2, 0.05, count))
    blocked = (draw.random((20, count)) < 0.2) * draw.exponential(1, (20, count))
    assert not told_of(run, run.ranges + blocked.repeat(20, axis=0))
    assert not told_of(run, bearings(run) + draw.normal(0, 1.5, count), "bearing")
    run.ranges += draw.normal(0, 0.1, count)
    assert not told(differences(run), run.site)


def with_a_tag_in_centimetres(good_tags):
    run = walk(seconds=30)
    logs = [replace(run.log, tag=Labels.of(n, len(run.log))) for n in map(str, range(good_tags))]
    late = locant.Measurements.from_arrays(run.time, run.site.ids, 100 * run.ranges, tag="late")
    return locant.Measurements.concatenate([*logs, late[late.time > 15]]), run.site


@pytest.mark.parametrize("good_tags", [1, 8])
def test_names_a_late_tag_with_another_unit(good_tags):
    assert re.fullmatch(
        "late: [^|]*as centimetres[^|]*", told(*with_a_tag_in_centimetres(good_tags))
    )


def test_a_feed_goes_on_while_it_is_examined_and_is_told_once(monkeypatch, recwarn):
    gate, examine = threading.Event(), monitor.examine
    monkeypatch.setattr(monitor, "examine", lambda *given: gate.wait(60) and examine(*given))
    monkeypatch.setattr(watching, "EVERY", 0.0)
    log, site = with_a_tag_in_centimetres(1)
    tracker = watching.WatchedTracker(site)
    tracker.update(log[log.time < 25])
    tracker.watch()
    assert len(tracker.update(log[log.time >= 25]))
    assert not recwarn
    gate.set()
    until(lambda: tracker.warnings, tracker.watch)
    assert tracker.untold(tracker.conclude()) == []
    assert [str(each.message)[:16] for each in recwarn] == ["late: the ranges"]


def values_of_each_kind(run):
    strengths = -55 - 22 * np.log10(run.ranges)
    return {
        "range": run.ranges,
        "difference": run.ranges - run.ranges[:, :1],
        "bearing": bearings(run) % 360,
        "rssi": np.random.default_rng(0).normal(strengths, 3).round(),
        "arrival": run.time[:, None] + run.ranges / LIGHT,
    }


@pytest.mark.parametrize("heading", ["range", "difference", "bearing", "rssi"])
@pytest.mark.parametrize(
    ("kind", "plural"),
    [
        ("range", "ranges"),
        ("difference", "time differences"),
        ("bearing", "bearings"),
        ("rssi", "signal strengths"),
        ("arrival", "arrival times"),
    ],
)
def test_names_what_a_log_of_another_kind_seems_to_be(kind, plural, heading):
    run = walk(SIX, seconds=10)
    message = told(differences(run, values_of_each_kind(run)[kind][:, 1:], heading), run.site)
    assert f"seem to be {plural}" in message if kind != heading else "seem to" not in message


@pytest.mark.parametrize("west", [30, 100, 1000])
def test_the_bearings_of_a_tag_in_the_west_are_not_taken_for_signal_strengths(west):
    run = walk(KITE, seconds=10)
    run.path[:, 0] -= west
    assert "signal strengths" not in told_of(run, bearings(run), "bearing")


def test_uncalibrated_anchors_on_a_ceiling_are_not_only_called_misplaced():
    """Among four, raising one by metres fits as well."""
    ceiling = np.array([[0, 0, 2.8], [18, 0.5, 2.8], [17.5, 11, 2.8], [0.3, 11.5, 2.8]])
    time = np.arange(300) / 5
    path = np.column_stack([9 + 6 * np.sin(time / 7), 5.5 + 3.5 * np.sin(time / 4.3), 0 * time + 1])
    ranges = np.linalg.norm(path[:, None] - ceiling, axis=2) + np.array([0.3, 0.5, 0.1, 0.6])
    log = locant.Measurements.from_arrays(
        time, range(4), np.random.default_rng(0).normal(ranges, 0.05)
    )
    found = re.search(r"offsets differ by up to (\S+) m; run locant calibrate", told(log, ceiling))
    assert float(found[1]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("kind", "failed"), [("range", -1), ("rssi", 0), ("rssi", 100)])
@pytest.mark.parametrize("share", [0.6, 0.85])
def test_failed_values_are_not_taken_for_another_kind(kind, failed, share):
    run = walk(SIX, seconds=10)
    values = values_of_each_kind(run)[kind]
    values[: round(share * 33)] = failed  # of the rounds that are looked at first
    assert "seem to be" not in told_of(run, values, kind)
