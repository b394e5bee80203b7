"""Tables that a literal reading would get wrong without a word."""

import gzip
import re
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import locant
from locant import InputError, LocantWarning

pytestmark = [
    pytest.mark.filterwarnings("error::locant.LocantWarning"),
    pytest.mark.usefixtures("cli"),
]

SITE = "id,x,y\nA,0,0\nB,9,0\nC,0,9\n"
NOON = 1711368000  # 25 March 2024


def saved(content, name="table.csv"):
    Path(name).write_text(content)
    return name


@pytest.mark.parametrize("totals", ["Total,9,9\n", "Summe:,,\n\n", "Sum,9,9\nAverage,3,3\n"])
def test_a_row_of_totals_is_no_anchor(totals):
    with pytest.warns(LocantWarning, match="sums up the others"):
        assert list(locant.read_site(saved(SITE + totals)).ids) == ["A", "B", "C"]


def test_a_tag_may_be_named_like_a_total():
    assert len(locant.read_log(saved("tag,time,anchor,range\nsum,0,A,1\nsum,1,A,2\n"))) == 2


def test_a_unit_on_only_one_axis_is_refused():
    with pytest.raises(InputError, match="'x_mm' states a unit, but 'y' does not"):
        locant.read_site(saved(SITE.replace("x", "x_mm")))


@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("time", "20240325120000", "20240325120001.25"),
        ("time", "20240325120000000", "20240325120001250"),
        ("time", "20240325T130000+0100", "20240325T120001.25Z"),
        ("time", "20240325_120000", "20240325_120001_250"),
        ("sec,nanosec", f"{NOON},0", f"{NOON + 1},250000000"),
        ("secs,nsecs", f"{NOON},0", f"{NOON + 1},250000000"),
        ("time,ms", f"{NOON},0", f"{NOON + 1},250"),
    ],
)
def test_compact_and_split_times(heading, first, second):
    log = locant.read_log(saved(f"{heading},anchor,range\n{first},A,1\n{second},A,2\n"))
    assert list(log.time - NOON) == [0, 1.25]


def test_a_count_with_a_unit_is_no_date():
    log = locant.read_log(saved("time_ns,anchor,range\n20240325120000,A,1\n"))
    assert log.time[0] == 20240.32512


def test_times_that_a_spreadsheet_rounded_are_refused():
    with pytest.raises(InputError, match="line 2: a spreadsheet has rounded the times"):
        locant.read_log(saved("time,anchor,range\n" + "1.71137E+12,A,1\n" * 5))


def test_a_restarted_clock_is_told_from_rows_out_of_order():
    time, ranges = np.tile(np.arange(30.0), 2), 1 + np.arange(60) / 10
    with pytest.warns(LocantWarning, match=r"falls from 29.000 to 0.000 s"):
        locant.read_log({"time": time, "anchor": ["A"] * 60, "range": ranges})
    anchor_by_anchor = {"time": time, "anchor": np.repeat(["A", "B"], 30), "range": ranges}
    halves_swapped = {"time": np.roll(np.arange(60.0), 30), "anchor": ["A"] * 60, "range": ranges}
    assert len(locant.read_log(anchor_by_anchor)) == len(locant.read_log(halves_swapped)) == 60


def test_only_the_main_input_is_advised_to_use_columns(cli):
    log, odd = saved("time,anchor,range\n0,A,1\n", "log.csv"), saved("id,u,v\nA,0,0\n")
    site = saved(SITE, "site.csv")
    for arguments in (
        ("track", log, "--site", odd),
        ("track", log, "--site", site, "--truth", odd),
        ("evaluate", odd, "--truth", log),
    ):
        assert cli(*arguments).err.endswith("only id, u, v; rename one in the file\n")
    assert "--columns time=NAME" in cli("track", odd, "--site", site).err


def test_an_output_is_what_its_name_says():
    site = locant.read_site(saved(SITE))
    locant.write_site(site, "site.csv")
    locant.write_site(site, "site.csv.gz")
    assert gzip.decompress(Path("site.csv.gz").read_bytes()) == Path("site.csv").read_bytes()
    with pytest.raises(InputError, match=r"\.parquet, not \.xlsx"):
        locant.write_site(site, "site.xlsx")
    with pytest.raises(locant.LocantError, match=r"site\.csv is not a folder"):
        locant.write_site(site, "site.csv/site.csv")


