import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import pdist

import locant
from locant import LocantWarning, Measurements, Site, Track
from locant.errors import GeometryError, InputError
from locant.planning import survey, survey_from_path
from locant.surveying.graph import Fits, Graph
from locant.surveying.rigidity import loose_points

HALL = np.array([(0, 0), (12, 0), (25, 1), (24, 14), (11, 16), (-1, 13), (8, 7), (17, 8.0)])
HEIGHTS = np.array([0.5, 5, 1, 6, 0.3, 4, 6, 2.5])
TIME = np.arange(300.0)
LOOP = np.column_stack([12 + 9 * np.sin(TIME / 17), 7 + 5 * np.sin(TIME / 11)])

pytestmark = pytest.mark.filterwarnings("ignore:left out .* pair")


def measured(points, noise=0.03, seed=0, without=()):
    pairs = np.array([p for p in combinations(range(len(points)), 2) if p not in without])
    ranges = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    return *pairs.T, ranges + np.random.default_rng(seed).normal(0, noise, len(ranges))


def test_missing_pairs_and_outliers():
    first, second, ranges = measured(HALL, without={(0, 3), (2, 5), (1, 4), (0, 2)})
    ranges[[1, 12]] += (3.0, 1.2)
    with pytest.warns(LocantWarning, match="2 pairs"):
        found = survey(first, second, ranges)
    assert found.site.positions == pytest.approx(HALL, abs=0.12)
    assert {pair[:2] for pair in found.outliers} == {
        (str(first[n]), str(second[n])) for n in (1, 12)
    }
    assert found.frame == "0 is at the origin, 1 on the +x axis, 3 towards +y"


@pytest.mark.parametrize("known", [None, Site.from_positions(HALL[:5:2], [0, 2, 4])])
def test_the_covariance_matches_the_errors(known):
    scores = []
    for seed in range(10):
        found = survey(*measured(HALL[:6], 0.05, seed), known=known, dimensions=2, range_noise=0.05)
        scores.append(((found.site.positions - HALL[:6]) / found.std.clip(1e-9))[2:])
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.25)


def test_three_dimensions_are_noticed_and_known_heights_are_used():
    points = np.column_stack([HALL, HEIGHTS])
    assert pdist(survey(*measured(points, 0.01)).site.positions) == pytest.approx(
        pdist(points), abs=0.05
    )
    found = survey(*measured(points, 0.01), heights={str(n): z for n, z in enumerate(HEIGHTS)})
    assert found.site.positions == pytest.approx(points, abs=0.05)


@pytest.mark.parametrize("handedness", [1, -1])
def test_pinning_finds_the_handedness(handedness):
    true = (HALL * (1, handedness)) @ np.array([[0.6, 0.8], [-0.8, 0.6]]) + (5e5, 6e6)
    found = survey(*measured(HALL), known=Site.from_positions(true[[1, 3, 5]], [1, 3, 5]))
    assert found.site.positions == pytest.approx(true, abs=0.1)


def test_two_known_anchors_leave_the_handedness_to_the_user():
    known = Site.from_positions(HALL[:2])
    with pytest.warns(LocantWarning, match="mirror image"):
        found = survey(*measured(HALL), known=known, mirror=True)
    assert found.site.positions == pytest.approx(HALL * (1, -1), abs=0.15)


@pytest.mark.parametrize("offset", [0.0, 0.5, -0.4, 154.0])
def test_an_offset_common_to_all_ranges_is_fitted(offset):
    first, second, ranges = measured(HALL[:7])
    ranges[4] += 2
    found = survey(first, second, ranges + offset, dimensions=2)
    assert found.offset == pytest.approx(offset, abs=0.06)
    assert found.site.positions == pytest.approx(HALL[:7], abs=0.12)
    assert len(found.outliers) == 1


def test_an_offset_lengthens_the_slant_ranges():
    points = np.column_stack([HALL / 3, HEIGHTS])
    first, second, ranges = measured(points, 0.001)
    found = survey(first, second, ranges + 0.5, heights=dict(zip("01234567", HEIGHTS, strict=True)))
    assert found.site.positions == pytest.approx(points, abs=0.01)


def test_an_offset_that_the_pairs_cannot_show_widens_the_deviations_unless_it_is_stated(cli):
    first, second, ranges = measured(HALL[[0, 1, 4]], 0.01)
    pl.DataFrame({"from": first, "to": second, "range": ranges + 0.4}).write_csv("r.csv")
    arguments = "survey", "r.csv", "--range-noise", 0.01, "--json"
    unknown, stated = (
        cli(*arguments, *more).json["anchors"][1] for more in ([], ["--offset", 0.4])
    )
    assert 0.3 < abs(unknown["x"] - 12) < 2 * unknown["std_x"]
    assert (stated["x"], stated["std_x"]) == pytest.approx((12, 0.01), abs=0.005)


