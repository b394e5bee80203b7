"""Acoustics, Bluetooth and robotics have their own words for a log's columns."""

import numpy as np
import polars as pl
import pytest

import locant

SITE = locant.Site.from_positions([[0, 0], [9, 0], [0, 9]], ["H1", "H2", "H3"])


def test_the_only_column_of_names_in_a_site_holds_its_ids():
    places = {"easting": [0, 9], "northing": [0, 1]}
    assert locant.read_site(pl.DataFrame({"hydrophone": ["H1", "H2"]} | places)).ids == ("H1", "H2")
    with pytest.raises(locant.InputError, match="no column 'id'"):
        locant.read_site(pl.DataFrame({"room": ["hall", "hall"]} | places))


@pytest.mark.parametrize("heading", ["receiver", "Locator ID", "gateway"])
def test_a_listener_that_holds_the_sites_ids_is_the_anchor(heading):
    table = {"time": [0, 0, 0], "transmitter": ["pike"] * 3, heading: SITE.ids, "range": [4, 5, 6]}
    log = locant.read_log(pl.DataFrame(table), site=SITE)
    assert (list(log.sensor), log.tag.distinct()) == (list(SITE.ids), ("pike",))


@pytest.mark.parametrize(
    "header",
    [
        "t,v,omega",
        "time,linear_x,angular_z",
        "%time,field.twist.twist.linear.x,field.twist.twist.angular.z",
    ],
)
def test_odometry_in_the_words_of_robotics(header, tmp_path):
    (tmp_path / "wheels.csv").write_text(f"{header}\n0.1,0.5,0.25\n0.2,0.75,0.125\n")
    log = locant.read_log(tmp_path / "wheels.csv").to_polars()
    assert log["speed"].drop_nulls().to_list() == [0.5, 0.75]
    assert log["yaw_rate"].drop_nulls().to_list() == [0.25, 0.125]


def test_yaw_rates_that_look_like_degrees_are_doubted():
    table = {"time": np.arange(20) / 10, "speed": np.ones(20), "yaw_rate": np.linspace(0, 30, 20)}
    with pytest.warns(locant.LocantWarning, match=r"head them 'yaw_rate \[deg/s\]'"):
        locant.read_log(pl.DataFrame(table))


def test_signal_strengths_are_not_taken_for_arrival_times():
    values = np.random.default_rng(0).integers(-85, -60, 300)
    table = {"time": np.arange(300) // 3, "anchor": SITE.ids * 100, "arrival": values}
    with pytest.raises(locant.InputError, match="seem to be signal strengths"):
        locant.read_log(pl.DataFrame(table), site=SITE)


def test_signal_strengths_do_not_quietly_replace_ranges_under_a_foreign_heading():
    table = {
        "time": [0] * 3,
        "anchor": SITE.ids,
        "Abstand [cm]": [410, 520, 630],
        "rssi": [-70] * 3,
    }
    with pytest.warns(locant.LocantWarning, match=r"if 'Abstand \[cm\]' holds ranges"):
        locant.read_log(pl.DataFrame(table), site=SITE)