def test_records_and_lazy_frames_are_tables():
    records = [{"time": 0, "anchor": "007", "range": 1.5}, {"time": 1, "anchor": 8, "range": 2}]
    lazy = pl.LazyFrame({"time": [0, 1], "anchor": ["007", "8"], "range": [1.5, 2.0]})
    for log in map(locant.read_log, (records, lazy)):
        assert (list(log.time), list(log.sensor), list(log.value)) == (
            [0, 1],
            ["007", "8"],
            [1.5, 2],
        )


def times_of(*stamps, **options):
    rows = "".join(f'"{stamp}",A,{number + 1}\n' for number, stamp in enumerate(stamps))
    return list(locant.read_log(saved(f"time,anchor,range\n{rows}"), **options).time)


@pytest.mark.parametrize(
    "noon",
    [
        "2024-03-25 13:00:00 CET",
        "2024-03-25 08:00:00 AM EDT",
        "2024-03-25 20:00:00 +0800 CST",
        "2024-03-25 13:00:00 UTC+1",
        "2024-03-25T13:00:00+01:00[Europe/Berlin]",
        "Mon Mar 25 2024 13:00:00 GMT+0100 (Central European Standard Time)",
        "Mon Mar 25 21:00:00 JST 2024",
        "Mon Mar 25 12:00:00 2024",
        "Mon, 25 Mar 2024 12:00:00 GMT",
    ],
)
def test_zones_as_programs_print_them(noon):
    assert times_of(noon) == [NOON]


def test_the_hour_that_comes_twice_in_autumn():
    before, after = times_of("2024-10-27 02:59:59 CEST", "2024-10-27 02:00:00 CET")
    assert after - before == 1


def test_a_zone_that_names_several_is_not_guessed():
    with pytest.warns(LocantWarning, match="CST is unclear, and was taken as UTC"):
        assert times_of("2024-03-25 12:00:00 CST") == [NOON]
    for before in ("GMT", "IST"):
        with pytest.raises(InputError, match="the time zone changes"):
            times_of(f"2024-03-31 00:59:59 {before}", "2024-03-31 02:00:00 BST")


def test_durations_and_stopwatch_times():
    assert times_of("0 days 23:59:59.5", "1 days 00:00:00", "2 days, 0:00:01") == [
        86399.5,
        86400,
        172801,
    ]
    assert times_of("59:59.5", "00:00.5", "00:01,5") == [3599.5, 3600.5, 3601.5]


def test_two_fields_need_their_unit():
    with pytest.raises(InputError, match='time_unit="s" or "min"'):
        times_of("12:30", "12:31")
    assert times_of("12:30", "12:31", time_unit="s") == [750, 751]
    assert times_of("12:30", "12:31", time_unit="min") == [45000, 45060]


def test_milliseconds_with_a_fraction_get_the_hint_too():
    with pytest.warns(LocantWarning, match="steps of about 100"):
        times_of(*(100.1 * step for step in range(8)))


def test_a_long_pause_is_no_step():
    assert len(times_of(*(step / 10 + 9000 * (step > 40) for step in range(80)))) == 80


def test_rounded_times_are_noticed():
    rows = "".join(f"25.03.2024 12:0{row // 20},A,{row + 1}\n" for row in range(60))
    with pytest.warns(LocantWarning, match=r"about 20 values at each time.*every 60 s"):
        locant.read_log(saved(f"time,anchor,range\n{rows}"))


def two_carts(wide):
    noise = np.random.default_rng(0).normal(0, 0.05, (200, 3))
    rounds = pl.DataFrame(5 + noise + np.tile([[0], [3]], (100, 1)), list("ABC")).with_columns(
        time=np.arange(200) / 20,
        node=np.tile(["cart", "truck"], 100),
        status=np.repeat(["LOS", "NLOS"], 100),
    )
    long = rounds.unpivot(list("ABC"), index=["time", "node", "status"])
    return rounds if wide else long.rename({"variable": "anchor", "value": "range"})


