from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.optimize import least_squares

import locant
from locant import Anchor, Bounds, Site
from locant.planning import Sensing, add_anchors, map_coverage
from locant.planning.coverage import rivals

SQUARE = Site.from_positions([(0, 0), (10, 0), (10, 10), (0, 10)])
WALL = Site.from_positions([(0, 0), (5, 0), (10, 0)])


def test_the_centre_of_a_square_has_the_error_of_one_range():
    found = map_coverage(Sensing(SQUARE, 0.3), cells=11)
    assert found.horizontal[5, 5] == pytest.approx(0.3)
    assert not found.mirror.any()


def test_two_bearings_that_cross_at_a_right_angle():
    site = Site((Anchor("a", (0, 0), measures="bearing"), Anchor("b", (10, 0), measures="bearing")))
    found = map_coverage(Sensing(site, bearing_noise=1), area=Bounds((0, 0), (10, 10)), cells=11)
    assert found.horizontal[5, 5] == pytest.approx(10 * np.radians(1))
    assert not found.mirror.any()


def test_anchors_in_a_line_or_a_plane_have_a_mirror_unless_bounds_or_a_bearing_exclude_it():
    def share(site):
        return map_coverage(Sensing(site), cells=20).figures()["mirror_likely"]

    ceiling = Site.from_positions(np.column_stack([SQUARE.positions, np.full(4, 4)]))
    assert share(WALL) > 0.7
    assert share(ceiling) == 1
    assert share(replace(WALL, bounds=Bounds((0, 0), (10, 10)))) == 0
    assert share(replace(ceiling, height=1.0)) == 0
    assert share(Site((*WALL.anchors, Anchor("b", (-1, 0), measures="bearing")))) == 0


def test_the_chance_of_a_mirror_is_how_often_it_fits_better():
    site, point = Site.from_positions([(0, 0), (5, 0.15), (10, 0)]), np.array([4.0, 4.0])
    generator, wins = np.random.default_rng(0), 0
    for _ in range(200):
        ranges = np.linalg.norm(point - site.positions, axis=1) + generator.normal(0, 0.1, 3)
        true, image = (
            least_squares(
                lambda p, r=ranges: np.linalg.norm(p - site.positions, axis=1) - r,
                start,
                method="lm",
            )
            for start in (point, point * (1, -1))
        )
        wins += image.cost < true.cost
    assert 0.05 < wins / 200 < 0.3
    assert rivals(Sensing(site), point[None], 14).chance == pytest.approx(wins / 200, abs=0.05)


def test_out_of_reach_there_is_no_fix_however_fast_the_rounds():
    for rate in (None, 10.0):
        found = map_coverage(Sensing(SQUARE, reach=7.5), cells=11, rate=rate)
        assert np.isinf(found.horizontal[0, 0])
        assert np.isfinite(found.horizontal[5, 5])


def test_a_proposal_fills_the_empty_corner_and_ends_a_mirror():
    corner = add_anchors(Sensing(Site(SQUARE.anchors[:3])), 1).positions[-1]
    assert corner[0] < 3.5
    assert corner[1] > 6.5
    sensing = Sensing(replace(WALL, bounds=Bounds((0, -5), (10, 5))))
    before = map_coverage(sensing, cells=20).figures()
    after = map_coverage(Sensing(add_anchors(sensing, 2)), cells=20).figures()
    assert after["mirror_likely"] == 0
    assert after["p95"] < before["p95"] / 2


def test_a_proposal_for_anchors_at_one_height_leaves_their_plane():
    level = Site.from_positions(np.column_stack([SQUARE.positions, np.full(4, 1.6)]))
    assert (
        map_coverage(Sensing(add_anchors(Sensing(level), 2)), cells=20).figures()["mirror_likely"]
        < 0.05
    )


def test_the_command_maps_proposes_and_saves(cli, tmp_path):
    locant.write_site(WALL, "site.csv")
    assert "mmm" in cli("plan", "site.csv", "-o", "cells.csv").out
    assert pl.read_csv("cells.csv")["mirror"].max() == pytest.approx(0.5, abs=0.01)
    given = "--add", 1, "--save-site", "more.csv", "--report", "plan.html", "--json"
    figures = cli("plan", "site.csv", *given).json
    assert figures["with_proposed"]["median"] < figures["median"]
    assert locant.read_site("more.csv").ids == (*WALL.ids, figures["proposed"][0]["id"])
    assert "data:image/png" in (tmp_path / "plan.html").read_text()
    for bad in (("--range-noise", 0), ("--add", 0), ("--level", 1), ("-o", "map.docx")):
        assert cli("plan", "site.csv", *bad).code == 2
