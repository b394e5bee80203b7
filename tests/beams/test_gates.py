"""Doorways, tracks and timing gates."""

from dataclasses import replace

import numpy as np
import pytest
from gates import DOOR, lane, log_of, passing, people

from locant import Link, LocantWarning, Site
from locant.beams import find_crossings
from locant.simulation.beam_sites import chamber, gate, through_chamber
from locant.simulation.beams import Mover, simulate_edges

pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def directions(found):
    return [crossing.direction for crossing in found]


def starts_of(rows, value=1):
    return log_of([(time, link, value) for time, link, blocked in rows if blocked])


@pytest.mark.parametrize("seed", range(8))
def test_forty_of_forty_people_get_their_direction_despite_jitter(seed):
    rows, speeds = people(40, seed)
    found = find_crossings(log_of(rows), lane(*DOOR))
    assert directions(found) == np.sign(speeds).tolist()
    assert found.totals == {"+1": sum(speeds > 0), "-1": sum(speeds < 0), "unknown": 0}


def test_jitter_is_no_acceleration_and_the_deviations_show_it():
    rows, speeds = people(300, 0, jitter=0.015)
    found = find_crossings(log_of(rows), lane(*DOOR))
    assert sum(crossing.acceleration is not None for crossing in found) <= 2
    scores = [(c.vx - speed) / c.std["vx"] for c, speed in zip(found, speeds, strict=True)]
    assert np.std(scores) == pytest.approx(1, abs=0.2)


def test_the_sign_is_that_of_the_first_link_in_the_site():
    log, (first, second) = log_of(passing(DOOR, 1.013, 1.1, 0.3)), lane(*DOOR).links
    turned = Link("G1", second.end, second.start)
    (one,), (other,) = (
        find_crossings(log, Site(links=k)) for k in ([first, turned], [turned, first])
    )
    assert (one.link, one.direction, other.link, other.direction) == ("G0", 1, "G1", -1)


@pytest.mark.parametrize("site", [gate(), chamber()], ids=["gate", "chamber"])
def test_a_disc_has_the_direction_of_its_velocity(site):
    movers = through_chamber(6, np.random.default_rng(0))
    side = np.sign(site.links[0].end[1] - site.links[0].start[1])
    found = find_crossings(simulate_edges(site, movers), site)
    assert directions(found) == [side * np.sign(mover.vx) for mover in movers]


def test_links_that_cross_show_no_direction():
    site = Site(links=[Link("a", (0, 0), (4, 3)), Link("b", (0, 3), (4, 0))])
    log = simulate_edges(site, [Mover(-1.0, 0.7, 0.731, 0.03, 0.11)])
    assert directions(find_crossings(log, site)) == [None]


def test_turning_back_lingering_and_peeking_leave_the_count_right():
    rows, speeds = people(10, 0)
    rows += [(200.0, "G0", 1), (200.2, "G1", 1), (201.0, "G1", 0), (201.4, "G0", 0)]
    rows += [(210.0, "G0", 1), (218.0, "G1", 1), (218.2, "G0", 0), (218.4, "G1", 0)]
    rows += [(230.0, "G0", 1), (230.3, "G0", 0), (240.0, "G1", 1), (240.3, "G1", 0)]
    with pytest.warns(LocantWarning, match="2 stray breaks"):
        found = find_crossings(log_of(rows), lane(*DOOR))
    assert directions(found) == [*np.sign(speeds), None, 1]
    assert "turns back" in found[10].undetermined["vx"]


def test_two_doors_of_one_corridor_count_apart():
    site, (rows, speeds), (others, more) = lane(*DOOR, 20, 20.15), people(15, 1), people(15, 2)
    rows += [(time, f"G{int(link[1]) + 2}", blocked) for time, link, blocked in others]
    found = find_crossings(log_of(rows), site)
    for link, true in (("G0", speeds), ("G2", more)):
        assert [c.direction for c in found if c.link == link] == np.sign(true).tolist()


@pytest.mark.parametrize("length", [0.02, 1.0])
@pytest.mark.parametrize("places", [(0, 0.5), (0, 0.4, 1.1), (0, 0.3, 0.6, 2.0)])
@pytest.mark.parametrize(("speed", "acceleration"), [(0.3, 1), (-2.1, -0.9), (1, 9.81), (0.7, 0)])
def test_a_cart_has_a_speed_at_each_gate_and_an_acceleration(places, speed, acceleration, length):
    rows = passing(places, np.pi, speed, 0.1, acceleration)
    (cart,) = find_crossings(log_of(rows), lane(*places, length=length), period=0)
    assert (cart.direction, cart.flags) == (np.sign(speed), ())
    assert (cart.acceleration, cart.radius) == pytest.approx((acceleration, 0.05), abs=1e-7)
    pairs = zip(rows[::2], rows[1::2], strict=True)
    assert cart.speeds == pytest.approx({a[1]: 0.1 / (b[0] - a[0]) for a, b in pairs})


