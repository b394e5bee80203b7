import math
import sqlite3
import sys
import tracemalloc
import warnings
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import FORMATS, header, write_bag
from rosbags.typesys import Stores

import locant
from locant import InputError, LocantWarning
from locant.formats.bags import storage
from locant.ranging import true_distances

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")

PLACES = [(0, 0, 0.5), (6, 0, 2), (6, 5, 0.5), (0, 5, 2)]
SITE = locant.Site.from_positions(PLACES)
START, LAG = 1_700_000_000, 0.125
ROUNDS = [
    (START + n / 4, [round(math.dist((2 + n / 8, 2, 1), place), 3) for place in PLACES])
    for n in range(6)
]
ROWS = [(time, str(a), metres) for time, ranges in ROUNDS for a, metres in enumerate(ranges)]
HEAD, POINT, RANGE = "std_msgs/Header header", "geometry_msgs/Point", "sensor_msgs/msg/Range"
POSE = "geometry_msgs/msg/PoseStamped"
NODE = "uint8 role; uint8 id; uint32 local_time; uint32 system_time"


def point(anchor):
    return dict(zip("xyz", PLACES[anchor], strict=True))


def nodes(ranges, **more):
    return [{"role": 1, "id": a, "dis": metres, **more} for a, metres in enumerate(ranges)]


def each(make):
    return lambda t, ranges: [make(t, a, metres) for a, metres in enumerate(ranges)]


# By name: the type's fields, those of the types within it, and a round's messages.
TYPES = {
    "Tagframe0": (
        f"{NODE}; float32[3] pos_3d; float32[8] dis_arr; float32[3] angle_3d",
        {},
        lambda t, r: [{"role": 2, "id": 7, "dis_arr": [*r, 0, 0, 0, 0]}],
    ),
    "Nodeframe2": (
        f"{NODE}; Node[] nodes",
        {"Node": "uint8 role; uint32 id; float32 dis; float32 rx_rssi; float32 angle"},
        lambda t, r: [{"role": 2, "id": 7, "nodes": nodes(r, angle=30)}],
    ),
    "Nodeframe3, from the anchors": (
        f"{NODE}; Node[] nodes",
        {"Node": "uint8 role; uint8 id; float32 dis"},
        each(
            lambda t, a, m: {
                "role": 1,
                "id": a,
                "nodes": [{"role": 2, "id": 7, "dis": m}, {"role": 1, "id": 9, "dis": 5}],
            }
        ),
    ),
    "Nodeframe4": (
        f"{NODE}; Tag[] tags",
        {"Anchor": "uint8 id; float32 dis", "Tag": "uint8 id; Anchor[] anchors"},
        lambda t, r: [{"id": 3, "tags": [{"id": 7, "anchors": nodes(r)}]}],
    ),
    "Anchorframe0": (
        f"{NODE}; Tag[] nodes",
        {"Tag": "uint8 role; uint8 id; float32[3] pos_3d; float32[8] dis_arr"},
        lambda t, r: [
            {"role": 1, "id": 3, "nodes": [{"role": 2, "id": 7, "dis_arr": [*r, 0, 0, 0, 0]}]}
        ],
    ),
    "Ranging": (
        "uint16 anchorId; uint16 tagId; int32 range; float64 rss; float64 errorEstimation",
        {},
        each(lambda t, a, m: {"anchorId": a, "tagId": 7, "range": round(1000 * m)}),
    ),
    "UwbRange": (
        f"{HEAD}; uint8 requester_id; uint8 responder_id; uint8 antenna; float32 distance; "
        f"float32 coarse_range; float32 distance_err; "
        f"{POINT} requester_location; {POINT} responder_location",
        {},
        each(
            lambda t, a, m: {
                "header": header(t),
                "requester_id": 7,
                "responder_id": a,
                "distance": m,
                "distance_err": 0.05,
                "responder_location": point(a),
            }
        ),
    ),
    "RangeStamped": (
        f"{HEAD}; float32 range; uint16 from_id; uint16 to_id; float64 covariance; uint32 tx1",
        {},
        each(
            lambda t, a, m: {
                "header": header(t),
                "from_id": a if a % 2 else 7,
                "to_id": 7 if a % 2 else a,
                "range": m,
            }
        ),
    ),
    "RTLSStick": (
        f"{HEAD}; uint32 id; uint32 t; {POINT} pos; Flare[] ranges",
        {"Flare": f"uint32 id; {POINT} pos; float64 range; uint8 ra"},
        lambda t, r: [
            {
                "header": header(t),
                "id": 7,
                "ranges": [
                    *({"id": a, "range": m, "ra": 1, "pos": point(a)} for a, m in enumerate(r)),
                    {"id": 0, "range": 9},
                ],
            }
        ],
    ),
    "Anchor": (
        "builtin_interfaces/Time stamp; string id; "
        "float64 x; float64 y; float64 z; float64 distanceFromTag",
        {},
        each(
            lambda t, a, m: {
                "stamp": header(t)["stamp"],
                "id": str(a),
                "distanceFromTag": m,
                **point(a),
            }
        ),
    ),
    "Twr": (
        f"{HEAD}; int32 id; float64 data",
        {},
        each(lambda t, a, m: {"header": header(t), "id": a, "data": m}),
    ),
    "a field for each anchor": (
        f"{HEAD}; " + "; ".join(f"float32 distance{a}" for a in range(4)),
        {},
        lambda t, r: [{"header": header(t), **{f"distance{a}": m for a, m in enumerate(r)}}],
    ),
    "arrays side by side": (
        f"{HEAD}; string[] anchor_ids; float32[] ranges",
        {},
        lambda t, r: [{"header": header(t), "anchor_ids": list("3210"), "ranges": r[::-1]}],
    ),
}
UNTAGGED = ("Anchor", "Twr", "a field for each anchor", "arrays side by side")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def of_type(name, topic="/uwb"):
    fields, inner, make = TYPES[name]
    definitions = {f"any/msg/{key}": text for key, text in {**inner, "Outer": fields}.items()}
    messages = [(topic, "any/msg/Outer", t + LAG, m) for t, r in ROUNDS for m in make(t, r)]
    return messages, definitions