def test_a_step_is_that_of_dense_least_squares():
    first, second, ranges = measured(HALL, 1e-4, without={(0, 3), (2, 5), (1, 7)})
    graph = Graph(8, np.column_stack([first, second]), ranges + 0.001, np.zeros(len(ranges)))
    start = HALL + np.random.default_rng(0).normal(0, 0.001, HALL.shape)
    fits = graph.step(Fits(start[None], np.zeros(1), np.ones(1, bool)), np.ones((1, len(ranges))))
    best = least_squares(lambda u: graph.residuals(u[1:].reshape(8, 2), u[0]), np.append(0, start))
    assert graph.residuals(*fits[:2])[0] == pytest.approx(best.fun, abs=5e-6)


def clique(*points):
    return list(combinations(points, 2))


@pytest.mark.parametrize(
    ("pairs", "dimensions", "loose"),
    [
        (clique(0, 1, 2), 2, []),
        ([(0, 1), (1, 2)], 2, [2]),
        ([(0, 1), (1, 2), (2, 3), (0, 3)], 2, [2, 3]),
        ([*clique(0, 1, 2, 3), (0, 4), (1, 4)], 2, [4]),
        ([*clique(0, 1, 2, 3), (0, 4), (1, 4), (2, 4)], 2, []),
        ([*clique(0, 1, 2, 3), (0, 4), (1, 4), (2, 4)], 3, [4]),
        (sorted({*clique(0, 1, 2, 3, 4), *clique(3, 4, 5, 6)}), 2, [5, 6]),
        ([*clique(0, 1, 2, 3), *clique(4, 5, 6)], 2, [4, 5, 6]),
        ([*((0, n) for n in range(1, 6)), (1, 2), (2, 3), (3, 4), (4, 5), (1, 5)], 2, []),
    ],
)
def test_loose_points(pairs, dimensions, loose):
    found = loose_points(np.max(pairs) + 1, np.array(pairs), dimensions)
    assert np.flatnonzero(found).tolist() == loose


def test_the_command_writes_a_site_or_names_the_loose_anchor(cli):
    first, second, ranges = measured(HALL[:6], 0.01)
    frame = pl.DataFrame({"from": first, "to": second, "range": ranges})
    pl.concat([frame, frame.rename({"from": "to", "to": "from"})], how="diagonal").write_csv(
        "r.csv"
    )
    assert "Frame: 0 is at the origin" in cli("survey", "r.csv", "-o", "site.csv").out
    assert pl.read_csv("site.csv").columns == ["id", "x", "y"]
    assert locant.read_site("site.csv").positions == pytest.approx(HALL[:6], abs=0.05)
    frame.filter((pl.col("to") != 5) | (pl.col("from") < 2)).write_csv("r.csv")
    outcome = cli("survey", "r.csv")
    assert (outcome.code, "do not fix 5 (2 ranges)" in outcome.err) == (2, True)


def walked(path, anchors):
    generator = np.random.default_rng(0)
    ranges = 0.2 + 1.01 * np.linalg.norm(path[:, None] - anchors, axis=2)
    ranges += generator.normal(0, 0.05, ranges.shape) + 4 * (generator.random(ranges.shape) < 0.1)
    return Measurements.from_arrays(TIME, range(len(anchors)), ranges)


def test_a_known_path_gives_places_and_calibration():
    found = survey_from_path(walked(LOOP, HALL), Track.from_arrays(TIME, LOOP))
    assert (np.abs(found.site.positions - HALL) < 4 * found.std).all()
    assert found.std.max() < 0.25
    assert found.site.anchors[6].offset == pytest.approx(0.2, abs=0.05)


def test_a_level_path_puts_anchors_above_it_and_a_straight_one_is_refused():
    anchors, level = np.array([(8, 7, 4.0)]), np.column_stack([LOOP, np.ones(300)])
    with pytest.warns(LocantWarning, match="upper side"):
        found = survey_from_path(walked(level, anchors), Track.from_arrays(TIME, LOOP), height=1)
    assert found.site.positions == pytest.approx(anchors, abs=0.2)
    line = LOOP * (1, 0)
    with pytest.raises(GeometryError, match="one line"):
        survey_from_path(walked(line, HALL), Track.from_arrays(TIME, line))


def test_every_anchor_whose_side_is_undecided_is_named_and_covered():
    """The tag's height wobbles by 2 cm, which settles the side of no anchor near its level."""
    path = np.column_stack([LOOP / 4, 1 + 0.02 * np.sin(TIME / 7)])
    anchors = np.array([(0, 0, 0.3), (6, 0, 1.2), (6, 4, 0.9), (0, 4, 1.0)])
    with pytest.warns(LocantWarning, match="holds 0, 1, 2, 3"):
        found = survey_from_path(walked(path, anchors), Track.from_arrays(TIME, path))
    assert found.undecided == ("0", "1", "2", "3")
    assert (found.site.positions[:, 2] > 0.97).all()
    assert (np.abs(found.site.positions - anchors) < 3 * found.std).all()


