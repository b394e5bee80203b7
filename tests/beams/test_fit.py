"""One crossing at a time: accuracy, honesty, and what a layout cannot tell."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import Link, Site
from locant.beams import find_crossings
from locant.beams.kernels.contact import ENTER, LEAVE, Disc, segments, touch
from locant.simulation.beam_sites import chamber, gate, through_chamber
from locant.simulation.beams import Mover, simulate_edges

THESIS = Mover(0.0, 0.4, 0.04, 0.02, 0.02)
pytestmark = pytest.mark.filterwarnings("error::locant.LocantWarning")


def site_of(*ends):
    return Site(links=[Link(f"L{n}", end[:2], end[2:]) for n, end in enumerate(ends)])


def only_crossing(site, mover, period=0.0, **options):
    (crossing,) = find_crossings(simulate_edges(site, [mover], period=period), site, **options)
    return crossing


def errors(crossing, mover):
    fitted = [crossing.x, crossing.y, crossing.vx, crossing.vy, crossing.radius]
    truth = [*mover.position(crossing.time), mover.vx, mover.vy, mover.radius]
    return np.array(fitted, dtype=float) - truth


def random_crossing(seed, fewest=4):
    """Links of any direction and length across a path of any heading; some are only grazed."""
    generator = np.random.default_rng(seed)
    heading = np.exp(2j * np.pi * generator.random())
    origin = complex(*generator.uniform(-50, 50, 2))
    radius, velocity = generator.uniform(0.03, 0.3), heading * generator.uniform(0.1, 10)
    ends = []
    for _ in range(generator.integers(fewest, 10)):
        span = heading * np.exp(1j * generator.uniform(0.2, np.pi - 0.2)) * generator.uniform(2, 6)
        span *= generator.choice([-1, 1])
        start = origin + heading * generator.uniform(3, 13) - span * generator.random()
        ends.append((start.real, start.imag, (start + span).real, (start + span).imag))
    mover = Mover(origin.real, origin.imag, velocity.real, velocity.imag, radius, 100 * seed % 977)
    return site_of(*ends), mover


@given(st.integers(0, 10**6))
def test_exact_edges_give_the_exact_answer_on_random_layouts(seed):
    site, mover = random_crossing(seed)
    crossing = only_crossing(site, mover)
    assert len(crossing.links) == len(site.links)
    assert errors(crossing, mover) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("y", [0.5, 0.1, -0.15, -0.4, 2.1])
@pytest.mark.parametrize("side", [ENTER, LEAVE])
def test_gradients_match_finite_differences_on_sides_ends_and_misses(y, side):
    (link,) = segments(np.array([[[1.0, 0.0], [1.3, 2.0]]]))
    state = np.array([0.0, y, 0.9, 0.05, 0.2])
    numeric = [
        touch(Disc(0.0, *(state + step)), link, side)[0]
        - touch(Disc(0.0, *(state - step)), link, side)[0]
        for step in 1e-6 * np.eye(5)
    ]
    assert touch(Disc(0.0, *state), link, side)[1] == pytest.approx(np.divide(numeric, 2e-6), 1e-5)


def test_three_links_at_100_hz_err_less_than_the_thesis():
    truth, found = np.array([np.hypot(0.04, 0.02), 0.04, 0.02, 0.02]), []
    for phase in np.arange(0.0003, 0.01, 0.001):
        (c,) = find_crossings(simulate_edges(gate(), [THESIS], period=0.01, phase=phase), gate())
        found.append([c.speed, c.vx, c.vy, c.radius])
    assert np.abs(found / truth - 1).mean(axis=1).max() < 0.0059


def test_sixteen_links_at_10_hz_beat_the_worst_triple_at_100_hz():
    mover = Mover(0.0, 0.46, 0.04, 0.0, 0.02)
    for phase in np.arange(0.003, 0.1, 0.005):
        log = simulate_edges(chamber(), [mover], period=0.1, phase=phase)
        assert abs(find_crossings(log, chamber())[0].vy) < 0.0017


@pytest.mark.parametrize(
    ("site", "period", "jitter"), [(chamber(), 0.1, 0), (gate(), 0.1, 0), (chamber(), 0, 0.02)]
)
def test_intervals_hold_as_often_as_they_claim(site, period, jitter):
    generator = np.random.default_rng(1)
    movers = through_chamber(400, generator)
    log = simulate_edges(site, movers, period=period, phase=0.013)
    log = replace(log, time=log.time + generator.normal(0, jitter, len(log)))
    found = find_crossings(log, site)
    scores = [
        errors(crossing, mover) / np.sqrt(np.diag(crossing.covariance))
        for crossing, mover in zip(found, movers, strict=True)
    ]
    held = (np.abs(scores) < 1.96).mean(axis=0)
    assert ((held > 0.90) & (held < 0.99)).all(), held


@pytest.mark.parametrize("period", [0.0, 0.01])
@pytest.mark.parametrize("places", [(1.03, 2.11), (1.03, 2.11, 2.9, 4.47)])
def test_parallel_links_tell_nothing_along_themselves(places, period):
    mover = Mover(0.0, 0.7, 0.731, 0.13, 0.21)
    crossing = only_crossing(site_of(*[(x, 0, x, 2) for x in places]), mover, period)
    assert set(crossing.undetermined) == {"y", "vy", "speed", "heading"}
    assert "parallel" in crossing.undetermined["vy"]
    assert (crossing.y, crossing.vy, crossing.speed, crossing.heading) == (None,) * 4
    expected = mover.position(crossing.time)[0], 0.731, 0.21
    assert (crossing.x, crossing.vx, crossing.radius) == pytest.approx(expected, abs=period + 1e-9)
    assert np.isnan(crossing.covariance[1]).all()


def test_slanted_parallel_links_give_only_the_speed_across_them():
    site = site_of((1, 0, 3, 2), (2.1, 0, 4.1, 2), (3.7, 0, 5.7, 2))
    crossing = only_crossing(site, Mover(0.0, 0.7, 0.731, 0.13, 0.21))
    assert set(crossing.undetermined) == {"x", "y", "vx", "vy", "speed", "heading"}
    assert crossing.normal_speed == pytest.approx((0.731 - 0.13) / np.sqrt(2))
    assert crossing.radius == pytest.approx(0.21)


def test_a_speed_trap_that_is_not_quite_parallel_still_gives_a_speed():
    site = site_of((1, 0, 1, 2), (3.0, 0, 3.01, 2))
    crossing = only_crossing(site, Mover(0.0, 0.7, 0.731, 0.13, 0.21), 0.001)
    assert crossing.y is None
    assert abs(crossing.vx - 0.731) < 3 * crossing.std["vx"] < 0.01


@pytest.mark.parametrize("feet", [(1.0, 3.0), (0.5, 1.7, 2.4, 3.5)])
def test_links_from_one_point_give_only_the_heading(feet):
    crossing = only_crossing(
        site_of(*[(2, 3, x, 0) for x in feet]), Mover(0.0, 0.7, 0.731, 0.13, 0.11)
    )
    assert crossing.heading == pytest.approx(np.degrees(np.arctan2(0.731, 0.13)))
    assert (crossing.x, crossing.y, crossing.vx, crossing.vy, crossing.radius) == (None,) * 5
    assert "meet" in crossing.undetermined["radius"]


def test_two_links_that_cross_give_no_heading_either():
    site = site_of((0, 0, 4, 3), (0, 3, 4, 0))
    assert only_crossing(site, Mover(-1.0, 0.7, 0.731, 0.03, 0.11)).heading is None


def test_one_barrier_gives_only_times():
    site = site_of((1, 0, 1, 2))
    movers = [Mover(0.0, 1.0, 0.731, 0.0, 0.2, time) for time in (0.0, 3.3, 5.1)]
    found = find_crossings(simulate_edges(site, movers), site)
    assert [c.time for c in found] == pytest.approx([m.time + 1 / 0.731 for m in movers])
    assert all(c.radius is None and "too few" in c.undetermined["vx"] for c in found)


def test_a_mirror_image_that_fits_as_well_is_not_chosen_at_random():
    site = site_of((1, 0, 1, 4), (3.1, 0, 3.1, 4), (0, 2, 4, 2))
    crossing = only_crossing(site, Mover(0.0, 1.1, 0.731, 0.33, 0.11))
    assert (crossing.vx, crossing.radius) == pytest.approx((0.731, 0.11))
    assert crossing.vy is None
    assert "different paths" in crossing.undetermined["vy"]


def test_unix_times_and_map_coordinates_cost_no_accuracy():
    shift = np.array([500_000.0, 5_400_000.0] * 2)
    site = site_of(*(ends.ravel() + shift for ends in chamber().link_ends))
    mover = replace(THESIS, x=shift[0], y=shift[1] + 0.4, time=1.7e9)
    assert errors(only_crossing(site, mover), mover) == pytest.approx(0, abs=1e-6)


def test_a_second_path_close_by_widens_the_uncertainty():
    site, mover = random_crossing(311, fewest=3)  # it grazes the end of one of three links
    crossing = only_crossing(site, mover, 0.005)
    assert (np.abs(errors(crossing, mover)) < 2 * np.sqrt(np.diag(crossing.covariance))).all()
    assert crossing.std["vx"] > 0.03
