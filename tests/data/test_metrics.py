import re
from pathlib import Path

import numpy as np
import pytest

import locant
from locant import InputError, LocantWarning, Track
from locant.data.labels import Labels


def test_known_errors_against_an_interpolated_truth():
    truth = Track.from_arrays([0, 10], [[0, 0], [10, 0]], tag="other name")
    track = Track.from_arrays([1, 2], [[4, 4], [2, 1]], [[1, 2], [1, 0]])
    score = locant.evaluate(track, truth)
    assert (score.rmse, score.max, score.median) == pytest.approx((13**0.5, 5, 3))
    assert score.velocity_rmse == pytest.approx(2**0.5)
    assert score.inside_95 is None


def test_an_honest_covariance_holds_95_percent():
    covariance = np.diag([1.0, 4, 1, 1])
    covariance[0, 1] = covariance[1, 0] = 1.8
    states = np.random.default_rng(0).multivariate_normal(np.zeros(4), covariance, 20_000)
    track = Track(
        np.arange(20_000.0), Labels.of("a", 20_000), states, np.tile(covariance, (20_000, 1, 1))
    )
    assert locant.evaluate(track, Track.from_arrays([0], [[0, 0]])).inside_95 == pytest.approx(
        0.95, abs=0.005
    )


def test_tags_are_matched_by_name_and_rows_beyond_the_truth_are_counted():
    truth = Track.from_arrays([0, 0, 2, 2], [[0, 0], [5, 0], [0, 0], [5, 0]], tag=list("abab"))
    track = Track.from_arrays([1, 1, 3], [[5, 1], [0, 1], [0, 9]], tag=list("baa"))
    with pytest.warns(LocantWarning, match="1 row of the track"):
        assert locant.evaluate(track, truth).rmse == 1


def test_no_overlap_is_an_error():
    with pytest.raises(InputError, match="share no tag and time"):
        locant.evaluate(np.array([[5.0, 0, 0]]), np.array([[0.0, 0, 0], [1, 0, 0]]))


def test_each_tag_has_its_own_scores(cli):
    time, tags = np.repeat(np.arange(4), 2), ["near", "far"] * 4
    truth = locant.Track.from_arrays(time, np.zeros((8, 2)), tag=tags)
    track = locant.Track.from_arrays(time, [[0.3, 0.4], [6, 8]] * 4, np.ones((8, 2)), tag=tags)
    scores = locant.evaluate(track, truth).by_tag()
    assert [(tag, own.rows, own.rmse) for tag, own in scores.items()] == [
        ("far", 4, 10),
        ("near", 4, 0.5),
    ]
    assert scores["far"].velocity_rmse == pytest.approx(2**0.5)
    locant.write_track(track, "track.csv")
    locant.write_track(truth, "truth.csv")
    given = "evaluate", "track.csv", "--truth", "truth.csv"
    assert cli(*given, "--json").json["tags"]["near"]["rmse"] == 0.5
    assert cli(*given, "--report", "r.html").out.splitlines()[-1].split()[:3] == [
        "near",
        "4",
        "0.500",
    ]
    assert "<td>far</td><td>4</td><td>10.000 m</td>" in Path("r.html").read_text()


def test_heights_are_scored_apart_from_the_plane(cli):
    """The track claims 0.5 m on each axis. Its heights err by twice that."""
    count, generator = 4000, np.random.default_rng(0)
    states = generator.normal(0, [0.5, 0.5, 1, 1, 1, 1], (count, 6))
    claimed = np.tile(0.25 * np.eye(6), (count, 1, 1))
    track = Track(np.arange(float(count)), Labels.of("a", count), states, claimed)
    truth = Track.from_arrays([0], [[0, 0, 0]])
    score = locant.evaluate(track, truth)
    assert score.vertical_rmse == pytest.approx(1, abs=0.03)
    assert score.inside_95 == pytest.approx(0.95, abs=0.015)
    assert score.vertical_inside_95 == pytest.approx(0.673, abs=0.02)  # within 0.98 deviations
    flat = locant.evaluate(track, Track.from_arrays([0], [[0, 0]]))
    assert (flat.vertical_rmse, flat.vertical_inside_95) == (None, None)

    locant.write_track(track, "track.csv")
    locant.write_track(truth, "truth.csv")
    given = "evaluate", "track.csv", "--truth", "truth.csv"
    assert cli(*given, "--json").json["vertical_inside_95"] == score.vertical_inside_95
    assert re.search(rf"vertical RMSE +{score.vertical_rmse:.3f} m", cli(*given).out)
