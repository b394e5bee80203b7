"""Tables that a literal reading would get wrong without a word."""

import gzip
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