@pytest.mark.filterwarnings("error")
def test_a_path_that_climbs_decides_each_side():
    path = np.column_stack([LOOP / 4, 1 + 0.7 * np.sin(TIME / 7)])
    anchors = np.array([(0, 0, -1), (6, 0, 1.0), (6, 4, 2.5)])
    found = survey_from_path(walked(path, anchors), Track.from_arrays(TIME, path))
    assert found.site.positions == pytest.approx(anchors, abs=0.2)


@pytest.mark.parametrize(("bias", "least", "most"), [(0.0, 0.6, 1.2), (0.05, 0.6, 1.5)])
def test_the_deviations_match_the_errors_with_and_without_a_bias_by_direction(bias, least, most):
    random, scores = np.random.default_rng(0), []
    apart = LOOP[:, None] - HALL
    angles = np.arctan2(apart[..., 1], apart[..., 0])
    for _ in range(2):
        ranges = np.linalg.norm(apart, axis=2) + random.normal(0, 0.05, angles.shape)
        for lobes in range(1, 12):
            ranges += bias / lobes * np.sin(lobes * angles + random.uniform(0, 7, 8))
        log = Measurements.from_arrays(TIME, range(8), ranges)
        found = survey_from_path(log, Track.from_arrays(TIME, LOOP))
        scores.append((found.site.positions - HALL) / found.std)
    assert least < np.sqrt(np.mean(np.square(scores))) < most


def test_an_anchor_that_repeats_one_range_is_named():
    log = walked(LOOP, HALL[:3])
    log = replace(log, value=np.where(log.sensor == "1", 9.0, log.value))
    with pytest.warns(LocantWarning, match="of 1 hardly follow the path"):
        found = survey_from_path(log, Track.from_arrays(TIME, LOOP))
    assert found.std[1].min() > 9


@pytest.mark.parametrize("name", ["labyrinth-full", "starloc-loop-3d_s5", "tiers-across"])
def test_the_deviations_cover_the_errors_of_real_runs(recordings, name):
    run = recordings / "ranges" / name
    with warnings.catch_warnings(action="ignore"):
        log, path = locant.read_log(run / "ranges.csv"), locant.read_track(run / "truth.csv")
        found, true = survey_from_path(log, path), locant.read_site(run / "anchors.csv")
    errors = found.site.positions - true.positions[true.find(found.site.ids)]
    assert 0.4 < np.linalg.norm(errors) / np.linalg.norm(found.std) < 1.1


def test_real_anchors_from_a_real_path(cli, recordings):
    run = recordings / "ranges" / "plaza-plaza1"
    assert cli("survey", run / "ranges.csv", "--path", run / "truth.csv", "-o", "s.toml").code == 0
    found, true = locant.read_site("s.toml"), locant.read_site(run / "anchors.csv")
    assert found.positions == pytest.approx(true.positions[true.find(found.ids)], abs=0.2)
    assert [anchor.scale for anchor in found.anchors] == pytest.approx([1.07] * 4, abs=0.005)


@pytest.mark.parametrize(("factor", "size"), [(100, "large"), (1000, "large"), (0.001, "small")])
def test_ranges_and_places_in_different_units_are_refused(factor, size):
    first, second, ranges = measured(HALL[:5])
    with pytest.raises(InputError, match=f"too {size} for the known anchors"):
        survey(first, second, ranges, known=Site.from_positions(HALL / factor, range(8)))
    with pytest.raises(InputError, match=f"too {size} for the path"):
        survey_from_path(
            walked(LOOP * 100, HALL * 100), Track.from_arrays(TIME, LOOP * 100 / factor)
        )


def test_heights_in_centimetres_are_refused():
    heights = {str(number): 100 * z for number, z in enumerate(HEIGHTS)}
    with pytest.raises(InputError, match="differ by more than their ranges"):
        survey(*measured(np.column_stack([HALL, HEIGHTS])), heights=heights)


@pytest.mark.filterwarnings("ignore:the path is too flat")
def test_a_path_of_another_walk_gets_a_warning():
    other = np.column_stack([12 + 9 * np.sin(TIME / 5), 7 + 5 * np.sin(TIME / 3)])
    with pytest.warns(LocantWarning, match="hardly follow the path"):
        survey_from_path(walked(LOOP, HALL[:2]), Track.from_arrays(TIME, other))


@pytest.mark.filterwarnings("error")
def test_a_long_rest_is_not_taken_for_a_wrong_unit():
    path = LOOP[np.minimum(3 * np.arange(300), 297)]
    found = survey_from_path(walked(path, HALL[6:]), Track.from_arrays(TIME, path))
    assert found.site.positions == pytest.approx(HALL[6:], abs=0.1)
