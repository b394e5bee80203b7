"""The promises about zones hold with the covariance that the default filter really states."""

from pathlib import Path

import numpy as np
import pytest
from borders import FAULTS, SITE, arrival, crossing, rest
from walks import walk

import locant

pytestmark = pytest.mark.filterwarnings("ignore::locant.LocantWarning")
each_fault = pytest.mark.parametrize("fault", FAULTS)
each_radio = pytest.mark.parametrize(("noise", "rate"), [(0.03, 2), (0.1, 10), (0.3, 10)])


@each_fault
@each_radio
def test_a_tag_on_the_border_gives_no_stream_and_travels_no_distance(noise, rate, fault):
    events, metres = rest(noise, rate, fault, 0)
    assert max(events, arrival(noise, rate, fault, 0)) <= 2
    assert metres == 0


@each_fault
@each_radio
def test_a_crossing_is_reported_within_one_and_a_half_seconds(noise, rate, fault):
    for seed, speed in enumerate((0.5, 1, 2)):
        delays, metres = crossing(speed, noise, rate, fault, seed)
        assert ((delays > -0.3) & (delays < 1.5)).all()
        assert metres == pytest.approx(24, rel=0.1)


def test_live_events_equal_the_offline_ones_on_noisy_uncalibrated_ranges(cli):
    logs = []
    for seed, (noise, rate) in enumerate([(0.03, 2), (0.1, 10), (0.3, 5)]):
        run = walk(speed=2, noise=noise, rate=rate, seconds=60, seed=seed)
        ranges = np.add(run.ranges, [0.2, 0.4, 0.3, 0.35])
        logs.append(locant.Measurements.from_arrays(run.time, SITE.ids, ranges, tag=f"t{seed}"))
    run = walk(centre=(14, 7), reach=(1, 1), seconds=10)
    logs.append(locant.Measurements.from_arrays(run.time, SITE.ids, run.ranges, tag="gone"))
    locant.write_log(locant.Measurements.concatenate(logs).in_time_order(), "log.csv")
    locant.write_site(SITE, "site.toml")
    given = "log.csv", "--site", "site.toml"
    assert cli("live", *given, "--speed", 0, "--no-web", "--events", "live.csv").code == 0
    assert cli("track", *given, "-o", "track.csv").code == 0
    live = sorted(Path("live.csv").read_text().splitlines())
    assert live == sorted(cli("zones", "track.csv", *given[1:]).out.splitlines())
    assert "9.8,gone,east,leave" in live
    assert len(live) > 12