@pytest.mark.parametrize(
    ("places", "period", "jitter"),
    [((0, 0.5), 0.001, 0), ((0, 0.5), 0, 0.001), ((0, 0.4, 1), 0, 0.001)],
)
def test_an_accelerations_deviation_matches_its_errors(places, period, jitter):
    random, rows = np.random.default_rng(0), []
    true = random.uniform(0.5, 2, 200)
    for run, acceleration in enumerate(true):
        rows += passing(
            places, 10 * run + random.random(), random.uniform(0.3, 0.6), 0.1, acceleration
        )
    log = log_of(rows)
    time = np.ceil(log.time / period) * period if period else random.normal(log.time, jitter)
    found = find_crossings(replace(log, time=time), lane(*places))
    scores = [
        (c.acceleration - a) / c.std["acceleration"] for c, a in zip(found, true, strict=True)
    ]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.2)


def test_a_cart_that_rolls_up_and_back_is_two_crossings():
    places, rows = (0, 0.4, 0.8), []
    for run in range(3):
        rows += passing(places, 10 * run, 1.5, 0.1, -1) + passing(
            places, 10 * run + 2.171, -0.671, 0.1, 1
        )
    found = find_crossings(log_of(rows), lane(*places))
    assert directions(found) == [1, -1] * 3
    assert [cart.acceleration for cart in found] == pytest.approx([-1, 1] * 3)


def test_a_gate_that_missed_the_cart_is_named():
    places = 0, 0.4, 0.8
    rows = [row for row in passing(places, np.pi, 0.3, 0.1, 1) if row[1] != "G1"]
    (cart,) = find_crossings(log_of(rows), lane(*places))
    assert (cart.missed, cart.acceleration) == (("G1",), pytest.approx(1))


def test_a_log_that_ends_in_the_last_gate_still_gives_the_acceleration():
    places = 0, 0.4, 0.8
    rows = passing(places, 1, 0.3, 0.1, 1) + passing(places, 9, 0.3, 0.1, 1)
    with pytest.warns(LocantWarning, match="ends in mid-crossing"):
        _, cart = find_crossings(log_of(rows[:-1]), lane(*places))
    assert (cart.flags, cart.direction, cart.acceleration) == (("incomplete",), 1, pytest.approx(1))


def test_slanted_gates_on_a_map_give_the_same():
    places, turn = (0, 0.5), np.exp(0.7j)
    ends = [[5e5 + 5e6j + turn * (x + y) for y in (0, 1j)] for x in places]
    links = [Link(f"G{n}", *((z.real, z.imag) for z in pair)) for n, pair in enumerate(ends)]
    (cart,) = find_crossings(log_of(passing(places, np.pi, 0.3, 0.1, 1)), Site(links=links))
    assert (cart.direction, cart.acceleration, cart.vx) == (1, pytest.approx(1), None)


@pytest.mark.parametrize(("value", "options"), [(1, {}), (0, {"polarity": "low"})])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_times_of_breaking_alone_give_direction_and_speed(count, value, options):
    speeds = [1.25, 1.25, -2.0, 0.9, -1.1][:count]
    rows = [row for n, speed in enumerate(speeds) for row in passing((0, 0.5), 5 * n, speed, 0.1)]
    found = find_crossings(starts_of(rows, value), lane(0, 0.5), **options)
    assert [crossing.vx for crossing in found] == pytest.approx(speeds)
    assert directions(found) == np.sign(speeds).tolist()
    assert (found[0].radius, found[0].acceleration) == (None, None)


def test_three_times_of_breaking_give_an_acceleration_and_a_second_limb_does_not_count():
    places = 0, 10, 30
    rows = passing(places, np.pi, 2, 0.3, 1.5)
    rows += [(time + 0.12, link, blocked) for time, link, blocked in rows]
    (runner,) = find_crossings(starts_of(rows), lane(*places))
    assert (runner.acceleration, runner.speeds["G0"]) == pytest.approx((1.5, 2))


def test_runners_between_timing_gates_finish_in_their_order():
    rows = passing((0, 20), 1, 5, 0.3) + passing((0, 20), 3.5, 4, 0.3)
    found = find_crossings(starts_of(rows), lane(0, 20))
    assert [runner.vx for runner in found] == pytest.approx([5, 4])


def test_times_of_breaking_on_other_layouts_are_counted():
    log = simulate_edges(gate(), movers := through_chamber(4, np.random.default_rng(0)))
    found = find_crossings(log[log.value == 1], gate())
    assert directions(found) == [-np.sign(mover.vx) for mover in movers]
    assert len(find_crossings(log_of([(time, "G0", 1) for time in (1, 6, 11)]), lane(0))) == 3


@pytest.mark.parametrize("value", [0, 1])
def test_links_at_rest_that_are_polled_in_turn_were_not_broken(value):
    rows = [(tick**1.2 / 100, f"G{tick % 2}", value) for tick in range(100)]
    assert not len(find_crossings(log_of(rows), lane(*DOOR), polarity="low" if value else "high"))
    assert not len(find_crossings(log_of([(*row[:2], 0) for row in rows]), lane(*DOOR)))