def bag_of(name, form="ros1", *more):
    messages, definitions = of_type(name)
    return write_bag("run.bag" if form == "ros1" else "run", [*messages, *more], definitions, form)


def rows_of(log, lag=0.0):
    sensors = (SITE.ids[index] for index in SITE.find(list(log.sensor)))
    return list(zip(log.time - lag, sensors, log.value.round(3), strict=True))


def sonar(topic, anchor, frame=""):
    values = ((t, {"header": header(t, frame), "range": r[anchor]}) for t, r in ROUNDS)
    return [(topic, RANGE, t + LAG, each) for t, each in values]


def poses(topic, y=2.0):
    place = ({"position": {"x": 2 + n / 8, "y": y, "z": 1.0}} for n in range(6))
    return [(topic, POSE, t, {"header": header(t), "pose": next(place)}) for t, _ in ROUNDS]


@pytest.mark.parametrize("name", TYPES)
def test_each_type_is_found_by_its_fields(name):
    scan = ("/scan", "sensor_msgs/msg/LaserScan", START, {"ranges": [1.0, 2.0]})
    camera = ("/camera", "sensor_msgs/msg/CameraInfo", START, {})
    log = locant.read_log(bag_of(name, "ros1", scan, camera, *poses("/pose")), site=SITE)
    assert rows_of(log, 0 if "stamp" in TYPES[name][0] or HEAD in TYPES[name][0] else LAG) == ROWS
    assert log.tag.distinct() == (("tag",) if name in UNTAGGED else ("7",))
    assert log.sensor_position is None
    assert log.std == pytest.approx(0.05) if name == "UwbRange" else log.std is None


