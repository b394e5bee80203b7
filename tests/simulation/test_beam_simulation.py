import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import InputError, Link, Site
from locant.simulation.beam_sites import gate, perimeter
from locant.simulation.beams import Mover, simulate_edges, simulate_states


@given(st.integers(0, 10**6))
def test_states_match_the_distance_from_each_segment(seed):
    generator = np.random.default_rng(seed)
    ends = generator.uniform(0, 2, (6, 2, 2))
    site = Site(links=[Link(str(n), *pair) for n, pair in enumerate(ends)])
    mover = Mover(-0.5, generator.uniform(0, 2), 1.0, generator.normal(0, 0.3), 0.3)
    log = simulate_states(site, [mover], 0.01)
    start, end = ends[np.asarray(log.sensor).astype(int)].transpose(1, 0, 2)
    offset, span = mover.position(log.time) - start, end - start
    share = ((offset * span).sum(axis=1) / (span**2).sum(axis=1)).clip(0, 1)
    assert (log.value == (np.hypot(*(offset - share[:, None] * span).T) < 0.3)).all()


def test_a_disc_that_runs_along_a_link_blocks_it_from_end_to_end():
    site = Site(links=[Link("a", (1, 0), (3, 0)), Link("beside", (1, 2), (3, 2))])
    log = simulate_edges(site, [Mover(0, 0.3, 1, 0, 0.5)])
    assert log.time == pytest.approx([0.6, 3.4])


def test_shadows_that_overlap_are_one_break_stamped_at_the_next_sample():
    site = Site(links=[Link("a", (1, -1), (1, 1))])
    movers = [Mover(0, 0, 1, 0, 0.25), Mover(0, 0, 1, 0, 0.25, time=0.3)]
    assert simulate_edges(site, movers, period=0.1, phase=0.02).time == pytest.approx([0.82, 1.62])


def test_a_pixel_widens_the_disc_by_one_pixel():
    log = simulate_states(gate(), [Mover(0, 0.4, 0.04, 0.02, 0.02)], 0.01, phase=0.003, pixel=0.002)
    assert log.value[np.asarray(log.sensor) == "T1-R1"].sum() * 0.01 * 0.04 == pytest.approx(0.042)


def test_the_perimeter_has_80_modules_and_three_links_to_each_receiver():
    links = perimeter().links
    assert len({link.start for link in links}) == len({link.end for link in links}) == 40
    assert len(links) == 120


def test_impossible_simulations_are_refused():
    with pytest.raises(InputError, match="speed"):
        Mover(0, 0, 0, 0, 1)
    with pytest.raises(InputError, match="longer period"):
        simulate_states(gate(), [Mover(0, 0.4, 0.04, 0.02, 0.02)], 1e-9)