@pytest.mark.parametrize("wide", [False, True])
def test_tags_under_an_unknown_heading_are_noticed(wide):
    def hints(table, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            locant.read_log(table, **options)
        return re.findall(r'columns="tag=(\w+)"', " ".join(str(each.message) for each in caught))

    assert hints(two_carts(wide)) == ["node"]
    assert hints(two_carts(wide), columns="tag=node") == []
    assert hints(two_carts(wide).drop("node")) == []


@pytest.mark.parametrize("read", [locant.read_log, locant.read_site, locant.read_points])
def test_a_misspelt_option_is_named(read):
    with pytest.raises(InputError, match=r"no option lenght_unit, only .*length_unit"):
        read(saved(SITE), lenght_unit="mm")


def test_a_hole_between_spaces_shifts_no_range():
    rows = [f"{time}   1.1   2.2   3.3" for time in range(12)]
    rows[3] = "3         2.2   3.3"
    with pytest.warns(LocantWarning, match=r"other than 4 cells \(line 5\)"):
        log = locant.read_log(saved("\n".join(["time A1 A2 A3", *rows])))
    assert set(log.value[log.sensor == "A1"]) == {1.1}
    with pytest.raises(InputError, match="write nan for an empty cell"):
        locant.read_log(saved("\n".join(["time A1 A2 A3", *rows[:4]]) + f"\n{rows[3]}"))
    assert len(locant.read_log(saved("time anchor range note\n0 A 1\n1 A 2 door\n2 A 3\n"))) == 3


def test_midnight_between_files_and_in_a_workbook():
    first = saved("time,anchor,range\n23:59:59,A,1\n", "a.csv")
    second = saved("time,anchor,range\n00:00:01,A,2\n", "b.csv")
    with pytest.warns(LocantWarning, match="b.csv as those of the next day"):
        assert list(locant.read_log(second, first).time) == [86399, 86401]
    assert times_of("1899-12-31 23:59:59", "1899-12-31 00:00:01") == [86399, 86401]


def test_a_counter_of_microseconds_wraps():
    times = times_of(2**32 - 200_000, 2**32 - 100_000, 0, 100_000, time_unit="us")
    assert np.diff(times) == pytest.approx(0.1)


def test_a_clock_that_is_set_back_is_noticed():
    with pytest.warns(LocantWarning, match="if the clock restarted"):
        times_of("2024-10-27 02:59:58", "2024-10-27 02:59:59", "2024-10-27 02:00:00")


def test_files_that_do_not_belong_together_are_noticed():
    time = np.arange(30) / 10
    log = {"time": time, "anchor": ["A"] * 30, "range": 5 + time}
    with pytest.warns(LocantWarning, match="log 1 and log 2 measure the same stretch"):
        locant.read_log(log, log | {"range": 9 + time})
    with pytest.warns(LocantWarning, match="if the units differ"):
        locant.read_log(log, log | {"time": time + 3, "range": 100 * (5 + time)})
    assert len(locant.read_log(log, log | {"anchor": ["B"] * 30, "range": 300 + time})) == 60


def test_an_uptime_in_nanoseconds_is_no_unix_time():
    uptime = [int(3600e9 + step * 2e8) for step in range(8)]
    with pytest.warns(LocantWarning, match="taken as Unix times 200,000 s apart"):
        times_of(*uptime)
    assert np.diff(times_of(*uptime, time_unit="ns")) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("read", "table"),
    [
        (locant.read_log, "time,anchor,range_mm,std\n0,A,6306,100\n"),
        (locant.read_site, "id,x_mm,y_mm,offset\nA,0,0,450\n"),
        (locant.read_track, "time,x_cm,y\n0,1,1\n"),
    ],
)
def test_a_length_without_a_unit_beside_one_with(read, table):
    with pytest.raises(InputError, match="states a unit, but"):
        read(saved(table))
    assert read(saved(table), length_unit="mm")


def test_heights_under_an_unknown_heading_are_noticed():
    with pytest.warns(LocantWarning, match="'mounted', so the site is in 2D"):
        locant.read_site(saved("id,x,y,mounted\nA,0,0,2.5\n"))
    with pytest.warns(LocantWarning, match="'depth', so the points are in 2D"):
        locant.read_points(saved("name,x,y,depth\nA,0,0,2.5\n"))
    assert locant.read_site(saved(",id,x,y,note\n0,A,0,0,door\n")).dimensions == 2