@pytest.mark.parametrize("form", FORMATS[1:])
def test_ros_2_as_a_folder_or_a_file_of_any_name(form):
    folder = bag_of("RTLSStick", form)
    assert (
        rows_of(locant.read_log(folder))
        == rows_of(locant.read_log(folder / "metadata.yaml"))
        == ROWS
    )
    moved = next(folder.glob(f"*.{form}")).rename("run.db3" if form == "db3" else "run.dat")
    assert rows_of(locant.read_log(moved)) == ROWS


@pytest.mark.parametrize("name", ["UwbRange", "RTLSStick", "Anchor"])
def test_places_in_the_messages_replace_the_site(name):
    log = locant.read_log(bag_of(name))
    np.testing.assert_array_equal(log.sensor_position, PLACES * len(ROUNDS))


def test_places_may_be_markers_and_placeholders_are_none():
    markers = [{"id": a, "pose": {"position": point(a)}} for a in range(4)]
    listed = ("/anchors", "visualization_msgs/msg/MarkerArray", START, {"markers": markers})
    log = locant.read_log(bag_of("Ranging", "ros1", listed))
    np.testing.assert_array_equal(log.sensor_position, PLACES * len(ROUNDS))
    for unknown in (0.0, 99999.0):
        messages, definitions = of_type("UwbRange")
        for *_, values in messages:
            values["responder_location"] = dict.fromkeys("xyz", unknown)
        assert (
            locant.read_log(write_bag(f"{unknown}.bag", messages, definitions)).sensor_position
            is None
        )


def test_each_antenna_is_a_tag():
    messages, definitions = of_type("UwbRange")
    messages[0][3]["antenna"] = 1
    assert set(locant.read_log(write_bag("run.bag", messages, definitions)).tag) == {"7-0", "7-1"}


def test_a_difference_is_no_range():
    tdoa = ("/tdoa", "cf/msg/Tdoa", 5, {"idA": 0, "idB": 1, "data": -0.5})
    log = locant.read_log(
        write_bag("run.bag", [tdoa], {"cf/msg/Tdoa": f"{HEAD}; int32 idA; int32 idB; float64 data"})
    )
    assert (log.kind_names[log.kind[0]], log.sensor[0], log.reference[0]) == (
        "difference",
        "1",
        "0",
    )
    assert (log.time[0], log.value[0]) == (5, -0.5)  # a stamp of 0 is none


@pytest.mark.parametrize(
    ("topic", "frame"),
    [
        ("/uwb/anchor{}/range", ""),
        ("/uwb/range_{}", "base_link"),
        ("/uwb/port{}x", "{}"),
        ("/uwb", "{}"),
    ],
)
def test_the_anchor_of_a_plain_range_is_its_topic_or_its_frame(topic, frame):
    messages = [m for a in range(4) for m in sonar(topic.format(a), a, frame.format(a))]
    messages.append(
        (topic.format(0), RANGE, START + 9, {"header": header(START + 9), "range": math.inf})
    )
    log = locant.read_log(write_bag("run.bag", messages), site=SITE)
    assert (rows_of(log), log.tag.distinct()) == (ROWS, ("tag",))


def test_pairs_in_topics_are_taken_once_whichever_way_round():
    ends = [(f"n_{a}", f"n_{tag}", a) for a in range(4) for tag in (5, 6)]
    messages = [
        m for a, b, n in ends for x, y in ((a, b), (b, a)) for m in sonar(f"/tof/{x}/{y}/d", n)
    ]
    bag = write_bag("run.bag", messages)
    for log in (locant.read_log(bag, site=SITE), locant.read_log(bag)):
        assert (len(log), sorted(log.tag.distinct())) == (2 * len(ROWS), ["n_5", "n_6"])
    for topic in ("/tof/n_6/*", "/tof/n_{anchor}/n_6/d"):
        log = locant.read_log(bag, site=SITE, topic=topic)
        assert (rows_of(log), log.tag.distinct()) == (ROWS, ("n_6",))


