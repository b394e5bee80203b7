import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locant import InputError, Link, Site
from locant.beams import (
    TripleEstimate,
    by_closed_form,
    find_crossings,
    running_mean,
    solve_triple,
    triple_estimates,
    usable_triples,
)
from locant.simulation.beam_sites import chamber
from locant.simulation.beams import Mover, simulate_edges
from locant.studies.beams import TABLE_5_1


@pytest.mark.parametrize("diagonal", [1, -1])
@pytest.mark.parametrize("direction", [1, -1])
@given(turn=st.floats(0, 6.28), slope=st.floats(-0.3, 0.3), lean=st.floats(-0.4, 0.4))
def test_exact_for_both_diagonals_and_directions(diagonal, direction, turn, slope, lean):
    rotation = np.exp(1j * turn)
    points = np.array(
        [-1 + lean + 1j * diagonal, -1 - 1j * diagonal, 1 + 1j * diagonal, 1.2 - 1j * diagonal]
    )
    corners = [(point.real, point.imag) for point in points * rotation]
    links = [Link(str(n), corners[n], corners[n + 1]) for n in range(3)]
    velocity = 0.7 * direction * (1 + 1j * slope) * rotation
    start = 0.1j * rotation - 4 * velocity
    mover = Mover(start.real, start.imag, velocity.real, velocity.imag, 0.05)
    log = simulate_edges(Site(links=links), [mover])
    result = solve_triple(links[::direction], log.time.reshape(3, 2))
    assert (result.x, result.y) == pytest.approx(mover.position(log.time[-1]), abs=1e-9)
    assert (result.vx, result.vy, result.radius) == pytest.approx(
        (mover.vx, mover.vy, 0.05), abs=1e-9
    )


def test_the_usable_triples_include_those_of_the_thesis():
    links = chamber().links
    names = {
        " ".join(links[i].id[1] + links[i].id[4] for i in order)
        for triple in usable_triples(links)
        for order in (triple, triple[::-1])
    }
    assert set(TABLE_5_1) <= names
    # Two transmitters and two receivers hold two Zs, one for each diagonal.
    assert len(names) / 2 == 6 * 6 * 2


def test_every_triple_of_the_chamber_and_their_mean_are_exact():
    site, mover = chamber(), Mover(1.0, 0.46, -0.04, 0.007, 0.02)
    found = find_crossings(simulate_edges(site, [mover]), site)
    estimates = triple_estimates(found[0], found, site)
    assert len(estimates) == 72
    for each in (*estimates, *running_mean(estimates), by_closed_form(found, site)[0]):
        assert (each.x, each.y) == pytest.approx(mover.position(each.time))
        assert (each.vx, each.vy, each.radius) == pytest.approx((-0.04, 0.007, 0.02))


def test_the_running_mean_carries_positions_forward():
    first, second = TripleEstimate((), 1, 0, 0, 1, 0, 1), TripleEstimate((), 3, 4, 2, 3, 2, 2)
    assert running_mean([first, second]) == [first, TripleEstimate((), 3, 3, 1, 2, 1, 1.5)]


def test_links_that_form_no_z_are_refused():
    links = [Link(str(x), (x, 0), (x, 1)) for x in range(3)]
    with pytest.raises(InputError, match="do not form a Z"):
        solve_triple(links, [[0, 1], [2, 3], [4, 5]])
    site = Site(links=links)
    found = find_crossings(simulate_edges(site, [Mover(-1, 0.5, 0.731, 0, 0.1)]), site)
    assert "form a Z" in by_closed_form(found, site)[0].undetermined["vx"]
