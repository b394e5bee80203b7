"""Maps and proposals for differences, angles, signal strength and mixtures, by closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from locant import Anchor, Bounds, Site, read_site, write_site
from locant.planning import Sensing, add_anchors, map_coverage

CORNERS = [(0, 0), (10, 0), (10, 10), (0, 10)]
RADIUS = 50**0.5
ROOM = Bounds((0, 0), (10, 10))


def site_of(measures, places=CORNERS, **fields):
    return Site([Anchor(str(n), p, measures=measures) for n, p in enumerate(places)], **fields)


def at_the_centre(site, **options):
    return map_coverage(Sensing(site, **options), area=ROOM, cells=11).horizontal[5, 5]


ACROSS = RADIUS * np.radians(2)
FADING = 5 * np.log(10) / 20 * RADIUS
"""Metres along the line of sight that 5 dB of noise are worth, where 20 dB are lost in a decade."""


@pytest.mark.parametrize(
    ("measures", "expected"),
    [
        ("difference", 0.1),
        ("bearing", ACROSS),
        ("rssi", FADING),
        ("range+bearing", (0.1**-2 + ACROSS**-2) ** -0.5),
        ("difference+bearing+rssi", (0.1**-2 + ACROSS**-2 + FADING**-2) ** -0.5),
    ],
)
def test_the_centre_of_a_square_has_the_error_of_one_measurement(measures, expected):
    assert at_the_centre(site_of(measures)) == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("reach", [np.inf, 12.0])
def test_differences_have_the_textbooks_information_whichever_anchor_is_out_of_reach(reach):
    places, point = np.array([(-9, 0), *CORNERS]), np.array([7.0, 3])
    distances = np.linalg.norm(point - places, axis=1)
    directions = ((point - places) / distances[:, None])[distances <= reach]
    jacobian, count = directions[:-1] - directions[-1], len(directions) - 1
    covariance = 0.3**2 / 2 * (np.eye(count) + 1)
    sensing = Sensing(site_of("difference", places), reach=reach, noises={"difference": 0.3})
    expected = jacobian.T @ np.linalg.solve(covariance, jacobian)
    np.testing.assert_allclose(sensing.information(point), expected)


def test_two_anchors_give_one_difference_and_no_fix():
    assert (
        map_coverage(Sensing(site_of("difference", CORNERS[:2])), cells=8).figures()["no_fix"] == 1
    )


def test_one_locator_places_a_tag_of_known_height():
    """Level, 4 m aside and 3 m up; and then aimed at the tag, which is 5 m away."""
    level = Anchor("a", (5, 1, 4), measures="bearing+elevation")
    aimed, along = replace(level, pitch=-np.degrees(np.arctan2(3, 4))), 5**2 / 3
    for anchor, across in ((level, 4), (aimed, 5)):
        found = at_the_centre(Site([anchor], height=1.0))
        assert found == pytest.approx(np.radians(2) * np.hypot(across, along), rel=1e-4)


@pytest.mark.parametrize(("measures", "mirrored"), [("difference", True), ("bearing", False)])
def test_which_kinds_have_a_mirror_image_behind_a_wall(measures, mirrored):
    wall = site_of(measures, [(0, 0), (3, 0), (7, 0), (10, 0)])
    found = map_coverage(Sensing(wall), area=Bounds((2, 2), (8, 6)), cells=6)
    np.testing.assert_allclose(found.mirror, 0.5 * mirrored, atol=0.01)


@pytest.mark.parametrize("measures", ["range", "difference"])
def test_an_anchor_out_of_reach_ends_no_mirror_image(measures):
    site = site_of(measures, [(5, 40), (0, 0), (3, 0), (7, 0), (10, 0)])
    for reach, chance in ((np.inf, 0), (20, 0.5)):
        found = map_coverage(Sensing(site, reach=reach), area=Bounds((2, 2), (8, 6)), cells=6)
        np.testing.assert_allclose(found.mirror, chance, atol=0.01)


@pytest.mark.parametrize(
    ("standing", "added"),
    [("difference", None), ("rssi", None), ("bearing", "bearing+rssi"), ("difference", "range")],
)
def test_the_proposal_is_the_candidate_with_the_best_map(standing, added):
    site = site_of(standing, [(0, 0), (10, 0), (9, 4), (1, 3)], bounds=ROOM)
    spots = site_of("range", np.random.default_rng(3).uniform(0, 10, (30, 2)))

    def mean_error(anchor):
        extended = replace(site, anchors=[*site.anchors, replace(anchor, id="new")])
        return map_coverage(Sensing(extended), cells=20).horizontal.mean()

    proposed = add_anchors(Sensing(site), 1, measures=added, candidates=spots).anchors[-1]
    best = min(mean_error(replace(each, measures=added or standing)) for each in spots.anchors)
    assert mean_error(proposed) == pytest.approx(best, rel=0.005)


def test_the_command_takes_a_plain_table_for_any_kind(cli):
    write_site(site_of("range", CORNERS[:3]), "site.csv")
    given = "plan", "site.csv", "--anchors-measure"
    outcome = cli(*given, "difference", "--add", 1, "--save-site", "more.csv", "--report", "r.html")
    assert "0.141 m in time differences" in outcome.out
    assert "time differences" in Path("r.html").read_text()
    assert read_site("more.csv").measures == ("difference",) * 4
    quiet, loud = (cli(*given, "rssi", "--noise", f"rssi={n}", "--json").json for n in (1, 2))
    assert loud["median"] == pytest.approx(2 * quiet["median"], rel=1e-3)
    assert "measured on board" in cli(*given, "speed").err
    assert "known kinds are" in cli(*given, "tdao").err
