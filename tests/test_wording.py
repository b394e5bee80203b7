import pytest

import locant
from locant.wording import for_the_caller


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("state --time-unit day or s", 'state time_unit="day" or "s"'),
        ("state --rate if it differs", "state rate= if it differs"),
        ("give the bounds (--bounds) to decide", "give the bounds (bounds=) to decide"),
        ("pass --columns tag=Name", 'pass columns="tag=Name"'),
        ("with --columns 'range[mm]=NAME', or", 'with columns="range[mm]=NAME", or'),
        ("as in --columns _,x,y,z", 'as in columns="_,x,y,z"'),
        ("pass --columns range=data.m.", 'pass columns="range=data.m".'),
        ("like --columns time,anchor,range...", 'like columns="time,anchor,range..."'),
        ("give --decimal ,", 'give decimal=","'),
        ("with --range-interval LOW,HIGH", "with range_interval=(LOW, HIGH)"),
        ("use --filter auto", 'use filter="auto"'),
        ("give --device dwm1001", 'give device="dwm1001"'),
        ("try --height 1.5.", "try height=1.5."),
        ("--max-tags must be 1 or more", "max_tags must be 1 or more"),
        ("try --unordered", "try match_points"),
        ("run--one.csv, --two.csv and a -- b", "run--one.csv, --two.csv and a -- b"),
    ],
)
def test_flags_become_keyword_arguments(written, read):
    assert for_the_caller(written) == read


def test_each_caller_gets_advice_that_it_can_follow(cli, tmp_path):
    (tmp_path / "log.csv").write_text("time,anchor,range\n01/02/2024 10:00:00,A,5\n")
    assert "--date-order dmy or mdy" in cli("track", "log.csv").err
    assert "--date-order" in cli("batch", "log.csv", "-o", "out", "--workers", 1).err
    with pytest.raises(locant.InputError, match='date_order="dmy" or "mdy"'):
        locant.read_log("log.csv")
    assert len(locant.read_log("log.csv", date_order="dmy")) == 1
