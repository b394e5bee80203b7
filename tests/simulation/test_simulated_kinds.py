"""Simulated values of each kind against their closed forms, and a run of each from its files."""

import math

import numpy as np
import pytest

import locant
from locant.devices.chunks import Chunk
from locant.devices.feed import Feed
from locant.devices.readings import as_measurements
from locant.devices.wire import Wire
from locant.formats.logs import log_columns
from locant.simulation import simulate
from locant.tables.writing import as_frame

RESTING = {"version": 1, "duration": 1, "tags": [{"waypoints": [[3, 4, 1]]}]}


def values_of(run, kind):
    return run.log.value[run.log.kinds_among([kind]) == 0]


def test_angles_are_in_the_locators_own_frame():
    locator = {"id": "L", "position": [0, 0, 6], "measures": "bearing+elevation", "yaw": 90}
    run = simulate({**RESTING, "anchors": [locator], "errors": {"bearing_noise": 0}})
    assert values_of(run, "bearing") == pytest.approx(270 + math.degrees(math.atan2(3, 4)))
    assert values_of(run, "elevation") == pytest.approx(-45)


def test_signal_strength_has_the_stated_level_and_path_loss():
    receiver = {"id": "R", "position": [3, 104, 1], "measures": "rssi"}
    errors = {"noise": {"rssi": 1e-6}, "offsets": {"rssi": -6}, "scales": {"rssi": 1.5}}
    run = simulate({**RESTING, "anchors": [receiver], "errors": errors})
    assert values_of(run, "rssi") == pytest.approx(-65 - 30 * math.log10(100), abs=1e-3)
    with pytest.raises(locant.InputError, match="the errors name 'rsi'"):
        simulate({**RESTING, "anchors": [receiver], "errors": {"offsets": {"rsi": 1}}})


def test_odometry_on_a_circle_with_its_errors_and_a_lever_arm():
    odometry = {"speed_noise": 0, "yaw_rate_noise": 0, "scale": 1.1, "drift": 2, "until": 6}
    legs = [{"duration": 20, "turn_rate": math.degrees(0.5)}]
    tag = {
        "start": [2, 0],
        "heading": 0,
        "legs": legs,
        "odometry": odometry | {"lever_arm": [0.4, -1]},
    }
    anchors = [{"id": "centre", "position": [0, 0]}]
    run = simulate(
        {
            "version": 1,
            "duration": 10,
            "anchors": anchors,
            "tags": [tag],
            "errors": {"range_noise": 0},
        }
    )
    assert values_of(run, "speed") == pytest.approx([1.1] * 59)
    assert values_of(run, "yaw_rate") == pytest.approx(0.5 + math.radians(2), abs=1e-6)
    radius = math.hypot(3, 0.4)
    assert values_of(run, "range") == pytest.approx(radius)
    assert np.linalg.norm(run.truth.velocity, axis=1) == pytest.approx(0.5 * radius, abs=1e-3)
    assert run.truth.heading[1:] == pytest.approx(360 - np.degrees(0.5 * run.truth.time[1:]))


@pytest.mark.parametrize(
    ("name", "worst"), [("tdoa", 0.5), ("locators", 0.5), ("beacons", 3), ("robot", 0.5)]
)
def test_each_is_written_tracked_and_fed_alike(cli, name, worst):
    logs = cli("simulate", name, "-o", "run", "--duration", 20).err.split("track ")[-1].split()[:2]
    logs = [each for each in logs if each.endswith(".csv")]
    site = locant.read_site("run/site.toml")
    log = locant.read_log(*logs, site=site)
    assert len(log) == len(simulate(name, duration=20).log)
    assert locant.evaluate(locant.track(log, site), "run/truth.csv", warm_up=5).rmse < worst
    lines = as_frame(log_columns(simulate(name, duration=20).log)).write_csv().encode()
    fed = as_measurements(Feed(site, Wire()).take(Chunk(0, "", 0, "message", lines)))
    assert fed.to_polars().equals(log.to_polars())


def test_u_blox_lines_of_turned_locators_give_the_track(tmp_path):
    run, lines = simulate("locators", duration=20), []
    angles = run.log.to_polars().group_by("time", "sensor", maintain_order=True).max()
    for time, sensor, bearing, elevation in (
        angles["time", "sensor", "bearing", "elevation"].drop_nulls().rows()
    ):
        if abs(azimuth := round((bearing + 180) % 360 - 180)) <= 90:
            event = (
                f'0A0B0C0D0E0F,-60,{azimuth},{elevation:.0f},0,37,"{sensor}","",{time * 1e3:.0f}'
            )
            lines.append(f"+UUDF:{event}\r\n")
    (path := tmp_path / "capture.txt").write_text("".join(lines))
    track = locant.track(path, run.site)
    errors = track.position - run.truth.at(track.time).position[:, :2]
    assert np.median(np.linalg.norm(errors, axis=1)) < 0.3