def test_bearings_by_the_site_table_or_the_heading():
    site = locant.read_site(saved("id,x,y,measures\nA,0,0,Bearing\nB,9,0,\n"))
    assert [anchor.measures for anchor in site.anchors] == ["bearing", "range"]
    locant.write_site(site, "again.csv")
    assert locant.read_site("again.csv") == site
    log = locant.read_log(saved("time,A,B [gon]\n0,10,100\n"), site=site)
    assert (list(log.value), log.kind[1]) == ([10, 90], locant.Kind.BEARING)
    with pytest.raises(InputError, match="not one of deg, rad"):
        locant.read_log(saved("time,sensor,bearing [mil]\n0,A,1\n"))
    with pytest.warns(LocantWarning, match="if they are radians"):
        locant.read_log({"time": range(30), "sensor": ["A"] * 30, "bearing": np.arange(30) / 5})


@pytest.mark.parametrize("header", ["R [mm],A [mm],S [mm]", "r,a,s", "Right,Anterior,Superior"])
def test_anatomical_headings(header):
    with pytest.warns(LocantWarning, match="is in RAS"):
        assert locant.read_points(saved(f"{header}\n1,2,3\n")).tolist() == [[-1, -2, 3]]


def test_points_that_would_shift_or_be_stretched():
    with pytest.warns(LocantWarning, match="line 3: left out an empty row"):
        locant.read_points(saved("x,y,z\n1,2,3\n,,\n4,5,6\n"))
    with pytest.raises(InputError, match="must share a unit"):
        locant.read_points(saved("x [m],y [mm],z [mm]\n1,2,3\n"))


def test_points_and_poses_from_frames():
    place = {"x": [1.0], "y": [2.0], "z": [3.0]}
    assert locant.read_points(pl.DataFrame(place)).tolist() == [[1, 2, 3]]
    (pose,) = locant.read_poses(place | {"qx": [0], "qy": [0], "qz": [0], "qw": [1]})
    locant.write_transform(pose, "pose.txt")
    assert np.loadtxt("pose.txt")[:, 3].tolist() == [1, 2, 3, 1]


def test_a_number_in_parentheses_does_not_lose_its_sign():
    Path("log.csv").write_text("time,sensor,rssi\n0,A,(91.1)\n0,B,(86.7)\n")
    with pytest.raises(InputError, match=r"line 2: cannot read '\(91.1\)' as rssi"):
        locant.read_log("log.csv")


@pytest.mark.parametrize("cells", [("(3.2,)", "(3.3, 4.1)"), ("(3.2)", "(3.3 4.1)")])
def test_a_tuple_of_one_is_still_a_list(cells):
    log = locant.read_log({"time": [0, 1], "ranges": list(cells)})
    assert log.value.tolist() == [3.2, 3.3, 4.1]


@pytest.mark.parametrize(
    ("heading", "cells", "values"),
    [
        ("bearing", ["30°", "45.5 deg", "1 rad", "7"], [30, 45.5, 57.29578, 7]),
        ("bearing [rad]", ["30°", "1"], [30, 57.29578]),
        ("rssi", ["-70 dBm", "-71dBm", "-72"], [-70, -71, -72]),
        ("rssi_dbm", ["-70"], [-70]),
        ("Signal Strength", ["-70"], [-70]),
    ],
)
def test_angles_and_signal_strengths_as_people_write_them(heading, cells, values):
    log = locant.read_log({"time": range(len(cells)), "sensor": ["A"] * len(cells), heading: cells})
    assert log.value == pytest.approx(values)


@pytest.mark.parametrize("heading", ["rssi", "rssi_dbm", "signal_strength"])
def test_a_signal_strength_beside_a_column_for_each_anchor_is_left_out(heading):
    Path("site.csv").write_text(SITE)
    Path("log.csv").write_text(f"time,A,B,C,{heading}\n0,5,6,7,-70\n")
    with pytest.warns(LocantWarning, match=f"left out the columns {heading}"):
        assert locant.read_log("log.csv", site="site.csv").value.tolist() == [5, 6, 7]
    log = locant.read_log("log.csv")
    assert log.value[log.sensor != heading].tolist() == [5, 6, 7]
    with pytest.raises(InputError, match="no column 'anchor'"):
        locant.read_log({"time": [0], "node": [4], "channel": [37], heading: [-70]})