def test_tags_that_are_numbered_like_anchors_need_a_word():
    messages = [m for a in range(4) for tag in (0, 1) for m in sonar(f"/uwb/{tag}/{a}/range", a)]
    bag = write_bag("run.bag", messages)
    with pytest.raises(InputError, match="mark which part is which"):
        locant.read_log(bag, site=SITE)
    log = locant.read_log(bag, site=SITE, topic="/uwb/{tag}/{anchor}/range")
    assert rows_of(log[log.tag == "1"]) == ROWS


def test_topics_that_share_anchors_are_tags():
    (first, definitions), (second, _) = of_type("Twr", "/cf1/twr"), of_type("Twr", "/cf2/twr")
    bag = write_bag("run.bag", first + second, definitions)
    assert sorted(locant.read_log(bag).tag.distinct()) == ["cf1", "cf2"]
    assert (
        len(locant.read_log(bag, topic=["/cf2/twr"]))
        == len(locant.read_log(f"{bag}:/cf2/twr"))
        == 24
    )


def test_topic_and_columns_settle_the_rest():
    array = "std_msgs/msg/Float32MultiArray"
    bag = write_bag("run.bag", [("/uwb", array, t, {"data": r}) for t, r in ROUNDS])
    for options, message in (
        ({}, "name it with topic=.*/uwb"),
        ({"topic": "/uwb"}, 'columns="range=PATH".*data'),
        ({"topic": "/uw"}, "no topic /uw, only /uwb"),
        ({"columns": "range=data,anchor=id"}, "no field id, only"),
    ):
        with pytest.raises(InputError, match=message):
            locant.read_log(bag, **options)
    assert rows_of(locant.read_log(bag, columns="range=data")) == ROWS


def test_a_boards_lines_in_a_topic_of_strings():
    lines = [
        ("/raw", "std_msgs/msg/String", t, {"data": f"from: {a}\t Range: {m:.2f} m"})
        for t, a, m in ROWS
    ]
    log = locant.read_log(write_bag("run.bag", lines), topic="/raw")
    assert (list(log.time), list(log.sensor)) == (
        [row[0] for row in ROWS],
        [row[1] for row in ROWS],
    )


def without_definitions(folder):
    with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return folder


@pytest.mark.parametrize("distribution", [Stores.ROS2_HUMBLE, Stores.LATEST])
def test_an_older_db3_holds_no_definitions(distribution):
    messages = [m for a in range(4) for m in sonar(f"/uwb/{a}", a)]
    bag = without_definitions(write_bag("run", messages, None, "db3", distribution))
    assert rows_of(locant.read_log(bag)) == ROWS


def test_a_custom_type_in_such_a_bag_needs_its_msg_files():
    bag = without_definitions(bag_of("RTLSStick", "db3"))
    with pytest.raises(InputError, match=r"any/Outer.*put the \.msg file"):
        locant.read_log(bag)
    for name, text in of_type("RTLSStick")[1].items():
        (bag / f"{name.rpartition('/')[2]}.msg").write_text(text.replace("; ", "\n"))
    assert rows_of(locant.read_log(bag)) == ROWS


def test_poses_serve_as_the_truth(cli):
    bag = bag_of("Twr", "ros1", *poses("/estimate", 9.0), *poses("/vicon/cart"))
    with pytest.warns(LocantWarning, match="took the poses of /vicon/cart, and not /estimate"):
        truth = locant.read_track(bag)
    assert (truth.time[1], *truth.position[1]) == (START + 0.25, 2.125, 2, 1)
    assert locant.read_track(f"{bag}:/estimate").position[0, 1] == 9
    locant.write_site(SITE, "site.csv")
    fits = cli("calibrate", bag, "--truth", bag, "--site", "site.csv", "--json").json["anchors"]
    assert [fit["error_before"] for fit in fits] == pytest.approx([0] * 4, abs=0.001)
    two = write_bag("two.bag", poses("/a") + poses("/b"))
    with pytest.raises(InputError, match=r"as in two\.bag:/a"):
        locant.read_track(two)
    with pytest.raises(InputError, match="positions but no ranges"):
        locant.read_log(two)


