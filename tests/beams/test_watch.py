"""Crossings from a feed are those of the whole log, and each comes soon after its end."""

from dataclasses import replace

import numpy as np
import pytest
from gates import DOOR, lane, log_of, passing, people

from locant import LocantWarning
from locant.beams import find_crossings
from locant.beams.watch import MOST_ROWS, CrossingWatch, State
from locant.simulation.beam_sites import chamber, gate, intruders, perimeter, through_chamber
from locant.simulation.beams import simulate_edges, simulate_states

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def watched(log, site, tick=0.05):
    """The crossings, and how long after its end each came."""
    watch, found, clock = CrossingWatch(site), [], log.time[0]
    for state in [*map(State, log.time.tolist(), log.sensor, log.value.tolist()), None]:
        until = state.time if state else clock + 70
        for now in np.arange(clock, until, tick):
            found += [(each, now - each.end) for each in watch.advance(now)]
        found += [(each, until - each.end) for each in watch.update([state] if state else [])]
        clock = until
    assert not watch.finish()
    return [each for each, _ in found], np.array([delay for _, delay in found])


def test_a_door_counts_each_person_at_once():
    rows, speeds = people(25, 0)
    found, delays = watched(log_of(rows), lane(*DOOR))
    assert [each.direction for each in found] == np.sign(speeds).tolist()
    assert delays.max() < 0.2


def test_a_cart_is_given_when_it_leaves_the_last_gate():
    places = 0, 0.4, 1.5
    rows = [row for run in range(3) for row in passing(places, 9.1 * run, 0.2, 0.1, 0.3)]
    found, delays = watched(log_of(rows), lane(*places, length=0.05))
    assert [cart.acceleration for cart in found] == pytest.approx([0.3] * 3)
    assert [len(cart.links) for cart in found] == [3] * 3
    assert delays.max() < 0.2


@pytest.mark.parametrize("site", [gate(), chamber()], ids=["gate", "chamber"])
def test_discs_are_those_of_the_whole_log(site):
    log = simulate_edges(site, through_chamber(4, np.random.default_rng(0)))
    found, delays = watched(log, site)
    whole = find_crossings(log, site)
    assert [each.links for each in found] == [each.links for each in whole]
    assert [each.vy for each in found] == pytest.approx([each.vy for each in whole])
    assert delays.max() < 0.2


@pytest.mark.filterwarnings("ignore:left out .* stray")
def test_a_fence_with_several_people_under_way():
    site, movers = perimeter(), intruders(12, np.random.default_rng(3), interval=8)
    found, delays = watched(simulate_edges(site, movers, period=0.01), site)
    assert abs(len(found) - 12) <= 1
    assert np.median(delays) < 0.2


def test_an_inverted_feed_of_samples():
    movers = through_chamber(2, np.random.default_rng(0))
    log = simulate_states(gate(), movers, 0.1)
    with pytest.warns(LocantWarning, match="0 is taken as blocked"):
        found, _ = watched(replace(log, value=1 - log.value), gate())
    assert [each.vx for each in found] == pytest.approx([mover.vx for mover in movers], rel=0.03)


def test_an_inverted_feed_that_opens_with_its_states():
    rows, speeds = people(3, 0)
    rows = [(-9, "G0", 1), (-8.998, "G1", 1), *((time, link, 1 - on) for time, link, on in rows)]
    with pytest.warns(LocantWarning, match="0 is taken as blocked"):
        found, _ = watched(log_of(rows), lane(*DOOR))
    assert [each.direction for each in found] == np.sign(speeds).tolist()


def test_a_feed_of_the_times_of_breaking():
    speeds = [1.25, -2.0, 0.9]
    rows = [row for n, speed in enumerate(speeds) for row in passing((0, 0.5), 5 * n, speed, 0.1)]
    found, delays = watched(log_of([row for row in rows if row[2]]), lane(0, 0.5))
    assert [each.vx for each in found] == pytest.approx(speeds)
    assert delays[1:].max() < 0.2


def test_stray_and_stuck_links_are_told_and_memory_is_bounded():
    watch = CrossingWatch(lane(*DOOR), "high")
    flicker = (State(n / 1000, "G0", 1 - n // 5 % 2) for n in range(30_000, 30_010))
    assert not watch.update([*flicker, State(100, "G1", 1)])
    with pytest.warns(LocantWarning, match="G1 has been blocked since 100"):
        watch.warn_of_stuck_links(170)
    with pytest.warns(LocantWarning, match="1 stray break"):
        watch.finish()
    quiet = CrossingWatch(lane(*DOOR))
    assert not quiet.update(State(n / 1000, f"G{n % 2}", 0) for n in range(2 * MOST_ROWS))
    assert len(quiet._rows) == MOST_ROWS
