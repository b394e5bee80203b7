"""A feed carries every kind that a table can hold, and gives the track of that table."""

import json
import math
import socket
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from feeds import csv_round, port_of, running, until

import locant
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.readings import as_measurements
from locant.devices.wire import Wire
from locant.live import follow
from locant.sensors.catalogue import catalogue

CORNERS = {"A": (0, 0, 3), "B": (8, 0, 2), "C": (8, 6, 3), "D": (0, 6, 2)}
SITE = locant.Site(
    [locant.Anchor(name, place) for name, place in CORNERS.items()],
    [locant.Link("door", (3, 0), (3, 6))],
    angles=locant.Angles("radians"),
)


def fed(text, site=SITE, **wire):
    feed = Feed(site, Wire(**wire))
    readings = feed.take(Chunk(5.0, "", 0, "message", text.encode()))
    assert not feed.counts
    return as_measurements(readings)


def rows_of(log):
    kinds = [log.kind_names[code] for code in log.kind]
    references = log.reference or [""] * len(log)
    return list(zip(log.time, log.sensor, references, kinds, log.value.round(9), strict=True))


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize(
    "kind", [*(k for k, m in catalogue().items() if not m.is_input), "blocked"]
)
def test_each_kind_reads_as_in_a_table(kind, form):
    sensor = "door" if kind == "blocked" else "B"
    records = [{"time": t, "sensor": sensor, "reference": "A", kind: t % 2} for t in (1, 3, 5)]
    table = pl.DataFrame(records)
    text = table.write_csv() if form == "csv" else "\n".join(map(json.dumps, records))
    assert rows_of(fed(text)) == rows_of(locant.read_log(table, site=SITE))


def test_kinds_share_a_row_with_their_own_units_and_a_spare_one_stays_unused():
    text = "time,anchor,range_cm,azimuth [deg],rssi\n1,A,250,90,-60\n2,A,,0,-61\n"
    quarter = round(math.pi / 2, 9)
    expected = [(1, "A", "", "range", 2.5), (1, "A", "", "bearing", quarter)]
    assert rows_of(fed(text)) == [*expected, (2, "A", "", "bearing", 0)]
    assert (1, "A", "", "rssi", -60) in rows_of(fed(text, columns="rssi=rssi"))


@pytest.mark.parametrize(
    "text",
    [
        "1,door,0\n2,door,1\n",
        "time,door\n1,clear\n2,BLOCKED\n",
        '{"t": 1, "link": "door", "state": false}\n{"t": 2, "link": "door", "state": true}',
    ],
)
def test_the_site_says_that_a_value_is_a_links_state(text):
    assert rows_of(fed(text)) == [(1, "door", "", "blocked", 0), (2, "door", "", "blocked", 1)]


def test_a_reference_outside_the_site_is_named():
    feed = Feed(SITE, Wire())
    assert not feed.take(Chunk(0, "", 0, "message", b'{"anchor":"A","ref":"Z","difference":1}'))
    assert list(feed.unknown_anchors) == ["Z"]


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
def test_a_replayed_table_of_bearings_and_ranges_gives_its_track(tmp_path):
    site = locant.Site.from_positions([place[:2] for place in CORNERS.values()], list(CORNERS))
    lines = ["time,sensor,range,bearing"]
    for step in range(20):
        for name, (x, y, _) in CORNERS.items():
            dx, dy = 3 + step / 20 - x, 2 - y
            values = f"{math.hypot(dx, dy)}," if x else f",{math.degrees(math.atan2(dx, dy))}"
            lines.append(f"{step / 5},{name},{values}")
    Path(log := tmp_path / "log.csv").write_text("\n".join(lines))
    live = locant.Track.concatenate(list(follow(log, site, speed=0, filter="ekf")))
    np.testing.assert_allclose(live.mean, locant.track(log, site, filter="ekf").mean, atol=1e-9)
    assert live.position[-1] == pytest.approx((3.95, 2), abs=0.1)


def test_an_unknown_sensor_is_named_while_the_feed_runs(recwarn):
    def named():
        return [str(each.message) for each in recwarn if "E9" in str(each.message)]

    with running("udp://:0") as session, socket.socket(type=socket.SOCK_DGRAM) as sender:
        address = ("127.0.0.1", port_of(session))
        until(named, lambda: sender.sendto(csv_round(1) + b"1,t1,E9,4.0\n", address))
        assert named() == ["leaving out E9, not in the site, which has A, B, C, D"]


def test_a_clock_that_stands_still_gives_way_to_the_arrival():
    feed = Feed(SITE, Wire())
    chunks = (Chunk(100.0 + n, "", 0, "message", b"0,A,4.%d" % n) for n in range(6))
    assert [reading.time for chunk in chunks for reading in feed.take(chunk)][3:] == [103, 104, 105]
