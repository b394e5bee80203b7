"""Proposed anchors go where one can be mounted."""

from pathlib import Path

import numpy as np
import pytest

from locant import InputError, Site, write_site
from locant.planning import Sensing, add_anchors

CORNERS = np.array([(0, 0), (10, 0), (10, 7), (0, 7.0)])


def site_at(*heights):
    return Site.from_positions(np.column_stack([CORNERS, heights]) if heights else CORNERS)


def on_a_wall(places):
    return (np.isin(places[:, 0], (0, 10)) | np.isin(places[:, 1], (0, 7))).all()


def test_ceiling_anchors_get_company_at_their_own_heights():
    heights = 2.45, 2.5, 2.4, 2.55
    added = add_anchors(Sensing(site_at(*heights), reach=7), 3).positions[4:]
    assert np.isin(added[:, 2], heights).all()


@pytest.mark.parametrize("heights", [(), (0.3, 2.2, 0.3, 2.2), (1.6,) * 4])
def test_without_a_ceiling_anchors_go_on_the_walls(heights):
    added = add_anchors(Sensing(site_at(*heights), reach=7), 3).positions[4:]
    assert on_a_wall(added)
    if len(set(heights)) > 1:
        assert np.isin(added[:, 2], heights).all()


def test_the_best_listed_candidates_are_taken_by_name(cli):
    write_site(Site.from_positions(CORNERS[:3], list("ABC")), "site.csv")
    Path("spots.csv").write_text("id,x,y\ntaken,0,0\nshelf,9.5,0.5\npillar,0.5,6.5\n")
    arguments = "plan", "site.csv", "--candidates", "spots.csv", "--json", "--add"
    assert cli(*arguments, 1).json["proposed"] == [{"id": "pillar", "x": 0.5, "y": 6.5}]
    assert {each["id"] for each in cli(*arguments, 2).json["proposed"]} == {"pillar", "shelf"}
    assert "2 places cannot take 3" in cli(*arguments, 3).err


def test_candidates_need_the_anchors_dimensions():
    with pytest.raises(InputError, match="need it too"):
        add_anchors(Sensing(site_at(2, 2, 2, 2)), 1, candidates=Site.from_positions([(1, 1)]))


def test_the_mirror_above_a_ceiling_is_explained(cli):
    write_site(site_at(*[2.5] * 4), "site.csv")
    assert "lies above these anchors" in cli("plan", "site.csv").err
    assert "lies above" not in cli("plan", "site.csv", "--bounds", "0,0,0,10,7,2.5").err