@pytest.mark.parametrize("form", FORMATS)
def test_a_damaged_bag_is_refused_or_read_in_part(form):
    bag = bag_of("Twr", form, ("/uwb", "any/msg/Outer", START + 9, b"\0\1\0\0"))
    with pytest.warns(LocantWarning, match="left out 1 message of /uwb"):
        assert rows_of(locant.read_log(bag)) == ROWS
    file = bag if form == "ros1" else next(bag.glob(f"*.{form}"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=r"cannot be read.*reindex"):
        locant.read_log(bag)


@pytest.mark.parametrize("form", ["ros1", "mcap"])
def test_limits(form, monkeypatch):
    bag = bag_of("Twr", form)
    monkeypatch.setattr(locant.files, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        locant.read_log(bag)
    monkeypatch.setattr(storage, "LARGEST_CHUNK", 100)
    with pytest.raises(InputError, match="a chunk is over the limit"):
        locant.read_log(bag)


def test_the_extra_is_named(monkeypatch):
    bag = bag_of("Twr")
    monkeypatch.setitem(sys.modules, "rosbags", None)
    with pytest.raises(locant.LocantError, match="needs the 'ros' extra"):
        locant.read_log(bag)


def test_memory_does_not_grow_with_unused_topics():
    peaks = []
    for count in (15_000, 15_000, 45_000):
        unused = [("/imu", "std_msgs/msg/String", START + 9, bytes(100))] * count
        Path("run.bag").unlink(missing_ok=True)
        bag = bag_of("Twr", "ros1", *unused)
        tracemalloc.start()
        locant.read_log(bag)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 30_000 * 5  # an entry in the index takes over 100 bytes


@pytest.mark.parametrize(
    ("bag", "run"), [("linktrack.bag", "iasl-scenario3"), ("rtls-stick.bag", "isas_walk-walk1")]
)
def test_a_real_bag_holds_the_ranges_of_its_twin(recordings, bag, run):
    folder = recordings / "ranges" / run
    site, twin = locant.read_site(folder / "anchors.csv"), locant.read_log(folder / "ranges.csv")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*numbers its anchors from 0")
        log = locant.read_log(recordings / "captures" / bag, site=site)
    for anchor, rows in twin.sensor.groups():
        own = log[log.sensor == anchor][: len(rows)]  # a twin may end with its truth
        np.testing.assert_allclose(own.value, twin.value[rows], atol=1e-4)
        np.testing.assert_allclose(own.time - log.time[0], twin.time[rows], atol=0.02)


def test_real_bags_agree_with_their_own_poses(recordings):
    """The distances from the truth to the anchors are the ranges, but for the radios' errors."""
    folder = recordings / "captures"
    site = locant.read_site(recordings / "ranges" / "tiers-parallel" / "anchors.csv")
    log = locant.read_log(folder / "tiers-ros2", site=site)
    truth = locant.read_track(f"{folder / 'tiers-ros2'}:/vrpn_client_node/uwb_01/pose")
    assert (len(log), sorted(log.tag.distinct())) == (4992, ["n_5", "n_6"])
    log = log[(log.tag == "n_5") & (log.time > truth.time[0]) & (log.time < truth.time[-1])]
    assert np.median(np.abs(log.value - true_distances(log, site, truth))) < 0.5

    log = locant.read_log(folder / "gtec-ranging.bag")
    truth = locant.read_track(f"{folder / 'gtec-ranging.bag'}:/ground_truth/state")
    places = np.column_stack([np.interp(log.time, truth.time, axis) for axis in truth.position.T])
    distances = np.linalg.norm(places - log.sensor_position, axis=1)
    assert np.median(np.abs(log.value - distances)) < 0.3
    with pytest.raises(InputError, match="positions but no ranges"):
        locant.read_log(folder / "positions-only.bag")
