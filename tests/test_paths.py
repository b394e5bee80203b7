"""Whatever takes a site, a log or a truth takes its path too, with the same result."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from walks import walk

import locant
from locant import Link, Site, beams, planning, ranging, simulation

RUN = walk(seconds=20, noise=0.02)
GATES = Site(links=[Link(f"g{x}", (x, -1), (x, 1)) for x in (0, 1, 2)])
MOVERS = [simulation.Mover(time=0, x=-1, y=0, vx=1, vy=0, radius=0.2)]
EDGES = simulation.simulate_edges(GATES, MOVERS)
OBJECTS = {"site": RUN.site, "log": RUN.log, "truth": RUN.truth, "gates": GATES, "edges": EDGES}


def closed_loop(site, truth):
    tracker, turns = locant.Tracker(site), planning.RoundRobin(site)
    return simulation.simulate_closed_loop(tracker, turns, truth, RUN.time[:8]).log.value


CALLS = {
    "read_log": lambda site, log, **_: locant.read_log(log, site=site).value,
    "read_track": lambda site, truth, **_: locant.read_track(truth, site=site).position,
    "calibrated": lambda site, **_: ranging.calibrated(site, {}).positions,
    "survey": lambda log, truth, **_: planning.survey_from_path(log, truth).site.positions,
    "Sensing": lambda site, **_: planning.Sensing(site).places,
    "closed loop": lambda site, truth, **_: closed_loop(site, truth),
    "edges": lambda gates, **_: simulation.simulate_edges(gates, MOVERS).time,
    "states": lambda gates, **_: simulation.simulate_states(gates, MOVERS, 0.1).value,
    "crossings": lambda edges, gates, **_: [c.time for c in beams.find_crossings(edges, gates)],
}


@pytest.mark.filterwarnings("ignore::locant.LocantWarning")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_path_serves_as_what_it_holds(call, tmp_path):
    paths = {name: tmp_path / f"{name}.csv" for name in OBJECTS}
    writers = {Site: locant.write_site, locant.Track: locant.write_track}
    for name, content in OBJECTS.items():
        writers.get(type(content), locant.write_log)(content, paths[name])
    expected = call(**OBJECTS)
    assert len(expected)
    np.testing.assert_allclose(call(**paths), expected, atol=1e-4)


def test_track_reads_arrivals_at_the_speed_that_it_is_told():
    flights = RUN.time[:, None] + RUN.ranges / 343
    log = {
        "time": RUN.time.repeat(4),
        "anchor": np.tile(RUN.site.ids, len(RUN.time)),
        "arrival": flights.ravel(),
    }
    track = locant.track(log, RUN.site, signal_speed=343)
    assert locant.evaluate(track, RUN.truth, warm_up=2).rmse < 0.1


def test_a_site_without_anchors_still_gives_its_height(cli):
    places = np.tile([[0, 0, 3], [8, 0, 3], [8, 6, 3], [0, 6, 3]], (10, 1))
    ranges = np.linalg.norm(places - [3, 2, 0], axis=1)
    log = locant.Measurements.from_arrays(np.arange(40) / 40, list("abcd") * 10, ranges)
    locant.write_log(replace(log, sensor_position=places.astype(float)), "log.csv")
    Path("site.toml").write_text("height = 0")
    assert cli("track", "log.csv", "--site", "site.toml", "-o", "t.csv").code == 0
    np.testing.assert_allclose(locant.read_track("t.csv").position[-1], [3, 2], atol=0.02)
