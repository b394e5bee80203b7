"""Long and faulty logs."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

from locant import InputError, Kind, Link, LocantWarning, Measurements, Site
from locant.beams import find_crossings
from locant.beams.sampling import grid_period
from locant.simulation.beam_sites import chamber, gate, intruders, perimeter, through_chamber
from locant.simulation.beams import Mover, simulate_edges, simulate_states

SITE = chamber()
MOVERS = through_chamber(3, np.random.default_rng(0))
EDGES = simulate_edges(SITE, MOVERS)
STATES = simulate_states(SITE, MOVERS, 0.05, phase=0.01)
pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def with_rows(log, *rows):
    time, link, value = zip(*rows, strict=True)
    extra = Measurements.from_arrays(time, link, value, kind=Kind.LINK)
    return Measurements.concatenate([log, extra]).in_time_order()


def of_link(log, name):
    return np.asarray(log.sensor) == name


def assert_recovered(found, movers, tolerance=1e-7):
    assert len(found) == len(movers)
    for crossing, mover in zip(found, movers, strict=True):
        fitted = crossing.vx, crossing.vy, crossing.radius
        assert fitted == pytest.approx((mover.vx, mover.vy, mover.radius), abs=tolerance)
        place = mover.position(crossing.time)
        assert (crossing.x, crossing.y) == pytest.approx(place, abs=10 * tolerance)


def test_sampled_states_and_their_edges_agree():
    found = find_crossings(STATES, SITE)
    assert_recovered(found, MOVERS, 5e-4)
    from_edges = find_crossings(simulate_edges(SITE, MOVERS, period=0.05, phase=0.01), SITE)
    assert found.period == pytest.approx(0.05) == from_edges.period
    for a, b in zip(found, from_edges, strict=True):
        assert (a.time, a.x, a.std["vy"]) == pytest.approx((b.time, b.x, b.std["vy"]))


@pytest.mark.parametrize("log", [EDGES, STATES, EDGES[:32]], ids=["edges", "states", "one"])
def test_inverted_logs_are_recognised(log):
    with pytest.warns(LocantWarning, match="0 is taken as blocked"):
        found = find_crossings(replace(log, value=1 - log.value), SITE)
    assert [c.vy for c in found] == [c.vy for c in find_crossings(log, SITE)]


def test_a_stated_polarity_needs_no_warning():
    assert_recovered(
        find_crossings(replace(EDGES, value=1 - EDGES.value), SITE, polarity="low"), MOVERS
    )


def test_an_edge_log_may_open_with_every_state():
    log = with_rows(EDGES, *[(-1.0, link.id, 0) for link in SITE.links])
    assert_recovered(find_crossings(log, SITE), MOVERS)


def test_a_wide_log_written_on_change_holds_exact_times():
    times = np.unique([0.0, *EDGES.time])
    states = np.zeros((len(times), 16))
    for time, code, value in zip(EDGES.time, EDGES.sensor.codes, EDGES.value, strict=True):
        states[times >= time, code] = value
    log = Measurements.from_arrays(times, EDGES.sensor.names, states)
    assert_recovered(find_crossings(log, SITE), MOVERS)


@pytest.mark.parametrize(
    ("period", "digits", "origin"),
    [(0.01, 9, 0), (0.025, 3, 1.7e9), (1 / 30, 3, 0), (1 / 60, 15, 0), (0.0512, 6, 5)],
)
def test_the_period_is_found_behind_rounded_times(period, digits, origin):
    log = simulate_edges(SITE, MOVERS, period=period, phase=0.004)
    assert grid_period(np.unique(np.round(log.time + origin, digits))) == pytest.approx(
        period, 1e-3
    )


def test_exact_times_have_no_period():
    assert grid_period(np.unique(EDGES.time)) == 0
    assert grid_period(np.unique(EDGES.time.round(3))) == 0.001


def test_a_few_round_times_are_taken_at_their_word():
    site = Site(links=[Link("a", (1, 0), (1, 2)), Link("b", (2, 0), (2, 2))])
    log = Measurements.from_arrays([1.9, 2.1, 3.9, 4.1], list("aabb"), [1, 0, 1, 0])
    (crossing,) = find_crossings(log, site)
    assert (crossing.time, crossing.x, crossing.vx) == pytest.approx((3, 1.5, 0.5))
    assert crossing.radius == pytest.approx(0.05)


@pytest.mark.parametrize("debounce", [None, 0.02])
def test_bounces_and_dropouts_do_not_move_an_edge(debounce):
    rows = []
    for time, link, value in zip(EDGES.time, EDGES.sensor, EDGES.value, strict=True):
        rows += [(time + 0.002 * n, link, (value + n) % 2) for n in range(1, 5)]
        rows += [(time + 0.3, link, 0), (time + 0.31, link, 1)] * int(value)
    assert_recovered(find_crossings(with_rows(EDGES, *rows), SITE, debounce=debounce), MOVERS)


def test_a_stated_debounce_time_drops_short_pulses():
    log = with_rows(EDGES, (35.0, "T1-R1", 1), (35.01, "T1-R1", 0))
    assert not find_crossings(log, SITE, debounce=0.02).stray


def test_a_missed_link_is_named():
    found = find_crossings(EDGES[~of_link(EDGES, "T2-R3")], SITE)
    assert_recovered(found, MOVERS)
    assert all(crossing.missed == ("T2-R3",) and not crossing.flags for crossing in found)


@pytest.mark.parametrize("length", [0.05, 1.0])
def test_a_false_trigger_is_left_out(length):
    middle = find_crossings(EDGES, SITE)[1].time
    log = with_rows(EDGES, (middle, "T1-R1", 1), (middle + length, "T1-R1", 0))
    with pytest.warns(LocantWarning, match="1 stray break.*T1-R1"):
        found = find_crossings(log, SITE)
    assert_recovered(found, MOVERS)
    assert not any(crossing.flags for crossing in found)


@pytest.mark.parametrize("row", [0, 9, 31])
def test_one_wrong_edge_is_left_out(row):
    time = EDGES.time.copy()
    time[row] += 0.1
    found = find_crossings(replace(EDGES, time=time), SITE)
    assert_recovered(found, MOVERS)
    assert found[0].disturbed == (list(EDGES.sensor)[row],)


@pytest.mark.parametrize("since", [-1.0, 37.0])
def test_a_stuck_link_is_reported_and_ignored(since):
    stuck = of_link(STATES, "T2-R2") & (STATES.time > since)
    states = replace(STATES, value=np.where(stuck, 1.0, STATES.value))
    edges = with_rows(EDGES[~of_link(EDGES, "T2-R2") | (EDGES.time < since)], (since, "T2-R2", 1))
    for log in (states, edges):
        with pytest.warns(LocantWarning, match="stuck blocked.*T2-R2"):
            found = find_crossings(log, SITE)
        assert_recovered(found, MOVERS, 5e-4)
        assert not any(crossing.flags for crossing in found)


@pytest.mark.parametrize("site", [SITE, gate()], ids=["chamber", "gate"])
@pytest.mark.parametrize("sampled", [False, True])
def test_a_log_that_starts_and_ends_in_mid_crossing(site, sampled):
    log = simulate_states(site, MOVERS, 0.01) if sampled else simulate_edges(site, MOVERS)
    edges = simulate_edges(site, MOVERS)
    start, _, _, _, _, end = edges.time[of_link(edges, "T2-R1")]
    with pytest.warns(LocantWarning) as caught:
        found = find_crossings(log[(log.time > start + 0.2) & (log.time < end - 0.2)], site)
    text = " ".join(str(warning.message) for warning in caught)
    assert "log starts in mid-crossing" in text
    assert "log ends in mid-crossing" in text
    assert [crossing.flags for crossing in found] == [("incomplete",), (), ("incomplete",)]
    assert_recovered([found[1]], MOVERS[1:2], 1e-3)


def test_a_hole_in_a_sampled_log_invents_no_edges():
    middle = find_crossings(STATES, SITE)[1].time
    with pytest.warns(LocantWarning, match="has a hole in mid-crossing"):
        found = find_crossings(STATES[np.abs(STATES.time - middle) > 0.6], SITE)
    assert_recovered(found, MOVERS, 5e-4)


def test_an_unknown_link_is_reported_and_ignored():
    with pytest.warns(LocantWarning, match="unknown link gate9.*2 rows"):
        found = find_crossings(with_rows(EDGES, (5.0, "gate9", 1), (6.0, "gate9", 0)), SITE)
    assert_recovered(found, MOVERS)


@pytest.mark.parametrize("layout", [gate(), SITE], ids=["gates", "chambers"])
@pytest.mark.parametrize("period", [0.0, 0.01])
def test_twins_in_two_places_at_once_are_separated(layout, period):
    far = [
        Link(f"far {k.id}", np.add(k.start, (3, 0)), np.add(k.end, (3, 0))) for k in layout.links
    ]
    site = Site(links=[*layout.links, *far])
    first = Mover(0.0, 0.4, 0.04, 0.011, 0.02, duration=25)
    movers = [first, replace(first, x=3.0, time=0.37)]
    found = find_crossings(simulate_edges(site, movers, period=period), site)
    assert_recovered(found, movers, period / 10 + 1e-7)
    assert not any(crossing.flags for crossing in found)


def test_one_behind_the_other_in_the_chamber_is_separated():
    movers = [Mover(0.0, 0.3, 0.04, 0.01, 0.02), Mover(0.0, 0.8, 0.035, -0.005, 0.025, 6.0)]
    assert_recovered(find_crossings(simulate_edges(SITE, movers), SITE), movers)


def test_a_stream_through_a_gate_is_not_mixed_up():
    movers = [Mover(0.0, 0.4, 0.04, 0.003 * n, 0.02, 18.0 * n) for n in range(6)]
    assert_recovered(find_crossings(simulate_edges(gate(), movers), gate()), movers)


@pytest.mark.parametrize("site", [SITE, gate()], ids=["chamber", "gate"])
def test_two_that_shade_each_other_are_flagged(site):
    movers = [Mover(0.0, 0.35, 0.04, 0.0, 0.02), Mover(0.0, 0.55, 0.041, 0.0, 0.02, 0.7)]
    with pytest.warns(LocantWarning) as caught:
        found = find_crossings(simulate_edges(site, movers, period=0.01), site)
    assert any("cannot be separated" in str(warning.message) for warning in caught)
    for crossing in found:
        is_right = any(crossing.y == pytest.approx(mover.y, abs=1e-3) for mover in movers)
        assert is_right or "unresolved" in crossing.flags


def test_people_on_the_perimeter_are_found_and_no_unflagged_figure_is_wrong():
    site, movers = perimeter(), intruders(200, np.random.default_rng(3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LocantWarning)
        found = find_crossings(simulate_edges(site, movers, period=0.01), site)
    sure = [crossing for crossing in found if not (crossing.flags or crossing.undetermined)]
    assert abs(len(found) - 200) <= 3
    assert len(sure) > 180
    for crossing in sure:
        place = np.array([crossing.x, crossing.y])
        mover = min(movers, key=lambda m: np.abs(m.position(crossing.time) - place).sum())
        assert abs(crossing.vx - mover.vx) < 5 * crossing.std["vx"]


def test_a_quiet_log_has_no_crossings():
    assert not len(find_crossings(replace(STATES, value=0 * STATES.value), SITE))


@pytest.mark.parametrize(
    ("log", "site", "options", "message"),
    [
        (EDGES, Site(), {}, "no links"),
        (EDGES, Site(links=[Link("a", (0, 0), (1, 1))]), {}, "no state of the site's links"),
        (replace(EDGES, value=EDGES.value * 3.3), SITE, {}, "reads 3.3"),
        (EDGES, SITE, {"period": -1}, "period"),
        (EDGES, SITE, {"debounce": float("nan")}, "debounce"),
        (EDGES, SITE, {"polarity": "up"}, "polarity"),
    ],
)
def test_bad_input_is_named(log, site, options, message):
    with pytest.raises(InputError, match=message):
        find_crossings(log, site, **options)


def test_flickering_links_add_no_crossings():
    flips = np.random.default_rng(0).random(len(STATES)) < 0.001
    with pytest.warns(LocantWarning, match="stray"):
        found = find_crossings(replace(STATES, value=np.abs(STATES.value - flips)), SITE)
    assert_recovered(found, MOVERS, 1e-3)


def test_a_small_fast_object_among_slow_ones_is_no_glitch():
    movers = [*MOVERS, Mover(0.0, 0.5, 2.1, 0.3, 0.01, 130.0)]
    assert_recovered(find_crossings(simulate_edges(gate(), movers), gate()), movers)


def test_an_object_that_changes_speed_is_one_rough_crossing():
    log = simulate_edges(SITE, [Mover(0.0, 0.46, 0.04, 0.0, 0.02)])
    (crossing,) = find_crossings(replace(log, time=log.time + 0.01 * (log.time - 12) ** 2), SITE)
    assert crossing.flags == ("rough",)
    assert crossing.vx == pytest.approx(0.04, rel=0.05)


def test_a_stuck_link_of_two_does_not_turn_the_polarity():
    site = Site(links=[Link("a", (0.2, 0), (0.2, 1)), Link("b", (0.8, 0), (0.8, 1))])
    log = simulate_states(site, MOVERS[:1], 0.05)
    with pytest.warns(LocantWarning) as caught:
        found = find_crossings(replace(log, value=np.where(of_link(log, "a"), 1, log.value)), site)
    assert "stuck blocked" in str(caught[0].message)
    assert [each.link for each in found.stuck] == ["a"]


def test_a_log_of_one_rising_edge_ends_in_mid_crossing():
    with pytest.warns(LocantWarning, match="in mid-crossing"):
        assert find_crossings(EDGES[:1], SITE)[0].flags == ("incomplete",)
