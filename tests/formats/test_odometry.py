"""Odometry beside ranges, however it is logged, and the headings of a track."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from bags import header, write_bag
from feeds import SITE

import locant
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.readings import as_measurements
from locant.devices.wire import Wire
from locant.live import follow
from locant.live.outputs import NewRows, open_output

RANGES = "time,tag,anchor,range\n1,cart,A,3\n1,cart,B,4\n2,cart,A,5\n"
ODOMETRY = "time,speed,yaw_rate\n1,0.5,-0.25\n2,0,0\n"
EXPECTED = [
    (1, "cart", "odometry", "speed", 0.5),
    (1, "cart", "odometry", "yaw_rate", -0.25),
    (1, "cart", "A", "range", 3),
    (1, "cart", "B", "range", 4),
    (2, "cart", "odometry", "speed", 0),
    (2, "cart", "odometry", "yaw_rate", 0),
    (2, "cart", "A", "range", 5),
]
LONG = "time,tag,anchor,range,speed,yaw_rate\n"
ONE_TABLE = {
    "rows of its own": f"{LONG}1,cart,,,.5,-.25\n1,cart,A,3,,\n1,cart,B,4,,\n2,cart,A,5,0,0\n",
    "wide": "time,tag,A,B,speed,yaw_rate\n1,cart,3,4,.5,-.25\n2,cart,5,,0,0\n",
    "units": "time,tag,anchor,range,speed [km/h],yaw_rate [deg/s]\n"
    f"1,cart,A,3,1.8,{math.degrees(-0.25)}\n1,cart,B,4,,\n2,cart,A,5,0,0\n",
}


def rows_of(log):
    kinds = [log.kind_names[code].replace("value", "range") for code in log.kind]
    return list(zip(log.time, log.tag, log.sensor, kinds, log.value.round(9), strict=True))


@pytest.fixture
def read(tmp_path):
    def from_texts(*texts, **options):
        paths = [tmp_path / f"log{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        return locant.read_log(*paths, site=SITE, **options)

    return from_texts


def fed(*texts):
    """Each comes by a connection of its own."""
    feed = Feed(SITE, Wire())
    chunks = [Chunk(5.0, "", number, "message", text.encode()) for number, text in enumerate(texts)]
    return as_measurements([each for chunk in chunks for each in feed.take(chunk)]), feed


def test_a_further_log_without_a_tag_belongs_to_the_only_one(read):
    assert rows_of(read(RANGES, ODOMETRY)) == EXPECTED
    assert rows_of(fed(RANGES, ODOMETRY)[0]) == rows_of(fed(ODOMETRY, RANGES)[0]) == EXPECTED
    apart = ("time,speed\n1,0.5\n2,0\n", "time,yaw_rate\n1,-0.25\n2,0\n")
    assert rows_of(read(RANGES, *apart)) == EXPECTED


def test_among_several_tags_it_must_name_one(read):
    ranges = RANGES + "2,other,A,1\n"
    with pytest.raises(locant.InputError, match="odometry names no tag, and there are cart, other"):
        read(ranges, ODOMETRY)
    assert fed(ranges, ODOMETRY)[1].warnings() == [
        "left out 4 values of odometry that names none of the tags"
    ]


@pytest.mark.parametrize("form", ONE_TABLE)
def test_as_further_columns(read, form):
    assert rows_of(read(ONE_TABLE[form])) == rows_of(fed(ONE_TABLE[form])[0]) == EXPECTED


def test_repeated_in_each_row_of_a_round_and_written_back(read, tmp_path):
    log = read(f"{LONG}1,cart,A,3,.5,-.25\n1,cart,B,4,.5,-.25\n2,cart,A,5,0,0\n")
    locant.write_log(log, tmp_path / "again.csv")
    assert rows_of(log) == rows_of(locant.read_log(tmp_path / "again.csv")) == EXPECTED


def test_a_speed_without_a_yaw_rate_stays_unused_unless_it_is_ones_own_kind(read):
    text = "time,anchor,range,speed\n1,A,3,0.5\n"
    assert rows_of(read(text)) == rows_of(fed(text)[0]) == [(1, "tag", "A", "range", 3)]
    with pytest.warns(locant.LocantWarning, match="left out the columns speed"):
        assert len(read("time,A,B,speed\n1,3,4,0.5\n")) == 2
    own = locant.sensor_model("speed", noise=0.1)(lambda tag, sensor: tag.vx)
    assert rows_of(read(text, models=[own]))[1] == (1, "tag", "A", "speed", 0.5)


def test_a_bag_gives_it_only_if_its_topic_is_named(tmp_path, read):
    twists = {1: (0.5, -0.25), 2: (0, 0)}
    messages = []
    for time, (speed, yaw_rate) in twists.items():
        twist = {"twist": {"linear": {"x": speed}, "angular": {"z": yaw_rate}}}
        ranging = {"header": header(time, "AB"[time - 1]), "range": 3}
        messages += [
            ("/odom", "nav_msgs/msg/Odometry", time, {"header": header(time), "twist": twist}),
            ("/uwb", "sensor_msgs/msg/Range", time, ranging),
        ]
    write_bag(bag := tmp_path / "run.bag", messages)
    ranges = [(1, "tag", "A", "range", 3), (2, "tag", "B", "range", 3)]
    odometry = [(row[0], "tag", *row[2:]) for row in EXPECTED if row[2] == "odometry"]
    assert rows_of(locant.read_log(bag, site=SITE)) == ranges
    for topic in ("/odom", ["/odom", "/uwb"]):
        assert set(rows_of(locant.read_log(bag, site=SITE, topic=topic))) == {*ranges, *odometry}
    write_bag(bag := tmp_path / "wheels.bag", messages[::2])
    (table := tmp_path / "ranges.csv").write_text(RANGES)
    assert rows_of(locant.read_log(table, bag, site=SITE, topic="/odom")) == EXPECTED


@pytest.fixture
def headed():
    track = locant.Track.from_arrays([1, 2, 3], [(0, 0), (1, 0), (2, 0)])
    return replace(track, heading=np.array([np.nan, 0.0, 200.0]))


@pytest.mark.parametrize("ending", ["csv", "jsonl", "parquet", "tum"])
def test_headings_are_written_and_read(headed, tmp_path, ending):
    locant.write_track(headed, path := tmp_path / f"track.{ending}")
    np.testing.assert_allclose(locant.read_track(path).heading, headed.heading, atol=1e-9)


def test_tum_has_them_anticlockwise_from_x(headed, tmp_path):
    locant.write_track(headed, path := tmp_path / "track.tum")
    half = math.sqrt(0.5)
    np.testing.assert_allclose(np.loadtxt(path)[:2, 4:], [(0, 0, 0, 1), (0, 0, half, half)])
    site = locant.Site(angles=locant.Angles("radians", "math"))
    in_radians = locant.read_track(path, site=site)
    assert in_radians.heading[1] == pytest.approx(math.pi / 2)
    locant.write_track(in_radians, path, site=site)
    np.testing.assert_allclose(locant.read_track(path).heading[2], 200)


@pytest.mark.parametrize("ending", ["csv", "jsonl"])
def test_live_rows_gain_a_heading_when_odometry_begins(headed, tmp_path, ending):
    output = open_output(str(path := tmp_path / f"live.{ending}"), {}, print)
    for rows in (replace(headed[:1], heading=None), headed[1:2], headed[2:]):
        output.write(NewRows(rows))
    output.close()
    np.testing.assert_array_equal(locant.read_track(path).heading, headed.heading)


def test_standard_output_keeps_its_columns_and_says_so(headed, capfd):
    output = open_output("-", {}, print)
    output.write(NewRows(replace(headed[:1], heading=None)))
    with pytest.warns(locant.LocantWarning, match="lack the heading"):
        output.write(NewRows(headed[1:]))
    assert len({line.count(",") for line in capfd.readouterr().out.splitlines()}) == 1


def test_a_replay_gives_the_logs_track_with_a_heading_from_its_first_row(tmp_path):
    records = []
    for time in np.arange(40) / 10:
        ranges = np.linalg.norm(SITE.positions - (2 + time / 2, 3), axis=1)
        pairs = zip(SITE.ids, ranges, strict=True)
        records += [{"time": time, "anchor": name, "range": metres} for name, metres in pairs]
        records += [{"time": time, "speed": 0.5, "yaw_rate": 0.0}] * bool(time > 1)
    (path := tmp_path / "run.jsonl").write_text("\n".join(map(json.dumps, records)))
    parts = list(follow(path, SITE, speed=0, filter="ekf"))
    assert parts[0].heading is not None
    expected = locant.track(path, SITE, filter="ekf").to_polars()
    assert "heading" in expected.columns
    assert locant.Track.concatenate(parts).to_polars().equals(expected)
