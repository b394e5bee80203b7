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
@pytest.mark.parametrize("site", [SITE, None])
def test_a_listener_is_the_anchor(heading, site):
    table = {"time": [0, 0, 0], "transmitter": ["pike"] * 3, heading: SITE.ids, "range": [4, 5, 6]}
    log = locant.read_log(pl.DataFrame(table), site=site)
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


def detections():
    """Two fish, as a dump of each receiver in turn; the second misses a ping."""
    places = {"pike": (2, 3), "perch": (7, 1)}
    return pl.DataFrame(
        {
            "transmitter": fish,
            "receiver": receiver,
            "toa": 1.7e9 + 40 * ping + np.linalg.norm(anchor - place) / 1482,
        }
        for receiver, anchor in zip(SITE.ids, SITE.positions, strict=True)
        for ping in range(3)
        for fish, place in places.items()
        if (receiver, ping) != ("H2", 1)
    )


def test_detections_without_a_time_are_grouped_into_pulses():
    log = locant.read_log(detections(), site=SITE, signal_speed="water")
    pike = log[(log.tag == "pike") & (log.sensor == "H3")]
    assert (len(log), set(pike.reference)) == (10, {"H1"})
    assert pike.time - 1.7e9 == pytest.approx([0, 40, 80], abs=0.01)
    assert pike.value == pytest.approx(np.hypot(2, 6) - np.hypot(2, 3), abs=1e-3)


def test_detections_need_the_speed_of_sound_and_a_clock_that_does_not_wrap():
    small = detections().with_columns(pl.col("toa") - 1.7e9)
    with pytest.raises(locant.InputError, match="signal_speed"):
        locant.read_log(small, site=SITE)
    with pytest.raises(locant.InputError, match="no column 'time'"):
        locant.read_log(small.with_columns(pl.col("toa") % 70), site=SITE, signal_speed="water")
